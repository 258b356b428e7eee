"""Curves with known axes, turned at random."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.stats import special_ortho_group

from equiloop.orbit.view import symmetric_view

TIMES = np.arange(840) / 840
TURNS = np.exp(2j * np.pi * TIMES)


@given(st.integers(1, 7), st.sampled_from(["plane", "tilted plane", "crown"]), st.integers(0, 999))
def test_a_rosette_gets_a_level_or_upright_mirror_line_and_its_axis_for_z(petals, kind, seed):
    rosette, dim = TURNS + 0.3 * TURNS ** (1 + petals), 2 if kind == "plane" else 3
    height = 0.4 * (TURNS ** (2 * petals + 3 * (petals == 1))).real * (kind == "crown")
    curve = np.column_stack([rosette.real, rosette.imag, height])[:, None, :dim]
    positions = curve @ special_ortho_group.rvs(dim, random_state=seed)
    rotation, flat = symmetric_view(TIMES, positions)
    seen = (positions @ rotation)[:, 0]
    assert np.linalg.det(rotation) == pytest.approx(1)
    assert flat == (kind != "crown")
    assert np.abs(seen[:, 2:]) == pytest.approx(np.abs(curve[:, 0, 2:]), abs=1e-9)
    mirrored = [KDTree(seen[:, :2]).query(seen[:, :2] * signs)[0].max() for signs in ([1, -1], [-1, 1])]
    assert min(mirrored) < 0.01

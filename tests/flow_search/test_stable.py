"""Searches for stable orbits, against published ones, Lagrange's triangle and SciPy's monodromy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.dynamics.default import default_flow
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.screening import excesses
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.symmetry.elements import Generator

from support import isosceles, plain_monodromy

EULER = equiloop.Problem("Euler", 3, 2, s=Generator.of(-np.eye(2), [1, 0, 2]))
# Scaled periods from the list of Hristov and co-authors (arXiv:2510.22802).
EIGHT, HRISTOVS_THIRD = 9.237681, 34.802181


def stable(system, max_period, starts=512, **options):
    return equiloop.search(system, starts, 1, "stable", strategy="shooting", max_period=max_period, **options)


def test_two_published_stable_orbits_are_kept_and_the_eights_unstable_twin_is_not():
    orbits = stable(EULER, 36)
    for wanted in (EIGHT, HRISTOVS_THIRD):
        (orbit,) = (each for each in orbits if abs(each.scaled_period / wanted - 1) < 1e-6)
        assert equiloop.floquet(orbit).verdict == "stable"
    assert {equiloop.floquet(orbit).verdict for orbit in orbits} <= {"stable", "undecided"}


@pytest.mark.parametrize("system", [isosceles(), replace(isosceles(), s=None)], ids=["reversible", "not"])
def test_of_the_short_choreographies_only_the_eight_is_stable(system):
    orbits = [orbit for orbit in stable(system, 16) if orbit.multiple == 1]
    assert [round(orbit.scaled_period, 6) for orbit in orbits] == [EIGHT]


@pytest.mark.slow
def test_relative_orbits_that_are_kept_are_stable_under_scipy():
    collinear = equiloop.Problem("", 3, 2, s=Generator.of(np.diag([1, -1]), [0, 1, 2]))
    every = equiloop.search(collinear, 512, strategy="shooting", max_period=10, angular_momentum=1.4)
    kept = stable(collinear, 10, angular_momentum=1.4)
    assert 0 < len(kept) < len(every)
    for orbit in sorted(kept, key=lambda orbit: -orbit.min_distance)[:2]:
        assert np.abs(np.linalg.eigvals(plain_monodromy(orbit))).max() < 1.01


@pytest.mark.slow
def test_the_published_stable_orbits_below_100_are_found(reference):
    rows = pd.read_csv(reference / "three_body/stable.csv").query("published_scaled_period < 100")
    periods = np.array([orbit.scaled_period for orbit in stable(EULER, 100, 4096)])
    gaps = np.abs(periods / rows.published_scaled_period.to_numpy()[:, None] - 1).min(axis=1)
    assert gaps.max() < 1e-9


def test_the_rough_excess_of_lagranges_triangle_is_that_of_its_closed_form():
    system = isosceles()
    two_arcs = TwoArcProblem(default_flow(system), 10)
    triangle = equiloop.search(system, 1, strategy="circular")[0]
    ends = np.array(
        [[triangle.positions(t), sign * triangle.velocities(t)] for t, sign in ((0, 1), (np.pi, -1))]
    )
    pair = ArcPairs(two_arcs.coordinates.vectors(ends)[None], np.array([[1.0, np.pi - 1]]))
    (excess,) = excesses(two_arcs, pair, np.zeros(1), two_arcs.rough_precision(0.1, 10, 1e6))
    # Over a period the exponents are (+-1 / sqrt 2 +- i) 2 pi. A time shift is a third of that, and r turns
    # the mode by a third of a circle, either way.
    exponent = (2**-0.5 + 1j) * 2 * np.pi / 3
    cosines = np.cosh(exponent + 2j * np.pi / 3 * np.array([-1, 0, 1]))
    assert np.abs(np.abs(cosines - np.clip(cosines.real, -1, 1)) - excess).min() < 1e-6

"""A cell that an analysis leaves empty has its reason in the row's message."""

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.stability.morse.inertia import NearZero, inertia_of
from equiloop.stability.morse.spectrum import Spectrum

from support import run, run_json


@pytest.mark.slow
def test_the_thin_ellipse_is_told_why_it_has_no_index_until_another_analysis(reference, tmp_path):
    store = tmp_path / "ellipse.zarr"
    done = run("analyse", reference / "faults/thin_ellipse.csv", "--out", store)
    (row,) = run_json("table", store, "--format", "json")
    assert (row["morse_period"], row["settled_period"], row["verdict"]) == (None, False, "stable")
    assert "no Morse index: " in done.err
    assert "too near zero" in row["message"]
    assert equiloop.analyse(store, morse=False).message[0] == ""


def test_a_multiplier_past_the_largest_double_is_explained(tmp_path):
    """Euler's turning line multiplies errors by 6e4 in each turn, and so by over 1e350 in 75."""
    times = 2 * np.pi * np.arange(75 * 32) / 32
    x, y = 1.25 ** (1 / 3) * np.array([np.cos(times), np.sin(times)])
    samples = pd.DataFrame({"t": times, "x1": x, "y1": y, "x2": -x, "y2": -y, "x3": 0.0, "y3": 0.0})
    samples.to_csv(tmp_path / "euler.csv", index=False)
    (row,) = run_json("analyse", tmp_path / "euler.csv", "--json", "--no-morse")
    assert (row["floquet_max"], row["floquet_error"], row["verdict"]) == (None, None, "unstable")
    assert "past the largest double" in row["message"]


@pytest.mark.parametrize(
    ("fine", "coarse", "zero", "doubt"),
    [
        ([-1, 0, 2], [-1, 0, 2], NearZero(1.0, 1, False), None),
        ([-1, 0, 0, 2], [-1, 0, 0, 2], NearZero(1.0, 1, True), None),
        ([-1, 0, 0, 2], [-1, 0, 0, 2], NearZero(1.0, 1, False), "SMALL_EIGENVALUE"),
        ([-1, 0, 0, 2], [-1, 0, 0, 2], NearZero(1.0, 1, True, noise=1e-3), "WIDE_BAND"),
        ([-1, 0, 2, 1e4], [-1, 0, 2, 1e4], NearZero(1.0, 1, False, noise=1e6), "ROUNDING"),
        ([0, 1e4], [0, 1e4], NearZero(1.0, 2, False), "TRIVIAL_MISSING"),
        ([0, *2.0 ** np.arange(40)], [0, 1e15], NearZero(1.0, 1, False), "UNCONFIRMED"),
    ],
)
def test_every_unsettled_index_has_its_cause(fine, coarse, zero, doubt):
    def spectrum(eigenvalues):
        return Spectrum.of(np.array(eigenvalues), 1.0)

    inertia = inertia_of(spectrum(fine), spectrum(coarse), zero, 1e-9)
    assert inertia.settled == (doubt is None)
    assert (inertia.doubt and inertia.doubt.name) == doubt

"""Exported samples: even ones that say when they miss something, and adaptive ones that do not miss it."""

import warnings

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.closing.state import close_state

from support import integrated, lowest, published_state, refusal, run, run_json


def samples_in(path, orbit):
    table = pd.read_csv(path)
    shape = (len(table), orbit.problem.bodies, orbit.problem.dim)
    return table.t.to_numpy(), table.filter(regex="^[xyz]").to_numpy().reshape(shape)


def reduced_syzygies(positions):
    """The middle body at each alignment round the loop, after equal neighbours have cancelled."""
    z = positions @ [1, 1j]
    clockwise = ((z[:, 1] - z[:, 0]).conj() * (z[:, 2] - z[:, 0])).imag < 0
    opposite_sides = np.abs(np.roll(z, 1, axis=1) - np.roll(z, -1, axis=1))
    sequence = []
    for middle in opposite_sides[clockwise != np.roll(clockwise, 1)].argmax(axis=1):
        sequence = sequence[:-1] if sequence[-1:] == [middle] else [*sequence, middle]
    while sequence and sequence[0] == sequence[-1]:
        sequence = sequence[1:-1]
    return sequence


@pytest.fixture(scope="module")
def store(reference, tmp_path_factory):
    path = tmp_path_factory.mktemp("samples") / "close.zarr"
    equiloop.analyse(reference / "faults/undersampled.csv", path, morse=False)
    return path


def test_even_samples_that_miss_syzygies_are_written_with_a_warning(store, tmp_path):
    (orbit,) = equiloop.read_orbits(store)
    done = run("export", store, "I.A5", "--as", "samples", "--out", tmp_path / "even.csv")
    times, positions = samples_in(tmp_path / "even.csv", orbit)
    assert np.ptp(np.diff(times)) < 1e-12
    assert len(reduced_syzygies(positions)) < 34
    assert "do not resolve" in done.err
    assert "--samples adaptive" in done.err


def test_adaptive_samples_show_all_34_syzygies_and_read_back(store, tmp_path):
    (orbit,) = equiloop.read_orbits(store)
    path = tmp_path / "adaptive.csv"
    assert not run("export", store, "I.A5", "--as", "samples", "--samples", "Adaptive", "--out", path).err
    assert len(reduced_syzygies(samples_in(path, orbit)[1])) == 34
    (row,) = run_json("analyse", path, "--json", "--no-morse")
    assert (row["status"], row["message"]) == ("converged", None)
    assert row["period"] == pytest.approx(20.749065008, rel=1e-9)
    assert row["action"] == pytest.approx(orbit.action, rel=1e-11)


def butterfly():
    return close_state(*published_state("butterfly"))


@pytest.mark.parametrize("build", [butterfly, lambda: lowest("eight"), lambda: lowest("spatial3")])
def test_adaptive_samples_span_the_period_and_no_pair_moves_far_between_them(tmp_path, build):
    orbit = build()
    equiloop.export(orbit, tmp_path / "samples.csv", samples="adaptive")
    times, positions = samples_in(tmp_path / "samples.csv", orbit)
    assert (times[0], times[-1]) == pytest.approx((0, orbit.period), rel=1e-14)
    early = times < orbit.period / 3
    true = integrated(orbit.problem, orbit.positions(0.0), orbit.velocities(0.0), times[early])[:, 0]
    assert np.abs(positions[early] - true).max() < 1e-6
    gaps = positions - np.roll(positions, 1, axis=1)
    assert (np.linalg.norm(np.diff(gaps, axis=0), axis=2) / np.linalg.norm(gaps[1:], axis=2)).max() < 0.06


def test_the_warning_depends_on_the_orbit_and_on_the_number_of_samples(tmp_path):
    path = tmp_path / "samples.csv"
    with pytest.warns(UserWarning, match="do not resolve"):
        equiloop.export(butterfly(), path)
    with pytest.warns(UserWarning, match="5 evenly spaced samples"):
        equiloop.export(lowest("eight"), path, samples=5, force=True)
    with warnings.catch_warnings(action="error"):
        equiloop.export(lowest("eight"), path, force=True)
        equiloop.export(butterfly(), path, samples=20_000, force=True)


def test_samples_are_a_number_or_adaptive(tmp_path):
    assert "'adaptive'" in refusal("export", "a.zarr", "x", "--samples", "adaptiv", "--out", "a.csv")
    with pytest.raises(equiloop.EquiloopError, match="'adaptive'"):
        equiloop.export(lowest("eight"), tmp_path / "samples.csv", samples="many")

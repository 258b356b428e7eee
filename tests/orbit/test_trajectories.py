"""One suite for both kinds of trajectory."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import equiloop
from equiloop import merge
from equiloop.closing.state import close_state
from equiloop.formats.store import Store
from equiloop.orbit.results import Result, Walks
from equiloop.orbit.signature import SIGNATURE_TOLERANCES, Averages
from equiloop.survey.searching import Budget, search_to_store
from equiloop.variational.fourier import Fourier
from equiloop.variational.search import Searcher, Settings

from support import lowest, plain_accelerations, problem, published_state, run


@cache
def eight(kind):
    orbit = lowest("eight")
    if kind == "closed":
        return close_state(*published_state("eight"))
    return orbit if kind == "series" else replace(orbit, trajectory=orbit.trajectory.mesh())


@pytest.fixture(params=["series", "mesh", "closed"])
def orbit(request):
    return eight(request.param)


def test_samples_coefficients_and_the_outline_are_one_motion(orbit):
    trajectory, times = orbit.trajectory, np.arange(12) / 12 * orbit.period
    coefficients = orbit.coefficients()
    waves = np.exp(2j * np.pi * np.outer(times / orbit.period, np.arange(len(coefficients))))
    assert np.tensordot(waves, coefficients, 1).real == pytest.approx(orbit.positions(times), abs=1e-9)
    assert trajectory.even_positions(12) == pytest.approx(orbit.positions(times), abs=1e-9)
    fractions, positions = trajectory.outline(400)
    assert np.diff(fractions, prepend=0, append=1).max() < 0.05
    assert positions == pytest.approx(orbit.positions(fractions * orbit.period), abs=5e-3)


def test_the_mean_potential_obeys_the_virial_theorem(orbit):
    assert Averages.along(orbit.trajectory).potential == pytest.approx(-2 * orbit.energy, rel=1e-10)


def test_the_signature_does_not_depend_on_the_kind_the_group_or_the_scale(orbit):
    searched = next(
        r for r in Searcher(problem("eight"), Settings()).run(0, 20) if r.orbit and r.orbit.action < 6
    )
    assert np.all(
        np.abs(Result.found(0, 0, orbit).signature - searched.signature) < SIGNATURE_TOLERANCES / 10
    )


@pytest.mark.parametrize("times", [1, 2, 3])
def test_a_mesh_knows_how_often_it_runs_through_its_orbit(times):
    *state, period = published_state("eight")
    result = Result.found(0, 0, close_state(*state, times * period))
    assert result.multiple == times
    assert result.signature == pytest.approx(Result.found(0, 0, lowest("eight")).signature, abs=1e-9)


@pytest.mark.parametrize("name", ["pentagons", "spatial4"])
def test_the_kernels_averages_and_closest_approach_agree_with_numpy(name):
    orbit, basis = lowest(name), Fourier(problem(name), 128)
    averages = basis.time_averages(basis.fit(orbit.positions))
    assert averages == pytest.approx(Averages.along(orbit.trajectory), rel=1e-10)
    x = orbit.trajectory.even_positions(20_000)
    distances = [np.linalg.norm(x[:, i] - x[:, j], axis=1).min() for i in range(x.shape[1]) for j in range(i)]
    assert orbit.min_distance == pytest.approx(min(distances), rel=1e-6)


@pytest.mark.parametrize("name", ["eight", "pentagons", "spatial4"])
def test_a_series_solves_newtons_equations_to_its_residual_between_the_grids_points(name):
    orbit = lowest(name)
    coefficients, times = orbit.coefficients(), np.random.default_rng(0).random(500) * orbit.period
    rates = 2j * np.pi / orbit.period * np.arange(len(coefficients))
    accelerations = np.tensordot(np.exp(np.outer(times, rates)) * rates**2, coefficients, 1).real
    forces = plain_accelerations(orbit.positions(times), orbit.problem.masses)
    defect = np.linalg.norm(accelerations - forces, axis=-1).max() / np.linalg.norm(forces, axis=-1).max()
    assert defect < min(1e-9, 2 * orbit.residual + 1e-13)


class Closer:
    """A strategy whose starts end on meshes, one of them with a close encounter."""

    problem = equiloop.Problem("published", 3, 2)
    walks = Walks(100, 100)

    def described(self):
        return {"strategy": "closing"}

    def identifier(self, start):
        return f"closed-{start}"

    def run(self, first, last):
        for start in range(first, last):
            yield Result.found(start, start, close_state(*published_state(("eight", "butterfly")[start % 2])))


def test_meshes_are_search_results_that_merge_with_series_and_are_analysed_and_drawn(tmp_path):
    search_to_store(Closer(), Budget(range(4)), tmp_path / "meshes.zarr")
    search_to_store(Searcher(problem("eight"), Settings()), Budget(range(20)), tmp_path / "series.zarr")
    merge([tmp_path / "meshes.zarr", tmp_path / "series.zarr"], tmp_path / "both.zarr")
    equiloop.analyse(tmp_path / "both.zarr", tmp_path / "all.zarr")
    table, store = equiloop.table(tmp_path / "all.zarr").set_index("orbit"), Store(tmp_path / "all.zarr")
    assert table.loc["closed-0", ["groups", "verdict", "morse_period"]].tolist() == [2, "stable", 2]
    assert table.hits["closed-1"] == 2
    assert table.min_distance["closed-1"] < 0.02
    assert set(store.table.path_kind) == {"mesh", "series"}
    assert store.find("closed-1").positions(0.0) == pytest.approx(published_state("butterfly")[1], abs=1e-4)
    run("report", tmp_path / "all.zarr", "--out", tmp_path / "gallery")

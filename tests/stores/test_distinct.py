from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import equiloop
from equiloop import merge
from equiloop.formats.problem_file import problem_from
from equiloop.stores.distinct import leaders
from equiloop.survey.searching import Budget, search_to_store
from equiloop.symmetry.families import family
from equiloop.variational.search import Searcher, Settings

from support import conjugated, problem


def merged(folder, problems, starts=200):
    for k, system in enumerate(problems):
        search_to_store(Searcher(system, Settings()), Budget(range(starts)), folder / f"{k}.zarr")
    merge([folder / f"{k}.zarr" for k in range(len(problems))], folder / "all.zarr")
    return equiloop.table(folder / "all.zarr")


def test_one_orbit_under_other_groups_axes_labels_masses_and_periods_is_one_record(tmp_path):
    heavy = replace(problem("eight"), masses=(7, 7, 7))
    table = merged(
        tmp_path, [problem("eight"), conjugated(problem("eight"), 3), heavy, family("choreography", 3, 2)[0]]
    )
    eights = table[(table.angular_momentum < 1e-9) & (table.multiple == 1)]
    assert list(eights.groups) == [4]
    assert table.hits.sum() == equiloop.table(tmp_path / "all.zarr", by="group").converged.sum()


def test_an_orbit_run_through_twice_is_a_multiple_of_its_primitive(tmp_path):
    table = merged(tmp_path, [problem("eight")]).set_index("multiple")
    assert table.action[2] == pytest.approx(table.action[1] * 2 ** (2 / 3), rel=1e-12)
    assert (table.primitive[1], table.primitive[2]) == ("", table.orbit[1])


def test_keplers_ellipses_count_as_one_family():
    system = problem_from({"bodies": 2, "dim": 2, "s": {"rho": "diag(1, -1)", "sigma": "()"}})
    orbits = equiloop.search(system, 100)
    assert orbits[0].hits > 10
    assert sum(abs(orbit.action / orbits[0].action - 1) < 1e-9 for orbit in orbits) <= 2


@pytest.mark.slow
def test_different_orbits_with_nearly_equal_actions_stay_apart():
    space = problem_from({"bodies": 3, "dim": 3, "r": {"rho": "-Id", "sigma": "()"}})
    twins = [
        orbit
        for orbit in equiloop.search(space, 8000, target="saddles")
        if abs(orbit.action - 14.28745) < 1e-4
    ]
    assert len(twins) == 2
    assert abs(twins[0].action - twins[1].action) < 3e-5


@given(labels=st.lists(st.tuples(*[st.integers(0, 2)] * 3), max_size=40))
def test_rows_join_the_first_with_their_system_and_signature(labels):
    keys = np.array(labels, dtype=np.int64).reshape(-1, 3)
    noise = np.random.default_rng(0).random((len(keys), 5)) * [1e-12, 1e-7, 1e-7, 1e-7, 1e-7]
    signatures = noise + keys[:, [1, 2, 2, 2, 2]] * [1e-9, 0, 1e-3, 0, 0]
    assert leaders(keys[:, 0], signatures).tolist() == [labels.index(label) for label in labels]


@pytest.mark.slow
def test_the_chance_of_a_new_orbit_predicts_the_next_starts(tmp_path):
    system, settings = family("choreography", 9, 2)[0], Settings(strategy="random")
    coverage = []
    for starts in (1500, 2000):
        search_to_store(Searcher(system, settings), Budget(range(starts)), tmp_path / "grown.zarr")
        coverage.append(equiloop.table(tmp_path / "grown.zarr", by="group").iloc[0])
    before, after = coverage
    assert (after.orbits - before.orbits) / 500 == pytest.approx(before.chance_new, rel=0.5)

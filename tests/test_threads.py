"""No result depends on what ran before it, or beside it."""

import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import equiloop
from equiloop.closing.state import close_state

from support import PUBLISHED, lagrange, lowest, problem, published_state


@pytest.fixture(autouse=True)
def eager_switching():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def assert_threads_agree(tasks):
    serial = [task() for task in tasks]
    order = np.random.default_rng(0).permutation(3 * len(tasks)) % len(tasks)
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(lambda number: tasks[number](), order)) == [serial[number] for number in order]


def test_searches_on_threads_give_the_serial_results_to_the_last_bit():
    def search(system, seed):
        orbits = equiloop.search(system, 40, seed, "all", max_modes=1200)
        return [(orbit.id, orbit.hits, orbit.action, orbit.coefficients().tobytes()) for orbit in orbits]

    systems = [problem(name) for name in ("eight", "pentagons", "spatial3")]
    assert_threads_agree([partial(search, system, seed) for system in systems for seed in (1, 2)])


def test_analyses_on_threads_give_the_serial_results_to_the_last_bit():
    def analyse(orbit):
        multipliers, positions = equiloop.floquet(orbit), orbit.positions(np.arange(9.0))
        arrays = multipliers.multipliers, multipliers.errors, positions
        return multipliers.verdict, equiloop.morse(orbit), [array.tobytes() for array in arrays]

    # At Routh's ratio the multipliers need more digits. Near a bifurcation the index needs inverse iteration.
    routh = lagrange([1, *[(25 - 18 * 2**0.5) / -23] * 2])
    near_null = equiloop.search(replace(problem("eight"), exponent=0.99656), 30)[0]
    tasks = [partial(analyse, orbit) for orbit in (lowest("eight"), lowest("pentagons"), routh, near_null)]
    tasks += [lambda name=name: analyse(close_state(*published_state(name))) for name in PUBLISHED]
    assert_threads_agree([*tasks, lambda: equiloop.polish(lowest("eight")).action])


@pytest.mark.slow
def test_threads_write_the_same_stores(tmp_path, searched):
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda name: equiloop.analyse(searched, tmp_path / name), "abc"))
    equiloop.analyse(searched, tmp_path / "alone")
    assert all(equiloop.table(tmp_path / name).equals(equiloop.table(tmp_path / "alone")) for name in "abc")

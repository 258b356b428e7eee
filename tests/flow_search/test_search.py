"""Searches in the flow, against published orbits, closed forms, descent and SciPy."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import equiloop
from equiloop.flow_search.search import Settings, Shooter
from equiloop.orbit.results import Walks
from equiloop.symmetry.elements import Generator

from support import conjugated, isosceles, problem, published_state, worst_miss

EULER = equiloop.Problem("Euler", 3, 2, s=Generator.of(-np.eye(2), [1, 0, 2]))
MIRROR = Generator.of(np.diag([1, -1]), [0, 1, 2])
# Simó's shortest choreographies of three unit masses.
SIMO = [9.237681, 14.857439, 34.602817]


def shoot(system, max_period, starts=512, **options):
    return equiloop.search(system, starts, strategy="shooting", max_period=max_period, **options)


def holds(orbits, period, tolerance=3e-7):
    return any(abs(orbit.scaled_period / period - 1) < tolerance for orbit in orbits)


@pytest.mark.parametrize("seed", [pytest.param(None, marks=pytest.mark.slow), 1])
def test_simos_shortest_choreographies_are_found_in_any_axes(seed):
    orbits = shoot(isosceles() if seed is None else conjugated(isosceles(), seed), 40, 1024)
    assert all(holds(orbits, period) for period in SIMO)
    # Lagrange's circle has E = -3/2 and the period 2 pi / sqrt(3) at unit side.
    assert orbits[0].scaled_period == pytest.approx(2 * np.pi / np.sqrt(3) * 1.5**1.5, rel=1e-11)
    assert orbits[0].scaled_angular_momentum == pytest.approx(np.sqrt(3 * 1.5), rel=1e-11)
    assert max(orbit.scaled_period for orbit in orbits) <= 40


@pytest.mark.slow
def test_the_eight_and_its_neighbour_stay_two_though_their_periods_agree_to_six_digits():
    orbits = shoot(EULER, 25, 1024)
    twins = [orbit for orbit in orbits if abs(orbit.scaled_period / SIMO[0] - 1) < 1e-6]
    assert len(twins) == 2
    assert abs(twins[0].min_distance / twins[1].min_distance - 1) > 1e-3
    _, _, v, period = published_state("butterfly")
    assert holds(orbits, period * (2.5 - (v**2).sum() / 2) ** 1.5, 1e-8)


CASES = {
    "a weak force": (replace(isosceles(), exponent=0.5), 250),
    "the inverse cube": (replace(isosceles(), exponent=2), 50),
    "a strong force": (replace(isosceles(), exponent=3), 30),
    "a softening": (replace(isosceles(), softening=0.2), 50),
    "a rotating frame": (replace(isosceles(), omega=0.1), 30),
    "unequal masses": (replace(EULER, masses=(2, 2, 0.7)), 60),
    "solar masses in kilograms": (replace(EULER, masses=(1e30,) * 3), 2e76),
    "a sun and two planets": (equiloop.Problem("", 3, 2, (1, 1e-3, 1e-3), s=MIRROR), 1.5e-3),
    "free fall": (equiloop.Problem("", 3, 2, s=Generator.identity(3, 2)), 25),
    "unlike ends": (equiloop.Problem("", 3, 2, r=Generator.of(-np.eye(2), range(3)), s=MIRROR), 25),
    "a reflection for r": (problem("eight"), 50),
    "four bodies in space": (problem("spatial4"), 60),
    "every rotation free": (equiloop.Problem("", 4, 3, s=Generator.of(-np.eye(3), [1, 0, 3, 2])), 40),
    "a kernel": (equiloop.Problem("", 4, 2, kernel=(Generator.of(-np.eye(2), [1, 0, 3, 2]),)), 50),
    "no reversal": (replace(isosceles(), s=None), 30),
    "no reversal, in space": (problem("spatial3"), 40),
    "no reversal, in a frame": (replace(problem("opposite"), omega=0.2), 25),
}


# One for each way in which the search fixes the scale or relates the two ends of the domain.
QUICK_CASES = ("the inverse cube", "a softening", "a rotating frame", "unlike ends", "no reversal, in space")


@pytest.mark.parametrize(
    "name", [name if name in QUICK_CASES else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_orbits_have_the_problems_period_and_group_and_solve_its_equations(name):
    system, max_period = CASES[name]
    orbits, times = shoot(system, max_period, 256), np.linspace(0.1, 3, 7)
    assert orbits
    for orbit in sorted(orbits, key=lambda orbit: -orbit.min_distance)[:: 1 + len(orbits) // 2]:
        assert orbit.period == system.period
        assert orbit.scaled_period <= max_period
        x = orbit.positions(times)
        for element in (*system.kernel, *([system.s] if system.s else [])):
            image = orbit.positions(-times if element is system.s else times)
            assert element.apply(x) == pytest.approx(image, abs=1e-8 * np.abs(x).max())
        assert worst_miss(orbit, 8) < 1e-7


@pytest.mark.parametrize(
    "physics",
    [
        {},
        pytest.param({"exponent": 1.5}, marks=pytest.mark.slow),
        pytest.param({"softening": 0.1}, marks=pytest.mark.slow),
        pytest.param({"omega": 0.05}, marks=pytest.mark.slow),
    ],
)
def test_shooting_finds_an_orbit_of_descent_with_the_same_action(physics):
    system = replace(isosceles(), **physics)
    second = equiloop.search(system, 60)[1]
    found = min(shoot(system, 1.3 * second.scaled_period), key=lambda each: abs(each.action - second.action))
    assert found.action == pytest.approx(second.action, rel=1e-11)
    assert found.min_distance == pytest.approx(second.min_distance, rel=1e-4)


@pytest.mark.parametrize("exponent", [0.5, 1, 2, 3])
def test_the_scaled_numbers_do_not_depend_on_the_orbits_size(exponent):
    # The same circle, with the periods 2 pi and 3 pi.
    small, large = (
        equiloop.search(replace(system, exponent=exponent), 1, strategy="circular")[0]
        for system in (problem("opposite"), replace(isosceles(), s=None))
    )
    assert small.period != large.period
    assert small.scaled_period == pytest.approx(large.scaled_period, rel=1e-9)
    assert small.scaled_angular_momentum == pytest.approx(large.scaled_angular_momentum, rel=1e-9)
    assert small.scaled_period > 0.1


def test_a_start_gives_the_same_whatever_came_before_it():
    def outcomes(first, last):
        results = Shooter(isosceles(), Settings(50)).run(first, last)
        return {each.start: (each.outcome, each.multiple, each.signature) for each in results}

    whole, part = outcomes(0, 340), outcomes(140, 330)
    assert list(part) == list(range(140, 330))
    for start, (outcome, multiple, signature) in part.items():
        assert (outcome, multiple) == whole[start][:2]
        assert signature is None or signature == pytest.approx(whole[start][2], abs=1e-7)


@pytest.mark.slow
def test_a_window_keeps_just_the_orbits_inside_it():
    every, inside = shoot(isosceles(), 30, 256), shoot(isosceles(), 30, 256, action=(5.5, 9))
    kept = [(orbit.id, orbit.hits) for orbit in every if 5.5 <= orbit.action <= 9]
    assert [(orbit.id, orbit.hits) for orbit in inside] == kept
    assert 0 < len(kept) < len(every)


@pytest.mark.parametrize(
    ("system", "max_period"),
    [
        (equiloop.Problem("", 2, 2, s=Generator.identity(2, 2)), 5),  # every arc is a head-on fall
        (equiloop.Problem("", 3, 2, exponent=3, s=Generator.identity(3, 2)), 30),
        (isosceles(), 1),
        (replace(isosceles(), s=None), 0.1),
    ],
)
def test_where_there_is_no_orbit_the_search_ends_with_none(system, max_period):
    assert shoot(system, max_period, 300) == []


@given(st.integers(1, 300), st.integers(0, 9))
def test_walks_tile_the_starts(shortest, doublings):
    walks = Walks(shortest, shortest << doublings)
    for number, (walk, following) in enumerate(itertools.pairwise(map(walks.starts, range(14)))):
        assert walk.stop == following.start
        assert walks.number(walk[0]) == walks.number(walk[-1]) == number
    assert (walks.starts(0).start, len(walks.starts(13))) == (0, walks.longest)

"""The searches of docs/recipes/free-fall.md, against the published lists of free-fall orbits."""

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.dynamics.default import default_flow
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.flow_search.verifying import Find, verified

pytestmark = pytest.mark.slow

# Li and Liao give ten decimals of each position and period.
PUBLISHED_ACCURACY = 1e-8


def free_falls(masses, max_period, starts):
    problem = equiloop.Problem("fall", 3, 2, masses, s={"rho": "Id", "sigma": "()"})
    return equiloop.search(problem, starts, strategy="shooting", max_period=max_period)


def published(reference, file, name):
    return pd.read_csv(reference / "three_body" / file, index_col="name").loc[name]


def shape_and_period(corners, period):
    """The sorted sides of a triangle, and the period, scaled so that the longest side is 1."""
    sides = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1))
    return np.array([*(sides / sides[-1]), period / sides[-1] ** 1.5])


def released_as(orbit, row):
    """Whether the orbit has the row's triangle and period, at either of its two times of rest."""
    corners = row[["x1", "y1", "x2", "y2", "x3", "y3"]].to_numpy(float).reshape(3, 2)
    wanted = pytest.approx(shape_and_period(corners, row.period), rel=PUBLISHED_ACCURACY)
    return any(shape_and_period(ours, orbit.period) == wanted for ours in orbit.positions([0, np.pi]))


def test_equal_masses_fall_from_the_published_triangles(reference):
    orbits = free_falls((1, 1, 1), max_period=21, starts=8192)
    for name in ("fall6", "fall8"):
        row = published(reference, "brake.csv", name)
        (orbit,) = (each for each in orbits if released_as(each, row))
        assert orbit.scaled_period == pytest.approx(row.published_scaled_period, rel=1e-10)
        assert orbit.velocities([0, np.pi]) == pytest.approx(0, abs=1e-8)
    li_and_liao = published(reference, "free_fall.csv", "F1(1,1,1)")
    assert any(released_as(orbit, li_and_liao) for orbit in orbits)


def test_unequal_masses_fall_from_the_published_triangles(reference):
    orbits = free_falls((1, 0.8, 0.6), max_period=12, starts=4096)
    row = published(reference, "free_fall.csv", "F2(1,0.8,0.6)")
    assert any(released_as(orbit, row) for orbit in orbits)


def test_an_encounter_too_close_for_doubles_is_verified_in_more_digits(reference):
    """This orbit's bodies pass within 2e-9 of its size."""
    row = published(reference, "brake.csv", "fall254")
    problem = equiloop.Problem("fall", 3, 2, s={"rho": "Id", "sigma": "()"})
    two_arcs = TwoArcProblem(default_flow(problem), 45)
    corners = row[["x1", "y1", "x2", "y2", "x3", "y3"]].to_numpy(float).reshape(3, 2)
    start = np.array([[corners - corners.mean(axis=0), 0 * corners]])
    end = two_arcs.flow.ends(start, np.array([row.period / 2])) * np.array([1, 0])[:, None, None]
    starts = two_arcs.coordinates.vectors(np.concatenate([start, end]))
    orbit = verified(two_arcs, Find(starts, np.full(2, row.period / 4), 0.0, np.zeros(4)))
    assert orbit.min_distance * abs(orbit.energy) < 1e-8
    assert orbit.residual < 1e-11
    assert orbit.scaled_period == pytest.approx(row.published_scaled_period, rel=1e-11)
    assert orbit.action == pytest.approx(
        3 * np.pi * (row.published_scaled_period / (2 * np.pi)) ** (2 / 3), rel=1e-11
    )


def test_an_orbit_with_close_encounters_has_one_row_however_often_it_is_found():
    orbits = free_falls((1, 1, 1), max_period=25, starts=8192)
    assert min(orbit.min_distance * abs(orbit.energy) for orbit in orbits) < 1e-4
    periods = np.sort([orbit.scaled_period for orbit in orbits])
    assert np.diff(periods).min() > 1e-9

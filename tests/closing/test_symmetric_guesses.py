"""States of very unstable orbits, which close only because their motion shows a symmetry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import equiloop
from equiloop.closing import state_guesses
from equiloop.closing.returns import states_around
from equiloop.closing.state import close_state
from equiloop.closing.time_shifts import time_shifts
from equiloop.dynamics.default import default_flow
from equiloop.dynamics.frames import state_from
from equiloop.orbit.digits import Digits

from disguises import disguised
from support import integrated, published_state

# Simó's choreography 219, whose largest multiplier is about 1e33: his c1 to c5, and the scaled period.
SIMO = (0.051650334066125, -0.25184594517728, 1.1861979701741647, 0.0556221473047205, 8.6807611614806)
SIMO_SCALED_PERIOD = 143.528189116 / 3**2.5
# The free-fall orbit 12 of Hristov, Hristova, Dmitrašinović and Tanikawa (arXiv:2308.16159), which comes near
# a triple collision: the third body's place, the period and the scaled period.
FALL = ((0.2713627790802679, 0.1099677650529832), 1.4738220489216229, 22.8902436963)


@pytest.fixture(scope="module")
def choreography():
    c1, c2, c3, c4, c5 = SIMO
    x = np.array([[-2 * c1, 0], [c1, c2], [c1, -c2]])
    v = np.array([[0, -2 * c4], [c3, c4], [-c3, c4]])
    return close_state(equiloop.Problem("", masses=[1 / 3] * 3), x, v, 3 * c5)


def polygon(bodies):
    """Unit masses on a rigidly turning regular polygon of radius 1: the state and the period."""
    angles = 2 * np.pi * np.arange(bodies) / bodies
    rate = np.sqrt((1 / np.sin(angles[1:] / 2)).sum() / 4)
    x = np.column_stack([np.cos(angles), np.sin(angles)])
    return x, rate * x @ [[0, 1], [-1, 0]], 2 * np.pi / rate


def test_a_choreography_with_a_huge_multiplier_closes_as_an_orbit_of_the_users_problem(choreography):
    assert choreography.scaled_period == pytest.approx(SIMO_SCALED_PERIOD, rel=1e-6)
    assert choreography.problem.group.order == 1
    assert choreography.moved < 1e-6
    times = np.linspace(0, choreography.period, 7)
    later = choreography.positions(times + choreography.period / 3)
    gaps = [np.abs(np.roll(later, turn, axis=1) - choreography.positions(times)).max() for turn in (1, 2)]
    assert min(gaps) < 1e-8


@pytest.mark.parametrize("dim", [2, 3])
def test_it_closes_from_any_moment_in_any_frame_with_any_labels(choreography, dim, tmp_path):
    row = disguised(choreography, np.random.default_rng(dim), dim=dim)
    pd.DataFrame([row]).to_csv(tmp_path / "row.csv", index=False)
    (back,) = equiloop.read_orbits(tmp_path / "row.csv")
    mass = 3 * row["m1"]
    assert back.scaled_period / mass**2.5 == pytest.approx(choreography.scaled_period, rel=1e-11)
    assert back.moved < 1e-9


def test_the_distance_moved_is_the_error_of_the_state(choreography):
    kick = 1e-9 * np.random.default_rng(0).standard_normal((3, 2))
    x, v = choreography.positions(1.0), choreography.velocities(1.0) + kick
    assert 1e-10 < close_state(choreography.problem, x, v, choreography.period).moved < 1e-8


def test_a_symmetry_does_not_make_up_for_too_few_digits(choreography):
    x, v = choreography.positions(1.0).round(3), choreography.velocities(1.0).round(3)
    with pytest.raises(equiloop.NotPeriodicError, match="do not determine an orbit"):
        close_state(choreography.problem, x, v, choreography.period, Digits(5e-4, 5e-4))


def test_an_unstable_state_that_shows_no_symmetry_is_told_to_give_samples(choreography, monkeypatch):
    monkeypatch.setattr(state_guesses, "time_shifts", lambda *_: [])
    x, v = choreography.positions(0.0), choreography.velocities(0.0) * (1 + 1e-12)
    with pytest.raises(equiloop.NotPeriodicError, match=r"shows no symmetry.*give samples"):
        close_state(choreography.problem, x, v, choreography.period)


def test_masses_that_differ_by_rounding_do_not_hide_the_symmetry(choreography):
    rounded = replace(choreography.problem, masses=(0.3333333333, 0.3333333333, 0.3333333334))
    orbit = close_state(
        rounded, choreography.positions(0.0), choreography.velocities(0.0), choreography.period
    )
    assert orbit.scaled_period == pytest.approx(choreography.scaled_period, rel=1e-8)


def test_a_polygon_of_seven_closes_from_six_digits_after_four_turns():
    x, v, period = polygon(7)
    orbit = close_state(equiloop.Problem("", 7, 2), x.round(6), v.round(6), 4 * period, Digits(5e-7, 5e-7))
    radii = np.linalg.norm(orbit.positions(np.linspace(0, orbit.period, 50)), axis=-1)
    # The polygon may also move on ellipses, so the rounding of its state stays.
    assert radii == pytest.approx(1, abs=1e-5)


def test_the_eight_shows_a_time_shift_that_scipy_confirms():
    system, x, v, period = published_state("eight")
    state = np.array([x, v + 1e-4 * np.array([[1, 0], [0, 0], [-1, 0]])])
    shift = time_shifts(default_flow(system), state, period, 0.1)[0]
    assert shift.count == 6
    (later,) = integrated(system, x, v, [period / 6])
    assert later == pytest.approx(shift.element.apply(np.array([x, v])), abs=1e-2)


def test_the_motion_before_a_state_is_given_in_the_rotating_frame():
    x, v, period = polygon(3)
    frame = equiloop.Problem("", 3, 2, omega=2 * np.pi / period)
    states = states_around(default_flow(frame), state_from(frame, x, 0 * v), np.array([-1.0, 0.5, -0.2]))
    assert states == pytest.approx(np.array([[x, v]] * 3), abs=1e-12)


def test_a_gap_at_half_the_period_is_not_carried_through_the_next_encounter():
    third, period, scaled_period = FALL
    x = np.array([[-0.5, 0], [0.5, 0], third])
    orbit = close_state(equiloop.Problem("", 3, 2), x, 0 * x, period)
    assert (orbit.scaled_period, orbit.message) == (pytest.approx(scaled_period, abs=1e-9), "")


def test_a_neighbour_that_few_digits_lead_to_is_not_passed_off_as_the_orbit(tmp_path):
    """Simó's third choreography, rotated and cut to three decimals. Its scaled period is 2.219772."""
    state = "0.248,0.258,-0.244,-0.014,-0.004,-0.244,-0.547,0.526,-0.078,-0.629,0.625,0.103"
    masses = ",".join([repr(1 / 3)] * 3)
    header = "name,m1,m2,m3,x1,y1,x2,y2,x3,y3,vx1,vy1,vx2,vy2,vx3,vy3,period"
    (tmp_path / "c3.csv").write_text(f"{header}\nc3,{masses},{state},6.2784625287774\n")
    (row,) = equiloop.analyse(tmp_path / "c3.csv", morse=False).itertuples()
    assert row.scaled_period == pytest.approx(2.219772, abs=1e-6) or "may be another orbit" in row.message

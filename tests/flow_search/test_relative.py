"""Searches at a given angular momentum, against two bodies' precession, published orbits and SciPy."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import equiloop
from equiloop.dynamics.default import default_flow
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.fingerprints import fingerprints_of, rough_tolerances
from equiloop.flow_search.joining import JoinedPairs
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.symmetry.elements import Generator

from support import integrated, isosceles, plain_potential, problem, worst_miss

MIRROR = Generator.of(np.diag([1, -1]), [0, 1, 2])
COLLINEAR = equiloop.Problem("collinear", 3, 2, s=MIRROR)


def shoot(system, momentum, starts=256, **options):
    return equiloop.search(system, starts, strategy="shooting", angular_momentum=momentum, **options)


def scaled_numbers(system, x, v, period):
    """The scaled period, and the scaled angular momentum as a vector, of an inertial state."""
    masses = np.array(system.masses)[:, None]
    alpha = system.exponent
    energy = abs((masses * v**2).sum() / 2 - plain_potential(x, system.masses, alpha, system.softening))
    x, v = (np.pad(each, ((0, 0), (0, 3 - system.dim))) for each in (x, v))
    return period * energy ** (1 / alpha + 0.5), np.cross(x, masses * v).sum(0) * energy ** (1 / alpha - 0.5)


def inertial_state(orbit):
    x, v = orbit.positions(0.0), orbit.velocities(0.0).copy()
    v[:, :2] += orbit.problem.omega * x[:, 1::-1] * [-1, 1]
    return x, v


CASES = {
    "a mirror": (COLLINEAR, 1.4, 20),
    "no angular momentum": (COLLINEAR, 0.0, 20),
    "unequal masses": (replace(COLLINEAR, masses=(1, 2, 0.5)), 1.5, 25),
    "a choreography": (isosceles(), 2.2, 40),
    "unlike ends": (replace(COLLINEAR, r=Generator.of(np.eye(2), [1, 0, 2])), 1.7, 30),
    "no reversal": (replace(isosceles(), s=None), 2.2, 30),
    "space": (equiloop.Problem("", 3, 3, s=Generator.of(np.diag([1, -1, 1]), [0, 1, 2])), 1.2, 15),
    "another exponent": (replace(COLLINEAR, exponent=0.7), 1.8, 30),
    "a softening": (replace(COLLINEAR, softening=0.1), 1.6, 25),
    "a wide orbit": (COLLINEAR, 5.0, 10),
}
QUICK_CASES = ("a mirror", "a choreography", "no reversal")


@pytest.mark.parametrize(
    "name", [name if name in QUICK_CASES else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_orbits_have_the_angular_momentum_and_close_in_their_own_frames(name):
    system, momentum, max_period = CASES[name]
    orbits = shoot(system, momentum, max_period=max_period)
    assert any(abs(orbit.problem.omega) > 1e-3 for orbit in orbits)
    for orbit in orbits:
        period, vector = scaled_numbers(system, *inertial_state(orbit), orbit.period)
        assert vector == pytest.approx([0, 0, momentum], abs=1e-9)
        assert period <= max_period
        assert replace(orbit.problem, omega=0.0).digest == system.digest
    assert worst_miss(max(orbits, key=lambda orbit: orbit.min_distance), 8) < 1e-7


def test_an_orbit_returns_rotated_by_its_frames_angle_in_the_inertial_frame():
    orbit = max(shoot(COLLINEAR, 1.4, max_period=12), key=lambda orbit: orbit.min_distance)
    x, v = inertial_state(orbit)
    (end,) = integrated(COLLINEAR, x, v, [orbit.period])
    turn = np.exp(1j * orbit.problem.omega * orbit.period)
    assert end @ [1, 1j] == pytest.approx(turn * (np.array([x, v]) @ [1, 1j]), abs=1e-7)


def test_a_repeat_up_to_a_rotation_is_marked():
    orbits = shoot(COLLINEAR, 1.4, max_period=20)
    repeats = [orbit for orbit in orbits if orbit.multiple > 1]
    periods = [orbit.scaled_period for orbit in orbits if orbit.multiple == 1]
    assert repeats
    shortest = min(repeats, key=lambda orbit: orbit.scaled_period)
    assert any(period == pytest.approx(shortest.scaled_period / shortest.multiple) for period in periods)


def test_two_bodies_under_another_law_precess_as_the_quadrature_says():
    system = equiloop.Problem("", 2, 2, exponent=1.5, s=Generator.of(np.diag([1, -1]), [0, 1]))
    orbits = [orbit for orbit in shoot(system, 0.6, 512) if orbit.multiple == 1]
    (orbit,) = orbits

    # At the energy -1, with the reduced mass 1/2. Chebyshev's points absorb the roots at the apsides.
    def radial_speed2(r):
        return 4 * (r**-1.5 - 1) - (2 * 0.6 / r) ** 2

    inner, outer = brentq(radial_speed2, 1e-3, 0.4), brentq(radial_speed2, 0.4, 1)
    r = (inner + outer) / 2 + (outer - inner) / 2 * np.cos(np.pi * (np.arange(400) + 0.5) / 400)
    times = 2 * np.pi / 400 * np.sqrt((r - inner) * (outer - r) / radial_speed2(r))
    assert orbit.scaled_period == pytest.approx(times.sum(), rel=1e-8)
    angle = (times * 2 * 0.6 / r**2).sum()
    assert np.exp(1j * orbit.problem.omega * orbit.period) == pytest.approx(np.exp(1j * angle), abs=1e-7)


@pytest.mark.parametrize("name", ["N15", pytest.param("N1", marks=pytest.mark.slow)])
def test_a_published_satellite_is_found_from_its_angular_momentum_alone(reference, name):
    row = pd.read_csv(reference / "three_body/satellites.csv", index_col="name").loc[name]
    x, v = (
        row[[f"{kind}{a}{k}" for k in "123" for a in "xy"]].to_numpy(float).reshape(3, 2)
        for kind in ("", "v")
    )
    period, (*_, momentum) = scaled_numbers(COLLINEAR, x, v, row.period)
    orbits = shoot(COLLINEAR, abs(momentum), 512)
    assert any(orbit.scaled_period == pytest.approx(period, rel=1e-7) for orbit in orbits)


TWO = equiloop.Problem("", 2, 2, s=Generator.of(np.diag([1, -1]), [0, 1]))


@pytest.mark.parametrize(
    ("system", "momentum", "words"),
    [
        (COLLINEAR, -1, "0 or more"),
        (COLLINEAR, float("nan"), "0 or more"),
        (COLLINEAR, 1e6, "past the limit"),
        # The circle of two unit masses has 1/2, and Euler's line of three has 5/2.
        (TWO, 0.501, r"two bodies .* from 0 to 0\.(5|4999)\."),
        (isosceles(), 2.501, r"Euler's line.* from 0 to 2\.(5|499)\."),
        (problem("eight"), 1, "group's s reverses"),
        (equiloop.Problem("", 3, 2, s=Generator.identity(3, 2)), 0, "group's s reverses"),
        (replace(COLLINEAR, omega=0.1), 1, "has an omega"),
    ],
)
def test_an_impossible_angular_momentum_is_refused(system, momentum, words):
    with pytest.raises(equiloop.EquiloopError, match=words):
        shoot(system, momentum)


def test_the_twins_of_a_resonance_are_told_apart_without_a_time_reflection():
    # Their periods differ by 1e-7, and all their time averages by as little.
    twins = [
        each for each in shoot(COLLINEAR, 1.4, max_period=20) if abs(each.scaled_period - 17.7279) < 1e-4
    ]
    assert sorted(equiloop.floquet(each).verdict for each in twins) == ["stable", "unstable"]
    two_arcs = TwoArcProblem(default_flow(replace(COLLINEAR, s=None)), 20, 1.4)
    marks = []
    for orbit in twins:
        # At the search's own energy.
        size = -2 * orbit.energy / two_arcs.mean_potential
        start = two_arcs.coordinates.vectors(
            np.array(inertial_state(orbit)) * np.reshape([size, size**-0.5], (2, 1, 1))
        )
        pair = ArcPairs(np.array([[start, start @ two_arcs.side_map.T]]), np.full((1, 2), np.pi * size**1.5))
        marks.append(fingerprints_of(two_arcs, JoinedPairs(pair, *np.ones((4, 1))))[0, 2])
    assert abs(marks[0] - marks[1]) > rough_tolerances(1)[2]

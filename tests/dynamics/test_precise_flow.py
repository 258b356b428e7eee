from itertools import combinations

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

from support import integrated

as_long = np.frompyfunc(mpmath.mpf, 1, 1)


@pytest.fixture(autouse=True, scope="module")
def long_numbers():
    with mpmath.workprec(500):
        yield


def followed(system, state, duration, bits):
    """Where the precise flow takes a state of long numbers, as seen from the last body."""
    precision = MultiplePrecision.fitting(system, state[None].astype(float), bits)
    start = precision.from_doubles(np.zeros((1, *state.shape)))
    for _ in range(8):
        start = precision.plus(start, state[None].astype(float))
        state = state - state.astype(float)
    limbs = default_flow(system).ends(start, np.array([duration]), precision)[:, 0]
    return from_last_body(as_long(limbs * precision.units).sum(axis=0))


def from_last_body(state):
    return state - state[:, -1:]


def on_ellipses(corners, time, eccentricity, dim):
    """Bodies that keep the shape of some complex `corners` on ellipses of period 2 pi, tilted in space."""
    eccentricity = mpmath.mpf(eccentricity)
    anomaly = mpmath.findroot(lambda anomaly: anomaly - eccentricity * mpmath.sin(anomaly) - time, time)
    cos, sin, minor = mpmath.cos(anomaly), mpmath.sin(anomaly), mpmath.sqrt(1 - eccentricity**2)
    place = mpmath.mpc(cos - eccentricity, minor * sin)
    velocity = mpmath.mpc(-sin, minor * cos) / (1 - eccentricity * cos)
    state = np.array([[[(z * each).real, (z * each).imag] for each in corners] for z in (place, velocity)])
    return state if dim == 2 else state @ np.array([[1, 0, 0], [0, mpmath.cos(1), mpmath.sin(1)]])


def energy(system, state):
    masses = as_long(system.mass_array)
    x, v = state
    kinetic = masses @ ((v - masses @ v / masses.sum()) ** 2).sum(axis=1) / 2
    return kinetic - sum(
        masses[i] * masses[j] / mpmath.sqrt(((x[i] - x[j]) ** 2).sum() + mpmath.mpf(system.softening) ** 2)
        for i, j in combinations(range(system.bodies), 2)
    )


@pytest.mark.parametrize(
    ("dim", "eccentricity", "bits"), [(2, "0.99999", 130), (2, "0.999999999999", 60), (3, "0.9", 330)]
)
def test_two_bodies_follow_keplers_ellipse_to_the_bits_asked_for(dim, eccentricity, bits):
    start, end = (on_ellipses([1, 0], time, eccentricity, dim) for time in (3, 8))
    found = followed(Problem("", 2, dim, (0.25, 0.75)), start, 5.0, bits)
    assert np.abs(found - end).max() < mpmath.mpf(2) ** (4 - bits)


@pytest.mark.parametrize(("dim", "bits"), [(2, 330), (3, 100)])
def test_lagranges_triangle_follows_its_ellipses_to_the_bits_asked_for(dim, bits):
    corners = [1, mpmath.expjpi(mpmath.mpf(1) / 3), 0]
    start, end = (on_ellipses(corners, time, "0.5", dim) for time in (-1, 1))
    found = followed(Problem("", 3, dim, (0.125, 0.375, 0.5)), start, 2.0, bits)
    assert np.abs(found - end).max() < mpmath.mpf(2) ** (8 - bits)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    bodies=st.integers(3, 6),
    dim=st.integers(2, 3),
    softening=st.sampled_from([0, 0.1]),
)
def test_random_bodies_move_as_scipy_finds_and_keep_their_energy_to_30_digits(seed, bodies, dim, softening):
    rng = np.random.default_rng(seed)
    system = Problem("", bodies, dim, tuple(rng.uniform(0.1, 2, bodies)), softening=softening)
    state = rng.standard_normal((2, bodies, dim)) * [[[2]], [[1]]]
    found = followed(system, as_long(state), 0.5, bits=120)
    assert abs(energy(system, found) - energy(system, as_long(state))) < 1e-30
    expected = integrated(system, *state, [0.5])[0]
    assert found.astype(float) == pytest.approx(from_last_body(expected), abs=1e-6)


def test_burraus_problem_retraces_its_encounters_of_every_pair():
    """All three pairs come close by the time 16, and one as near as 4e-4 (Szebehely and Peters, 1967)."""
    system = Problem("", 3, 2, (3.0, 4.0, 5.0))
    start = as_long(np.array([[[1, 3], [-2, -1], [1, -1]], np.zeros((3, 2))]))
    reversal = np.array([[[1]], [[-1]]])
    middle = followed(system, start, 16.0, bits=150)
    assert abs(energy(system, middle) + mpmath.mpf(769) / 60) < 1e-40
    assert np.abs(followed(system, middle * reversal, 16.0, bits=150) - from_last_body(start)).max() < 1e-36


def test_arcs_followed_together_end_as_they_do_alone():
    """More arcs than lanes, of very different lengths, so that lanes are refilled."""
    rng = np.random.default_rng(0)
    system = Problem("", 3, 2, (1.0, 2.0, 0.5))
    states = rng.standard_normal((19, 2, 3, 2))
    durations = 10 ** rng.uniform(-3, 0.3, 19)
    precision = MultiplePrecision.fitting(system, states, bits=100)
    starts = precision.from_doubles(states)
    flow = default_flow(system)
    together = flow.ends(starts, durations, precision)
    alone = np.hstack([flow.ends(starts[:, [arc]], durations[[arc]], precision) for arc in range(19)])
    assert np.abs(precision.rounded(precision.minus(together, alone))).max() < 1e-26


def test_three_bodies_that_fall_onto_one_point_are_a_collision():
    state = as_long(np.array([[[-1, 0], [0, 0], [1, 0]], np.zeros((3, 2))]))
    with pytest.raises(CollisionError):
        followed(Problem("", 3, 2), state, 2.0, bits=80)

import numpy as np
import pytest

from equiloop.dynamics.scan import Scan
from equiloop.dynamics.scan_kernels import ARRIVED, COLLIDED, ESCAPED, EXHAUSTED, Bounds
from equiloop.symmetry.problem import Problem

from support import integrated, plain_accelerations, plain_potential, published_state

BOUNDS = Bounds(step_share=0.1, steps=10_000, potential=1.0, deepest=1e8, widest=1e4)
TWO = Problem("", 2, 2)


def ellipse(pericentre):
    """Two unit masses at the apocentre of an ellipse with semi-major axis 1, and period pi sqrt(2)."""
    apocentre = 2 - pericentre
    half = np.array([[apocentre, 0], [0, np.sqrt(2 * pericentre / apocentre)]]) / 2
    return np.stack([half, -half], axis=1)


@pytest.mark.parametrize(
    ("bodies", "dim", "physics"), [(3, 2, {}), (4, 3, {"exponent": 1.5}), (3, 3, {"softening": 0.3})]
)
def test_ends_and_their_variations_agree_with_scipy(bodies, dim, physics):
    rng = np.random.default_rng(bodies + dim)
    system = Problem("", bodies, dim, tuple(rng.uniform(0.5, 2, bodies)), **physics)
    state, variations = rng.normal(size=(2, bodies, dim)), rng.normal(size=(3, 2, bodies, dim))
    ends = Scan(system).ends(state[None], np.array([1.5]), variations, BOUNDS)
    true = np.array([integrated(system, *(state + 1e-30j * each), [1.5])[0] for each in variations])
    x, v = ends.states[0]
    flow = np.stack([v, plain_accelerations(x, system.masses, **physics)])
    whole = ends.variations[0] + ends.delays[0, :, None, None, None] * flow
    assert ends.states[0] == pytest.approx(true[0].real, abs=1e-7)
    assert whole == pytest.approx(true.imag * 1e30, abs=1e-3 * np.abs(whole).max())


def test_an_encounter_at_a_millionth_leaves_the_period_and_its_derivative_right():
    # A stretch of the ellipse by 1 + e, with speeds as Kepler's law wants, makes the period 1.5 e longer.
    state, period = ellipse(1e-6), np.pi * np.sqrt(2)
    stretch = state * np.array([1, -0.5])[:, None, None]
    ends = Scan(TWO).ends(state[None], np.array([period]), stretch[None], BOUNDS)
    assert ends.states[0] == pytest.approx(state, abs=1e-6)
    flow = np.stack([state[1], plain_accelerations(state[0], TWO.masses)])
    whole = ends.variations[0, 0] + ends.delays[0, 0] * flow
    assert whole == pytest.approx(stretch - 1.5 * period * flow, abs=1e-4)


def test_an_arc_that_fails_ends_alone():
    fall, flight = ellipse(0.0), ellipse(1.0) * np.array([1, 30])[:, None, None]
    tight = ellipse(1.0) * np.array([1e-4, 100])[:, None, None]
    states, scan = np.array([fall, flight, tight, ellipse(0.5)] * 5), Scan(TWO)
    ends = scan.ends(states, np.full(20, 10.0), states[:0], BOUNDS)
    assert ends.endings.tolist() == [COLLIDED, ESCAPED, EXHAUSTED, ARRIVED] * 5
    alone = scan.ends(states[3:4], np.array([10.0]), states[:0], BOUNDS)
    assert (ends.states[3::4] == alone.states).all()


def test_sections_are_the_minima_of_the_potential_as_far_as_there_is_room():
    system, x, v, period = published_state("butterfly")
    times = np.linspace(0, 0.9 * period, 4000)
    values = plain_potential(integrated(system, x, v, times)[:, 0], system.masses)
    minima = times[1:-1][(values[1:-1] < values[:-2]) & (values[1:-1] < values[2:])]
    scan, arc = Scan(system), (np.array([[x, v]]), times[-1:], BOUNDS)
    found = scan.sections(*arc, room=100)
    later = found.times > 1e-3
    assert found.times[later] == pytest.approx(minima, abs=0.01)
    assert found.states[later] == pytest.approx(integrated(system, x, v, found.times[later]), abs=1e-6)
    assert len(scan.sections(*arc, room=2).times) == 2 < len(minima)

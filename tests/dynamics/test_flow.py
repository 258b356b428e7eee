import numpy as np
import pytest

from equiloop.dynamics.flow import Flow
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

from support import integrated


def kepler_state(eccentricity):
    """Two half masses at apocentre, on an ellipse of period 2 pi."""
    x, v = 1 + eccentricity, np.sqrt((1 - eccentricity) / (1 + eccentricity))
    return np.array([[[x, 0], [-x, 0]], [[0, v], [0, -v]]]) / 2


@pytest.mark.parametrize("physics", [{}, {"exponent": 1.7, "softening": 0.2}])
@pytest.mark.parametrize(("bodies", "dim"), [(3, 2), (5, 3)])
def test_the_flow_and_its_derivative_agree_with_scipy(bodies, dim, physics):
    rng = np.random.default_rng(bodies)
    system = Problem("", bodies, dim, tuple(rng.uniform(0.5, 2, bodies)), **physics)
    flow = Flow(system)
    state, variation = flow.jacobi.expanded(2 * rng.standard_normal((2, 2 * flow.jacobi.size)))
    (end,), (matrix,) = flow.propagate(state[None], [1.0])
    expected = integrated(system, *(state + 1e-30j * variation), [1.0])[0]
    assert np.allclose(end, expected.real, rtol=0, atol=1e-10)
    assert np.allclose(
        flow.jacobi.expanded(matrix @ flow.jacobi.reduced(variation)),
        expected.imag * 1e30,
        rtol=1e-8,
        atol=1e-8,
    )


def test_a_kepler_ellipse_returns_through_an_encounter_at_a_millionth():
    flow, state = Flow(Problem("", 2, 2, (0.5, 0.5))), kepler_state(1 - 1e-6)
    attraction, closest = flow.totals(state[None], [2 * np.pi])
    assert np.abs(flow.propagate(state[None], [2 * np.pi])[0] - state).max() < 1e-8
    assert closest == pytest.approx(1e-6, rel=1e-7)
    assert attraction == pytest.approx(np.pi / 2, rel=1e-8)


def test_a_head_on_fall_is_a_collision():
    with pytest.raises(CollisionError):
        Flow(Problem("", 2, 2, (0.5, 0.5))).propagate(kepler_state(1.0)[None], [2 * np.pi])


def test_arcs_followed_together_end_as_they_do_alone():
    """More arcs than lanes, of very different lengths, so that lanes are refilled."""
    rng, flow = np.random.default_rng(0), Flow(Problem("", 3, 3, (1.0, 2.0, 0.5)))
    states, durations = (
        flow.jacobi.expanded(2 * rng.standard_normal((19, 12))),
        10 ** rng.uniform(-3, 0.5, 19),
    )
    for state, duration, *together in zip(states, durations, *flow.propagate(states, durations), strict=True):
        for (alone,), found in zip(flow.propagate(state[None], [duration]), together, strict=True):
            assert found == pytest.approx(alone, rel=1e-12, abs=1e-12)

from dataclasses import replace

import numpy as np
import pytest

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.precision import (
    DOUBLE,
    DoublePrecision,
    MultiplePrecision,
    RoughPrecision,
)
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
    flow = default_flow(system)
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
    flow, state = default_flow(Problem("", 2, 2, (0.5, 0.5))), kepler_state(1 - 1e-6)
    attraction, closest = flow.totals(state[None], [2 * np.pi])
    assert np.abs(flow.propagate(state[None], [2 * np.pi])[0] - state).max() < 1e-8
    assert closest == pytest.approx(1e-6, rel=1e-7)
    assert attraction == pytest.approx(np.pi / 2, rel=1e-8)


def test_a_head_on_fall_is_a_collision():
    with pytest.raises(CollisionError):
        default_flow(Problem("", 2, 2, (0.5, 0.5))).propagate(kepler_state(1.0)[None], [2 * np.pi])


def test_arcs_followed_together_end_as_they_do_alone():
    """More arcs than lanes, of very different lengths, so that lanes are refilled."""
    rng, flow = np.random.default_rng(0), default_flow(Problem("", 3, 3, (1.0, 2.0, 0.5)))
    states, durations = (
        flow.jacobi.expanded(2 * rng.standard_normal((19, 12))),
        10 ** rng.uniform(-3, 0.5, 19),
    )
    for state, duration, *together in zip(states, durations, *flow.propagate(states, durations), strict=True):
        for (alone,), found in zip(flow.propagate(state[None], [duration]), together, strict=True):
            assert found == pytest.approx(alone, rel=1e-12, abs=1e-12)


def test_one_call_gives_the_ends_of_an_arc_in_every_precision():
    flow = default_flow(Problem("", 2, 2, (0.5, 0.5)))
    apocentre = kepler_state(0.5)[None]
    pericentre = -apocentre * np.array([1 / 3, 3])[:, None, None]
    half_period = np.array([np.pi])

    rough = RoughPrecision(0.1, 1000, 1.0, 1e6, 1e4)
    multiple = MultiplePrecision.fitting(flow.problem, apocentre, bits=80)
    assert flow.ends(apocentre, half_period, rough) == pytest.approx(pericentre, abs=1e-7)
    assert flow.ends(apocentre, half_period, DOUBLE) == pytest.approx(pericentre, abs=1e-14)
    ends = flow.ends(multiple.from_doubles(apocentre), half_period, multiple)
    assert np.abs(multiple.rounded(multiple.minus(ends, multiple.from_doubles(pericentre)))).max() < 1e-14


@pytest.mark.parametrize(
    ("changes", "multiple"),
    [
        ({}, True),
        ({"softening": 0.1}, True),
        ({"exponent": 1.5}, False),
        ({"omega": 0.3}, False),
        ({"bodies": 7}, False),
    ],
)
def test_a_flow_says_which_precisions_it_supports(changes, multiple):
    flow = default_flow(Problem(**{"name": "", "bodies": 3, "dim": 2, **changes}))
    assert flow.supports(RoughPrecision)
    assert flow.supports(DoublePrecision)
    assert flow.supports(MultiplePrecision) == multiple


def test_a_precision_that_is_not_supported_is_refused():
    flow = default_flow(Problem("", 2, 2, exponent=1.5))
    multiple = MultiplePrecision(length=1.0, time=1.0)
    with pytest.raises(NotImplementedError):
        flow.ends(multiple.from_doubles(kepler_state(0.5)[None]), np.ones(1), multiple)


@pytest.mark.parametrize(
    "changes",
    [
        {"omega": 0.3, "exponent": 1.5},
        {"masses": (1.0, 3.0, 1e-3)},
        {"G": 3.0},
        {"dim": 2},
        {"bodies": 4, "masses": (1.0, 1.0, 1.0, 1.0)},
    ],
    ids=str,
)
def test_a_flow_derived_for_another_problem_is_that_problems_own(changes):
    def propagated(flow):
        vectors = 2 * np.random.default_rng(0).standard_normal((2, 2 * flow.jacobi.size))
        return flow.propagate(flow.jacobi.expanded(vectors), np.ones(2))

    problem = Problem("", 3, 3, (1.0, 2.0, 0.5))
    used = default_flow(problem)
    propagated(used)
    other = replace(problem, **changes)
    for derived, own in zip(
        propagated(used.for_problem(other)), propagated(default_flow(other)), strict=True
    ):
        assert np.array_equal(derived, own)


def test_other_weights_change_the_coordinates_of_a_matrix_but_not_what_it_does():
    flow = default_flow(Problem("", 3, 2, (1.0, 2.0, 0.5)))
    state, variation = flow.jacobi.expanded(2 * np.random.default_rng(0).standard_normal((2, 8)))

    def carried(flow):
        (matrix,) = flow.propagate(state[None], np.ones(1)).matrices
        return flow.jacobi.expanded(matrix @ flow.jacobi.reduced(variation))

    expected = carried(flow)
    weighted = flow.with_weights(np.ones(3))
    assert weighted.jacobi.reduced(state) != pytest.approx(flow.jacobi.reduced(state))
    assert carried(weighted) == pytest.approx(expected, rel=1e-11)

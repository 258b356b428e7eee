from dataclasses import replace

import numpy as np
import pytest

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.precision import RoughPrecision
from equiloop.symmetry.problem import Problem

from support import integrated, plain_accelerations, plain_potential, published_state

ROUGH = RoughPrecision(
    step_share=0.1, step_limit=10_000, typical_potential=1.0, collision_potential=1e8, escape_spread=1e4
)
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
    ends = default_flow(system).scan(state[None], np.array([1.5]), variations, ROUGH)
    true = np.array([integrated(system, *(state + 1e-30j * each), [1.5])[0] for each in variations])
    x, v = ends.states[0]
    flow = np.stack([v, plain_accelerations(x, system.masses, **physics)])
    whole = ends.variations[0] + ends.delays[0, :, None, None, None] * flow
    assert ends.states[0] == pytest.approx(true[0].real, abs=1e-7)
    assert whole == pytest.approx(true.imag * 1e30, abs=1e-6 * np.abs(whole).max())


def test_an_encounter_at_a_millionth_leaves_the_period_and_its_derivative_right():
    # A stretch of the ellipse by 1 + e, with speeds as Kepler's law wants, makes the period 1.5 e longer.
    state, period = ellipse(1e-6), np.pi * np.sqrt(2)
    stretch = state * np.array([1, -0.5])[:, None, None]
    ends = default_flow(TWO).scan(state[None], np.array([period]), stretch[None], ROUGH)
    assert ends.states[0] == pytest.approx(state, abs=1e-6)
    flow = np.stack([state[1], plain_accelerations(state[0], TWO.masses)])
    whole = ends.variations[0, 0] + ends.delays[0, 0] * flow
    assert whole == pytest.approx(stretch - 1.5 * period * flow, abs=1e-4)


def test_an_arc_that_fails_ends_alone():
    fall, flight = ellipse(0.0), ellipse(1.0) * np.array([1, 30])[:, None, None]
    tight = ellipse(1.0) * np.array([1e-4, 100])[:, None, None]
    states = np.array([fall, flight, tight, ellipse(0.5)] * 5)
    flow = default_flow(TWO)
    ends = flow.scan(states, np.full(20, 10.0), states[:0], ROUGH)
    assert (
        ends.endings.tolist()
        == [ArcEnding.COLLIDED, ArcEnding.ESCAPED, ArcEnding.EXHAUSTED, ArcEnding.ARRIVED] * 5
    )
    alone = flow.scan(states[3:4], np.array([10.0]), states[:0], ROUGH)
    assert (ends.states[3::4] == alone.states).all()
    assert np.isnan(flow.ends(states, np.full(20, 10.0), ROUGH)[:4, 0, 0, 0]).tolist() == [
        True,
        True,
        True,
        False,
    ]


def test_sections_are_the_minima_of_the_potential():
    system, x, v, period = published_state("butterfly")
    times = np.linspace(0, 0.9 * period, 4000)
    flow = default_flow(system)
    arc = (np.array([[x, v]]), times[-1:], np.zeros((0, 2, 3, 2)), ROUGH)
    found = flow.sections(*arc)
    later = found.times > 1e-3
    # One integration by SciPy gives both the grid and the sections.
    all_times, places = np.unique(np.append(times, found.times[later]), return_inverse=True)
    on_grid, at_sections = np.split(integrated(system, x, v, all_times)[places], [len(times)])
    values = plain_potential(on_grid[:, 0], system.masses)
    minima = times[1:-1][(values[1:-1] < values[:-2]) & (values[1:-1] < values[2:])]
    assert found.times[later] == pytest.approx(minima, abs=0.01)
    assert found.states[later] == pytest.approx(at_sections, abs=1e-6)


def test_the_error_falls_as_the_sixth_power_of_the_step():
    system, x, v, period = published_state("eight")
    (true,) = integrated(system, x, v, [period])
    flow = default_flow(system)
    long, short = (
        np.abs(
            flow.ends(np.array([[x, v]]), np.array([period]), replace(ROUGH, step_share=share)) - true
        ).max()
        for share in (0.6, 0.3)
    )
    assert 2**5 < long / short < 2**7


def test_a_near_collision_takes_no_more_steps_than_a_circle():
    # Ten periods turn the eccentric anomaly by 20 pi.
    precision = replace(ROUGH, step_share=0.5, step_limit=140, collision_potential=1e12)
    states = np.array([ellipse(1.0), ellipse(1e-9)])
    ends = default_flow(TWO).ends(states, np.full(2, 10 * np.pi * np.sqrt(2)), precision)
    assert ends == pytest.approx(states, abs=1e-3)


def test_the_steps_allowed_grow_with_the_time_that_an_arc_has_lasted():
    # The circle turns by sqrt 2 radians in a unit of time, which is 14.1 steps.
    circle, flow = ellipse(1.0)[None], default_flow(TWO)
    for rate, ending in ((15, ArcEnding.ARRIVED), (13, ArcEnding.EXHAUSTED)):
        precision = replace(ROUGH, step_limit=10, step_rate=rate)
        assert flow.scan(circle, np.array([50.0]), circle[:0], precision).endings.tolist() == [ending]


def test_an_arc_ends_at_the_first_section_where_its_variation_has_outgrown_the_limit():
    system, x, v, period = published_state("butterfly")
    flow, state = default_flow(system), np.array([[x, v * 1.02]])
    kick = np.random.default_rng(0).normal(size=(1, 2, 3, 2))
    kick -= kick.mean(axis=2, keepdims=True)
    arc = (state, np.array([10 * period]), kick)
    every = flow.sections(*arc, ROUGH).times
    limited = flow.sections(*arc, replace(ROUGH, variation_limit=8)).times
    assert limited.tolist() == every[: len(limited)].tolist()
    ends = flow.scan(state.repeat(len(limited), axis=0), limited, kick, ROUGH)
    sizes = np.linalg.norm(ends.variations[:, 0, 0], axis=(1, 2))
    assert sizes[:-1].max() < 8 < sizes[-1]

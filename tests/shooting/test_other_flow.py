"""Another integrator can take the Taylor flow's place: here SciPy's, in Sundman's regularising time."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import equiloop
from equiloop.dynamics.flow import Propagation, Totals
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.precision import DOUBLE, DoublePrecision
from equiloop.dynamics.taylor_flow import TaylorFlow
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.corrector import Options, Status, correct

from support import integrated, published_state

# Simó, "Dynamical properties of the figure eight solution of the three-body problem", for the period
# 6.32591398: the energy, and the angles of the multipliers that are not trivial, in turns.
ENERGY = -1.28714199
ANGLES = [0.00842272, 0.29809253]


class SundmanFlow:
    """Newton's equations in the inertial frame, with the time s for which dt = ds / U."""

    def __init__(self, problem):
        self.problem = problem
        self.jacobi = JacobiCoordinates(problem)
        self.factory = SundmanFlow

    def for_problem(self, problem):
        return SundmanFlow(problem)

    def supports(self, precision):
        return precision is DoublePrecision

    def ends(self, states, durations, precision=DOUBLE):
        return np.array(
            [self._arc(state[None], time)[0][0] for state, time in zip(states, durations, strict=True)]
        )

    def sample(self, states, arcs, times):
        return self.ends(states[arcs], times)

    def propagate(self, states, durations, step_safety=1.0, along=None):
        identity = self.jacobi.expanded(np.eye(2 * self.jacobi.size))
        ends, matrices = [], []
        for state, duration in zip(states, durations, strict=True):
            (end, *images), _, _ = self._arc(np.concatenate([state[None], identity]), duration, step_safety)
            ends.append(end)
            matrices.append(self.jacobi.reduced(np.array(images)).T)
        return Propagation(np.array(ends), np.array(matrices) if along is None else matrices @ along)

    def totals(self, states, durations):
        arcs = [self._arc(state[None], time) for state, time in zip(states, durations, strict=True)]
        # Sundman's time is the integral of the potential.
        return Totals(sum(arc[1] for arc in arcs), min(arc[2] for arc in arcs))

    def _arc(self, start, duration, step_safety=1.0):
        """Return the end of a state stacked with its variations, the s there, and the least distance."""
        masses = self.problem.mass_array
        no_self_force = np.diag(np.full(len(masses), np.inf))
        distances_seen = []

        def slope(_, flat):
            values = flat[:-1].reshape(start.shape)
            gaps = values[:, 0, None] - values[:, 0, :, None]
            distances = np.linalg.norm(gaps[0], axis=-1) + no_self_force
            distances_seen.append(distances.min())
            gaps[1:] -= 3 * gaps[0] * ((gaps[0] * gaps[1:]).sum(axis=-1) / distances**2)[..., None]
            accelerations = np.einsum("ij,vija->via", masses / distances**3, gaps)
            potential = masses @ (1 / distances) @ masses / 2
            return np.append(np.stack([values[:, 1], accelerations], axis=1), 1.0) / potential

        def arrival(_, flat):
            return flat[-1] - duration

        arrival.terminal = True
        tolerance = 1e-13 * step_safety**8
        solution = solve_ivp(
            slope,
            (0, 1e3),
            np.append(start, 0.0),
            "DOP853",
            events=arrival,
            rtol=max(tolerance, 3e-14),
            atol=tolerance,
        )
        return solution.y[:-1, -1].reshape(start.shape), solution.t[-1], min(distances_seen)


@pytest.fixture(scope="module")
def eight():
    """The orbit, closed from a state with four digits while the Taylor flow cannot be built."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TaylorFlow, "__init__", lambda *_: pytest.fail("the Taylor flow was built"))
        problem, positions, velocities, period = published_state("eight")
        flow = SundmanFlow(problem)
        state = np.round([positions, velocities], 4)
        state -= state.mean(axis=1, keepdims=True)
        times = period * np.arange(3) / 3
        nodes = np.concatenate([state[None], flow.sample(state[None], np.zeros(2, dtype=int), times[1:])])
        guess = BoundaryValueProblem().first_shot(Mesh(problem, period, times, nodes), flow)
        assert guess.defect > 1e-5
        correction = correct(guess, replace(Options(), goal=1e-10))
        assert correction.status is Status.CONVERGED
        yield orbit_on(correction.shot.mesh, flow, correction.shot.defect)


def test_the_corrector_closes_the_figure_eight_with_another_flow(eight):
    assert eight.energy == pytest.approx(ENERGY, abs=2e-8)
    # By the virial theorem the action over a period is -3 E T.
    assert eight.action_period == pytest.approx(-3 * ENERGY * eight.period, rel=2e-8)
    start = np.array([eight.positions(0.5), eight.velocities(0.5)])
    assert integrated(eight.problem, *start, [eight.period])[0] == pytest.approx(start, abs=1e-8)


def test_the_orbit_keeps_that_flow_for_its_multipliers(eight):
    floquet = equiloop.floquet(eight)
    assert floquet.verdict == "stable"
    turns = np.sort(np.angle(floquet.multipliers)) / (2 * np.pi)
    assert turns[-2:] == pytest.approx(ANGLES, abs=2e-8)

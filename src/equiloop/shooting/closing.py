"""The periodic orbit near a user's initial state or samples. The period stays as given."""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import centred, in_frame, state_from
from equiloop.errors import NotPeriodicError
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.boundary_value import BoundaryValueProblem, Shot
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.corrector import Status, correct
from equiloop.shooting.samples import inferred_period, state_at
from equiloop.symmetry.problem import Problem

# An orbit further than this from the input, relative to its size, is some other orbit.
FARTHEST = 1e-2
FEWEST_SAMPLES = 8


def close_state(problem: Problem, positions: FloatArray, velocities: FloatArray, period: float) -> Orbit:
    """`positions` and `velocities` are (bodies, dim)."""
    state, flow = state_from(problem, positions, velocities), Flow(problem)
    # Half a period each way loses only the square root of what an unstable orbit would.
    reversal = np.array([1.0, -1.0])[:, None, None]
    ahead, behind = flow.steps(np.stack([state, state * reversal]), np.full(2, period / 2))
    elapsed = np.concatenate([ahead.times, -behind.times[:0:-1]])
    times = elapsed % period
    timescales = np.concatenate([ahead.timescales, behind.timescales[:0:-1]])
    states = np.concatenate([ahead.states, behind.states[:0:-1] * reversal])
    chosen = choose_nodes(times, timescales)
    nodes = in_frame(problem, states[chosen], elapsed[chosen])
    shot = _closed(Mesh(problem, period, times[chosen], nodes), flow)
    # Unstable orbits drift from the guess, so only the first node speaks for the input.
    moved = np.linalg.norm(shot.coordinates.vectors(shot.mesh.nodes[0] - nodes[0]))
    return _orbit(shot, float(moved))


def close_samples(
    problem: Problem, times: FloatArray, positions: FloatArray, period: float | None = None
) -> Orbit:
    """`positions` is (times, bodies, dim), over one period, on any increasing `times`."""
    times, positions, flow = times - times[0], centred(problem, positions), Flow(problem)
    if period is not None:
        inside = times < period * (1 + 1e-6)
        times, positions = times[inside], positions[inside]
    if len(times) < FEWEST_SAMPLES:
        raise NotPeriodicError(
            f"{len(times)} samples in a period are too few. Give at least {FEWEST_SAMPLES}."
        )
    timescales = potential.timescales(problem, positions)
    period = period or inferred_period(flow, times, positions, timescales)
    usable = np.flatnonzero(times[:-1] < period * (1 - 1e-3))
    chosen = usable[choose_nodes(times[usable], timescales[usable])]
    nodes = np.array([state_at(flow, times, positions, timescales, index) for index in chosen])
    shot = _closed(Mesh(problem, period, times[chosen], nodes), flow)
    gaps = np.linalg.norm((shot.mesh.positions(times) - positions).reshape(len(times), -1), axis=1)
    return _orbit(shot, float(gaps.max() / np.sqrt((positions**2).sum() / len(times))))


def _closed(mesh: Mesh, flow: Flow) -> Shot:
    correction = correct(BoundaryValueProblem().shoot(mesh, ScaledCoordinates.fitting(flow, mesh.nodes)))
    shot = correction.shot
    if correction.status is not Status.CONVERGED:
        raise NotPeriodicError(
            "no periodic orbit was found near the input: "
            f"its ends still miss by {shot.defect:.1e} of its size. "
            "Check the masses, the period and that G = 1."
        )
    return shot


def _orbit(shot: Shot, moved: float) -> Orbit:
    if not moved < FARTHEST:
        raise NotPeriodicError(
            f"the input is not near a periodic orbit: the nearest one found is {moved:.1e} of its size away. "
            "Check the masses, the period and that G = 1."
        )
    return orbit_on(shot.mesh, shot.coordinates.flow, shot.defect, moved)

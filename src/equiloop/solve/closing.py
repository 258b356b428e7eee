"""The periodic orbit near a user's initial state or samples. The period stays as given."""

from __future__ import annotations

import numpy as np

from equiloop.action import potential
from equiloop.action.flow import flow_of
from equiloop.action.mesh import Mesh
from equiloop.arrays import FloatArray
from equiloop.errors import CollisionError, NotPeriodicError
from equiloop.solve.orbit import Orbit
from equiloop.solve.shooting import LEAST_DAMPING, Shot, calm_nodes, inertial, shoot
from equiloop.symmetry.problem import Problem

# Mismatches, relative to the orbit's size. Close encounters raise the rounding floor towards CLOSED.
CLOSED = 1e-9
EXACT = 3e-12
ITERATIONS = 25
LONGEST_STEP = 0.2
# An orbit further than this from the input, relative to its size, is some other orbit.
FARTHEST = 1e-2
# The samples around a node that give the first guess of its velocity.
STENCIL = 9
FEWEST_SAMPLES = 8


def close_state(problem: Problem, positions: FloatArray, velocities: FloatArray, period: float) -> Orbit:
    """`positions` and `velocities` are (bodies, dim)."""
    state, flow = inertial(problem, positions, velocities), flow_of(problem)
    # Half a period each way loses only the square root of what an unstable orbit would.
    reversal = np.array([1.0, -1.0])[:, None, None]
    ahead, behind = flow.steps(np.stack([state, state * reversal]), np.full(2, period / 2))
    elapsed = np.concatenate([ahead.times, -behind.times[:0:-1]])
    times = elapsed % period
    scales = np.concatenate([ahead.timescales, behind.timescales[:0:-1]])
    states = np.concatenate([ahead.states, behind.states[:0:-1] * reversal])
    chosen = calm_nodes(times, scales)
    nodes = flow.in_frame(states[chosen], elapsed[chosen])
    shot = _closed(Mesh(problem, period, times[chosen], nodes))
    # Unstable orbits drift from the guess, so only the first node speaks for the input.
    moved = np.linalg.norm(shot.phase.vectors(shot.mesh.nodes[0] - nodes[0]))
    return _orbit(shot, float(moved))


def close_samples(
    problem: Problem, times: FloatArray, positions: FloatArray, period: float | None = None
) -> Orbit:
    """`positions` is (times, bodies, dim), over one period, on any increasing `times`."""
    times, positions = times - times[0], inertial(problem, positions, 0 * positions)[:, 0]
    if period is not None:
        inside = times < period * (1 + 1e-6)
        times, positions = times[inside], positions[inside]
    if len(times) < FEWEST_SAMPLES:
        raise NotPeriodicError(
            f"{len(times)} samples in a period are too few. Give at least {FEWEST_SAMPLES}."
        )
    scales = potential.timescales(problem, positions)
    period = period or _period(problem, times, positions, scales)
    usable = np.flatnonzero(times[:-1] < period * (1 - 1e-3))
    chosen = usable[calm_nodes(times[usable], scales[usable])]
    nodes = np.array([_state_at(problem, times, positions, scales, index) for index in chosen])
    shot = _closed(Mesh(problem, period, times[chosen], nodes))
    gaps = np.linalg.norm((shot.mesh.positions(times) - positions).reshape(len(times), -1), axis=1)
    return _orbit(shot, float(gaps.max() / np.sqrt((positions**2).sum() / len(times))))


def _state_at(
    problem: Problem, times: FloatArray, positions: FloatArray, scales: FloatArray, index: int
) -> FloatArray:
    """The state at a sample: the velocity that carries the bodies to a later sample."""
    first = max(0, min(index - STENCIL // 2, len(times) - STENCIL))
    near = slice(first, first + STENCIL)
    offsets = times[near] - times[index]
    width = np.abs(offsets).max()
    powers = np.vander(offsets / width, min(len(offsets), 7), increasing=True)
    slope = np.linalg.lstsq(powers, positions[near].reshape(len(offsets), -1), rcond=None)[0][1] / width
    guess = inertial(problem, positions[index], slope.reshape(positions.shape[1:]))
    # A distant target averages out the rounding of the samples; a near one keeps Newton safe.
    reachable = int(np.searchsorted(times, times[index] + 0.3 * scales[index])) - 1
    target = min(max(reachable, index + 1), len(times) - 1)
    flow, state, best, least = flow_of(problem), guess, guess, np.inf
    for _ in range(8):
        try:
            (end,), (matrix,) = flow.transitions(state[None], times[[target]] - times[index])
        except CollisionError:
            break
        miss = flow.reduced(np.stack([positions[target], end[1]]) - end)[: flow.size]
        if not np.linalg.norm(miss) < least / 2:
            break
        best, least = state, float(np.linalg.norm(miss))
        kick = np.linalg.lstsq(matrix[: flow.size, flow.size :], miss, rcond=None)[0]
        state = state + flow.expanded(np.concatenate([0 * kick, kick]))
    return best


def _period(problem: Problem, times: FloatArray, positions: FloatArray, scales: FloatArray) -> float:
    """When the motion through the last samples comes back to the first configuration."""
    steps, last = np.diff(times), times[-1]
    size = np.sqrt((positions**2).sum() / len(times))
    if np.linalg.norm(positions[-1] - positions[0]) < 1e-7 * size:
        return float(last)
    even = last + steps.mean()
    index = max(0, min(int(np.searchsorted(times, last - 0.3 * scales[-1])), len(times) - 2))
    state, flow = _state_at(problem, times, positions, scales, index), flow_of(problem)
    centre, width = last + 2 * steps.max(), 2 * steps.max() + steps[-1]

    def misses(candidates: FloatArray) -> FloatArray:
        spans = np.maximum(candidates - times[index], 1e-9 * last)
        ends = flow.sample(state[None], np.zeros(len(spans), dtype=int), spans)[:, 0]
        return np.linalg.norm((ends - positions[0]).reshape(len(ends), -1), axis=1)

    for _ in range(9):
        candidates = centre + width * np.linspace(-1, 1, 65)
        centre, width = candidates[misses(candidates).argmin()], width / 16
    # Where the grid's own end explains the samples as well, it is the more exact value.
    least, at_last, at_even = (misses(np.array([time]))[0] for time in (centre, last, even))
    if min(at_last, at_even) < 10 * least + 1e-6 * size:
        return float(last if at_last < at_even else even)
    return float(centre)


def _closed(mesh: Mesh) -> Shot:
    """Levenberg-Marquardt iterations, to the rounding floor."""
    shot, damping = shoot(mesh), 0.0
    for _ in range(ITERATIONS):
        if shot.defect < EXACT:
            break
        step = _step(shot, damping)
        trial = _tried(shot, step * min(1.0, LONGEST_STEP / np.abs(step).max()))
        if trial and not trial.defect < shot.defect and shot.defect > CLOSED:
            # A step along a curved valley often raises the mismatch that the next one removes.
            trial = _tried(trial, _step(trial, damping))
        better = trial is not None and trial.defect < shot.defect
        stalled = trial is None or trial.defect > shot.defect / 10
        if trial and better:
            shot, damping = trial, damping / 10
        else:
            damping = max(30 * damping, shot.defect)
        if (shot.defect < CLOSED and stalled) or damping > 100:
            break
    if not shot.defect < CLOSED:
        raise NotPeriodicError(
            "no periodic orbit was found near the input: "
            f"its ends still miss by {shot.defect:.1e} of its size. "
            "Check the masses, the period and that G = 1."
        )
    return shot


def _step(shot: Shot, damping: float) -> FloatArray:
    return shot.newton_step(max(damping, 1e-3 * min(shot.defect, 1e-2), LEAST_DAMPING))


def _tried(shot: Shot, step: FloatArray) -> Shot | None:
    try:
        return shot.moved(step) if np.abs(step).max() <= 2 * LONGEST_STEP else None
    except CollisionError:
        return None


def _orbit(shot: Shot, moved: float) -> Orbit:
    if not moved < FARTHEST:
        raise NotPeriodicError(
            f"the input is not near a periodic orbit: the nearest one found is {moved:.1e} of its size away. "
            "Check the masses, the period and that G = 1."
        )
    mesh, problem = shot.mesh, shot.mesh.problem
    attraction, closest = shot.phase.flow.totals(mesh.nodes, mesh.durations)
    energy = potential.energy(problem, mesh.nodes[0])
    return Orbit(
        problem,
        mesh,
        action=2 * attraction + energy * mesh.period,
        energy=energy,
        angular_momentum=potential.angular_momentum(problem, mesh.nodes[0]),
        min_distance=closest,
        residual=shot.defect,
        moved=moved,
    )

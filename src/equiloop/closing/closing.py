"""The periodic orbit at a user's state or samples, with a word on whatever had to be changed."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.causes import SHORTEST_PERIOD, require_motion
from equiloop.closing.coarse import critical_mesh
from equiloop.closing.digits import EXACT, FAR_MORE, FARTHEST, Digits, distance_warnings, explicable, too_far
from equiloop.closing.forces import MISFIT, Forces
from equiloop.closing.readings import CORRECTED, MUCH_NEARER, NEARER, Fit, Reading, Readings, turning_frame
from equiloop.closing.returns import MISSED, Return
from equiloop.closing.sample_guesses import Ending, state_at
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import centred, frame_rotation, in_frame
from equiloop.errors import CollisionError, NotPeriodicError
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.corrector import Status, correct
from equiloop.shooting.unknowns import Rotation
from equiloop.symmetry.problem import Problem

FEWEST_SAMPLES = 8
# In the fastest time scale. A pair goes round more than once in such a step.
LONGEST_SAMPLE_STEP = 10.0


def close_state(
    problem: Problem, positions: FloatArray, velocities: FloatArray, period: float, digits: Digits = EXACT
) -> Orbit:
    """`positions` and `velocities` are (bodies, dim), in the problem's frame."""
    readings = Readings(problem, positions, velocities, period, digits)
    fit = readings.best()
    found, doubt = fit.shot.mesh.period, FAR_MORE * max(readings.explicable, fit.moved)
    remarks = _frame_remarks(problem, fit, doubt) + distance_warnings(fit.moved, readings.bound)
    if abs(found - period) > doubt * period + FAR_MORE * digits.period:
        remarks.append(_wrong_period(period, found))
    return _orbit(fit, found / period - 1, remarks)


def _wrong_period(given: float, found: float) -> str:
    return (
        f"the period is wrong by {abs(found / given - 1):.1e} of itself: the orbit has {found:.9g}, "
        f"not {given:.9g}. The result has the corrected period."
    )


def close_samples(
    problem: Problem,
    times: FloatArray,
    positions: FloatArray,
    period: float | None = None,
    digits: Digits = EXACT,
) -> Orbit:
    """`positions` is (times, bodies, dim), over one period, on any increasing `times`."""
    times, positions = times - times[0], centred(problem, positions)
    if period is None:
        return _close_samples(problem, times, positions, None, digits)
    held: Orbit | NotPeriodicError
    try:
        held = _close_samples(problem, times, positions, period, digits)
    except NotPeriodicError as error:
        held = error
    if isinstance(held, NotPeriodicError) or held.message:
        with suppress(NotPeriodicError):
            free = _close_samples(problem, times, positions, None, digits)
            nearer = isinstance(held, NotPeriodicError) or MUCH_NEARER * free.moved < held.moved
            if nearer and CORRECTED[0] < free.period / period < CORRECTED[1]:
                message = " Also, ".join(filter(None, [free.message, _wrong_period(period, free.period)]))
                return replace(free, period_moved=free.period / period - 1, message=message)
    if isinstance(held, NotPeriodicError):
        raise held
    return held


def _close_samples(
    problem: Problem, times: FloatArray, positions: FloatArray, period: float | None, digits: Digits
) -> Orbit:
    if period is not None:
        inside = times < period * (1 + 1e-6)
        times, positions = times[inside], positions[inside]
    if len(times) < FEWEST_SAMPLES:
        raise NotPeriodicError(
            f"{len(times)} samples in a period are too few. Give at least {FEWEST_SAMPLES}."
        )
    require_motion(problem, np.abs(positions).max())
    forces = Forces(problem, times, positions)
    if cause := forces.cause():
        raise NotPeriodicError(cause)
    steps = np.diff(times) / potential.timescales(problem, positions[1:])
    if steps.sum() < SHORTEST_PERIOD or np.median(steps) > LONGEST_SAMPLE_STEP:
        raise NotPeriodicError(
            f"with G = {problem.G:g}, the samples are {np.median(steps):.1e} of their time scale apart, and "
            "cannot show an orbit. Give their G in a column G, and at least one sample per time scale."
        )
    bound = digits.position * np.sqrt(positions[0].size * len(times) / (positions**2).sum())
    fit, miss = _fit_samples(problem, times, positions, period, bound)
    if fit is None or not fit.moved < FARTHEST:
        # The forces alone cannot tell the scale of samples that follow them badly, but an orbit can.
        if abs(forces.scale - 1) > FARTHEST:
            scaled, _ = _fit_samples(problem, times, forces.scale * positions, period, bound)
            if scaled and scaled.moved < FAR_MORE * FARTHEST:
                scale = np.linalg.norm(scaled.shot.mesh.positions(times)) / np.linalg.norm(positions)
                raise NotPeriodicError(forces.wrong_scale(float(scale), digits=4))
        raise NotPeriodicError(_samples_cause(forces, fit, miss))
    remarks = _frame_remarks(problem, fit, FAR_MORE * max(explicable(bound), fit.moved))
    if far := distance_warnings(fit.moved, bound):
        remarks += far
        if abs(forces.scale - 1) > max(fit.moved / 2, FARTHEST / 10):
            remarks.append(
                f"the samples' scale is off: the orbit is about {forces.scale:.4g} times as large."
            )
    return _orbit(fit, 0.0, remarks)


def _fit_samples(
    problem: Problem, times: FloatArray, positions: FloatArray, period: float | None, bound: float
) -> tuple[Fit | None, float]:
    """The nearest orbit found, in any frame, and how far the last samples miss the first."""
    flow, timescales = Flow(problem), potential.timescales(problem, positions)
    ending, returns = Ending(flow, times, positions, timescales), []
    for turning in (False, True):
        duration = period or ending.period(turning)
        (miss,), (rotation,) = ending.misses(np.array([duration]), turning)
        returns.append(Return(duration, frame_rotation(problem, duration) @ rotation, float(miss)))
    plain, turned = returns
    usable = np.flatnonzero(times[:-1] < min(plain.period, turned.period) * (1 - 1e-3))
    chosen = usable[choose_nodes(times[usable], timescales[usable])]
    nodes = np.array([state_at(flow, times, positions, timescales, index) for index in chosen])

    def seen(states: FloatArray, at: FloatArray, frame: Problem, axes: FloatArray) -> FloatArray:
        return in_frame(frame, in_frame(problem, states, -at) @ axes.T, at)

    def fitted(reading: Reading, mesh: Mesh, axes: FloatArray) -> Fit | None:
        try:
            correction = correct(BoundaryValueProblem(reading.free).shoot(mesh))
        except CollisionError:
            return None
        if correction.status is not Status.CONVERGED:
            return None
        mesh = correction.shot.mesh
        gaps = mesh.positions(times) - seen(positions[:, None], times, mesh.problem, axes)[:, 0]
        moved = np.linalg.norm(gaps, axis=(1, 2)).max() / np.sqrt((positions**2).sum() / len(times))
        return Fit(reading, correction.shot, float(moved))

    best = None
    reading = Reading(problem, nodes[0], plain.period)
    if plain.miss < MISSED:
        best = fitted(reading, Mesh(problem, plain.period, times[chosen], nodes), np.eye(problem.dim))
    if MUCH_NEARER * turned.miss < plain.miss and not (best and best.moved <= explicable(bound)):
        frame, axes, remark = turning_frame(problem, nodes[0], turned, max(explicable(bound), turned.miss))
        mesh = Mesh(frame, turned.period, times[chosen], seen(nodes, times[chosen], frame, axes))
        fit = fitted(Reading(frame, nodes[0], turned.period, (Rotation(),), remark), mesh, axes)
        if fit and (best is None or NEARER * fit.moved < best.moved):
            best = fit
    if not (best and best.moved < FARTHEST):
        for duration in dict.fromkeys([period] if period else [plain.period, ending.even_period]):
            critical = critical_mesh(problem, times, positions, duration)
            fit = fitted(reading, critical, np.eye(problem.dim)) if critical else None
            if fit and (best is None or fit.moved < best.moved):
                best = fit
    return best, min(plain.miss, turned.miss)


def _samples_cause(forces: Forces, far: Fit | None, miss: float) -> str:
    if forces.misfit > MISFIT:
        return (
            f"the samples do not follow these forces: at the best scale, {forces.misfit:.0%} of their "
            "accelerations is unexplained. Give their exponent, softening or omega, or less noisy samples."
        )
    if 10 * FARTHEST < miss < np.inf and not np.isnan(forces.misfit):
        return (
            f"the samples do not span a period: their motion ends {miss:.1e} of its size from its start, "
            "however it is turned. Give one whole period, or pass --period."
        )
    if far:
        return too_far(far.moved)
    if np.isnan(forces.misfit):
        return (
            "no periodic orbit was found: the samples are too sparse to follow the motion. Give more of them."
        )
    return (
        f"no periodic orbit was found near the samples, whose accelerations miss the forces by "
        f"{forces.misfit:.1e} of themselves. Give samples of a more exact solution."
    )


def _frame_remarks(given: Problem, fit: Fit, doubt: float) -> list[str]:
    """On the frame in which the orbit closes, unless that is the given one, or the input named none."""
    omega, period = fit.shot.mesh.problem.omega, fit.shot.mesh.period
    remarks = [fit.reading.remark] if fit.reading.remark else []
    if given.omega and abs(omega - given.omega) * period > doubt:
        remarks.append(
            f"the orbit closes after a turn of {omega * period:.9g} rad, not the {given.omega * period:.9g} "
            f"of omega times the period. It is analysed with omega = {omega:.9g}."
        )
    return remarks


def _orbit(fit: Fit, period_moved: float, remarks: list[str]) -> Orbit:
    shot = fit.shot
    return replace(
        orbit_on(shot.mesh, shot.coordinates.flow, shot.defect),
        moved=fit.moved,
        period_moved=period_moved,
        multiple=shot.mesh.multiplicity(turning=bool(shot.mesh.problem.omega)),
        message=" Also, ".join(remarks),
    )

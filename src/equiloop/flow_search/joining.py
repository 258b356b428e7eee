"""Newton's method on many pairs of arcs at once, until each pair meets (theory.md, eq. 29).

An unstable arc's start must stay in a thin, curved sheet, which a whole Newton step would leave. So the
mismatch shrinks along a straight line, in steps that first make up for what the last one missed.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.scan import Ends, Scan
from equiloop.dynamics.scan_kernels import ARRIVED, EXHAUSTED
from equiloop.flow_search.clouds import Pairs
from equiloop.flow_search.halves import Halves

# Each stage's share of the radius of convergence per step, and the Newton step at which it ends. Most
# pairs fail in the cheap one. After the last step of the other, an orbit is good to about 1e-9.
STAGES = ((0.2, 1e-2), (0.1, 1e-5))
ITERATIONS = 25
# A step's length is how far it moves a start or an end. It adapts so that it misses the line by DRIFT.
FIRST_STEP, LONGEST_STEP, DRIFT = 0.04, 0.4, 0.06
# A pair is given up when the meeting seems this far away, or has come no nearer in this many steps.
HOPELESS, SETBACKS = 1.5, 3
# Keeps the step finite along families of orbits. The second is relative, and covers rounding.
DAMPING, ROUNDING = 1e-10, 1e-15


@dataclass(frozen=True, eq=False)
class Joined:
    """The pairs after the iteration. `endings` is ARRIVED for those that meet, and else says why not."""

    pairs: Pairs
    endings: IntArray
    spreads: FloatArray  # the time average of the sum of m m' r^2


class _Linear(NamedTuple):
    """The equations for a step of the starts within their bases and, last, of the second end in time."""

    ends: list[Ends]
    images: list[FloatArray]  # (pairs, size, columns): how each arc's end moves across the flow
    jacobian: FloatArray
    residual: FloatArray


def join(halves: Halves, scan: Scan, pairs: Pairs, patience: float) -> Joined:
    """An arc may take `patience` times the steps of a calm one. Each pair's result is its own."""
    count = len(pairs)
    joined = Joined(
        Pairs(pairs.starts.copy(), pairs.durations.copy()), np.full(count, ARRIVED), np.zeros(count)
    )
    with np.errstate(all="ignore"):
        for step_share, goal in STAGES:
            _iterate(halves, scan, joined, step_share, goal, patience)
    return joined


def _iterate(
    halves: Halves, scan: Scan, joined: Joined, step_share: float, goal: float, patience: float
) -> None:
    rows, aims = np.flatnonzero(joined.endings == ARRIVED), None
    joined.endings[rows] = EXHAUSTED
    limits, distances, setbacks = (
        np.full(len(rows), FIRST_STEP),
        np.full(len(rows), np.inf),
        np.zeros(len(rows)),
    )
    for _ in range(ITERATIONS):
        if not len(rows):
            break
        pairs = joined.pairs[rows]
        linear = _linearised(halves, scan, pairs, step_share, patience)
        # The first step returns to the line, and the second would go along it all the way.
        on_line = linear.residual if aims is None else aims
        steps = _solved(linear.jacobian, -np.stack([linear.residual - on_line, on_line], axis=2))
        moves = [
            image @ steps[:, columns] for image, columns in zip(linear.images, _columns(halves), strict=True)
        ]
        drifts, remaining = np.max([np.linalg.norm(each, axis=1) for each in (steps, *moves)], axis=0).T
        if aims is not None:
            limits = np.minimum(limits * np.clip(np.sqrt(DRIFT / drifts), 0.3, 2), LONGEST_STEP)
        shares = np.minimum(1, np.column_stack([LONGEST_STEP / drifts, limits / remaining]))
        moved = _moved(halves, pairs, linear, (steps @ shares[..., None])[..., 0])
        joined.pairs.starts[rows], joined.pairs.durations[rows] = moved.starts, moved.durations
        joined.spreads[rows] = sum(end.spreads for end in linear.ends) / pairs.durations.sum(axis=1)

        setbacks, distances = setbacks + (drifts + remaining >= distances), drifts + remaining
        endings = np.where(linear.ends[0].endings == ARRIVED, linear.ends[1].endings, linear.ends[0].endings)
        sound = (endings == ARRIVED) & (distances < HOPELESS) & halves.possible(moved.durations.sum(axis=1))
        settled = distances < goal
        # Least squares can settle where the arcs do not meet.
        met = sound & settled & (np.linalg.norm(linear.residual, axis=1) < 3 * goal)
        joined.endings[rows] = np.where(met | (endings != ARRIVED), endings, EXHAUSTED)
        going = sound & ~settled & (setbacks < SETBACKS)
        aims = (on_line * (1 - shares[:, 1:]))[going]
        rows, limits, distances, setbacks = rows[going], limits[going], distances[going], setbacks[going]


def _columns(halves: Halves) -> tuple[slice, slice]:
    """Where each start's unknowns are. Without a time reflection they are the same."""
    first, second = (basis.shape[1] for basis in halves.bases)
    return slice(first), slice(first, first + second) if halves.reversible else slice(first)


def _linearised(halves: Halves, scan: Scan, pairs: Pairs, step_share: float, patience: float) -> _Linear:
    coordinates, size, columns = halves.coordinates, halves.coordinates.size, _columns(halves)
    bounds, starts = halves.bounds(step_share, patience), coordinates.states(pairs.starts)
    ends = [
        scan.ends(starts[:, side], pairs.durations[:, side], coordinates.states(basis.T), bounds)
        for side, basis in enumerate(halves.bases)
    ]
    first, second = (coordinates.vectors(end.states) for end in ends)
    images = [coordinates.vectors(end.variations).swapaxes(1, 2) for end in ends]
    # Phase conditions: the first start neither turns nor, where it could, slides along the flow.
    fields = coordinates.symmetry_fields(starts[:, 0], halves.rotations)
    held = fields[..., :-1] if halves.reversible else fields

    residual = np.zeros((len(pairs), size + 1 + held.shape[2]))
    jacobian = np.zeros((*residual.shape, columns[1].stop + 1))
    residual[:, :size] = first - second * halves.reversal
    jacobian[:, :size, columns[0]] = images[0]
    jacobian[:, :size, columns[1]] -= images[1] * halves.reversal[:, None]
    jacobian[:, :size, -1] = -halves.flow(second) * halves.reversal
    jacobian[:, size + 1 :, columns[0]] = held.swapaxes(1, 2) @ halves.bases[0]
    # One more equation fixes the scale: by the energy where that can, and else by the duration.
    if halves.softened or halves.problem.exponent == 2:
        for end, own in zip(ends, columns, strict=True):
            jacobian[:, size, own] -= end.delays / halves.time
        jacobian[:, size, -1] = 1
        residual[:, size] = halves.softened * (pairs.durations.sum(axis=1) - np.pi) / halves.time
    else:
        jacobian[:, size, columns[0]] = halves.energy_gradients(pairs.starts[:, 0]) @ halves.bases[0]
    return _Linear(ends, images, jacobian, residual)


def _solved(jacobian: FloatArray, right: FloatArray) -> FloatArray:
    """Damped least squares. Where the Jacobian is not finite, neither is the result."""
    normal = jacobian.swapaxes(1, 2) @ jacobian
    finite = np.asarray(np.isfinite(normal).all(axis=(1, 2)))
    normal[~finite] = 0
    diagonal = np.einsum("pii->pi", normal)
    diagonal += DAMPING + ROUNDING * diagonal.sum(axis=1, keepdims=True)
    return np.where(finite[:, None, None], np.linalg.solve(normal, jacobian.swapaxes(1, 2) @ right), np.nan)


def _moved(halves: Halves, pairs: Pairs, linear: _Linear, step: FloatArray) -> Pairs:
    starts, durations, columns = pairs.starts.copy(), pairs.durations.copy(), _columns(halves)
    change = step[:, columns[0]] @ halves.bases[0].T
    energies = halves.energies(starts[:, 0]) + (halves.energy_gradients(starts[:, 0]) * change).sum(axis=1)
    durations[:, 1] += step[:, -1] * halves.time
    for side, basis in enumerate(halves.bases):
        starts[:, side] += step[:, columns[side]] @ basis.T
        durations[:, side] -= (linear.ends[side].delays * step[:, columns[side]]).sum(axis=1)
        # A step's second-order change of energy would put every later encounter out of phase.
        for _ in range(2):
            slopes = halves.energy_gradients(starts[:, side]) @ basis @ basis.T
            lacking = energies - halves.energies(starts[:, side])
            starts[:, side] += slopes * (lacking / (slopes**2).sum(axis=1))[:, None]
    return Pairs(starts, durations)

"""Turning the indicators' roots into events: folds, branch points, period doublings and Krein collisions.

An *indicator* is a list of numbers along a family, such as the eigenvalues of the action's Hessian, and a
*root* is where one of them passes zero (`indicators.py`). One event may be a root of several indicators, and
some roots are no event at all.

An *interval* is the piece of the curve that one step spans, and a place on it is a *fraction*, from 0 to 1. A
*trace* is mu + 1 / mu for a pair of Floquet multipliers. It is complex if they belong to a *quadruplet*: four
multipliers on neither the unit circle nor the real axis.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from equiloop.continuation.curve import Point
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.indicators import SYMMETRIC_BLOCK_KEY, IndicatorKind
from equiloop.continuation.interval import Interval
from equiloop.continuation.roots import Root
from equiloop.continuation.stencil import STANDOFF
from equiloop.continuation.trace_indicators import in_quadruplet, traces_of

# Roots of one kind that are this near along the curve are one event.
SAME_EVENT_DISTANCE = 1e-7
# The multipliers place a root at +1 less exactly. One within this length of a fold or a branch point is taken
# to be that event.
PLUS_ONE_DISTANCE = 1e-5
# At a pitchfork an eigenvalue only touches zero, which rounding can split into two roots this far apart.
TOUCHING_DISTANCE = STANDOFF / 5
# At an event, the frame makes a whole number of half turns in a period if it does so to this tolerance.
HALF_TURN_TOLERANCE = 1e-5
# An orbit in space can be tilted about two axes.
TILTS = 2
# The quadruplet of a Krein collision is looked for this far along the curve from it.
QUADRUPLET_DISTANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Event:
    """A special point of a family, at a `fraction` of its step."""

    kind: EventKind
    fraction: float
    point: Point
    nullity: int = 0  # how many eigenvalues of the Hessian pass zero
    angle: float = math.nan  # at a Krein collision, where on the unit circle the multipliers meet, in turns

    @property
    def is_on_start(self) -> bool:
        """Whether the event lies on the very orbit from which the family starts."""
        return self.fraction == 0

    def sentence(self) -> str:
        """Return the text for the `message` of the member on this event."""
        match self.kind:
            case EventKind.FOLD:
                return "the parameter turns back."
            case EventKind.BRANCH_POINT:
                return f"{_eigenvalues_pass_zero(self.nullity)}."
            case EventKind.PERIOD_DOUBLING:
                return f"multipliers pass -1, and over two periods {_eigenvalues_pass_zero(self.nullity)}."
            case EventKind.KREIN_COLLISION:
                return f"two pairs of multipliers meet on the unit circle, at {self.angle:.4f} of a turn."
            case EventKind.PLUS_ONE:
                return "a pair of multipliers passes +1, but the family neither folds nor branches."


def _eigenvalues_pass_zero(count: int) -> str:
    if count == 1:
        return "an eigenvalue of the Hessian passes zero"
    return f"{count} eigenvalues of the Hessian pass zero"


def events_of(roots: list[Root], interval: Interval) -> list[Event]:
    """Return the events that an interval's roots stand for. Both are in their order along the interval."""
    if not roots:
        return []
    by_kind = {kind: [root for root in roots if root.key.kind is kind] for kind in IndicatorKind}
    folds = by_kind[IndicatorKind.SLOPE]
    periodic = by_kind[IndicatorKind.PERIODIC]

    branching = periodic
    for fold in folds:
        branching = _without_roots_of_fold(branching, fold, interval)

    events = [
        *(Event(EventKind.FOLD, fold.fraction, fold.point, nullity=1) for fold in folds),
        *_bifurcations(EventKind.BRANCH_POINT, branching, interval),
        *_bifurcations(EventKind.PERIOD_DOUBLING, by_kind[IndicatorKind.ANTIPERIODIC], interval),
        *_krein_collisions(by_kind[IndicatorKind.COLLISION], interval),
        *_passages_through_plus_one(by_kind[IndicatorKind.PLUS_ONE], folds + periodic, interval),
    ]
    return sorted(events, key=lambda event: event.fraction)


def _distance(first: Root, second: Root, interval: Interval) -> float:
    """Return the length along the curve between two roots."""
    return abs(first.fraction - second.fraction) * interval.length


def _without_roots_of_fold(periodic: list[Root], fold: Root, interval: Interval) -> list[Root]:
    """Return the Hessian's `periodic` roots without those that a fold explains.

    A fold takes one eigenvalue through zero, among the loops that have the orbit's symmetry. If it is the tip
    of a pitchfork, that eigenvalue only touches zero, which can appear as two opposite roots.
    """
    symmetric = [root for root in periodic if root.key == SYMMETRIC_BLOCK_KEY]
    if not symmetric:
        return periodic
    nearest = min(symmetric, key=lambda root: abs(root.fraction - fold.fraction))
    close = [root for root in symmetric if _distance(root, nearest, interval) < TOUCHING_DISTANCE]
    goes_both_ways = {root.becomes_negative for root in close} == {True, False}
    explained = close if goes_both_ways else [nearest]
    return [root for root in periodic if root not in explained]


def _clusters(roots: list[Root], interval: Interval) -> list[list[Root]]:
    """Group consecutive roots that are so close as to be one event."""
    width = SAME_EVENT_DISTANCE / interval.length
    clusters: list[list[Root]] = []
    for root in roots:
        if clusters and root.fraction - clusters[-1][-1].fraction < width:
            clusters[-1].append(root)
        else:
            clusters.append([root])
    return clusters


def _bifurcations(kind: EventKind, roots: list[Root], interval: Interval) -> list[Event]:
    """Return the branch points or the period doublings at some roots of the Hessian."""
    events = []
    for cluster in _clusters(roots, interval):
        first = cluster[0]
        # A root counts twice if its block of the Hessian has a conjugate block with the same eigenvalues.
        nullity = sum(root.key.copies for root in cluster)
        if _tilts_are_null(first.point, kind):
            nullity -= TILTS
        if nullity > 0:
            events.append(Event(kind, first.fraction, first.point, nullity))
    return events


def _tilts_are_null(point: Point, kind: EventKind) -> bool:
    """Return whether tilted copies of the orbit give null vectors here, which are no bifurcation.

    In space the tilts have the trivial multipliers exp(+-i omega T). As omega varies, those pass +1 at each
    whole turn of the frame, and -1 half-way between.
    """
    mesh = point.mesh
    if not (point.parameter.is_omega and mesh.problem.dim == 3):
        return False
    half_turns = mesh.problem.omega * mesh.period / math.pi
    if abs(half_turns - round(half_turns)) >= HALF_TURN_TOLERANCE:
        return False
    if round(half_turns) % 2 == 0:
        return kind is EventKind.BRANCH_POINT
    return kind is EventKind.PERIOD_DOUBLING


def _krein_collisions(roots: list[Root], interval: Interval) -> list[Event]:
    """Return an event wherever two pairs of multipliers meet on the unit circle, and leave it."""
    events = []
    for cluster in _clusters(roots, interval):
        root = cluster[0]
        if root.fraction == 0:
            continue  # The curve is known on only one side of its start.
        angle = _angle_of_collision(root, interval)
        if angle is not None:
            events.append(Event(EventKind.KREIN_COLLISION, root.fraction, root.point, angle=angle))
    return events


def _angle_of_collision(root: Root, interval: Interval) -> float | None:
    """Return where on the unit circle two pairs of multipliers meet, in turns.

    It is None if they form no quadruplet, or if they meet on the real axis, where both sides are unstable.
    """
    offset = QUADRUPLET_DISTANCE / interval.length
    quadruplet_side = root.fraction + offset if root.becomes_negative else root.fraction - offset
    beside, power = traces_of(interval.at(quadruplet_side).linearisation)
    quadruplets = [trace for trace in beside if in_quadruplet(trace) and trace.imag > 0]
    if not quadruplets:
        return None

    # Another quadruplet may lie nearer to the real axis, but only the new one is on it at the root.
    at_root = np.array(traces_of(root.point.linearisation).values)
    origins = at_root[np.abs(np.subtract.outer(quadruplets, at_root)).argmin(axis=1)]
    trace = origins[np.argmin(np.abs(origins.imag) / np.imag(quadruplets))].real
    if abs(trace) > 2:
        return None
    # The trace is taken over a part of the period, which holds `power` such parts.
    angle_over_period = power * np.arccos(trace / 2)
    return float(np.arccos(np.cos(angle_over_period)) / (2 * np.pi))


def _passages_through_plus_one(
    roots: list[Root], bifurcations: list[Root], interval: Interval
) -> list[Event]:
    """Return an event wherever a pair of multipliers passes +1 away from all of the `bifurcations`.

    That happens, for example, where the angular momentum peaks. The frame's rotation is prescribed, and not
    the angular momentum, so nothing branches there.
    """
    return [
        Event(EventKind.PLUS_ONE, root.fraction, root.point)
        for root in roots
        if root.fraction != 0
        and all(_distance(root, other, interval) > PLUS_ONE_DISTANCE for other in bifurcations)
    ]

"""The points within one step that become members: its events, and the values that the user asked for.

A *member* is an orbit that gets a row in the family's table, and an *event* is a fold, a bifurcation or a
change of stability. A place on the step's *interval* is a *fraction*, from 0 at its first point to 1 at its
last.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from scipy.optimize import brentq

from equiloop.continuation.curve import Point
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.events import Event
from equiloop.continuation.interval import Interval, Location, StepRejectedError

# A value of the parameter is bracketed to this fraction of the step. The corrector then meets it exactly.
CROSSING_TOLERANCE = 1e-9


class Stop(NamedTuple):
    """A point at some fraction of a step, and the event on which it lies, if any."""

    fraction: float
    point: Point
    event: Event | None = None


def stops_within(interval: Interval, events: list[Event], values: Iterable[float]) -> list[Stop]:
    """Return an interval's stops, in order along it.

    There is one at each of its `events`, one wherever the parameter takes one of the `values`, and one
    half-way between any two events, which shows whether the family is stable there.
    """
    stops = [Stop(event.fraction, event.point, event) for event in events]

    folds = [Location(event.fraction, event.point) for event in events if event.kind is EventKind.FOLD]
    for value in values:
        stops += _stops_at_value(interval, folds, value)

    for earlier, later in pairwise(events):
        if earlier.fraction < later.fraction:
            middle = (earlier.fraction + later.fraction) / 2
            stops.append(Stop(middle, interval.at(middle)))
    return sorted(stops, key=lambda stop: stop.fraction)


def _stops_at_value(interval: Interval, folds: list[Location], value: float) -> Iterator[Stop]:
    """Yield a stop wherever the parameter takes a value, after the interval's first point."""
    # Between folds the parameter is monotone, so each piece has the value at most once.
    ends_of_pieces = [Location(0.0, interval.first), *folds, Location(1.0, interval.last)]
    for left, right in pairwise(ends_of_pieces):
        if right.point.value == value and left.fraction < right.fraction:
            yield Stop(right.fraction, right.point)
        elif (left.point.value - value) * (right.point.value - value) < 0:
            yield _stop_between(interval, left, right, value)


def _stop_between(interval: Interval, left: Location, right: Location, value: float) -> Stop:
    """Return the stop with exactly this value of the parameter, which two locations bracket."""
    # The point of a fold is interpolated, and must not be looked for again by the corrector.
    ends = {left.fraction: left.point, right.fraction: right.point}

    def excess(fraction: float) -> float:
        point = ends[fraction] if fraction in ends else interval.at(fraction)
        return point.value - value

    fraction = brentq(excess, left.fraction, right.fraction, xtol=CROSSING_TOLERANCE)
    close = interval.at(fraction)
    exact = close.neighbour_with_value(close.unknowns, close.tangent, value)
    if exact is None:
        raise StepRejectedError
    return Stop(fraction, exact)

"""Pseudo-arclength steps along one branch, each with its events."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Interval, LostError, Point
from equiloop.continuation.events import Event, events_of
from equiloop.continuation.indicators import SLOPE_NOISE, Key, Kind, Readings
from equiloop.continuation.roots import Roots
from equiloop.continuation.starting import symmetry_of
from equiloop.continuation.stencil import STANDOFF

# The first step is this share of the longest, since a start is often near a bifurcation.
FIRST_SHARE = 1 / 16
SHORTEST = 1e-7
# The tangent should turn by about this angle in a step, and the corrector move by this share of the step.
# A step that takes twice as much is refused.
TURN, CORRECTION = 0.2, 0.1
# The parameter's change should differ from the trapezoidal rule's by at most this share. Near a symmetric
# orbit it may vary on a scale far below the step's.
SLOPE_ERROR = 0.1
# Traces near the unit circle should move by at most this, so that the indicators stay near parabolas.
TRACE_CHANGE = 0.5
GROWTH = 1.8
# A step goes at most this share of the way to a collision.
TOWARDS_COLLISION = 0.5


@dataclass(frozen=True, eq=False)
class Stride:
    """An interval and its events. `blind` says whether rounding hides more eigenvalues than at the start.

    It is `flat` if one stays zero among the loops with the orbit's symmetry, and `vertical` if the parameter
    then stays the same too.
    """

    interval: Interval
    events: list[Event]
    blind: bool
    flat: bool
    vertical: bool


class Stepper:
    """`attempt` a step, and then `accept` or `refuse` it. A `fresh` branch may begin on an event."""

    def __init__(self, point: Point, closest: float, longest: float, rotating: bool, fresh: bool) -> None:
        self.point, self._longest, self._fresh = point, longest, fresh
        self._length, self._meshed_at, self._closest = longest * FIRST_SHARE, point, closest
        self._readings = Readings(point, rotating)
        self._tangents = {0.0: point.tangent}  # the last few, by their length along the curve from here
        self._before: tuple[float, Readings] | None = None
        self._zeros: int | None = None
        self._symmetry = lru_cache(maxsize=3)(symmetry_of)  # A step's last point is the next one's first.
        self._next: tuple[Interval, Roots, float]

    @property
    def exhausted(self) -> bool:
        return self._length < SHORTEST

    def refuse(self) -> None:
        self._length /= 2.5

    def attempt(self) -> Stride:
        """It raises `LostError` if the step is too long."""
        point, length, parameter = self.point, self._length, self.point.parameter
        place, direction = _predicted(point, self._tangents, length)
        value = parameter.value_at(place[-1])
        bound = min(max(value, parameter.lowest), parameter.highest)
        if bound != value:
            share = (parameter.coordinate(bound) - point.place[-1]) / (place[-1] - point.place[-1])
            place, length = point.place + share * (place - point.place), share * length
        reached = point.near(place, direction, None if bound == value else bound)
        if reached is None or not length > 0:
            raise LostError
        if point.overlap(reached.tangent, direction) < 0:
            reached.tangent[:] *= -1
        interval = Interval(point, reached)
        strain = _strain(interval, point.length(reached.place - place) / length)
        if strain > 2 or self._has_hopped(interval):
            raise LostError
        before = self._before and (-self._before[0] / interval.length, self._before[1])
        roots = Roots(interval, self._readings, before)
        found = (roots.at_start() if self._fresh and not before else []) + roots.inside()
        self._next = interval, roots, strain
        zeros = sum(roots.zeros.values())
        blind = self._zeros is not None and zeros > self._zeros
        flat, still = (bool(roots.zeros[Key(kind)]) for kind in (Kind.PERIODIC, Kind.TURN))
        return Stride(interval, events_of(found, interval), blind, flat, flat and still)

    def _has_hopped(self, interval: Interval) -> bool:
        """Over a narrow pitchfork, onto the family with more symmetry. Steps are short near one."""
        is_short = STANDOFF < interval.length < self._longest / 4
        return bool(
            self._before and is_short and self._symmetry(interval.last) > self._symmetry(interval.first)
        )

    def accept(self, closest: float) -> None:
        """`closest` is the new point's closest approach."""
        interval, roots, strain = self._next
        self._zeros = sum(roots.zeros.values()) if self._zeros is None else self._zeros
        wanted = self._length / max(strain, 1 / GROWTH)
        calm = max(
            interval.length / max(roots.end.trace_change(self._readings) / TRACE_CHANGE, 1e-9),
            self._longest * FIRST_SHARE,
        )
        # The arcs would step over a collision. The root of the closest approach falls evenly towards it.
        fall = math.sqrt(self._closest / closest) - 1
        safe = TOWARDS_COLLISION * interval.length / fall if fall > 0 else math.inf
        self._length, self._closest = min(wanted, calm, safe, self._longest), closest
        self._before, self._readings = (interval.length, self._readings), roots.end
        earlier = {at - interval.length: tangent for at, tangent in list(self._tangents.items())[-2:]}
        self.point, self._tangents = interval.last, earlier | {0.0: interval.last.tangent}
        if (freed := self.point.reverses_in_encounter()) or self.point.has_drifted(self._meshed_at):
            self.point = self._meshed_at = self.point.remeshed(mirrored=not freed)
            self._tangents = {0.0: self.point.tangent}


def _predicted(
    point: Point, tangents: dict[float, FloatArray], length: float
) -> tuple[FloatArray, FloatArray]:
    """The place and the direction a `length` ahead, by Adams and Bashforth.

    Extrapolating places would amplify their errors along the symmetries, which no corrector removes.
    """
    powers = np.arange(len(tangents))
    terms = np.linalg.solve((np.array(list(tangents))[:, None] / length) ** powers, list(tangents.values()))
    return point.place + length / (powers + 1) @ terms, terms.sum(axis=0)


def _strain(interval: Interval, correction: float) -> float:
    """The step's length over the one that it should have had."""
    first, last = interval.first, interval.last
    cosine = first.overlap(first.tangent, last.tangent) / first.length(last.tangent)
    slopes = np.array([first.tangent[-1], last.tangent[-1]])
    mean = (last.place[-1] - first.place[-1]) / interval.length
    error = abs(mean - slopes.mean()) / max(np.abs(slopes).max(), 1e4 * SLOPE_NOISE / interval.length)
    return max(
        math.acos(min(max(cosine, -1), 1)) / TURN, correction / CORRECTION, math.sqrt(error / SLOPE_ERROR)
    )

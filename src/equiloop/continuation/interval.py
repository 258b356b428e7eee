"""The piece of a family's curve that one step spans, and the points within it.

A point is a periodic orbit. Its *unknowns* are one flat array: its states at the nodes of multiple shooting,
and the family's parameter. Its *defect* is the largest gap between its arcs, relative to its size.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.correcting import DEFECT_GOAL
from equiloop.continuation.curve import Point

# Points within an interval are closed to the rounding floor, since an event is only as exact as its orbit.
INNER_DEFECT_GOAL = DEFECT_GOAL / 30
# Two points lie on different curves if they are this many times further apart than their fractions say.
JUMP_RATIO = 5
# Near a branch point the corrector places a point only roughly, so a distance below this is never a jump.
LEAST_JUMP = 1e-5


class StepRejectedError(Exception):
    """The curve could not be followed through a step, so a shorter one must be tried."""


class Location(NamedTuple):
    """A point of an interval, and the fraction of the way at which it lies."""

    fraction: float
    point: Point


class Interval:
    """The curve between two points with the same node times.

    A place on it is a fraction of the way, from 0 at the `first` point to 1 at the `last`.
    """

    def __init__(self, first: Point, last: Point) -> None:
        self.first = first
        self.last = last
        self.length = first.metric.norm(last.unknowns - first.unknowns)
        self._points = {0.0: first, 1.0: last}

    def interpolate(self, fraction: float) -> tuple[FloatArray, FloatArray]:
        """Return the unknowns and their derivative on Hermite's cubic, which also extends beyond the ends."""
        start = self.first.unknowns
        chord = self.last.unknowns - start
        first_derivative = self.length * self.first.tangent
        last_derivative = self.length * self.last.tangent
        quadratic = 3 * chord - 2 * first_derivative - last_derivative
        cubic = first_derivative + last_derivative - 2 * chord

        unknowns = start + fraction * (first_derivative + fraction * (quadratic + fraction * cubic))
        derivative = first_derivative + fraction * (2 * quadratic + 3 * fraction * cubic)
        return unknowns, derivative

    def at(self, fraction: float) -> Point:
        """Return the point of the curve at a fraction. If the corrector fails, the step is rejected."""
        if fraction not in self._points:
            self._points[fraction] = self._find(fraction)
        return self._points[fraction]

    def _find(self, fraction: float) -> Point:
        """Correct the cubic's guess, after adding the error that it has at the two nearest known points."""
        unknowns, direction = self.interpolate(fraction)
        nearest, second = sorted(self._points, key=lambda known: abs(known - fraction))[:2]
        nearest_error = self._interpolation_error(nearest)
        second_error = self._interpolation_error(second)
        share = np.clip((fraction - nearest) / (second - nearest), -1, 1)
        guess = unknowns + nearest_error + share * (second_error - nearest_error)

        point = self._points[nearest].neighbour(guess, direction, INNER_DEFECT_GOAL)
        if point is None:
            raise StepRejectedError
        return point

    def _interpolation_error(self, known: float) -> FloatArray:
        """Return the unknowns of the point at a `known` fraction, less the cubic's."""
        interpolated, _ = self.interpolate(known)
        return self._points[known].unknowns - interpolated

    def jumps_at(self, fraction: float) -> bool:
        """Return whether the known points next to a fraction lie on different curves.

        An indicator, a number whose zeros are the family's events, then changes sign there without passing
        zero.
        """
        below = max((known for known in self._points if known < fraction), default=fraction)
        above = min((known for known in self._points if known > fraction), default=fraction)
        for beside in (below, above):
            distance = self.first.metric.norm(self.at(beside).unknowns - self.at(fraction).unknowns)
            if distance > JUMP_RATIO * abs(beside - fraction) * self.length + LEAST_JUMP:
                return True
        return False

"""Placing an event from a little way off.

Where two branches cross, the corrector is singular, and the Hessian's form may have a pole.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from equiloop.continuation.curve import GOAL, Interval, LostError, Point

# The nearest points lie this far along the curve. A cubic through them errs by its fourth power.
STANDOFF = 5e-4
# Values are straight if a cubic's higher terms are below this share of its slope.
STRAIGHT = 1e-2


class Stencil:
    """Four `positions` of an interval around a `middle` one, at most `widest` from each other."""

    def __init__(self, interval: Interval, middle: float, widest: float = 1e9) -> None:
        self._middle, self._unit = middle, min(STANDOFF / interval.length, widest)
        self.positions = [middle + k * self._unit for k in (-2, -1, 1, 2)]
        self._points = list(map(interval.at, self.positions))
        # Measured on the points themselves, which the corrector may have moved along the curve.
        inner, chord = self._points[1], self._points[2].place - self._points[1].place
        along = np.array([inner.overlap(chord, point.place - inner.place) for point in self._points])
        self._powers = np.vander(2 * along / along[2] - 1)

    def zero(self, values: Sequence[float], straight: bool = True) -> tuple[float, Point] | None:
        """The position and the point at which values at the `positions` pass zero, between the inner two."""
        cubic = np.linalg.solve(self._powers, values)
        if values[1] * values[2] > 0 or (straight and not np.abs(cubic[:2]).max() < STRAIGHT * abs(cubic[2])):
            return None
        zeros = np.roots(cubic)
        shift = float(zeros[np.abs(zeros).argmin()].real)
        weights = np.linalg.solve(self._powers.T, shift ** np.arange(3, -1, -1))
        first, places = self._points[1], np.array([point.place for point in self._points])
        # It is corrected only if it must be.
        goal = 10 * max(GOAL, *(point.shot.defect for point in self._points))
        if (point := first.near(weights @ places, places[2] - places[1], goal=goal)) is None:
            raise LostError
        return min(max(self._middle + shift * self._unit, 1e-12), 1.0), point

"""Placing an event by interpolation between points a little way off.

Where two branches cross, the corrector is singular, and the action's Hessian, once reduced to a small matrix,
may have a pole. So the event's place and its orbit are both taken from cubics through four points of the
curve, two on each side.

A place on a step's *interval* is a *fraction*, from 0 to 1. A point's *unknowns* are its states at the nodes
of multiple shooting, and the parameter. Its *defect* is the largest relative gap between its arcs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.correcting import DEFECT_GOAL
from equiloop.continuation.interval import Interval, Location, StepRejectedError

# The inner two points lie this far from the event along the curve. A cubic errs by its fourth power.
STANDOFF = 5e-4
# Values lie on a line if the higher coefficients of their cubic are below this share of its slope.
STRAIGHTNESS = 1e-2
# The interpolated orbit is corrected only if its defect is this many times that of the four points.
DEFECT_ALLOWANCE = 10
# The fraction 0 is reserved for events on a branch's very start, so others are placed at least here.
LEAST_FRACTION = 1e-12


class Stencil:
    """Four points of an interval, at one and two spacings on each side of the fraction `middle`.

    The spacing is `STANDOFF`, or the fraction `widest_spacing` of the interval if that is less.
    """

    def __init__(self, interval: Interval, middle: float, widest_spacing: float = math.inf) -> None:
        self._middle = middle
        self._spacing = min(STANDOFF / interval.length, widest_spacing)
        self.fractions = [middle + offset * self._spacing for offset in (-2, -1, 1, 2)]
        self._points = [interval.at(fraction) for fraction in self.fractions]
        self._vandermonde = np.vander(self._offsets())

    def _offsets(self) -> FloatArray:
        """Return each point's place along the chord of the inner two, which are at -1 and 1.

        They are measured, since the corrector may have moved the points along the curve.
        """
        left, right = self._points[1:3]
        chord = right.unknowns - left.unknowns
        along = np.array([left.metric.inner(chord, point.unknowns - left.unknowns) for point in self._points])
        return 2 * along / along[2] - 1

    def zero_of_line(self, values: Sequence[float]) -> Location | None:
        """Return `zero_of_cubic`, but None unless the values lie nearly on a line."""
        cubic, quadratic, linear, _ = np.abs(np.linalg.solve(self._vandermonde, values))
        is_straight = cubic < STRAIGHTNESS * linear and quadratic < STRAIGHTNESS * linear
        return self.zero_of_cubic(values) if is_straight else None

    def zero_of_cubic(self, values: Sequence[float]) -> Location | None:
        """Return where the cubic through `values` at the `fractions` passes zero.

        It is None unless the inner two values differ in sign.
        """
        if values[1] * values[2] > 0:
            return None
        zeros = np.roots(np.linalg.solve(self._vandermonde, values))
        offset = float(zeros[np.abs(zeros).argmin()].real)

        lagrange_weights = np.linalg.solve(self._vandermonde.T, offset ** np.arange(3, -1, -1))
        unknowns = np.array([point.unknowns for point in self._points])
        goal = DEFECT_ALLOWANCE * max(DEFECT_GOAL, *(point.shot.defect for point in self._points))
        point = self._points[1].neighbour(lagrange_weights @ unknowns, unknowns[2] - unknowns[1], goal)
        if point is None:
            raise StepRejectedError
        fraction = self._middle + offset * self._spacing
        return Location(min(max(fraction, LEAST_FRACTION), 1.0), point)

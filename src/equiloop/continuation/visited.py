"""Recognising an orbit that a family has passed through before, in whatever axes and with whatever labels.

Orbits are compared by a few *invariants*, numbers that do not depend on the axes or on the bodies' order. An
*interval* is the piece of a branch that one step spans. A cubic interpolates it, and a place on it is a
*fraction*, from 0 to 1. The parameter's *coordinate* is its value on the scale in which steps are measured.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Point
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.events import Event
from equiloop.continuation.interval import Interval
from equiloop.dynamics import potential

# Two orbits with the same value of the parameter are one if their invariants differ by less than this.
SAME_INVARIANTS = 1e-7
# An event is located less exactly than an orbit is closed, so two finds of one event may differ by this.
SAME_INVARIANTS_AT_EVENT = 1e-6
# Over this many steps from their bifurcation, two branches differ by too little for the invariants to show.
STEPS_TO_SEPARATE = 3
# An interval's cubic is searched for a value of the parameter on a grid of this many points.
CUBIC_GRID_POINTS = 25


class Landmark(NamedTuple):
    """An orbit at which a branch could meet another, or itself: a bifurcation, or the family's start."""

    invariants: FloatArray
    branch: int
    step: int  # counted from 1 along that branch
    event: EventKind | None  # None for the start


class Visited:
    """The intervals and the landmarks of the branches that a family has followed so far."""

    def __init__(self) -> None:
        self._intervals: dict[int, list[Interval]] = {}
        self._landmarks: list[Landmark] = []

    def add_start(self, point: Point) -> None:
        """Record the orbit from which the family starts. It counts as part of the first step of branch 0."""
        self._landmarks.append(Landmark(_invariants(point), branch=0, step=1, event=None))

    def add_interval(self, branch: int, interval: Interval) -> None:
        """Record a step, which becomes the present step of its branch."""
        self._intervals.setdefault(branch, []).append(interval)

    def visit_bifurcation(self, event: Event, branch: int) -> Landmark | None:
        """Return the earlier visit to an event of the branch's present step, or else record this one."""
        invariants = _invariants(event.point)
        earlier = self._landmark_like(invariants, branch, SAME_INVARIANTS_AT_EVENT)
        if earlier is None:
            self._landmarks.append(Landmark(invariants, branch, self._present_step(branch), event.kind))
        return earlier

    def find_on_main_branch(self, point: Point) -> Landmark | None:
        """Return the landmark that is the same orbit as a point in the present step of branch 0, if any."""
        return self._landmark_like(_invariants(point), branch=0, tolerance=SAME_INVARIANTS)

    def _present_step(self, branch: int) -> int:
        return len(self._intervals[branch])

    def _landmark_like(self, invariants: FloatArray, branch: int, tolerance: float) -> Landmark | None:
        """Return the first landmark with these invariants. Two points of one step are never the same."""
        for landmark in self._landmarks:
            is_in_same_step = landmark.branch == branch and landmark.step == self._present_step(branch)
            if not is_in_same_step and np.abs(invariants - landmark.invariants).max() < tolerance:
                return landmark
        return None

    def has_on_a_branch(self, point: Point, siblings: Collection[int]) -> bool:
        """Return whether the first point of a new branch lies on one that has been followed already.

        The `siblings` are branches that leave the same bifurcation, and are known to be different. Their
        first few steps are passed over.
        """
        invariants = _invariants(point)
        for branch, intervals in self._intervals.items():
            first_step = STEPS_TO_SEPARATE if branch in siblings else 0
            for step in range(first_step, len(intervals)):
                # A branch begins a little way from its bifurcation, so its first step is extended backwards.
                earliest = -1.0 if step == 0 else 0.0
                if _passes_through(intervals[step], earliest, point, invariants):
                    return True
        return False


def _passes_through(interval: Interval, earliest: float, point: Point, invariants: FloatArray) -> bool:
    """Return whether an interval, from the fraction `earliest` on, has the orbit of a point."""
    for fraction in _fractions_with_coordinate(interval, earliest, point.coordinate):
        guess, direction = interval.interpolate(fraction)
        found = interval.first.neighbour_with_value(guess, direction, point.value)
        if found is not None and np.abs(_invariants(found) - invariants).max() < SAME_INVARIANTS:
            return True
    return False


def _fractions_with_coordinate(interval: Interval, earliest: float, coordinate: float) -> list[float]:
    """Return the fractions, from `earliest` to 1, at which an interval's cubic has the parameter's value."""

    def excess(fraction: float) -> float:
        unknowns, _ = interval.interpolate(fraction)
        return float(unknowns[-1]) - coordinate

    is_out_of_reach = abs(coordinate - interval.first.coordinate) > 2 * interval.length
    if is_out_of_reach:
        return []
    grid = np.linspace(earliest, 1, CUBIC_GRID_POINTS)
    sign_changes = np.flatnonzero(np.diff([excess(fraction) > 0 for fraction in grid]))
    return [brentq(excess, grid[index], grid[index + 1]) for index in sign_changes]


def _invariants(point: Point) -> FloatArray:
    """Return six numbers that neither the family's symmetries nor a repeat of the orbit change.

    They are the logarithms of four time averages of the mutual distances, the angular momentum in a rotating
    frame, and the parameter's coordinate. Unlike an orbit's signature, by which it is recognised outside a
    family, they tell a body whose mass varies from its equals, and one sense of the frame's rotation from the
    other.
    """
    mesh = point.mesh
    problem = mesh.problem
    allowed = point.parameter.allowed_maps(problem)

    # Bodies that may not be exchanged get different weights.
    body_weights = np.sqrt(2 + allowed.labels)
    first, second = potential.pairs(problem.bodies)
    pair_weights = body_weights[first] * body_weights[second]

    time_weights, positions = mesh.quadrature()
    squared_distances = potential.pair_distances(positions) ** 2 + problem.softening**2
    sum_of_inverses = squared_distances**-0.5 @ pair_weights
    sum_of_squares = squared_distances @ pair_weights
    sum_of_fourth_powers = squared_distances**2 @ pair_weights
    sums = np.array([sum_of_inverses, sum_of_squares, sum_of_fourth_powers, sum_of_squares**2])
    averages = sums @ time_weights

    angular_momentum = 0.0
    if allowed.rotating:
        size = np.sqrt(sum_of_squares @ time_weights / pair_weights.sum())
        angular_momentum = _relative_angular_momentum(point, size)
    return np.append(np.log(averages), [angular_momentum, point.coordinate])


def _relative_angular_momentum(point: Point, size: float) -> float:
    """Return the angular momentum about z, over that of all the mass on a circular orbit of this `size`."""
    problem = point.mesh.problem
    positions, velocities = point.mesh.nodes[0]
    per_unit_mass = positions[:, 0] * velocities[:, 1] - positions[:, 1] * velocities[:, 0]
    circular = problem.mass_array.sum() ** 1.5 * size ** (1 - problem.exponent / 2)
    return float(problem.mass_array @ per_unit_mass / circular)

"""Recognising an orbit that a family has passed through before."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Interval, Point
from equiloop.continuation.symmetries import Allowed
from equiloop.dynamics import potential

# Relative differences of the averages: at one value of the parameter, and at two finds of one event.
SAME_ORBIT, SAME_EVENT = 1e-7, 1e-6


def averages(point: Point) -> FloatArray:
    """Numbers that the family's symmetries and a repeat of the orbit leave alone.

    Unlike a signature they tell a body whose mass varies from its equals, and one sense of the frame
    from the other.
    """
    mesh = point.mesh
    allowed, (weights, positions) = Allowed.along(mesh.problem, point.parameter), mesh.quadrature()
    first, second = potential.pairs(mesh.problem.bodies)
    marks = np.sqrt(2 + allowed.labels)
    squares = potential.pair_distances(positions) ** 2 + mesh.problem.softening**2
    sums = np.array([squares**power @ (marks[first] * marks[second]) for power in (-0.5, 1, 2)])
    (x, v), masses = mesh.nodes[0], mesh.problem.mass_array
    spin = masses @ (x[:, 0] * v[:, 1] - x[:, 1] * v[:, 0]) if allowed.rotating else 0.0
    # That of all the mass on a circular orbit of this size.
    size = np.sqrt(sums[1] @ weights / (marks[first] @ marks[second]))
    typical = masses.sum() ** 1.5 * size ** (1 - mesh.problem.exponent / 2)
    return np.append(np.log(np.vstack([sums, sums[1] ** 2]) @ weights), [spin / typical, point.place[-1]])


def positions_of(interval: Interval, coordinate: float, earliest: float = 0.0) -> list[float]:
    """Where the interval's cubic has this coordinate of the parameter."""

    def gap(position: float) -> float:
        return float(interval.guess(position)[0][-1]) - coordinate

    if abs(coordinate - interval.first.place[-1]) > 2 * interval.length:
        return []
    grid = np.linspace(earliest, 1, 25)
    changes = np.flatnonzero(np.diff([gap(position) > 0 for position in grid]))
    return [scipy.optimize.brentq(gap, grid[k], grid[k + 1]) for k in changes]


class Landmark(NamedTuple):
    averages: FloatArray
    branch: int
    step: int
    name: str


@dataclass
class Known:
    """The intervals of each branch, and the points at which a branch could meet another or itself."""

    intervals: dict[int, list[Interval]] = field(default_factory=dict)
    _landmarks: list[Landmark] = field(default_factory=list)

    def visit(self, point: Point, branch: int, name: str, remember: bool = True) -> Landmark | None:
        """An earlier visit to this point. Two of one step are never the same, and a start is of the first."""
        here = Landmark(averages(point), branch, max(1, len(self.intervals.get(branch, ()))), name)
        for there in self._landmarks:
            alike = np.abs(here.averages - there.averages).max() < (SAME_EVENT if remember else SAME_ORBIT)
            if alike and (here.branch, here.step) != (there.branch, there.step):
                return there
        if remember:
            self._landmarks.append(here)
        return None

    def holds(self, point: Point, siblings: set[int]) -> bool:
        """Whether it lies on a branch. Near their start, `siblings` differ from it by too little to count."""
        here = averages(point)
        for branch, intervals in self.intervals.items():
            for number, interval in list(enumerate(intervals))[3 if branch in siblings else 0 :]:
                for position in positions_of(interval, point.place[-1], earliest=0.0 if number else -1.0):
                    there = interval.first.near(*interval.guess(position), value=point.value)
                    if there and np.abs(averages(there) - here).max() < SAME_ORBIT:
                        return True
        return False

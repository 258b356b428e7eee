"""What one start of a search gives, whatever the method and the kind of trajectory.

A search makes numbered attempts, its starts. Consecutive starts are grouped into walks. A start may build on
the earlier starts of its walk, so one process does a whole walk, and different walks are independent.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from equiloop.arrays import FloatArray
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.repeats import count_repeats
from equiloop.orbit.signature import Averages, signature


@dataclass(frozen=True)
class Walks:
    """How many starts each walk has.

    The first two walks have the `shortest` length. Then the lengths double up to the `longest`, which is the
    shortest times a power of two. With 10 and 40, they are 10, 10, 20, 40, 40, 40, ...
    """

    shortest: int
    longest: int

    def starts(self, number: int) -> range:
        """Return the starts of the walk with this number."""
        return range(self._first_start(number), self._first_start(number + 1))

    def number(self, start: int) -> int:
        """Return the number of the walk that holds `start`."""
        if start < self.longest:
            return (start // self.shortest).bit_length()
        return self._doublings + start // self.longest

    @property
    def _doublings(self) -> int:
        """How often the length doubles: the logarithm to base 2 of the longest over the shortest."""
        return (self.longest // self.shortest).bit_length() - 1

    def _first_start(self, number: int) -> int:
        if number == 0:
            return 0
        if number <= self._doublings:
            return int(self.shortest * 2 ** (number - 1))
        return self.longest * (number - self._doublings)


class Outcome(StrEnum):
    """How a start ended. docs/how/searching.md says what each outcome means for each method."""

    CONVERGED = "converged"
    COLLIDED = "collided"
    ESCAPED = "escaped"
    UNRESOLVED = "unresolved"
    OUTSIDE = "outside"  # of the range of actions or periods that the search was asked for, or unstable


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of one start, and the orbit on which it ended."""

    start: int
    walk: int  # the start itself if it is independent of all others, else the first of its walk
    outcome: Outcome
    # Five numbers that identify the primitive orbit, which is the same motion with its least period.
    signature: FloatArray | None = None
    multiple: int = 1  # how many times the orbit runs through its primitive orbit
    orbit: Orbit | None = None  # None if the start failed, or if an earlier result already gave the orbit

    @staticmethod
    def found(
        start: int, walk: int, orbit: Orbit, averages: Averages | None = None, multiple: int | None = None
    ) -> Result:
        """Return the result of a start that ended on `orbit`.

        `averages` are the time averages from which its signature is made. They are computed unless given,
        and so is its `multiple`.
        """
        if averages is None:
            averages = Averages.along(orbit.trajectory)
        if multiple is None:
            multiple = count_repeats(orbit.trajectory)
        mean_lagrangian = orbit.action / (orbit.period / orbit.problem.group.domains)
        primitive_signature = signature(orbit.problem, orbit.period / multiple, mean_lagrangian, averages)
        return Result(start, walk, Outcome.CONVERGED, primitive_signature, multiple, orbit)

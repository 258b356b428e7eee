"""What one start of a search gives, whatever the method and the kind of trajectory."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

from equiloop.arrays import FloatArray
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.signature import Averages, multiplicity, signature


@dataclass(frozen=True)
class Walks:
    """How starts are grouped. A start may depend on the others of its walk, and one rank does them all.

    After two of the `shortest`, the lengths double up to the `longest`, which is that times a power of two.
    """

    shortest: int
    longest: int

    @property
    def _doublings(self) -> int:
        return (self.longest // self.shortest).bit_length() - 1

    def _first(self, number: int) -> int:
        growing = number <= self._doublings
        return self.shortest * (2**number // 2) if growing else self.longest * (number - self._doublings)

    def starts(self, number: int) -> range:
        return range(self._first(number), self._first(number + 1))

    def number(self, start: int) -> int:
        """Of the walk that holds `start`."""
        growing = start < self.longest
        return (start // self.shortest).bit_length() if growing else self._doublings + start // self.longest


class Outcome(StrEnum):
    """docs/methods.md says when a start ends in each way."""

    CONVERGED = "converged"
    COLLIDED = "collided"
    ESCAPED = "escaped"
    UNRESOLVED = "unresolved"
    OUTSIDE = "outside"


@dataclass(frozen=True, eq=False)
class Result:
    """`orbit` is None when the start failed, or hit an orbit that an earlier result already gave."""

    start: int
    walk: int  # the start itself if it is independent of all others, else the first of its walk
    outcome: Outcome
    signature: FloatArray | None = None
    multiple: int = 1
    orbit: Orbit | None = None

    @staticmethod
    def found(start: int, walk: int, orbit: Orbit, averages: Averages | None = None) -> Result:
        """A start that ended on `orbit`. A search that already has the `averages` may pass them."""
        averages = averages or Averages.along(orbit.trajectory)
        multiple, domain = multiplicity(orbit.trajectory), orbit.period / orbit.problem.group.domains
        primitive = signature(orbit.problem, orbit.period / multiple, orbit.action / domain, averages)
        return Result(start, walk, Outcome.CONVERGED, primitive, multiple, orbit)

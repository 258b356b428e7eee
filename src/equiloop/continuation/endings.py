"""The reasons why a branch ends. Each is a record, which becomes a sentence when the table is written.

A branch is one curve of a family of orbits, and its *members* are the orbits that get a row in the table.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum

from equiloop.continuation.event_kinds import EventKind


class Ending(ABC):
    """Why a member is the last of its branch."""

    def sentence(self) -> str:
        """Return the text for the member's `message`."""
        return f"the branch ends at {self.cause()}."

    @abstractmethod
    def cause(self) -> str:
        """Return the words that complete "the branch ends at"."""


class Bound(Enum):
    """The values of the parameter at which the user wants a branch to stop."""

    TARGET = "the target"
    END_OF_REQUESTED_RANGE = "a limit: it has turned back, and left the range"
    MIRRORED_TARGET = "a limit: it is as far behind the start as the target is ahead"


@dataclass(frozen=True)
class ReachedBound(Ending):
    """The parameter has reached a `bound`, which may happen to lie on an `event`."""

    bound: Bound
    event: EventKind | None = None

    def cause(self) -> str:
        if self.event is None or self.event is EventKind.PLUS_ONE:
            return self.bound.value
        return f"{self.bound.value}, which is a {self.event.value}"


@dataclass(frozen=True)
class Collision(Ending):
    """Two bodies pass at a `separation` that is a tiny share of the orbit's size."""

    separation: float

    def cause(self) -> str:
        return f"a collision: two bodies pass within {self.separation:.1e} of the orbit's size"


@dataclass(frozen=True)
class LoopClosed(Ending):
    """The branch has returned to one of its own events, or to its start if `event` is None."""

    event: EventKind | None

    def cause(self) -> str:
        return f"a known orbit: the loop closes at its {_event_or_start(self.event)}"


@dataclass(frozen=True)
class MetBranch(Ending):
    """The branch has reached an event of an earlier `branch`, or its start if `event` is None."""

    branch: int
    event: EventKind | None

    def cause(self) -> str:
        return f"a known orbit: it meets branch {self.branch} at its {_event_or_start(self.event)}"


def _event_or_start(event: EventKind | None) -> str:
    return "start" if event is None else event.value


@dataclass(frozen=True)
class Pitchfork(Ending):
    """The branch has reached a more symmetric family, beyond which it repeats its own orbits."""

    def cause(self) -> str:
        return "a known orbit: past this pitchfork the branch is its own mirror image"


@dataclass(frozen=True)
class Vertical(Ending):
    """The curve goes on, but the `parameter` does not change along it."""

    parameter: str

    def cause(self) -> str:
        return f"a limit: {self.parameter} stays the same, as along Kepler's ellipses"


@dataclass(frozen=True)
class Grown(Ending):
    """The orbit is larger by a `factor` than Kepler's third law explains."""

    factor: float

    def cause(self) -> str:
        return f"a limit: the orbit has grown {self.factor:g}-fold"


@dataclass(frozen=True)
class Shrunk(Ending):
    """The orbit is smaller by a `factor` than Kepler's third law explains."""

    factor: float

    def cause(self) -> str:
        return f"a limit: the orbit has shrunk {self.factor:g}-fold"


@dataclass(frozen=True)
class ParameterLimit(Ending):
    """The `parameter` has the lowest or the highest value that equiloop supports."""

    parameter: str

    def cause(self) -> str:
        return f"a limit: the end of the range of {self.parameter}"


@dataclass(frozen=True)
class StepLimit(Ending):
    """The branch has taken as many `steps` as the user allows."""

    steps: int

    def cause(self) -> str:
        return f"a limit: it has taken {self.steps:,} steps. Raise --max-steps to go on"


@dataclass(frozen=True)
class NoStepCloses(Ending):
    """The corrector fails however short the step."""

    def cause(self) -> str:
        return "a limit: no step from here closes in double precision"


@dataclass(frozen=True)
class NoFirstStepCloses(NoStepCloses):
    """The corrector fails at the very start, so the orbit may not survive a change of the `parameter`."""

    parameter: str

    def cause(self) -> str:
        hint = f"The orbit may be one of many, such as Kepler's ellipses, that {self.parameter} destroys"
        return f"{super().cause()}. {hint}"


@dataclass(frozen=True)
class Interrupted(Ending):
    """The user stopped the run."""

    def cause(self) -> str:
        return "a limit: the run was interrupted"

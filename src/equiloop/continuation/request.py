"""What a user asks of a family, and the settings that follow from that once the orbit is known.

A family's orbits lie on curves, its *branches*, along which one parameter varies. Its *members* are the
orbits that get a row in the table.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from equiloop.continuation.parameter import Parameter
from equiloop.errors import EquiloopError, quoted
from equiloop.limits import MAX_DEPTH, MAX_MEMBERS, STEP, STEP_RANGE, STEPS, require_within
from equiloop.orbit.orbit import Orbit


@dataclass(frozen=True)
class Settings:
    """The options that all branches of one family share. Values are those of the `parameter`."""

    parameter: Parameter
    start: float  # the value on the user's orbit
    target: float
    at: tuple[float, ...]  # values at which the user wants a member
    behind: float  # a bound on the side of the start away from the target
    is_behind_requested: bool  # if not, `behind` mirrors the target and does not stop the first branch
    longest_step: float
    max_steps: int
    max_depth: int  # how many times in a row the family may switch to another branch

    @property
    def window(self) -> tuple[float, float]:
        """The lowest and the highest value at which a new branch may begin."""
        return min(self.behind, self.target), max(self.behind, self.target)


@dataclass(frozen=True)
class Request:
    """The arguments of `equiloop follow` that choose the members.

    If there is a value `behind`, on the other side of the start from `to`, no branch goes past it.
    The members' identifiers are a digest of these fields, so their names must stay as they are.
    """

    vary: str
    to: float
    at: tuple[float, ...] = ()
    depth: int = 0
    step: float = STEP
    max_steps: int = STEPS
    behind: float | None = None

    @staticmethod
    def checked(
        *, vary: str | Sequence[str], to: Any, at: Any, depth: int, step: Any, max_steps: int
    ) -> Request:
        """Return the request for a user's arguments, after every check that does not need the orbit."""
        given_values = [] if at is None else np.ravel(at).tolist()
        values = tuple(_finite_number("a value of --at", value) for value in given_values)
        require_within("the number of values of --at", len(values), 0, MAX_MEMBERS)
        require_within("--depth", depth, 0, MAX_DEPTH)
        require_within("--max-steps", max_steps, 2, MAX_MEMBERS)

        length = _finite_number("--step", step)
        shortest, longest = STEP_RANGE
        if not shortest <= length <= longest:
            raise EquiloopError(f"--step is {length:g}. Give a number from {shortest:g} to {longest:g}.")

        name = vary if isinstance(vary, str) else ",".join(vary)
        return Request(name, _finite_number("--to", to), values, depth, length, max_steps)

    def settings_for(self, orbit: Orbit) -> Settings:
        """Return the settings for this orbit's family. A parameter or a value that it cannot have raises."""
        parameter = Parameter.named(self.vary, orbit)
        parameter.require("--to", self.to)
        for value in self.at:
            parameter.require("a value of --at", value)
        start = parameter.value(orbit.problem)
        return Settings(
            parameter=parameter,
            start=start,
            target=self.to,
            at=self.at,
            behind=self._bound_behind(parameter, start),
            is_behind_requested=self.behind is not None,
            longest_step=self.step,
            max_steps=self.max_steps,
            max_depth=self.depth,
        )

    def _bound_behind(self, parameter: Parameter, start: float) -> float:
        """Return the value at which a branch stops if it heads away from the target.

        By default it lies as far behind the start as the target is ahead, or further if `at` asks for that.
        """
        if self.behind is not None:
            return self.behind
        # Distances are taken in the parameter's coordinate, which for a mass is nearly its logarithm.
        mirrored_target = parameter.value_at(2 * parameter.coordinate(start) - parameter.coordinate(self.to))
        candidates = [mirrored_target, *self.at]
        if self.to > start:
            return min(candidates)
        return max(candidates)


def _finite_number(what: str, given: Any) -> float:
    """Return what the user has `given` as a float, or raise an error that names `what` it was for."""
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise EquiloopError(f"{what} is {quoted(given)}. Give a finite number.")
    return value

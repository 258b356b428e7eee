"""A family: the branch through an orbit, and the branches of its branches."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from equiloop.continuation.branch import Branch, Course, Member
from equiloop.continuation.events import BRANCH_POINT, DOUBLING, Event
from equiloop.continuation.known import Known
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.starting import Start, first_start, upright
from equiloop.continuation.subgroups import described
from equiloop.continuation.switching import Junction
from equiloop.errors import EquiloopError, quoted
from equiloop.limits import MAX_BRANCHES, MAX_DEPTH, MAX_MEMBERS, STEP, STEP_RANGE, STEPS, require_within
from equiloop.orbit.orbit import Orbit


@dataclass(frozen=True)
class Request:
    """The arguments of `equiloop follow` that choose the members.

    No branch goes past the value `behind`, on the other side of the start, if there is one.
    """

    vary: str
    to: float
    at: tuple[float, ...] = ()
    depth: int = 0
    step: float = STEP
    max_steps: int = STEPS
    behind: float | None = None

    @staticmethod
    def of(vary: str | Sequence[str], to: Any, at: Any, depth: int, step: Any, max_steps: int) -> Request:
        """Checked as far as is possible without the orbit."""
        values = tuple(
            _finite("a value of --at", each) for each in np.ravel(() if at is None else at).tolist()
        )
        require_within("the number of values of --at", len(values), 0, MAX_MEMBERS)
        require_within("--depth", depth, 0, MAX_DEPTH)
        require_within("--max-steps", max_steps, 2, MAX_MEMBERS)
        if not STEP_RANGE[0] <= (length := _finite("--step", step)) <= STEP_RANGE[1]:
            raise EquiloopError(
                f"--step is {length:g}. Give a number from {STEP_RANGE[0]:g} to {STEP_RANGE[1]:g}."
            )
        name = vary if isinstance(vary, str) else ",".join(vary)
        return Request(name, _finite("--to", to), values, depth, length, max_steps)

    def course(self, orbit: Orbit) -> Course:
        parameter = Parameter.named(self.vary, orbit)
        parameter.require("--to", self.to)
        for value in self.at:
            parameter.require("a value of --at", value)
        start = parameter.value(orbit.problem)
        behind = self.behind
        if behind is None:
            # Other branches may head away from the target, and get as much room on that side.
            mirrored = 2 * parameter.coordinate(start) - parameter.coordinate(self.to)
            values = [parameter.value_at(mirrored), *self.at]
            behind = min(values) if self.to > start else max(values)
        bounded = self.behind is not None
        return Course(parameter, start, self.to, self.at, behind, self.step, self.max_steps, bounded)


def _finite(what: str, given: Any) -> float:
    try:
        if math.isfinite(value := float(given)):
            return value
    except (TypeError, ValueError):
        pass
    raise EquiloopError(f"{what} is {quoted(given)}. Give a finite number.")


class Origin(NamedTuple):
    """The member from which a branch leaves, counted over the whole family."""

    member: int
    branch: int
    value: float
    depth: int


class Family:
    """`origins` gains an entry for each branch as it begins: None for the first."""

    def __init__(self, orbit: Orbit, request: Request) -> None:
        self.course, self._depth = request.course(orbit), request.depth
        self.origins: list[Origin | None] = []
        mesh, parameter, self._remarks = orbit.trajectory.mesh(), self.course.parameter, []
        inertial_in_space = mesh.problem.dim == 3 and not mesh.problem.omega
        if parameter.name == "omega" and inertial_in_space and (turned := upright(mesh)) is not mesh:
            mesh = turned
            self._remarks.append("the orbit was turned, so that its angular momentum lies along z.")
        self._first = first_start(mesh, parameter, self.course.target > self.course.start)
        if self._first.problem.group.order < orbit.problem.group.order:
            self._remarks.append(f"varying {parameter.name} leaves {described(self._first.problem)}.")

    def members(self) -> Iterator[tuple[int, Member]]:
        """Each with its branch, branch by branch."""
        known, count = Known(), 0
        waiting: deque[tuple[Start, Origin | None]] = deque([(self._first, None)])
        while waiting:
            (start, origin), number = waiting.popleft(), len(self.origins)
            siblings = {k for k, each in enumerate(self.origins) if each == origin and start.distinct}
            if origin and known.holds(start.point, siblings):
                continue
            self.origins.append(origin)
            depth, remark = origin.depth if origin else 0, self._introduction(start, origin)
            for member in Branch(number, start, self.course, known).members():
                notes, remark = [remark, member.message], ""
                if member.critical and member.event in (BRANCH_POINT, DOUBLING) and depth < self._depth:
                    starts, note = self._leaving(member.critical, start, MAX_BRANCHES - number - len(waiting))
                    waiting += [(each, Origin(count, number, member.value, depth + 1)) for each in starts]
                    notes.append(note)
                yield number, replace(member, message=_joined(notes))
                count += 1

    def _introduction(self, start: Start, origin: Origin | None) -> str:
        if origin is None:
            return _joined(self._remarks)
        place = f"{self.course.parameter.name} = {origin.value:.10g}"
        return f"the branch leaves branch {origin.branch} at {place}. It has {described(start.problem)}."

    def _leaving(self, event: Event, start: Start, room: int) -> tuple[list[Start], str]:
        """The starts of the branches, and a remark on any that is not followed."""
        if not event.nullity:
            return [], ""
        if room <= 1:
            return [], f"Its branches are not followed: a family has at most {MAX_BRANCHES}."
        low, high = sorted((self.course.behind, self.course.target))
        if not low <= event.point.value <= high:
            return (
                [],
                "Its branches are not followed: it is further behind the start than the target is ahead.",
            )
        try:
            junction = Junction(event, start, (low, high), self.course.at)
        except EquiloopError as error:
            return [], f"No branch was found: {error}"
        if junction.vertical:
            return junction.starts, "A family on which the parameter stays the same is not followed."
        return junction.starts, "" if junction.starts else "No branch was found."


def _joined(sentences: list[str]) -> str:
    first, *rest = [each.strip() for each in sentences if each] or [""]
    return " ".join([first, *(each[0].upper() + each[1:] for each in rest)])

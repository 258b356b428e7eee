"""One branch of a family: its members in order, and the reason why it ends."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import scipy

from equiloop.continuation.curve import TOLERANCE, Interval, LostError, Point
from equiloop.continuation.events import BRANCH_POINT, END, Event
from equiloop.continuation.known import Known
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.starting import LOOSELY, Start, symmetry_of
from equiloop.continuation.stepping import Stepper, Stride
from equiloop.continuation.subgroups import regrouped
from equiloop.errors import EquiloopError
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.orbit import Orbit
from equiloop.stability.linearisation import Linearisation

# A branch has reached a collision when its closest approach is below the first share of its size, and has
# shrunk by the factor. If the corrector gives up below the second share, that is the cause too.
COLLIDED, SHRUNK, NEARLY_COLLIDED = 1e-4, 30.0, 1e-2
# It has escaped, or collapsed, when its size has changed by this factor more than scaling explains.
ESCAPED = 100.0
# It gives up at this share of the largest residual allowed, since most further steps would be refused.
WORN = 0.3
# An event this near to the target, in the parameter's coordinate, is on it.
ON_TARGET = 1e-9
UNMIRRORED = "From here the group leaves out the time reflection, which falls on a close encounter."
BLIND = "rounding hides the sign of an eigenvalue here, so an event may be missed."
FLAT = (
    "an eigenvalue of the Hessian stays zero, to rounding. If the orbit is one of many, as a Kepler ellipse "
    "is, the branch may drift among them."
)


@dataclass(frozen=True)
class Course:
    """What a user asks of a family. Branches also end at the value `behind`: the first, only if `bounded`."""

    parameter: Parameter
    start: float
    target: float
    at: tuple[float, ...]
    behind: float
    step: float
    max_steps: int
    bounded: bool


@dataclass(frozen=True, eq=False)
class Member:
    """`event` is a cell of that column. `critical` is the event on which the orbit lies.

    The `linearisation` is with all the symmetry that was imposed, which may be more than the orbit's group.
    """

    orbit: Orbit
    linearisation: Linearisation
    value: float
    event: str = ""
    message: str = ""
    critical: Event | None = None


class Branch:
    def __init__(self, number: int, start: Start, course: Course, known: Known) -> None:
        self._number, self._start, self._course, self._known = number, start, course, known
        self._name = course.parameter.name
        self._warnings: set[str] = set()

    def members(self) -> Iterator[Member]:
        """Only the last has the event `end`, so each is held back until the next is sure."""
        course, point = self._course, self._start.point
        held = first = self._member(point)
        if point.value == course.target:
            yield self._ended(held, "the target")
            return
        if not self._number:
            self._known.visit(point, 0, "start")
        rotating = bool(point.mesh.problem.omega) or self._name == "omega"
        stepper, count = (
            Stepper(point, _extent(held.orbit)[0], course.step, rotating, fresh=not self._number),
            1,
        )
        while not stepper.exhausted:
            try:
                stride = stepper.attempt()
                members = [] if stride.vertical else self._along(stride)
            except (LostError, EquiloopError, np.linalg.LinAlgError):
                stepper.refuse()
                continue
            if stride.vertical:
                yield self._ended(held, f"a limit: {self._name} stays the same, as along Kepler's ellipses")
                return
            self._known.intervals.setdefault(self._number, []).append(stride.interval)
            for member in self._until_known(members):
                # An event on the very start takes its place.
                if held is not first or not (member.critical and member.critical.position == 0):
                    yield held
                if held.orbit.problem.s and not member.orbit.problem.s:
                    member = replace(member, message=f"{member.message} {UNMIRRORED}".strip())
                held = member
            if held.event != END and (reason := self._limit(held, first, count := count + 1)):
                held = self._ended(held, reason)
            if held.event == END:
                yield held
                return
            stepper.accept(_extent(held.orbit)[0])
        yield self._ended(held, self._failure(held, first))

    def _member(self, point: Point, event: Event | None = None) -> Member:
        problem = self._course.parameter.problem_at(self._start.problem, point.value)
        mesh = regrouped(point.mesh, problem if point.mesh.problem.s else replace(problem, s=None))
        coordinates = point.shot.coordinates.for_problem(mesh.problem)
        gaps = coordinates.vectors(coordinates.flow.ends(mesh.nodes, mesh.durations) - mesh.targets)
        residual = float(np.linalg.norm(gaps, axis=1).max())
        if not residual < TOLERANCE and point is not self._start.point:
            raise LostError
        member = Member(orbit_on(mesh, coordinates.flow, residual), point.linearisation, point.value)
        return replace(member, event=event.name, message=event.message, critical=event) if event else member

    def _along(self, stride: Stride) -> list[tuple[Member, Point]]:
        """The events, the values that were asked for, and the interval's end, or else the branch's."""
        course, interval = self._course, stride.interval
        ends = {course.target: "the target"}
        if course.bounded:
            ends[course.behind] = "a limit: it has turned back, and left the range"
        elif self._number:
            ends[course.behind] = "a limit: it is as far behind the start as the target is ahead"
        stops = [(event.position, event.point, event) for event in stride.events]
        turns = [(event.position, event.point) for event in stride.events if event.turns]
        values = dict.fromkeys([*course.at, *ends, *([] if self._number else [course.start])])
        marks = [
            (position, point, None)
            for value in values
            for position, point in _crossings(interval, turns, value)
        ]
        # A member between two events shows whether the family is stable there.
        middles = [
            (a.position + b.position) / 2 for a, b in pairwise(stride.events) if a.position < b.position
        ]
        marks += [(position, interval.at(position), None) for position in middles]
        found = []
        for _, point, event in sorted(stops + marks, key=lambda stop: stop[0]):
            if (
                event
                and abs(point.place[-1] - course.parameter.coordinate(course.target)) < ON_TARGET
                and not event.turns
            ):
                continue
            found.append((self._member(point, event), point))
            if not event and point.value in ends:
                member = found[-1][0]
                gaps = [(abs(each.point.place[-1] - point.place[-1]), each) for each in stride.events]
                on_it = next((each for gap, each in gaps if gap < ON_TARGET), None)
                reason = ends[point.value] + (f", which is a {on_it.name}" if on_it else "")
                return [*found[:-1], (self._ended(member, reason), point)]
        member = self._member(interval.last)
        if warning := self._warning(stride):
            member = replace(member, message=warning)
        return [*found, (member, interval.last)]

    def _warning(self, stride: Stride) -> str:
        """Each is given once."""
        warning = BLIND if stride.blind else FLAT if stride.flat and not self._warnings else ""
        if not warning or warning in self._warnings:
            return ""
        self._warnings.add(warning)
        return warning

    def _until_known(self, members: list[tuple[Member, Point]]) -> Iterator[Member]:
        """They end where the branch meets itself or another."""
        for member, point in members:
            event, earlier = member.critical, None
            if event and event.nullity and event.position:
                earlier = self._known.visit(point, self._number, event.name)
            elif not event and not self._number and point.value == self._course.start:
                earlier = self._known.visit(point, 0, "start", remember=False)
                if not (earlier or member.event or point.value in self._course.at):
                    continue
            if earlier:
                where = (
                    "the loop closes"
                    if earlier.branch == self._number
                    else f"it meets branch {earlier.branch}"
                )
                yield self._ended(member, f"a known orbit: {where} at its {earlier.name}")
                return
            if (
                event
                and event.turns
                and event.position
                and symmetry_of(point, LOOSELY) > symmetry_of(self._start.point)
            ):
                message = "the branch meets a family with more symmetry."
                yield replace(
                    member, event=BRANCH_POINT, message=message, critical=replace(event, name=BRANCH_POINT)
                )
                yield self._ended(
                    member, "a known orbit: past this pitchfork the branch is its own mirror image"
                )
                return
            yield member

    def _ended(self, member: Member, reason: str) -> Member:
        return replace(member, event=END, message=f"the branch ends at {reason}.")

    def _limit(self, member: Member, first: Member, count: int) -> str | None:
        parameter, (gap, size) = self._course.parameter, _extent(member.orbit)
        first_gap, first_size = _extent(first.orbit)
        if gap / size < min(COLLIDED, first_gap / first_size / SHRUNK):
            return _collision(gap / size)
        if (
            not 1 / ESCAPED
            < (growth := size / _natural_size(member.orbit) * _natural_size(first.orbit) / first_size)
            < ESCAPED
        ):
            return f"a limit: the orbit has {'grown' if growth > 1 else 'shrunk'} {ESCAPED:g}-fold"
        if member.orbit.residual > max(WORN * TOLERANCE, SHRUNK * first.orbit.residual):
            return self._failure(member, first)
        if member.value in (parameter.lowest, parameter.highest):
            return f"a limit: the end of the range of {self._name}"
        if count >= self._course.max_steps:
            return f"a limit: it has taken {count:,} steps. Raise --max-steps to go on"
        return None

    def _failure(self, member: Member, first: Member) -> str:
        (gap, size), (first_gap, first_size) = _extent(member.orbit), _extent(first.orbit)
        if gap / size < min(NEARLY_COLLIDED, first_gap / first_size):
            return _collision(gap / size)
        reason = "a limit: no step from here closes in double precision"
        if member is first:
            reason += f". The orbit may be one of many, such as Kepler's ellipses, that {self._name} destroys"
        return reason


def _collision(share: float) -> str:
    return f"a collision: two bodies pass within {share:.1e} of the orbit's size"


def _extent(orbit: Orbit) -> tuple[float, float]:
    """The closest approach, softened, and the size."""
    size = float(np.linalg.norm(orbit.trajectory.mesh().nodes[:, 0], axis=-1).max())
    return math.hypot(orbit.min_distance, orbit.problem.softening), size


def _natural_size(orbit: Orbit) -> float:
    """By Kepler's third law."""
    problem = orbit.problem
    pull = problem.exponent * problem.mass_array.sum() * (orbit.period / (2 * np.pi)) ** 2
    return float(pull ** (1 / (problem.exponent + 2)))


def _crossings(
    interval: Interval, turns: list[tuple[float, Point]], value: float
) -> Iterator[tuple[float, Point]]:
    """Where the parameter takes a value, after the interval's first point. It is monotone between `turns`."""
    for (left, before), (right, after) in pairwise([(0.0, interval.first), *turns, (1.0, interval.last)]):
        if after.value == value and left < right:
            yield right, after
        elif (before.value - value) * (after.value - value) < 0:
            ends = {left: before.value - value, right: after.value - value}
            position = scipy.optimize.brentq(
                lambda at, ends=ends: ends.get(at) or interval.at(at).value - value, left, right, xtol=1e-9
            )
            near = interval.at(position)
            point = near.near(near.place, near.tangent, value)
            if point is None:
                raise LostError
            yield position, point

"""A member of a family: a point of the curve that gets a row in the table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from equiloop.continuation.curve import Point
from equiloop.continuation.endings import Ending
from equiloop.continuation.event_kinds import END_CELL
from equiloop.continuation.events import Event
from equiloop.continuation.notes import Note, message_of
from equiloop.continuation.subgroups import with_group
from equiloop.orbit.invariants import gaps_of, orbit_on
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.shot_kernels import longest_row
from equiloop.symmetry.problem import Problem


@dataclass(frozen=True, eq=False)
class Member:
    """One orbit of a branch, with what the continuation knows about it."""

    orbit: Orbit  # with the group that the branch reports
    point: Point  # with the group that the corrector imposes, which may be larger
    event: Event | None = None  # the one on which it lies
    ending: Ending | None = None  # set on a branch's last member
    notes: tuple[Note, ...] = ()  # what its message says

    @property
    def value(self) -> float:
        """The parameter's value."""
        return self.point.value

    @cached_property
    def size(self) -> float:
        """The greatest distance of a body from the centre of mass, at the nodes."""
        mesh = self.point.mesh
        return longest_row(mesh.nodes[:, 0].copy().reshape(-1, mesh.problem.dim))

    @property
    def is_critical(self) -> bool:
        """Whether it lies on an event, where the type of some eigenvalue or multiplier cannot be decided."""
        return self.event is not None

    @property
    def event_cell(self) -> str:
        """The text for the table's column `event`."""
        if self.ending is not None:
            return END_CELL
        if self.event is not None:
            return self.event.kind.cell
        return ""

    def message(self) -> str:
        """Return the notes as text for the table."""
        return message_of(self.notes)

    def with_note(self, note: Note) -> Member:
        return replace(self, notes=(*self.notes, note))

    def as_last(self, ending: Ending) -> Member:
        """Return this member as the last of its branch. The reason replaces its other notes."""
        return replace(self, ending=ending, notes=(ending,))


def member_at(point: Point, reported: Problem, event: Event | None = None) -> Member:
    """Return the member at a point of the curve, as an orbit with the group of the problem `reported`.

    A point's *mesh* holds its states at the nodes of multiple shooting, under the group that the corrector
    imposes. If that group has lost its time reflection `s`, the reported group loses it too.
    """
    problem = point.parameter.problem_at(reported, point.value)
    has_dropped_reflection = reported.s is not None and point.mesh.problem.s is None
    if has_dropped_reflection:
        problem = replace(problem, s=None)
    mesh = with_group(point.mesh, problem)

    # With a smaller group the mesh has more arcs, so its residual is measured anew.
    coordinates = point.shot.coordinates
    gaps = gaps_of(mesh, coordinates.flow)
    residual = longest_row(coordinates.vectors(gaps))

    orbit = orbit_on(mesh, coordinates.flow, residual, gaps)
    return Member(orbit, point, event, notes=() if event is None else (event,))

"""A family: the branch through an orbit, the branches that leave its bifurcations, and so on.

A branch is a curve of periodic orbits along which a parameter varies. Its *members* are the orbits that get a
row in the family's table, and a member's *notes* become that row's message.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from equiloop.continuation.branch import Branch
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.events import Event
from equiloop.continuation.member import Member
from equiloop.continuation.notes import BranchBegins, GroupReduced, Note, Remark, SwitchingFailed
from equiloop.continuation.request import Request
from equiloop.continuation.starting import Start, first_start, with_angular_momentum_along_z
from equiloop.continuation.switching import branches_leaving
from equiloop.continuation.visited import Visited
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_BRANCHES
from equiloop.orbit.orbit import Orbit


class Origin(NamedTuple):
    """The bifurcation from which a branch leaves."""

    member: int  # its place among all the family's members
    branch: int  # the branch on which it was found
    value: float  # of the parameter
    depth: int  # how many switches of branch lead from the user's orbit to the new branch


class _WaitingBranch(NamedTuple):
    """A branch whose first point is known. That through the user's orbit has no origin."""

    start: Start
    origin: Origin | None

    @property
    def depth(self) -> int:
        return 0 if self.origin is None else self.origin.depth


class Family:
    """The family of an orbit. Making it checks the request and finds the first point, or raises an error."""

    def __init__(self, orbit: Orbit, request: Request) -> None:
        self.settings = request.settings_for(orbit)
        # This gains an entry for each branch as it begins.
        self.origins: list[Origin | None] = []
        self._notes_on_start: list[Note] = []

        parameter = self.settings.parameter
        mesh = orbit.trajectory.mesh()
        frame_begins_to_rotate = parameter.is_omega and mesh.problem.omega == 0
        if frame_begins_to_rotate and mesh.problem.dim == 3:
            aligned = with_angular_momentum_along_z(mesh)
            if aligned is not mesh:
                self._notes_on_start.append(Remark.ALIGNED_WITH_Z)
            mesh = aligned

        self._first_start = first_start(mesh, parameter, rising=self.settings.target > self.settings.start)
        if self._first_start.problem.group.order < orbit.problem.group.order:
            self._notes_on_start.append(GroupReduced(parameter.name, self._first_start.problem))

    def members(self) -> Iterator[tuple[int, Member]]:
        """Yield every member with the number of its branch. Branches come in the order of their discovery."""
        visited = Visited()
        waiting = deque([_WaitingBranch(self._first_start, origin=None)])
        place = 0
        while waiting:
            branch = waiting.popleft()
            if self._is_followed_already(branch, visited):
                continue
            number = len(self.origins)
            self.origins.append(branch.origin)

            introduction = self._introduction(branch)
            for member in Branch(number, branch.start, self.settings, visited).members():
                notes = [*introduction, *member.notes]
                introduction = []
                bifurcation = _bifurcation_at(member)
                if bifurcation is not None and branch.depth < self.settings.max_depth:
                    branch_count = len(self.origins) + len(waiting)
                    starts, omissions = self._switch(bifurcation, branch.start, branch_count)
                    origin = Origin(place, number, member.value, branch.depth + 1)
                    waiting.extend(_WaitingBranch(start, origin) for start in starts)
                    notes += omissions
                yield number, replace(member, notes=tuple(notes))
                place += 1

    def _is_followed_already(self, branch: _WaitingBranch, visited: Visited) -> bool:
        """Return whether a waiting branch starts on one that the family has followed."""
        if branch.origin is None:
            return False
        # Siblings leave the same bifurcation. Near it they look alike, even if their symmetries differ.
        siblings = []
        if branch.start.is_told_apart_by_symmetry:
            siblings = [number for number, origin in enumerate(self.origins) if origin == branch.origin]
        return visited.has_on_a_branch(branch.start.point, siblings)

    def _introduction(self, branch: _WaitingBranch) -> list[Note]:
        """Return the notes for a branch's first member."""
        origin = branch.origin
        if origin is None:
            return self._notes_on_start
        return [BranchBegins(origin.branch, self.settings.parameter.name, origin.value, branch.start.problem)]

    def _switch(self, bifurcation: Event, parent: Start, branch_count: int) -> tuple[list[Start], list[Note]]:
        """Return the starts of the branches that leave a bifurcation, and a note on any that are left out.

        `parent` is the start of the branch on which it lies, and the family has `branch_count` so far.
        """
        if branch_count >= MAX_BRANCHES:
            return [], [Remark.TOO_MANY_BRANCHES]
        lowest, highest = self.settings.window
        if not lowest <= bifurcation.point.value <= highest:
            return [], [Remark.TOO_FAR_BEHIND]
        try:
            leaving = branches_leaving(bifurcation, parent, self.settings)
        except EquiloopError as error:
            return [], [SwitchingFailed(error)]
        if leaving.has_vertical_branch:
            return leaving.starts, [Remark.VERTICAL_BRANCH]
        if not leaving.starts:
            return [], [Remark.NO_BRANCH_FOUND]
        return leaving.starts, []


def _bifurcation_at(member: Member) -> Event | None:
    """Return a member's event if new branches may leave it. None leave the last member of a branch."""
    if member.event is None or member.ending is not None:
        return None
    if member.event.kind in (EventKind.BRANCH_POINT, EventKind.PERIOD_DOUBLING):
        return member.event
    return None

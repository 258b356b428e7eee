"""One branch of a family: its members in order, and the reason why it ends.

A branch is a curve of periodic orbits. Its *members* are the orbits that get a row in the family's table, and
its *events* are the points where it folds, bifurcates or changes its stability. The `Stepper` supplies steps
along the curve, each with its events. This module makes members of them, and ends the branch in one of these
cases:

- the parameter reaches the target, or a bound behind the start;
- the branch arrives at an orbit that the family has visited before, or at the tip of a pitchfork;
- the parameter stops changing along the curve, which is then called *vertical*;
- no step closes, or a limit of `stopping.py` is reached.

Branch 0, the main one, passes through the user's orbit. The others leave bifurcations.

The parameter's *value* is the user's number, such as a mass. Its *coordinate* is the same on the scale in
which steps are measured, which for a mass is nearly logarithmic (`parameter.py`).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from equiloop.continuation import endings
from equiloop.continuation.correcting import DEFECT_TOLERANCE
from equiloop.continuation.curve import Point
from equiloop.continuation.endings import Bound, Ending
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.events import Event
from equiloop.continuation.interval import StepRejectedError
from equiloop.continuation.member import Member, member_at
from equiloop.continuation.notes import Remark
from equiloop.continuation.parameter import closest_approach
from equiloop.continuation.request import Settings
from equiloop.continuation.starting import Start
from equiloop.continuation.stepping import Stepper, TrialStep
from equiloop.continuation.stopping import limit_reached, why_no_step_closes
from equiloop.continuation.stops import stops_within
from equiloop.continuation.subgroups import has_gained_symmetry
from equiloop.continuation.visited import Landmark, Visited
from equiloop.errors import EquiloopError

# An event counts as lying on a value of the parameter if their coordinates differ by less than this, which
# allows for the error with which events are located.
COINCIDENCE = 1e-9


class Branch:
    """The branch with some `number`, from its `start`. All branches of a family share what is `visited`."""

    def __init__(self, number: int, start: Start, settings: Settings, visited: Visited) -> None:
        self._number = number
        self._is_main = number == 0
        self._start = start
        self._settings = settings
        self._visited = visited
        self._bounds = self._bounds_by_value()
        self._warnings_given: set[Remark] = set()

    def members(self) -> Iterator[Member]:
        """Yield the members in order along the curve. The last one, and no other, has an `ending`."""
        first = member_at(self._start.point, self._start.problem)
        if first.value == self._settings.target:
            yield first.as_last(endings.ReachedBound(Bound.TARGET))
            return
        if self._is_main:
            self._visited.add_start(first.point)
        # The stepper watches the bodies' closest approach, so as not to step over a collision.
        stepper = Stepper(
            first.point, closest_approach(first.orbit), self._settings, may_start_on_event=self._is_main
        )

        # Any member may turn out to be the last, so the latest is held back until it has a successor.
        latest = first
        steps = 1  # The start counts as one.
        while latest.ending is None:
            step, candidates = self._next_step(stepper)
            if step is None:
                latest = latest.as_last(why_no_step_closes(latest, first))
                break
            if step.is_vertical:
                latest = latest.as_last(endings.Vertical(self._settings.parameter.name))
                break

            self._visited.add_interval(self._number, step.interval)
            for member in self._up_to_known_orbit(candidates):
                # If the start itself lies on an event, that event's member replaces the plain one.
                replaces_first = latest is first and member.event is not None and member.event.is_on_start
                if not replaces_first:
                    yield latest
                latest = _noting_dropped_reflection(member, latest)
            if latest.ending is not None:
                break

            steps += 1
            limit = limit_reached(latest, first, steps, self._settings)
            if limit is None:
                stepper.accept(step, closest_approach(latest.orbit))
            else:
                latest = latest.as_last(limit)
        yield latest

    def _next_step(self, stepper: Stepper) -> tuple[TrialStep | None, list[Member]]:
        """Try ever shorter steps until one works, and return it with its members. It is None if all fail."""
        while not stepper.is_exhausted:
            try:
                step = stepper.attempt()
                if step.is_vertical:
                    return step, []
                return step, self._members_of(step)
            except (StepRejectedError, EquiloopError, np.linalg.LinAlgError):
                stepper.shorten()
        return None, []

    def _bounds_by_value(self) -> dict[float, Bound]:
        """Return the values of the parameter at which this branch ends.

        A branch may head away from the target, so there is a second bound, `settings.behind`, on the other
        side of the start. If the caller requested that bound, it ends every branch. Otherwise it is the
        target's mirror image about the start, and ends only the side branches. The main branch may pass it,
        and still reach the target after another fold.
        """
        settings = self._settings
        bounds = {settings.target: Bound.TARGET}
        if settings.is_behind_requested:
            bounds[settings.behind] = Bound.END_OF_REQUESTED_RANGE
        elif not self._is_main:
            bounds[settings.behind] = Bound.MIRRORED_TARGET
        return bounds

    def _members_of(self, step: TrialStep) -> list[Member]:
        """Return the members within a step and at its end. They stop early if the branch reaches a bound."""
        # `at` holds the values of the parameter at which the user wants a member.
        values = [*self._settings.at, *self._bounds]
        if self._is_main:
            values.append(self._settings.start)  # There the branch may close into a loop.

        members: list[Member] = []
        for stop in stops_within(step.interval, step.events, dict.fromkeys(values)):
            if stop.event is not None and self._is_left_to_last_member(stop.event):
                continue
            member = self._checked_member(stop.point, stop.event)
            if stop.event is None and member.value in self._bounds:
                ending = endings.ReachedBound(self._bounds[member.value], _event_at(stop.point, step.events))
                return [*members, member.as_last(ending)]
            members.append(member)

        at_end = self._checked_member(step.interval.last)
        return [*members, self._with_new_warning(at_end, step)]

    def _is_left_to_last_member(self, event: Event) -> bool:
        """Return whether an event lies on the target, so that the branch's last member stands for it.

        At a fold the branch may turn back just short of the target, so a fold always has a member.
        """
        target = self._settings.parameter.coordinate(self._settings.target)
        return abs(event.point.coordinate - target) < COINCIDENCE and event.kind is not EventKind.FOLD

    def _checked_member(self, point: Point, event: Event | None = None) -> Member:
        """Return the member at a point. If its orbit does not close, the step is rejected."""
        member = member_at(point, self._start.problem, event)
        closes = member.orbit.residual < DEFECT_TOLERANCE
        if closes or point is self._start.point:
            return member
        raise StepRejectedError

    def _with_new_warning(self, member: Member, step: TrialStep) -> Member:
        """Return the member with a note if the step's events are in doubt. Each note is given only once.

        Events are found from the changes of sign of some numbers, such as the eigenvalues of the action's
        Hessian. SIGN_HIDDEN says that more of them are within rounding of zero than in the first step.
        DEGENERATE says that an eigenvalue stays zero, as it does among Kepler's ellipses. It is not given
        after SIGN_HIDDEN, when such a zero may be only rounding.
        """
        if step.hides_new_signs:
            warning = Remark.SIGN_HIDDEN
        elif step.is_degenerate and not self._warnings_given:
            warning = Remark.DEGENERATE
        else:
            return member
        if warning in self._warnings_given:
            return member
        self._warnings_given.add(warning)
        return member.with_note(warning)

    def _up_to_known_orbit(self, candidates: list[Member]) -> Iterator[Member]:
        """Yield a step's members, but end the branch at the first from which it would only repeat orbits."""
        for member in candidates:
            landmark = self._earlier_visit(member)
            if landmark is not None:
                yield member.as_last(self._ending_at(landmark))
                return
            if self._is_tip_of_pitchfork(member):
                # The tip gets two rows. A last row shows "end" in place of its event, so another row must
                # name the branch point.
                yield _as_branch_point(member)
                yield member.as_last(endings.Pitchfork())
                return
            if not self._only_tests_for_loop(member):
                yield member

    def _earlier_visit(self, member: Member) -> Landmark | None:
        """Return the family's earlier visit to this member's orbit, if any. A new bifurcation is recorded.

        Branches can meet only at bifurcations: events with a positive `nullity`, the number of the Hessian's
        eigenvalues that pass zero there. A loop without any closes at the start.
        """
        event = member.event
        if event is not None and event.nullity > 0 and not event.is_on_start:
            return self._visited.visit_bifurcation(event, self._number)
        if self._is_back_at_start_value(member):
            return self._visited.find_on_main_branch(member.point)
        return None

    def _is_back_at_start_value(self, member: Member) -> bool:
        return self._is_main and member.event is None and member.value == self._settings.start

    def _only_tests_for_loop(self, member: Member) -> bool:
        """Return whether a member was made only to be compared with the start, and so needs no row."""
        is_asked_for = member.ending is not None or member.value in self._settings.at
        return self._is_back_at_start_value(member) and not is_asked_for

    def _ending_at(self, landmark: Landmark) -> Ending:
        if landmark.branch == self._number:
            return endings.LoopClosed(landmark.event)
        return endings.MetBranch(landmark.branch, landmark.event)

    def _is_tip_of_pitchfork(self, member: Member) -> bool:
        """Return whether the parameter turns back here on an orbit with more symmetry than the branch has."""
        event = member.event
        if event is None or event.kind is not EventKind.FOLD or event.is_on_start:
            return False
        return has_gained_symmetry(member.point, since=self._start.point)


def _event_at(point: Point, events: list[Event]) -> EventKind | None:
    """Return the kind of the first event that has the same value of the parameter as a point."""
    for event in events:
        if abs(event.point.coordinate - point.coordinate) < COINCIDENCE:
            return event.kind
    return None


def _as_branch_point(tip: Member) -> Member:
    """Return the tip of a pitchfork, which was found as a fold, as the branch point that it is."""
    assert tip.event is not None
    event = replace(tip.event, kind=EventKind.BRANCH_POINT)
    return replace(tip, event=event, notes=(Remark.MEETS_MORE_SYMMETRY,))


def _noting_dropped_reflection(member: Member, previous: Member) -> Member:
    """Return the member, with a note if it is the first whose group has no time reflection.

    `problem.s` is the group's time reflection. It pins a node of multiple shooting to the moment about which
    it reflects, so the stepper drops it if a close encounter develops there.
    """
    if previous.orbit.problem.s is not None and member.orbit.problem.s is None:
        return member.with_note(Remark.REFLECTION_DROPPED)
    return member

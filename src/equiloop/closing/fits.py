"""A periodic orbit that has been fitted to a user's input, and the `Orbit` that it becomes.

The orbit comes from multiple shooting. A "mesh" holds states along the orbit, its nodes, and an arc is the
motion from one node to the next. A "shot" is a mesh whose arcs have been integrated.

Two distances say how exact the input is, both relative to the orbit's size. `rounding_bound` is the most that
rounding to the digits given can have moved the input. `explained` is the greatest distance from the orbit
that is put down to rounding: that bound with a margin, and never less than a small floor (see
`distances.explained_distance`).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from equiloop.closing.distances import WARNING_FACTOR, explained_distance
from equiloop.closing.messages import message_from
from equiloop.closing.notes import (
    FrameReinterpreted,
    FurtherThanRounding,
    Note,
    OmegaCorrected,
    PastDefaultTolerance,
)
from equiloop.limits import TOLERANCE
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.repeats import count_repeats
from equiloop.shooting.boundary_value import Shot
from equiloop.symmetry.problem import Problem

# Closing puts the period that it finds in place of the given one, if their ratio is in this range.
CORRECTABLE_PERIODS = (0.8, 1.25)


@dataclass(frozen=True, eq=False)
class Fit:
    """A shot whose arcs join up, and its `distance` from the input, relative to the orbit's size."""

    shot: Shot
    distance: float
    # Set if the input fits only in another frame than the one that it names: for example, if it gives a
    # rotating frame, but its velocities turn out to be inertial ones.
    reinterpretation: FrameReinterpreted | None = None

    @property
    def period(self) -> float:
        return self.shot.mesh.period

    @property
    def omega(self) -> float:
        """The angular velocity of the frame in which the orbit is periodic."""
        return self.shot.mesh.problem.omega

    def change_worth_noting(self, explained: float) -> float:
        """Return the least change of the period or the rotation that gets a note.

        Those two are no more exact than the input is. The input's error is taken to be its distance from the
        orbit, or the distance that its rounding explains, if that is greater. The change is in radians for
        the rotation, and relative for the period.
        """
        return WARNING_FACTOR * max(explained, self.distance)

    def frame_notes(self, given: Problem, explained: float) -> list[Note]:
        """Return the notes on how the orbit's frame differs from that of the `given` problem.

        A change of omega gets no note if the input named no rotating frame.
        """
        notes: list[Note] = []
        if self.reinterpretation:
            notes.append(self.reinterpretation)
        rotation_change = abs(self.omega - given.omega) * self.period
        if given.omega != 0 and rotation_change > self.change_worth_noting(explained):
            notes.append(OmegaCorrected(given.omega, self.omega, self.period))
        return notes

    def distance_note(self, rounding_bound: float) -> Note | None:
        """Return a note if the orbit is so far from the input that it may not be the one that was meant."""
        if self.distance > WARNING_FACTOR * explained_distance(rounding_bound):
            return FurtherThanRounding(self.distance, rounding_bound)
        if self.distance >= TOLERANCE:
            return PastDefaultTolerance(self.distance)
        return None

    def orbit(self, notes: Sequence[Note], period_moved: float = 0.0) -> Orbit:
        """Return the `Orbit`, with the notes as its message. `period_moved` is a relative change."""
        shot = self.shot
        return replace(
            orbit_on(shot.mesh, shot.coordinates.flow, shot.defect),
            moved=self.distance,
            period_moved=period_moved,
            multiple=count_repeats(shot.mesh, up_to_rotation=True),
            message=message_from(notes),
        )

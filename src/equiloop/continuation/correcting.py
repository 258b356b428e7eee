"""Correcting a guess onto a family's curve: two step rules for the loop of `shooting.corrector`.

Both stay within a plane that cuts the curve. They give up early, since a shorter step along the family is a
better remedy than more iterations.

A *mesh* holds an orbit's states at some times, and a *shot* is a mesh with the arcs between them integrated.
Its *defect* is the largest gap between those arcs, relative to the orbit's size. A direction is *flat* if the
gaps hardly change along it. A *chord step* is a Newton step with the Jacobian of an earlier shot.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.bordered import Plane, StepsWithin, newton_step_within
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.corrector import TRUST_RADIUS, Options, Status, iterate

# The defect at which the iteration usually stops: the rounding floor of a smooth orbit.
DEFECT_GOAL = 3e-13
# Close encounters raise the floor. An iteration that has stalled on it succeeds below this, as it does in
# `shooting.corrector`.
DEFECT_TOLERANCE = Options().tolerance
# An iteration that has not stalled is not yet on its floor, and succeeds only below this.
DEFECT_TOLERANCE_WITHOUT_STALL = 30 * DEFECT_GOAL

# A good prediction needs about two steps. The rest are for nearly flat directions.
NEWTON_STEP_LIMIT = 9
# A Newton step of this length is about the orbit's own size, so the iteration has diverged.
DIVERGENT_STEP = 5 * TRUST_RADIUS
# The defect may rise above the guess's, but must be back below it after this many steps.
STEPS_OF_GRACE = 2
# A step has stalled if it cuts the defect by less than this factor.
LEAST_NEWTON_GAIN = 3
# A step that is this many times the defect runs along a nearly flat direction.
FLAT_STEP_RATIO = 1e3
# Such a step may stall and still be progress, so the iteration stops only after this many of them.
MOST_FLAT_STALLS = 2

# With this many coordinates in a state, integrating the variations costs so much that chord steps pay.
CHORDS_FROM_SIZE = 40
# A guess with a larger defect is far from the known shot. Rough derivatives of its own then cost less than
# the chord steps that they save.
LARGEST_BORROWING_DEFECT = 1e-6
# They take integration steps this many times the usual length, which leaves them about six digits.
ROUGH_STEP_FACTOR = 3.0
# Chord steps go on while the least defect so far falls by this factor,
LEAST_CHORD_GAIN = 3.0
# within this many of them. The first few only teach the acceleration how the Jacobian has changed.
CHORD_STEPS_FOR_GAIN = 3
# So many cost about as much as two shots with derivatives.
CHORD_STEP_LIMIT = 30
# The acceleration ignores combinations of earlier steps that cancel to this share, which is mostly rounding.
DEPENDENT_CHORDS = 1e-6


def correct_near(known: Shot, guess: Mesh, plane: Plane, goal: float) -> Shot | None:
    """Return `correct_within` for a mesh close to a `known` shot, which lends it units and derivatives."""
    coordinates = known.coordinates.for_problem(guess.problem)
    if _chords_pay(coordinates):
        borrowing = known.equations.shoot(guess, coordinates, like=known)
        if borrowing.defect > LARGEST_BORROWING_DEFECT:
            rough = known.equations.shoot(guess, coordinates, ROUGH_STEP_FACTOR)
            borrowing = replace(rough, mismatches=borrowing.mismatches)
        shot = _after_chord_steps(borrowing, plane, goal)
    else:
        shot = known.equations.shoot(guess, coordinates)
    return correct_within(shot, plane, goal)


def correct_within(shot: Shot, plane: Plane, goal: float) -> Shot | None:
    """Return the shot where the curve meets a plane through this one, or None if Newton's method fails.

    It aims at the defect `goal`. A step into a collision or past a limit raises an `EquiloopError`.
    """
    newton = _NewtonWithinPlane(shot, plane, goal)
    iterate(shot, newton, NEWTON_STEP_LIMIT)
    tolerance = DEFECT_TOLERANCE if newton.has_stalled else DEFECT_TOLERANCE_WITHOUT_STALL
    if newton.best.defect < tolerance:
        return newton.best
    return None


class _NewtonWithinPlane:
    """The `StepRule` of Newton's method. A step may raise the defect, so it keeps the `best` shot."""

    def __init__(self, guess: Shot, plane: Plane, goal: float) -> None:
        self._plane = plane
        self._goal = goal
        self._defect_of_guess = guess.defect
        self._steps_taken = 0
        self._flat_stalls = 0
        self._is_on_rounding_floor = False
        self.best = guess

    @property
    def has_stalled(self) -> bool:
        """Whether some step gained little, after the defect had come within the tolerance."""
        return self._is_on_rounding_floor or self._flat_stalls > 0

    def stop(self, shot: Shot) -> Status | None:
        if shot.defect < self._goal:
            return Status.CONVERGED
        if self._is_on_rounding_floor or self._flat_stalls == MOST_FLAT_STALLS:
            return Status.STALLED
        if self._steps_taken >= STEPS_OF_GRACE and shot.defect > self._defect_of_guess:
            return Status.DIVERGED
        return None

    def step(self, shot: Shot) -> Shot | Status:
        step = newton_step_within(shot, self._plane)
        if not step.length < DIVERGENT_STEP:
            return Status.DIVERGED
        if _chords_pay(shot.coordinates):
            moved = _after_chord_steps(shot.moved_by_chord(step), self._plane, self._goal)
        else:
            moved = shot.moved(step)

        self._steps_taken += 1
        if moved.defect < self.best.defect:
            self.best = moved
        self._watch_for_stall(shot, step, moved)
        return moved

    def _watch_for_stall(self, before: Shot, step: Step, after: Shot) -> None:
        """Record a step that gained little, once the best shot is good enough to be a result."""
        gained_little = after.defect > before.defect / LEAST_NEWTON_GAIN
        if not (gained_little and self.best.defect < DEFECT_TOLERANCE):
            return
        if step.length > FLAT_STEP_RATIO * before.defect:
            self._flat_stalls += 1
        else:
            self._is_on_rounding_floor = True


def _chords_pay(coordinates: ScaledCoordinates) -> bool:
    return coordinates.size >= CHORDS_FROM_SIZE


def _after_chord_steps(shot: Shot, plane: Plane, goal: float) -> Shot:
    """Improve a shot that has borrowed derivatives, and return the result with derivatives of its own."""
    chords = _ChordsWithinPlane(shot, plane, goal)
    iterate(shot, chords, CHORD_STEP_LIMIT)
    return chords.best.equations.shoot(chords.best.mesh, chords.best.coordinates)


class _ChordsWithinPlane:
    """The `StepRule` of the chord method, with Anderson's acceleration (J. ACM 12, 1965).

    Each step is the combination of all the chord steps so far that would be shortest if they changed
    linearly. That makes up for the old Jacobian. A step may raise the defect, so it keeps the `best` shot.
    """

    def __init__(self, guess: Shot, plane: Plane, goal: float) -> None:
        self._steps = StepsWithin(guess, plane)
        self._goal = goal
        self._least_defects = [guess.defect]
        # For each shot so far, its chord step and where that leads. Both are flat, and start from the guess.
        self._chords: list[FloatArray] = []
        self._destinations: list[FloatArray] = []
        self._position = np.zeros(guess.mismatches.size + 1)
        self.best = guess

    def stop(self, shot: Shot) -> Status | None:
        if shot.defect <= self._goal:
            return Status.CONVERGED
        # Below the usual goal, a step that gains little has met the rounding floor.
        steps = 1 if self.best.defect < DEFECT_GOAL else CHORD_STEPS_FOR_GAIN
        if (
            len(self._least_defects) > steps
            and self.best.defect > self._least_defects[-1 - steps] / LEAST_CHORD_GAIN
        ):
            return Status.STALLED
        return None

    def step(self, shot: Shot) -> Shot | Status:
        chord = self._steps.step_for(shot)
        if not chord.length < TRUST_RADIUS:
            return Status.DIVERGED
        change = self._accelerated(np.append(chord.nodes, chord.scalars))
        step = Step(change[:-1].reshape(chord.nodes.shape), change[-1:])
        if not step.length < TRUST_RADIUS:
            return Status.DIVERGED

        moved = shot.moved_by_chord(step)
        self._position = self._position + change
        if moved.defect < self.best.defect:
            self.best = moved
        self._least_defects.append(self.best.defect)
        return moved

    def _accelerated(self, chord: FloatArray) -> FloatArray:
        """Return the step to take in place of the present shot's `chord` step, and remember that."""
        destination = self._position + chord
        step = chord
        if self._chords:
            # Differences between neighbours are nearly independent, once they are scaled to one length.
            chord_changes = np.diff([*self._chords, chord], axis=0)
            destination_changes = np.diff([*self._destinations, destination], axis=0)
            lengths = np.linalg.norm(chord_changes, axis=1, keepdims=True) + np.finfo(float).tiny
            weights = np.linalg.lstsq((chord_changes / lengths).T, chord, rcond=DEPENDENT_CHORDS)[0]
            step = chord - weights @ (destination_changes / lengths)
        self._chords.append(chord)
        self._destinations.append(destination)
        return step

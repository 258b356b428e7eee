"""Step rules for mismatches that have many more digits than their Jacobian (theory.md, eq. 11 and 34).

A *shot* is an orbit's nodes with the arcs between them integrated. A *mismatch* is an arc's end less the next
node, and the *defect* is the largest of them, relative to the orbit's size.

Near a resonant orbit the Jacobian has singular values that are smaller than its own errors. Along these
*flat* directions Newton's step means nothing. To *relax* a shot is to remove its mismatches across them
only, by steps whose damping hides the Jacobian's errors.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Generic, NamedTuple

from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.corrector import ShotT, Status, iterate

# A step that divides the defect by less than this has reached what lies along the flat directions.
LEAST_RELAXATION_GAIN = 3
# A step usually gains several digits, so this many span all that a double holds.
MOST_RELAXATION_STEPS = 10


class Prediction(NamedTuple):
    """A step, and what the linear model expects of it."""

    step: Step
    expected: Shot  # the shot that it starts from, with the mismatches that should remain


def relaxing_step(shot: Shot, damping: float, floor: float) -> Prediction:
    """Return the sum of several damped steps on the shot's linear model, down to the defect `floor`.

    The steps are so short that the model can follow several of them before the arcs are integrated again.
    """
    rule = _OnLinearModel(damping, floor)
    expected = iterate(shot, rule, MOST_RELAXATION_STEPS).shot
    first, *later = rule.steps
    return Prediction(sum(later, first), expected)


def relaxed(shot: ShotT, damping: float, floor: float) -> ShotT:
    """Return the shot after relaxing steps, each followed by an integration, down to the defect `floor`."""
    return iterate(shot, _OnIntegratedArcs[ShotT](damping, floor), MOST_RELAXATION_STEPS).shot


def _verdict(defect: float, previous_defect: float | None, floor: float) -> Status | None:
    """Return why a relaxation stops at this defect, if it does. It always takes its first step."""
    if previous_defect is None:
        return None
    if defect <= floor:
        return Status.CONVERGED
    if defect < previous_defect / LEAST_RELAXATION_GAIN:
        return None
    return Status.STALLED


class _OnLinearModel:
    """The `StepRule` that integrates nothing: it changes the mismatches as the Jacobian predicts."""

    def __init__(self, damping: float, floor: float) -> None:
        self.steps: list[Step] = []
        self._damping = damping
        self._floor = floor
        self._previous_defect: float | None = None

    def stop(self, shot: Shot) -> Status | None:
        """Stop at the floor, or after a step that gained little."""
        return _verdict(shot.defect, self._previous_defect, self._floor)

    def step(self, shot: Shot) -> Shot:
        """Record a damped step, and return the shot with the mismatches predicted after it."""
        step = shot.newton_step(self._damping)
        self.steps.append(step)
        self._previous_defect = shot.defect
        return replace(shot, mismatches=shot.mismatches + shot.jacobian.times(step.nodes, step.scalars))


class _OnIntegratedArcs(Generic[ShotT]):
    """The `StepRule` that takes each `relaxing_step` and integrates the arcs again."""

    def __init__(self, damping: float, floor: float) -> None:
        self._damping = damping
        self._floor = floor
        self._previous_defect: float | None = None
        self._expected_defect = 0.0

    def stop(self, shot: ShotT) -> Status | None:
        """Stop at the floor, near what the model expected, or after a step that gained little."""
        # Within twice what the model could not remove, a further step has nothing to gain.
        return _verdict(shot.defect, self._previous_defect, max(self._floor, 2 * self._expected_defect))

    def step(self, shot: ShotT) -> ShotT:
        """Return the shot after a relaxing step, and remember what was expected of it."""
        prediction = relaxing_step(shot, self._damping, self._floor)
        self._previous_defect = shot.defect
        self._expected_defect = prediction.expected.defect
        return shot.moved(prediction.step)

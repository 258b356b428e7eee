"""The corrector: the one Newton loop on a shot, and its usual step rule (theory.md, eq. 11).

`iterate` is the loop. A `StepRule` tells it how to get from one shot to the next, and when to stop. `correct`
runs it with the rule of Levenberg and Marquardt. A *shot* is an orbit's nodes with the arcs between them
integrated. A *mismatch* is an arc's end less the next node, and the *defect* is the largest of them, relative
to the orbit's size. A direction is *flat* if the mismatches hardly change along it.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from typing import Generic, Protocol, TypeVar

from equiloop.errors import EquiloopError
from equiloop.shooting.boundary_value import LEAST_DAMPING, Shot, Step

# The longest step, in scaled coordinates. Beyond a fifth of the orbit's size, the linear model means little.
TRUST_RADIUS = 0.2
# The least damping is a share of the defect, so that convergence stays quadratic. A small share follows
# nearly flat directions far.
DAMPING_SHARE = 1e-3
# If a scalar such as the period is also unknown, the solutions form a family. Along it the Jacobian has a
# false singular value of the defect's order, and hiding that takes a larger share.
DAMPING_SHARE_WITH_FREE_SCALARS = 0.1
# The share is taken of at most this defect, so that a poor guess can still take long steps.
LARGEST_DAMPED_DEFECT = 1e-2
# A failed step multiplies the damping by this.
DAMPING_RISE = 30
# A successful step divides it by this, which is less, so that failure and success cannot alternate for ever.
DAMPING_FALL = 10
# Above this damping, a step is less than a ten-thousandth of a gradient step.
MOST_DAMPING = 100

ShotT = TypeVar("ShotT", bound=Shot)


class Status(Enum):
    """How an iteration ended, and what to try next."""

    CONVERGED = "the arcs join up"
    STALLED = "no step lowers the mismatch: start nearer an orbit, or free the period or the rotation"
    DIVERGED = "the steps or the mismatches grow: start nearer an orbit"
    BLOCKED = "the steps lead to a collision or past a limit of the problem: start nearer an orbit"
    EXHAUSTED = "the iterations ran out: go on from this shot, or allow more"
    UNRESOLVED = "the mismatch is too small to measure: allow more digits"


@dataclass(frozen=True, eq=False)
class Correction(Generic[ShotT]):
    """Why an iteration ended, and the shot that it had reached."""

    status: Status
    shot: ShotT


class StepRule(Protocol[ShotT]):
    """A variant of Newton's method. It may remember its earlier steps, so make a new one for each use."""

    def stop(self, shot: ShotT) -> Status | None:
        """Return the reason to stop at this shot, or None to go on. It is asked once about every shot."""

    def step(self, shot: ShotT) -> ShotT | Status:
        """Return the shot to go on from; or the reason why no step can be taken, which ends the iteration."""


def iterate(shot: ShotT, rule: StepRule[ShotT], step_limit: int) -> Correction[ShotT]:
    """Take up to `step_limit` steps by the `rule`, until it stops. Errors that it raises pass through."""
    steps_taken = 0
    while True:
        status = rule.stop(shot)
        if status is not None:
            return Correction(status, shot)
        if steps_taken == step_limit:
            return Correction(Status.EXHAUSTED, shot)
        outcome = rule.step(shot)
        if isinstance(outcome, Status):
            return Correction(outcome, shot)
        shot = outcome
        steps_taken += 1


@dataclass(frozen=True)
class Options:
    """The settings of the Levenberg-Marquardt rule. The defaults suit double precision."""

    goal: float = 3e-12  # the defect at which it stops: the rounding floor of a smooth orbit
    tolerance: float = 1e-9  # close encounters raise the floor, so a stall below this is a success too
    stall: float = 0.1  # a step has stalled if it leaves more than this share of the defect
    iterations: int = 25
    least_damping: float = LEAST_DAMPING


def correct(shot: Shot, options: Options = Options()) -> Correction[Shot]:
    """Drive a shot's mismatches to the rounding floor. The result has the best shot reached."""
    correction = iterate(shot, LevenbergMarquardt[Shot](options), options.iterations)
    if correction.shot.defect < options.tolerance:
        return Correction(Status.CONVERGED, correction.shot)
    return correction


class LevenbergMarquardt(Generic[ShotT]):
    """The `StepRule` that keeps a step only if it lowers the defect, and otherwise damps the next one more.

    See Marquardt, J. Soc. Ind. Appl. Math. 11, 1963.
    """

    def __init__(self, options: Options) -> None:
        self._options = options
        self._damping = 0.0
        self._last_step_stalled = False
        self._last_step_blocked = False

    def stop(self, shot: ShotT) -> Status | None:
        """Stop at the goal or at the rounding floor, or when the damping has grown beyond use."""
        at_rounding_floor = self._last_step_stalled and shot.defect < self._options.tolerance
        if shot.defect < self._options.goal or at_rounding_floor:
            return Status.CONVERGED
        if self._damping > MOST_DAMPING:
            return Status.BLOCKED if self._last_step_blocked else Status.STALLED
        return None

    def step(self, shot: ShotT) -> ShotT:
        """Return the trial shot if it is better, and otherwise this one again. Adapt the damping."""
        try:
            trial = self.trial(shot)
        except EquiloopError:
            trial = None
        self._last_step_blocked = trial is None
        self._last_step_stalled = trial is None or trial.defect > self._options.stall * shot.defect
        if trial is not None and trial.defect < shot.defect:
            self._damping /= DAMPING_FALL
            return trial
        self._damping = max(DAMPING_RISE * self._damping, shot.defect)
        return shot

    def trial(self, shot: ShotT) -> ShotT:
        """Return the shot after one damped step, or after two if the first makes it worse.

        A step along a curved valley raises the mismatch across it, and the second step brings it back.
        """
        trial = shot.moved(self.damped_step(shot).at_most(TRUST_RADIUS))
        if trial.defect < shot.defect or shot.defect <= self._options.tolerance:
            return trial
        step_back = self.damped_step(trial)
        if step_back.length <= 2 * TRUST_RADIUS:
            return trial.moved(step_back)
        return trial

    def damped_step(self, shot: ShotT) -> Step:
        """Return Newton's step with the damping that failures have built up, or with the least allowed."""
        share = DAMPING_SHARE_WITH_FREE_SCALARS if shot.equations.free else DAMPING_SHARE
        in_proportion = share * min(shot.defect, LARGEST_DAMPED_DEFECT)
        return shot.newton_step(max(self._damping, in_proportion, self._options.least_damping))

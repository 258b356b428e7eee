"""The corrector: Levenberg-Marquardt iterations on a boundary-value problem (theory.md, eq. 11)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

from equiloop.errors import EquiloopError
from equiloop.shooting.boundary_value import LEAST_DAMPING, Shot, Step

# In scaled coordinates. Beyond a fifth of the orbit's size, the linear model means little.
LONGEST_STEP = 0.2
# The least damping, as a share of the defect: in proportion, so that convergence stays quadratic. A free
# scalar makes a family, along which the Jacobian has a false singular value of the defect's order. Hiding
# it takes the larger share; the smaller follows nearly flat directions further.
SHARE_IF_HELD, SHARE_IF_FREE = 1e-3, 0.1
# A failed step raises the damping by the first factor, and a good one lowers it by the second.
STIFFEN, SOFTEN = 30, 10
# Above this damping, a step is a ten-thousandth of a gradient step.
MOST_DAMPING = 100
# Steps with an approximate Jacobian go on, this many times at most, while each gains this factor.
RELAXATIONS, RELAXATION_GAIN = 10, 3


@dataclass(frozen=True)
class Options:
    """The defaults suit double precision. Defects are relative to the orbit's size."""

    goal: float = 3e-12  # the iteration stops here: the rounding floor of a smooth orbit
    tolerance: float = 1e-9  # close encounters raise the floor, so a stall below this is a success too
    stall: float = 0.1  # a step has stalled if it leaves more than this share of the defect
    iterations: int = 25
    least_damping: float = LEAST_DAMPING
    # For mismatches more exact than the Jacobian: the damping that hides the Jacobian's errors, and the
    # defect at which steps with that damping stop. 0 if the two are equally exact.
    stiff_damping: float = 0.0
    floor: float = 0.0


class Status(Enum):
    """How the corrector ended, and what to try next."""

    CONVERGED = "the arcs join up"
    STALLED = "no step lowers the mismatch: start nearer an orbit, or free the period or the rotation"
    BLOCKED = "the steps lead to a collision or past a limit of the problem: start nearer an orbit"
    EXHAUSTED = "the iterations ran out: go on from this shot, or allow more"


@dataclass(frozen=True, eq=False)
class Correction:
    status: Status
    shot: Shot  # the best one reached


def correct(shot: Shot, options: Options = Options()) -> Correction:
    """Drive a shot's mismatches to the rounding floor."""
    if options.stiff_damping:
        shot = _relaxed(shot, options)
    damping, status = 0.0, Status.EXHAUSTED
    for _ in range(options.iterations):
        if shot.defect < options.goal:
            break
        trial = _trial(shot, damping, options)
        stalled = trial is None or trial.defect > options.stall * shot.defect
        if trial and trial.defect < shot.defect:
            shot, damping = trial, damping / SOFTEN
        else:
            damping = max(STIFFEN * damping, shot.defect)
        if (stalled and shot.defect < options.tolerance) or damping > MOST_DAMPING:
            status = Status.STALLED if trial else Status.BLOCKED
            break
    return Correction(Status.CONVERGED if shot.defect < options.tolerance else status, shot)


def _trial(shot: Shot, damping: float, options: Options) -> Shot | None:
    """One step, and those that bring it back: a step along a curved valley raises the mismatch across it."""

    def damping_at(point: Shot) -> float:
        share = SHARE_IF_FREE if point.equations.free else SHARE_IF_HELD
        return max(damping, share * min(point.defect, 1e-2), options.least_damping)

    try:
        step = shot.newton_step(damping_at(shot))
        trial = shot.moved(step.at_most(LONGEST_STEP))
        if options.stiff_damping:
            return _relaxed(trial, options)
        if trial.defect < shot.defect or shot.defect <= options.tolerance:
            return trial
        step = trial.newton_step(damping_at(trial))
        return trial.moved(step) if step.length <= 2 * LONGEST_STEP else trial
    except EquiloopError:
        return None


def relaxing_step(shot: Shot, damping: float, floor: float) -> tuple[Step, Shot]:
    """Damped steps on the shot's linear model, as one; and the shot with the mismatches to expect."""
    steps = []
    for _ in range(RELAXATIONS):
        before, step = shot.defect, shot.newton_step(damping)
        shot = replace(shot, mismatches=shot.mismatches + shot.jacobian.times(step.nodes, step.scalars))
        steps.append(step)
        if not floor < shot.defect < before / RELAXATION_GAIN:
            break
    return sum(steps[1:], steps[0]), shot


def _relaxed(shot: Shot, options: Options) -> Shot:
    """Remove the mismatch across the nearly flat directions, where an approximate Jacobian is sound."""
    for _ in range(RELAXATIONS):
        # The steps are so short that the linear model can follow several before the arcs are integrated.
        step, expected = relaxing_step(shot, options.stiff_damping, options.floor)
        before, shot = shot.defect, shot.moved(step)
        if not max(options.floor, 2 * expected.defect) < shot.defect < before / RELAXATION_GAIN:
            break
    return shot

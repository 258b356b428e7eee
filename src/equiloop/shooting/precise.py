"""Closing an orbit in up to 100 digits, across its nearly flat directions (theory.md, eq. 34).

A *shot* is an orbit's nodes with the arcs between them integrated. A *mismatch* is an arc's end less the next
node, and the *defect* is the largest of them, relative to the orbit's size.

The method is iterative refinement. Only the mismatches are computed in multiple precision. The steps that
remove them come from a Jacobian of doubles, so each step gains a limited number of digits, and each
integration needs only that many more bits than the last.

An orbit on a resonant torus has a direction that is too flat for the Jacobian to resolve, and the steps
leave it alone. The mismatch that remains along it is the *force*: the gradient of the action along the
torus, which can be smaller than 1e-50.

The nodes here span the whole period, and no symmetry is imposed. A shot's `mesh` holds them as doubles, with
their times. Its flow must support `MultiplePrecision`, which stores a number as a sum of doubles, its
*limbs*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.precision import MOST_BITS, MultiplePrecision
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.corrector import Correction, Status, iterate
from equiloop.shooting.extended import STIFF_DAMPING, exact_transition_matrices
from equiloop.shooting.relaxation import relaxing_step

# At best a step leaves this share of the defect, which is all that an exact Jacobian of doubles allows.
BEST_CONTRACTION = 1e-13
# The same for the first step, whose Jacobian has the errors of an integration in double precision.
FIRST_CONTRACTION = 1e-7
# An orbit that closes in double precision has mismatches of about this size.
FIRST_MISMATCH = 1e-13
# The first mismatches are measured to this, since the first step can use 7 of their digits.
FIRST_ACCURACY = FIRST_CONTRACTION * FIRST_MISMATCH
# If a later step expects to leave more than this share of the defect, what it leaves is taken for the force.
FORCE_SHARE = 1e-7
# The force is measured to this share of itself, since its derivative is found by differences.
FORCE_ACCURACY = 1e-7
# The force is known when the mismatches after a step agree with those expected to this share.
FORCE_AGREEMENT = 2e-3
# Hides the singular values that are due to the rounding of an exact Jacobian to doubles.
EXACT_JACOBIAN_DAMPING = 2e-7
# From the 13 digits of the start, at 6 or more digits a step, this many reach the last of 100.
MOST_PRECISE_STEPS = 15
# The work of one integration is taken as (its steps in double precision) (pairs of bodies) bits^WORK_POWER.
WORK_POWER = 3.3
# An integration with this much work takes about ten seconds.
MOST_WORK = 2e12


@dataclass(frozen=True, eq=False)
class PreciseShot(Shot):
    """A shot whose mismatches are those of `nodes` in multiple precision. Its mesh stays as it was."""

    precision: MultiplePrecision  # the format of the nodes, with the most bits that the work allows
    nodes: FloatArray  # (limbs, arcs, 2, bodies, dim)

    def measured(self, nodes: FloatArray, accuracy: float) -> PreciseShot:
        """Return the shot from other `nodes`, with mismatches to that `accuracy` if the work allows it."""
        bits = min(math.ceil(-math.log2(accuracy)), self.precision.bits)
        ends = self.flow.ends(nodes, self.mesh.durations, self.precision.with_bits(bits))
        next_nodes = np.roll(nodes, -1, axis=1)
        gaps = self.precision.rounded(self.precision.minus(ends, next_nodes))
        return replace(self, nodes=nodes, mismatches=self.coordinates.vectors(gaps))

    def with_exact_jacobian(self) -> PreciseShot:
        """Return the same shot, with the Jacobian at its precise nodes to the last digit of a double."""
        matrices = exact_transition_matrices(self, self.precision.rounded(self.nodes))
        return replace(self, transition_matrices=matrices, jacobian=replace(self.jacobian, factors=matrices))

    def can_resolve(self, defect: float) -> bool:
        """Return whether the bits suffice, with some to spare, to recognise a force of this size.

        Recognising it takes an accuracy of `FORCE_AGREEMENT` times its size. The second such factor is the
        margin.
        """
        return defect * FORCE_AGREEMENT**2 >= 2.0**-self.precision.bits


def affordable_bits(shot: Shot) -> int:
    """Return the most bits with which one integration of the shot's arcs stays within `MOST_WORK`."""
    mesh = shot.mesh
    steps = sum(len(arc.times) for arc in shot.flow.steps(mesh.nodes, mesh.durations))
    pairs = math.comb(mesh.problem.bodies, 2)
    bits = int((MOST_WORK / (steps * pairs)) ** (1 / WORK_POWER))
    return min(bits, MOST_BITS)


def close_precisely(shot: Shot, goal: float = 0.0) -> Correction[PreciseShot]:
    """Lower the mismatches of a shot that closes in double precision. The result's status is one of:

    - STALLED: only the force is left, and the result's mismatches are that force;
    - CONVERGED: every component of the mismatches is below the `goal`;
    - UNRESOLVED or EXHAUSTED: the affordable bits, or the steps, ran out before either.
    """
    precision = MultiplePrecision.fitting(shot.mesh.problem, shot.mesh.nodes, affordable_bits(shot))
    nodes = precision.from_doubles(shot.mesh.nodes)
    start = PreciseShot(**vars(shot), precision=precision, nodes=nodes).measured(nodes, FIRST_ACCURACY)
    return iterate(start, _IterativeRefinement(goal), MOST_PRECISE_STEPS)


class _IterativeRefinement:
    """The `StepRule` that relaxes the shot on its linear model, and measures the result in more bits.

    To *relax* is to take damped least-squares steps. They remove the mismatches except along the flat
    directions, whose singular values are below the damping.
    """

    def __init__(self, goal: float) -> None:
        self._goal = goal
        self._steps_taken = 0
        self._expected_mismatches: FloatArray | None = None

    def stop(self, shot: PreciseShot) -> Status | None:
        """Stop when the mismatches are too small to measure, are only the force, or are below the goal."""
        if not shot.can_resolve(shot.defect):
            return Status.UNRESOLVED
        if self._only_the_force_is_left(shot):
            return Status.STALLED
        if np.abs(shot.mismatches).max() < self._goal:
            return Status.CONVERGED
        return None

    def step(self, shot: PreciseShot) -> PreciseShot | Status:
        """Return the shot after one relaxing step, or UNRESOLVED if its mismatches could not be measured."""
        is_first = self._steps_taken == 0
        if self._steps_taken == 1:
            # The first step gave the nodes all the digits of a double, so the Jacobian can have them too.
            shot = shot.with_exact_jacobian()
        # The first Jacobian has larger errors, so it takes more damping to hide them.
        damping = STIFF_DAMPING if is_first else EXACT_JACOBIAN_DAMPING
        # Steps on the linear model are added up until it predicts a defect below `floor`, or they gain
        # little.
        prediction = relaxing_step(shot, damping, floor=BEST_CONTRACTION * shot.defect)

        # The linear model does not know the Jacobian's errors, which limit what the step really gains.
        contraction = FIRST_CONTRACTION if is_first else BEST_CONTRACTION
        next_defect = max(prediction.expected.defect, contraction * shot.defect)
        if not shot.can_resolve(next_defect):
            return Status.UNRESOLVED

        # The force needs only a few digits. Any other mismatch needs all that the next step can use.
        force_expected = not is_first and next_defect > FORCE_SHARE * shot.defect
        relative_accuracy = FORCE_ACCURACY if force_expected else BEST_CONTRACTION

        self._steps_taken += 1
        self._expected_mismatches = prediction.expected.mismatches
        nodes = shot.precision.plus(shot.nodes, shot.coordinates.states(prediction.step.nodes))
        return shot.measured(nodes, relative_accuracy * next_defect)

    def _only_the_force_is_left(self, shot: PreciseShot) -> bool:
        """Return whether the mismatches are just what the last step expected that it could not remove."""
        expected = self._expected_mismatches
        if expected is None:
            return False
        return bool(np.linalg.norm(shot.mismatches - expected) < FORCE_AGREEMENT * np.linalg.norm(expected))

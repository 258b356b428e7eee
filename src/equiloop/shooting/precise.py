"""An orbit in more digits than a double has: closing it, and carrying variations along it.

A *shot* is an orbit's nodes with the arcs between them integrated. A *mismatch* is an arc's end less the next
node, and the *defect* is the largest of them, relative to the orbit's size. A *flat* direction is one along
which they hardly change. To *relax* a shot is to remove its mismatches across such directions only.

The method is iterative refinement. Only the mismatches are computed in multiple precision. The steps that
remove them come from a Jacobian of doubles, and each gains seven to ten digits.

The nodes here span the whole period, and no symmetry is imposed, since a symmetry's matrices have only 16
digits. The shot's flow must support `MultiplePrecision`, which stores a number as a sum of doubles, its
*limbs*.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.corrector import TRUST_RADIUS, LevenbergMarquardt, Options, iterate
from equiloop.shooting.relaxation import relaxed

# This damping hides the errors of a Jacobian from double precision, about 1e-10. It is below the least true
# singular values across a torus, which come down to 2e-6 on long orbits.
STIFF_DAMPING = 1e-6
# Mismatches are measured to this share of the defect that is aimed at.
ACCURACY_PER_GOAL = 1e-2
# Along a flat direction the inexact Jacobian converges only linearly, so even a small gain is no stall.
_ALONG_FLAT_DIRECTIONS = Options(stall=0.7, iterations=9, least_damping=1e-11)

# Most of a matrix's error in double precision is from truncation, which steps this much shorter remove.
JACOBIAN_STEP_SAFETY = 0.75
# Finite differences are this many bits smaller than would balance their two errors on one arc. That is
# because their nonlinearity adds up along an orbit, whereas their rounding averages out.
NONLINEAR_MARGIN_BITS = 3


@dataclass(frozen=True, eq=False)
class PreciseShot(Shot):
    """A shot whose mismatches are those of `nodes` in multiple precision. Its Jacobian and `mesh` stay."""

    precision: MultiplePrecision  # the format of the nodes, and the bits to which mismatches are measured
    nodes: FloatArray  # (limbs, arcs, 2, bodies, dim)

    @staticmethod
    def of(shot: Shot, accuracy: float) -> PreciseShot:
        """Return an ordinary shot, with its mismatches measured again to an absolute `accuracy`."""
        precision = MultiplePrecision.fitting(shot.mesh.problem, shot.mesh.nodes)
        unmeasured = PreciseShot(
            **vars(shot), precision=precision, nodes=precision.from_doubles(shot.mesh.nodes)
        )
        return unmeasured.with_accuracy(accuracy).moved(Step(0 * shot.mismatches))

    def with_accuracy(self, accuracy: float) -> Self:
        """Return this shot, set to measure the mismatches after its next steps to an absolute `accuracy`."""
        return replace(self, precision=self.precision.with_bits(math.ceil(-math.log2(accuracy))))

    def moved(self, step: Step, step_safety: float = 1.0) -> Self:
        """Return the shot from the changed nodes. The precision alone sets the integrator's steps."""
        nodes = self._nodes_after(step)
        ends = self.flow.ends(nodes, self.mesh.durations, self.precision)
        gaps = self.precision.rounded(self.precision.minus(ends, np.roll(nodes, -1, axis=1)))
        return replace(self, nodes=nodes, mismatches=self.coordinates.vectors(gaps))

    def neighbour(self) -> Self:
        """Return an orbit that differs from this one by about its error. Its mismatches are not measured.

        Whatever is computed along the orbit has an error of about its change along the neighbour.
        """
        noise = np.random.default_rng(0).standard_normal(self.mismatches.shape) * self.defect
        return replace(self, nodes=self._nodes_after(self.newton_step(STIFF_DAMPING) + Step(noise)))

    def rounded_mesh(self) -> Mesh:
        """Return the mesh of the present nodes, rounded to doubles."""
        return replace(self.mesh, nodes=self.precision.rounded(self.nodes))

    def rounded(self) -> Shot:
        """Return the ordinary shot from the nodes rounded to doubles."""
        return self.equations.shoot(self.rounded_mesh(), self.coordinates, JACOBIAN_STEP_SAFETY)

    def with_new_jacobian(self) -> Self:
        """Return this shot with the Jacobian at its present nodes."""
        rounded = self.rounded()
        return replace(self, transition_matrices=rounded.transition_matrices, jacobian=rounded.jacobian)

    def jumps(self, variations: FloatArray, targets: FloatArray, bits: int) -> FloatArray:
        """Return some `variations` of the nodes, carried over their arcs, less some `targets`.

        Both are (parts, count, arcs, 2, bodies, dim), and are the exact sums of their parts. The result is
        (count, arcs, size), in the shot's coordinates. It is right to so many `bits` of the images.

        The images are central differences. If an arc magnifies a variation of length 1 by g, a difference of
        the size d has a relative error of about (d g)^2. The flow's own error is divided by d.
        """
        precision = self.precision
        growths = np.abs(self.transition_matrices).max(axis=(1, 2))
        lengths = np.linalg.norm(self.coordinates.vectors(variations[0]), axis=-1)
        # Powers of two, by which a multiplication is exact.
        exponents = np.floor(-NONLINEAR_MARGIN_BITS - bits / 2 - np.log2(growths * lengths))
        sizes = 2.0 ** exponents[..., None, None, None]
        flow_bits = math.ceil(1.5 * bits + math.log2(growths.max()))

        differences = precision.from_doubles(sizes * variations).sum(axis=1)
        ahead, behind = (precision.plus_limbs(self.nodes[:, None], sign * differences) for sign in (1, -1))
        starts = np.stack([ahead, behind], axis=1)
        durations = np.broadcast_to(self.mesh.durations, starts.shape[1:4]).ravel()
        flat_starts = starts.reshape(len(starts), len(durations), *starts.shape[4:])
        ends = self.flow.ends(flat_starts, durations, precision.with_bits(flow_bits)).reshape(starts.shape)

        expected = precision.from_doubles(2 * sizes * targets).sum(axis=1)
        gaps = precision.minus(ends[:, 0] - ends[:, 1], expected)
        return self.coordinates.vectors(precision.rounded(gaps) / (2 * sizes))

    def _nodes_after(self, step: Step) -> FloatArray:
        return self.precision.plus(self.nodes, self.coordinates.states(step.nodes))


def closed_precisely(shot: Shot, goal: float) -> PreciseShot:
    """Return the best shot that the corrector reaches on its way to the defect `goal`.

    The `shot` must close in double precision, and may be an earlier result. On a resonant torus the defect
    may stay above the goal, since the direction along it is too flat for the Jacobian.
    """
    accuracy = ACCURACY_PER_GOAL * goal
    if not isinstance(shot, PreciseShot):
        measured = PreciseShot.of(shot, accuracy)
    elif 2.0**-shot.precision.bits > accuracy:
        measured = shot.with_accuracy(accuracy).moved(Step(0 * shot.mismatches))
    else:
        return shot
    options = replace(_ALONG_FLAT_DIRECTIONS, goal=goal)
    nearer = relaxed(measured, STIFF_DAMPING, goal)
    return iterate(nearer, _RelaxingAfterEachStep(options), options.iterations).shot


class _RelaxingAfterEachStep(LevenbergMarquardt[PreciseShot]):
    """A step along a flat direction raises the mismatches across it, so it is judged only once relaxed."""

    def trial(self, shot: PreciseShot) -> PreciseShot:
        """Return the shot after one damped step and a relaxation."""
        trial = shot.moved(self.damped_step(shot).at_most(TRUST_RADIUS))
        return relaxed(trial, STIFF_DAMPING, self._options.goal)

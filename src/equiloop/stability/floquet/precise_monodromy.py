"""The multipliers in more digits, for the orbits on which double precision does not suffice.

It fails in two ways, and each has its remedy:

- A very close encounter spoils the matrix of its arc. `logs_from_exact_arcs` computes the matrices again, to
  most of the digits of a double.
- Two multipliers nearly form a Jordan block, as on a resonant torus. An error of 1e-9 in the monodromy matrix
  then moves them by 1e-4, and even its rounding to doubles is too much. `Monodromy` has it in long numbers.

An *evaluation* is one computation of the logarithms of the non-trivial multipliers. The best is checked by a
second one with fewer bits, along a neighbouring orbit. `Monodromy` adds a third, which differs from the best
only in the part that stays in doubles.

A *shot* gives the orbit as in multiple shooting: by its states at some times, the *nodes*, and the integrated
*arcs* between them. A variation's *jumps* are its value at each arc's end less that at the next node. The
`Reduction` is the space of variations without the trivial multipliers.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.backend.exact_eigenvalues import log_eigenvalues_of_fractions
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.precise import PreciseShot
from equiloop.stability.floquet.reduction import Reduction

# An array of mpmath's numbers.
LongArray = NDArray[Any]

# The second evaluation has this many bits fewer. Its difference from the first is then far above that one's
# error (theory.md, eq. 15).
CHECK_BITS = 8
# The arcs' exact matrices have this many bits.
ARC_BITS = 50
# Twice those of the most accurate matrix, so that the linear algebra adds no error even to a Jordan block.
LINEAR_ALGEBRA_BITS = 240
# In double precision, the second and third evaluations multiply the integration steps by these factors.
OTHER_STEP_SAFETIES = (0.9, 0.82)
# One round of refinement gives a variation up to so many bits, about twice those of the arcs' matrices.
BITS_PER_REFINEMENT = 64
# A multiplier counts as large if its logarithm is above this. Nearer to 1, its inverse is about as accurate.
LARGE_LOG = 1.0
# Eigenvectors count as one direction if they differ by less than this.
SAME_DIRECTION = 1e-5


def logs_from_exact_arcs(closed: PreciseShot) -> tuple[Reduction, list[ComplexArray]]:
    """Return the orbit's reduction, and two evaluations from matrices that the precise flow gives."""
    mesh = closed.rounded_mesh()
    reduction = Reduction(replace(closed, mesh=mesh))
    bases = reduction.bases(mesh)
    variations = closed.coordinates.states(bases.transpose(2, 0, 1))[None]
    evaluations = []
    for orbit, bits in ((closed, ARC_BITS), (closed.neighbour(), ARC_BITS - CHECK_BITS)):
        images = orbit.jumps(variations, 0 * variations, bits).transpose(1, 2, 0)
        # These matrices are right on the reduced space, which is all that is used of them.
        matrices = images @ bases.swapaxes(1, 2)
        logs = reduction.log_multipliers(replace(closed, mesh=mesh, transition_matrices=matrices))
        evaluations.append(_with_small_from_large(logs))
    return reduction, evaluations


def _with_small_from_large(logs: ComplexArray) -> ComplexArray:
    """Return the logarithms of some multipliers, with the small ones taken as the inverses of the large.

    A matrix's error is relative to its largest entries, so the large multipliers are far more accurate.
    """
    rising = logs[logs.real.argsort()]
    large = rising[rising.real > LARGE_LOG]
    return np.concatenate([-large, rising[len(large) :]])


class Monodromy:
    """The monodromy matrix on the reduced space, in long numbers, and exact in some directions.

    The other directions keep the values of double precision. A Jordan block magnifies only the error along
    its eigenvector, so that one direction usually suffices.

    Its long vectors hold the positions and then the velocities relative to the last body. Unlike Jacobi's
    coordinates, they need no irrational basis. A *direction* is given by its coordinates in an orthonormal
    basis of the reduced space.
    """

    def __init__(self, closed: PreciseShot) -> None:
        self._closed = closed
        self._shots = [closed.rounded(), *_differently_rounded(closed)]
        self.reduction = Reduction(self._shots[0])
        # A context of its own, since mpmath's usual one has one precision for all threads.
        self._context = mpmath.MPContext()
        self._context.prec = LINEAR_ALGEBRA_BITS
        # The units of length and speed, (2, 1, 1), are powers of two in which the orbit has about the size 1.
        self._units = closed.precision.units
        self._basis = self._reduced_basis(self._summed(closed.nodes[:, 0] * self._units))
        self._form = self._symplectic_form()
        self._matrices = [self._in_doubles(shot) for shot in self._shots]

    def all_directions(self) -> FloatArray:
        """Return directions, as columns, that span the whole reduced space."""
        return np.eye(self._basis.shape[1])

    def eigenvectors(self, multipliers: ComplexArray) -> FloatArray:
        """Return orthonormal directions, as columns, that span the eigenvectors of some double `multipliers`.

        Each is taken at the mean of the matrix's two nearest eigenvalues. That is far more accurate than
        either of them, and so is its eigenvector.
        """
        matrix = self._matrices[0]
        eigenvalues = np.linalg.eigvals(matrix)
        vectors = []
        for multiplier in multipliers:
            nearest_two = eigenvalues[np.argsort(np.abs(eigenvalues - multiplier))[:2]]
            _, _, rows = np.linalg.svd(matrix - nearest_two.mean() * np.eye(len(matrix)))
            vectors += [rows[-1].real, rows[-1].imag]
        directions, lengths, _ = np.linalg.svd(np.transpose(vectors), full_matrices=False)
        return directions[:, lengths > SAME_DIRECTION]

    def log_multipliers(self, directions: FloatArray, bits: int) -> list[ComplexArray]:
        """Return three evaluations, from matrices that are right to so many `bits` in some `directions`."""
        check, best = self._images(directions, bits)
        evaluations = []
        for matrix, images in zip(self._matrices, (best, check, best), strict=True):
            logs = _log_eigenvalues(self._corrected(matrix, directions, images))
            evaluations.append(_with_small_from_large(logs))
        return evaluations

    def _corrected(self, matrix: FloatArray, directions: FloatArray, images: LongArray) -> LongArray:
        """Return the matrix M nearest to a rough one that has these `images` of some `directions`.

        M keeps the symplectic form, so the images also fix some rows: form(M y, M z) = form(y, z) for all z.
        """
        rough = self._summed(matrix[None])
        with_images = rough + (images - rough @ directions) @ directions.T
        if directions.shape[1] == len(matrix):
            return with_images
        rows = images.T @ self._form
        shortfall = directions.T @ self._form - rows @ with_images
        return with_images + np.linalg.pinv(rows.astype(float)) @ shortfall

    def _symplectic_form(self) -> LongArray:
        """Return the matrix of the symplectic form on the directions, up to a factor."""
        masses = self._summed(self._closed.mesh.problem.mass_array[None])
        # These weights take velocities relative to the last body to the momenta about the centre of mass.
        weights = (np.diag(masses) - np.outer(masses, masses) / masses.sum())[:-1, :-1]
        positions, velocities = np.split(self._basis, 2)
        products = positions.T @ np.kron(weights, np.eye(self._closed.mesh.problem.dim)) @ velocities
        return products - products.T

    def _in_doubles(self, shot: Shot) -> FloatArray:
        """Return the monodromy matrix that a shot gives, in the coordinates of the directions."""
        basis = self._basis.astype(float)
        keeping_integrals, dropping_fields = self._projectors(shot)
        matrices = keeping_integrals @ shot.transition_matrices @ dropping_fields
        return basis.T @ self._columns(_carried(shot, matrices, self._states(basis))[:, -1])

    def _images(self, directions: FloatArray, bits: int) -> tuple[LongArray, LongArray]:
        """Return the monodromy matrix times some directions: as a check, and then to so many `bits`.

        The method is iterative refinement, and the check is its last result but one. Each variation is a sum
        of parts. The first is carried from node to node by matrices of doubles. Each later part carries the
        jumps that a precise orbit finds in their sum.

        An error in the energy grows into a large shift in time, which the errors of the matrices would turn
        into other directions. So the first part is made to keep the integrals, and the last one drops its
        shift in time, which does not count in the reduced space.
        """
        shot = self._shots[0]
        keeping_integrals, dropping_fields = self._projectors(shot)
        matrices = shot.transition_matrices
        columns = self._basis @ directions
        high = columns.astype(float)
        low = (columns - high).astype(float)
        parts = [_carried(shot, keeping_integrals @ matrices, self._states(part)) for part in (high, low)]
        unvaried = 0 * self._states(high)

        check_bits = bits - CHECK_BITS
        neighbour = self._closed.neighbour()
        rounds = [(neighbour, each) for each in range(BITS_PER_REFINEMENT, check_bits, BITS_PER_REFINEMENT)]
        rounds += [(neighbour, check_bits), (self._closed, bits)]
        results = []
        for orbit, round_bits in rounds:
            variations = np.array(parts)
            jumps = orbit.jumps(variations[:, :, :-1], variations[:, :, 1:], round_bits)
            last_part = _carried(shot, matrices @ dropping_fields, unvaried, jumps)
            at_end = self._summed(np.array([*parts, last_part])[:, :, -1])
            results.append(self._basis.T @ self._columns(at_end))
            parts.append(_carried(shot, matrices, unvaried, jumps))
        return results[-2], results[-1]

    def _projectors(self, shot: Shot) -> tuple[FloatArray, FloatArray]:
        """Return, for each arc, projectors that keep the integrals at its end and drop the fields before."""
        keeping_integrals, dropping_fields = self.reduction.projectors(shot.mesh)
        return np.roll(keeping_integrals, -1, axis=0), dropping_fields

    def _states(self, columns: FloatArray) -> FloatArray:
        """Return vectors, given as columns, as variations of a state, (count, 2, bodies, dim)."""
        problem = self._closed.mesh.problem
        states = np.zeros((columns.shape[1], 2, problem.bodies, problem.dim))
        states[:, :, :-1] = columns.T.reshape(len(states), 2, -1, problem.dim)  # The last body is not varied.
        return states * self._units

    def _columns(self, states: LongArray) -> LongArray:
        """Return variations of a state, (count, 2, bodies, dim), as vectors in columns."""
        return (_relative_to_last_body(states) / self._units).reshape(len(states), -1).T

    def _summed(self, parts: FloatArray) -> LongArray:
        """Return the sums of some doubles along their first axis, as long numbers."""
        return np.asarray(np.frompyfunc(self._context.mpf, 1, 1)(parts)).sum(axis=0)

    def _reduced_basis(self, state: LongArray) -> LongArray:
        """Return columns, orthonormal in the units, that span the space of the `Reduction` at a `state`.

        That space is orthogonal to the gradients of the integrals, and to the symmetries' fields that keep
        them.
        """
        masses = np.array([self._context.mpf(mass) for mass in self._closed.mesh.problem.mass_array])
        state = state - (masses @ state / masses.sum())[:, None]
        positions, velocities = state

        rotation_fields = [state @ generator.T for generator in self.reduction.rotations]
        time_shift_fields = []
        if self.reduction.removes_time_shift:
            time_shift_fields.append(np.stack([velocities, self._accelerations(positions, masses)]))
        if self.reduction.has_axis:
            # The angular momentum, as an antisymmetric matrix, generates the rotation about itself.
            moments = (positions.T * masses) @ velocities
            divided_out = [state @ (moments - moments.T), *time_shift_fields]
        else:
            divided_out = rotation_fields + time_shift_fields

        removed = []
        for displacement, velocity_change in rotation_fields + time_shift_fields:
            # The gradient of an integral is the symplectic conjugate of its symmetry's field.
            gradient = np.stack([-velocity_change, displacement]) * masses[:, None] * self._units
            removed.append(gradient[:, :-1])
        removed += [_relative_to_last_body(field) / self._units for field in divided_out]

        columns = self._context.matrix([(part.ravel() / np.abs(part).max()).tolist() for part in removed]).T
        complete_basis, _ = self._context.qr(columns)
        return np.array(complete_basis[:, columns.cols :].tolist())

    def _accelerations(self, positions: LongArray, masses: LongArray) -> LongArray:
        """Return the bodies' accelerations under Newton's law, the only one with a flow in more digits."""
        problem = self._closed.mesh.problem
        separations = positions - positions[:, None]
        # The identity spares a division by zero where a body meets itself, at the separation 0.
        squares = (separations**2).sum(axis=-1) + np.eye(problem.bodies)
        squares += self._context.mpf(problem.softening) ** 2
        return np.asarray((separations * (masses / squares**1.5)[..., None]).sum(axis=1))


def _differently_rounded(closed: PreciseShot) -> list[Shot]:
    """Return two ordinary shots of an orbit, with other integration steps and other last bits in the nodes.

    With the same nodes, they would share the error that rounding these causes, and so could not show it.
    """
    nodes = closed.rounded_mesh().nodes
    generator = np.random.default_rng(0)
    shots = []
    for step_safety in OTHER_STEP_SAFETIES:
        nudged = np.nextafter(nodes, generator.choice([-np.inf, np.inf], nodes.shape))
        shots.append(
            closed.equations.shoot(replace(closed.mesh, nodes=nudged), closed.coordinates, step_safety)
        )
    return shots


def _log_eigenvalues(matrix: LongArray) -> ComplexArray:
    """Return the logarithms of a matrix's eigenvalues, rounded to doubles."""
    denominator = 2**LINEAR_ALGEBRA_BITS
    numerators = [[int(entry * denominator) for entry in row] for row in matrix]
    return log_eigenvalues_of_fractions(numerators, denominator)


def _relative_to_last_body(states: LongArray) -> LongArray:
    """Return states, (..., bodies, dim), as those of all bodies but the last, seen from that one."""
    return np.asarray(states[..., :-1, :] - states[..., -1:, :])


def _carried(
    shot: Shot, matrices: FloatArray, first: FloatArray, jumps: FloatArray | None = None
) -> FloatArray:
    """Carry some variations round the orbit by the arcs' `matrices`, and add their `jumps` after each arc.

    `first` is (count, 2, bodies, dim) and `jumps` is (count, arcs, size). The result holds their values at
    every node and then at the period's end, (count, arcs + 1, 2, bodies, dim).
    """
    vectors = [shot.coordinates.vectors(first)]
    for arc, matrix in enumerate(matrices):
        vectors.append(vectors[-1] @ matrix.T + (0 if jumps is None else jumps[:, arc]))
    states = shot.coordinates.states(np.stack(vectors, axis=1))
    states[:, 0] = first  # It has not been rounded by the change of coordinates.
    return states

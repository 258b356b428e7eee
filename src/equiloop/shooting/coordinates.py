"""Coordinates on phase space in which an orbit has size 1, and the flow and its symmetries in them.

A *state* is the positions and the velocities, (2, bodies, dim), and a *vector* is its coordinates. The
*field* of a continuous symmetry, a rotation or the shift in time, is the vector along which that symmetry
moves a state.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesdd

from equiloop.arrays import FloatArray
from equiloop.backend.memory import LANES
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow, Propagation
from equiloop.shooting.shot_kernels import state_fields
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations

# Fields stand in for variations only where their least singular value is above this, since rounding errors
# grow by its inverse.
INDEPENDENT_FIELDS = 0.03
# Two fields count as one when they are this close to parallel, as those of the time shift and the rotation
# are on a circular orbit. At this angle, taking them as one errs by about its square, and taking them as two
# by about 1e-12 over it.
PARALLEL_TOLERANCE = 1e-4


class _FieldBasis(NamedTuple):
    """The singular value decomposition of the fields at each arc's start: fields / lengths = U S V^T."""

    lengths: FloatArray  # (arcs, 1, fields): scales a long field down to length 1
    axes: FloatArray  # (arcs, size, size): U, whose first columns span the fields
    singular_values: FloatArray  # (arcs, fields): S
    mixtures: FloatArray  # (arcs, fields, fields): V^T


class FixedStates(NamedTuple):
    """The states that some symmetries fix."""

    nearest: FloatArray  # (2 * bodies * dim, the same): a flattened state times this is the nearest of them
    across: FloatArray  # (size, size): the orthogonal projector on the vectors at right angles to them


class ScaledCoordinates:
    """A flow's Jacobi coordinates, divided by a `length` and a `speed`. A vector has `size` of them."""

    def __init__(self, flow: Flow, length: float, speed: float) -> None:
        self.flow = flow
        self.problem = flow.problem
        self.length = length
        self.speed = speed
        self.size = 2 * flow.jacobi.size
        self.units = np.array((length, speed)).repeat(flow.jacobi.size)
        self._unit_ratios = self.units / self.units[:, None]
        self._state_shape = (2, self.problem.bodies, self.problem.dim)
        # A flattened state times the first of these is its vector, and a vector times the second its state.
        self._to_vectors = _block_diagonal(flow.jacobi.from_flat.T / length, flow.jacobi.from_flat.T / speed)
        self._to_states = _block_diagonal(flow.jacobi.to_flat * length, flow.jacobi.to_flat * speed)
        self._known_matrices: dict[tuple[Generator, bool], FloatArray] = {}
        self._known_fixed_states: dict[tuple[tuple[Generator, ...], Generator | None], FixedStates] = {}

    @staticmethod
    def fitting(flow: Flow, states: FloatArray) -> ScaledCoordinates:
        """Return coordinates whose units are the typical size of some `states`, and their escape speed."""
        positions = flow.jacobi.reduced(states)[:, : flow.jacobi.size]
        potentials = potential.potential(flow.problem, states[:, 0], flow.jacobi.weights)
        mean_squares = np.array([np.vdot(positions, positions), 2 * potentials.sum()]) / len(states)
        # Powers of two, so that nearby orbits share their coordinates exactly.
        length, speed = 2.0 ** np.rint(np.log2(np.sqrt(mean_squares)))
        return ScaledCoordinates(flow, length, speed)

    def for_problem(self, problem: Problem) -> ScaledCoordinates:
        """Return coordinates with the same units, for a nearby problem."""
        if problem is self.problem:
            return self
        flow = self.flow.for_problem(problem)
        if flow.jacobi is not self.flow.jacobi:
            return ScaledCoordinates(flow, self.length, self.speed)
        # All the matrices stay the same, and so are shared.
        coordinates = object.__new__(ScaledCoordinates)
        vars(coordinates).update(vars(self), flow=flow, problem=problem)
        return coordinates

    @property
    def shift(self) -> FloatArray:
        """The matrix of r, the element of the group that shifts time."""
        return self.matrix(self.problem.group.r)

    def matrix(self, element: Generator, reverses_time: bool = False) -> FloatArray:
        """Return how an element of the group acts on vectors, (size, size). Do not write to the result."""
        key = (element, reverses_time)
        if key not in self._known_matrices:
            on_positions = self.flow.jacobi.restricted(element.operator())
            on_velocities = -on_positions if reverses_time else on_positions
            self._known_matrices[key] = _block_diagonal(on_positions, on_velocities)
        return self._known_matrices[key]

    def fixed_states(self, reflection: Generator | None) -> FixedStates:
        """Return the states that the kernel fixes, and a time `reflection` too. Do not write to it."""
        group = self.problem.group
        key = (group.kernel_generators, reflection)
        fixed = self._known_fixed_states.get(key)
        if fixed is None:
            projector = np.add.reduce([self.matrix(element) for element in group.kernel]) / len(group.kernel)
            if reflection is not None:
                projector = (projector + self.matrix(reflection, reverses_time=True) @ projector) / 2
            fixed = FixedStates(
                self._to_vectors @ projector.T @ self._to_states, np.eye(self.size) - projector
            )
            self._known_fixed_states[key] = fixed
        return fixed

    def vectors(self, states: FloatArray) -> FloatArray:
        """Return the vectors, (..., size), of states, (..., 2, bodies, dim)."""
        flat = states.reshape(-1, len(self._to_vectors))
        return flat.dot(self._to_vectors).reshape(*states.shape[:-3], self.size)

    def states(self, vectors: FloatArray) -> FloatArray:
        """Return the centred states, (..., 2, bodies, dim), of vectors, (..., size)."""
        flat = vectors.reshape(-1, self.size).dot(self._to_states)
        return flat.reshape(vectors.shape[:-1] + self._state_shape)

    def symmetry_fields(self, states: FloatArray, rotations: FloatArray) -> FloatArray:
        """Return the fields at each state, (states, size, rotations + 1).

        The first are those of the `rotations`, which are antisymmetric matrices. The last is that of a shift
        in inertial time by length / speed.
        """
        problem = self.problem
        fields = np.zeros((len(states), len(rotations) + 1, *states.shape[1:]))
        state_fields(
            problem.mass_array,
            float(problem.exponent),
            float(problem.softening),
            float(self.length / self.speed),
            np.ascontiguousarray(states, dtype=float),
            np.ascontiguousarray(rotations, dtype=float),
            fields,
        )
        return self.vectors(fields).swapaxes(1, 2)

    def propagate(self, states: FloatArray, durations: FloatArray, step_safety: float = 1.0) -> Propagation:
        """Return each arc's end, as a state, and its state-transition matrix in these coordinates.

        The flow carries a symmetry's field to the same field, so only the other variations need integrating.
        For three bodies in space that leaves 8 of 12, which the integrator carries in one block of `LANES`.
        Its steps are multiplied by `step_safety`.
        """
        rotations = free_rotations(self.problem)
        other_variations = self.size - (len(rotations) + 1)
        saves_a_block = other_variations > 0 and other_variations % LANES == 0
        if self.problem.omega != 0 or not saves_a_block:
            return self._propagate_all(states, durations, step_safety)

        fields = self.symmetry_fields(states, rotations)
        lengths = np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1.0)
        basis = _FieldBasis(lengths, *np.linalg.svd(fields / lengths))
        independent = basis.singular_values[:, -1] > INDEPENDENT_FIELDS
        if independent.all():
            return self._propagate_across_fields(states, durations, step_safety, rotations, basis)
        ends = np.empty_like(states)
        matrices = np.empty((len(states), self.size, self.size))
        if independent.any():
            chosen_basis = _FieldBasis(*(part[independent] for part in basis))
            ends[independent], matrices[independent] = self._propagate_across_fields(
                states[independent], durations[independent], step_safety, rotations, chosen_basis
            )
        rest = ~independent
        ends[rest], matrices[rest] = self._propagate_all(states[rest], durations[rest], step_safety)
        return Propagation(ends, matrices)

    def _propagate_all(self, states: FloatArray, durations: FloatArray, step_safety: float) -> Propagation:
        """Integrate every variation."""
        ends, matrices = self.flow.propagate(states, durations, step_safety)
        return Propagation(ends, matrices * self._unit_ratios)

    def _propagate_across_fields(
        self,
        states: FloatArray,
        durations: FloatArray,
        step_safety: float,
        rotations: FloatArray,
        basis: _FieldBasis,
    ) -> Propagation:
        """Integrate only the axes that are orthogonal to the fields. The fields give the rest."""
        field_count = len(rotations) + 1
        across = basis.axes[..., field_count:] * self.units[:, None]
        ends, across_images = self.flow.propagate(states, durations, step_safety, along=across)
        # The first axes are (fields / lengths) V / S, and so their images are the same with the fields at the
        # end.
        end_fields = self.symmetry_fields(ends, rotations)
        along_images = (
            end_fields / basis.lengths @ basis.mixtures.swapaxes(1, 2) / basis.singular_values[:, None]
        )
        images = np.concatenate([along_images, across_images / self.units[:, None]], axis=2)
        return Propagation(ends, images @ basis.axes.swapaxes(1, 2))


def _block_diagonal(on_positions: FloatArray, on_velocities: FloatArray) -> FloatArray:
    """Return the matrix with these two blocks of one shape on its diagonal."""
    rows, columns = on_positions.shape
    matrix = np.zeros((2 * rows, 2 * columns))
    matrix[:rows, :columns] = on_positions
    matrix[rows:, columns:] = on_velocities
    return matrix


def independent_directions(fields: FloatArray) -> FloatArray:
    """Return orthonormal columns, (nodes * size, rank), that span `fields`, (nodes, size, fields).

    Each field is taken over all the nodes at once, as one long vector.
    """
    nodes, size, count = fields.shape
    columns = fields.reshape(nodes * size, count)
    if count == 0:
        return columns
    # On so small a matrix, NumPy's wrapper of this routine would take most of the time.
    directions, lengths, _, failure = dgesdd(columns, full_matrices=False)
    if failure:
        raise np.linalg.LinAlgError("SVD did not converge")
    return directions[:, : np.count_nonzero(lengths > PARALLEL_TOLERANCE * lengths[0])]

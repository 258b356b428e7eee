"""Coordinates on phase space in which an orbit has size 1, and the flow and its symmetries in them."""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.memory import padded
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations

# Symmetries stand in for variations only where their fields are this independent: rounding errors
# grow by its inverse.
INDEPENDENT = 0.03
# Two symmetries' fields count as one when they are this close to parallel, as the time shift and
# the rotation are on a circular orbit. Either choice then errs by about its square or 1e-12 over it.
PARALLEL_FIELDS = 1e-4
PARALLEL = PARALLEL_FIELDS  # TRANSITIONAL
# Those of the group's elements, with or without a reversal of time, that have been asked for.
Matrices = dict[tuple[Generator, bool], FloatArray]


class ScaledCoordinates:
    """Jacobi coordinates over a `length` and a `speed`. A state is a vector of `size` of them."""

    def __init__(self, flow: Flow, length: float, speed: float, matrices: Matrices | None = None) -> None:
        self._matrices = {} if matrices is None else matrices
        self.flow, self.problem, self.length, self.speed = flow, flow.problem, length, speed
        self.size = 2 * flow.jacobi.size
        self.units = np.repeat([length, speed], flow.jacobi.size)
        self.shift = self.matrix(self.problem.group.r)

    @staticmethod
    def fitting(flow: Flow, states: FloatArray) -> ScaledCoordinates:
        """With the typical size of some `states`, and the speed of escape from them."""
        positions = flow.jacobi.reduced(states)[:, : flow.jacobi.size]
        length = np.sqrt((positions**2).sum(axis=1).mean())
        speed = np.sqrt(2 * potential.potential(flow.problem, states[:, 0], flow.jacobi.weights).mean())
        # Powers of two, so that nearby orbits share their coordinates exactly.
        return ScaledCoordinates(flow, *2.0 ** np.rint(np.log2([length, speed])))

    def for_problem(self, problem: Problem) -> ScaledCoordinates:
        """The same units, for a nearby problem."""
        if problem is self.problem:
            return self
        flow = self.flow.for_problem(problem)
        return ScaledCoordinates(
            flow, self.length, self.speed, self._matrices if flow.jacobi is self.flow.jacobi else None
        )

    def matrix(self, element: Generator, reverses_time: bool = False) -> FloatArray:
        """How an element of the group acts on states."""
        if (element, reverses_time) not in self._matrices:
            half, on_positions = self.size // 2, self.flow.jacobi.restricted(element.operator())
            matrix = self._matrices[element, reverses_time] = np.zeros((self.size, self.size))
            matrix[:half, :half] = on_positions
            matrix[half:, half:] = -on_positions if reverses_time else on_positions
        return self._matrices[element, reverses_time]

    def vectors(self, states: FloatArray) -> FloatArray:
        return self.flow.jacobi.reduced(states) / self.units

    def states(self, vectors: FloatArray) -> FloatArray:
        return self.flow.jacobi.expanded(vectors * self.units)

    def symmetry_fields(self, states: FloatArray, rotations: FloatArray) -> FloatArray:
        """The fields of `rotations` and, last, of a time shift by length / speed: (states, size, fields)."""
        rates = np.stack([states[:, 1], potential.accelerations(self.problem, states[:, 0])], axis=1)
        fields = [states @ turn.T for turn in rotations] + [rates * (self.length / self.speed)]
        return self.vectors(np.stack(fields, axis=1)).swapaxes(1, 2)

    def propagate(
        self, states: FloatArray, durations: FloatArray, step_safety: float = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        """The end state and the state-transition matrix of each arc.

        The flow carries a symmetry's field to the same field, so only the other variations need
        integrating. For three bodies in space that leaves 8 of 12, which fill just one vector.
        """
        ends, matrices = np.empty_like(states), np.empty((len(states), self.size, self.size))
        rotations, quick = free_rotations(self.problem), np.zeros(len(states), dtype=bool)
        known = len(rotations) + 1
        if not self.problem.omega and self.size - known == padded(self.size - known) > 0:
            fields = self.symmetry_fields(states, rotations)
            lengths = np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1.0)
            axes, sizes, mixtures = np.linalg.svd(fields / lengths)
            quick = sizes[:, -1] > INDEPENDENT
        if quick.any():
            axes, along = axes[quick], axes[quick][..., known:] * self.units[:, None]
            ends[quick], others = self.flow.propagate(states[quick], durations[quick], step_safety, along)
            end_fields = self.symmetry_fields(ends[quick], rotations)
            carried = end_fields / lengths[quick] @ mixtures[quick].swapaxes(1, 2)
            images = np.concatenate([carried / sizes[quick, None], others / self.units[:, None]], axis=2)
            matrices[quick] = images @ axes.swapaxes(1, 2)
        if not quick.all():
            ends[~quick], whole = self.flow.propagate(states[~quick], durations[~quick], step_safety)
            matrices[~quick] = whole * self.units / self.units[:, None]
        return ends, matrices


def independent_directions(fields: FloatArray) -> FloatArray:
    """Orthonormal columns that span some `fields`, (nodes, size, fields), taken over all nodes at once."""
    nodes, size, count = fields.shape
    directions, lengths, _ = np.linalg.svd(fields.reshape(nodes * size, count), full_matrices=False)
    return directions[:, lengths > PARALLEL * lengths.max(initial=0)]

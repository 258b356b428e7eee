"""Coordinates on phase space, and the flow and its symmetries in them."""

import numpy as np

from equiloop.action import potential
from equiloop.action.compiled import padded
from equiloop.action.flow import flow_of
from equiloop.action.mesh import Mesh
from equiloop.arrays import FloatArray
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.spaces import free_rotations

# Symmetries stand in for variations only where their fields are this independent: rounding errors
# grow by its inverse.
INDEPENDENT = 0.03


class Phase:
    """In these coordinates an orbit's positions and velocities are of size 1."""

    def __init__(self, mesh: Mesh) -> None:
        self.problem, self.flow = mesh.problem, flow_of(mesh.problem)
        halves = self.flow.reduced(mesh.nodes).reshape(len(mesh.nodes), 2, -1)
        size = np.sqrt((halves[:, 0] ** 2).sum(axis=1).mean())
        speed = np.sqrt(2 * potential.potential(mesh.problem, mesh.nodes[:, 0]).mean())
        # Powers of two, so that nearby meshes share their coordinates exactly.
        size, speed = 2.0 ** np.rint(np.log2([size, speed]))
        self.units = np.repeat([size, speed], self.flow.size)
        self.time_unit = size / speed
        self.shift = self.matrix(mesh.problem.group.r)

    def matrix(self, generator: Generator) -> FloatArray:
        size = self.flow.size
        matrix = np.zeros((2 * size, 2 * size))
        matrix[:size, :size] = matrix[size:, size:] = self.flow.restricted(generator.operator())
        return matrix

    def vectors(self, states: FloatArray) -> FloatArray:
        return self.flow.reduced(states) / self.units

    def states(self, vectors: FloatArray) -> FloatArray:
        return self.flow.expanded(vectors * self.units)

    def symmetries(self, states: FloatArray, rotations: FloatArray) -> FloatArray:
        """The fields of `rotations` and, last, of the time shift: (states, 2 * size, fields)."""
        flow = np.stack([states[:, 1], potential.accelerations(self.problem, states[:, 0])], axis=1)
        fields = [states @ turn.T for turn in rotations] + [flow * self.time_unit]
        return self.vectors(np.stack(fields, axis=1)).swapaxes(1, 2)

    def segments(self, mesh: Mesh, care: float) -> tuple[FloatArray, FloatArray]:
        """The end state and the transition matrix of each segment.

        The flow carries a symmetry's field to the same field, so only the other variations need
        integrating. For three bodies in space that leaves 8 of 12, which fill just one vector.
        """
        nodes, durations, size = mesh.nodes, mesh.durations, len(self.units)
        ends, matrices = np.empty_like(nodes), np.empty((len(nodes), size, size))
        rotations, quick = free_rotations(self.problem), np.zeros(len(nodes), dtype=bool)
        known = len(rotations) + 1
        if not self.problem.omega and size - known == padded(size - known) > 0:
            fields = self.symmetries(nodes, rotations)
            lengths = np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1.0)
            axes, sizes, mixtures = np.linalg.svd(fields / lengths)
            quick = sizes[:, -1] > INDEPENDENT
        if quick.any():
            axes, along = axes[quick], axes[quick][..., known:] * self.units[:, None]
            ends[quick], others = self.flow.transitions(nodes[quick], durations[quick], care, along)
            carried = (
                self.symmetries(ends[quick], rotations) / lengths[quick] @ mixtures[quick].swapaxes(1, 2)
            )
            images = np.concatenate([carried / sizes[quick, None], others / self.units[:, None]], axis=2)
            matrices[quick] = images @ axes.swapaxes(1, 2)
        if not quick.all():
            ends[~quick], whole = self.flow.transitions(nodes[~quick], durations[~quick], care)
            matrices[~quick] = whole * self.units / self.units[:, None]
        return ends, matrices

"""The boundary-value problem for a periodic orbit, by multiple shooting (theory.md, eq. 9 to 11)."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.coordinates import ScaledCoordinates, independent_directions
from equiloop.shooting.cyclic import CyclicSystem
from equiloop.shooting.unknowns import Unknown
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.spaces import free_rotations

# Keeps Newton's step finite along families of orbits, such as Kepler's ellipses.
LEAST_DAMPING = 1e-9


@dataclass(frozen=True, eq=False)
class Step:
    """A change of the nodes, (arcs, size), in scaled coordinates, and of the free scalars."""

    nodes: FloatArray
    scalars: FloatArray = field(default_factory=lambda: np.zeros(0))

    @property
    def length(self) -> float:
        return float(max(np.abs(self.nodes).max(), np.abs(self.scalars).max(initial=0)))

    def at_most(self, longest: float) -> Step:
        return self * (longest / max(self.length, longest))

    def __add__(self, other: Step) -> Step:
        return Step(self.nodes + other.nodes, self.scalars + other.scalars)

    def __mul__(self, factor: float) -> Step:
        return Step(self.nodes * factor, self.scalars * factor)


@dataclass(frozen=True)
class BoundaryValueProblem:
    """Find the nodes, and the `free` scalars, for which a mesh's arcs join up.

    If `equivariant`, the whole group is imposed and one fundamental domain is integrated. Otherwise
    only r is, over a whole time shift: stability needs the variations that break the rest.
    """

    free: tuple[Unknown, ...] = ()
    equivariant: bool = True

    def first_shot(self, mesh: Mesh, flow: Flow) -> Shot:
        """Integrate the arcs with the `flow`, in coordinates that are fitted to the mesh."""
        if flow.problem is not mesh.problem:
            flow = flow.for_problem(mesh.problem)
        return self.shoot(mesh, ScaledCoordinates.fitting(flow, mesh.nodes))

    def shoot(
        self,
        mesh: Mesh,
        coordinates: ScaledCoordinates | None = None,
        step_safety: float = 1.0,
        like: Shot | None = None,
    ) -> Shot:
        """Integrate the arcs. With a time reflection, the mesh must begin at time 0.

        A shot `like` a nearby one borrows its derivatives, and so integrates no variations.
        """
        coordinates = coordinates or ScaledCoordinates.fitting(Flow(mesh.problem), mesh.nodes)  # TRANSITIONAL
        group = mesh.problem.group
        reversible = self.equivariant and group.s is not None
        if reversible:
            mesh = _first_half(mesh)
        nodes = mesh.nodes.copy()
        durations = np.diff(mesh.times, append=mesh.span / 2) if reversible else mesh.durations

        # The group confines the first node, and with a reflection the last end, to a subspace.
        conditions = [self._phase_conditions(coordinates, nodes)]
        if self.equivariant and group.order > group.shifts:
            allowed = _projector(coordinates, group.s)
            nodes[0] = coordinates.states(allowed @ coordinates.vectors(nodes[0]))
            conditions.append(np.eye(coordinates.size) - allowed)
        mesh = replace(mesh, nodes=nodes)

        if like:
            ends, matrices = coordinates.flow.ends(nodes, durations), like.transition_matrices
            border = like.jacobian.border.copy()
        else:
            ends, matrices = coordinates.propagate(nodes, durations, step_safety)
            border = self._border(mesh, coordinates, durations, ends)
        if reversible:
            allowed = _projector(coordinates, group.mirrors[1])
            target, wrap = coordinates.states(coordinates.vectors(ends[-1:]) @ allowed.T), 0 * allowed
            factors = matrices.copy()
            factors[-1] -= allowed @ factors[-1]
            border[-1] -= allowed @ border[-1]
            mesh = _with_second_half(mesh, target)
        else:
            target, wrap, factors = group.r.apply(nodes[:1]), coordinates.shift, matrices
        mismatches = coordinates.vectors(ends - np.concatenate([nodes[1:], target]))
        jacobian = CyclicSystem(factors, border, wrap, np.vstack(conditions))
        return Shot(self, mesh, coordinates, matrices, mismatches, jacobian)

    def reusing(self, shot: Shot) -> Shot:
        """Another problem's shot over a whole time shift, as one of this problem with r alone."""
        mesh, coordinates = shot.mesh, shot.coordinates
        border = self._border(mesh, coordinates, mesh.durations, mesh.targets)
        conditions = self._phase_conditions(coordinates, mesh.nodes)
        return replace(
            shot, equations=self, jacobian=replace(shot.jacobian, border=border, conditions=conditions)
        )

    def _border(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        border = np.zeros((len(durations), coordinates.size, len(self.free)))
        for column, unknown in enumerate(self.free):
            border[..., column] = unknown.derivative(mesh, coordinates, durations, ends)
        return border

    def _phase_conditions(self, coordinates: ScaledCoordinates, nodes: FloatArray) -> FloatArray:
        """Rows that keep a step of the first node across the rotations and the time shift (eq. 10)."""
        group = coordinates.problem.group
        imposed = group.generators if self.equivariant else [group.r]
        rotations, timed = free_rotations(coordinates.problem, imposed), self.equivariant and group.s
        if timed and not len(rotations):
            return np.zeros((0, coordinates.size))
        fields = coordinates.symmetry_fields(nodes, rotations)
        if timed:
            fields = fields[..., :-1]  # The reflection fixes the origin of time.
        # Holding one node is enough, and keeps the matrix sparse.
        return independent_directions(fields)[: coordinates.size].T * np.sqrt(len(nodes))


@dataclass(frozen=True, eq=False)
class Shot:
    """A mesh whose arcs have been integrated. With a reflection imposed, those are its first half."""

    equations: BoundaryValueProblem
    mesh: Mesh
    coordinates: ScaledCoordinates
    transition_matrices: FloatArray  # (arcs, size, size)
    mismatches: FloatArray  # (arcs, size): each arc's end, less where it should be
    jacobian: CyclicSystem

    @property
    def flow(self) -> Flow:
        """The flow that integrated the arcs."""
        return self.coordinates.flow

    @property
    def defect(self) -> float:
        """The largest mismatch, relative to the orbit's size."""
        return float(np.sqrt((self.mismatches**2).sum(axis=1).max()))

    def newton_step(self, damping: float = LEAST_DAMPING) -> Step:
        """The least-squares step that is shortest, given the `damping` (eq. 11)."""
        return Step(*self.jacobian.solve(-self.mismatches, damping))

    def moved(self, step: Step, step_safety: float = 1.0) -> Shot:
        """The shot from the changed nodes and scalars. It raises `CollisionError` if an arc collides."""
        mesh = self._after(step)
        return self.equations.shoot(mesh, self.coordinates.for_problem(mesh.problem), step_safety)

    def moved_by_chord(self, step: Step) -> Shot:
        """The same, with this shot's derivatives."""
        mesh = self._after(step)
        return self.equations.shoot(mesh, self.coordinates.for_problem(mesh.problem), like=self)

    def _after(self, step: Step) -> Mesh:
        nodes = self.mesh.nodes.copy()
        nodes[: len(step.nodes)] += self.coordinates.states(step.nodes)
        mesh = replace(self.mesh, nodes=nodes)
        for unknown, change in zip(self.equations.free, step.scalars.tolist(), strict=True):
            mesh = unknown.changed(mesh, change)
        return mesh


def _projector(coordinates: ScaledCoordinates, reflection: Generator | None) -> FloatArray:
    """Onto the states that the kernel fixes, and a time `reflection` too."""
    matrix = np.mean([coordinates.matrix(element) for element in coordinates.problem.group.kernel], axis=0)
    if reflection:
        matrix = (matrix + coordinates.matrix(reflection, reverses_time=True) @ matrix) / 2
    return matrix


def _first_half(mesh: Mesh) -> Mesh:
    if mesh.times[0] != 0:
        raise ValueError("a mesh with a time reflection must begin at time 0")
    # A node at the domain's end is no unknown, wherever rounding puts it.
    inside = mesh.times < mesh.span / 2 * (1 - 1e-12)
    return replace(mesh, times=mesh.times[inside], nodes=mesh.nodes[inside])


def _with_second_half(half: Mesh, middle: FloatArray) -> Mesh:
    """The mesh over a whole time shift, from its first half and the state in the `middle`."""
    mirrored = half.problem.group.mirrors[1].apply(half.nodes[:0:-1])
    mirrored[:, 1] *= -1
    times = np.concatenate([half.times, [half.span / 2], half.span - half.times[:0:-1]])
    return replace(half, times=times, nodes=np.concatenate([half.nodes, middle, mirrored]))

"""The boundary-value problem for a periodic orbit, by multiple shooting (theory.md, eq. 9 to 11).

A *mesh* gives the states at some times, its *nodes*. An *arc* is the solution from one node to the time of
the next, and its *mismatch* is its end less that next node. A *shot* is a mesh with its arcs integrated.

Of the problem's group, r shifts time, s reflects it, and the *kernel* leaves it alone. A mesh spans one time
shift by r. With an s, the first half of that is a fundamental domain, from which the symmetries give the
whole orbit, and the second half is its mirror image.

*Scaled coordinates* are those in which the orbit has size 1, and a state has `size` of them. The *free
scalars* are further unknowns, such as the period. Their columns in the Jacobian are its *border*.
"""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, field, replace
from typing import Protocol, Self, cast

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow, Propagation
from equiloop.dynamics.frames import REVERSAL
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.coordinates import ScaledCoordinates, independent_directions
from equiloop.shooting.cyclic import CyclicSystem
from equiloop.shooting.shot_kernels import longest_row
from equiloop.shooting.unknowns import Unknown
from equiloop.symmetry.spaces import free_rotations

# Keeps Newton's step finite along families of orbits, such as Kepler's ellipses.
LEAST_DAMPING = 1e-9
# A node within this share of a fundamental domain's end is at that end, wherever rounding has put it.
DOMAIN_END_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Step:
    """A change of the nodes, (arcs, size), in scaled coordinates, and of the free scalars."""

    nodes: FloatArray
    scalars: FloatArray = field(default_factory=lambda: np.zeros(0))

    @property
    def length(self) -> float:
        """The largest change of any one unknown."""
        return float(max(np.abs(self.nodes).max(), np.abs(self.scalars).max(initial=0)))

    def at_most(self, longest: float) -> Step:
        """Return this step, scaled down if its length is above `longest`."""
        return self * (longest / max(self.length, longest))

    def __add__(self, other: Step) -> Step:
        return Step(self.nodes + other.nodes, self.scalars + other.scalars)

    def __mul__(self, factor: float) -> Step:
        return Step(self.nodes * factor, self.scalars * factor)


class NodeCondition(Protocol):
    """One more equation on a mesh's first node, such as the value of a conserved quantity."""

    def error_and_gradient(
        self, coordinates: ScaledCoordinates, node: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return how far a state is from satisfying it, and the gradient of that in the `coordinates`."""


@dataclass(frozen=True)
class BoundaryValueProblem:
    """Find the nodes, and the `free` scalars, for which a mesh's arcs join up.

    If `equivariant`, the whole group is imposed and one fundamental domain is integrated. Otherwise only r
    is, over a whole time shift: stability needs the variations that break the rest. A condition that
    is `held` takes the place of one free scalar's value. The group must leave it unchanged.
    """

    free: tuple[Unknown, ...] = ()
    equivariant: bool = True
    held: NodeCondition | None = None

    def first_shot(self, mesh: Mesh, flow: Flow) -> Shot:
        """Return the mesh's shot, in coordinates fitted to it. `flow` may be that of another problem."""
        if flow.problem is not mesh.problem:
            flow = flow.for_problem(mesh.problem)
        return self.shoot(mesh, ScaledCoordinates.fitting(flow, mesh.nodes))

    def shoot(
        self,
        mesh: Mesh,
        coordinates: ScaledCoordinates,
        step_safety: float = 1.0,
        like: Shot | None = None,
        arcs: Propagation | None = None,
    ) -> Shot:
        """Integrate the arcs with the flow of the `coordinates`, and return the shot.

        With a time reflection, the mesh must begin at time 0. A shot `like` a nearby one borrows its
        derivatives, and so integrates no variations. The integrator's steps are multiplied by `step_safety`.
        If the `arcs` are given, as the `coordinates` would propagate them, nothing is integrated.
        """
        group = mesh.problem.group
        imposes_reflection = self.equivariant and group.s is not None
        if imposes_reflection:
            times = _times_of_first_half(mesh)
            durations: FloatArray = times[1:] - times[:-1]
        else:
            times = mesh.times
            durations = mesh.durations

        nodes, conditions = self._with_first_node_held(mesh.nodes[: len(durations)], coordinates)
        if arcs is not None:
            ends, matrices = arcs
        elif like is None:
            ends, matrices = coordinates.propagate(nodes, durations, step_safety)
        else:
            ends = coordinates.flow.ends(nodes, durations)
            matrices = like.transition_matrices

        if imposes_reflection:
            # The last arc must end on a state that the reflection r s fixes. Its target is the nearest one.
            fixed = coordinates.fixed_states(group.mirrors[1])
            last_target = ends[-1].ravel().dot(fixed.nearest).reshape(1, *ends.shape[1:])
        else:
            # The last arc must end on r's image of the first node.
            last_target = group.r.apply(nodes[:1])
        mismatches = coordinates.vectors(ends - np.concatenate([nodes[1:], last_target]))

        if imposes_reflection:
            times, nodes = _with_second_half(mesh, times, nodes, last_target)
        # Whoever later samples the orbit between its nodes must use the flow that closed it.
        mesh = Mesh(mesh.problem, mesh.period, times, nodes, coordinates.flow.factory)

        border = self._border(mesh, coordinates, durations, ends) if like is None else like.jacobian.border
        if imposes_reflection:
            factors = _with_last_projected(fixed.across, matrices)
            if self.free:
                border = _with_last_projected(fixed.across, border)
            # The last arc does not lead back to the first node, so the matrix that closes the cycle is 0.
            jacobian = CyclicSystem(factors, border, np.zeros(fixed.across.shape), conditions)
        else:
            jacobian = CyclicSystem(matrices, border, coordinates.shift, conditions)
        return Shot(self, mesh, coordinates, matrices, mismatches, jacobian)

    def reusing(self, shot: Shot) -> Shot:
        """Return another problem's shot as a shot of this one, without integrating its arcs again.

        That shot must cover a whole time shift, and this problem must impose r alone.
        """
        mesh, coordinates = shot.mesh, shot.coordinates
        border = self._border(mesh, coordinates, mesh.durations, mesh.targets)
        conditions = self._phase_conditions(coordinates, mesh.nodes)
        jacobian = CyclicSystem(shot.jacobian.factors, border, shot.jacobian.wrap, conditions)
        return replace(shot, equations=self, jacobian=jacobian)

    def _with_first_node_held(
        self, nodes: FloatArray, coordinates: ScaledCoordinates
    ) -> tuple[FloatArray, FloatArray]:
        """Return the nodes, with the first moved to where the group allows, and conditions on its step.

        The conditions are rows that must vanish on the step: the phase conditions, the one that is held, and
        those that keep the node among the states that the kernel and s fix.
        """
        group = coordinates.problem.group
        nodes = nodes.copy()
        conditions = self._phase_conditions(coordinates, nodes)
        if self.held is not None:
            error, gradient = self.held.error_and_gradient(coordinates, nodes[0])
            length = np.linalg.norm(gradient)
            nodes[0] -= coordinates.states(error * gradient / length**2)
            conditions = np.concatenate([conditions, [gradient / length]])
        has_more_than_r = group.order > group.shifts
        if not (self.equivariant and has_more_than_r):
            return nodes, conditions
        fixed = coordinates.fixed_states(group.s)
        nodes[0].flat = nodes[0].ravel().dot(fixed.nearest)
        return nodes, np.concatenate([conditions, fixed.across])

    def _border(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        """Return the derivatives of the arcs' `ends` by the free scalars, (arcs, size, scalars)."""
        border = np.zeros((len(durations), coordinates.size, len(self.free)))
        for column, unknown in enumerate(self.free):
            border[..., column] = unknown.derivative(mesh, coordinates, durations, ends)
        return border

    def _phase_conditions(self, coordinates: ScaledCoordinates, nodes: FloatArray) -> FloatArray:
        """Return the rows that keep the first node from sliding along a continuous symmetry (eq. 10).

        Those are the rotations that commute with the imposed group, and the shift in time.
        """
        group = coordinates.problem.group
        imposed = group.generators if self.equivariant else [group.r]
        rotations = free_rotations(coordinates.problem, imposed)
        reflection_fixes_time = self.equivariant and group.s is not None
        if reflection_fixes_time and len(rotations) == 0:
            return np.zeros((0, coordinates.size))
        fields = coordinates.symmetry_fields(nodes, rotations)
        if reflection_fixes_time:
            fields = fields[..., :-1]  # The last is that of the shift in time.
        # Holding one node is enough, and keeps the matrix sparse. The factor gives the rows a length near 1.
        at_first_node = independent_directions(fields)[: coordinates.size]
        return at_first_node.T * math.sqrt(len(nodes))


@dataclass(frozen=True, eq=False)
class Shot:
    """A mesh whose arcs have been integrated. With a reflection imposed, those are its first half."""

    equations: BoundaryValueProblem
    mesh: Mesh
    coordinates: ScaledCoordinates
    transition_matrices: FloatArray  # (arcs, size, size)
    mismatches: FloatArray  # (arcs, size): each arc's end, less where it should be
    jacobian: CyclicSystem  # the mismatches' derivative by a step

    @property
    def flow(self) -> Flow:
        """The flow that integrated the arcs."""
        return self.coordinates.flow

    @property
    def defect(self) -> float:
        """The largest mismatch, relative to the orbit's size."""
        return longest_row(np.ascontiguousarray(self.mismatches))

    def newton_step(self, damping: float = LEAST_DAMPING) -> Step:
        """Return the damped least-squares step that removes the mismatches to first order (eq. 11)."""
        nodes, scalars = self.jacobian.solve(-self.mismatches, damping)
        return Step(nodes, scalars)

    def moved(self, step: Step, step_safety: float = 1.0) -> Self:
        """Return the shot from the changed nodes and scalars. It raises `CollisionError` if an arc collides.

        A subclass that is ever moved gives its own method, which returns its own kind of shot.
        """
        mesh = self.mesh_after(step)
        shot = self.equations.shoot(mesh, self.coordinates.for_problem(mesh.problem), step_safety)
        return cast(Self, shot)

    def moved_by_chord(self, step: Step) -> Shot:
        """Return what `moved` does, but with this shot's derivatives, as the chord method takes them."""
        mesh = self.mesh_after(step)
        return self.equations.shoot(mesh, self.coordinates.for_problem(mesh.problem), like=self)

    def mesh_after(self, step: Step) -> Mesh:
        """Return the mesh with the step added to its free scalars, and to the nodes that begin its arcs."""
        nodes = self.mesh.nodes.copy()
        nodes[: len(step.nodes)] += self.coordinates.states(step.nodes)
        mesh = Mesh(self.mesh.problem, self.mesh.period, self.mesh.times, nodes, self.mesh.flow_factory)
        for unknown, change in zip(self.equations.free, step.scalars.tolist(), strict=True):
            mesh = unknown.changed(mesh, change)
        return mesh


def _with_last_projected(projector: FloatArray, derivatives: FloatArray) -> FloatArray:
    """Return the arcs' derivatives, of the last of which only the part in a projector's range is kept."""
    derivatives = derivatives.copy()
    derivatives[-1] = projector.dot(derivatives[-1])
    return derivatives


def _times_of_first_half(mesh: Mesh) -> FloatArray:
    """Return the times of the nodes before the middle of the mesh's time shift, and then that middle."""
    times = mesh.times.tolist()
    if times[0] != 0:
        raise ValueError("a mesh with a time reflection must begin at time 0")
    middle = mesh.span / 2
    inside = bisect.bisect_left(times, middle * (1 - DOMAIN_END_TOLERANCE))
    return np.array([*times[:inside], middle])


def _with_second_half(
    mesh: Mesh, times: FloatArray, nodes: FloatArray, middle: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return times and nodes over the mesh's whole time shift, from those of its first half.

    The last of the given `times` is that of the state in the `middle`.
    """
    # All nodes but the first are mirrored. Its image is the first node of the next time shift.
    mirrored_nodes = mesh.problem.group.mirrors[1].apply(nodes[:0:-1]) * REVERSAL
    mirrored_times = mesh.span - times[-2:0:-1]
    return np.concatenate([times, mirrored_times]), np.concatenate([nodes, middle, mirrored_nodes])

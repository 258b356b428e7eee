"""Points of a family's curve, and the measure of length along it (theory.md, eq. 35).

An orbit is held as a *mesh*: its states at some times, the *nodes* of multiple shooting. A *shot* is a mesh
with the arcs between its nodes integrated. The parameter's *value* is the user's number, and its *coordinate*
is a rescaling in which a change of 1 is large: asinh(mass / unit) for a mass (`parameter.py`). A point's
*unknowns* are one flat array: the states at the nodes whose arcs are integrated, and last the parameter's
coordinate. Tangents and other directions are changes of the unknowns, with the same shape.

Each function that finds a point corrects a guess within a plane, and returns None if that fails.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.bordered import Plane, PlaneAcross, PlaneOfValue, directions_at
from equiloop.continuation.correcting import DEFECT_GOAL, correct_near, correct_within
from equiloop.continuation.metric_kernels import inner_product
from equiloop.continuation.parameter import Parameter
from equiloop.dynamics import potential
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import BoundaryValueProblem, Shot
from equiloop.stability.linearisation import Linearisation

# A node counts in full if its time scale is at least this share of the median. One in an encounter moves fast
# along the family, and counts less in proportion.
FULL_WEIGHT_SHARE = 0.5


def free_nodes(shot: Shot) -> FloatArray:
    """Return the nodes that are unknowns, (arcs, 2, bodies, dim). A time reflection gives the others."""
    return shot.mesh.nodes[: len(shot.mismatches)]


class Metric:
    """Measures changes of a shot's unknowns.

    The squared length is the mean over the nodes, in units of the orbit's size, plus the parameter's part.
    """

    def __init__(self, shot: Shot) -> None:
        # The time scale of the fastest pair of bodies, at each node.
        self.timescales = potential.timescales(shot.mesh.problem, shot.mesh.nodes[:, 0])
        count = len(shot.mismatches)
        at_free_nodes = self.timescales[:count].tolist()
        full_weight_from = FULL_WEIGHT_SHARE * sorted(at_free_nodes)[count // 2]
        node_weights = [min(1, scale / full_weight_from) / math.sqrt(count) for scale in at_free_nodes]
        coordinates = shot.coordinates
        self._weights_and_units = (
            coordinates.problem.mass_array,
            coordinates.flow.jacobi.weights,
            np.array(node_weights),
            float(coordinates.length),
            float(coordinates.speed),
        )

    def norm(self, change: FloatArray) -> float:
        return math.sqrt(self.inner(change, change))

    def inner(self, first: FloatArray, second: FloatArray) -> float:
        """Return the inner product of two changes."""
        return inner_product(first, second, *self._weights_and_units)


@dataclass(frozen=True, eq=False)
class Point:
    """An orbit of the family, and the direction in which the curve goes on from it."""

    shot: Shot  # the orbit's arcs, which join up
    parameter: Parameter
    metric: Metric
    tangent: FloatArray  # of length 1 in the metric
    remaining_step: FloatArray  # Newton's step, which the corrector did not need to take

    @property
    def mesh(self) -> Mesh:
        return self.shot.mesh

    @cached_property
    def value(self) -> float:
        """The parameter's value, as the user knows it."""
        return self.parameter.value(self.mesh.problem)

    @cached_property
    def coordinate(self) -> float:
        """The parameter's coordinate, which is the last of the unknowns."""
        return self.parameter.coordinate(self.value)

    @property
    def slope(self) -> float:
        """The derivative of the parameter's coordinate along the curve. It changes sign at a fold."""
        return float(self.tangent[-1])

    @cached_property
    def unknowns(self) -> FloatArray:
        return np.concatenate([free_nodes(self.shot).ravel(), [self.coordinate]])

    @cached_property
    def amplification(self) -> float:
        """The largest entry of any arc's state-transition matrix."""
        return float(np.abs(self.shot.transition_matrices).max())

    @cached_property
    def largest_coordinate(self) -> float:
        """The largest coordinate of any body at any node."""
        return float(np.abs(self.mesh.nodes[:, 0]).max())

    @cached_property
    def linearisation(self) -> Linearisation:
        """The flow's derivatives along the orbit, shared by the search for bifurcations and the analysis."""
        return Linearisation(self.mesh, self.shot)

    def reversed(self) -> Point:
        """Return the same orbit, with the curve running the other way."""
        return replace(self, tangent=-self.tangent)

    def neighbour(self, guess: FloatArray, direction: FloatArray, goal: float = DEFECT_GOAL) -> Point | None:
        """Return the point in the plane through some unknowns `guess`, at right angles to a `direction`.

        It has this point's node times, and its tangent is the one nearest to the direction. The corrector
        aims at the defect `goal`: the largest gap between the arcs, relative to the orbit's size.
        """
        value = self.parameter.value_at(float(guess[-1]))
        return self._corrected(guess, value, PlaneAcross(direction), direction, goal)

    def neighbour_with_value(self, guess: FloatArray, direction: FloatArray, value: float) -> Point | None:
        """Return the point near a `guess` at which the parameter has exactly this `value`.

        Here the `direction` only chooses the tangent.
        """
        return self._corrected(guess, value, PlaneOfValue(), direction, DEFECT_GOAL)

    def _corrected(
        self, guess: FloatArray, value: float, plane: Plane, direction: FloatArray, goal: float
    ) -> Point | None:
        """Return the point that the corrector finds from the nodes of a guess and the parameter's `value`."""
        guessed_nodes = guess[:-1].reshape(free_nodes(self.shot).shape)
        nodes = self.mesh.nodes.copy()
        nodes[: len(guessed_nodes)] = guessed_nodes
        try:
            mesh = self.parameter.mesh_at(self.mesh, value, nodes)
            # Unlike `correct_within`, this reuses our shot's units, and for many bodies its derivatives.
            closed = correct_near(self.shot, mesh, plane, goal)
        except EquiloopError:
            return None
        if closed is None:
            return None
        return _point_at(closed, self.parameter, direction)


def first_point(mesh: Mesh, parameter: Parameter, node_rates: FloatArray, slope: float) -> Point | None:
    """Return the point near a mesh that nearly closes, where no earlier point has the same node times.

    The curve should run roughly in the direction in which the nodes change by `node_rates`, of the shape of
    `mesh.nodes`, and the parameter's coordinate by `slope`.
    """
    try:
        shot = _first_shot(mesh, parameter)
        direction = np.append(node_rates[: len(free_nodes(shot))], slope)
        closed = correct_within(shot, PlaneAcross(direction), DEFECT_GOAL)
    except EquiloopError:
        return None
    if closed is None:
        return None
    return _point_at(closed, parameter, direction)


def first_point_with_value(mesh: Mesh, parameter: Parameter, *, rising: bool) -> Point | None:
    """Return the point near a mesh that has the mesh's own value of the parameter.

    Its tangent leads to higher values if `rising`, and otherwise to lower ones.
    """
    try:
        closed = correct_within(_first_shot(mesh, parameter), PlaneOfValue(), DEFECT_GOAL)
    except EquiloopError:
        return None
    if closed is None:
        return None
    slope = 1.0 if rising else -1.0
    return _point_at(closed, parameter, np.append(np.zeros_like(free_nodes(closed)), slope))


def _first_shot(mesh: Mesh, parameter: Parameter) -> Shot:
    """Integrate a mesh's arcs, for the boundary-value problem in which the parameter is free."""
    return BoundaryValueProblem(free=(parameter,)).first_shot(mesh, mesh.new_flow())


def _point_at(closed: Shot, parameter: Parameter, rough_direction: FloatArray) -> Point:
    """Return the point of a shot that closes, with the unit tangent that is nearest to a direction.

    The linear system for the tangent is damped, so it is never singular.
    """
    metric = Metric(closed)
    direction, newton = directions_at(closed, rough_direction)
    return Point(closed, parameter, metric, direction / metric.norm(direction), newton)

"""The linear algebra of continuation: Newton steps within a plane, and tangents (theory.md, eq. 35).

With the parameter free, the boundary-value problem has one more unknown than equations, so its solutions
form a curve. Confining Newton's method to a plane that cuts the curve picks one of them (Keller, 1977).

A *shot* is an orbit's nodes with the arcs between them integrated. Its *mismatches* are the gaps between
those arcs, and its *defect* is the largest, relative to the orbit's size. Its *unknowns* are one flat array:
the states at the nodes whose arcs are integrated, and last the parameter's *coordinate*, which is its
rescaled value (`parameter.py`). A direction is a change of them. A `Step` holds the same in scaled
coordinates, in which the orbit has size 1.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.shooting.boundary_value import LEAST_DAMPING, Shot, Step
from equiloop.shooting.cyclic import Factorisation

# Newton's steps are damped by this share of the defect. Near a branch point, that keeps them from sliding
# onto the other branch.
NEWTON_DAMPING_SHARE = 1e-2
# The tangent's damping lies above the error of the parameter's column in the Jacobian, and below those of its
# singular values that are not zero.
TANGENT_DAMPING = 1e-7


def as_step(shot: Shot, direction: FloatArray) -> Step:
    """Return a change of the unknowns in the shot's scaled coordinates."""
    states = direction[:-1].reshape(-1, *shot.mesh.nodes.shape[1:])
    return Step(shot.coordinates.vectors(states), direction[-1:])


@dataclass(frozen=True, eq=False)
class PlaneAcross:
    """The plane at right angles to a `direction`. Unlike `PlaneOfValue`, it also cuts the curve at a fold."""

    direction: FloatArray

    def normal(self, shot: Shot) -> Step:
        """Return the plane's normal. All nodes together weigh as much as the parameter."""
        step = as_step(shot, self.direction)
        return Step(step.nodes / len(step.nodes), step.scalars)


@dataclass(frozen=True)
class PlaneOfValue:
    """The plane on which the parameter keeps its value."""

    def normal(self, shot: Shot) -> Step:
        return Step(np.zeros_like(shot.mismatches), np.ones(1))


Plane: TypeAlias = PlaneAcross | PlaneOfValue


def newton_step_within(shot: Shot, plane: Plane) -> Step:
    """Return Newton's step, plus as much of a step along the curve as brings it back into the plane."""
    return StepsWithin(shot, plane).step_for(shot)


class StepsWithin:
    """Newton's steps within a plane, all with the Jacobian of one shot."""

    def __init__(self, shot: Shot, plane: Plane) -> None:
        self._plane = plane
        self._normal = plane.normal(shot)
        self._factorisation = shot.jacobian.factorised(max(NEWTON_DAMPING_SHARE * shot.defect, LEAST_DAMPING))

    def step_for(self, shot: Shot) -> Step:
        """Return the step that removes the mismatches of that shot, or of one near it."""
        newton, along_curve = _solve_both(self._factorisation, shot.mismatches, self._normal)
        step = newton + along_curve * (-_dot(self._normal, newton) / _dot(self._normal, along_curve))
        if isinstance(self._plane, PlaneOfValue):
            return Step(step.nodes, np.zeros(1))  # Not even rounding may change the value.
        return step


def directions_at(shot: Shot, rough_direction: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return two changes of the unknowns of a shot that closes.

    The first is a tangent of the curve: the one nearest to a `rough_direction`. The second is Newton's step,
    which would remove what is left of the mismatches.
    """
    newton, along_curve = _solve_both(
        shot.jacobian.factorised(TANGENT_DAMPING), shot.mismatches, PlaneAcross(rough_direction).normal(shot)
    )
    return _as_direction(shot, along_curve), _as_direction(shot, newton)


def _as_direction(shot: Shot, step: Step) -> FloatArray:
    """Return a step in the shot's scaled coordinates as a change of the unknowns."""
    return np.concatenate([shot.coordinates.states(step.nodes).ravel(), step.scalars])


def _solve_both(jacobian: Factorisation, mismatches: FloatArray, normal: Step) -> tuple[Step, Step]:
    """Return d and n of eq. 35, from one elimination.

    d is the shortest step that removes the mismatches. n is the step nearest to the `normal` that leaves them
    as they are, so it runs along the curve.
    """
    right_sides = np.zeros((*mismatches.shape, 2))
    right_sides[..., 0] = -mismatches
    anchor_nodes = np.zeros(right_sides.shape)
    anchor_nodes[..., 1] = normal.nodes
    anchor_scalars = np.array([[0.0, normal.scalars[0]]])
    nodes, scalars = jacobian.solve_near(right_sides, (anchor_nodes, anchor_scalars))
    return Step(nodes[..., 0], scalars[..., 0]), Step(nodes[..., 1], scalars[..., 1])


def _dot(first: Step, second: Step) -> float:
    return float(np.vdot(first.nodes, second.nodes) + first.scalars @ second.scalars)

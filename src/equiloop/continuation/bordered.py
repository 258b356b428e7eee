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

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.shooting.boundary_value import LEAST_DAMPING, Shot, Step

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
    normal = plane.normal(shot)
    damping = max(NEWTON_DAMPING_SHARE * shot.defect, LEAST_DAMPING)
    newton, along_curve = _solve_both(shot, normal, damping)
    step = newton + along_curve * (-_dot(normal, newton) / _dot(normal, along_curve))
    if isinstance(plane, PlaneOfValue):
        return replace(step, scalars=np.zeros(1))  # Not even rounding may change the value.
    return step


def direction_of_curve(shot: Shot, rough_direction: FloatArray) -> FloatArray:
    """Return a tangent of the curve at a shot that closes: the one nearest to a `rough_direction`."""
    _, along_curve = _solve_both(shot, PlaneAcross(rough_direction).normal(shot), TANGENT_DAMPING)
    return np.append(shot.coordinates.states(along_curve.nodes), along_curve.scalars)


def _solve_both(shot: Shot, normal: Step, damping: float) -> tuple[Step, Step]:
    """Return d and n of eq. 35, from one elimination.

    d is the shortest step that removes the mismatches. n is the step nearest to the `normal` that leaves them
    as they are, so it runs along the curve.
    """
    right_sides = _side_by_side(-shot.mismatches, np.zeros_like(shot.mismatches))
    damped_towards = (
        _side_by_side(np.zeros_like(normal.nodes), normal.nodes),
        _side_by_side(np.zeros_like(normal.scalars), normal.scalars),
    )
    nodes, scalars = shot.jacobian.solve_near(right_sides, damping, damped_towards)
    return Step(nodes[..., 0], scalars[..., 0]), Step(nodes[..., 1], scalars[..., 1])


def _side_by_side(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return two arrays of one shape, joined along a new last axis."""
    return np.concatenate([first[..., None], second[..., None]], axis=-1)


def _dot(first: Step, second: Step) -> float:
    return float(np.vdot(first.nodes, second.nodes) + first.scalars @ second.scalars)

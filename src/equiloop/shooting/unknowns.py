"""The scalars that a boundary-value problem may solve for, besides its nodes.

The *nodes* are an orbit's states at some times, which a *mesh* holds, and an *arc* is the solution from one
node to the next. Each scalar has a unit in which a change of 1 is large, so that one damping suits them and
the nodes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.symmetry.problem import rotation_generator


class Unknown(Protocol):
    """A scalar that a step may change. It adds one column to the Jacobian."""

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        """Return the mesh with this scalar changed, and the same states at its nodes."""

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        """Return the derivative by this scalar of the `ends` of the mesh's first few arcs, (arcs, size).

        `durations` has an entry for each of those arcs. The result is in the scaled `coordinates`.
        """


def _rotation_and_time_fields(
    coordinates: ScaledCoordinates, states: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return how the states move per radian about the z axis, and per unit of time in the inertial frame."""
    about_z = rotation_generator(coordinates.problem.dim)
    fields = coordinates.symmetry_fields(states, about_z[None])
    per_radian = fields[..., 0]
    per_time = fields[..., 1] * (coordinates.speed / coordinates.length)
    return per_radian, per_time


@dataclass(frozen=True)
class Period:
    """The period's logarithm. The nodes keep their fractions of it, and the frame its angular velocity."""

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        """Return the mesh with all its times stretched by exp(change)."""
        factor = float(np.exp(change))
        return replace(mesh, period=mesh.period * factor, times=mesh.times * factor)

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        """Return each arc's duration times the velocity of its end, as seen in the rotating frame."""
        per_radian, per_time = _rotation_and_time_fields(coordinates, ends)
        return durations[:, None] * (per_time - mesh.problem.omega * per_radian)


@dataclass(frozen=True)
class Rotation:
    """The angle omega T by which the orbit has rotated about the z axis after a period."""

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        """Return the mesh in a frame that rotates by `change` radians more in a period."""
        omega = mesh.problem.omega + change / mesh.period
        return replace(mesh, problem=mesh.problem.with_number("omega", omega))

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        """Return how each end falls behind the frame, by its arc's share of the extra angle."""
        per_radian, _ = _rotation_and_time_fields(coordinates, ends)
        return -durations[:, None] / mesh.period * per_radian

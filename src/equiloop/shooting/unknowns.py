"""The scalars that a boundary-value problem may solve for, besides its nodes.

Each has a unit in which a change of 1 is large, so that one damping suits them and the nodes.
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
    def changed(self, mesh: Mesh, change: float) -> Mesh:
        """The mesh with this scalar changed, and the same states at its nodes."""

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        """How the change moves the `ends` of the mesh's first few arcs, (arcs, size)."""


def _turning_and_moving(coordinates: ScaledCoordinates, states: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The fields of a turn by one radian about the z axis, and of a unit of inertial time."""
    fields = coordinates.symmetry_fields(states, rotation_generator(coordinates.problem.dim)[None])
    return fields[..., 0], fields[..., 1] * (coordinates.speed / coordinates.length)


@dataclass(frozen=True)
class Period:
    """The period's logarithm. The nodes keep their fractions of it, and the frame its angular velocity."""

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        factor = float(np.exp(change))
        return replace(mesh, period=mesh.period * factor, times=mesh.times * factor)

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        turning, moving = _turning_and_moving(coordinates, ends)
        return durations[:, None] * (moving - mesh.problem.omega * turning)


@dataclass(frozen=True)
class Rotation:
    """The angle omega T by which the orbit has turned about the z axis after a period."""

    def changed(self, mesh: Mesh, change: float) -> Mesh:
        return replace(mesh, problem=replace(mesh.problem, omega=mesh.problem.omega + change / mesh.period))

    def derivative(
        self, mesh: Mesh, coordinates: ScaledCoordinates, durations: FloatArray, ends: FloatArray
    ) -> FloatArray:
        return -durations[:, None] / mesh.period * _turning_and_moving(coordinates, ends)[0]

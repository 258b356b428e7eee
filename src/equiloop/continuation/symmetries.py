"""TRANSITIONAL: the old names of `orbit.symmetries` and `orbit.state_maps`."""

from __future__ import annotations

from equiloop.continuation.parameter import Parameter
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.state_maps import AllowedMaps
from equiloop.orbit.symmetries import SYMMETRY_TOLERANCE, Symmetry, SymmetryFinder, group_symmetries
from equiloop.symmetry.problem import Problem

__all__ = ["AGREEMENT", "Allowed", "Finder", "Symmetry", "doubled", "listed"]

AGREEMENT = SYMMETRY_TOLERANCE
Finder = SymmetryFinder
listed = group_symmetries
doubled = Mesh.doubled


class Allowed(AllowedMaps):
    @staticmethod
    def along(problem: Problem, parameter: Parameter) -> Allowed:
        maps = AllowedMaps.of(problem, parameter.bodies, rotating=parameter.name == "omega")
        return Allowed(maps.labels, maps.rotating)

    def __contains__(self, symmetry: Symmetry) -> bool:
        return self.permits(symmetry.element, reverses=symmetry.reverses)

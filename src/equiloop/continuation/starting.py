"""The first point of a family, at the user's orbit.

Two groups matter. The members, the orbits in the family's table, are *reported* with the user's group, or the
part of it that survives a change of the parameter. The corrector *imposes* all the symmetry that the orbit is
found to have, which is cheaper and keeps it on the symmetric branch at a bifurcation.

A group consists of a *kernel*, which leaves time alone, a generator r that shifts time, and perhaps a time
reflection s. A *mesh* holds an orbit's states at the nodes of multiple shooting, and its problem holds the
group. A *rigid* orbit is a relative equilibrium.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equiloop.continuation.curve import Point, first_point_with_value
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.remeshing import with_new_nodes
from equiloop.continuation.subgroups import (
    SYMMETRY_TOLERANCE_AT_BIFURCATION,
    rigid_subgroup,
    subgroup_of,
    with_group,
)
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.state_maps import AllowedMaps
from equiloop.orbit.symmetries import Symmetry, SymmetryFinder, group_symmetries
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

# In space, a frame that begins to rotate tilts the orbit. So the tangent is taken a little further on, where
# the frame turns by about this angle in a period.
FIRST_FRAME_TURN = 1e-4
# The angular momentum lies along z if the rest of it is below this share of the bodies' m |x| |v|.
ALIGNMENT_TOLERANCE = 1e-8


class Start(NamedTuple):
    """The first point of a branch."""

    point: Point
    problem: Problem  # with the group that the members are reported with
    # Whether symmetry alone shows that it differs from the other branches of its bifurcation.
    is_told_apart_by_symmetry: bool = False


def first_start(mesh: Mesh, parameter: Parameter, *, rising: bool) -> Start:
    """Return the start at a user's orbit, heading for higher values of the parameter if `rising`."""
    allowed = parameter.allowed_maps(mesh.problem)
    mesh = _with_surviving_group(mesh, allowed)
    reported = mesh.problem
    largest = _largest_group_to_impose(mesh, allowed)

    groups_to_try = [reported] if largest == reported else [largest, reported]
    for imposed in groups_to_try:
        point = _point_on_orbit(with_group(mesh, imposed), parameter, rising=rising)
        if point is not None:
            return Start(point, reported)
    raise EquiloopError(
        f"no family was found through this orbit as {parameter.name} varies. The orbit may lie on a torus of "
        "others, or pass too close to a collision. Start from another orbit, or vary something else."
    )


def _with_surviving_group(mesh: Mesh, allowed: AllowedMaps) -> Mesh:
    """Return the orbit with those elements of its group that are `allowed` all along the family."""
    surviving = [
        symmetry
        for symmetry in group_symmetries(mesh.problem)
        if allowed.permits(symmetry.element, reverses=symmetry.reverses)
    ]
    if len(surviving) == mesh.problem.group.order:
        return mesh
    subgroup = subgroup_of(mesh.problem, surviving)
    return with_group(mesh, subgroup.problem, subgroup.origin)


def _largest_group_to_impose(mesh: Mesh, allowed: AllowedMaps) -> Problem:
    """Return the orbit's problem with every symmetry that it is found to have, except new time reflections.

    A reflection that the user did not ask for would pin a node to any close encounter that falls on it.
    """
    given = mesh.problem
    s = given.group.s
    reflections = [] if s is None else [Symmetry(s, 0.0, reverses=True)]

    # The user's orbit may itself lie at a bifurcation.
    tolerant_finder = SymmetryFinder(mesh, allowed, SYMMETRY_TOLERANCE_AT_BIFURCATION)
    if tolerant_finder.is_rigid():
        return rigid_subgroup(given, tolerant_finder, reflections).problem

    forward = [symmetry for symmetry in SymmetryFinder(mesh, allowed).symmetries() if not symmetry.reverses]
    larger = subgroup_of(given, forward + reflections).problem
    full_order = len(forward) if s is None else 2 * len(forward)
    if larger.group.order == full_order and full_order > given.group.order:
        return larger
    return given


def _point_on_orbit(mesh: Mesh, parameter: Parameter, *, rising: bool) -> Point | None:
    """Return the point of the curve at an orbit, or None if it does not close or has no tangent."""
    point = first_point_with_value(with_new_nodes(mesh), parameter, rising=rising)
    if point is None:
        return None
    if parameter.is_omega and mesh.problem.dim == 3 and point.value == 0:
        ahead = point.neighbour(point.unknowns + FIRST_FRAME_TURN * point.tangent, point.tangent)
        if ahead is None:
            return None
        point = replace(point, tangent=ahead.tangent)
    return point if np.isfinite(point.tangent).all() else None


def with_angular_momentum_along_z(mesh: Mesh) -> Mesh:
    """Return an inertial orbit in space, rotated with its group so that its angular momentum lies along z.

    Only such an orbit persists when the frame begins to rotate about z. If it is one already, the very same
    mesh is returned.
    """
    problem = mesh.problem
    positions, velocities = mesh.nodes[0]
    momentum = problem.mass_array @ np.cross(positions, velocities)
    scale = problem.mass_array @ (np.linalg.norm(positions, axis=1) * np.linalg.norm(velocities, axis=1))
    if np.linalg.norm(momentum[:2]) < ALIGNMENT_TOLERANCE * scale:
        return mesh

    # All but the first of a vector's right singular vectors are at right angles to it.
    new_x = np.linalg.svd(momentum[None]).Vh[1]
    rotation = np.array([new_x, np.cross(momentum, new_x), momentum])
    rotation /= np.linalg.norm(rotation, axis=1, keepdims=True)

    def rotated(generator: Generator) -> Generator:
        return Generator.of(rotation @ generator.matrix @ rotation.T, generator.sigma)

    rotated_problem = replace(
        problem,
        kernel=tuple(rotated(generator) for generator in problem.kernel),
        r=None if problem.r is None else rotated(problem.r),
        s=None if problem.s is None else rotated(problem.s),
    )
    return replace(mesh, problem=rotated_problem, nodes=mesh.nodes @ rotation.T)

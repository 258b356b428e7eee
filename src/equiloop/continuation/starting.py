"""The first point of a family, with all the symmetry that it may keep."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equiloop.continuation.curve import Point, resampled, start_at
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.subgroups import problem_with, regrouped
from equiloop.continuation.symmetries import AGREEMENT, Allowed, Finder, Symmetry, listed
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

# At a bifurcation an orbit is flat in some direction, and its symmetries hold less exactly.
LOOSELY = 1e-4
# A relative equilibrium is held to so many time shifts, the first of these that its frame allows. They
# exclude Kepler's ellipses, which pass through it at every value of a mass.
RIGID_SHIFTS = (7, 11, 13)
# In space, a frame that begins to turn tilts the orbit. The tangent is taken after a turn by this angle.
FIRST_TURN = 1e-4


class Start(NamedTuple):
    point: Point
    problem: Problem  # whose group the members are stored with
    distinct: bool = False  # whether symmetry alone tells it from the others of its bifurcation


def symmetry_of(point: Point, tolerance: float = AGREEMENT) -> tuple[bool, int]:
    """Whether it turns rigidly, and the number of its other symmetries. A greater pair is more symmetric."""
    finder = Finder(point.mesh, Allowed.along(point.mesh.problem, point.parameter), tolerance)
    rigid = finder.is_rigid()
    return rigid, len(finder.symmetries(1 if rigid else None))


def first_start(mesh: Mesh, parameter: Parameter, rising: bool) -> Start:
    """At a user's orbit, with the part of its group that the parameter leaves."""
    allowed = Allowed.along(mesh.problem, parameter)
    kept = [each for each in listed(mesh.problem) if each in allowed]
    if len(kept) < mesh.problem.group.order:
        mesh = regrouped(mesh, *problem_with(mesh.problem, kept))
    stored = mesh.problem
    # A reversal that the user did not ask for is not imposed: it would put a node into any encounter on it.
    mirror = [Symmetry(stored.group.s, 0.0, True)] if stored.group.s else []
    if (finder := Finder(mesh, allowed, LOOSELY)).is_rigid():
        imposed = rigid_problem(stored, finder, mirror)[0]
    else:
        forward = [each for each in Finder(mesh, allowed).symmetries() if not each.reverses]
        larger = problem_with(stored, forward + mirror)[0]
        imposed = (
            larger if larger.group.order == len(forward) * (1 + len(mirror)) > stored.group.order else stored
        )
    for problem in dict.fromkeys([imposed, stored]):
        if point := _along_parameter(regrouped(mesh, problem), parameter, 1.0 if rising else -1.0):
            return Start(point, stored)
    raise EquiloopError(
        f"no family was found through this orbit as {parameter.name} varies. The orbit may lie on a torus of "
        "others, or pass too close to a collision. Start from another orbit, or vary something else."
    )


def rigid_problem(problem: Problem, finder: Finder, mirror: list[Symmetry] | None) -> tuple[Problem, float]:
    """As `problem_with`, for a relative equilibrium. It takes the `mirror` given, or any that it has."""
    options = []
    for shifts in RIGID_SHIFTS:
        found = finder.symmetries(shifts)
        options.append(
            problem_with(
                problem, found if mirror is None else [each for each in found if not each.reverses] + mirror
            )
        )
        if options[-1][0].group.shifts > 1:
            return options[-1]
    return max(options[0], (problem, 0.0), key=lambda option: option[0].group.order)


def _along_parameter(mesh: Mesh, parameter: Parameter, rate: float) -> Point | None:
    mesh = resampled(mesh)
    point = start_at(mesh, parameter, 0 * mesh.nodes, rate, held=True)
    if point and parameter.name == "omega" and mesh.problem.dim == 3 and not point.value:
        place = point.place + FIRST_TURN * point.tangent
        ahead = point.near(place, point.tangent)
        point = replace(point, tangent=ahead.tangent) if ahead else None
    return point if point and np.isfinite(point.tangent).all() else None


def upright(mesh: Mesh) -> Mesh:
    """An inertial orbit in space, turned so that its angular momentum lies along z, as a frame's must."""
    problem, (x, v) = mesh.problem, mesh.nodes[0]
    momentum = problem.mass_array @ np.cross(x, v)
    scale = problem.mass_array @ (np.linalg.norm(x, axis=1) * np.linalg.norm(v, axis=1))
    if np.linalg.norm(momentum[:2]) < 1e-8 * scale:
        return mesh
    axes = np.linalg.svd(momentum[None])[2]
    axes = np.array([axes[1], np.cross(momentum, axes[1]), momentum])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)

    def conjugate(generator: Generator) -> Generator:
        return Generator.of(axes @ generator.matrix @ axes.T, generator.sigma)

    r, s = problem.r and conjugate(problem.r), problem.s and conjugate(problem.s)
    problem = replace(problem, kernel=tuple(map(conjugate, problem.kernel)), r=r, s=s)
    return replace(mesh, problem=problem, nodes=mesh.nodes @ axes.T)

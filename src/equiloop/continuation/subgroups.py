"""Imposing some of an orbit's symmetries as its problem's group, and comparing how symmetric orbits are.

A problem's group has three parts: a kernel, whose elements act at each instant; a generator r, which comes
with a shift of time; and perhaps a generator s, which reflects time about 0. A *phase* is a time as a
fraction of the period.

A `Symmetry` has a `shift`, which is a phase. It takes the time t to shift * T + t, and is then called
*forward*; or if it `reverses` time, to shift * T - t. A *mesh* holds an orbit's states at the *nodes* of
multiple shooting, over one time shift of r. A *rigid* orbit is a relative equilibrium.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Point
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.symmetries import SYMMETRY_TOLERANCE, Symmetry, SymmetryFinder
from equiloop.symmetry.elements import ElementSet, Generator
from equiloop.symmetry.problem import Problem

# Phases that agree to this many decimals are one. That of a time reflection is found to about 1e-10.
PHASE_DECIMALS = 7
SAME_PHASE = 10.0**-PHASE_DECIMALS
# At a bifurcation an orbit is ill-determined in some direction, so its symmetries hold only to this.
SYMMETRY_TOLERANCE_AT_BIFURCATION = 1e-4
# A relative equilibrium has every time shift as a symmetry. It is held to one of these numbers of them, the
# first that its frame allows. That excludes Kepler's ellipses, which pass through it at every mass.
RIGID_SHIFT_COUNTS = (7, 11, 13)


class Subgroup(NamedTuple):
    """A problem whose group is some of an orbit's symmetries, if time is counted from the phase `origin`."""

    problem: Problem
    origin: float = 0.0


class AmountOfSymmetry(NamedTuple):
    """How symmetric an orbit is. Of two such pairs, the greater belongs to the more symmetric orbit."""

    is_rigid: bool  # whether it is a relative equilibrium
    symmetries: int  # how many, without a relative equilibrium's time shifts


def amount_of_symmetry(point: Point, tolerance: float = SYMMETRY_TOLERANCE) -> AmountOfSymmetry:
    """Count the symmetries of a point's orbit, among those that its whole family could have."""
    finder = SymmetryFinder(point.mesh, point.parameter.allowed_maps(point.mesh.problem), tolerance)
    if finder.is_rigid():
        return AmountOfSymmetry(is_rigid=True, symmetries=len(finder.symmetries(rigid_shifts=1)))
    return AmountOfSymmetry(is_rigid=False, symmetries=len(finder.symmetries()))


def has_gained_symmetry(bifurcation: Point, since: Point) -> bool:
    """Return whether the orbit at a bifurcation is more symmetric than an ordinary one of its branch."""
    return amount_of_symmetry(bifurcation, SYMMETRY_TOLERANCE_AT_BIFURCATION) > amount_of_symmetry(since)


def subgroup_of(problem: Problem, symmetries: list[Symmetry]) -> Subgroup:
    """Return the problem with a group of `symmetries` in place of its own, or with as much of it as can be.

    A problem's r may not make the orbit repeat itself exactly within the period. If the shortest time shift
    would, the next shortest is tried, and so on.
    """
    forward = [symmetry for symmetry in symmetries if not symmetry.reverses]
    kernel = _kernel_generators(problem, forward)
    s, origin = _earliest_reflection(symmetries)

    for shift in _whole_fractions(forward):
        shifts = round(1 / shift)
        r = _generator_of_shift(forward, shift)
        try:
            candidate = replace(problem, kernel=kernel, r=r, s=s)
            group = candidate.group
            if group.shifts == shifts:
                # The group has the same generators without their rounding errors.
                exact_r = None if r is None else group.r
                return Subgroup(
                    replace(candidate, kernel=group.kernel_generators, r=exact_r, s=group.s), origin
                )
        except EquiloopError:
            continue
    return Subgroup(replace(problem, kernel=(), r=None, s=None))


def _kernel_generators(problem: Problem, forward: list[Symmetry]) -> tuple[Generator, ...]:
    """Return a few elements that generate all of those that shift no time."""
    identity = Generator.identity(problem.bodies, problem.dim)
    generators: list[Generator] = []
    generated = ElementSet(identity, generators)
    for symmetry in forward:
        if symmetry.shift == 0 and symmetry.element not in generated:
            generators.append(symmetry.element)
            generated = ElementSet(identity, generators)
    return tuple(generators)


def _earliest_reflection(symmetries: list[Symmetry]) -> tuple[Generator | None, float]:
    """Return the element that reflects time about the earliest phase, and that phase; or None and 0."""
    reflections = [symmetry for symmetry in symmetries if symmetry.reverses]
    if not reflections:
        return None, 0.0
    # A shift just below 1 is one of 0 with a rounding error.
    earliest = min(reflections, key=lambda each: round((each.shift + SAME_PHASE) % 1, PHASE_DECIMALS))
    if SAME_PHASE < earliest.shift < 1 - SAME_PHASE:
        return earliest.element, earliest.shift / 2
    return earliest.element, 0.0


def _whole_fractions(forward: list[Symmetry]) -> list[float]:
    """Return the time shifts of the form 1 / k, shortest first. The last is 1, which needs no r."""
    shifts = sorted({symmetry.shift for symmetry in forward if symmetry.shift != 0})
    return [*(shift for shift in shifts if abs(1 / shift - round(1 / shift)) < SAME_PHASE), 1.0]


def _generator_of_shift(forward: list[Symmetry], shift: float) -> Generator | None:
    """Return an element with this time shift: if possible, one that gives the identity over a period."""
    elements = [symmetry.element for symmetry in forward if symmetry.shift == shift]
    for element in elements:
        if element.has_order(round(1 / shift)):
            return element
    return elements[0] if elements else None


def rigid_subgroup(problem: Problem, finder: SymmetryFinder, reflections: list[Symmetry] | None) -> Subgroup:
    """Return a finite subgroup for a relative equilibrium, whose symmetries the `finder` knows.

    It has the given time `reflections`. If that is None, it has any that the orbit has.
    """
    without_shift = []
    for count in RIGID_SHIFT_COUNTS:
        symmetries = finder.symmetries(rigid_shifts=count)
        if reflections is not None:
            symmetries = [symmetry for symmetry in symmetries if not symmetry.reverses] + reflections
        subgroup = subgroup_of(problem, symmetries)
        if subgroup.problem.group.shifts > 1:
            return subgroup
        without_shift.append(subgroup)
    if without_shift[0].problem.group.order >= problem.group.order:
        return without_shift[0]
    return Subgroup(problem)


def with_group(mesh: Mesh, problem: Problem, origin: float = 0.0) -> Mesh:
    """Return the same orbit with the group of another `problem`, and time counted from the phase `origin`.

    The nodes are those of the old ones, and of their images, that lie in the new group's first time shift.
    """
    if origin == 0 and problem == mesh.problem:
        return mesh
    old_group = mesh.problem.group
    shifts = problem.group.shifts
    old_span = mesh.span
    old_times = mesh.times.tolist()
    nodes_by_time: dict[float, FloatArray] = {}
    images = [mesh.nodes]
    for power in range(old_group.shifts):
        for node, time in enumerate(old_times):
            # A node that rounding has put just before the origin stays there, and is not moved a period on.
            phase = ((time + old_span * power) / mesh.period - origin + SAME_PHASE) % 1 - SAME_PHASE
            if phase < 1 / shifts - SAME_PHASE:
                while len(images) <= power:
                    images.append(old_group.r.apply(images[-1]))
                nodes_by_time[phase * mesh.period] = images[power][node]

    for required in _required_node_times(problem, mesh.period, has_nodes=bool(nodes_by_time)):
        # A node that is there to rounding is moved to exactly that time.
        near = [time for time in nodes_by_time if abs(time - required) <= SAME_PHASE * mesh.period]
        states = [nodes_by_time.pop(time) for time in sorted(near)]
        nodes_by_time[required] = (
            states[0] if states else mesh.states(np.array([required + origin * mesh.period]))[0]
        )

    times = sorted(nodes_by_time)
    nodes = np.array([nodes_by_time[time] for time in times])
    return Mesh(problem, mesh.period, np.array(times), nodes, mesh.flow_factory)


def _required_node_times(problem: Problem, period: float, *, has_nodes: bool) -> tuple[float, ...]:
    """Return the times at which a mesh must have a node: where time is reflected, or else anywhere."""
    if problem.s is not None:
        return 0.0, period / problem.group.shifts / 2
    return () if has_nodes else (0.0,)

"""The first points of a family: at a given orbit, and on the branches that leave a bifurcation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Point, resampled, start_at
from equiloop.continuation.events import DOUBLING, Event
from equiloop.continuation.null_space import FIXED, NullSpace
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.subgroups import problem_with, regrouped
from equiloop.continuation.symmetries import Allowed, Finder, Symmetry, doubled, listed
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.elements import ElementSet, Generator
from equiloop.symmetry.problem import Problem

# At a bifurcation an orbit is flat in some direction, and its symmetries hold less exactly.
LOOSELY = 1e-4
# A relative equilibrium is held to so many time shifts, the first of these that its frame allows. They
# exclude Kepler's ellipses, which pass through it at every value of a mass.
RIGID_SHIFTS = (7, 11, 13)
# Its null vectors' harmonics are read off a time shift by this part of the period.
HARMONICS = 31
# Where no symmetry picks a direction among the null vectors, so many are tried.
TRIES = 8
# The first point lies this far from the bifurcation, or else a few times a third as far.
AMPLITUDE = 0.01
# A branch on which the parameter changes less, over that distance, is vertical.
VERTICAL = 3e-9


class Start(NamedTuple):
    point: Point
    problem: Problem  # whose group the members are stored with
    order: int  # how many symmetries it has; 0 for a relative equilibrium
    distinct: bool = False  # whether symmetry alone tells it from the others of its bifurcation


def first_start(mesh: Mesh, parameter: Parameter, rising: bool) -> Start:
    """At a user's orbit, with the part of its group that the parameter leaves."""
    allowed = Allowed.along(mesh.problem, parameter)
    kept = [each for each in listed(mesh.problem) if each in allowed]
    if len(kept) < mesh.problem.group.order:
        mesh = regrouped(mesh, *problem_with(mesh.problem, kept))
    stored, finder = mesh.problem, Finder(mesh, allowed)
    # A reversal that the user did not ask for is not imposed: it would put a node into any encounter on it.
    mirror = [Symmetry(stored.group.s, 0.0, True)] if stored.group.s else []
    order, imposed = 0, stored
    if finder.is_rigid():
        imposed = _rigid_problem(stored, finder, mirror)
    else:
        found = finder.symmetries()
        order, forward = len(found), [each for each in found if not each.reverses]
        larger = problem_with(stored, forward + mirror)[0]
        imposed = (
            larger if larger.group.order == len(forward) * (1 + len(mirror)) > stored.group.order else stored
        )
    for problem in dict.fromkeys([imposed, stored]):
        if point := _along_parameter(regrouped(mesh, problem), parameter, rising):
            return Start(point, stored, order)
    raise EquiloopError(
        f"no family was found through this orbit as {parameter.name} varies. The orbit may lie on a torus of "
        "others, or pass too close to a collision. Start from another orbit, or vary something else."
    )


def _rigid_problem(problem: Problem, finder: Finder, mirror: list[Symmetry]) -> Problem:
    options = [
        problem_with(problem, [each for each in finder.symmetries(shifts) if not each.reverses] + mirror)[0]
        for shifts in RIGID_SHIFTS
    ]
    return next(
        (each for each in options if each.group.shifts > 1),
        max(options[0], problem, key=lambda each: each.group.order),
    )


def _along_parameter(mesh: Mesh, parameter: Parameter, rising: bool) -> Point | None:
    mesh = resampled(mesh)
    point = start_at(mesh, parameter, 0 * mesh.nodes, 1.0 if rising else -1.0, held=True)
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


def gains_symmetry(point: Point, order: int) -> bool:
    """Whether it has more than the `order` of its branch."""
    finder = Finder(point.mesh, Allowed.along(point.mesh.problem, point.parameter), LOOSELY)
    return bool(order) and (finder.is_rigid() or len(finder.symmetries()) > order)


class Junction:
    """The `starts` of the branches that leave an event: in a `window` of the parameter, before any `at`.

    `vertical` says whether a family also passes on which the parameter does not change.
    """

    def __init__(self, event: Event, order: int, window: Sequence[float], at: Sequence[float]) -> None:
        self._point, self._window, self._at, self.vertical = event.point, window, at, False
        odd = event.name == DOUBLING
        mesh = doubled(event.point.mesh) if odd else event.point.mesh
        finder = Finder(mesh, Allowed.along(mesh.problem, event.point.parameter), LOOSELY)
        rigid = finder.is_rigid()
        symmetries = finder.symmetries(_telling_shifts(mesh, finder, event.nullity, odd) if rigid else None)
        self.starts: list[Start] = []
        if not odd and order and (rigid or len(symmetries) > order):
            self.starts += self._more_symmetric(finder, None if rigid else symmetries)
        space = NullSpace(mesh, symmetries, event.nullity, odd)
        for mixture, by_symmetry in _directions(space):
            fixing = np.abs(space.actions @ mixture - mixture).max(axis=1) < FIXED
            subgroup = [each for each, fixes in zip(symmetries, fixing, strict=True) if fixes]
            problem, origin = problem_with(mesh.problem, subgroup)
            base = regrouped(space.mesh, problem, origin)
            rates = regrouped(replace(space.mesh, nodes=space.states(mixture)), problem, origin).nodes
            if point := self._leaving(base, rates, 0.0):
                self.starts.append(Start(point, problem, len(subgroup), by_symmetry and not rigid))

    def _more_symmetric(self, finder: Finder, symmetries: list[Symmetry] | None) -> Iterator[Start]:
        """The family from which this branch itself bifurcates."""
        mesh = self._point.mesh
        if symmetries is None:
            problem, origin = _rigid_problem(mesh.over_period().problem, finder, []), 0.0
        else:
            problem, origin = problem_with(mesh.problem, symmetries)
        base = resampled(regrouped(mesh, problem, origin))
        for rate in (1.0, -1.0):
            if point := self._leaving(base, 0 * base.nodes, rate):
                yield Start(point, problem, len(symmetries or ()))

    def _leaving(self, base: Mesh, rates: FloatArray, rate: float) -> Point | None:
        """As far from the event as closes, and passes over no value that was asked for."""
        parameter, origin, found = self._point.parameter, self._point.value, None
        for amplitude in AMPLITUDE / 3.0 ** np.arange(5):
            value = parameter.value_at(self._point.place[-1] + amplitude * rate)
            if not parameter.lowest <= value <= parameter.highest:
                continue
            guess = parameter.at(replace(base, nodes=base.nodes + amplitude * rates), value)
            if (point := start_at(guess, parameter, rates, rate, held=False)) is None:
                continue
            shift = point.place - np.append(guess.nodes[: len(point.shot.mismatches)], self._point.place[-1])
            if amplitude == AMPLITUDE and max(abs(shift[-1]), abs(point.tangent[-1]) * amplitude) < VERTICAL:
                self.vertical = True
                return None
            if point.length(shift) < 4 * amplitude and self._window[0] < point.value < self._window[1]:
                found = point
                if not any((each - origin) * (each - point.value) < 0 for each in self._at):
                    break
        return found and found.remeshed()


def _directions(space: NullSpace) -> Iterator[tuple[FloatArray, bool]]:
    """Mixtures of null vectors, and whether each is a line that a subgroup fixes.

    Such a line has a branch, by the equivariant branching lemma (Golubitsky, Stewart and Schaeffer).
    """
    rng = np.random.default_rng(0)
    for columns in space.most_symmetric():
        if columns.shape[1] > 1:
            for mixture in rng.standard_normal((TRIES, columns.shape[1])):
                yield columns @ mixture / np.linalg.norm(mixture), False
            continue
        line = columns[:, 0]
        yield line, True
        if np.abs(space.actions @ line + line).max(axis=1).min() > FIXED:
            yield -line, True


def _telling_shifts(mesh: Mesh, finder: Finder, nullity: int, odd: bool) -> int:
    """A number of time shifts of a relative equilibrium that holds every symmetry of its branches.

    A null vector is one harmonic, so a shift by a part of its own period undoes an element of the kernel.
    """
    count = HARMONICS * (1 + odd)
    symmetries = finder.symmetries(count)
    actions = NullSpace(mesh, symmetries, nullity, odd).actions
    first = next((k for k, each in enumerate(symmetries) if each.shift and not each.reverses), 0)
    harmonics = np.rint(np.abs(np.angle(np.linalg.eigvals(actions[first]))) * count / (2 * np.pi)).astype(int)
    kernel = [each.element for each in symmetries if not each.shift and not each.reverses]
    identity = Generator.identity(mesh.problem.bodies, mesh.problem.dim)
    shifts = math.lcm(2, *(len(ElementSet(identity, [element])) for element in kernel))
    shifts *= math.lcm(*harmonics[harmonics > 0].tolist())
    return shifts if shifts * len(kernel) <= 2 * MAX_GROUP_ORDER else 2

"""The first points of the branches that leave a bifurcation."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Point, resampled, start_at
from equiloop.continuation.events import DOUBLING, Event
from equiloop.continuation.null_space import FIXED, NullSpace
from equiloop.continuation.starting import LOOSELY, Start, rigid_problem, symmetry_of
from equiloop.continuation.subgroups import problem_with, regrouped
from equiloop.continuation.symmetries import Allowed, Finder, Symmetry, doubled
from equiloop.dynamics.potential import pairs
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.elements import ElementSet, Generator

# The harmonics of a relative equilibrium's null vectors are read off a shift by this part of the period.
HARMONICS = 31
# Where no symmetry picks a direction among the null vectors, so many are tried.
TRIES = 8
# The first point lies this far from the bifurcation, or else a few times a third as far.
AMPLITUDE = 0.01
# A branch on which the parameter changes less, over that distance, is vertical.
VERTICAL = 3e-9


class Junction:
    """The `starts` of the branches that leave an event: in a `window` of the parameter, before any `at`.

    `vertical` says whether a family also passes on which the parameter does not change.
    """

    def __init__(self, event: Event, start: Start, window: Sequence[float], at: Sequence[float]) -> None:
        self._point, self._window, self._at, self.vertical = event.point, window, at, False
        odd = event.name == DOUBLING
        mesh = doubled(event.point.mesh) if odd else event.point.mesh
        finder = Finder(mesh, Allowed.along(mesh.problem, event.point.parameter), LOOSELY)
        rigid = finder.is_rigid()
        symmetries = finder.symmetries(_telling_shifts(mesh, finder, event.nullity, odd) if rigid else None)
        self.starts: list[Start] = []
        if not odd and symmetry_of(event.point, LOOSELY) > symmetry_of(start.point):
            self.starts += self._more_symmetric(finder, None if rigid else symmetries)
        space = NullSpace(mesh, symmetries, event.nullity, odd)
        for mixture, by_symmetry in _directions(space):
            fixing = np.abs(space.actions @ mixture - mixture).max(axis=1) < FIXED
            subgroup = [each for each, fixes in zip(symmetries, fixing, strict=True) if fixes]
            problem, origin = problem_with(mesh.problem, subgroup)
            base = regrouped(space.mesh, problem, origin)
            rates = regrouped(replace(space.mesh, nodes=space.states(mixture)), problem, origin).nodes
            if rigid and _is_keplerian(base, rates):
                self.vertical = True
            elif point := self._leaving(base, rates, 0.0):
                self.starts.append(Start(point, problem, by_symmetry and not rigid))

    def _more_symmetric(self, finder: Finder, symmetries: list[Symmetry] | None) -> Iterator[Start]:
        """The family from which this branch itself bifurcates."""
        mesh = self._point.mesh
        if symmetries is None:
            problem, origin = rigid_problem(mesh.over_period().problem, finder, None)
        else:
            problem, origin = problem_with(mesh.problem, symmetries)
        base = resampled(regrouped(mesh, problem, origin))
        for rate in (1.0, -1.0):
            if point := self._leaving(base, 0 * base.nodes, rate):
                yield Start(point, problem)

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


def _is_keplerian(mesh: Mesh, rates: FloatArray) -> bool:
    """Whether a relative equilibrium's variation makes it pulsate in one shape, like an ellipse."""
    if abs(mesh.problem.exponent - 1) > FIXED or mesh.problem.softening:
        return False
    first, second = pairs(mesh.problem.bodies)
    gaps, changes = (each[:, 0, first] - each[:, 0, second] for each in (mesh.nodes, rates))
    growth = (gaps * changes).sum(axis=-1) / (gaps**2).sum(axis=-1)
    return bool(np.ptp(growth, axis=1).max() < FIXED < np.abs(growth).max())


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

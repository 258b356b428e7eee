"""Branch switching: the first points of the branches that leave a branch point or a period doubling.

The orbit's symmetries act on the null vectors of the action's Hessian there. Each line of null vectors that a
subgroup fixes has a branch with that subgroup, by the equivariant branching lemma (Golubitsky, Stewart and
Schaeffer, 1988). The orbit is moved a little way along each such line, and corrected with that subgroup
imposed.

A *mesh* holds an orbit's states at the *nodes* of multiple shooting. The parameter's *coordinate* is its
value on the scale in which steps are measured, and the *slope* is that coordinate's rate of change. A *rigid*
orbit is a relative equilibrium. The *kernel* consists of the symmetries that leave time alone.
"""

from __future__ import annotations

import math
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.curve import Point, first_point, free_nodes
from equiloop.continuation.event_kinds import EventKind
from equiloop.continuation.events import Event
from equiloop.continuation.null_space import NULL_VECTOR_TOLERANCE, NullSpace
from equiloop.continuation.remeshing import remeshed, with_new_nodes
from equiloop.continuation.request import Settings
from equiloop.continuation.starting import Start
from equiloop.continuation.subgroups import (
    SYMMETRY_TOLERANCE_AT_BIFURCATION,
    Subgroup,
    has_gained_symmetry,
    rigid_subgroup,
    subgroup_of,
    with_group,
)
from equiloop.dynamics.potential import pairs
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.symmetries import Symmetry, SymmetryFinder
from equiloop.symmetry.elements import ElementSet, Generator

# A branch's first point lies this far from the bifurcation, in units of the orbit's size.
FIRST_AMPLITUDE = 0.01
# If that fails, each further attempt goes a third as far.
AMPLITUDES = FIRST_AMPLITUDE / 3.0 ** np.arange(5)
# A corrected point belongs to the bifurcation only if it moved by less than this many amplitudes.
MOST_AMPLITUDES_MOVED = 4
# A branch is vertical if the parameter's coordinate changes by less than this over the first amplitude.
VERTICAL_CHANGE = 3e-9
# Where no symmetry picks a line among the null vectors, this many random directions are tried.
RANDOM_DIRECTIONS = 8
# The harmonics of a relative equilibrium's null vectors are read off a shift by the period over this prime,
# which tells apart those up to half of it.
PROBE_SHIFTS = 31


class Branches(NamedTuple):
    """What leaves a bifurcation. Along a vertical branch the parameter stays the same; it has no start."""

    starts: list[Start]
    has_vertical_branch: bool


class _NoStart(Enum):
    """Why a direction gave no branch to follow."""

    VERTICAL = auto()
    NOT_FOUND = auto()


class _Direction(NamedTuple):
    """A unit null vector, by its coefficients in the basis of a `NullSpace`."""

    coefficients: FloatArray
    is_fixed_line: bool  # whether it spans all that some subgroup fixes, so that it surely has a branch


def branches_leaving(event: Event, parent: Start, settings: Settings) -> Branches:
    """Return the branches that leave an event on the branch of `parent`: one of each congruent set."""
    junction = _Junction(event, settings)
    outcomes: list[Start | _NoStart] = []
    if event.kind is EventKind.BRANCH_POINT and has_gained_symmetry(event.point, since=parent.point):
        outcomes += junction.more_symmetric_family()
    outcomes += junction.branches_along_null_vectors()
    starts = [outcome for outcome in outcomes if isinstance(outcome, Start)]
    return Branches(starts, has_vertical_branch=any(outcome is _NoStart.VERTICAL for outcome in outcomes))


class _Junction:
    """The orbit at a bifurcation, with all its symmetries. At a period doubling it is run through twice."""

    def __init__(self, event: Event, settings: Settings) -> None:
        self._point = event.point
        self._nullity = event.nullity
        self._settings = settings
        self._doubles = event.kind is EventKind.PERIOD_DOUBLING
        self._mesh = event.point.mesh.doubled() if self._doubles else event.point.mesh

        allowed = settings.parameter.allowed_maps(self._mesh.problem)
        self._finder = SymmetryFinder(self._mesh, allowed, SYMMETRY_TOLERANCE_AT_BIFURCATION)
        self._is_rigid = self._finder.is_rigid()
        if self._is_rigid:
            self._symmetries = self._finder.symmetries(rigid_shifts=self._shifts_of_rigid_orbit())
        else:
            self._symmetries = self._finder.symmetries()

    def more_symmetric_family(self) -> list[Start | _NoStart]:
        """Start both ways along the family from which the parent branch itself bifurcates here."""
        if self._is_rigid:
            subgroup = rigid_subgroup(self._mesh.over_period().problem, self._finder, reflections=None)
        else:
            subgroup = subgroup_of(self._mesh.problem, self._symmetries)
        base = with_new_nodes(with_group(self._mesh, subgroup.problem, subgroup.origin))
        outcomes = [self._point_along(base, np.zeros_like(base.nodes), slope) for slope in (1.0, -1.0)]
        return [Start(each, subgroup.problem) if isinstance(each, Point) else each for each in outcomes]

    def branches_along_null_vectors(self) -> list[Start | _NoStart]:
        """Start along each of the most symmetric null vectors."""
        space = self._null_space(self._symmetries)
        outcomes: list[Start | _NoStart] = []
        for basis in space.most_symmetric_subspaces():
            in_subspace = [self._start_along(space, direction) for direction in _directions(space, basis)]
            # Rounding decides the sign of a null vector, and must not decide the numbers of the branches.
            outcomes += sorted(in_subspace, key=_first_value, reverse=True)
        return outcomes

    def _null_space(self, symmetries: list[Symmetry]) -> NullSpace:
        return NullSpace(self._mesh, symmetries, self._nullity, antiperiodic=self._doubles)

    def _start_along(self, space: NullSpace, direction: _Direction) -> Start | _NoStart:
        """Start along one null vector, with the symmetries that fix it."""
        subgroup = self._isotropy_subgroup(space, direction)
        base = with_group(space.mesh, subgroup.problem, subgroup.origin)
        # A variation has the same symmetries as the nodes that it moves, so it is regrouped in the same way.
        variation = replace(space.mesh, nodes=space.variation(direction.coefficients))
        node_rates = with_group(variation, subgroup.problem, subgroup.origin).nodes

        if self._is_rigid and _leads_to_keplers_ellipses(base, node_rates):
            return _NoStart.VERTICAL
        outcome = self._point_along(base, node_rates, slope=0.0)
        if isinstance(outcome, _NoStart):
            return outcome
        # Symmetries that a relative equilibrium's finite subgroup lacks may make two lines congruent.
        is_told_apart = direction.is_fixed_line and not self._is_rigid
        return Start(outcome, subgroup.problem, is_told_apart_by_symmetry=is_told_apart)

    def _isotropy_subgroup(self, space: NullSpace, direction: _Direction) -> Subgroup:
        """Return the subgroup of those symmetries that leave a null vector as it is."""
        vector = direction.coefficients
        are_fixing = np.abs(space.actions @ vector - vector).max(axis=1) < NULL_VECTOR_TOLERANCE
        fixing = [symmetry for symmetry, fixes in zip(self._symmetries, are_fixing, strict=True) if fixes]
        return subgroup_of(self._mesh.problem, fixing)

    def _point_along(self, base: Mesh, node_rates: FloatArray, slope: float) -> Point | _NoStart:
        """Return a point a little way from the bifurcation, whose orbit is `base`.

        In the direction taken, the nodes change by `node_rates` and the parameter's coordinate by `slope`.
        The point is the furthest that closes and passes over no value that the user asked for. If all pass
        over one, it is the nearest.
        """
        parameter = self._settings.parameter
        # A new branch may begin only between these values of the parameter.
        lowest, highest = self._settings.window
        found = None
        for amplitude in AMPLITUDES:
            value = parameter.value_at(self._point.coordinate + amplitude * slope)
            if not parameter.lowest <= value <= parameter.highest:
                continue
            guess = parameter.mesh_at(replace(base, nodes=base.nodes + amplitude * node_rates), value)
            point = first_point(guess, parameter, node_rates, slope)
            if point is None:
                continue
            if amplitude == FIRST_AMPLITUDE and self._is_on_vertical_branch(point):
                return _NoStart.VERTICAL

            guessed_nodes = guess.nodes[: len(free_nodes(point.shot))]
            distance = point.metric.norm(point.unknowns - np.append(guessed_nodes, self._point.coordinate))
            if distance < MOST_AMPLITUDES_MOVED * amplitude and lowest < point.value < highest:
                found = point
                if not self._passes_over_requested_value(point):
                    break
        if found is None:
            return _NoStart.NOT_FOUND
        return remeshed(found)

    def _is_on_vertical_branch(self, point: Point) -> bool:
        """Return whether the parameter has neither changed nor begun to, at the first amplitude."""
        change = abs(point.coordinate - self._point.coordinate)
        return max(change, abs(point.slope) * FIRST_AMPLITUDE) < VERTICAL_CHANGE

    def _passes_over_requested_value(self, point: Point) -> bool:
        """Return whether the user wants a member at a value between the bifurcation's and this point's."""
        low, high = sorted((self._point.value, point.value))
        return any(low < value < high for value in self._settings.at)

    def _shifts_of_rigid_orbit(self) -> int:
        """Return a number of time shifts of a relative equilibrium that hold every symmetry of its branches.

        Each null vector is one harmonic in time. So an element of the kernel, which multiplies it by a root
        of unity, is undone by a shift by that part of the harmonic's own period.
        """
        probe_shifts = 2 * PROBE_SHIFTS if self._doubles else PROBE_SHIFTS
        symmetries = self._finder.symmetries(rigid_shifts=probe_shifts)
        actions = self._null_space(symmetries).actions
        shifting = [index for index, each in enumerate(symmetries) if each.shift != 0 and not each.reverses]
        shortest_shift = actions[shifting[0] if shifting else 0]
        angles = np.abs(np.angle(np.linalg.eigvals(shortest_shift)))
        harmonics = np.rint(angles * probe_shifts / (2 * np.pi)).astype(int)

        kernel = [each.element for each in symmetries if each.shift == 0 and not each.reverses]
        identity = Generator.identity(self._mesh.problem.bodies, self._mesh.problem.dim)
        orders = [len(ElementSet(identity, [element])) for element in kernel]

        # The shifts must divide each harmonic's period by the order of each element.
        shifts = math.lcm(2, *orders) * math.lcm(*harmonics[harmonics > 0].tolist())
        is_affordable = shifts * len(kernel) <= 2 * MAX_GROUP_ORDER
        return shifts if is_affordable else 2


def _directions(space: NullSpace, basis: FloatArray) -> list[_Direction]:
    """Return the null vectors along which a branch is looked for, in the subspace with this `basis`."""
    dimension = basis.shape[1]
    if dimension > 1:
        draws = np.random.default_rng(0).standard_normal((RANDOM_DIRECTIONS, dimension))
        return [_Direction(basis @ draw / np.linalg.norm(draw), is_fixed_line=False) for draw in draws]
    line = basis[:, 0]
    # If some symmetry reverses the line, the bifurcation is a pitchfork, whose halves are congruent.
    is_pitchfork = np.abs(space.actions @ line + line).max(axis=1).min() <= NULL_VECTOR_TOLERANCE
    halves = [line] if is_pitchfork else [line, -line]
    return [_Direction(half, is_fixed_line=True) for half in halves]


def _first_value(outcome: Start | _NoStart) -> float:
    """Return the parameter's value at which a branch begins, or minus infinity if there is no branch."""
    return outcome.point.value if isinstance(outcome, Start) else -math.inf


def _leads_to_keplers_ellipses(mesh: Mesh, node_rates: FloatArray) -> bool:
    """Return whether a variation of a relative equilibrium makes it pulsate while it keeps its shape."""
    is_newtonian = abs(mesh.problem.exponent - 1) <= NULL_VECTOR_TOLERANCE and mesh.problem.softening == 0
    if not is_newtonian:
        return False
    first, second = pairs(mesh.problem.bodies)
    separations = mesh.nodes[:, 0, first] - mesh.nodes[:, 0, second]
    changes = node_rates[:, 0, first] - node_rates[:, 0, second]
    # The relative change of each pair's distance, (nodes, pairs).
    stretch = (separations * changes).sum(axis=-1) / (separations**2).sum(axis=-1)
    keeps_shape = np.ptp(stretch, axis=1).max() < NULL_VECTOR_TOLERANCE
    pulsates = np.abs(stretch).max() > NULL_VECTOR_TOLERANCE
    return bool(keeps_shape and pulsates)

"""Points of a family's curve, and the corrector that finds them (theory.md, eq. 35).

A place is one flat array: the states at the nodes that are unknowns, and then the parameter's coordinate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.parameter import Parameter
from equiloop.continuation.subgroups import node_times
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import LEAST_DAMPING, BoundaryValueProblem, Shot, Step
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.corrector import LONGEST_STEP, Options
from equiloop.stability.linearisation import Linearisation

# The defects at which a member is done, and at which it still counts.
GOAL, TOLERANCE = 3e-13, Options().tolerance
ITERATIONS = 9
# From this many, the variations cost so much that steps with borrowed derivatives pay, while each cuts the
# defect by the factor.
MANY_VARIATIONS, CONTRACTION = 40, 5.0
# As a share of the defect. Near a branch point it keeps a step from sliding to the other branch.
DAMPING = 1e-2
# Above the error of the parameter's column, and below the singular values that are not zero.
TANGENT_DAMPING = 1e-7
# Nodes are chosen anew when a node's time scale, or an arc's growth, has changed by this factor.
DRIFT = 2.5
# A node is in an encounter at this share of the calmest one's time scale, and does harm above this residual.
ENCOUNTER, HARM = 1e-2, 3e-12


@dataclass(frozen=True, eq=False)
class Point:
    """An orbit of the family. The `tangent` is a place's derivative by the length along the curve."""

    shot: Shot
    parameter: Parameter
    tangent: FloatArray

    @property
    def mesh(self) -> Mesh:
        return self.shot.mesh

    @property
    def value(self) -> float:
        return self.parameter.value(self.mesh.problem)

    @cached_property
    def place(self) -> FloatArray:
        return np.append(self.mesh.nodes[: len(self.shot.mismatches)], self.parameter.coordinate(self.value))

    @cached_property
    def linearisation(self) -> Linearisation:
        return Linearisation(self.mesh, self.shot)

    @cached_property
    def timescales(self) -> FloatArray:
        return potential.timescales(self.mesh.problem, self.mesh.nodes[: len(self.shot.mismatches), 0])

    @cached_property
    def _weights(self) -> FloatArray:
        """Of the nodes. One in an encounter moves fast, and counts less."""
        typical = np.sort(self.timescales)[len(self.timescales) // 2]
        return np.minimum(1, 2 * self.timescales / typical)[:, None] / np.sqrt(len(self.timescales))

    def _scaled(self, change: FloatArray) -> FloatArray:
        """In coordinates whose norm is the length."""
        return np.append(_step(self.shot, change).nodes * self._weights, change[-1])

    def length(self, change: FloatArray) -> float:
        return float(np.linalg.norm(self._scaled(change)))

    def overlap(self, first: FloatArray, second: FloatArray) -> float:
        return float(self._scaled(first) @ self._scaled(second))

    def near(
        self, place: FloatArray, direction: FloatArray, value: float | None = None, goal: float = GOAL
    ) -> Point | None:
        """The point that lies across a `direction` from a place; or the one there with just this `value`."""
        try:
            nodes = self.mesh.nodes.copy()
            nodes[: len(self.shot.mismatches)] = place[:-1].reshape(-1, *nodes.shape[1:])
            held = value is not None
            value = self.parameter.value_at(float(place[-1])) if value is None else value
            mesh = self.parameter.at(replace(self.mesh, nodes=nodes), value)
            shoot, across = self.shot.equations.shoot, None if held else direction
            coordinates = self.shot.coordinates.for_problem(mesh.problem)
            if coordinates.size < MANY_VARIATIONS:
                shot = shoot(mesh, coordinates)
            else:
                shot = _by_chords(shoot(mesh, coordinates, like=self.shot), across, goal)
            closed = _closed(shot, across, goal)
        except EquiloopError:
            return None
        return _point(closed, self.parameter, direction) if closed else None

    def has_drifted(self, earlier: Point) -> bool:
        """Whether the nodes or the units suit this point much less than the `earlier` one."""
        now, then = (np.abs(point.shot.transition_matrices).max() for point in (self, earlier))
        sizes = [np.abs(point.mesh.nodes[:, 0]).max() for point in (self, earlier)]
        ratios = np.append(self.timescales / earlier.timescales, sizes[0] / sizes[1])
        return bool(now > DRIFT**2 * then or np.abs(np.log(ratios)).max() > np.log(DRIFT))

    def reverses_in_encounter(self) -> bool:
        """Whether the time reflection holds a node so deep in an encounter that rounding it does harm."""
        mesh = self.mesh
        if not mesh.problem.s or self.linearisation.given.defect < HARM:
            return False
        timescales = potential.timescales(mesh.problem, mesh.nodes[:, 0])
        return bool(timescales.min() < ENCOUNTER * timescales.max())

    def remeshed(self, mirrored: bool = True) -> Point:
        """The same point with new nodes and units, if those close too; or with no time reflection imposed."""
        nudge, problem, slope = 1e-7, self.mesh.problem, float(self.tangent[-1])
        try:
            mesh = resampled(self.mesh if mirrored else replace(self.mesh, problem=replace(problem, s=None)))
            ahead = self.shot.moved(_step(self.shot, self.tangent) * nudge).mesh
            rates = (ahead.states(mesh.times) - mesh.nodes) / nudge
        except EquiloopError:
            return self
        point = start_at(mesh, self.parameter, rates, slope, held=False) or self
        # New phase conditions can turn the tangent far, but not the parameter's course.
        if point.tangent[-1] * slope < -(nudge**2):
            point.tangent[:] *= -1
        return point


def resampled(mesh: Mesh) -> Mesh:
    group = mesh.problem.group
    times = node_times(
        mesh, group.shifts, bool(group.s), 0.0 if group.s else float(mesh.times[0]) % mesh.span
    )
    return replace(mesh, times=times, nodes=mesh.states(times))


def start_at(mesh: Mesh, parameter: Parameter, rates: FloatArray, rate: float, held: bool) -> Point | None:
    """The point at a mesh that nearly closes. Its tangent is the nearest to these `rates` of the nodes and
    this `rate` of the parameter. If `held`, the parameter keeps its value.
    """
    try:
        coordinates = ScaledCoordinates.fitting(Flow(mesh.problem), mesh.nodes)
        shot = BoundaryValueProblem((parameter,)).shoot(mesh, coordinates)
        direction = np.append(rates[: len(shot.mismatches)], rate)
        closed = _closed(shot, None if held else direction, GOAL)
    except EquiloopError:
        return None
    return _point(closed, parameter, direction) if closed else None


def _step(shot: Shot, change: FloatArray) -> Step:
    return Step(shot.coordinates.vectors(change[:-1].reshape(-1, *shot.mesh.nodes.shape[1:])), change[-1:])


def _solutions(shot: Shot, normal: Step, damping: float) -> tuple[Step, Step]:
    """Newton's step; and the `normal`'s part that changes no mismatch."""
    right = np.stack([-shot.mismatches, 0 * shot.mismatches], axis=-1)
    anchors = normal.nodes[..., None] * [0, 1], normal.scalars[..., None] * [0, 1]
    nodes, scalars = shot.jacobian.solve_near(right, damping, anchors)
    return Step(nodes[..., 0], scalars[..., 0]), Step(nodes[..., 1], scalars[..., 1])


def _normal(shot: Shot, direction: FloatArray | None) -> Step:
    """To the plane across a direction, or to that of one value of the parameter."""
    if direction is None:
        return Step(0 * shot.mismatches, np.ones(1))
    step = _step(shot, direction)
    return Step(step.nodes / len(step.nodes), step.scalars)


def _newton_step(shot: Shot, direction: FloatArray | None) -> Step:
    """Within the plane across a direction, or that of one value of the parameter."""
    normal = _normal(shot, direction)
    step, free = _solutions(shot, normal, max(DAMPING * shot.defect, LEAST_DAMPING))
    across = [
        float(np.vdot(normal.nodes, each.nodes) + normal.scalars @ each.scalars) for each in (step, free)
    ]
    step += free * (-across[0] / across[1])
    return replace(step, scalars=np.zeros(1)) if direction is None else step


def _by_chords(shot: Shot, direction: FloatArray | None, goal: float) -> Shot:
    """Newton's method with the derivatives held, for as long as it converges fast. The result has its own."""
    while shot.defect > goal and (step := _newton_step(shot, direction)).length < LONGEST_STEP:
        moved = shot.moved_by_chord(step)
        if not moved.defect < shot.defect / CONTRACTION:
            break
        shot = moved
    return shot.equations.shoot(shot.mesh, shot.coordinates)


def _closed(shot: Shot, direction: FloatArray | None, goal: float) -> Shot | None:
    """Newton's method within a plane. It gives up early, since a shorter step is the better remedy."""
    best, first, stalls = shot, shot.defect, 0
    for iteration in range(ITERATIONS):
        if shot.defect < goal or stalls == 2:
            break
        step = _newton_step(shot, direction)
        if not step.length < 5 * LONGEST_STEP or (iteration > 1 and shot.defect > first):
            break
        # A step along a nearly flat direction may raise the defect, and still be progress.
        before = shot.defect
        if shot.coordinates.size < MANY_VARIATIONS:
            shot = shot.moved(step)
        else:
            shot = _by_chords(shot.moved_by_chord(step), direction, goal)
        best = min(best, shot, key=lambda each: each.defect)
        if shot.defect > before / 3 and best.defect < TOLERANCE:
            stalls += 1 if step.length > 1e3 * before else 2 - stalls
    # Iterations that run out have not reached the rounding floor.
    return best if best.defect < (TOLERANCE if stalls else 30 * GOAL) else None


def _point(shot: Shot, parameter: Parameter, direction: FloatArray) -> Point:
    _, free = _solutions(shot, _normal(shot, direction), TANGENT_DAMPING)
    point = Point(shot, parameter, np.append(shot.coordinates.states(free.nodes), free.scalars))
    point.tangent[:] /= point.length(point.tangent)
    return point


class Interval:
    """The curve between two points with the same nodes. A position on it is a fraction of the way."""

    def __init__(self, first: Point, last: Point) -> None:
        self.first, self.last, self.length = first, last, first.length(last.place - first.place)
        self._found = {0.0: first, 1.0: last}

    def guess(self, position: float) -> tuple[FloatArray, FloatArray]:
        """Hermite's cubic and its direction, also beyond the ends."""
        start, chord = self.first.place, self.last.place - self.first.place
        leaving, arriving = self.length * self.first.tangent, self.length * self.last.tangent
        square, cube = 3 * chord - 2 * leaving - arriving, leaving + arriving - 2 * chord
        place = start + position * (leaving + position * (square + position * cube))
        return place, leaving + position * (2 * square + 3 * position * cube)

    def at(self, position: float) -> Point:
        """It is closed to the rounding floor, since an event is only as exact as its orbit."""
        if position not in self._found:
            place, direction = self.guess(position)
            # The cubic's errors at the nearest points found are mostly its error here.
            nearest = sorted(self._found, key=lambda known: abs(known - position))[:2]
            errors = [self._found[known].place - self.guess(known)[0] for known in nearest]
            share = np.clip((position - nearest[0]) / (nearest[1] - nearest[0]), -1, 1)
            point = self._found[nearest[0]].near(
                place + errors[0] + share * (errors[1] - errors[0]), direction, goal=GOAL / 30
            )
            if point is None:
                raise LostError
            self._found[position] = point
        return self._found[position]

    def is_broken_at(self, position: float) -> bool:
        """Whether the points found on its two sides lie apart, and so on two curves."""
        below = max((known for known in self._found if known < position), default=position)
        above = min((known for known in self._found if known > position), default=position)
        return any(
            self.first.length(self.at(side).place - self.at(position).place)
            > 5 * abs(side - position) * self.length + 1e-5
            for side in (below, above)
        )


class LostError(Exception):
    """The corrector failed between two points, so the step was too long."""

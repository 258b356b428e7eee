"""Choosing an orbit's nodes, and choosing them anew when it has changed shape along its family.

A *mesh* holds the orbit's states at the *nodes* of multiple shooting, over one *time shift*: the part of the
period after which a symmetry repeats the orbit. The *time scale* at a node is that of the fastest pair of
bodies. The *defect* is the largest gap between the arcs that join the nodes, relative to the orbit's size.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.bordered import as_step
from equiloop.continuation.curve import Point, first_point
from equiloop.continuation.subgroups import SAME_PHASE
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh, choose_nodes

# A mesh no longer suits an orbit whose size, or whose time scale at some node, has changed by this factor.
LARGEST_DRIFT = 2.5
# Nor does it if the arcs amplify errors this many times more than they did.
LARGEST_AMPLIFICATION_GROWTH = LARGEST_DRIFT**2
# A node lies in a close encounter if its time scale is below this share of the longest at any node.
ENCOUNTER_TIMESCALE_SHARE = 1e-2
# Such a node does harm once the defect over a whole time shift is above this.
HARMFUL_DEFECT = 3e-12
# The tangent is carried over to new nodes by a finite difference over this length of the curve.
TANGENT_DIFFERENCE = 1e-7
# A slope, the parameter's derivative along the curve, is known to about that length. So the sign of a product
# of two slopes means nothing below its square.
LEAST_SLOPE_PRODUCT = TANGENT_DIFFERENCE**2
# If one node would do, a second is put at this share of the rest, where no symmetry can fix it.
GOLDEN_SECTION = 0.381966


def has_outgrown_mesh(point: Point, meshed_for: Point) -> bool:
    """Return whether the nodes or the units suit a point much less than the one they were chosen for."""
    if point.amplification > LARGEST_AMPLIFICATION_GROWTH * meshed_for.amplification:
        return True
    ratios = (point.metric.timescales / meshed_for.metric.timescales).tolist()
    ratios.append(point.largest_coordinate / meshed_for.largest_coordinate)
    return max(ratios) > LARGEST_DRIFT or min(ratios) < 1 / LARGEST_DRIFT


def reflection_is_in_encounter(point: Point) -> bool:
    """Return whether the time reflection pins a node so deep in an encounter that rounding it does harm.

    The time reflection is `problem.s`. It forces a node onto each moment about which it reflects.
    """
    timescales = point.metric.timescales.tolist()
    is_in_encounter = min(timescales) < ENCOUNTER_TIMESCALE_SHARE * max(timescales)
    if point.mesh.problem.s is None or not is_in_encounter:
        return False
    return point.linearisation.given.defect >= HARMFUL_DEFECT


def remeshed(point: Point) -> Point:
    """Return the same orbit with new nodes and units. If those do not close, return the point as it is."""
    return _moved_to_new_nodes(point, point.mesh)


def remeshed_without_reflection(point: Point) -> Point:
    """Return `remeshed`, with no time reflection imposed, so that no node is pinned to any moment."""
    return _moved_to_new_nodes(point, replace(point.mesh, problem=replace(point.mesh.problem, s=None)))


def _moved_to_new_nodes(point: Point, orbit: Mesh) -> Point:
    """Return the point on new nodes for `orbit`, which is the point's own mesh with the group to impose."""
    try:
        mesh = with_new_nodes(orbit)
        a_little_ahead = point.shot.moved(as_step(point.shot, point.tangent) * TANGENT_DIFFERENCE).mesh
        node_rates = (a_little_ahead.states(mesh.times) - mesh.nodes) / TANGENT_DIFFERENCE
    except EquiloopError:
        return point
    moved = first_point(mesh, point.parameter, node_rates, point.slope)
    if moved is None:
        return point
    # New phase conditions can turn the tangent far, but the parameter must go on the way it went.
    if moved.slope * point.slope < -LEAST_SLOPE_PRODUCT:
        return moved.reversed()
    return moved


def with_new_nodes(mesh: Mesh) -> Mesh:
    """Return the same orbit with well-placed nodes. With a time reflection, the first is at time 0."""
    group = mesh.problem.group
    if group.s is None:
        times = node_times(mesh, group.shifts, float(mesh.times[0]) % mesh.span, mirrored=False)
    else:
        times = node_times(mesh, group.shifts, 0.0, mirrored=True)
    return replace(mesh, times=times, nodes=mesh.states(times))


def node_times(mesh: Mesh, shifts: int, start: float, *, mirrored: bool) -> FloatArray:
    """Return at least two good times for nodes, within a span of period / `shifts` that begins at `start`.

    If `mirrored`, they are symmetric about the middle of that span, and include its start and its middle.
    """
    span = mesh.period / shifts
    length = span / 2 if mirrored else span
    step_times, timescales = _integrator_steps(mesh, start, length, margin=SAME_PHASE * span)
    chosen = step_times[choose_nodes(step_times, timescales)]
    if mirrored:
        chosen = np.union1d(chosen, [0.0])
    if len(chosen) == 1:
        chosen = np.append(chosen, chosen[0] + GOLDEN_SECTION * (length - chosen[0]))
    if mirrored:
        mirror_images = span - chosen[1:][::-1]
        chosen = np.concatenate([chosen, [length], mirror_images])
    return start + chosen


def _integrator_steps(
    mesh: Mesh, start: float, length: float, margin: float
) -> tuple[FloatArray, FloatArray]:
    """Return when the integrator's steps begin, within a `length` after `start`, and the time scale at each.

    The times are counted from `start`. The integration restarts at each old node that is more than `margin`
    after it, since a single arc could leave an unstable orbit.
    """
    whole = mesh.over_period()
    offsets = (whole.times - start) % mesh.period
    inside = np.flatnonzero((offsets > margin) & (offsets < length * (1 - SAME_PHASE)))
    inside = inside[np.argsort(offsets[inside])]

    arc_starts = np.append(0.0, offsets[inside])
    states = np.concatenate([mesh.states(np.array([start])), whole.nodes[inside]])
    arcs = whole.new_flow().steps(states, np.diff(arc_starts, append=length))
    times = np.concatenate([begin + arc.times for begin, arc in zip(arc_starts, arcs, strict=True)])
    return times, np.concatenate([arc.timescales for arc in arcs])

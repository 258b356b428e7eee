"""Imposing some of an orbit's symmetries as its problem's group, and putting that group into words."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.symmetries import Symmetry, listed
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.symmetry.elements import ElementSet, Generator, cycles
from equiloop.symmetry.problem import Problem

# Fractions of the period that differ by less are one time. A reversal is found to about 1e-10.
SAME_TIME = 1e-7
# A second node stands here in the domain if there is no other: at no symmetric time.
GENERIC = 0.381966


def problem_with(problem: Problem, symmetries: list[Symmetry]) -> tuple[Problem, float]:
    """The problem of a group of `symmetries`, and the fraction of the period at which its time begins.

    A problem's r cannot repeat a loop within the period, so of such a group it takes the part that it can.
    """
    forward = [each for each in symmetries if not each.reverses]
    identity, kernel = Generator.identity(problem.bodies, problem.dim), list[Generator]()
    members = ElementSet(identity, [])
    for element in (each.element for each in forward if each.shift == 0):
        if element not in members:
            kernel.append(element)
            members = ElementSet(identity, kernel)
    mirrors = [each for each in symmetries if each.reverses]
    mirror = min(mirrors, key=lambda each: round((each.shift + SAME_TIME) % 1, 7), default=None)
    origin = mirror.shift / 2 if mirror and SAME_TIME < mirror.shift < 1 - SAME_TIME else 0.0
    shifts = sorted({each.shift for each in forward if each.shift})
    for shift in [each for each in shifts if abs(1 / each - round(1 / each)) < SAME_TIME] + [1.0]:
        options = [each.element for each in forward if each.shift == shift]
        r = min(options, key=lambda element: not element.has_order(round(1 / shift)), default=None)
        with suppress(EquiloopError):
            typed = replace(problem, kernel=tuple(kernel), r=r, s=mirror.element if mirror else None)
            group = typed.group
            if group.shifts == round(1 / shift):
                return replace(typed, kernel=group.kernel_generators, r=r and group.r, s=group.s), origin
    return replace(problem, kernel=(), r=None, s=None), 0.0


def regrouped(mesh: Mesh, problem: Problem, origin: float = 0.0) -> Mesh:
    """The same orbit with another of its groups, and its time counted from a fraction of the period.

    The nodes are the old ones, and any end of a domain that was none.
    """
    if problem == mesh.problem and not origin:
        return mesh
    whole, span = mesh.over_period(), mesh.period / problem.group.shifts
    fractions = (whole.times / mesh.period - origin + SAME_TIME) % 1 - SAME_TIME
    order = np.argsort(fractions)
    order = order[fractions[order] < 1 / problem.group.shifts - SAME_TIME]
    times, nodes = fractions[order] * mesh.period, whole.nodes[order]
    for end in (0.0, span / 2) if problem.s else (0.0,) * (not len(times)):
        there = np.abs(times - end) <= SAME_TIME * mesh.period
        state = nodes[there] if there.any() else whole.states(np.array([end + origin * mesh.period]))
        times, nodes = np.append(times[~there], end), np.concatenate([nodes[~there], state[:1]])
    order = np.argsort(times)
    return Mesh(problem, mesh.period, times[order], nodes[order])


def node_times(mesh: Mesh, shifts: int, mirrored: bool, start: float) -> FloatArray:
    """Good times for nodes in one of so many time shifts from `start`; if `mirrored`, about its middle."""
    span = mesh.period / shifts
    length, first = span / (1 + mirrored), mesh.states(np.array([start]))
    # Arc by arc, since one integration over the whole domain could leave an unstable orbit.
    whole = mesh.over_period()
    offsets = (whole.times - start) % mesh.period
    inside = np.flatnonzero((offsets > SAME_TIME * span) & (offsets < length * (1 - SAME_TIME)))
    inside = inside[np.argsort(offsets[inside])]
    starts = np.append(0.0, offsets[inside])
    arcs = Flow(whole.problem).steps(
        np.concatenate([first, whole.nodes[inside]]), np.diff(starts, append=length)
    )
    times = np.concatenate([begin + arc.times for begin, arc in zip(starts, arcs, strict=True)])
    chosen = times[choose_nodes(times, np.concatenate([arc.timescales for arc in arcs]))]
    if mirrored:
        chosen = np.union1d(chosen, [0.0])
    if len(chosen) == 1:
        chosen = np.append(chosen, chosen[0] + GENERIC * (length - chosen[0]))
    return start + (np.concatenate([chosen, [length], span - chosen[:0:-1]]) if mirrored else chosen)


def calm_node(mesh: Mesh) -> int:
    """A node away from encounters, and from the symmetric moments at which a variation may vanish."""
    phases = mesh.times / mesh.span * 24
    symmetric = np.abs(phases - np.rint(phases)) < 1e-3
    timescales = potential.timescales(mesh.problem, mesh.nodes[:, 0])
    return int(np.argmin(2 * symmetric + (timescales < np.median(timescales) / 2)))


def described(problem: Problem) -> str:
    """Its group, in a few words."""
    group = problem.group
    if group.order == 1:
        return "no symmetry"
    parts = [
        f"{role} = ({_kind(generator.matrix)}, {cycles(generator.sigma)})"
        + (f" after T/{group.shifts}" if role == "r" else "")
        for role, generator in problem.roles()
    ]
    one_curve = any(
        not each.reverses
        and _kind(each.element.matrix) == "Id"
        and cycles(each.element.sigma).count(",") == problem.bodies - 1
        for each in listed(problem)
    )
    return f"a group of order {group.order}, {'a' if one_curve else 'not a'} choreography: {', '.join(parts)}"


def _kind(rho: FloatArray) -> str:
    dim, proper = len(rho), np.linalg.det(rho) > 0
    for sign, name in ((1, "Id"), (-1, "-Id")):
        if np.allclose(rho, sign * np.eye(dim), atol=1e-6):
            return name
    if not proper and abs(np.trace(rho) - (dim - 2)) < 1e-6:
        return "a reflection"
    cosine = (np.trace(rho) - (dim - 2) * (1 if proper else -1)) / 2
    turn = Fraction(float(np.arccos(np.clip(cosine, -1, 1)) / (2 * np.pi))).limit_denominator(MAX_GROUP_ORDER)
    return f"{turn} of a turn" + ("" if proper else " with a reflection")

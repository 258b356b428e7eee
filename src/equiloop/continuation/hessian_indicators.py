"""The indicators that come from the Hessian of the action (theory.md, eq. 36).

An *indicator* is a list of numbers whose zeros are a family's bifurcations. The generator r of the orbit's
symmetry group shifts time by T / c, where T is the period and c is `shifts` in the code. On the loops of
twice the period, the Hessian splits into one block for each character chi = exp(i pi k / c), by which that
time shift multiplies a variation. Even k give the loops of the period, whose zero eigenvalues are folds and
branch points. Odd k give the loops that change sign after a period, whose zero eigenvalues are period
doublings. Blocks k and 2 c - k have the same eigenvalues, so k runs from 0 to c.

The trivial variations, a time shift and the rotations, are null all along a family and are projected out.

Each block is *condensed*: the variations are eliminated except at one or two *nodes*, the states that the
orbit's *mesh* holds. That leaves a small matrix (`condensing.py`).
"""

from __future__ import annotations

import math
import statistics
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.continuation.block_kernels import blocks_without_trivial
from equiloop.continuation.condensing import condense
from equiloop.continuation.curve import Point
from equiloop.continuation.indicators import SIGN_MARGIN, Indicator, IndicatorKey, IndicatorKind
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import JacobiCoordinates, frame_rotation
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations, null_space

# The least noise in the condensed Hessian, relative to its largest entry.
LEAST_FORM_NOISE = 1e-12
# A body without mass has no part in the action. It is given this share of the heaviest mass.
STAND_IN_MASS = 1e-14
# A trivial variation depends on the others if its part across them is below this share of the orbit's size,
# as the time shift does on the rotation on a circular orbit.
DEPENDENT_VARIATIONS = 1e-6
# The trivial eigenvalues are moved to this many times a bound on the others, and are then dropped.
LIFT_MARGIN = 2.0
# Symmetries tend to fall on the multiples of one of this many parts of a time shift.
SYMMETRIC_MOMENTS = 24
# A node is at such a moment if it lies within this share of a part.
AT_SYMMETRIC_MOMENT = 1e-3


class _Blocks(NamedTuple):
    """What the blocks of all the orbits with one time shift have in common."""

    keys: list[IndicatorKey]
    rotations: ComplexArray  # (count, dim, dim): the transposed generators whose variations lie in one block
    homes: IntArray  # the block of each of those, and last that of the time shift


def hessian_indicators(point: Point, guide: Point, *, rotating: bool) -> dict[IndicatorKey, Indicator]:
    """Return the eigenvalues of each block of the condensed Hessian, without the trivial ones.

    The Hessian is condensed to the node that suits the `guide`, a point with the same node times. The
    eigenvalues depend on that node, so they vary smoothly only among points that share a guide.

    The family is `rotating` if its frame rotates anywhere along it. Then only rotations about z are trivial.
    """
    mesh = _with_time_shift_only(point.mesh, point.shot.flow)
    # Every time shift has the same time scales, if the mesh now covers several.
    scales = guide.metric.timescales.tolist() * (len(mesh.times) // len(point.mesh.times))
    typical_scale = statistics.median(scales)
    mesh = mesh.from_node(_generic_node(mesh, scales, typical_scale))
    problem = mesh.problem
    jacobi = mesh.new_flow().with_weights(problem.mass_array).jacobi

    condensed = condense(mesh, typical_scale**-2, jacobi.size)
    constant, coupling = condensed.closed_up(_first_to_last(mesh, jacobi))
    keys, rotations, homes = _blocks_of(problem.group.r, problem.group.shifts, rotating=rotating)
    plain, weighted = _trivial_variations(condensed.states, rotations, typical_scale, jacobi)
    positions = condensed.states[:, 0].ravel()
    negligible = DEPENDENT_VARIATIONS * math.sqrt(positions @ positions)
    # No eigenvalue of a block is above the sum of the norms of its three terms.
    lift = LIFT_MARGIN * (math.sqrt(np.vdot(constant, constant)) + 2 * math.sqrt(np.vdot(coupling, coupling)))

    blocks = np.empty((len(keys), *constant.shape), dtype=complex)
    ranks = np.empty(len(keys), dtype=np.int64)
    noise = blocks_without_trivial(
        constant, coupling, lift, plain, weighted, homes, negligible, blocks, ranks
    )
    band = SIGN_MARGIN * max(noise, LEAST_FORM_NOISE * condensed.largest_entry)
    spectra = np.linalg.eigvalsh(blocks).tolist()
    return {
        key: Indicator(spectrum[: len(spectrum) - rank], band, condensed.hidden_negatives)
        for key, spectrum, rank in zip(keys, spectra, ranks.tolist(), strict=True)
    }


def _key_of_block(block: int, shifts: int) -> IndicatorKey:
    kind = IndicatorKind.PERIODIC if block % 2 == 0 else IndicatorKind.ANTIPERIODIC
    has_real_character = block in (0, shifts)
    return IndicatorKey(kind, block, copies=1 if has_real_character else 2)


def _with_time_shift_only(mesh: Mesh, flow: Flow) -> Mesh:
    """Return the orbit with r as its only symmetry, and with a mass for every body.

    The blocks need r^c to be the identity. If it is another element of the kernel, the subgroup that leaves
    time alone, r is dropped too. The new mesh derives its flows from `flow`, which is quicker than making
    them, and so it must stay in this thread.
    """
    problem = mesh.problem
    if not _has_order(problem.group.r, problem.group.shifts):
        mesh = mesh.over_period()
        problem = mesh.problem
    masses = problem.masses
    if 0 in masses:
        masses = tuple(mass or STAND_IN_MASS * max(masses) for mass in masses)
    if masses is not problem.masses or problem.group.order > problem.group.shifts:
        problem = replace(problem, masses=masses, kernel=(), s=None)
    return Mesh(problem, mesh.period, mesh.times, mesh.nodes, flow.for_problem)


@lru_cache(maxsize=64)
def _has_order(r: Generator, power: int) -> bool:
    return r.has_order(power)


def _generic_node(mesh: Mesh, scales: list[float], typical_scale: float) -> int:
    """Return the first node that is neither at a symmetric moment nor, if possible, in an encounter.

    At a symmetric moment a null vector may vanish, and the Hessian condensed to that node would not show it.
    `scales` has the time scale at each node.
    """
    part = mesh.span / SYMMETRIC_MOMENTS
    drawbacks = [
        (abs(math.remainder(time, part)) < AT_SYMMETRIC_MOMENT * part, scale < typical_scale / 2)
        for time, scale in zip(mesh.times.tolist(), scales, strict=True)
    ]
    return drawbacks.index(min(drawbacks))


def _first_to_last(mesh: Mesh, jacobi: JacobiCoordinates) -> FloatArray:
    """Return E of eq. 36, which carries a variation of the first node to that of the last, in fixed axes."""
    problem = mesh.problem
    element = problem.group.r
    if problem.omega != 0:
        element = Generator.of(frame_rotation(problem, mesh.span) @ element.matrix, element.sigma)
    return jacobi.restricted(element.operator())


@lru_cache(maxsize=64)
def _blocks_of(r: Generator, shifts: int, *, rotating: bool) -> _Blocks:
    """Return the blocks for a time shift r of this order.

    The variation of an infinitesimal rotation A lies in the block of the character chi if A r = chi r A.
    """
    any_problem = Problem("", bodies=2, dim=len(r.rho), omega=1.0 if rotating else 0.0)
    rotations = free_rotations(any_problem)
    in_blocks = []
    homes = []
    for block in range(shifts + 1):
        character = np.exp(1j * np.pi * block / shifts)
        commutators = rotations @ r.matrix - character * r.matrix @ rotations
        combinations = null_space(commutators.reshape(len(rotations), -1).T)
        in_blocks.append(np.tensordot(combinations.T, rotations, 1))
        homes += [block] * combinations.shape[1]
    keys = [_key_of_block(block, shifts) for block in range(shifts + 1)]
    return _Blocks(keys, np.concatenate(in_blocks).swapaxes(1, 2), np.array([*homes, 0]))


def _trivial_variations(
    states: FloatArray, rotations: ComplexArray, time: float, jacobi: JacobiCoordinates
) -> tuple[ComplexArray, ComplexArray]:
    """Return how the rotations, and then a shift by this `time`, move the positions of some `states`.

    Each variation is a row, which is given as it stands and in Jacobi coordinates.
    """
    moved: ComplexArray = np.concatenate([states[:, 0] @ rotations[:, None], time * states[None, :, 1]])
    in_jacobi = moved.reshape(-1, jacobi.from_flat.shape[1]) @ jacobi.from_flat.T
    return moved.reshape(len(moved), -1), in_jacobi.reshape(len(moved), -1)

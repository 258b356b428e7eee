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

from dataclasses import replace
from functools import lru_cache

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.continuation.condensing import CondensedHessian, condense
from equiloop.continuation.indicators import SIGN_MARGIN, Indicator, IndicatorKey, IndicatorKind
from equiloop.dynamics.frames import JacobiCoordinates, frame_rotation
from equiloop.dynamics.potential import timescales
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations, null_space

# The least noise in the condensed Hessian, relative to its largest entry.
LEAST_FORM_NOISE = 1e-12
# A body without mass has no part in the action. It is given this share of the heaviest mass.
STAND_IN_MASS = 1e-14
# The trivial variations are dependent if a singular value is below this share of the orbit's size, as the
# time shift and the rotation are on a circular orbit.
DEPENDENT_VARIATIONS = 1e-6
# Symmetries tend to fall on the multiples of one of this many parts of a time shift.
SYMMETRIC_MOMENTS = 24
# A node is at such a moment if it lies within this share of a part.
AT_SYMMETRIC_MOMENT = 1e-3


def hessian_indicators(mesh: Mesh, *, rotating: bool) -> dict[IndicatorKey, Indicator]:
    """Return the eigenvalues of each block of the condensed Hessian, without the trivial ones.

    The family is `rotating` if its frame rotates anywhere along it. Then only rotations about z are trivial.
    """
    mesh = _with_time_shift_only(mesh)
    mesh = mesh.from_node(_generic_node(mesh))
    problem = mesh.problem
    shifts = problem.group.shifts
    jacobi = JacobiCoordinates(problem)
    squared_frequency = float(np.median(timescales(problem, mesh.nodes[:, 0]))) ** -2

    condensed = condense(mesh, squared_frequency, jacobi.size)
    blocks = _blocks(condensed, mesh, jacobi)
    spectra = list(np.linalg.eigvalsh(blocks))
    noise = LEAST_FORM_NOISE * condensed.largest_entry

    for block, rotations in _rotations_by_block(problem.group.r, shifts, rotating=rotating).items():
        variations = _rotation_variations(condensed.states, rotations)
        if block == 0:
            time_shift = condensed.states[:, 1].ravel() / np.sqrt(squared_frequency)
            variations = np.column_stack([variations, time_shift])
        trivial, weights, others = _split_space(variations, condensed.states, jacobi)
        if len(weights) == 0:
            continue
        # The trivial variations are null, so what the block makes of them measures its noise.
        noise = max(noise, np.abs(blocks[block] @ trivial * weights).max())
        spectra[block] = np.linalg.eigvalsh(others.conj().T @ blocks[block] @ others)

    return {
        _key_of_block(block, shifts): Indicator(eigenvalues, SIGN_MARGIN * noise, condensed.hidden_negatives)
        for block, eigenvalues in enumerate(spectra)
    }


def _key_of_block(block: int, shifts: int) -> IndicatorKey:
    kind = IndicatorKind.PERIODIC if block % 2 == 0 else IndicatorKind.ANTIPERIODIC
    has_real_character = block in (0, shifts)
    return IndicatorKey(kind, block, copies=1 if has_real_character else 2)


def _with_time_shift_only(mesh: Mesh) -> Mesh:
    """Return the orbit with r as its only symmetry, and with a mass for every body.

    The blocks need r^c to be the identity. If it is another element of the kernel, the subgroup that leaves
    time alone, r is dropped too.
    """
    group = mesh.problem.group
    if not group.r.has_order(group.shifts):
        mesh = mesh.over_period()
    problem = mesh.problem
    stand_in = STAND_IN_MASS * max(problem.masses)
    masses = tuple(mass if mass > 0 else stand_in for mass in problem.masses)
    return replace(mesh, problem=replace(problem, masses=masses, kernel=(), s=None))


def _generic_node(mesh: Mesh) -> int:
    """Return the first node that is neither at a symmetric moment nor, if possible, in an encounter.

    At a symmetric moment a null vector may vanish, and the Hessian condensed to that node would not show it.
    """
    parts = mesh.times / mesh.span * SYMMETRIC_MOMENTS
    is_symmetric = np.abs(parts - np.rint(parts)) < AT_SYMMETRIC_MOMENT
    scales = timescales(mesh.problem, mesh.nodes[:, 0])
    is_in_encounter = scales < np.median(scales) / 2
    return min(range(len(scales)), key=lambda node: (is_symmetric[node], is_in_encounter[node]))


def _blocks(condensed: CondensedHessian, mesh: Mesh, jacobi: JacobiCoordinates) -> ComplexArray:
    """Return the Hermitian matrices of eq. 36, (c + 1, size, size)."""
    problem = mesh.problem
    shifts = problem.group.shifts
    frame_turn = np.kron(np.eye(problem.bodies), frame_rotation(problem, mesh.span))
    first_to_last = jacobi.restricted(frame_turn @ problem.group.r.operator())
    constant, coupling = condensed.closed_up(first_to_last)
    characters: ComplexArray = np.exp(1j * np.pi * np.arange(shifts + 1) / shifts)[:, None, None]
    return constant + characters * coupling + characters.conj() * coupling.T


@lru_cache(maxsize=64)
def _rotations_by_block(r: Generator, shifts: int, *, rotating: bool) -> dict[int, ComplexArray]:
    """Return the infinitesimal rotations, (count, dim, dim), whose variations lie in each block.

    Those of the character chi satisfy A r = chi r A. Blocks without any are left out, except block 0.
    """
    any_problem = Problem("", bodies=2, dim=len(r.rho), omega=1.0 if rotating else 0.0)
    rotations = free_rotations(any_problem)
    by_block = {}
    for block in range(shifts + 1):
        character = np.exp(1j * np.pi * block / shifts)
        commutators = rotations @ r.matrix - character * r.matrix @ rotations
        combinations = null_space(commutators.reshape(len(rotations), -1).T)
        if combinations.size > 0 or block == 0:
            by_block[block] = np.tensordot(combinations.T, rotations, 1)
    return by_block


def _rotation_variations(states: FloatArray, rotations: ComplexArray) -> ComplexArray:
    """Return how each rotation moves the positions of some `states`: (states * bodies * dim, rotations)."""
    positions = states[:, 0].reshape(-1, states.shape[-1])
    return (positions @ rotations.swapaxes(1, 2)).reshape(len(rotations), positions.size).T


def _split_space(
    variations: ComplexArray, states: FloatArray, jacobi: JacobiCoordinates
) -> tuple[ComplexArray, FloatArray, ComplexArray]:
    """Split a block's space into the span of some `variations` of the `states`, and its complement.

    It returns orthonormal columns for the span, their singular values relative to the largest, and
    orthonormal columns for the complement. The columns are in Jacobi coordinates.
    """
    in_jacobi = np.vstack([jacobi.from_flat @ at_node for at_node in np.split(variations, len(states))])
    axes, lengths, _ = np.linalg.svd(in_jacobi)
    # The rank is not weighted by mass, or a light body's own time shift would pass for a rotation.
    unweighted_lengths = np.linalg.svd(variations, compute_uv=False)
    rank = np.count_nonzero(unweighted_lengths > DEPENDENT_VARIATIONS * np.linalg.norm(states[:, 0]))
    return axes[:, :rank], lengths[:rank] / lengths[:1], axes[:, rank:]

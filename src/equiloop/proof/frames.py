"""Guessing the axes in which a group's matrices are those of a standard point group."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from flint import ctx

from equiloop.arrays import FloatArray
from equiloop.proof.trusted.conditions import Condition, Unproved
from equiloop.proof.trusted.guesses import Frame
from equiloop.proof.trusted.symmetry import CUBE, ICOSAHEDRON, ROUNDING, Symmetry, point_group
from equiloop.symmetry.elements import ElementSet, Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations

# Products of many matrices and Gram-Schmidt's steps widen balls: by a bit for each element, and three for
# each axis.
_SPARE_BITS = 160


@lru_cache(maxsize=16)
def exact_symmetry(problem: Problem, frame: Frame) -> Symmetry:
    with ctx.workprec(_SPARE_BITS + problem.group.order + 3 * problem.bodies * problem.dim):
        return Symmetry(problem, frame)


@lru_cache(maxsize=64)
def _members(turns: int) -> FloatArray:
    with ctx.workprec(_SPARE_BITS):
        return np.array(point_group(turns, 3), complex).real


def _axis(rho: FloatArray) -> FloatArray:
    """Of the rotation rho or -rho."""
    return np.linalg.svd(rho * np.linalg.det(rho) - np.eye(3))[2][-1]


def _candidates(problem: Problem, rhos: list[FloatArray]) -> Iterator[FloatArray]:
    """Rotation matrices, the plainest first. A rotation that commutes with the group must be about z."""
    axes = [*np.eye(3), *map(_axis, rhos)]
    free = free_rotations(problem, problem.group.generators)
    poles = [axes[2], *axes]
    if problem.dim == 2 or problem.omega:
        poles = poles[:1]
    elif len(free) == 1:
        poles = [pole for pole in poles if np.abs(free[0] @ pole).max() < ROUNDING]
    for pole in poles:
        across = np.cross(pole, np.eye(3)[np.abs(pole).argmin()])
        for first in [*axes, across / np.linalg.norm(across)]:
            if abs(first @ pole) < ROUNDING:
                first = first - (first @ pole) * pole
                yield np.column_stack([first, np.cross(pole, first), pole])


def _quaternion(rotation: FloatArray) -> tuple[float, ...]:
    """Some multiple of it: the largest row of four times its outer product with itself."""
    trace, skew = np.trace(rotation), (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]]
    symmetric = rotation + rotation.T + (1 - trace) * np.eye(3)
    outer = np.block([[np.array([[1 + trace]]), skew[None]], [skew[:, None], symmetric]])
    return tuple(outer[outer.diagonal().argmax()].tolist())


@lru_cache(maxsize=64)
def guess_frame(problem: Problem) -> Frame:
    generators = [Generator.of(each.matrix, [0]) for each in problem.in_space().group.generators]
    elements = list(ElementSet(Generator.identity(1, 3), generators))
    orders = [next(n for n in range(1, len(elements) + 1) if each.has_order(n)) for each in elements]
    rhos = np.array([each.matrix for each in generators])
    kinds = [math.lcm(2 * math.lcm(*orders), 4)]
    if problem.dim == 3 and not problem.omega:
        kinds += [CUBE, ICOSAHEDRON]
    for axes in _candidates(problem, [each.matrix for each in elements]):
        for turns in kinds:
            misfit = np.abs((axes.T @ rhos @ axes)[:, None] - _members(turns)).max(axis=(2, 3))
            if misfit.min(axis=1).max() < ROUNDING / 10:
                return Frame(_quaternion(axes), turns)
    raise Unproved(Condition.EXACT_GROUP)

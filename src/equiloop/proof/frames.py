"""Guessing the axes in which a group's matrices are those of a standard point group.

After a rotation, every finite group of orthogonal matrices lies in the symmetry group of a prism, a cube or
an icosahedron. Those three kinds are the standard *point groups*, whose entries are known exactly, and the
rotated coordinate axes are the *standard axes*. They are sought among the axes of the group's own elements.

A `Frame` holds both guesses: the rotation, and a number `turns` that is the prism's number of sides, or else
`CUBE` or `ICOSAHEDRON`. It has nothing to do with a rotating frame of reference.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from flint import ctx

from equiloop.arrays import FloatArray
from equiloop.proof.trusted.conditions import Condition, Unproved
from equiloop.proof.trusted.guesses import Frame
from equiloop.proof.trusted.symmetry import CUBE, ICOSAHEDRON, MATRIX_TOLERANCE, Symmetry, point_group
from equiloop.symmetry.elements import ElementSet, Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations

# The exact group's entries are *balls*, each a midpoint with an error bound. They are to keep this many bits,
# comfortably more than a proof works with.
_GROUP_BITS = 160
# A guess fits this well, so that it is sure to pass the trusted check, which measures in another norm.
_FIT_TOLERANCE = MATRIX_TOLERANCE / 10


@lru_cache(maxsize=16)
def exact_symmetry(problem: Problem, frame: Frame) -> Symmetry:
    """Return the problem's exact group, computed with enough bits for its balls to stay narrow."""
    # Products of matrices lose about a bit for each element, and Gram and Schmidt's steps three for each
    # axis.
    lost_bits = problem.group.order + 3 * problem.bodies * problem.dim
    with ctx.workprec(_GROUP_BITS + lost_bits):
        return Symmetry(problem, frame)


@lru_cache(maxsize=64)
def guess_frame(problem: Problem) -> Frame:
    """Return standard axes and a point group for the problem, or raise `Unproved` if none fit."""
    # The group's action on space alone, as if there were one body. A planar problem is first put in space.
    generators = [Generator.of(each.matrix, [0]) for each in problem.in_space().group.generators]
    elements = list(ElementSet(Generator.identity(1, 3), generators))
    matrices = np.array([each.matrix for each in generators])

    point_groups = [_sides_of_prism(elements)]
    if problem.dim == 3 and problem.omega == 0:
        point_groups += [CUBE, ICOSAHEDRON]
    for axes in _candidate_axes(problem, elements):
        for turns in point_groups:
            # By generator and member of the point group.
            misfits = np.abs((axes.T @ matrices @ axes)[:, None] - _members(turns)).max(axis=(2, 3))
            if misfits.min(axis=1).max() < _FIT_TOLERANCE:
                return Frame(_quaternion(axes), turns)
    raise Unproved(Condition.EXACT_GROUP)


def _sides_of_prism(elements: list[Generator]) -> int:
    """Return a number of sides for which a prism has all these symmetries, if any prism has."""
    possible_orders = range(1, len(elements) + 1)
    orders = [next(order for order in possible_orders if each.has_order(order)) for each in elements]
    # Half the angles and a quarter turn are included, so that the x axis may lie in a mirror or across one.
    return math.lcm(2 * math.lcm(*orders), 4)


@lru_cache(maxsize=64)
def _members(turns: int) -> FloatArray:
    """Return the matrices of a point group in double precision, (members, 3, 3)."""
    with ctx.workprec(_GROUP_BITS):
        return np.array(point_group(turns, 3), complex).real


def _candidate_axes(problem: Problem, elements: list[Generator]) -> Iterator[FloatArray]:
    """Yield rotation matrices whose columns may be the standard axes, the plainest first."""
    directions = [*np.eye(3), *(_axis_of(each.matrix) for each in elements)]
    for z_axis in _candidate_z_axes(problem, directions):
        any_normal = np.cross(z_axis, np.eye(3)[np.abs(z_axis).argmin()])
        for direction in [*directions, any_normal / np.linalg.norm(any_normal)]:
            if abs(direction @ z_axis) < MATRIX_TOLERANCE:
                x_axis = direction - (direction @ z_axis) * z_axis
                yield np.column_stack([x_axis, np.cross(z_axis, x_axis), z_axis])


def _candidate_z_axes(problem: Problem, directions: list[FloatArray]) -> list[FloatArray]:
    """Return those of the `directions` that may become the z axis, with the problem's own z axis first."""
    own_z_axis = np.eye(3)[2]
    if problem.dim == 2 or problem.omega != 0:
        return [own_z_axis]
    candidates = [own_z_axis, *directions]
    # The infinitesimal rotations that commute with the group, as skew matrices. Each vanishes on its own
    # axis.
    free = free_rotations(problem, problem.group.generators)
    if len(free) == 1:
        # A proof finds a rotation that commutes with the group only if it is about a standard axis.
        return [each for each in candidates if np.abs(free[0] @ each).max() < MATRIX_TOLERANCE]
    return candidates


def _axis_of(rho: FloatArray) -> FloatArray:
    """Return the unit axis of whichever of rho and -rho is a rotation."""
    rotation = rho * np.linalg.det(rho)
    *_, right_singular_vectors = np.linalg.svd(rotation - np.eye(3))
    return right_singular_vectors[-1]


def _quaternion(rotation: FloatArray) -> tuple[float, ...]:
    """Return some multiple of a rotation matrix's quaternion q, with the scalar part first.

    The matrix 4 q q^T is linear in the rotation. Each of its rows is a multiple of q, and the one with the
    largest diagonal entry is the most accurate.
    """
    trace = np.trace(rotation)
    skew = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]]
    symmetric = rotation + rotation.T + (1 - trace) * np.eye(3)
    outer = np.block([[np.array([[1 + trace]]), skew[None]], [skew[:, None], symmetric]])
    return tuple(outer[outer.diagonal().argmax()].tolist())

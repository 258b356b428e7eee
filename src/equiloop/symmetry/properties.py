"""What a group means for a search (Ferrario and Terracini, Invent. Math. 155, 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from equiloop.errors import CollisionError
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import RANK_TOLERANCE, fixed_part, kernel_basis, null_space


@dataclass(frozen=True)
class GroupProperties:
    name: str
    order: int
    kernel_order: int
    type: str
    coercive: bool
    always_collides: bool
    rotating_circle: bool


def group_properties(problem: Problem) -> GroupProperties:
    """The order, type and variational properties of a problem's symmetry group."""
    group = problem.group
    return GroupProperties(
        name=problem.name,
        order=group.order,
        kernel_order=len(group.kernel),
        type=group_type(problem),
        coercive=is_coercive(problem),
        always_collides=forced_collision(problem) is not None,
        rotating_circle=has_rotating_circles(problem),
    )


def group_type(problem: Problem) -> str:
    if problem.s is None:
        return "cyclic"
    return "brake" if problem.group.shifts == 1 else "dihedral"


def is_coercive(problem: Problem) -> bool:
    """Whether no equivariant loop stands still in the inertial frame, free to grow unboundedly."""
    if not problem.omega:
        return fixed_part(kernel_basis(problem), problem.group.generators).shape[1] == 0
    adapted, c = adapted_basis(problem), problem.group.shifts
    turns = (adapted.drifts * problem.period / (2 * np.pi) + adapted.residues) / c
    resting = np.abs(turns - np.rint(turns)) < RANK_TOLERANCE
    if problem.s:
        resting &= adapted.uses[:, 0] > 0
    return not resting.any()


def forced_collision(problem: Problem) -> str | None:
    """Which two bodies the symmetry puts in one place, and when, in words."""
    basis = kernel_basis(problem)
    moments = [("at all times", basis)] + [
        (f"at t = {time}", fixed_part(basis, [mirror]))
        for time, mirror in zip(("0", "pi"), problem.group.mirrors, strict=False)
    ]
    roots = np.sqrt(problem.mass_array)
    for when, space in moments:
        places = space.reshape(problem.bodies, -1) / roots[:, None]
        for i in range(problem.bodies - 1):
            gaps = np.linalg.norm(places[i + 1 :] - places[i], axis=1)
            met = np.flatnonzero(gaps * np.minimum(roots[i + 1 :], roots[i]) < RANK_TOLERANCE)
            if met.size:
                return f"bodies {i + 1} and {i + 2 + met[0]} {when}"
    return None


def require_no_collision(problem: Problem) -> None:
    collision = forced_collision(problem)
    if collision:
        raise CollisionError(
            f"the symmetry forces a collision of {collision}, so it holds no orbit. Change the generators."
        )


def has_rotating_circles(problem: Problem) -> bool:
    """Whether, at every time, all bodies but at most one have a rotating circle."""
    kernel = list(problem.group.kernel)
    isotropies = [kernel] + [kernel + [m @ k for k in kernel] for m in problem.group.mirrors]
    return all(_bodies_with_circle(group) >= problem.bodies - 1 for group in isotropies)


def _bodies_with_circle(group: Sequence[Generator]) -> int:
    """The bodies whose stabiliser fixes a plane on which all of `group` acts by rotations."""
    matrices = np.array([g.matrix for g in group])
    dim = matrices.shape[1]
    signs = np.linalg.det(matrices)
    if dim == 2:
        exists = bool(np.all(signs > 0))
    else:
        # A plane is turned, not flipped, just when det(rho) rho fixes its normal.
        exists = null_space((signs[:, None, None] * matrices - np.eye(3)).reshape(-1, 3)).size > 0
    if not exists:
        return 0
    # Of the maps that turn the plane, the identity and the mirror in it fix every point.
    traces = np.trace(matrices, axis1=1, axis2=2)
    harmless = np.abs(traces - np.where(signs > 0, dim, 1)) < RANK_TOLERANCE
    stays = np.array([g.images == np.arange(len(g.sigma)) for g in group])
    return int((~stays[~harmless].any(axis=0)).sum())

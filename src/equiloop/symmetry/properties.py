"""What a group means for a search (Ferrario and Terracini, Invent. Math. 155, 2004).

The action is coercive if it grows without bound as an equivariant loop moves out to infinity, and then it has
a minimum. The rotating circle property ensures that a minimiser has no collision.

A loop is *equivariant* if it has the group's symmetry. The group's *kernel* does not act on time, r shifts
time by T / c, and s, if there is one, reflects it. With an s, the group's two *mirrors* are the reflections
about the ends of the *fundamental domain*, the interval from which the symmetry gives the whole loop.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import CollisionError
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.group import group_type
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import RANK_TOLERANCE, fixed_part, kernel_basis, null_space


@dataclass(frozen=True)
class GroupProperties:
    """The properties of a problem's symmetry group, as `group_properties` returns them.

    The command `equiloop group` prints the same properties.

    Attributes
    ----------
    name : str
        The name of the problem.
    order : int
        The number of elements in the group.
    kernel_order : int
        The number of elements that do not act on time.
    type : {"cyclic", "brake", "dihedral"}
        How the group acts on time. A cyclic group has no time reflection. A
        brake group has a time reflection but no time shift. A dihedral group
        has both.
    coercive : bool
        Whether the action grows without bound as a symmetric loop moves out to
        infinity. If so, the action has a global minimum. If not, the bodies
        may escape during a search.
    always_collides : bool
        Whether the symmetry puts two bodies in one place at some time. If so,
        the problem has no orbit. False is no guarantee: a group may still
        force a collision, for example by holding two bodies on a line and
        exchanging them.
    rotating_circle : bool
        Whether the group has the rotating circle property of Ferrario and
        Terracini (Invent. Math. 155, 2004). If so, the minima of the action
        have no collisions.

    Examples
    --------
    >>> import equiloop
    >>> r = {"rho": "-Id", "sigma": "()"}
    >>> problem = equiloop.Problem("opposite", bodies=3, r=r)
    >>> properties = equiloop.group_properties(problem)
    >>> properties.order, properties.type, properties.coercive
    (2, 'cyclic', True)
    """

    name: str
    order: int
    kernel_order: int
    type: str  # "cyclic", "brake" or "dihedral"
    coercive: bool
    always_collides: bool
    rotating_circle: bool


def group_properties(problem: Problem) -> GroupProperties:
    """Find the order and type of a symmetry group, and what it implies for a search.

    Parameters
    ----------
    problem : Problem
        The problem whose group is examined.

    Returns
    -------
    GroupProperties
        The group's order and type, whether it makes the action coercive, and
        whether it forces or excludes collisions.

    Examples
    --------
    With no symmetry, the bodies can lower the action by moving apart for ever.
    The figure eight's symmetry prevents that.

    >>> import equiloop
    >>> equiloop.group_properties(equiloop.Problem("free", bodies=3)).coercive
    False
    >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
    >>> s = {"rho": "-Id", "sigma": "(2,3)"}
    >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
    >>> equiloop.group_properties(problem).coercive
    True
    """
    group = problem.group
    return GroupProperties(
        name=problem.name,
        order=group.order,
        kernel_order=len(group.kernel),
        type=group_type(has_shift=group.shifts > 1, has_reflection=group.s is not None),
        coercive=is_coercive(problem),
        always_collides=forced_collision(problem) is not None,
        rotating_circle=has_rotating_circles(problem),
    )


def is_coercive(problem: Problem) -> bool:
    """Return whether no equivariant loop stands still in the inertial frame.

    Such a loop has no kinetic energy, so it could grow without bound while its action falls.
    """
    if problem.omega == 0:
        fixed = fixed_part(kernel_basis(problem), problem.group.generators)
        return fixed.shape[1] == 0
    # The loop is a sum of independent components (adapted_basis.py). Harmonic k of one has the inertial
    # frequency 2 pi k / T + drift, where the drift comes from the frame's rotation, and k = residue + j c for
    # any whole number j. The component can stand still if the j that makes this frequency 0 is whole.
    basis = adapted_basis(problem)
    minus_j = (basis.drifts * problem.period / (2 * np.pi) + basis.residues) / problem.group.shifts
    stands_still = np.abs(minus_j - np.rint(minus_j)) < RANK_TOLERANCE
    if problem.s is not None:
        # The coefficients are real, so a constant amplitude moves the bodies only through its real part.
        stands_still &= basis.uses[:, 0] > 0
    return not stands_still.any()


class CollisionTime(StrEnum):
    """When a group can force a collision. The fundamental domain runs from 0 to pi."""

    ALWAYS = "at all times"
    DOMAIN_START = "at t = 0"
    DOMAIN_END = "at t = pi"


@dataclass(frozen=True)
class ForcedCollision:
    """Two bodies, counted from 0, that are in one place in every equivariant loop."""

    first: int
    second: int
    time: CollisionTime

    def __str__(self) -> str:
        return f"bodies {self.first + 1} and {self.second + 1} {self.time}"


def forced_collision(problem: Problem) -> ForcedCollision | None:
    """Return the first collision that the symmetry forces, or None if it forces none."""
    basis = kernel_basis(problem)
    allowed_configurations = {CollisionTime.ALWAYS: basis}
    if problem.s is not None:
        start_mirror, end_mirror = problem.group.mirrors
        allowed_configurations[CollisionTime.DOMAIN_START] = fixed_part(basis, [start_mirror])
        allowed_configurations[CollisionTime.DOMAIN_END] = fixed_part(basis, [end_mirror])
    for time, space in allowed_configurations.items():
        pair = _coinciding_pair(problem, space)
        if pair is not None:
            return ForcedCollision(*pair, time)
    return None


def _coinciding_pair(problem: Problem, space: FloatArray) -> tuple[int, int] | None:
    """Return two bodies that are together in every configuration of a mass-weighted subspace, or None."""
    root_masses = np.sqrt(problem.mass_array)
    # Each body's row holds its position in each of the spanning configurations.
    positions = space.reshape(problem.bodies, -1) / root_masses[:, None]
    for body in range(problem.bodies - 1):
        later = slice(body + 1, None)
        gaps = np.linalg.norm(positions[later] - positions[body], axis=1)
        weighted_gaps = gaps * np.minimum(root_masses[later], root_masses[body])
        together = np.flatnonzero(weighted_gaps < RANK_TOLERANCE)
        if together.size > 0:
            return body, body + 1 + int(together[0])
    return None


def require_no_collision(problem: Problem) -> None:
    """Raise a `CollisionError` if the symmetry forces a collision."""
    collision = forced_collision(problem)
    if collision is not None:
        raise CollisionError(
            f"the symmetry forces a collision of {collision}, so it holds no orbit. Change the generators."
        )


def has_rotating_circles(problem: Problem) -> bool:
    """Return whether, at every time, all bodies but at most one have a rotating circle.

    What counts at a time is its isotropy group, the elements that fix that time. It is the kernel, except at
    the two ends of a fundamental domain, where a mirror joins it.
    """
    kernel = list(problem.group.kernel)
    isotropy_groups = [kernel]
    for mirror in problem.group.mirrors:
        isotropy_groups.append(kernel + [mirror @ element for element in kernel])
    return all(_count_bodies_with_circle(group) >= problem.bodies - 1 for group in isotropy_groups)


def _count_bodies_with_circle(group: Sequence[Generator]) -> int:
    """Return how many bodies have a rotating circle under `group`.

    Such a circle lies in a plane that every element rotates within itself, and each element that keeps the
    body's label must fix the circle's points.
    """
    matrices = np.array([element.matrix for element in group])
    determinants = np.linalg.det(matrices)
    if not _rotate_a_common_plane(matrices, determinants):
        return 0
    # Of the maps that rotate the plane, only two fix its points: the identity, whose trace is dim, and the
    # mirror in that plane, whose trace is 1.
    fixing_traces = np.where(determinants > 0, matrices.shape[1], 1)
    fixes_plane = np.abs(np.trace(matrices, axis1=1, axis2=2) - fixing_traces) < RANK_TOLERANCE
    keeps_label = np.array([element.images == np.arange(len(element.sigma)) for element in group])
    has_no_circle = keeps_label[~fixes_plane].any(axis=0)
    return int(np.count_nonzero(~has_no_circle))


def _rotate_a_common_plane(matrices: FloatArray, determinants: FloatArray) -> bool:
    """Return whether some plane is mapped to itself, with its orientation, by all the `matrices`."""
    if matrices.shape[1] == 2:
        return bool(np.all(determinants > 0))
    # A plane is turned, not flipped, just when det(rho) rho fixes its normal.
    conditions = determinants[:, None, None] * matrices - np.eye(3)
    return null_space(conditions.reshape(-1, 3)).size > 0

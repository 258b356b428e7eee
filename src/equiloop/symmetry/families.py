"""Named families of groups, for any number of bodies."""

from collections.abc import Iterator

import numpy as np

from equiloop.errors import EquiloopError, require_choice
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.problem import Problem, require_size
from equiloop.symmetry.properties import forced_collision


def _choreographies(n: int, dim: int) -> Iterator[Problem]:
    """All bodies on one curve: with no other symmetry, and with a time reversal that flips 1 to dim axes."""
    r = Generator.of(np.eye(dim), np.roll(np.arange(n), -1))
    yield Problem(f"n{n}d{dim}-choreography", n, dim, r=r)
    for flipped in range(1, dim + 1):
        s = Generator.of(np.diag(np.where(np.arange(dim) < flipped, -1, 1)), -np.arange(n) % n)
        yield Problem(f"n{n}d{dim}-choreography-flip{flipped}", n, dim, r=r, s=s)


def _rings(n: int, dim: int) -> Iterator[Problem]:
    """Concentric regular polygons of equal size, opposite after half a period."""
    for sides in range(2, n + 1):
        if n % sides == 0:
            turn = Generator.of(
                rotation(2 * np.pi / sides, dim), np.roll(np.arange(n).reshape(-1, sides), -1, 1).ravel()
            )
            yield Problem(
                f"n{n}d{dim}-rings{sides}", n, dim, kernel=(turn,), r=Generator.of(-np.eye(dim), np.arange(n))
            )


def _hip_hops(n: int, dim: int) -> Iterator[Problem]:
    """The antiprisms of Chenciner and Venturelli (Celest. Mech. 77, 2000)."""
    if dim == 3 and n % 2 == 0:
        turn = Generator.of(rotation(2 * np.pi / n, 3) @ np.diag([1, 1, -1]), np.roll(np.arange(n), -1))
        yield Problem(f"n{n}d3-hip-hop", n, 3, kernel=(turn,), r=Generator.of(-np.eye(3), np.arange(n)))


FAMILIES = {"choreography": _choreographies, "rings": _rings, "hip-hop": _hip_hops}


def family(name: str, bodies: int, dim: int) -> list[Problem]:
    """The members of a family that force no collision."""
    require_size(bodies, dim)
    require_choice("family", name, FAMILIES)
    members = [problem for problem in FAMILIES[name](bodies, dim) if not forced_collision(problem)]
    if not members:
        raise EquiloopError(
            f"the family {name} has no group of {bodies} bodies with dim = {dim}. Change either number."
        )
    return members

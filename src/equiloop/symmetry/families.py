"""Named families of symmetry groups, for any number of bodies.

A group is given by its generators: those of the `kernel` hold at every instant, x(t) = k x(t), `r` shifts
time by a fraction of the period, and `s` reverses it. Each is a matrix with a permutation of the bodies.
"""

from collections.abc import Iterator

import numpy as np

from equiloop.arrays import IntArray
from equiloop.errors import EquiloopError, require_choice
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.problem import Problem, require_size
from equiloop.symmetry.properties import forced_collision


def _choreographies(bodies: int, dim: int) -> Iterator[Problem]:
    """Yield groups that put all the bodies on one curve.

    The first has no other symmetry. The others add a time reversal that flips 1, ..., dim of the axes.
    """
    name = f"n{bodies}d{dim}-choreography"
    r = Generator.of(np.eye(dim), _cycles_of_length(bodies, bodies))
    yield Problem(name, bodies, dim, r=r)
    reversed_order = -np.arange(bodies) % bodies
    for flipped in range(1, dim + 1):
        signs = np.where(np.arange(dim) < flipped, -1, 1)
        s = Generator.of(np.diag(signs), reversed_order)
        yield Problem(f"{name}-flip{flipped}", bodies, dim, r=r, s=s)


def _rings(bodies: int, dim: int) -> Iterator[Problem]:
    """Yield groups that keep the bodies on concentric regular polygons, all with equally many sides."""
    for sides in range(2, bodies + 1):
        if bodies % sides == 0:
            turn = Generator.of(rotation(2 * np.pi / sides, dim), _cycles_of_length(sides, bodies))
            name = f"n{bodies}d{dim}-rings{sides}"
            yield Problem(name, bodies, dim, kernel=(turn,), r=_opposite(bodies, dim))


def _hip_hops(bodies: int, dim: int) -> Iterator[Problem]:
    """Yield the group of Chenciner and Venturelli's antiprisms (Celest. Mech. 77, 2000), if it exists."""
    if dim == 3 and bodies % 2 == 0:
        turn_and_flip = rotation(2 * np.pi / bodies, dim) @ np.diag([1, 1, -1])
        step = Generator.of(turn_and_flip, _cycles_of_length(bodies, bodies))
        yield Problem(f"n{bodies}d3-hip-hop", bodies, dim, kernel=(step,), r=_opposite(bodies, dim))


def _cycles_of_length(length: int, bodies: int) -> IntArray:
    """Return the permutation that takes each body to the next, within consecutive blocks of this length."""
    blocks = np.arange(bodies).reshape(-1, length)
    return np.roll(blocks, -1, axis=1).ravel()


def _opposite(bodies: int, dim: int) -> Generator:
    """Return the time shift that puts every body at the opposite point after half a period."""
    return Generator.of(-np.eye(dim), np.arange(bodies))


FAMILIES = {"choreography": _choreographies, "rings": _rings, "hip-hop": _hip_hops}


def family(name: str, bodies: int, dim: int) -> list[Problem]:
    """Return the members of one of the `FAMILIES` that force no collision."""
    require_size(bodies, dim)
    require_choice("family", name, FAMILIES)
    members = [problem for problem in FAMILIES[name](bodies, dim) if forced_collision(problem) is None]
    if not members:
        raise EquiloopError(
            f"the family {name} has no group of {bodies} bodies with dim = {dim}. Change either number."
        )
    return members

"""Which bodies a group makes follow which others.

The group's kernel, which does not act on time, and its time shift r exchange bodies. Within each set of
bodies that they exchange, all run along copies of one curve, turned and delayed. The lowest-numbered body of
a set is its leading body.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.problem import Problem


@dataclass(frozen=True, eq=False)
class Followers:
    """Body i moves as x_i(t) = matrices[i] x_j(t + delays[i] T / c), where j is leaders[curves[i]].

    Here T is the period, and c is the number of the group's time shifts.
    """

    leaders: IntArray  # (curves,)
    curves: IntArray  # (bodies,)
    matrices: FloatArray  # (bodies, dim, dim)
    delays: IntArray  # (bodies,)


class _Follower(NamedTuple):
    """One body's entries in `Followers`."""

    curve: int
    matrix: FloatArray
    delay: int


def leading_bodies(problem: Problem) -> IntArray:
    """Return the lowest-numbered body of each set that the kernel and r exchange."""
    return followers_of(problem).leaders


@lru_cache(maxsize=512)
def followers_of(problem: Problem) -> Followers:
    """Return how every body follows its leading body."""
    leaders: list[int] = []
    known: dict[int, _Follower] = {}
    for body in range(problem.bodies):
        if body not in known:
            known |= _followers_of_leader(problem, body, curve=len(leaders))
            leaders.append(body)
    in_order = [known[body] for body in range(problem.bodies)]
    return Followers(
        leaders=np.array(leaders),
        curves=np.array([follower.curve for follower in in_order]),
        matrices=np.array([follower.matrix for follower in in_order]),
        delays=np.array([follower.delay for follower in in_order]),
    )


def _followers_of_leader(problem: Problem, leader: int, curve: int) -> dict[int, _Follower]:
    """Return each body that the generators reach from `leader`, itself included, by breadth-first search."""
    group = problem.group
    generators_and_delays = [(generator, 0) for generator in group.kernel_generators] + [(group.r, 1)]
    reached = {leader: _Follower(curve, np.eye(problem.dim), delay=0)}
    queue = [leader]
    for body in queue:
        follower = reached[body]
        for generator, delay in generators_and_delays:
            image = generator.sigma[body]
            if image not in reached:
                # The symmetry says that x_body(t + delay T / c) = rho x_image(t). Solve it for x_image.
                matrix = generator.matrix.T @ follower.matrix
                reached[image] = _Follower(curve, matrix, follower.delay + delay)
                queue.append(image)
    return reached

"""Whether a motion keeps to a line or a plane, or fills space: the column `motion_dim`.

It is the dimension of the least linear space that holds every body at all times, massless ones included, in
the inertial frame. A rotating frame would not do: in it a line that turns stands still, and a tilted plane
sweeps out space.

This reads a trajectory as a store holds it (docs/formats.md), so that a table needs no compiled code.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.symmetry.elements import rotation
from equiloop.symmetry.problem import Problem

# A direction counts if the motion's extent along it is above this share of the largest extent. A planar
# orbit may be closed with a mismatch of 1e-9, and a nearly neutral direction magnifies that.
FLAT = 1e-6
# An orbit that keeps its shape, such as Lagrange's, has a null direction out of its plane which is no
# rotation (that of Marchal's family P12). Along it the residual is the cube of the height, so an orbit that
# is verified to 5e-10 may be this far from its plane. Descent leaves it about 7e-5 away.
NEARLY_FLAT = 1e-3
# The fractions of the period at which a series is sampled. Multiples of the golden ratio keep step with no
# harmonic and no frame.
_PHASES = np.arange(1, 17) * (np.sqrt(5) - 1) / 2 % 1


def fills_the_plane(problem: Problem) -> bool:
    """Whether every periodic orbit of the problem has the dimension 2, so that none need be looked at.

    On a line, the outermost bodies always fall towards each other. Only a softening lets them pass.
    """
    return problem.dim == 2 and not problem.softening


def motion_dimension(problem: Problem, period: float, kind: str, path: FloatArray) -> int:
    """`kind` and `path` are a trajectory's `kind` and `flattened()`."""
    if fills_the_plane(problem):
        return 2
    moments, flat_below = _MEASURES[kind](problem, period, path)
    extents = np.sqrt(np.abs(np.linalg.eigvalsh(moments)))[::-1]
    if problem.dim == 3 and extents[2] > flat_below * extents[0]:
        return 3
    return 2 if extents[1] > FLAT * extents[0] else 1


class _Measure(NamedTuple):
    moments: FloatArray  # (dim, dim): the second moments of some vectors that span the motion
    flat_below: float  # the thickness that a planar orbit may seem to have


def _of_mesh(problem: Problem, period: float, path: FloatArray) -> _Measure:
    """From the nodes' positions and velocities.

    Forces act along the lines between the bodies, so the motion stays in the space that any one state spans.
    Every node is used all the same, since an unstable orbit may stay very near a plane for a long time.
    """
    rows = path.reshape(-1, 1 + 2 * problem.bodies * problem.dim)
    states = _inertial(problem, rows[:, 0], rows[:, 1:].reshape(len(rows), -1, problem.dim))
    states = states.reshape(len(rows), 2, problem.bodies, problem.dim)
    states = states - states.mean(axis=2, keepdims=True)
    positions, velocities = states[:, 0], states[:, 1]
    size = np.abs(positions).max()
    # Where every node is a state of rest, the velocities are rounding errors, and must not be scaled up.
    speed = max(np.abs(velocities).max(), size / period)
    moments = _second_moments(positions / size) + _second_moments(velocities / speed)
    return _Measure(moments, NEARLY_FLAT if _keeps_its_shape(states) else FLAT)


def _keeps_its_shape(states: FloatArray) -> bool:
    """Whether, in each state, every pair's relative speed is the same multiple of its distance."""
    first, second = np.triu_indices(states.shape[2], 1)
    lengths = np.linalg.norm(states[:, :, first] - states[:, :, second], axis=-1)
    distances, speeds = lengths[:, 0], lengths[:, 1]
    total_speed = speeds.sum(axis=1, keepdims=True)
    total_distance = distances.sum(axis=1, keepdims=True)
    return np.allclose(speeds * total_distance, distances * total_speed, rtol=NEARLY_FLAT, atol=0)


def _of_series(problem: Problem, period: float, path: FloatArray) -> _Measure:
    """From the leading bodies' positions, and their images under the group.

    A series comes from a search, which often ends on an orbit that keeps its shape. A thin spatial orbit
    lies just beside a branch point, where a family has members but a search has no reason to land.
    """
    curves = np.ascontiguousarray(path).view(complex).reshape(-1, _curve_count(problem) * problem.dim)
    waves = np.exp(2j * np.pi * np.outer(_PHASES, np.arange(len(curves))))
    positions = (waves @ curves).real.reshape(len(_PHASES), -1, problem.dim)
    moments = _second_moments(_inertial(problem, _PHASES * period, positions))
    group = problem.group
    # During the time shift by r, the frame turns too.
    shift = rotation(problem.omega * period / group.shifts, problem.dim) @ group.r.matrix
    maps = [shift, *(generator.matrix for generator in group.kernel_generators)]
    # Each round adds a direction, unless the images span nothing new.
    for _ in range(problem.dim - 1):
        moments = moments + sum(matrix @ moments @ matrix.T for matrix in maps)
    return _Measure(moments, NEARLY_FLAT)


_MEASURES = {"mesh": _of_mesh, "series": _of_series}


def _curve_count(problem: Problem) -> int:
    """A series has one curve for each set of bodies that the kernel and r exchange."""
    group = problem.group
    lowest = np.arange(problem.bodies)
    while True:
        images = [lowest[generator.images] for generator in (group.r, *group.kernel_generators)]
        lower = np.min([lowest, *images], axis=0)
        if np.array_equal(lower, lowest):
            return len(set(lowest.tolist()))
        lowest = lower


def _inertial(problem: Problem, times: FloatArray, vectors: FloatArray) -> FloatArray:
    """`vectors`, (times, count, dim), from the frame's axes at those `times` to the inertial ones."""
    if not problem.omega:
        return vectors
    turns = np.array([rotation(problem.omega * time, problem.dim) for time in times])
    return vectors @ turns.swapaxes(1, 2)


def _second_moments(vectors: FloatArray) -> FloatArray:
    flat = vectors.reshape(-1, vectors.shape[-1])
    return flat.T @ flat

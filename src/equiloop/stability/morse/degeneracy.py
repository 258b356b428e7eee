"""The null directions of the second variation that are known before any eigenvalue is computed."""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import body_weights
from equiloop.dynamics.potential import pair_distances
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.coordinates import PARALLEL
from equiloop.symmetry.problem import rotation_generator
from equiloop.symmetry.spaces import free_rotations
from equiloop.variational.approximation import Approximation

# Fractions of the period that no symmetry maps to each other.
SCATTERED = np.arange(1, 65) * 0.6180339887498949 % 1


def _tolerance(orbit: Orbit | Approximation) -> float:
    """A truncated path is circular, or keeps its shape, only to its own accuracy."""
    return PARALLEL if isinstance(orbit, Orbit) else 0.05


class TrivialNullity(NamedTuple):
    """How many null directions the time shift and the rotations give."""

    scale: float  # the orbit's squared frequency, against which an eigenvalue is small
    domain: int
    period: int
    degenerate: bool  # whether the orbit is of a kind that has others


def _scattered(orbit: Orbit | Approximation) -> tuple[FloatArray, FloatArray]:
    """The positions at those times, and their derivatives."""
    times, step = orbit.period * SCATTERED, 1e-7 * orbit.period
    if isinstance(orbit, Orbit):
        x, inertial = orbit.trajectory.states(times).swapaxes(0, 1)
        return x, inertial - orbit.problem.omega * x @ rotation_generator(orbit.problem.dim).T
    before, after = orbit.positions([times - step, times + step])
    return (before + after) / 2, (after - before) / (2 * step)


def trivial_nullity(orbit: Orbit | Approximation) -> TrivialNullity:
    problem = orbit.problem
    positions, velocities = _scattered(orbit)
    roots = np.sqrt(body_weights(problem))[:, None]
    x, v = positions * roots, velocities * roots
    # The median, since one sample in a close encounter would swamp a mean.
    scale = np.median((v**2).sum(axis=(1, 2))) / (x**2).sum(axis=(1, 2)).mean() + problem.omega**2
    least = _tolerance(orbit) * np.linalg.norm(x)

    def rank(rotations: FloatArray, shifting: bool) -> int:
        fields = [(x @ turn.T).ravel() for turn in rotations]
        if shifting:
            fields.append(v.ravel() / np.sqrt(scale))
        return int(np.linalg.matrix_rank(np.array(fields), least)) if fields else 0

    on_domain = rank(free_rotations(problem, problem.group.generators), problem.s is None)
    on_period = rank(free_rotations(problem), True)
    return TrivialNullity(float(scale), on_domain, on_period, _may_be_degenerate(orbit, positions))


def _may_be_degenerate(orbit: Orbit | Approximation, positions: FloatArray) -> bool:
    """Whether the orbit is of a kind that has exact null directions besides the trivial ones.

    Orbits that keep their shape lie in families such as Kepler's ellipses. At exponent 2, orbits
    can be dilated. A frame that makes whole turns in a period lets them be tilted.
    """
    problem = orbit.problem
    turns = problem.omega * orbit.period / (2 * np.pi)
    if problem.exponent == 2 or (problem.dim == 3 and turns and abs(turns - round(turns)) < PARALLEL):
        return True
    distances = pair_distances(positions)
    return bool(np.ptp(distances / distances.mean(axis=1, keepdims=True), axis=0).max() < _tolerance(orbit))

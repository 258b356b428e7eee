"""The null directions of the second variation that are known before any eigenvalue is computed.

Rotating an orbit, or shifting its time, leaves its action alone. The variations that do so are the *trivial*
null directions. An orbit is *degenerate* if it lies in a family that gives it others.
"""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import body_weights
from equiloop.dynamics.potential import pair_distances
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.phases import generic_phases
from equiloop.orbit.rigidity import keeps_shape
from equiloop.shooting.coordinates import PARALLEL_TOLERANCE
from equiloop.symmetry.problem import rotation_generator
from equiloop.symmetry.spaces import free_rotations
from equiloop.variational.approximation import Approximation

# The orbit is judged at this many times, which no symmetry relates.
SAMPLED_TIMES = 64
# An `Approximation`, the critical point of a discretised action, is circular or keeps its shape only to its
# own accuracy, which is taken as this share.
APPROXIMATION_TOLERANCE = 0.05
# The velocities of an `Approximation` are central differences over this share of the period.
VELOCITY_STEP = 1e-7


class TrivialNullity(NamedTuple):
    """The number of an orbit's trivial null directions, and what else is known of its spectrum beforehand."""

    scale: float  # the orbit's squared frequency, beside which an eigenvalue is small or not
    domain: int  # the number among the variations with the problem's symmetry
    period: int  # the number among all periodic variations
    degenerate: bool  # whether the orbit is of a kind that has other null directions too


def trivial_nullity(orbit: Orbit | Approximation) -> TrivialNullity:
    """Count the independent variations that the rotations and the time shift make of an orbit."""
    problem = orbit.problem
    tolerance = PARALLEL_TOLERANCE if isinstance(orbit, Orbit) else APPROXIMATION_TOLERANCE
    positions, velocities = _sampled(orbit)
    root_weights = np.sqrt(body_weights(problem))[:, None]
    x = positions * root_weights
    v = velocities * root_weights

    # The median, since one sample in a close encounter would swamp a mean.
    squared_speed = np.median((v**2).sum(axis=(1, 2)))
    squared_size = (x**2).sum(axis=(1, 2)).mean()
    scale = squared_speed / squared_size + problem.omega**2

    # Each variation has about the size of x. On a circular orbit the time shift is one of the rotations.
    time_shift = v / np.sqrt(scale)
    over_period = [x @ generator.T for generator in free_rotations(problem)]
    over_period.append(time_shift)
    on_domain = [x @ generator.T for generator in free_rotations(problem, problem.group.generators)]
    # A time reflection s fixes the origin of time, so only without one is a shift in time allowed.
    if problem.s is None:
        on_domain.append(time_shift)

    negligible = float(tolerance * np.linalg.norm(x))
    return TrivialNullity(
        scale=float(scale),
        domain=_rank(on_domain, negligible),
        period=_rank(over_period, negligible),
        degenerate=_may_be_degenerate(orbit, positions, tolerance),
    )


def _sampled(orbit: Orbit | Approximation) -> tuple[FloatArray, FloatArray]:
    """Return the positions in the problem's frame at some generic times, and their time derivatives."""
    times = orbit.period * generic_phases(SAMPLED_TIMES)
    if isinstance(orbit, Orbit):
        positions, inertial_velocities = orbit.trajectory.states(times).swapaxes(0, 1)
        frame_velocities = orbit.problem.omega * positions @ rotation_generator(orbit.problem.dim).T
        return positions, inertial_velocities - frame_velocities
    step = VELOCITY_STEP * orbit.period
    before, after = orbit.positions([times - step, times + step])
    return (before + after) / 2, (after - before) / (2 * step)


def _rank(variations: list[FloatArray], negligible: float) -> int:
    """Return how many of the variations are independent, if singular values up to `negligible` are zero."""
    if not variations:
        return 0
    return int(np.linalg.matrix_rank(np.reshape(variations, (len(variations), -1)), negligible))


def _may_be_degenerate(orbit: Orbit | Approximation, positions: FloatArray, tolerance: float) -> bool:
    """Say whether the orbit is of a kind that has exact null directions besides the trivial ones."""
    problem = orbit.problem
    if problem.exponent == 2:
        # Under this force an orbit can be dilated.
        return True
    turns = problem.omega * orbit.period / (2 * np.pi)
    if problem.dim == 3 and turns != 0 and abs(turns - round(turns)) < PARALLEL_TOLERANCE:
        # A frame that makes whole turns in a period lets the orbit be tilted.
        return True
    # An orbit that keeps its shape lies in a family such as Kepler's ellipses.
    return keeps_shape(pair_distances(positions), tolerance)

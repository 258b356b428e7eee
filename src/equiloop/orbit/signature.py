"""Numbers that identify an orbit up to every symmetry of the n-body problem.

They are time averages of functions that rotations, reflections and relabellings leave alone, made
free of scale. Averages ignore time shifts and reversal, and are the same for every multiple of an
orbit, so the first number is the action over the primitive period.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.trajectory import Trajectory
from equiloop.symmetry.problem import Problem

SIGNATURE_LENGTH = 5
# The action's error is the square of the orbit's; the other numbers carry the orbit's own error,
# which a nearly flat direction of the action magnifies.
TOLERANCES = np.array([2e-11, 1e-5, 1e-5, 1e-5, 1e-5])
# The same, for a loop that is resolved but not yet polished.
ROUGH_TOLERANCES = np.array([5e-9, 5e-4, 5e-4, 5e-4, 5e-4])
# A variance below this counts as no motion.
STILL = 1e-11


class Averages(NamedTuple):
    """Time averages, where S is the sum over pairs of m m' r^2, and the shape is U S^(exponent / 2)."""

    potential: float
    spread: float  # S
    shape2: float  # the shape's square
    quartic: float  # the sum of m m' r^4, over S^2
    spread2: float  # S^2
    shape: float

    @staticmethod
    def along(trajectory: Trajectory) -> Averages:
        problem, (weights, positions) = trajectory.problem, trajectory.quadrature()
        first, second = np.triu_indices(problem.bodies, 1)
        strengths = problem.mass_array[first] * problem.mass_array[second]
        squares = potential.pair_distances(positions) ** 2
        values, spread = potential.potential(problem, positions), squares @ strengths
        shape, quartic = values * spread ** (problem.exponent / 2), squares**2 @ strengths / spread**2
        return Averages(*(np.array([values, spread, shape**2, quartic, spread**2, shape]) @ weights).tolist())


def multiplicity(trajectory: Trajectory) -> int:
    """In a rotating frame a repeat has another omega T than its primitive, and is not marked."""
    return 1 if trajectory.problem.omega else trajectory.multiplicity()


def signature(problem: Problem, period: float, mean_lagrangian: float, mean: Averages) -> FloatArray:
    """The logarithms of the numbers, so that differences are relative (theory.md, eq. 7)."""
    alpha, mass = problem.exponent, problem.G * sum(problem.masses)
    action = problem.G * mean_lagrangian * period ** (2 * alpha / (alpha + 2)) / mass ** (1 + 2 / (alpha + 2))
    pulsation, size = mean.spread2 / mean.spread**2, mean.potential * mean.spread ** (alpha / 2)
    if alpha == 1 and not problem.softening and mean.shape2 / mean.shape**2 - 1 < STILL:
        # A central configuration can move on Kepler ellipses of any eccentricity, all with one
        # action. The family counts once, apart from its circular member.
        pulsation, size = 1.0 if pulsation - 1 < 1e-6 else 2.0, mean.shape
    shape2, quartic = mean.shape2 / mass ** (4 + 2 * alpha), mean.quartic * mass**2
    return np.log([action, size / mass ** (2 + alpha), shape2, quartic, pulsation])


def system_key(problem: Problem) -> str:
    """Equal for two problems whose orbits have comparable signatures."""
    total = sum(problem.masses)
    shares = [f"{mass / total:.12e}" for mass in sorted(problem.masses)]
    # Softening fixes a scale, and a rotating frame makes the period mean something else.
    scale = (problem.G * total, problem.softening) if problem.softening else ()
    frame = (abs(problem.omega), problem.period) if problem.omega else ()
    return repr((shares, float(problem.exponent), scale, frame))

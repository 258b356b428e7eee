"""An orbit's signature: five numbers that identify it up to every symmetry of the n-body problem.

They are time averages of functions that rotations, reflections and relabellings leave alone, made
free of scale. Averages ignore time shifts and reversal, and are the same for every multiple of an
orbit, so the first number is the action over the primitive period, which is the least one.

Below, U is the potential, taken positive. S is the sum over pairs of m m' r^2, which is the total mass times
the moment of inertia. The product U S^(exponent / 2) depends on the shape of a configuration but not on its
size, and is called the configurational measure.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.trajectory import Trajectory
from equiloop.symmetry.problem import Problem

SIGNATURE_LENGTH = 5
# How far each number may differ between two signatures of one orbit. The action's error is the square of the
# orbit's. The other numbers carry the orbit's own error, which a nearly flat direction of the action
# magnifies.
SIGNATURE_TOLERANCES = np.array([2e-11, 1e-5, 1e-5, 1e-5, 1e-5])
# The same, for a loop whose series resolves it but which has not yet had its final refinement.
ROUGH_SIGNATURE_TOLERANCES = np.array([5e-9, 5e-4, 5e-4, 5e-4, 5e-4])
# The configurational measure counts as constant if its relative variance is below this. A variance is the
# square of an amplitude, so this allows for an orbit that is 3e-6 off.
_CONSTANT_MEASURE = 1e-11
# A Kepler ellipse counts as a circle if the relative variance of S, about 2 e^2, is below this.
_CIRCULAR = 1e-6
# The last number of a signature is the pulsation: the mean of S^2 over the square of the mean of S. These
# values stand for that of a circle, and for that of every other Kepler ellipse.
_CIRCLE_PULSATION = 1.0
_ELLIPSE_PULSATION = 2.0


class Averages(NamedTuple):
    """The time averages from which a signature is made."""

    potential: float  # of U
    inertia: float  # of S
    measure_squared: float  # of the configurational measure's square
    quartic: float  # of the sum over pairs of m m' r^4, divided by S^2
    inertia_squared: float  # of S^2
    measure: float  # of the configurational measure

    @staticmethod
    def along(trajectory: Trajectory) -> Averages:
        """Return the averages over one period of the trajectory."""
        return Averages.at(trajectory.problem, *trajectory.quadrature())

    @staticmethod
    def at(problem: Problem, weights: FloatArray, positions: FloatArray) -> Averages:
        """Return the averages by a rule of quadrature, from its `weights` and the `positions` there."""
        first, second = potential.pairs(problem.bodies)
        mass_products = problem.mass_array[first] * problem.mass_array[second]
        squared_distances = potential.pair_distances(positions) ** 2
        potentials = potential.potential(problem, positions)
        inertia = squared_distances @ mass_products
        measure = potentials * inertia ** (problem.exponent / 2)
        quartic = squared_distances**2 @ mass_products / inertia**2
        functions = np.array([potentials, inertia, measure**2, quartic, inertia**2, measure])
        return Averages(*(functions @ weights).tolist())


def signature(problem: Problem, period: float, mean_lagrangian: float, mean: Averages) -> FloatArray:
    """Return the signature of an orbit with this primitive `period` (theory.md, eq. 7).

    It holds the logarithms of the five numbers, so that differences between signatures are relative.
    """
    alpha = problem.exponent
    mass = problem.G * sum(problem.masses)
    action = problem.G * mean_lagrangian * period ** (2 * alpha / (alpha + 2)) / mass ** (1 + 2 / (alpha + 2))
    # The pulsation is 1 for an orbit of constant size, and grows as the size varies.
    pulsation = mean.inertia_squared / mean.inertia**2
    if _moves_on_kepler_ellipses(problem, mean):
        # Such orbits exist with any eccentricity, all with one action. The family counts once, apart from
        # its circular member.
        pulsation = _CIRCLE_PULSATION if pulsation - 1 < _CIRCULAR else _ELLIPSE_PULSATION
        measure = mean.measure
    else:
        measure = mean.potential * mean.inertia ** (alpha / 2)
    return np.log(
        [
            action,
            measure / mass ** (2 + alpha),
            mean.measure_squared / mass ** (4 + 2 * alpha),
            mean.quartic * mass**2,
            pulsation,
        ]
    )


def _moves_on_kepler_ellipses(problem: Problem, mean: Averages) -> bool:
    """Return whether the orbit keeps its shape under Newton's potential, as a central configuration does."""
    newtonian = problem.exponent == 1 and problem.softening == 0
    return newtonian and mean.measure_squared / mean.measure**2 - 1 < _CONSTANT_MEASURE


def system_key(problem: Problem) -> str:
    """Return a text that is equal for two problems whose orbits have comparable signatures."""
    total = sum(problem.masses)
    shares = [f"{mass / total:.12e}" for mass in sorted(problem.masses)]
    # Softening fixes a scale, and a rotating frame makes the period mean something else.
    scale = (problem.G * total, problem.softening) if problem.softening != 0 else ()
    frame = (abs(problem.omega), problem.period) if problem.omega != 0 else ()
    return repr((shares, float(problem.exponent), scale, frame))

"""The typical scale of a problem's orbits, and the periods that a search in its flow may be asked for.

The scaled period is the period times a power of the energy, which makes it the same for every size of an
orbit (theory.md, eq. 27). A configuration has size 1 if its moment of inertia about its centre of mass is 1.

The fundamental domain is the interval of time from which the problem's group gives the whole orbit. The
dynamical time is an orbit's size over its speed.
"""

import numpy as np

from equiloop.errors import EquiloopError
from equiloop.limits import DOMAIN_RANGE
from equiloop.orbit.scaling import energy_scale, scaled_period
from equiloop.symmetry.problem import Problem

# On most orbits the distances are a little uneven. The potential is then about that of equal distances
# that are shorter by this factor.
UNEVENNESS = 1.3
# In dynamical times, the longest fundamental domain of a search that is given no period. It holds some
# hundreds of orbits of three bodies. Stable orbits are so much rarer that a search for them goes further.
CHOSEN_DOMAIN = 12
CHOSEN_STABLE_DOMAIN = 40


def typical_potential(problem: Problem) -> float:
    """Return the potential of a typical configuration of size 1."""
    masses = problem.mass_array
    alpha = problem.exponent
    products = sum_of_mass_products(problem)
    # If all distances are equal, this is one over their square.
    inverse_square_distance = products / masses.sum()
    return float(UNEVENNESS**alpha * products * inverse_square_distance ** (alpha / 2))


def sum_of_mass_products(problem: Problem) -> float:
    """Return the sum of m m' over all pairs of bodies."""
    masses = problem.mass_array
    return float(np.triu(np.outer(masses, masses), 1).sum())


def energy_per_potential(exponent: float) -> float:
    """Return the `energy_scale` of a periodic orbit whose mean potential is 1.

    By the virial theorem, its mean kinetic energy is exponent / 2. So its energy is that less 1, and its mean
    Lagrangian is that plus 1. The scale is |E|, or the mean potential if the exponent is 2.
    """
    return float(energy_scale(exponent, exponent / 2 - 1, exponent / 2 + 1))


def chosen_period(problem: Problem, *, stable_only: bool = False) -> float:
    """Return the longest scaled period for a search that is given none, rounded to two digits."""
    domain = CHOSEN_STABLE_DOMAIN if stable_only else CHOSEN_DOMAIN
    return float(f"{domain * _scaled_period_per_dynamical_time(problem):.2g}")


def searchable_period(problem: Problem, max_period: float | None, *, stable_only: bool) -> float:
    """Return a search's longest scaled period, which is chosen if none is given, after checking it."""
    if max_period is None:
        max_period = chosen_period(problem, stable_only=stable_only)
    _require_searchable_period(problem, max_period)
    return max_period


def _require_searchable_period(problem: Problem, max_period: float) -> None:
    """Refuse a longest scaled period that is far too short or too long for a search in this problem's flow.

    Scaled periods grow with the masses, so the limits are on the fundamental domain in dynamical times.
    """
    unit = _scaled_period_per_dynamical_time(problem)
    # The limits are rounded as the message prints them, so that the printed numbers are accepted.
    lowest, highest = (float(f"{unit * domain:.2g}") for domain in DOMAIN_RANGE)
    if not lowest <= max_period <= highest:
        raise EquiloopError(
            f"the longest scaled period (--max-period) is {max_period:g}, outside the limit for this "
            f"problem. Give a number from {lowest:g} to {highest:g}; {chosen_period(problem):g} is a good "
            "first try."
        )


def _scaled_period_per_dynamical_time(problem: Problem) -> float:
    """Return the scaled period of a typical orbit whose fundamental domain lasts one dynamical time.

    Extreme masses may make the result infinite.
    """
    alpha = problem.exponent
    # Any size gives the same result. With this one, the bodies are about 1 from their centre.
    size = sum(problem.masses) ** 0.5
    mean_potential = np.float64(typical_potential(problem)) / size**alpha
    period = problem.group.domains * size / np.sqrt(alpha * mean_potential)
    with np.errstate(all="ignore"):
        return float(scaled_period(alpha, period, energy_per_potential(alpha) * mean_potential))

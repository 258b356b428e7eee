"""The typical scale of a problem's orbits, and the periods that a search in its flow may be asked for."""

import numpy as np

from equiloop.errors import EquiloopError
from equiloop.limits import DOMAIN_RANGE
from equiloop.orbit.scaling import energy_scale, scaled_period
from equiloop.symmetry.problem import Problem


def energy_share(alpha: float) -> float:
    """A periodic orbit's scale of energy over its mean potential, by the virial theorem."""
    return float(energy_scale(alpha, alpha / 2 - 1, alpha / 2 + 1))


def require_reach(problem: Problem, max_period: float) -> None:
    """Scaled periods grow with the masses, so the limits are on the domain in dynamical times."""
    alpha, size = problem.exponent, sum(problem.masses) ** 0.5
    mean_potential = np.float64(typical_potential(problem)) / size**alpha
    period = problem.group.domains * size / np.sqrt(alpha * mean_potential)
    with np.errstate(all="ignore"):
        unit = scaled_period(alpha, period, energy_share(alpha) * mean_potential)
    lowest, highest = (float(f"{unit * end:.2g}") for end in DOMAIN_RANGE)
    if not lowest <= max_period <= highest:
        raise EquiloopError(
            f"the longest scaled period (--max-period) is {max_period:g}, outside the limit for this "
            f"problem. Give a number from {lowest:g} to {highest:g}; {unit * 10:.2g} is a good first try."
        )


def typical_potential(problem: Problem) -> float:
    """That of a configuration of size 1 whose distances are a little uneven, as they are on most orbits."""
    masses, alpha = problem.mass_array, problem.exponent
    strength = float(np.triu(np.outer(masses, masses), 1).sum())
    return float(1.3**alpha * strength * (strength / masses.sum()) ** (alpha / 2))

"""The period and the angular momentum, made free of the orbit's scale (theory.md, eq. 27).

Each argument may be a number, or an array with an entry for each of many orbits. `exponent` is that of the
potential, `gravity` is G, and `scale` is the `energy_scale`.
"""

from typing import Any

import numpy as np


def energy_scale(exponent: Any, energy: Any, mean_lagrangian: Any) -> Any:
    """Return |E|; or the mean potential if the exponent is 2, since every periodic orbit then has E = 0."""
    mean_potential = (mean_lagrangian - energy) / 2
    return np.where(exponent == 2, mean_potential, np.abs(energy))


def scaled_period(exponent: Any, period: Any, scale: Any, gravity: Any = 1.0) -> Any:
    """Return the period of the orbit's copy with energy scale 1: T |E|^(3/2) / G for Newton's potential."""
    return period * scale ** (1 / exponent + 0.5) / gravity ** (1 / exponent)


def scaled_angular_momentum(exponent: Any, angular_momentum: Any, scale: Any, gravity: Any = 1.0) -> Any:
    """Return the angular momentum of that copy: L |E|^(1/2) / G for Newton's potential."""
    return angular_momentum * scale ** (1 / exponent - 0.5) / gravity ** (1 / exponent)

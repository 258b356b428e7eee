"""The period and the angular momentum, made free of the orbit's scale (theory.md, eq. 27)."""

from typing import Any

import numpy as np


def energy_scale(exponent: Any, energy: Any, mean_lagrangian: Any) -> Any:
    """|E|. With exponent 2 every periodic orbit has E = 0, and the mean potential stands in for it."""
    return np.where(exponent == 2, (mean_lagrangian - energy) / 2, np.abs(energy))


def scaled_period(exponent: Any, period: Any, scale: Any, gravity: Any = 1.0) -> Any:
    """`scale` is the `energy_scale`, and `gravity` is G."""
    return period * scale ** (1 / exponent + 0.5) / gravity ** (1 / exponent)


def scaled_angular_momentum(exponent: Any, angular_momentum: Any, scale: Any, gravity: Any = 1.0) -> Any:
    return angular_momentum * scale ** (1 / exponent - 0.5) / gravity ** (1 / exponent)

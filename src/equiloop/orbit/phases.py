"""Times at which to sample an orbit. A phase is a time divided by the period."""

import numpy as np

from equiloop.arrays import FloatArray

# The golden ratio, modulo 1.
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2


def generic_phases(count: int) -> FloatArray:
    """Return `count` phases that no symmetry maps to each other, and at which no harmonic is aliased.

    They are the multiples of the golden ratio modulo 1, so the first few are already spread evenly. The ratio
    is irrational, so no harmonic completes a whole number of cycles from one phase to the next, as some would
    on an evenly spaced grid.
    """
    return np.arange(1, count + 1) * _GOLDEN_RATIO % 1

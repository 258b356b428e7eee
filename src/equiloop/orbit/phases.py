"""Times at which to sample an orbit. A phase is a time divided by the period."""

import numpy as np

from equiloop.arrays import FloatArray

# The golden ratio, modulo 1.
_GOLDEN_RATIO = (np.sqrt(5) - 1) / 2
_PRIMES = [number for number in range(2, 128) if all(number % divisor for divisor in range(2, number))]


def generic_phases(count: int) -> FloatArray:
    """Return `count` phases that no symmetry maps to each other.

    They are the multiples of the golden ratio modulo 1, so the first few are already spread evenly.
    """
    return np.arange(1, count + 1) * _GOLDEN_RATIO % 1


def incommensurate_phases() -> FloatArray:
    """Return some thirty phases that show nearly the whole range of an oscillation, however fast it is.

    `generic_phases` would not: on an orbit that is repeated a Fibonacci number of times, they all fall near
    one point of it. These are the square roots of primes, modulo 1, which no whole number brings together.
    """
    return np.sqrt(_PRIMES) % 1

"""The precisions in which a `Flow` can follow arcs, and the number format of each.

| precision           | digits    | an array of numbers is stored as          |
|---------------------|-----------|-------------------------------------------|
| `RoughPrecision`    | 4 to 8    | an array of doubles                       |
| `DoublePrecision`   | about 16  | an array of doubles                       |
| `ExtendedPrecision` | about 30  | (2, ...): a high part and a low part      |
| `MultiplePrecision` | up to 100 | (LIMBS, ...): the limbs, in scaled units  |

An *arc* is a piece of a solution. In the last two formats a number is the sum along the first axis, and a
*limb* is one term of that sum. The formats belong to no integrator, so states are converted, added and
subtracted by the methods here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.limb_kernels import BITS, RADIX
from equiloop.symmetry.problem import Problem

# The most bits after the point in multiple precision: 100 digits.
MOST_BITS = 333
# The limbs beyond those that the bits need: one is before the point, and a product loses the last two. Close
# encounters cost some bits more.
SPARE_LIMBS = 3
LIMBS = MOST_BITS // BITS + 1 + SPARE_LIMBS
# Limb k of a number is a whole multiple of LIMB_UNITS[k].
LIMB_UNITS = RADIX ** -np.arange(LIMBS)


@dataclass(frozen=True)
class RoughPrecision:
    """A few digits, for the millions of arcs of a search, with the limits at which an arc is given up."""

    step_share: float  # a step's length over the radius of convergence: 0.1 gives about eight digits
    step_limit: int  # the most steps that an arc may take
    typical_potential: float  # sets the scale of the energy
    collision_potential: float  # a potential above this counts as a collision
    escape_spread: float  # a spread, the sum over the pairs of m m' r^2, above this counts as an escape


@dataclass(frozen=True)
class DoublePrecision:
    """All the digits of a double."""


@dataclass(frozen=True, eq=False)
class ExtendedPrecision:
    """About 30 digits, in double-double numbers (Dekker, Numer. Math. 18, 1971)."""

    # The steps' lengths are multiplied by this, which is one number or one for each arc.
    step_safety: float | FloatArray = 1.0

    def from_doubles(self, states: FloatArray) -> FloatArray:
        """Return ordinary states in this format, with low parts of zero."""
        return np.stack([states, 0 * states])

    def plus(self, numbers: FloatArray, changes: FloatArray) -> FloatArray:
        """Return states in this format plus some small, ordinary `changes`."""
        old_high, old_low = numbers
        low = old_low + changes
        high = old_high + low
        return np.stack([high, low - (high - old_high)])


@dataclass(frozen=True)
class MultiplePrecision:
    """Up to 100 digits, in fixed point: `bits` after the point, in units of a `length` and a `time`.

    A number is a sum of limbs. Each is a double that holds a few of its digits, with room to spare for
    exact sums and products. Every array has all `LIMBS` limbs, however few `bits` are asked of the flow.
    """

    length: float
    time: float
    bits: int = MOST_BITS

    @staticmethod
    def fitting(problem: Problem, states: FloatArray, bits: int = MOST_BITS) -> MultiplePrecision:
        """Return the precision in whose units the orbit through some `states` has a size and mass near 1."""
        # Powers of two, so that the problem stays exactly what it is.
        length = 2.0 ** np.rint(np.log2(np.abs(states[:, 0]).max()))
        time = 2.0 ** np.rint(np.log2(length**3 / problem.mass_array.sum()) / 2)
        return MultiplePrecision(length, time, bits)

    def with_bits(self, bits: int) -> MultiplePrecision:
        """Return the same format, with another accuracy asked of the flow."""
        return replace(self, bits=bits)

    @property
    def units(self) -> FloatArray:
        """The units of length and of speed, (2, 1, 1). Limbs times these sum to a state."""
        return np.array([self.length, self.length / self.time])[:, None, None]

    def from_doubles(self, states: FloatArray) -> FloatArray:
        """Return ordinary states, (..., 2, bodies, dim), in this format."""
        return _normalised(self._limbs(states))

    def plus(self, numbers: FloatArray, changes: FloatArray) -> FloatArray:
        """Return states in this format plus some ordinary `changes`."""
        return _normalised(self._limbs(changes) + numbers)

    def minus(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Return the difference of two arrays of states in this format, as seen from the last body.

        A drift of all the bodies together is no error of an orbit, and would swamp the small differences.
        """
        differences = first - second
        return _normalised(differences - differences[..., -1:, :])

    def rounded(self, numbers: FloatArray) -> FloatArray:
        """Return states in this format as ordinary ones."""
        smallest_first = numbers[::-1]
        return smallest_first.sum(axis=0) * self.units

    def _limbs(self, states: FloatArray) -> FloatArray:
        """Split ordinary states into limbs, exactly."""
        rest = states / self.units
        limbs = np.empty((LIMBS, *states.shape))
        for limb, unit in enumerate(LIMB_UNITS):
            limbs[limb] = np.rint(rest / unit) * unit
            rest = rest - limbs[limb]
        return limbs


Precision = RoughPrecision | DoublePrecision | ExtendedPrecision | MultiplePrecision

DOUBLE = DoublePrecision()
EXTENDED = ExtendedPrecision()


def _normalised(numbers: FloatArray) -> FloatArray:
    """Carry what has overflowed each limb into the one before it, in place, and return the numbers."""
    for limb in range(LIMBS - 1, 0, -1):
        carry = np.rint(numbers[limb] / LIMB_UNITS[limb - 1]) * LIMB_UNITS[limb - 1]
        numbers[limb] -= carry
        numbers[limb - 1] += carry
    return numbers

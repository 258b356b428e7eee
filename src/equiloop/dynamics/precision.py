"""The precisions in which a `Flow` can follow arcs, and the number format of each.

| precision           | digits    | an array of numbers is stored as          |
|---------------------|-----------|-------------------------------------------|
| `RoughPrecision`    | 4 to 8    | an array of doubles                       |
| `DoublePrecision`   | about 16  | an array of doubles                       |
| `MultiplePrecision` | up to 100 | (LIMBS, ...): the limbs, in scaled units  |

An *arc* is a piece of a solution. In the last format a number is the sum along the first axis, and a *limb*
is one term of that sum. The format belongs to no integrator, so states are converted, added and subtracted by
the methods here.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.limb_kernels import BITS, FIRST_UNIT, LOST_BITS, RADIX
from equiloop.symmetry.problem import Problem

# The most bits after the point in multiple precision: 100 digits.
MOST_BITS = 333
# A state has this many bits more than are asked of the flow, since the flow magnifies it in an encounter.
SPARE_BITS = 10


def limbs_for(bits: int) -> int:
    """Return how many limbs of a state the flow needs, to follow it to so many bits."""
    return math.ceil((bits + SPARE_BITS + LOST_BITS) / BITS)


LIMBS = limbs_for(MOST_BITS)
# Limb k of a number is a whole multiple of LIMB_UNITS[k].
LIMB_UNITS = FIRST_UNIT * RADIX ** -np.arange(LIMBS)


@dataclass(frozen=True)
class RoughPrecision:
    """A few digits, for the millions of arcs of a search, with the limits at which an arc is given up."""

    step_share: float  # about the angle by which the fastest pair turns in a step: 0.15 gives eight digits
    step_limit: int  # the most steps that an arc may take, besides those that `step_rate` allows
    typical_potential: float  # sets the scale of the energy
    collision_potential: float  # a potential above this counts as a collision
    escape_spread: float  # a spread, the sum over the pairs of m m' r^2, above this counts as an escape
    step_rate: float = 0.0  # an arc may take this many more steps for each unit of time that it has lasted
    # An arc is given up at a minimum of the potential where its variations have grown to this size. The size
    # is the root of the sum of squares of their positions, in which each body counts equally.
    variation_limit: float = math.inf


@dataclass(frozen=True)
class DoublePrecision:
    """All the digits of a double."""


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
        return replace(self, bits=min(bits, MOST_BITS))

    @property
    def units(self) -> FloatArray:
        """The units of length and of speed, (2, 1, 1). Limbs times these sum to a state."""
        return np.array([self.length, self.length / self.time])[:, None, None]

    def from_doubles(self, states: FloatArray) -> FloatArray:
        """Return ordinary states, (..., 2, bodies, dim), in this format."""
        return split(states / self.units)

    def plus(self, numbers: FloatArray, changes: FloatArray) -> FloatArray:
        """Return states in this format plus some ordinary `changes`."""
        return self.plus_limbs(numbers, self.from_doubles(changes))

    def plus_limbs(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """Return the sum of two arrays of states in this format."""
        return _normalised(first + second)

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


Precision = RoughPrecision | DoublePrecision | MultiplePrecision

DOUBLE = DoublePrecision()


def split(numbers: FloatArray) -> FloatArray:
    """Return ordinary numbers as their limbs, (LIMBS, ...)."""
    limbs = np.empty((LIMBS, *numbers.shape))
    rest = numbers
    for limb, unit in enumerate(LIMB_UNITS):
        limbs[limb] = np.rint(rest / unit) * unit
        rest = rest - limbs[limb]
    return limbs


def _normalised(numbers: FloatArray) -> FloatArray:
    """Carry what has overflowed each limb into the one before it, in place, and return the numbers."""
    for limb in range(LIMBS - 1, 0, -1):
        carry = np.rint(numbers[limb] / LIMB_UNITS[limb - 1]) * LIMB_UNITS[limb - 1]
        numbers[limb] -= carry
        numbers[limb - 1] += carry
    return numbers

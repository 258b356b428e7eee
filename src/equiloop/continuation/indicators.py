"""Indicators: numbers along a family whose zeros are its events (theory.md, eq. 36 and 37).

They are the test functions of bifurcation theory, except that each is a list of numbers, such as the
eigenvalues of a matrix. An event changes how many of them are negative. So two that pass zero together count
twice, where their product would keep its sign.

`hessian_indicators.py` and `trace_indicators.py` compute them.
"""

from __future__ import annotations

import bisect
import math
from enum import IntEnum, auto
from typing import NamedTuple

# A number has a sure sign if its size is at least this many times its estimated noise.
SIGN_MARGIN = 30.0


class IndicatorKind(IntEnum):
    """What a zero of an indicator means."""

    SLOPE = auto()  # the parameter's derivative along the curve vanishes, so the parameter turns back
    PERIODIC = auto()  # an eigenvalue of the Hessian passes zero, on the loops of the period
    ANTIPERIODIC = auto()  # one does so on the loops that change sign after a period
    PLUS_ONE = auto()  # a pair of multipliers passes +1
    COLLISION = auto()  # two pairs of multipliers meet, and become a quadruplet

    @property
    def is_of_hessian(self) -> bool:
        return self in (IndicatorKind.PERIODIC, IndicatorKind.ANTIPERIODIC)


class IndicatorKey(NamedTuple):
    """Names one of a point's indicators. The action's Hessian has one for each of its blocks.

    If the group has c time shifts in a period, block k holds the variations that a time shift multiplies by
    the character exp(i pi k / c).
    """

    kind: IndicatorKind
    block: int = 0
    copies: int = 1  # 2 if the block of the conjugate character, which has the same eigenvalues, is another


SLOPE_KEY = IndicatorKey(IndicatorKind.SLOPE)
PLUS_ONE_KEY = IndicatorKey(IndicatorKind.PLUS_ONE)
COLLISION_KEY = IndicatorKey(IndicatorKind.COLLISION)
# The Hessian on the variations that keep the orbit's symmetry under time shifts.
SYMMETRIC_BLOCK_KEY = IndicatorKey(IndicatorKind.PERIODIC, block=0)


class Indicator:
    """One indicator at one point of a family. It is not changed once it is made.

    The Hessian is reduced to a small matrix by eliminating most variations. The `values` are then that
    matrix's eigenvalues, and the *hidden* negative ones belong to the eliminated part.

    Attributes:
        band: a value this near to zero has no sure sign.
        hidden_negatives: the number of further negative values, of which nothing else is known.
        parity_only: whether events change only the parity of the number of negative values.
        zeros: the number of values within the band.
        negatives: the number of negative values, with the hidden ones.
    """

    def __init__(
        self, values: list[float], band: float, hidden_negatives: int = 0, *, parity_only: bool = False
    ) -> None:
        self.values = values
        self.band = band
        self.hidden_negatives = hidden_negatives
        self.parity_only = parity_only
        self._sorted_values = sorted(values)
        self.zeros = self.count_within(band)
        self.negatives = hidden_negatives + bisect.bisect_left(self._sorted_values, 0.0)

    def count_within(self, size: float) -> int:
        """Return the number of values that are at most this far from zero."""
        return bisect.bisect_right(self._sorted_values, size) - bisect.bisect_left(self._sorted_values, -size)

    def ranked(self, rank: int) -> float:
        """Return the value of this rank in rising order, where the hidden ones come first, from rank 0.

        It is negative just when `negatives` exceeds `rank`. For a rank whose value is not known, a large
        number of the right sign stands in.
        """
        values = self._sorted_values
        index = rank - self.hidden_negatives
        if 0 <= index < len(values):
            return values[index]
        large = max([1.0, *map(abs, values)])
        return -large if index < 0 else large

    def without_smallest(self, count: int) -> Indicator:
        """Return the indicator without the `count` values nearest to zero."""
        by_size = sorted(range(len(self.values)), key=lambda place: abs(self.values[place]))
        values = [self.values[place] for place in sorted(by_size[count:])]
        return Indicator(values, self.band, self.hidden_negatives, parity_only=self.parity_only)

    def as_parity(self) -> Indicator:
        """Return an indicator of one value: the smallest in size, with the sign of the product of all."""
        sign = (-1) ** (self.negatives - self.hidden_negatives)
        smallest = min([1.0, *map(abs, self.values)])
        return Indicator([math.copysign(smallest, sign)], self.band, self.hidden_negatives)

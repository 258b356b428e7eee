"""Locating eigenvalues by bisection, from a function that counts those below any value.

The values at which they are counted are called *shifts*. Eigenvalues are numbered by their *rank*, from 0 for
the lowest. So the one of rank k lies below a shift just if the count there is more than k. Intervals are
divided on a logarithmic scale, since eigenvalues are wanted to a relative error.
"""

import bisect
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.memory import padded

# Takes some shifts, and returns the number of eigenvalues below each.
Count = Callable[[FloatArray], IntArray]

# No bisection needs this many rounds, unless the eigenvalue does not exist.
MOST_ROUNDS = 60
# A bracket with an infinite end counts as this many times too wide.
UNBOUNDED_EXCESS = 1e6
# Such a bracket is searched outward by up to these factors in a round. Positive eigenvalues lie near the
# orbit's squared frequency, but a close encounter makes negative ones that are far larger.
POSITIVE_REACH = 2.0
NEGATIVE_REACH = 1e6


class _Bracket(NamedTuple):
    """Two shifts of one sign with an eigenvalue between them. The `far` one, from zero, may be infinite."""

    near: float
    far: float

    def excess(self, tolerance: float) -> float:
        """Return how many times too wide this is for a relative `tolerance`, on the logarithmic scale."""
        return min(math.log(self.far / self.near) / math.log1p(tolerance), UNBOUNDED_EXCESS)

    def middle(self) -> float:
        """Return the geometric mean of the ends.

        A small basis may have no eigenvalue of some rank. The last shift tried, a bound, is then returned.
        """
        if math.isfinite(self.far):
            return self.near * math.sqrt(self.far / self.near)
        return self.near


class Spectrum:
    """The eigenvalues of one discretisation, known through counts. It remembers every count that it made.

    `scale` is a typical size of the eigenvalues: the orbit's squared frequency.
    """

    def __init__(self, count: Count, scale: float) -> None:
        self.scale = scale
        self._count = count
        self._known_counts: dict[float, int] = {}
        self._sorted_shifts: list[float] = []

    def below(self, shifts: FloatArray) -> IntArray:
        """Return the number of eigenvalues below each shift."""
        listed = shifts.tolist()
        self._count_at(listed)
        return np.array([self._known_counts[shift] for shift in listed])

    def within(self, half_widths: FloatArray) -> IntArray:
        """Return the number of eigenvalues within each half-width of zero. Rounding can make it negative."""
        counts = self.below(np.append(half_widths, -half_widths))
        return counts[: len(half_widths)] - counts[len(half_widths) :]

    def ranks_within(self, half_width: float) -> range:
        """Return the ranks of the eigenvalues within `half_width` of zero."""
        # Rounding can put the two counts in the wrong order.
        first, last = sorted(self.below(np.array([-half_width, half_width])).tolist())
        return range(first, last)

    def locate(self, tolerances: dict[int, float], band: float) -> dict[int, float]:
        """Return the eigenvalue of each rank in `tolerances`, to the relative error that is given there.

        None of them may lie within `band` of zero.
        """
        below_band = self.below(np.array([-band, band]))[0]
        negative = _Bracket(-band, -math.inf)
        positive = _Bracket(band, math.inf)
        brackets = {rank: negative if rank < below_band else positive for rank in tolerances}
        for _ in range(MOST_ROUNDS):
            brackets = {rank: self._narrowed(bracket, rank) for rank, bracket in brackets.items()}
            excesses = _too_wide(brackets, tolerances)
            if not excesses:
                break
            shifts = []
            for bracket, count in _shifts_per_bracket(excesses).items():
                shifts += self._shifts_inside(bracket, count)
            self._count_at(shifts)
        return {rank: bracket.middle() for rank, bracket in brackets.items()}

    def _count_at(self, shifts: list[float]) -> None:
        """Count the eigenvalues below those of the shifts that are new, all in one call."""
        new = sorted(set(shifts) - self._known_counts.keys())
        if new:
            self._known_counts.update(zip(new, self._count(np.array(new)).tolist(), strict=True))
            self._sorted_shifts = sorted(self._sorted_shifts + new)

    def _narrowed(self, bracket: _Bracket, rank: int) -> _Bracket:
        """Return the tightest bracket of the eigenvalue of this rank that the known counts give.

        It goes outward from the bracket's near end, to the first shift that has passed the eigenvalue.
        """
        near = bracket.near
        shifts = self._sorted_shifts
        if near > 0:
            for shift in shifts[bisect.bisect_left(shifts, near) :]:
                if self._known_counts[shift] > rank:
                    return _Bracket(near, shift)
                near = shift
        else:
            for shift in reversed(shifts[: bisect.bisect_right(shifts, near)]):
                if self._known_counts[shift] <= rank:
                    return _Bracket(near, shift)
                near = shift
        return _Bracket(near, bracket.far)

    def _shifts_inside(self, bracket: _Bracket, count: int) -> list[float]:
        """Return `count` shifts that divide a bracket evenly, or that reach out into an unbounded one."""
        near, far = bracket
        fractions = [k / (count + 1) for k in range(1, count + 1)]
        if math.isfinite(far):
            return [near * (far / near) ** fraction for fraction in fractions]
        start = math.copysign(max(abs(near), self.scale), near)
        reach = POSITIVE_REACH if near > 0 else NEGATIVE_REACH
        return [start * reach**fraction for fraction in fractions]


def _too_wide(brackets: dict[int, _Bracket], tolerances: dict[int, float]) -> dict[_Bracket, float]:
    """Return the brackets that miss their tolerances, each with its excess. Several ranks may share one."""
    excesses: dict[_Bracket, float] = {}
    for rank, bracket in brackets.items():
        excess = bracket.excess(tolerances[rank])
        if excess > 1:
            excesses[bracket] = max(excess, excesses.get(bracket, 0.0))
    return excesses


def _shifts_per_bracket(excesses: dict[_Bracket, float]) -> dict[_Bracket, int]:
    """Return how many new shifts each bracket gets in this round.

    Each gets one. Eight shifts cost no more than one, so each spare lane of a vector goes to the bracket that
    would then have the most rounds to go.
    """
    counts = dict.fromkeys(excesses, 1)
    rounds_to_go = {bracket: math.log2(excess) for bracket, excess in excesses.items()}
    spare_lanes = padded(len(excesses)) - len(excesses)
    for _ in range(spare_lanes):
        slowest = max(rounds_to_go, key=rounds_to_go.__getitem__)
        counts[slowest] += 1
        rounds_to_go[slowest] = math.log(excesses[slowest], counts[slowest] + 1)
    return counts

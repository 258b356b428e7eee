"""Locating eigenvalues, from a function that counts those below any value.

The values at which they are counted are called *shifts*. Eigenvalues are numbered by their *rank*, from 0 for
the lowest. So the one of rank k lies below a shift just if the count there is more than k, and two counts
make a *bracket* that holds it. Brackets are measured on a logarithmic scale, since eigenvalues are wanted to
a relative error.

The variations fall into *classes*, which are all counted at once, and a spectrum consists of some of them.
Their determinants show where in its bracket an eigenvalue lies (bracket_kernels.py). That only guides the
next shifts: an eigenvalue is located when the counts alone hold it within its tolerance.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.memory import LANES
from equiloop.stability.morse.bracket_kernels import find_brackets

# No search needs this many rounds, unless the eigenvalue does not exist.
MOST_ROUNDS = 120
# Estimates that have not led to the eigenvalue in this many rounds are spoilt by rounding. Bisection goes on.
MOST_GUIDED_ROUNDS = 14
# An estimate guides the search if its error is below this share of the bracket.
USEFUL_ERROR_SHARE = 0.25
# The last two shifts lie this share of the tolerance to each side of the estimate.
CLOSING_SHARE = 0.49
# A bracket with an infinite end counts as this many times too wide.
UNBOUNDED_EXCESS = 1e6
# Such a bracket is searched outward by up to these factors in a round. Positive eigenvalues lie near the
# orbit's squared frequency, but a close encounter makes negative ones that are far larger. So the second
# factor also grows with the distance gone.
POSITIVE_REACH = 2.0
NEGATIVE_REACH = 1e2


class Counted(NamedTuple):
    """What is found at some shifts. Both arrays are (shifts, classes)."""

    counts: IntArray  # the number of eigenvalues below the shift
    log_determinants: FloatArray  # the logarithm of its size, less any smooth function; NaN if unknown


# Takes some shifts.
Count = Callable[[FloatArray], Counted]


def count_among(*classes: FloatArray) -> Count:
    """Return the count for classes whose eigenvalues are known, each in rising order."""

    def count(shifts: FloatArray) -> Counted:
        counts = [np.searchsorted(values, shifts) for values in classes]
        with np.errstate(divide="ignore"):
            logs = [np.log(np.abs(shifts[:, None] - values)).sum(axis=1) for values in classes]
        return Counted(np.column_stack(counts), np.column_stack(logs))

    return count


class Wanted(NamedTuple):
    """An eigenvalue that is to be located to a relative `tolerance`. It is not within `band` of zero."""

    spectrum: Spectrum
    rank: int
    tolerance: float
    band: float


class Tally:
    """All the counts that have been made in one discretisation.

    `scale` is a typical size of the eigenvalues: the orbit's squared frequency.
    """

    def __init__(self, count: Count, classes: int, scale: float) -> None:
        self.scale = scale
        self._count = count
        self._counts_by_shift: dict[float, IntArray] = {}
        self._shifts: FloatArray = np.zeros(0)  # in rising order, as are the rows of the next two
        self._counts: IntArray = np.zeros((0, classes), dtype=np.int64)
        self._log_determinants: FloatArray = np.zeros((0, classes))

    def counts_at(self, shifts: Sequence[float]) -> list[IntArray]:
        """Return the counts of the classes at each shift."""
        self.count_at(shifts)
        return [self._counts_by_shift[shift] for shift in shifts]

    def count_at(self, shifts: Sequence[float]) -> None:
        """Count the eigenvalues below those of the shifts that are new, all in one call."""
        new = sorted({shift for shift in shifts if shift not in self._counts_by_shift})
        if not new:
            return
        new_shifts = np.array(new)
        counts, log_determinants = self._count(new_shifts)
        self._counts_by_shift.update(zip(new, counts, strict=True))
        all_shifts = np.concatenate([self._shifts, new_shifts])
        order = all_shifts.argsort()
        self._shifts = all_shifts[order]
        self._counts = np.concatenate([self._counts, counts]).take(order, axis=0)
        self._log_determinants = np.concatenate([self._log_determinants, log_determinants]).take(
            order, axis=0
        )

    def locate(self, wanted: Sequence[Wanted]) -> list[float]:
        """Return the `wanted` eigenvalues. They share each round of counts, whatever their spectra."""
        if not wanted:
            return []
        weights = np.array([each.spectrum.weights for each in wanted])
        ranks = np.array([each.rank for each in wanted])
        bands = [each.band for each in wanted]
        self.count_at([*bands, *(-band for band in bands)])
        band_array = np.array(bands)
        goals = [math.log1p(each.tolerance) for each in wanted]
        for round_number in range(MOST_ROUNDS):
            found = find_brackets(
                self._shifts, self._counts, self._log_determinants, weights, ranks, band_array
            )
            if round_number >= MOST_GUIDED_ROUNDS:
                found[:, -1] = math.inf
            brackets = [_Bracket(goal, *row) for row, goal in zip(found.tolist(), goals, strict=True)]
            shifts = _next_shifts(brackets, self.scale)
            if not shifts:
                break
            self.count_at(shifts)
        return [bracket.value() for bracket in brackets]


class Spectrum:
    """The eigenvalues of some classes of a tally, each of which counts with its entry in `weights`."""

    def __init__(self, tally: Tally, weights: IntArray) -> None:
        self.tally = tally
        self.weights = weights
        self.scale = tally.scale

    @staticmethod
    def of(eigenvalues: FloatArray, scale: float) -> Spectrum:
        """Return the spectrum with these eigenvalues, in rising order."""
        return Spectrum(Tally(count_among(eigenvalues), 1, scale), np.ones(1, dtype=np.int64))

    def below(self, shifts: Sequence[float]) -> list[int]:
        """Return the number of eigenvalues below each shift."""
        return np.dot(self.tally.counts_at(shifts), self.weights).tolist()

    def within(self, half_widths: Sequence[float]) -> list[int]:
        """Return the number of eigenvalues within each half-width of zero. Rounding can make it negative."""
        counts = self.below([*half_widths, *(-width for width in half_widths)])
        return [counts[k] - counts[len(half_widths) + k] for k in range(len(half_widths))]

    def ranks_within(self, half_width: float) -> range:
        """Return the ranks of the eigenvalues within `half_width` of zero."""
        # Rounding can put the two counts in the wrong order.
        first, last = sorted(self.below([-half_width, half_width]))
        return range(first, last)

    def wanted(self, tolerances: dict[int, float], band: float) -> list[Wanted]:
        """Return the eigenvalue of each rank in `tolerances` as one that the tally is to locate."""
        return [Wanted(self, rank, tolerance, band) for rank, tolerance in tolerances.items()]

    def locate(self, tolerances: dict[int, float], band: float) -> dict[int, float]:
        """Return the eigenvalue of each rank in `tolerances`, to the relative error that is given there.

        None of them may lie within `band` of zero.
        """
        return dict(zip(tolerances, self.tally.locate(self.wanted(tolerances, band)), strict=True))


class _Bracket:
    """Two shifts of one sign with an eigenvalue between them. The `far` one, from zero, may be infinite.

    The eigenvalue has an `estimate` with a relative `error`. The `goal` is the `width` that is narrow enough.
    """

    __slots__ = ("error", "estimate", "far", "goal", "is_guided", "near", "width")

    def __init__(self, goal: float, near: float, far: float, estimate: float, error: float) -> None:
        self.near = near
        self.far = far
        self.estimate = estimate
        self.error = error
        self.goal = goal
        self.width = math.log(far / near)
        self.is_guided = error < USEFUL_ERROR_SHARE * self.width

    def value(self) -> float:
        """Return the eigenvalue, as well as it is known.

        A small basis may have no eigenvalue of some rank. The last shift tried, a bound, is then returned.
        """
        if self.is_guided:
            return self.estimate
        return self.near * math.exp(self.width / 2) if math.isfinite(self.far) else self.near

    def excess(self) -> float:
        """Return how many times more narrowly the eigenvalue must yet be known."""
        return min((self.error if self.is_guided else self.width) / self.goal, UNBOUNDED_EXCESS)

    def around_estimate(self, distance: float) -> list[float]:
        """Return the shifts at this relative distance from the estimate, if they are inside."""
        shifts = (self.estimate * math.exp(-distance), self.estimate * math.exp(distance))
        return [shift for shift in shifts if abs(self.near) < abs(shift) < abs(self.far)]

    def narrowing_shifts(self, count: int, scale: float) -> list[float]:
        """Return up to `count` shifts: by the estimate, or evenly spread, or reaching out to infinity."""
        if self.is_guided:
            return [self.estimate] if count == 1 else self.around_estimate(self.error)
        fractions = [k / (count + 1) for k in range(1, count + 1)]
        if math.isfinite(self.far):
            return [self.near * math.exp(self.width * fraction) for fraction in fractions]
        start = max(abs(self.near), scale)
        reach = POSITIVE_REACH if self.near > 0 else max(NEGATIVE_REACH, start / scale)
        return [math.copysign(start, self.near) * reach**fraction for fraction in fractions]


def _next_shifts(brackets: list[_Bracket], scale: float) -> list[float]:
    """Return the shifts of the next round, or none if all the brackets are narrow enough.

    Eight shifts cost no more than one, so a round has that many. The brackets with the furthest to go come
    first, and those that two shifts should close fill the lanes that are left.
    """
    # Several ranks may share a bracket, and then the strictest goal counts.
    distinct: dict[tuple[float, float], _Bracket] = {}
    for bracket in brackets:
        key = (bracket.near, bracket.estimate if bracket.is_guided else bracket.far)
        if bracket.width > bracket.goal and (key not in distinct or bracket.goal < distinct[key].goal):
            distinct[key] = bracket

    closing: list[float] = []
    excesses = {}
    for bracket in distinct.values():
        excess = bracket.excess()
        if bracket.is_guided and excess < 1:
            closing += bracket.around_estimate(CLOSING_SHARE * bracket.goal)
        else:
            excesses[bracket] = excess
    shifts = []
    for bracket, count in _shares_of_lanes(excesses, LANES - len(closing)).items():
        shifts += bracket.narrowing_shifts(count, scale)
    return (shifts + closing)[:LANES]


def _shares_of_lanes(excesses: dict[_Bracket, float], lanes: int) -> dict[_Bracket, int]:
    """Return how many shifts each bracket gets, the one with the greatest excess first.

    Each gets one. Each spare lane goes to the bracket that would then have the most rounds to go, but a
    guided one has no use for more than two.
    """
    counts = dict.fromkeys(sorted(excesses, key=excesses.__getitem__, reverse=True), 1)
    rounds_to_go = {bracket: math.log2(excess) for bracket, excess in excesses.items()}
    for _ in range(lanes - len(counts)):
        if not rounds_to_go:
            break
        slowest = max(rounds_to_go, key=rounds_to_go.__getitem__)
        counts[slowest] += 1
        rounds_to_go[slowest] = math.log(excesses[slowest], counts[slowest] + 1)
        if slowest.is_guided:
            del rounds_to_go[slowest]
    return counts

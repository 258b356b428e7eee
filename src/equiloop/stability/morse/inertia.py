"""Index and nullity from counts of eigenvalues, with a band of doubt around zero (theory.md, eq. 21)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.stability.morse.spectrum import Spectrum

# Half-widths that the band of null eigenvalues may take, relative to the orbit's squared frequency.
BANDS = 10.0 ** np.arange(-9.5, 2.1, 0.5)
SPARSE_BANDS = 10.0 ** np.arange(-4, 1)
# Eigenvalues that only a degenerate family explains count as null inside a band this narrow.
NARROW_BAND = 1e-5
# Relative tolerances: for the two eigenvalues in the tables, and for the other `LOWEST`.
PRECISE, ROUGH = 1e-5, 1e-3
LOWEST = 6
# A coarser level confirms an eigenvalue if it has it within this factor.
CONFIRMATION = 1.7


class Doubt(Enum):
    """Why an index is not settled."""

    UNCONFIRMED = auto()  # a coarser level has other eigenvalues next to the band
    ROUNDING = auto()  # the band cannot be made wide enough to hold the noise
    TRIVIAL_MISSING = auto()  # the band lacks an eigenvalue that symmetry makes zero
    WIDE_BAND = auto()  # a degenerate family may explain the others in the band, but it is too wide to tell
    SMALL_EIGENVALUE = auto()  # the band holds others, whose signs no method found


@dataclass(frozen=True)
class Inertia:
    """The spectrum on one space of loops, in the mass-weighted L2 norm.

    Eigenvalues within `band` of zero count as null. Unless `settled`, the counts are only
    those of the discretisation, and the true ones may differ.
    """

    index: int
    nullity: int
    eigenvalue_min: float
    max_negative: float | None
    settled: bool
    band: float
    lowest: tuple[float, ...]
    doubt: Doubt | None = field(default=None, repr=False)  # for the package's own use


@dataclass(frozen=True)
class NearZero:
    """What is known of the eigenvalues near zero before they are counted."""

    scale: float  # the orbit's squared frequency
    trivial: int  # how many are zero by symmetry
    degenerate: bool  # whether others may be zero too
    noise: float = 0.0  # counts mean nothing closer to zero than this
    resolve: Callable[[int], FloatArray | None] = lambda count: None  # the others, by another method


def inertia_of(fine: Spectrum, coarse: Spectrum, zero: NearZero, least_band: float) -> Inertia:
    """The `fine` spectrum's inertia, checked against the `coarse` one."""
    # `_band` triples the least width, so the band covers the noise.
    band, confirmed = _band(fine, coarse, zero, max(least_band, 0.35 * zero.noise))
    index, beyond = sorted(fine.below(np.array([-band, band])).tolist())
    extra = beyond - index - zero.trivial  # in the band, but not zero by symmetry
    small: FloatArray = np.zeros(0)
    doubt = _doubt_in_band(confirmed, band >= zero.noise, extra)
    all_null = zero.degenerate and band <= NARROW_BAND * zero.scale
    if doubt is None and extra and not all_null:
        found = zero.resolve(extra)
        if found is not None and np.abs(found).max() < 2 * band:
            small = found
        else:
            doubt = Doubt.WIDE_BAND if zero.degenerate else Doubt.SMALL_EIGENVALUE
    if doubt is not None:
        # Report the discretisation's own counts, with only the trivial eigenvalues as null.
        band = _tightest(fine, zero.trivial, min(band, max(10 * NARROW_BAND * zero.scale, zero.noise)), band)
        index, beyond = sorted(fine.below(np.array([-band, band])).tolist())
    # The band's eigenvalues by rank. The resolved ones are good to a few per cent.
    inside = np.sort(np.pad(small, (0, beyond - index - len(small))))
    values = {rank: float(f"{value:.2g}") for rank, value in enumerate(inside, index)}
    index += int((small < 0).sum())
    # Past the first positive eigenvalue, only negative ones are sure to exist in a small basis.
    ranks = range(min(LOWEST, beyond + 1))
    wanted = dict.fromkeys(ranks, ROUGH) | dict.fromkeys({0, max(index - 1, 0)}, PRECISE)
    values |= fine.locate({rank: error for rank, error in wanted.items() if rank not in values}, band)
    lowest = tuple(float(f"{values[rank]:.3g}") for rank in ranks)
    least, nearest = (float(f"{values[rank]:.6g}") for rank in (0, max(index - 1, 0)))
    band = float(np.abs(small).min(initial=2 * band) / 2)
    nullity = len(inside) - len(small)
    return Inertia(index, nullity, least, nearest if index else None, doubt is None, band, lowest, doubt)


def _doubt_in_band(confirmed: bool, holds_noise: bool, extra: int) -> Doubt | None:
    if not holds_noise:
        return Doubt.ROUNDING
    if not confirmed:
        return Doubt.UNCONFIRMED
    if extra < 0:
        return Doubt.TRIVIAL_MISSING
    return None


def _band(fine: Spectrum, coarse: Spectrum, zero: NearZero, least: float) -> tuple[float, bool]:
    """A half-width that holds the errors near zero, and whether the eigenvalues next to it are sure.

    The trivial eigenvalues are exactly zero, so the width that holds them measures the error.
    """
    least = min(max(least, BANDS[0] * zero.scale), BANDS[-2] * zero.scale)
    few = np.append(least * np.array([1.0, 3.0, 30.0]), SPARSE_BANDS * zero.scale)
    every = np.append(least, (BANDS * zero.scale)[BANDS * zero.scale > 1.5 * least])
    # Where the noise is known to be small, a few widths show whether anything is amiss.
    for widths in (few, every) if zero.noise > 0 and few[2] < few[3] else (every,):
        below = fine.below(np.append(widths, -widths))
        inside = below[: len(widths)] - below[len(widths) :]
        # Widths that miss a trivial eigenvalue, or at which rounding makes the counts fall.
        short = np.flatnonzero((inside < zero.trivial) | (inside > np.append(inside[1:], inside[-1])))
        if not len(short):
            break
    band = 3 * float(widths[min(short[-1] + 1, len(widths) - 1) if len(short) else 0])
    for _ in range(8):
        index, beyond = fine.below(np.array([-band, band])).tolist()
        # An eigenvalue next to the band is trusted only if the coarser level has it too.
        ranks = [rank for rank in (index - 1, max(beyond, index)) if rank >= 0]
        neighbours = fine.locate(dict.fromkeys(ranks, 0.2), band)
        doubtful = _unconfirmed(coarse, neighbours)
        if not doubtful:
            break
        band = 1.5 * min(doubtful)
    return band, not doubtful


def _tightest(fine: Spectrum, known: int, narrow: float, wide: float) -> float:
    """About the least half-width, from `narrow` to `wide`, that holds the `known` eigenvalues."""
    widths = np.geomspace(narrow, wide, 24)
    enough = fine.below(widths) - fine.below(-widths) >= known
    return float(widths[enough.argmax()]) if enough.any() else wide


def _unconfirmed(coarse: Spectrum, values: dict[int, float]) -> list[float]:
    """The sizes of those eigenvalues, given by rank, that the `coarse` spectrum does not have."""
    ends = np.sort(np.outer(list(values.values()), [1 / CONFIRMATION, CONFIRMATION]))
    counts = coarse.below(ends.ravel()).reshape(-1, 2).tolist()
    return [
        abs(value)
        for (rank, value), (low, high) in zip(values.items(), counts, strict=True)
        if not low <= rank < high
    ]

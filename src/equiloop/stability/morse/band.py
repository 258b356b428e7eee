"""Choosing the band: the interval around zero in which a computed eigenvalue has no sign (theory.md, eq. 21).

The *trivial* eigenvalues, which the time shift and the rotations give, are exactly zero. So the half-width
that is needed to hold them measures the error of the count. The band is a few times that. It is then widened
until a coarser discretisation confirms the nearest eigenvalue on each side of it.

The eigenvalues are those of the action's second variation. A `Spectrum` knows them only by *counts* of how
many lie below a given value, and its `scale` is the orbit's squared frequency. An eigenvalue's *rank* is its
place, from 0 for the lowest. A count is *sound* unless it must be wrong, as `_last_unsound` explains.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from equiloop.stability.morse.spectrum import Spectrum

# The half-widths that are tried, relative to the orbit's squared frequency. Each is sqrt(10) times the last.
TRIAL_WIDTHS = (10.0 ** np.arange(-9.5, 2.1, 0.5)).tolist()
# The band is this many times the half-width that holds the errors, which is about one step among those.
BAND_FACTOR = 3
# The first half-width tried is at least this share of the noise. BAND_FACTOR times it then covers the noise.
NOISE_SHARE = 0.35
# A trial half-width within this factor of the first would only repeat it.
DISTINCT_WIDTH_RATIO = 1.5
# Where the noise is known to be small, a few half-widths show whether anything is amiss: these multiples of
# the first, and these shares of the squared frequency.
QUICK_MULTIPLES = (1.0, BAND_FACTOR, 10 * BAND_FACTOR)
QUICK_WIDTHS = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)

# The eigenvalues next to the band are located to this relative error.
NEIGHBOUR_TOLERANCE = 0.2
# The coarser discretisation confirms one if its own, of the same rank, is within this factor of it.
CONFIRMATION_FACTOR = 1.7
# The band takes in an eigenvalue that is not confirmed by growing to this many times its size.
WIDENING_FACTOR = 1.5
# After so many widenings the two discretisations are taken to disagree.
MOST_WIDENINGS = 8
# `tightest_half_width` tries this many half-widths: a multiple of the eight that are counted at once.
TIGHTENING_TRIALS = 24


class Band(NamedTuple):
    """The band's half-width, and whether the eigenvalues next to it were confirmed."""

    half_width: float
    confirmed: bool


def sound_half_width(fine: Spectrum, trivial: int, noise: float, least: float) -> float:
    """Return a half-width that holds the errors of a spectrum whose `trivial` eigenvalues should be zero.

    `noise` is how far rounding is known to move an eigenvalue, or 0 if that is unknown. No half-width below
    `least` is tried.
    """
    first_width = max(least, NOISE_SHARE * noise, TRIAL_WIDTHS[0] * fine.scale)
    # At least one trial half-width must remain above it.
    first_width = min(first_width, TRIAL_WIDTHS[-2] * fine.scale)

    if noise > 0 and _passes_quick_check(fine, trivial, first_width):
        return BAND_FACTOR * first_width
    return BAND_FACTOR * _least_sound_width(fine, trivial, first_width)


def _passes_quick_check(spectrum: Spectrum, trivial: int, first_width: float) -> bool:
    """Say whether a few counts show that the first half-width already holds the errors."""
    narrow = [first_width * multiple for multiple in QUICK_MULTIPLES]
    wide = [share * spectrum.scale for share in QUICK_WIDTHS]
    noise_is_small = narrow[-1] < wide[0]
    return noise_is_small and _last_unsound(spectrum, trivial, narrow + wide) is None


def _least_sound_width(spectrum: Spectrum, trivial: int, first_width: float) -> float:
    """Return the least trial half-width from which on all counts are sound, or else the widest."""
    trials = [share * spectrum.scale for share in TRIAL_WIDTHS]
    widths = [first_width, *(trial for trial in trials if trial > DISTINCT_WIDTH_RATIO * first_width)]
    last_unsound = _last_unsound(spectrum, trivial, widths)
    if last_unsound is None:
        return widths[0]
    return widths[min(last_unsound + 1, len(widths) - 1)]


def _last_unsound(spectrum: Spectrum, trivial: int, widths: list[float]) -> int | None:
    """Return the place of the last of some rising half-widths whose count must be wrong, if there is one.

    A count is wrong if it misses a trivial eigenvalue, or if a wider interval holds fewer eigenvalues, which
    only rounding can cause.
    """
    counts = spectrum.within(widths)
    for place in reversed(range(len(counts))):
        misses_trivial = counts[place] < trivial
        next_is_lower = place + 1 < len(counts) and counts[place + 1] < counts[place]
        if misses_trivial or next_is_lower:
            return place
    return None


def confirmed_band(fine: Spectrum, coarse: Spectrum, half_width: float) -> Band:
    """Widen the band until the `coarse` spectrum has the nearest eigenvalue on each side of it too."""
    for _ in range(MOST_WIDENINGS):
        neighbours = fine.locate(neighbour_tolerances(fine, half_width), half_width)
        unconfirmed = _unconfirmed(coarse, neighbours)
        if not unconfirmed:
            return Band(half_width, confirmed=True)
        half_width = WIDENING_FACTOR * min(abs(value) for value in unconfirmed)
    return Band(half_width, confirmed=False)


def neighbour_tolerances(spectrum: Spectrum, half_width: float) -> dict[int, float]:
    """Return the ranks of the nearest eigenvalues below the band, if any, and above, with their tolerance."""
    below_band, up_to_top = spectrum.below([-half_width, half_width])
    tolerances = {}
    if below_band > 0:
        tolerances[below_band - 1] = NEIGHBOUR_TOLERANCE
    # Rounding can make the count at the band's top the smaller of the two.
    tolerances[max(below_band, up_to_top)] = NEIGHBOUR_TOLERANCE
    return tolerances


def _unconfirmed(coarse: Spectrum, eigenvalues: dict[int, float]) -> list[float]:
    """Return those of the `eigenvalues`, given by rank, that the `coarse` spectrum does not have."""
    counts = coarse.below(confirming_shifts(eigenvalues.values()))
    unconfirmed = []
    for place, (rank, value) in enumerate(eigenvalues.items()):
        coarse_ranks_in_interval = range(counts[2 * place], counts[2 * place + 1])
        if rank not in coarse_ranks_in_interval:
            unconfirmed.append(value)
    return unconfirmed


def confirming_shifts(eigenvalues: Iterable[float]) -> list[float]:
    """Return for each eigenvalue the start and the end of the interval in which a coarser one confirms it."""
    shifts = []
    for value in eigenvalues:
        shifts += sorted([value / CONFIRMATION_FACTOR, value * CONFIRMATION_FACTOR])
    return shifts


def tightest_half_width(spectrum: Spectrum, count: int, narrowest: float, widest: float) -> float:
    """Return about the least half-width between the two bounds that holds `count` eigenvalues.

    If none does, it returns the `widest`.
    """
    widths = np.geomspace(narrowest, widest, TIGHTENING_TRIALS).tolist()
    sufficient = (width for width, held in zip(widths, spectrum.within(widths), strict=True) if held >= count)
    return next(sufficient, widest)

"""The Morse index and the nullity, from counts of the second variation's eigenvalues (theory.md, eq. 21).

The index is the number of negative eigenvalues, and the nullity that of the zero ones. A computed eigenvalue
is never exactly zero, so both are counted against the *band*: an interval around zero that is wide enough to
hold the errors. What lies below the band is negative, and what lies above it is positive.

The band always holds the *trivial* eigenvalues, which the time shift and the rotations make zero. The index
is *settled* if whatever else it holds can be explained. `inertia_of` lists the cases.

Eigenvalues are numbered by their *rank*, from 0 for the lowest.

A `Spectrum` gives the eigenvalues of one discretisation, that is, in one finite basis of variations.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.stability.morse.band import (
    confirmed_band,
    confirming_shifts,
    neighbour_tolerances,
    sound_half_width,
    tightest_half_width,
)
from equiloop.stability.morse.spectrum import Spectrum, Tally

# On an orbit of a degenerate family, further eigenvalues count as null if the band's half-width is at most
# this share of the squared frequency. A wider band could hide one that is merely small.
WIDEST_DEGENERATE_BAND = 1e-5
# The band of an unsettled index is narrowed before it is reported, but not to a half-width below this share
# of the squared frequency.
UNSETTLED_BAND = 10 * WIDEST_DEGENERATE_BAND
# Another method's value for an eigenvalue in the band is believed if it is within so many half-widths of
# zero. A larger value must belong to some other eigenvalue.
FURTHEST_RESOLVED = 2
# Such values are good to a few per cent, and so are given to this many digits.
RESOLVED_DIGITS = 2
# The lowest eigenvalue and the negative one nearest zero are columns of the tables. They are located to this
# relative error, and given to this many digits.
TABLE_TOLERANCE = 1e-5
TABLE_DIGITS = 6
# `Inertia.lowest` lists up to so many eigenvalues, more roughly.
MOST_LISTED = 6
LISTED_TOLERANCE = 1e-3
LISTED_DIGITS = 3


class Doubt(Enum):
    """Why an index is not settled."""

    UNCONFIRMED = auto()  # a coarser discretisation disagrees on the eigenvalues next to the band
    ROUNDING = auto()  # the band cannot be made wide enough to hold the noise
    TRIVIAL_MISSING = auto()  # the band lacks an eigenvalue that symmetry makes zero
    WIDE_BAND = auto()  # a degenerate family may explain the others in the band, but it is too wide to tell
    SMALL_EIGENVALUE = auto()  # the band holds others, whose signs no method found


@dataclass(frozen=True)
class Inertia:
    """The Morse index, the nullity and the lowest eigenvalues on one space of loops.

    A `Morse` holds two of these. The eigenvalues are those of the action's
    second variation, in the mass-weighted L2 norm.

    Attributes
    ----------
    index : int
        The Morse index, which is the number of negative eigenvalues.
    nullity : int
        The number of zero eigenvalues. It includes those that come from
        rotating the orbit or shifting its time.
    settled : bool
        Whether `index` and `nullity` can be trusted. If not, they are only the
        counts in one discretisation, and the true ones may differ.
    eigenvalue_min : float
        The lowest eigenvalue.
    max_negative : float or None
        The negative eigenvalue nearest to zero, or None if the index is 0.
    lowest : tuple of float
        The lowest eigenvalues in rising order, to three digits. There are at
        most six, and there may be fewer once a positive one is reached.
    band : float
        An eigenvalue counts as zero if its size is below this. The band is
        chosen to hold the numerical errors.

    Examples
    --------
    >>> import equiloop
    >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
    >>> s = {"rho": "-Id", "sigma": "(2,3)"}
    >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
    >>> eight = equiloop.search(problem, starts=20)[0]
    >>> inertia = equiloop.morse(eight).period
    >>> inertia.index, inertia.nullity, inertia.settled
    (2, 2, True)
    >>> [round(value, 4) for value in inertia.lowest]
    [-0.0083, -0.0083, 0.0, 0.0, 0.0002]
    """

    index: int
    nullity: int
    eigenvalue_min: float
    max_negative: float | None  # the negative eigenvalue nearest zero, if there is one
    settled: bool
    band: float
    lowest: tuple[float, ...]
    doubt: Doubt | None = field(default=None, repr=False)  # for the package's own use


@dataclass(frozen=True)
class NearZero:
    """What is known of the eigenvalues near zero before they are counted."""

    # The orbit's squared frequency, beside which an eigenvalue is small or not.
    scale: float
    # How many eigenvalues are zero by symmetry.
    trivial: int
    # Whether the orbit is of a kind on which others may be exactly zero too.
    degenerate: bool
    # How far rounding and the orbit's own error can move an eigenvalue near zero.
    noise: float = 0.0
    # A more accurate method, if there is one. Given a number, it returns that many non-trivial eigenvalues
    # nearest zero, or None if it cannot find their signs.
    resolve: Callable[[int], FloatArray | None] | None = None


def count_ahead(bands: dict[Spectrum, float], coarse: Tally) -> None:
    """Make the counts that `inertia_of` will ask for, if each of some spectra keeps its band's half-width.

    The spectra have one tally, and `coarse` is that of the coarser discretisation. This changes no decision.
    But eigenvalues that are located together share their rounds of counts, and so need far fewer.
    """
    neighbours = []
    reported = []
    for spectrum, half_width in bands.items():
        neighbours += spectrum.wanted(neighbour_tolerances(spectrum, half_width), half_width)
        band_ranks = spectrum.ranks_within(half_width)
        reported += spectrum.wanted(_reported_tolerances(band_ranks, band_ranks.start), half_width)
    eigenvalues = spectrum.tally.locate(neighbours + reported)
    coarse.count_at(confirming_shifts(eigenvalues[: len(neighbours)]))


def inertia_of(fine: Spectrum, coarse: Spectrum, zero: NearZero, least_band: float) -> Inertia:
    """Return the index and nullity of the `fine` discretisation, checked against the `coarse` one.

    The search for the band's half-width begins at `least_band`.
    """
    half_width = sound_half_width(fine, zero.trivial, zero.noise, least_band)
    half_width, confirmed = confirmed_band(fine, coarse, half_width)
    others_in_band = len(fine.ranks_within(half_width)) - zero.trivial

    # First, the cases in which the band itself cannot be trusted.
    holds_noise = half_width >= zero.noise
    if not holds_noise:
        return _unsettled(fine, half_width, zero, Doubt.ROUNDING)
    if not confirmed:
        return _unsettled(fine, half_width, zero, Doubt.UNCONFIRMED)
    if others_in_band < 0:
        return _unsettled(fine, half_width, zero, Doubt.TRIVIAL_MISSING)

    # The usual case: the band holds the trivial eigenvalues and nothing else.
    if others_in_band == 0:
        return _with_all_in_band_null(fine, half_width)

    # It holds others, and they are zero because the orbit lies in a family such as Kepler's ellipses.
    if zero.degenerate and half_width <= WIDEST_DEGENERATE_BAND * zero.scale:
        return _with_all_in_band_null(fine, half_width)

    # It holds others, which are small but not zero, and a more accurate method finds their signs.
    resolved = _resolve_others(zero, others_in_band, half_width)
    if resolved is not None:
        return _with_resolved_eigenvalues(fine, half_width, resolved)

    # It holds others, which nothing explains.
    if zero.degenerate:
        return _unsettled(fine, half_width, zero, Doubt.WIDE_BAND)
    return _unsettled(fine, half_width, zero, Doubt.SMALL_EIGENVALUE)


def _resolve_others(zero: NearZero, count: int, half_width: float) -> FloatArray | None:
    """Return the band's `count` non-trivial eigenvalues by the more accurate method, or None if it fails."""
    if zero.resolve is None:
        return None
    values = zero.resolve(count)
    if values is None:
        return None
    belong_to_band = np.abs(values).max() < FURTHEST_RESOLVED * half_width
    return values if belong_to_band else None


def _with_all_in_band_null(spectrum: Spectrum, half_width: float) -> Inertia:
    """Return the settled inertia in which every eigenvalue within the band is zero."""
    nullity = len(spectrum.ranks_within(half_width))
    return _inertia(spectrum, half_width, in_band=np.zeros(nullity))


def _with_resolved_eigenvalues(spectrum: Spectrum, half_width: float, resolved: FloatArray) -> Inertia:
    """Return the settled inertia in which the band holds the `resolved` eigenvalues, and otherwise zeros."""
    nullity = len(spectrum.ranks_within(half_width)) - len(resolved)
    inertia = _inertia(spectrum, half_width, in_band=np.sort(np.append(resolved, np.zeros(nullity))))
    # The band that is reported holds the null eigenvalues alone.
    return replace(inertia, band=float(np.abs(resolved).min() / 2))


def _unsettled(spectrum: Spectrum, half_width: float, zero: NearZero, doubt: Doubt) -> Inertia:
    """Return the discretisation's own counts, marked as unsettled for the reason `doubt`.

    The band is first narrowed as far as it still holds the trivial eigenvalues. It stays at least as wide as
    the noise, and as the share UNSETTLED_BAND of the squared frequency, unless it was narrower already.
    """
    floor = max(UNSETTLED_BAND * zero.scale, zero.noise)
    narrowest = min(half_width, floor)
    narrowed = tightest_half_width(spectrum, zero.trivial, narrowest, half_width)
    return replace(_with_all_in_band_null(spectrum, narrowed), settled=False, doubt=doubt)


def _inertia(spectrum: Spectrum, half_width: float, in_band: FloatArray) -> Inertia:
    """Return a settled inertia, given the values that the band's eigenvalues are taken to have, lowest first.

    Those outside the band that are reported are located by counts.
    """
    band_ranks = spectrum.ranks_within(half_width)
    index = band_ranks.start + int(np.count_nonzero(in_band < 0))
    nullity = int(np.count_nonzero(in_band == 0))

    eigenvalues = spectrum.locate(_reported_tolerances(band_ranks, index), half_width)
    for rank, value in zip(band_ranks, in_band.tolist(), strict=True):
        eigenvalues[rank] = _rounded(value, RESOLVED_DIGITS)

    return Inertia(
        index=index,
        nullity=nullity,
        eigenvalue_min=_rounded(eigenvalues[0], TABLE_DIGITS),
        max_negative=_rounded(eigenvalues[index - 1], TABLE_DIGITS) if index > 0 else None,
        settled=True,
        band=half_width,
        lowest=tuple(_rounded(eigenvalues[rank], LISTED_DIGITS) for rank in _listed_ranks(band_ranks)),
    )


def _listed_ranks(band_ranks: range) -> range:
    """Return the ranks of `Inertia.lowest`, which go only up to the first above the band.

    A discretisation has only as many eigenvalues as basis functions, so a coarse one may have no further
    ones to locate.
    """
    return range(min(MOST_LISTED, band_ranks.stop + 1))


def _reported_tolerances(band_ranks: range, index: int) -> dict[int, float]:
    """Return the rank of each eigenvalue outside the band that is reported, with its relative error."""
    tolerances = dict.fromkeys(_listed_ranks(band_ranks), LISTED_TOLERANCE)
    tolerances[0] = TABLE_TOLERANCE
    if index > 0:
        tolerances[index - 1] = TABLE_TOLERANCE
    return {rank: tolerance for rank, tolerance in tolerances.items() if rank not in band_ranks}


def _rounded(value: float, digits: int) -> float:
    """Return the value rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")

"""Finding where the indicators pass zero within one step of a family.

An *indicator* is a list of numbers whose zeros are the family's events, such as the eigenvalues of a block of
the action's Hessian. A *key* names one indicator. A value's *rank* is its place in rising order, and the
*band* is the distance from zero within which its sign is noise.

A place on the step is a fraction, from 0 at its first point to 1 at its last. Between two samples whose
numbers of negative values differ, the value of each rank between those two numbers changes sign. Brent's
method finds where. Near a branch point the corrector is singular, so there a `Stencil` interpolates from both
sides.
"""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from scipy.optimize import brentq

from equiloop.continuation.curve import Point
from equiloop.continuation.dips import collides_near_unit_circle
from equiloop.continuation.indicators import (
    SIGN_MARGIN,
    SLOPE_KEY,
    SYMMETRIC_BLOCK_KEY,
    Indicator,
    IndicatorKey,
    IndicatorKind,
)
from equiloop.continuation.interval import Location, StepRejectedError
from equiloop.continuation.sampling import Sampler
from equiloop.continuation.stencil import STANDOFF, Stencil

# Roots are found to this length along the curve.
ROOT_TOLERANCE = 1e-11
# A value below this share of the band is pure noise.
PURE_NOISE_SHARE = 0.1
# A value that is only noise does not grow to this many bands within a step. One that does has a true root.
STEEP_RISE = 1e3
# The two values next to zero may meet there if their gap falls to this share of its size at the step's ends.
CLOSING_GAP_SHARE = 1e-2
# Within this length of such a meeting the corrector is singular, and the values' signs are noise.
SINGULAR_DISTANCE = STANDOFF / 10
# The stencil at a fold is spaced by at most one of this many parts of the bracket, so as to lie inside it.
FOLD_BRACKET_PARTS = 20
# A stencil that moves a root further than this along the curve has found another root.
SAME_ROOT_DISTANCE = 5e-6


class Root(NamedTuple):
    """A place where one value of the indicator `key` passes zero."""

    fraction: float
    point: Point
    key: IndicatorKey
    becomes_negative: bool


def roots_at_start(sampler: Sampler) -> list[Root]:
    """Return the roots on the interval's first point: values that are zero there, and rise steeply.

    Such a root has no earlier side, so its `becomes_negative` means nothing.
    """
    roots = []
    for key in sampler.lasting_zeros:
        at_end = sampler.last[key]
        still_small = at_end.count_within(STEEP_RISE * at_end.band)
        for _ in range(sampler.first[key].zeros - still_small):
            roots.append(Root(0.0, sampler.first.point, key, becomes_negative=True))
    return roots


def roots_inside(sampler: Sampler) -> list[Root]:
    """Return the roots of all indicators after the interval's first point, in their order along it."""
    roots = _roots_of(sampler, SLOPE_KEY, folds=[])
    folds = [Location(root.fraction, root.point) for root in roots]
    for key in sampler.lasting_zeros:
        if key != SLOPE_KEY:
            roots += _roots_of(sampler, key, folds)
    return sorted(roots, key=lambda root: root.fraction)


def _roots_of(sampler: Sampler, key: IndicatorKey, folds: list[Location]) -> list[Root]:
    """Return the roots of one indicator, given the step's `folds`."""
    if sampler.is_steady(key):
        return []
    samples = sampler.samples(key)
    meeting = _meeting_at_zero(sampler, key, samples) if key.kind.is_of_hessian else None
    if meeting is None:
        return _sign_changes(sampler, key, samples, folds)

    margin = SINGULAR_DISTANCE / sampler.interval.length
    sound_samples = {
        fraction: sample
        for fraction, sample in samples.items()
        if fraction in (0, 1) or abs(fraction - meeting.fraction) > margin
    }
    return [
        Root(meeting.fraction, meeting.point, key, becomes_negative=True),
        Root(meeting.fraction, meeting.point, key, becomes_negative=False),
        *_sign_changes(sampler, key, sound_samples, folds),
    ]


def _meeting_at_zero(sampler: Sampler, key: IndicatorKey, samples: dict[float, Indicator]) -> Location | None:
    """Return where two values pass zero at once in opposite directions, if they do.

    That happens where a branch crosses a family with more symmetry. The number of negative values stays the
    same, but the gap between the two values next to zero has the shape of a V.
    """
    negatives = samples[0.0].negatives

    def gap(fraction: float) -> float:
        indicator = sampler.indicator(key, fraction)
        return abs(indicator.ranked(negatives)) + abs(indicator.ranked(negatives - 1))

    inner_fractions = [fraction for fraction in samples if 0 < fraction < 1]
    if not inner_fractions:
        return None
    narrowest = min(inner_fractions, key=gap)
    if gap(narrowest) > CLOSING_GAP_SHARE * max(gap(0.0), gap(1.0)):
        return None

    # With its left arm turned down, the V is a straight line through zero.
    stencil = Stencil(sampler.interval, narrowest)
    signed_gaps = [math.copysign(gap(fraction), fraction - narrowest) for fraction in stencil.fractions]
    return stencil.zero_of_line(signed_gaps)


def _sign_changes(
    sampler: Sampler, key: IndicatorKey, samples: dict[float, Indicator], folds: list[Location]
) -> list[Root]:
    """Return a root for each value that changes its sign between two neighbouring samples."""
    # An inner sample with a zero has found a value that touches zero, and its sign there is noise.
    fractions = [
        fraction
        for fraction, sample in samples.items()
        if fraction in (0, 1) or (fraction > 0 and sample.zeros == 0)
    ]
    roots = []
    for left, right in pairwise(fractions):
        before = samples[left]
        after = samples[right]
        fewer, more = sorted((before.negatives, after.negatives))
        if fewer == more or _is_harmless_collision(sampler, key, left, right):
            continue
        # A fold takes one eigenvalue of the symmetric block through zero, so that root is located already.
        known = [fold for fold in folds if left < fold.fraction < right and key == SYMMETRIC_BLOCK_KEY]
        is_at_fold = len(known) == more - fewer == 1
        for rank in range(fewer, more):
            if _is_noise_at_one_end(before, after, rank):
                continue
            # A value that is zero on a branch's first point belongs to `roots_at_start`, or to no event.
            is_at_branch_start = sampler.begins_branch and left == 0 and _in_bands(before, rank) <= 1
            if is_at_branch_start:
                continue
            fraction, point = known[0] if is_at_fold else _locate(sampler, key, rank, left, right)
            roots.append(Root(fraction, point, key, becomes_negative=after.negatives > before.negatives))
    return roots


def _is_harmless_collision(sampler: Sampler, key: IndicatorKey, left: float, right: float) -> bool:
    """Return whether an indicator's roots between two samples are multipliers that meet on the real axis.

    That is no event, and locating it would take many points.
    """
    is_collision = key.kind is IndicatorKind.COLLISION
    return is_collision and not collides_near_unit_circle(sampler.traces(left), sampler.traces(right))


def _in_bands(indicator: Indicator, rank: int) -> float:
    """Return the size of the value of some rank, in units of the indicator's band."""
    return abs(indicator.ranked(rank)) / indicator.band


def _is_noise_at_one_end(before: Indicator, after: Indicator, rank: int) -> bool:
    """Return whether a value only grows out of the noise, or fades into it, and so has passed no zero."""
    sizes = [_in_bands(before, rank), _in_bands(after, rank)]
    return min(sizes) < PURE_NOISE_SHARE and max(sizes) < STEEP_RISE


def _value(sampler: Sampler, key: IndicatorKey, rank: int, fraction: float) -> float:
    """Return the value of some rank. Far below the noise it is exactly 0, which stops Brent's method."""
    indicator = sampler.indicator(key, fraction)
    value = indicator.ranked(rank)
    return value if abs(value) > indicator.band / SIGN_MARGIN**2 else 0.0


def _locate(sampler: Sampler, key: IndicatorKey, rank: int, left: float, right: float) -> Location:
    """Return where the value of some rank passes zero, between two fractions at which its signs differ."""
    if key.kind is IndicatorKind.SLOPE:
        return _locate_fold(sampler, key, rank, left, right)

    fraction = _bracketed_root(sampler, key, rank, left, right)
    # `copies` is 1 for a block of the Hessian whose character is real.
    if key.kind.is_of_hessian and key.copies == 1:
        # Another branch may cross here with all the imposed symmetry, which makes the corrector singular.
        interpolated = _interpolated_root(sampler, key, fraction)
        if interpolated is not None:
            return interpolated
    return Location(fraction, sampler.interval.at(fraction))


def _locate_fold(sampler: Sampler, key: IndicatorKey, rank: int, left: float, right: float) -> Location:
    """Return where the parameter turns back. That may be a pitchfork, so the search stops short of it."""
    slope = partial(_value, sampler, key, rank)
    spacing = min(STANDOFF / sampler.interval.length, (right - left) / FOLD_BRACKET_PARTS)
    rough_fraction = brentq(slope, left, right, xtol=spacing / 2, disp=False)
    stencil = Stencil(sampler.interval, rough_fraction, spacing)
    fold = stencil.zero_of_cubic([slope(fraction) for fraction in stencil.fractions])
    if fold is None:
        raise StepRejectedError
    return fold


def _bracketed_root(sampler: Sampler, key: IndicatorKey, rank: int, left: float, right: float) -> float:
    """Return the fraction at which a value passes zero, by Brent's method."""
    value = partial(_value, sampler, key, rank)
    # The search for another root may have left points that bracket this one more closely.
    brackets = pairwise(sampler.evaluated_between(left, right))
    low, high = next((low, high) for low, high in brackets if value(low) * value(high) <= 0)
    fraction = float(brentq(value, low, high, xtol=ROOT_TOLERANCE / sampler.interval.length, disp=False))
    if sampler.interval.jumps_at(fraction):
        raise StepRejectedError
    return fraction


def _interpolated_root(sampler: Sampler, key: IndicatorKey, fraction: float) -> Location | None:
    """Return the root near a fraction as a stencil places it, or None if the stencil does not confirm it."""
    stencil = Stencil(sampler.interval, fraction)
    nearest_to_zero = [
        min(sampler.indicator(key, beside).values, key=abs, default=1) for beside in stencil.fractions
    ]
    root = stencil.zero_of_line(nearest_to_zero)
    if root is not None and abs(root.fraction - fraction) * sampler.interval.length < SAME_ROOT_DISTANCE:
        return root
    return None

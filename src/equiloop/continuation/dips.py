"""Where to look for two events that undo each other within one step.

An *indicator* is a list of numbers whose zeros are a family's events. One that passes zero and returns
between two samples has the same signs at both. The functions here suggest where a further sample would show
that. Places are fractions of the step: 0 is its first point, 1 its last, and the point before the step has a
negative fraction.

A value's *rank* is its place in rising order, and an indicator's *band* is the distance from zero within
which a sign is noise. A *trace* is mu + 1 / mu for a pair of Floquet multipliers. It is complex if they
belong to a *quadruplet*: four multipliers on neither the unit circle nor the real axis.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise, product

from scipy.optimize import linear_sum_assignment

from equiloop.continuation.indicators import Indicator
from equiloop.continuation.trace_indicators import (
    Traces,
    in_quadruplet,
    squared_gap,
    without_far_traces,
)

# A parabola may hide two roots if its vertex is below this share of the smaller sample beside it.
DIP_SHARE = 0.5
# Values are steady if they change by less than this share from one sample to the next, or less in proportion
# over a shorter distance. A product of two then changes by at most 0.6, and its parabola sags by at most 0.2.
STEADY_CHANGE = 0.25
# A straight line foretells a trace's course only roughly, so it is drawn this many steps ahead.
STEPS_AHEAD = 1.5
# A sample for two traces that meet stays between these fractions, since the step's ends are sampled anyway.
HEAD_ON_FRACTIONS = (0.1, 0.9)
# This guards a division against values that are all zero.
TINY = 1e-300

# A track is one smooth quantity at three neighbouring samples.
Track = list[float]


def are_steady(earlier: Indicator, earlier_fraction: float, first: Indicator, last: Indicator) -> bool:
    """Return whether the values next to zero change so little that no track by rank has a root or a dip.

    The samples are at `earlier_fraction`, at 0 and at 1.
    """
    if not earlier.negatives == first.negatives == last.negatives:
        return False
    for rank in range(max(first.negatives - 1, 0), first.negatives + 1):
        value = first.ranked(rank)
        change = max(
            abs(last.ranked(rank) - value), abs(earlier.ranked(rank) - value) / min(-earlier_fraction, 1)
        )
        if not change < STEADY_CHANGE * abs(value):
            return False
    return True


def falls_fast(earlier: Indicator, earlier_fraction: float, first: Indicator) -> bool:
    """Return whether any value, at its rate since the `earlier` sample, is within a few steps of zero."""
    for rank in range(first.hidden_negatives, first.hidden_negatives + len(first.values)):
        value = first.ranked(rank)
        fall = (earlier.ranked(rank) / value - 1) / -earlier_fraction
        if fall > STEADY_CHANGE:
            return True
    return False


def tracks_by_index(samples: list[Indicator]) -> list[Track]:
    """Return a track for each entry of the indicator, or none if the number of entries changes."""
    lengths = {len(sample.values) for sample in samples}
    if len(lengths) > 1:
        return []
    return [list(track) for track in zip(*[sample.values for sample in samples], strict=True)]


def tracks_by_rank(samples: list[Indicator]) -> list[Track]:
    """Return a track for each rank whose value is next to zero, below or above, at some sample."""
    highest_negative = {sample.negatives - 1 for sample in samples if sample.negatives > 0}
    lowest_positive = {sample.negatives for sample in samples}
    ranks = sorted(highest_negative | lowest_positive)
    return [[sample.ranked(rank) for sample in samples] for rank in ranks]


def tracks_of_products(samples: list[Indicator]) -> list[Track]:
    """Return the products of neighbouring tracks by rank, scaled to the size of their factors.

    Where two values cross, the track of each rank has a kink, but their product is smooth.
    """
    products = []
    for lower, upper in pairwise(tracks_by_rank(samples)):
        scale = max(*map(abs, lower), *map(abs, upper), TINY)
        products.append([low * high / scale for low, high in zip(lower, upper, strict=True)])
    return products


def dips(
    samples: dict[float, Indicator], tracks_of: Callable[[list[Indicator]], list[Track]], spacing: float
) -> Iterator[float]:
    """Yield the fractions at which a parabola through three neighbouring samples dips towards zero.

    The `samples` are in rising order of their fractions. Nothing within `spacing` of one is yielded.
    """
    fractions = list(samples)
    for first in range(len(fractions) - 2):
        three_fractions = fractions[first : first + 3]
        three_samples = [samples[fraction] for fraction in three_fractions]
        band = max(sample.band for sample in three_samples)
        for track in tracks_of(three_samples):
            vertex = _vertex_of_dip(three_fractions, track, band)
            if vertex is None:
                continue
            is_inside = max(three_fractions[0], 0.0) < vertex < three_fractions[2]
            if is_inside and min(abs(vertex - fraction) for fraction in fractions) > spacing:
                yield vertex


def _vertex_of_dip(fractions: Sequence[float], track: Track, band: float) -> float | None:
    """Return the vertex of the parabola through a track, if it is much nearer to zero there, or past it."""
    x0, x1, x2 = fractions
    f0, f1, f2 = track
    # Newton's form of the parabola is f0 + (x - x0) (slope + bend (x - x1)).
    slope = (f1 - f0) / (x1 - x0)
    bend = ((f2 - f1) / (x2 - x1) - slope) / (x2 - x0)
    if bend == 0:
        return None
    vertex = (x0 + x1) / 2 - slope / (2 * bend)
    value_at_vertex = f0 + (vertex - x0) * (slope + bend * (vertex - x1))

    left, right = (f0, f1) if vertex < x1 else (f1, f2)
    smaller = min(left, right, key=abs)
    keeps_a_sure_sign = left * right > 0 and abs(smaller) > band
    if keeps_a_sure_sign and value_at_vertex / smaller < DIP_SHARE:
        return vertex
    return None


def head_on_meetings(earlier: Traces, earlier_fraction: float, present: Traces) -> list[float]:
    """Return the fractions at which two traces are due to meet, as they pass one resonance head-on.

    A resonance is a trace whose multiplier over the period is +1 or -1. One eigenvalue of the Hessian then
    becomes negative and another positive, so that the count differs only between the two. The traces'
    course is extrapolated from the `earlier` ones and the `present` ones, which are at fraction 0.
    """
    are_comparable = len(earlier.values) == len(present.values) and earlier.power == present.power
    if not are_comparable:
        return []
    courses = [
        (now.real, (now - before).real / -earlier_fraction)
        for before, now in zip(earlier.values, present.values, strict=True)
        if not in_quadruplet(now)
    ]
    rising = [(trace, rate) for trace, rate in courses if rate > 0]
    falling = [(trace, rate) for trace, rate in courses if rate < 0]

    meetings = []
    for (low, rise), (high, fall) in product(rising, falling):
        # Both are due to pass the traces between these two.
        shared_from = max(low, high + STEPS_AHEAD * fall)
        shared_to = min(high, low + STEPS_AHEAD * rise)
        if shared_from < shared_to and _has_resonance(shared_from, shared_to, present.power):
            earliest, latest = HEAD_ON_FRACTIONS
            meetings.append(min(max((high - low) / (rise - fall), earliest), latest))
    return meetings


def _has_resonance(lowest: float, highest: float, power: int) -> bool:
    """Return whether a range of traces holds a resonance, if a period has `power` of the parts they span."""
    return any(lowest < 2 * math.cos(math.pi * k / power) < highest for k in range(power + 1))


def quadruplet_exchanges(traces: Mapping[float, Sequence[complex]], spacing: float) -> Iterator[float]:
    """Yield the middle between two samples wherever one quadruplet has gone and another has come.

    `traces` holds those of each sample, by rising fraction. Samples within `spacing` are passed over, and so
    are exchanges among traces that stay far from the unit circle.
    """
    for (left, before), (right, after) in pairwise(traces.items()):
        both_have_one = any(map(in_quadruplet, before)) and any(map(in_quadruplet, after))
        is_exchange = both_have_one and right - left > spacing and len(_changes_of_kind(before, after)) == 2
        if is_exchange and collides_near_unit_circle(before, after):
            yield (left + right) / 2


def collides_near_unit_circle(before: Sequence[complex], after: Sequence[complex]) -> bool:
    """Return whether a quadruplet comes or goes between two samples, other than far out on the real axis."""
    near_before, near_after = without_far_traces([before, after])
    has_far_traces = len(near_before) < len(before)
    return not has_far_traces or len(_changes_of_kind(near_before, near_after)) > 0


def _changes_of_kind(before: Sequence[complex], after: Sequence[complex]) -> set[bool]:
    """Match each trace with its successor, and return the ways in which some change their kind.

    The set holds True if some join a quadruplet, and False if some leave one.
    """
    if len(before) == 0:
        return set()
    rows, columns = linear_sum_assignment([[squared_gap(old, new) for new in after] for old in before])
    kinds = {
        (in_quadruplet(before[row]), in_quadruplet(after[column]))
        for row, column in zip(rows, columns, strict=True)
    }
    return {is_in for was_in, is_in in kinds if was_in != is_in}

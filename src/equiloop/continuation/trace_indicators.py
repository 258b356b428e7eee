"""The indicators that come from the Floquet multipliers (theory.md, eq. 37).

An *indicator* is a list of numbers whose zeros are a family's events. Its *band* is the distance from zero
within which a sign is noise. Multipliers come in pairs mu and 1 / mu, and a pair's trace is mu + 1 / mu. It
lies in [-2, 2] if the pair is on the unit circle, and is real outside that range if the pair is on the real
axis. A quadruplet, which is on neither, has two complex conjugate traces.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from equiloop.continuation.indicators import (
    COLLISION_KEY,
    PLUS_ONE_KEY,
    SIGN_MARGIN,
    Indicator,
    IndicatorKey,
)
from equiloop.stability.floquet.multipliers import nontrivial_log_multipliers
from equiloop.stability.linearisation import Linearisation

# The noise in a trace of an orbit that closes exactly.
LEAST_TRACE_NOISE = 1e-11
# A trace surely belongs to a quadruplet if its imaginary part is above this share of its size.
QUADRUPLET_SHARE = 1e-7
# In the indicators a trace counts as real if its squared imaginary part, relative to its size, is below this
# share of the band. So a quadruplet is recognised well before its indicator has a sure sign.
REAL_BAND_SHARE = 1e-3
# A trace with a larger imaginary part is several steps away from the real axis.
FAR_FROM_REAL_AXIS = 1.0
# A trace of a smaller size belongs to multipliers on or near the unit circle.
NEAR_UNIT_CIRCLE = 3
# Logarithms of multipliers are cut off here, so that products of traces do not overflow.
LARGEST_LOGARITHM = 100
# Near +1 a pair lies beside the trivial multipliers, so that indicator gets a band this many times wider.
PLUS_ONE_BAND_FACTOR = 100


class Traces(NamedTuple):
    """The traces of the pairs that are not trivial, sorted by their real parts.

    They are taken over one time shift of the symmetry group, and a period holds `power` of those. So they
    belong to the multipliers' `power`-th roots.
    """

    values: list[complex]
    power: int


def traces_of(linearisation: Linearisation) -> Traces:
    """Return an orbit's traces, one for each pair of multipliers."""
    logs, power = nontrivial_log_multipliers(linearisation)
    unpaired = [_trace_of(logarithm) for logarithm in logs.tolist()]
    # Each pair gives its trace twice. For a real trace, the mean of the two has no imaginary rounding error.
    means = []
    while unpaired:
        trace = unpaired.pop()
        distances = [abs(other - trace) for other in unpaired]
        twin = unpaired.pop(distances.index(min(distances)))
        means.append((trace + twin) / 2)
    means.sort(key=lambda mean: (mean.real, mean.imag))
    return Traces(means, power)


def _trace_of(logarithm: complex) -> complex:
    """Return the trace of the multiplier with this logarithm."""
    size = min(max(logarithm.real, -LARGEST_LOGARITHM), LARGEST_LOGARITHM)
    return 2 * cmath.cosh(complex(size, logarithm.imag))


def in_quadruplet(trace: complex) -> bool:
    """Return whether a trace surely belongs to a quadruplet."""
    return abs(trace.imag) > QUADRUPLET_SHARE * max(1, abs(trace))


def squared_gap(first: complex, second: complex) -> float:
    """Return the squared distance between two traces, made relative where they are large."""
    return abs(first - second) ** 2 / (4 + abs(first * second))


def largest_move(first: list[complex], second: list[complex]) -> float:
    """Return how far any trace near the unit circle, of either list, lies from the other list's nearest."""
    largest = 0.0
    for traces, others in ((first, second), (second, first)):
        for trace in traces:
            if others and abs(trace) < NEAR_UNIT_CIRCLE:
                largest = max(largest, min([abs(trace - other) for other in others]))
    return largest


def without_far_traces(samples: Sequence[Sequence[complex]]) -> list[list[complex]]:
    """Return the traces of some neighbouring samples, less those that stay far from the unit circle.

    Those can meet only on the real axis of the multipliers, which is no event. A trace is left out if, in all
    the samples, one and the same vertical line separates it from [-2, 2] and from the traces that are kept.
    """
    ordered = [sorted(traces, key=lambda trace: trace.real) for traces in samples]
    if len({len(traces) for traces in ordered}) > 1:
        return ordered
    # The range of the real part of the first trace, of the second, and so on.
    courses = [[trace.real for trace in course] for course in zip(*ordered, strict=True)]
    lowest = [*map(min, courses), math.inf]
    highest = [-math.inf, *map(max, courses)]
    cuts = [place for place in range(len(lowest)) if highest[place] < lowest[place]]
    first = max((place for place in cuts if highest[place] < -NEAR_UNIT_CIRCLE), default=0)
    last = min((place for place in cuts if lowest[place] > NEAR_UNIT_CIRCLE), default=len(courses))
    return [traces[first:last] for traces in ordered]


def trace_indicators(traces: Traces, amplified_defect: float) -> dict[IndicatorKey, Indicator]:
    """Return the indicators for a pair at +1 and for Krein collisions.

    Their noise is the `amplified_defect`: the largest gap between the orbit's arcs, as the flow amplifies it.
    """
    band = SIGN_MARGIN * (LEAST_TRACE_NOISE + amplified_defect)
    real_traces = [trace.real for trace in traces.values if _counts_as_real(trace, band)]
    return {
        PLUS_ONE_KEY: _plus_one_indicator(real_traces, traces.power, band),
        COLLISION_KEY: collision_indicator(traces.values, band),
    }


def _counts_as_real(trace: complex, band: float) -> bool:
    return trace.imag**2 < band * REAL_BAND_SHARE * (1 + abs(trace) ** 2)


def _plus_one_indicator(real_traces: list[float], power: int, band: float) -> Indicator:
    """Return 2 less each real trace over the whole period, which is zero for a pair at +1.

    Two real traces above 2 can merge into a quadruplet with no event, so only the parity counts.
    """
    values = []
    for trace in real_traces:
        # The traces over the whole period are Chebyshev's polynomials of those over a time shift.
        angle = power * cmath.acos(min(max(trace, -NEAR_UNIT_CIRCLE), NEAR_UNIT_CIRCLE) / 2)
        over_period = _trace_of(1j * angle).real
        values.append(math.tanh(2 - over_period))  # This bounds large values.
    # The polynomials' slope, and so the growth of noise, is at most power^2.
    return Indicator(values, PLUS_ONE_BAND_FACTOR * power**2 * band, parity_only=True)


def collision_indicator(traces: list[complex], band: float) -> Indicator:
    """Return the squared gaps between neighbouring traces, negative within a quadruplet (eq. 37)."""
    groups = []
    for trace in traces:
        if _counts_as_real(trace, band):
            groups.append([complex(trace.real)])
        elif trace.imag > 0:
            groups.append([trace, trace.conjugate()])
    # In the order of their real parts, neighbours keep their places in the list as they meet and part. A far
    # quadruplet goes last, where it separates no neighbours.
    groups.sort(key=lambda group: (group[0].imag > FAR_FROM_REAL_AXIS, group[0].real))

    gaps = []
    for trace, following in pairwise([trace for group in groups for trace in group]):
        begins_quadruplet = trace.imag > 0
        gap = squared_gap(trace, following)
        gaps.append(-gap if begins_quadruplet else gap)
    return Indicator(gaps, band)

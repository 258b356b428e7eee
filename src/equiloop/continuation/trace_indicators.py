"""The indicators that come from the Floquet multipliers (theory.md, eq. 37).

An *indicator* is a list of numbers whose zeros are a family's events. Its *band* is the distance from zero
within which a sign is noise. Multipliers come in pairs mu and 1 / mu, and a pair's trace is mu + 1 / mu. It
lies in [-2, 2] if the pair is on the unit circle, and is real outside that range if the pair is on the real
axis. A quadruplet, which is on neither, has two complex conjugate traces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.continuation.indicators import (
    COLLISION_KEY,
    PLUS_ONE_KEY,
    SIGN_MARGIN,
    Indicator,
    IndicatorKey,
)
from equiloop.shooting.boundary_value import Shot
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

    values: ComplexArray
    power: int


def traces_of(linearisation: Linearisation) -> Traces:
    """Return an orbit's traces, one for each pair of multipliers."""
    logs, power = nontrivial_log_multipliers(linearisation)
    sizes = np.clip(logs.real, -LARGEST_LOGARITHM, LARGEST_LOGARITHM)
    unpaired = list(2 * np.cosh(sizes + 1j * logs.imag))
    # Each pair gives its trace twice. For a real trace, the mean of the two has no imaginary rounding error.
    means = []
    while unpaired:
        trace = unpaired.pop()
        twin = unpaired.pop(int(np.argmin(np.abs(np.array(unpaired) - trace))))
        means.append((trace + twin) / 2)
    return Traces(np.sort_complex(np.array(means, dtype=complex)), power)


def in_quadruplets(traces: ComplexArray) -> NDArray[np.bool_]:
    """Return, for each trace, whether it surely belongs to a quadruplet."""
    return np.abs(traces.imag) > QUADRUPLET_SHARE * np.maximum(1, np.abs(traces))


def squared_gaps(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """Return the squared distances between traces, made relative where the traces are large."""
    return np.abs(first - second) ** 2 / (4 + np.abs(first * second))


def largest_move(first: ComplexArray, second: ComplexArray) -> float:
    """Return how far any trace near the unit circle, of either list, lies from the other list's nearest."""
    if len(first) == 0 or len(second) == 0:
        return 0.0
    distances = np.abs(first[:, None] - second)
    moves_of_first = distances.min(axis=1)[np.abs(first) < NEAR_UNIT_CIRCLE]
    moves_of_second = distances.min(axis=0)[np.abs(second) < NEAR_UNIT_CIRCLE]
    return float(np.append(moves_of_first, moves_of_second).max(initial=0))


def trace_indicators(traces: Traces, shot: Shot) -> dict[IndicatorKey, Indicator]:
    """Return the indicators for a pair at +1 and for Krein collisions. The orbit's `shot` gives the noise."""
    # The defect is the largest gap between the arcs of multiple shooting, which the flow amplifies.
    amplified_defect = shot.defect * float(np.abs(shot.transition_matrices).max())
    band = SIGN_MARGIN * (LEAST_TRACE_NOISE + amplified_defect)

    values = traces.values
    is_real = np.abs(values.imag) ** 2 < band * REAL_BAND_SHARE * (1 + np.abs(values) ** 2)
    real_traces = values[is_real].real
    upper_traces = values[~is_real & (values.imag > 0)]
    return {
        PLUS_ONE_KEY: _plus_one_indicator(real_traces, traces.power, band),
        COLLISION_KEY: _collision_indicator(real_traces, upper_traces, band),
    }


def _plus_one_indicator(real_traces: FloatArray, power: int, band: float) -> Indicator:
    """Return 2 less each real trace over the whole period, which is zero for a pair at +1.

    Two real traces above 2 can merge into a quadruplet with no event, so only the parity counts.
    """
    # The traces over the whole period are Chebyshev's polynomials of those over a time shift.
    cosines = np.clip(real_traces, -NEAR_UNIT_CIRCLE, NEAR_UNIT_CIRCLE) / 2
    over_period = 2 * np.cos(power * np.arccos(cosines + 0j)).real
    # The polynomials' slope, and so the growth of noise, is at most power^2. The tanh bounds large values.
    return Indicator(np.tanh(2 - over_period), PLUS_ONE_BAND_FACTOR * power**2 * band, parity_only=True)


def _collision_indicator(real_traces: FloatArray, upper_traces: ComplexArray, band: float) -> Indicator:
    """Return the squared gaps between neighbouring traces, negative within a quadruplet (eq. 37).

    `upper_traces` holds the trace of each quadruplet that has a positive imaginary part.
    """
    groups = [[trace] for trace in real_traces.tolist()]
    groups += [[trace, trace.conjugate()] for trace in upper_traces.tolist()]
    # In the order of their real parts, neighbours keep their places in the list as they meet and part. A far
    # quadruplet goes last, where it separates no neighbours.
    groups.sort(key=lambda group: (group[0].imag > FAR_FROM_REAL_AXIS, group[0].real))
    ordered = np.array([trace for group in groups for trace in group])

    gaps = squared_gaps(ordered[1:], ordered[:-1])
    begins_quadruplet = ordered[:-1].imag > 0
    gaps[begins_quadruplet] *= -1
    return Indicator(gaps, band)

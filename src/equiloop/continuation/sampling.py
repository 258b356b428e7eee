"""Evaluating the indicators at the points of one step, at enough of them to see every change of sign.

An *indicator* is a list of numbers whose zeros are the family's events (`indicators.py`). They come from the
parameter's *slope* along the curve, from the action's Hessian, and from the *traces* mu + 1 / mu of the pairs
of Floquet multipliers. A place on the step is a fraction: 0 is its first point, 1 its last, and earlier
points are negative.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from equiloop.continuation import dips
from equiloop.continuation.curve import Point
from equiloop.continuation.hessian_indicators import hessian_indicators
from equiloop.continuation.indicators import (
    COLLISION_KEY,
    SIGN_MARGIN,
    SLOPE_KEY,
    Indicator,
    IndicatorKey,
    IndicatorKind,
)
from equiloop.continuation.interval import Interval
from equiloop.continuation.stencil import STANDOFF
from equiloop.continuation.trace_indicators import (
    NEAR_UNIT_CIRCLE,
    Traces,
    collision_indicator,
    largest_move,
    trace_indicators,
    traces_of,
    without_far_traces,
)

# The noise in the parameter's derivative along the curve.
SLOPE_NOISE = 3e-11
# Each indicator gets at most this many further samples in a step, in the search for a hidden pair of roots.
MOST_PROBES = 8
# Samples stay this far apart along the curve, since the corrector is singular at a branch point.
SAMPLE_SPACING = STANDOFF / 100
# At a Krein collision it is regular, so those samples may be much closer.
COLLISION_SAMPLE_SPACING = 1e-9


class PointIndicators:
    """The indicators at one point, looked up by their keys. Each is computed when it is first needed.

    The family is `rotating` if its frame rotates anywhere along it. The points within a step share one
    `guide`, so that their indicators can be interpolated (`hessian_indicators.py`).
    """

    def __init__(self, point: Point, *, rotating: bool, guide: Point | None = None) -> None:
        self.point = point
        self._guide = point if guide is None else guide
        self.rotating = rotating
        self._known = {SLOPE_KEY: Indicator([point.slope], SIGN_MARGIN * SLOPE_NOISE)}

    def __getitem__(self, key: IndicatorKey) -> Indicator:
        if key not in self._known:
            self._known |= self._of_hessian if key.kind.is_of_hessian else self._of_traces
        return self._known[key]

    def all(self) -> dict[IndicatorKey, Indicator]:
        """Return every indicator."""
        self._known |= self._of_hessian | self._of_traces
        return self._known

    @cached_property
    def traces(self) -> Traces:
        return traces_of(self.point.linearisation)

    @cached_property
    def _of_hessian(self) -> dict[IndicatorKey, Indicator]:
        return hessian_indicators(self.point, self._guide, rotating=self.rotating)

    @cached_property
    def _of_traces(self) -> dict[IndicatorKey, Indicator]:
        return trace_indicators(self.traces, self.point.shot.defect * self.point.amplification)


class PreviousStep(NamedTuple):
    """The length of the step before the present one, and the indicators at its first point."""

    length: float
    first: PointIndicators


class Sampler:
    """Evaluates the indicators along one interval, and keeps them for the searches for other roots.

    `first` holds those at its first point. A branch's first interval has no `previous` step.
    """

    def __init__(self, interval: Interval, first: PointIndicators, previous: PreviousStep | None) -> None:
        self.interval = interval
        self.first = first
        self.last = PointIndicators(interval.last, rotating=first.rotating)
        self.begins_branch = previous is None
        # How many of each indicator's values are zero at both ends. They are taken to be zero all along,
        # as they are on Kepler's ellipses, and are ignored.
        at_last = self.last.all()
        self.lasting_zeros = {key: min(each.zeros, at_last[key].zeros) for key, each in first.all().items()}

        self._evaluated = {0.0: first, 1.0: self.last}
        # The fractions at which two traces are due to pass each other. Two events may cancel there.
        self._head_on_meetings: list[float] = []
        self._earliest = 0.0
        if previous is not None:
            self._earliest = -previous.length / interval.length
            self._evaluated[self._earliest] = previous.first
            self._head_on_meetings = dips.head_on_meetings(
                previous.first.traces, self._earliest, first.traces
            )
        # The furthest that a trace near the unit circle moves in this interval.
        self.largest_trace_move = largest_move(self.last.traces.values, first.traces.values)

    def is_steady(self, key: IndicatorKey) -> bool:
        """Return whether an indicator changes so little that its `samples` would show no root.

        Most do in most steps, and this is quicker to tell.
        """
        has_further_samples = self.begins_branch or self._head_on_meetings
        if has_further_samples or key.kind is IndicatorKind.COLLISION:
            return False
        earlier = self.indicator(key, self._earliest)
        return dips.are_steady(earlier, self._earliest, self.indicator(key, 0.0), self.indicator(key, 1.0))

    def may_near_zero(self, key: IndicatorKey) -> bool:
        """Return whether some value of an indicator has changed its sign, or was about to reach zero."""
        earlier, first, last = (self._evaluated[fraction][key] for fraction in (self._earliest, 0.0, 1.0))
        if first.zeros > 0 or last.zeros > 0 or first.negatives != last.negatives:
            return True
        return dips.falls_fast(earlier, self._earliest, first)

    def traces(self, fraction: float) -> list[complex]:
        """Return the traces at a fraction at which some indicator has been evaluated."""
        return self._evaluated[fraction].traces.values

    def evaluated_between(self, left: float, right: float) -> list[float]:
        """Return, in rising order, the fractions in a closed range at which any indicator is known."""
        return sorted(fraction for fraction in self._evaluated if left <= fraction <= right)

    def indicator(self, key: IndicatorKey, fraction: float) -> Indicator:
        """Return an indicator at a fraction of the interval, without the values that are zero all along."""
        if fraction not in self._evaluated:
            self._evaluated[fraction] = PointIndicators(
                self.interval.at(fraction), rotating=self.first.rotating, guide=self.interval.first
            )
        indicator = self._evaluated[fraction][key]
        if self.lasting_zeros[key] > 0:
            indicator = indicator.without_smallest(self.lasting_zeros[key])
        return indicator.as_parity() if indicator.parity_only else indicator

    def samples(self, key: IndicatorKey) -> dict[float, Indicator]:
        """Return an indicator by rising fraction: at the ends, and wherever it may hide a pair of roots."""
        samples = {fraction: self.indicator(key, fraction) for fraction in self._first_fractions(key)}
        for _ in range(MOST_PROBES):
            suspect = next(self._suspect_fractions(key, samples), None)
            if suspect is None:
                break
            samples[suspect] = self.indicator(key, suspect)
            samples = dict(sorted(samples.items()))
        return samples

    def _first_fractions(self, key: IndicatorKey) -> list[float]:
        """Return the fractions that are sampled in any case. A parabola needs three."""
        fractions = {0.0, 1.0}
        if self.begins_branch:
            fractions.add(0.5)
        else:
            fractions.add(min(self._evaluated))  # An earlier point costs nothing.
        if key.kind is IndicatorKind.COLLISION and self._traces_may_have_met():
            fractions.add(0.5)
        if key.kind.is_of_hessian:
            fractions.update(self._head_on_meetings)
        return sorted(fractions)

    def _traces_may_have_met(self) -> bool:
        """Return whether some trace has moved by half the gap between the two that are closest."""
        gaps = [abs(gap) for at_end in self._near_gaps([0.0, 1.0]).values() for gap in at_end.values]
        return self.largest_trace_move**2 > min(gaps, default=math.inf) / 4

    def _near_gaps(self, fractions: list[float]) -> dict[float, Indicator]:
        """Return the collision indicator at some fractions, without the traces that cause no event there."""
        whole = {fraction: self.indicator(COLLISION_KEY, fraction) for fraction in fractions}
        traces = [self.traces(fraction) for fraction in fractions]
        if all(abs(trace.real) < NEAR_UNIT_CIRCLE for trace in traces[0]):
            return whole
        near = dict(zip(fractions, without_far_traces(traces), strict=True))
        gaps = {fraction: collision_indicator(near[fraction], whole[fraction].band) for fraction in fractions}
        lasting_zeros = min(gaps[0.0].zeros, gaps[1.0].zeros)
        return {fraction: each.without_smallest(lasting_zeros) for fraction, each in gaps.items()}

    def _suspect_fractions(self, key: IndicatorKey, samples: dict[float, Indicator]) -> Iterator[float]:
        """Yield the fractions at which the indicator may have other signs than at the samples beside them."""
        if key.kind is IndicatorKind.COLLISION:
            spacing = COLLISION_SAMPLE_SPACING / self.interval.length
            traces = {fraction: self.traces(fraction) for fraction in samples if fraction >= 0}
            yield from dips.quadruplet_exchanges(traces, spacing)
            yield from dips.dips(self._near_gaps(list(samples)), dips.tracks_by_index, spacing)
        else:
            spacing = SAMPLE_SPACING / self.interval.length
            yield from dips.dips(samples, dips.tracks_of_products, spacing)
            yield from dips.dips(samples, dips.tracks_by_rank, spacing)

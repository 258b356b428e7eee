"""Where the indicators pass zero on one interval of a family."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from equiloop.continuation.curve import Interval, LostError, Point
from equiloop.continuation.dips import by_place, by_rank, dips, exchanges, products, swaps
from equiloop.continuation.indicators import CLEAR, Indicator, Key, Kind, Readings
from equiloop.continuation.stencil import STANDOFF, Stencil

# Roots are found to this length along the curve.
PRECISION = 1e-11
MOST_PROBES = 8
# In bands: below the first, a sign is noise; and no value rises from the noise past the second in a step.
NOISY, STEEP = 0.1, 1e3
# Probes stay this far apart for a Krein collision, whose corrector is not singular.
FINEST = 1e-9
# Two values may meet at zero if their gap falls to this share.
DEEP = 1e-2
# A stencil that moves a root further than this along the curve has found another.
SAME_ROOT = 5e-6


class Root(NamedTuple):
    position: float
    key: Key
    rising: bool  # whether the count of negative values rises there
    point: Point


def _swaps_ahead(position: float, before: Readings, start: Readings) -> list[float]:
    (earlier, earlier_power), (traces, power) = before.traces, start.traces
    alike = (len(earlier), earlier_power) == (len(traces), power)
    return swaps(earlier, traces, position, power) if alike else []


class Roots:
    """`before` is the point before the interval, at its position; a branch's first interval has none."""

    def __init__(self, interval: Interval, start: Readings, before: tuple[float, Readings] | None) -> None:
        self._interval, self._is_first = interval, before is None
        self.end = Readings(interval.last, start.rotating)
        self._readings = {0.0: start, 1.0: self.end} | dict([before] if before else [])
        # What is zero at both ends is taken to be zero all along, as for Kepler's ellipses.
        self.zeros = {key: min(start[key].zeros, self.end[key].zeros) for key in start.every_key()}
        self._swaps = _swaps_ahead(*before, start) if before else []

    def at_start(self) -> list[Root]:
        """Those on which the interval begins."""
        start = self._readings[0.0]
        return [
            Root(0.0, key, True, start.point)
            for key in self.zeros
            # Only a value that leaves zero steeply is known to be at a root.
            for _ in range(start[key].zeros - replace(self.end[key], band=STEEP * self.end[key].band).zeros)
        ]

    def inside(self) -> list[Root]:
        return sorted((root for key in self.zeros for root in self._of(key)), key=lambda root: root.position)

    def _read(self, key: Key, position: float) -> Indicator:
        if position not in self._readings:
            self._readings[position] = Readings(self._interval.at(position), self.end.rotating)
        return self._readings[position][key].without(self.zeros[key])

    def _of(self, key: Key) -> list[Root]:
        samples, of_hessian = self._probed(key), key.kind in (Kind.PERIODIC, Kind.ANTIPERIODIC)
        if of_hessian and (double := self._double(key, samples)):
            # So near it, the corrector is singular and the counts are noise.
            near = STANDOFF / 10 / self._interval.length
            samples = {
                at: each
                for at, each in samples.items()
                if at in (0, 1) or abs(at - double[0].position) > near
            }
            return double + self._crossings(key, samples)
        return self._crossings(key, samples)

    def _probed(self, key: Key) -> dict[float, Indicator]:
        positions = [0.0, 0.5, 1.0] if self._is_first else [min(self._readings), 0.0, 1.0]
        if key.kind is Kind.COLLISION and self._may_have_met(key):
            positions = sorted({*positions, 0.5})
        if key.kind in (Kind.PERIODIC, Kind.ANTIPERIODIC):
            positions = sorted({*positions, *self._swaps})
        samples = {position: self._read(key, position) for position in positions}
        for _ in range(MOST_PROBES):
            if (position := next(self._suspects(key, samples), None)) is None:
                break
            samples = dict(sorted((samples | {position: self._read(key, position)}).items()))
        return samples

    def _suspects(self, key: Key, samples: dict[float, Indicator]) -> Iterator[float]:
        length = self._interval.length
        if key.kind is Kind.COLLISION:
            traces = {at: self._readings[at].traces[0] for at in samples if at >= 0}
            yield from exchanges(traces, FINEST / length)
            yield from dips(samples, by_place, FINEST / length)
        else:
            for tracks in (products, by_rank):
                yield from dips(samples, tracks, STANDOFF / 100 / length)

    def _may_have_met(self, key: Key) -> bool:
        """Whether traces have moved about as far as two of them lie apart, which calls for a closer look."""
        nearest = min(np.abs(self._read(key, end).values).min(initial=np.inf) for end in (0.0, 1.0))
        return bool(self.end.trace_change(self._readings[0.0]) ** 2 > nearest / 4)

    def _crossings(self, key: Key, samples: dict[float, Indicator]) -> list[Root]:
        # A probe that finds a zero has found a touch, whose sign is noise.
        signed = [at for at, each in samples.items() if at in (0.0, 1.0) or (at > 0 and not each.zeros)]
        roots = []
        for left, right in pairwise(signed):
            first, last = samples[left], samples[right]
            for rank in range(*sorted((first.count, last.count))):
                sizes = [abs(each.ranked(rank)) / each.band for each in (first, last)]
                # A value that grows out of the noise, or fades into it, has passed no zero.
                fading = min(sizes) < NOISY and max(sizes) < STEEP
                if fading or (self._is_first and left == 0 and sizes[0] <= 1):
                    continue
                position, point = self._root(key, rank, left, right)
                roots.append(Root(position, key, last.count > first.count, point))
        return roots

    def _double(self, key: Key, samples: dict[float, Indicator]) -> list[Root]:
        """Two values that pass zero at once, in opposite directions, so that the count stays.

        They do where a branch crosses a family with more symmetry. The gap between them is then a V.
        """
        count, interval = samples[0.0].count, self._interval

        def gap(position: float) -> float:
            indicator = self._read(key, position)
            return abs(indicator.ranked(count)) + abs(indicator.ranked(count - 1))

        deepest = min((at for at in samples if 0 < at < 1), key=gap, default=None)
        if deepest is None or gap(deepest) > DEEP * max(gap(0.0), gap(1.0)):
            return []
        stencil = Stencil(interval, deepest)
        found = stencil.zero([math.copysign(gap(at), at - deepest) for at in stencil.positions])
        if found is None:
            return []
        return [Root(found[0], key, rising, found[1]) for rising in (True, False)]

    def _root(self, key: Key, rank: int, left: float, right: float) -> tuple[float, Point]:
        def value(position: float) -> float:
            indicator = self._read(key, position)
            found = indicator.ranked(rank)
            return found if abs(found) > indicator.band / CLEAR**2 else 0.0

        interval = self._interval
        if key.kind is Kind.TURN:
            # It may be a pitchfork, so the search stops short of it.
            standoff = min(STANDOFF / interval.length, (right - left) / 20)
            stencil = Stencil(interval, brentq(value, left, right, xtol=standoff / 2, disp=False), standoff)
            if found := stencil.zero(list(map(value, stencil.positions)), straight=False):
                return found
            raise LostError
        # The search for another root may have come near this one.
        tried = sorted(at for at in self._readings if left <= at <= right)
        left, right = next(ends for ends in pairwise(tried) if value(ends[0]) * value(ends[1]) <= 0)
        position = float(brentq(value, left, right, xtol=PRECISION / interval.length, disp=False))
        if interval.is_broken_at(position):
            raise LostError
        if key.kind in (Kind.PERIODIC, Kind.ANTIPERIODIC) and key.copies == 1:
            stencil = Stencil(interval, position)
            found = stencil.zero(
                [min(self._read(key, at).values, key=abs, default=1) for at in stencil.positions]
            )
            if found and abs(found[0] - position) * interval.length < SAME_ROOT:
                return found
        return position, interval.at(position)

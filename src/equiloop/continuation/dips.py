"""Where an indicator may pass zero and return between two samples, and so keep its count."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from equiloop.arrays import ComplexArray
from equiloop.continuation.indicators import Indicator, in_quadruplets

# A parabola that falls below this share of its lowest sample may hide two roots.
DIP = 0.5
# A line foretells a trace's course only roughly, so it is drawn this many steps ahead.
AHEAD = 1.5
# Some values, each at three points.
Tracks = list[list[float]]


def by_place(three: list[Indicator]) -> Tracks:
    """Each value, if there are as many at each point."""
    alike = len({len(each.values) for each in three}) == 1
    return np.array([each.values for each in three]).T.tolist() if alike else []


def by_rank(three: list[Indicator]) -> Tracks:
    """The values next to zero."""
    ranks = sorted({rank for each in three for rank in (each.count - 1, each.count) if rank >= 0})
    return [[each.ranked(rank) for each in three] for rank in ranks]


def products(three: list[Indicator]) -> Tracks:
    """Two values that swap ranks each have a kink, which their product has not."""
    return [
        [a * b / max(*map(abs, lower + upper), 1e-300) for a, b in zip(lower, upper, strict=True)]
        for lower, upper in pairwise(by_rank(three))
    ]


def dips(
    samples: dict[float, Indicator], tracks: Callable[[list[Indicator]], Tracks], finest: float
) -> Iterator[float]:
    """Where one of the `tracks` may pass zero and return between two samples."""
    positions = list(samples)
    for x0, x1, x2 in zip(positions, positions[1:], positions[2:], strict=False):
        three = [samples[x0], samples[x1], samples[x2]]
        band = max(each.band for each in three)
        for f0, f1, f2 in tracks(three):
            slope = (f1 - f0) / (x1 - x0)
            if not (bend := ((f2 - f1) / (x2 - x1) - slope) / (x2 - x0)):
                continue
            vertex = (x0 + x1) / 2 - slope / (2 * bend)
            left, right = (f0, f1) if vertex < x1 else (f1, f2)
            nearest, extreme = min(left, right, key=abs), f0 + (vertex - x0) * (slope + bend * (vertex - x1))
            deep = left * right > 0 and abs(nearest) > band and extreme / nearest < DIP
            if deep and max(x0, 0.0) < vertex < x2 and min(abs(vertex - at) for at in positions) > finest:
                yield vertex


def swaps(earlier: ComplexArray, traces: ComplexArray, before: float, power: int) -> list[float]:
    """Where two traces are due to meet as they pass one resonance in opposite directions.

    The Hessian's count is then the same at both ends of the step, but not there. The `earlier` traces are
    at the position `before`, and all are those of the multipliers' `power`-th roots.
    """
    rates = (traces - earlier).real / -before
    real = ~in_quadruplets(traces)
    now, rates = traces.real[real], rates[real]
    resonances = 2 * np.cos(np.pi * np.arange(power + 1) / power)[:, None]
    passing = (now - resonances) * (now + AHEAD * rates - resonances) < 0
    rising, falling = (passing & (sign * rates > 0) for sign in (1, -1))
    return [
        float(np.clip((now[down] - now[up]) / (rates[up] - rates[down]), 0.1, 0.9))
        for up, down in np.argwhere(rising.T @ falling)
    ]


def exchanges(traces: dict[float, ComplexArray], finest: float) -> Iterator[float]:
    """Half-way between samples where one quadruplet has gone and another has come."""
    for (left, first), (right, last) in pairwise(traces.items()):
        if right - left > finest and in_quadruplets(first).any() and in_quadruplets(last).any():
            gaps = np.abs(first[:, None] - last) ** 2 / (4 + np.abs(first[:, None] * last))
            rows, columns = linear_sum_assignment(gaps)
            before, after = in_quadruplets(first[rows]), in_quadruplets(last[columns])
            if (before & ~after).any() and (after & ~before).any():
                yield (left + right) / 2

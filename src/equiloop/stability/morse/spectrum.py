"""Eigenvalues by bisection on a function that counts them."""

import bisect
import math

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.memory import LANES
from equiloop.stability.morse.counting import Count


def _shared(excess: dict[tuple[float, float], float]) -> dict[tuple[float, float], int]:
    """Shifts are counted eight at a time. Each spare one goes to the bracket with most rounds to go."""
    shares = dict.fromkeys(excess, 1)
    rounds = {ends: math.log2(times) for ends, times in excess.items()}
    for _ in range(-len(excess) % LANES):
        ends = max(rounds, key=rounds.__getitem__)
        shares[ends] += 1
        rounds[ends] = math.log(excess[ends], shares[ends] + 1)
    return shares


class Spectrum:
    """Remembers every count. `scale` is a typical size of the eigenvalues."""

    def __init__(self, count: Count, scale: float) -> None:
        self._count, self._scale = count, scale
        self._known: dict[float, int] = {}
        self._shifts: list[float] = []  # the same, in order

    def below(self, shifts: FloatArray) -> IntArray:
        listed = shifts.tolist()
        self._learn(listed)
        return np.array([self._known[shift] for shift in listed])

    def _learn(self, shifts: list[float]) -> None:
        if new := sorted(set(shifts) - self._known.keys()):
            self._known.update(zip(new, self._count(np.array(new)).tolist(), strict=True))
            self._shifts = sorted(self._shifts + new)

    def locate(self, wanted: dict[int, float], band: float) -> dict[int, float]:
        """Eigenvalues by their rank from 0, each to its relative tolerance. None may lie within
        `band` of zero.
        """
        index = self.below(np.array([-band, band]))[0]
        brackets = {rank: (-band, -math.inf) if rank < index else (band, math.inf) for rank in wanted}
        for _ in range(60):
            brackets = {rank: self._bracket(rank, *ends) for rank, ends in brackets.items()}
            # How many times too wide each bracket is.
            excess: dict[tuple[float, float], float] = {}
            for rank, (near, far) in brackets.items():
                if (times := math.log(far / near) / math.log1p(wanted[rank])) > 1:
                    excess[near, far] = max(min(times, 1e6), excess.get((near, far), 0.0))
            if not excess:
                break
            shares = _shared(excess)
            self._learn([shift for ends, share in shares.items() for shift in self._inside(*ends, share)])
        # A small basis may have no eigenvalue of some rank; the last shift tried is then a bound.
        return {
            rank: near * float(np.sqrt(far / near) if np.isfinite(far) else 1)
            for rank, (near, far) in brackets.items()
        }

    def _bracket(self, rank: int, near: float, far: float) -> tuple[float, float]:
        """The known shifts around an eigenvalue between `near` and `far`, the one nearer zero first."""
        shifts, upward = self._shifts, near > 0
        if upward:
            ahead = shifts[bisect.bisect_left(shifts, near) :]
        else:
            ahead = shifts[: bisect.bisect_right(shifts, near)][::-1]
        for shift in ahead:
            if (self._known[shift] > rank) == upward:
                return near, shift
            near = shift
        return near, far

    def _inside(self, near: float, far: float, count: int) -> list[float]:
        fractions = [k / (count + 1) for k in range(1, count + 1)]
        if math.isfinite(far):
            return [near * (far / near) ** fraction for fraction in fractions]
        growth, size = 2.0 if near > 0 else 1e6, math.copysign(max(abs(near), self._scale), near)
        return [size * growth**fraction for fraction in fractions]

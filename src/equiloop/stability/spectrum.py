"""Eigenvalues by bisection on a function that counts them."""

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.memory import LANES
from equiloop.stability.counting import Count


class Spectrum:
    """Remembers every count. `scale` is a typical size of the eigenvalues."""

    def __init__(self, count: Count, scale: float) -> None:
        self._count, self._scale = count, scale
        self._known: dict[float, int] = {}

    def below(self, shifts: FloatArray) -> IntArray:
        new = sorted(set(shifts.tolist()) - self._known.keys())
        if new:
            self._known.update(zip(new, self._count(np.array(new)).tolist(), strict=True))
        return np.array([self._known[shift] for shift in shifts.tolist()])

    def locate(self, wanted: dict[int, float], band: float) -> dict[int, float]:
        """Eigenvalues by their rank from 0, each to its relative tolerance. None may lie within
        `band` of zero.
        """
        index = self.below(np.array([-band, band]))[0]
        for _ in range(60):
            brackets = {rank: self._bracket(rank, -1.0 if rank < index else 1.0, band) for rank in wanted}
            wide = {ends for rank, ends in brackets.items() if ends[1] / ends[0] > 1 + wanted[rank]}
            if not wide:
                break
            share = max(1, LANES // len(wide))
            fractions = np.arange(1, share + 1) / (share + 1)
            self.below(np.concatenate([self._inside(*ends, fractions) for ends in wide]))
        # A small basis may have no eigenvalue of some rank; the last shift tried is then a bound.
        return {
            rank: near * float(np.sqrt(far / near) if np.isfinite(far) else 1)
            for rank, (near, far) in brackets.items()
        }

    def _bracket(self, rank: int, sign: float, band: float) -> tuple[float, float]:
        """The known shifts around an eigenvalue, the one nearer zero first."""
        near, far = band, np.inf
        for shift, count in self._known.items():
            if sign * shift >= band and (count > rank) == (sign > 0):
                far = min(far, sign * shift)
        for shift in self._known:
            if near < sign * shift < far:
                near = sign * shift
        return sign * near, sign * far

    def _inside(self, near: float, far: float, fractions: FloatArray) -> FloatArray:
        if np.isfinite(far):
            return near * (far / near) ** fractions
        growth = 2.0 if near > 0 else 1e6
        return np.sign(near) * max(abs(near), self._scale) * growth**fractions

"""Loops as functions of time: Fourier series, and paths unfolded by their symmetry.

A state is (2, bodies, dim): the positions in the problem's frame, and the inertial velocities
written in that frame's axes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.fft

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.symmetry.problem import Problem, spin


@dataclass(frozen=True, eq=False)
class _Descent:
    """Body i moves as x_i(t) = matrices[i] x_leader(t + shifts[i] T / c)."""

    leaders: IntArray
    curves: IntArray
    matrices: FloatArray
    shifts: IntArray


@lru_cache(maxsize=512)
def _descent(problem: Problem) -> _Descent:
    group = problem.group
    moves = [(k, 0) for k in group.kernel_generators] + [(group.r, 1)]
    leaders: list[int] = []
    known: dict[int, tuple[int, FloatArray, int]] = {}
    for leader in range(problem.bodies):
        if leader in known:
            continue
        known[leader] = (len(leaders), np.eye(problem.dim), 0)
        leaders.append(leader)
        queue = [leader]
        for body in queue:
            curve, matrix, shift = known[body]
            for move, delay in moves:
                if move.sigma[body] not in known:
                    known[move.sigma[body]] = (curve, move.matrix.T @ matrix, shift + delay)
                    queue.append(move.sigma[body])
    curves, matrices, shifts = map(np.array, zip(*map(known.get, range(problem.bodies)), strict=True))
    return _Descent(np.array(leaders), curves, matrices, shifts)


def leading_bodies(problem: Problem) -> IntArray:
    """The lowest-numbered body of each set that the kernel and r exchange."""
    return _descent(problem).leaders


@dataclass(frozen=True, eq=False)
class Series:
    """x(t) = Re sum of c_k exp(2 pi i k t / period). `curves` is (modes, leading bodies, dim)."""

    problem: Problem
    period: float
    curves: ComplexArray

    def coefficients(self, bodies: list[int] | slice = slice(None)) -> ComplexArray:
        """c_k for some bodies, by default all: (modes, bodies, dim)."""
        descent, c = _descent(self.problem), self.problem.group.shifts
        delays = descent.shifts[bodies, None] * np.arange(len(self.curves)) % c
        turned = self.curves.swapaxes(0, 1)[descent.curves[bodies]] @ descent.matrices[bodies].swapaxes(1, 2)
        return (turned * np.exp(2j * np.pi * np.arange(c) / c)[delays, None]).swapaxes(0, 1)

    def first_state(self) -> FloatArray:
        """The state at t = 0. Harmonics that agree modulo c move all bodies alike, so they add up first."""
        c, harmonics = self.problem.group.shifts, np.arange(len(self.curves))
        classes = harmonics % c == np.arange(c)[:, None]
        weights = np.vstack([classes, classes * harmonics])
        sums = (weights @ self.curves.reshape(len(harmonics), -1).view(float)).view(complex)
        x, v = (
            replace(self, curves=part).coefficients().sum(axis=0)
            for part in sums.reshape(2, c, *self.curves.shape[1:])
        )
        turning = self.problem.omega * x.real @ spin(self.problem.dim).T
        return np.stack([x.real, turning - 2 * np.pi / self.period * v.imag])

    def _state_coefficients(self) -> ComplexArray:
        positions = self.coefficients()
        rates = 2j * np.pi / self.period * np.arange(len(positions))[:, None, None]
        velocities = rates * positions
        if self.problem.omega:
            velocities += self.problem.omega * positions @ spin(self.problem.dim).T
        return np.stack([positions, velocities], axis=1)

    def _summed(self, coefficients: ComplexArray, times: FloatArray) -> FloatArray:
        flat, harmonics = coefficients.reshape(len(coefficients), -1), np.arange(len(coefficients))
        pieces = np.array_split(times / self.period, 1 + len(times) * len(flat) // 2**20)
        values = [(np.exp(2j * np.pi * (np.outer(t, harmonics) % 1)) @ flat).real for t in pieces]
        return np.concatenate(values).reshape(len(times), *coefficients.shape[1:])

    def positions(self, times: FloatArray) -> FloatArray:
        return self._summed(self.coefficients(), times)

    def states(self, times: FloatArray) -> FloatArray:
        return self._summed(self._state_coefficients(), times)

    def even_positions(self, count: int) -> FloatArray:
        """The positions at `count` evenly spaced times over the period, by FFT."""
        return _sampled(self.coefficients(), count)

    def even_states(self, count: int) -> FloatArray:
        return _sampled(self._state_coefficients(), count)

    def multiplicity(self) -> int:
        """How many times the loop runs through its primitive orbit in one period."""
        sizes = np.abs(self.curves).max(axis=(1, 2))
        return int(np.gcd.reduce(np.flatnonzero(sizes > SILENT_HARMONIC * sizes.max()))) or 1


# Refined orbits leave harmonics that should vanish well below this share of the largest.
SILENT_HARMONIC = 1e-7


def _sampled(coefficients: ComplexArray, count: int) -> FloatArray:
    stride = 2 * len(coefficients) // count + 1
    spectrum = coefficients * (stride * count / 2)
    spectrum[0] *= 2
    return scipy.fft.irfft(spectrum, stride * count, axis=0)[::stride]


def unfolded(
    problem: Problem, domain: Callable[[FloatArray], FloatArray]
) -> Callable[[FloatArray], FloatArray]:
    """Extend a path on [0, pi] to all times by the symmetry."""
    group = problem.group
    span = problem.period / group.shifts

    def positions(times: FloatArray) -> FloatArray:
        shifts, rest = np.divmod(times % problem.period, span)
        mirrored = rest > np.pi
        x = np.array(domain(np.where(mirrored, span - rest, rest)))
        if group.s:
            x[mirrored] = group.mirrors[1].apply(x[mirrored])
        for shift in range(int(shifts.max(initial=0))):
            x[shifts > shift] = group.r.apply(x[shifts > shift])
        return x

    return positions

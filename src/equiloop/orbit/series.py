"""A trajectory given by its Fourier series."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.dynamics import potential
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.symmetry.problem import Problem, rotation_generator

# Refined orbits leave harmonics that should vanish well below this share of the largest.
SILENT_HARMONIC = 1e-7
# An outline of `most` points has chords within (SAGGING / most)^2 of the orbit's size from its curves: under
# a pixel with 4,000, and near enough for a spline with 1,000.
SAGGING = 60.0


@dataclass(frozen=True, eq=False)
class _Followers:
    """Body i moves as x_i(t) = matrices[i] x_leader(t + shifts[i] T / c), with leader leaders[curves[i]]."""

    leaders: IntArray
    curves: IntArray
    matrices: FloatArray
    shifts: IntArray


@lru_cache(maxsize=512)
def _followers(problem: Problem) -> _Followers:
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
    return _Followers(np.array(leaders), curves, matrices, shifts)


def leading_bodies(problem: Problem) -> IntArray:
    """The lowest-numbered body of each set that the kernel and r exchange."""
    return _followers(problem).leaders


@dataclass(frozen=True, eq=False)
class Series:
    """A `Trajectory`: x(t) = Re sum of c_k exp(2 pi i k t / period).

    `curves` is c_k for the `leading_bodies`, (modes, leading bodies, dim). The group gives the others.
    """

    kind: ClassVar[str] = "series"

    problem: Problem
    period: float
    curves: ComplexArray

    @staticmethod
    def unflattened(problem: Problem, period: float, flat: FloatArray) -> Series:
        return Series(
            problem, period, flat.view(complex).reshape(-1, len(leading_bodies(problem)), problem.dim)
        )

    def flattened(self) -> FloatArray:
        return np.ascontiguousarray(self.curves).view(float).ravel()

    def coefficients(self, accuracy: float = 0.0) -> ComplexArray:
        return self.coefficients_of()

    def coefficients_of(self, bodies: list[int] | slice = slice(None)) -> ComplexArray:
        """c_k for some bodies, by default all: (modes, bodies, dim)."""
        followers, c = _followers(self.problem), self.problem.group.shifts
        delays = followers.shifts[bodies, None] * np.arange(len(self.curves)) % c
        turned = self.curves.swapaxes(0, 1)[followers.curves[bodies]] @ followers.matrices[bodies].swapaxes(
            1, 2
        )
        return (turned * np.exp(2j * np.pi * np.arange(c) / c)[delays, None]).swapaxes(0, 1)

    def first_state(self) -> FloatArray:
        """The state at t = 0. Harmonics that agree modulo c move all bodies alike, so they add up first."""
        c, harmonics = self.problem.group.shifts, np.arange(len(self.curves))
        classes = harmonics % c == np.arange(c)[:, None]
        weights = np.vstack([classes, classes * harmonics])
        sums = (weights @ self.curves.reshape(len(harmonics), -1).view(float)).view(complex)
        x, v = (
            replace(self, curves=part).coefficients_of().sum(axis=0)
            for part in sums.reshape(2, c, *self.curves.shape[1:])
        )
        turning = self.problem.omega * x.real @ rotation_generator(self.problem.dim).T
        return np.stack([x.real, turning - 2 * np.pi / self.period * v.imag])

    def _state_coefficients(self) -> ComplexArray:
        positions = self.coefficients_of()
        rates = 2j * np.pi / self.period * np.arange(len(positions))[:, None, None]
        velocities = rates * positions
        if self.problem.omega:
            velocities += self.problem.omega * positions @ rotation_generator(self.problem.dim).T
        return np.stack([positions, velocities], axis=1)

    def _summed(self, coefficients: ComplexArray, times: FloatArray) -> FloatArray:
        flat = coefficients.reshape(len(coefficients), -1)
        pieces = np.array_split(times / self.period, 1 + len(times) * len(flat) // 2**20)
        # The real part alone, as one real product.
        parts = np.stack([flat.real, -flat.imag], axis=1).reshape(2 * len(flat), -1)
        values = [_waves(t, len(flat)).view(float) @ parts for t in pieces]
        return np.concatenate(values).reshape(len(times), *coefficients.shape[1:])

    def positions(self, times: FloatArray) -> FloatArray:
        return self._summed(self.coefficients_of(), times)

    def states(self, times: FloatArray) -> FloatArray:
        return self._summed(self._state_coefficients(), times)

    def even_positions(self, count: int) -> FloatArray:
        """The positions at `count` evenly spaced times over the period, by FFT."""
        return _sampled(self.coefficients_of(), count)

    def multiplicity(self) -> int:
        sizes = np.abs(self.curves).max(axis=(1, 2))
        return int(np.gcd.reduce(np.flatnonzero(sizes > SILENT_HARMONIC * sizes.max()))) or 1

    def samples_needed(self) -> int:
        return 2 * len(self.curves)

    def quadrature(self) -> tuple[FloatArray, FloatArray]:
        count = 2 * self.samples_needed()
        return np.full(count, 1 / count), self.even_positions(count)

    def outline(self, most: int) -> tuple[FloatArray, FloatArray]:
        count = scipy.fft.next_fast_len(max(most // 2, self.samples_needed()), real=True)
        positions = self.even_positions(count)
        # A chord over h samples leaves the curve by h^2 / 8 of the second difference.
        bends = np.abs(np.roll(positions, 1, axis=0) - 2 * positions + np.roll(positions, -1, axis=0))
        density = (
            np.sqrt(bends.reshape(count, -1).max(axis=1) / (8 * np.abs(positions).max())) * most / SAGGING
        )
        progress = np.cumsum(np.clip(density, most / 16 / count, 1))
        chosen = np.unique(
            (progress - progress[0]) * min(1, 2 * most / progress[-1]) // 1, return_index=True
        )[1]
        return chosen / count, positions[chosen]

    def mesh(self) -> Mesh:
        """It has a node at each end of a fundamental domain."""
        group = self.problem.group
        per_domain = 2 * (len(self.curves) // (2 * group.domains) + 4)
        count = per_domain * group.domains
        states = _sampled(self._state_coefficients(), count)[: count // group.shifts]
        times = np.arange(len(states)) * self.period / count
        chosen = choose_nodes(times, potential.timescales(self.problem, states[:, 0]))
        chosen = np.union1d(chosen, np.arange(0, len(states), per_domain))
        return Mesh(self.problem, self.period, times[chosen], states[chosen])


def _waves(turns: FloatArray, count: int) -> ComplexArray:
    """exp(2 pi i k turns) for k below `count`. As products of two short tables, they are cheap."""
    stride = math.isqrt(count) + 1
    coarse, fine = (
        np.exp(2j * np.pi * (np.outer(turns, harmonics) % 1))
        for harmonics in (np.arange(0, count, stride), np.arange(stride))
    )
    return (coarse[:, :, None] * fine[:, None]).reshape(len(turns), coarse.shape[1] * stride)[:, :count]


def _sampled(coefficients: ComplexArray, count: int) -> FloatArray:
    stride = 2 * len(coefficients) // count + 1
    spectrum = coefficients * (stride * count / 2)
    spectrum[0] *= 2
    return scipy.fft.irfft(spectrum, stride * count, axis=0)[::stride]

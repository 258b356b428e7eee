"""One pair's potential, force and tidal tensor along a loop, as Fourier series with their whole error."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from equiloop.proof.trusted.balls import (
    Balls,
    balls,
    least,
    length,
    lengths,
    real,
    root,
    transform,
)
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Grid

# For one pair in (P26). Bodies that fly past each other at 1e-10 of their orbit's size take about 120
# halvings. Bodies that come to rest 1e-5 of it apart take about 1,000, and at 1e-6 they are refused.
MOST_HALVINGS = 2000


class Arc(NamedTuple):
    """The real angles within `half_width` of `middle`, where the bodies are `distance` apart."""

    middle: arb
    half_width: arb
    distance: arb


class Expansion(NamedTuple):
    """A real function is within `error` of the sum of c_k exp(i k angle), with c_-k conjugate to c_k."""

    coefficients: Balls  # c_0, c_1, ...
    error: arb

    def remainders(self) -> Balls:
        """For each degree, how far the function is from that partial sum (P11)."""
        later = np.append(lengths(self.coefficients)[1:], balls([0], arb))
        return 2 * np.cumsum(later[::-1])[::-1] + self.error


def expand(values: Balls, grid: Grid, bound: arb) -> Expansion:
    """From `values` on the grid, (points, components), and a `bound` on the function in the strip (P6)."""
    degree, strip = (grid.points - 1) // 2, arb(grid.strip)
    require(strip > 0, Condition.ANALYTIC_STRIP)
    error = 4 * bound * (-strip * (degree + 1)).exp() / (1 - (-strip).exp())
    return Expansion(transform(values, inverse=True)[-np.arange(degree + 1)], error)


class Pair:
    """Two bodies whose separation z has the coefficients `separation`, (harmonics, dim).

    Their potential is strength * s^(-exponent / 2), with s = z.z + softening^2.
    """

    def __init__(
        self, separation: Balls, strength: arb, exponent: float, softening: float, grid: Grid
    ) -> None:
        self._harmonics = np.arange(1 - len(separation), len(separation))
        require(len(self._harmonics) < grid.points, Condition.ANALYTIC_STRIP)
        coefficients = np.concatenate([separation[:0:-1].conj(), separation])
        self._coefficients = coefficients
        # Those of z(angle + i strip), on the strip's upper edge.
        damping = np.array([(-arb(grid.strip) * k).exp() for k in self._harmonics.tolist()])
        self._on_edge, self._sizes = coefficients * damping[:, None], lengths(coefficients)
        self._edge_sizes = self._sizes * damping
        self.strength, self.exponent, self.grid = strength, arb(exponent), grid
        self._softening_squared = arb(softening) * arb(softening)
        self._step = 2 * arb.pi() / grid.points
        self._z = real(self._on_grid(coefficients))
        self._s = (self._z * self._z).sum(axis=1) + self._softening_squared
        self._pull = self._s ** (-self.exponent / 2 - 1) * strength

    def _on_grid(self, coefficients: Balls) -> Balls:
        spectrum = np.full((self.grid.points, coefficients.shape[1]), acb(0))
        spectrum[-self._harmonics] = coefficients
        return transform(spectrum)

    def _derivative(self, sizes: Balls, order: int) -> arb:
        """A bound on one of z along a line, from the sizes of its coefficients there."""
        return (sizes * np.abs(self._harmonics).astype(object) ** order).sum()

    def reach(self, edge: Balls) -> Balls:
        """On the strip's edge, a bound on |z| within a step of each grid point, where it is `edge`."""
        return lengths(edge) + self._step * self._derivative(self._edge_sizes, 1)

    @cached_property
    def floor(self) -> arb:
        """A lower bound on the real part of s throughout the strip (P5)."""
        edge = self._on_grid(self._on_edge)
        speed, bend = (self._derivative(self._edge_sizes, order) for order in (1, 2))
        sag = (self.reach(edge) * bend + speed * speed) * (self._step * self._step / 4)
        floor = least(real((edge * edge).sum(axis=1)) - sag) + self._softening_squared
        require(floor > 0, Condition.ANALYTIC_STRIP)
        return floor

    @cached_property
    def suprema(self) -> list[arb]:
        """Bounds on the potential, its gradient and its Hessian throughout the strip (P5)."""
        size, alpha = self._derivative(self._edge_sizes, 0), self.exponent
        potential = self.strength * self.floor ** (-alpha / 2)
        pull = alpha * potential / self.floor
        return [potential, pull * size, pull * ((alpha + 2) * size * size / self.floor + 1)]

    @cached_property
    def closest(self) -> arb:
        """A lower bound on the root of s at all real times (P7)."""
        closest = root(least(self._s)) - self._step * self._derivative(self._sizes, 1) / 2
        require(closest > 0, Condition.CLEAR_OF_SINGULARITY)
        return closest

    def _arc(self, middle: arb, half_width: arb) -> Arc:
        waves = np.array([acb(0, k * middle).exp() for k in self._harmonics.tolist()])
        return Arc(middle, half_width, length(waves @ self._coefficients))

    def stays_beyond(self, margin: arb) -> bool:
        """Whether |z| itself, without the softening, is shown to exceed `margin` at all real times (P26).

        The arcs about the grid's points cover the period. One that is too wide to show it is halved.
        """
        speed = self._derivative(self._sizes, 1)

        def in_doubt(arc: Arc) -> bool:
            return not arc.distance - arc.half_width * speed > margin

        distances = enumerate(lengths(self._z))
        arcs = (Arc(point * self._step, self._step / 2, distance) for point, distance in distances)
        doubtful = list(filter(in_doubt, arcs))
        for _ in range(MOST_HALVINGS):
            if not doubtful:
                return True
            arc = doubtful.pop()
            if not arc.distance > margin:
                return False
            quarter = arc.half_width / 2
            halves = [self._arc(arc.middle - quarter, quarter), self._arc(arc.middle + quarter, quarter)]
            doubtful.extend(filter(in_doubt, halves))
        return False

    def potential(self) -> Expansion:
        return expand((self._pull * self._s)[:, None], self.grid, self.suprema[0])

    def force(self) -> Expansion:
        """The gradient of the potential in z."""
        return expand(self._z * (-self.exponent * self._pull)[:, None], self.grid, self.suprema[1])

    def tidal(self) -> Expansion:
        """Its Hessian, (harmonics, dim, dim). The error is in the operator norm."""
        alpha, dim = self.exponent, self._z.shape[1]
        rows, columns = np.triu_indices(dim)
        radial = self._z * (self._pull / self._s * (alpha * (alpha + 2)))[:, None]
        values = radial[:, rows] * self._z[:, columns]
        values[:, rows == columns] -= (alpha * self._pull)[:, None]
        upper, error = expand(values, self.grid, self.suprema[2])
        tensors = balls(np.zeros((1, dim, dim))).repeat(len(upper), axis=0)
        tensors[:, rows, columns] = tensors[:, columns, rows] = upper
        return Expansion(tensors, error)

    def derivative_bound(self, order: int, moved: arb) -> arb:
        """On the potential's derivatives of an `order`, within `moved` of the separation (P8)."""
        distance = self.closest - moved
        require(distance > 0, Condition.CLEAR_OF_SINGULARITY)
        return self.strength * self.exponent.rising(order) * distance ** (-self.exponent - order)

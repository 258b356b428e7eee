"""One pair's potential, force and tidal tensor along a loop, as Fourier series with their whole error.

Time is measured by the angle 2 pi t / T. The pair's separation z is a trigonometric polynomial in that angle,
and s = z.z + softening^2. The functions of z are sampled on a *grid* of equally spaced angles. What a
discrete Fourier transform of the samples misses is bounded by their size in a *strip*, the complex angles
whose imaginary part is at most `grid.strip`. The strip's *edge* is the line where it equals `grid.strip`.

Numbers are *balls*, each a midpoint and a radius that enclose the true value. (P5) and the like are equations
of docs/how/derivation.md.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from equiloop.proof.trusted.balls import Balls, balls, least, length, lengths, real, root, transform
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Grid

# How many arcs of time `Pair.stays_beyond` may halve to show that two bodies never meet (P26). Bodies that
# fly past each other at 1e-10 of their orbit's size take about 120 halvings. Bodies that come to rest 1e-5 of
# it apart take about 1,000, and at 1e-6 they are refused.
MOST_HALVINGS = 2000


class Arc(NamedTuple):
    """The real angles within `half_width` of `middle`. At the middle, the bodies are `distance` apart."""

    middle: arb
    half_width: arb
    distance: arb


class Expansion(NamedTuple):
    """A real function is within `error` of the sum of c_k exp(i k angle), with c_-k conjugate to c_k."""

    coefficients: Balls  # c_0, c_1, ... along the first axis
    error: arb

    def remainders(self) -> Balls:
        """Return, for each degree, how far the function is from the partial sum of that degree (P11)."""
        next_sizes = np.append(lengths(self.coefficients)[1:], balls([0], arb))
        tail_sums = np.cumsum(next_sizes[::-1])[::-1]
        return 2 * tail_sums + self.error


class Suprema(NamedTuple):
    """Bounds on the norms of a pair's potential and of its first two derivatives, throughout the strip."""

    potential: arb
    force: arb
    tidal_tensor: arb


def expand(values: Balls, grid: Grid, bound: arb) -> Expansion:
    """Return the Fourier series of a function, with the error from aliasing and truncation (P6).

    `values` are its samples on the grid, (points, components), and `bound` bounds it in the strip.
    """
    degree = (grid.points - 1) // 2
    strip = arb(grid.strip)
    require(strip > 0, Condition.ANALYTIC_STRIP)
    error = 4 * bound * (-strip * (degree + 1)).exp() / (1 - (-strip).exp())
    # The inverse transform divides by the number of points, and has the harmonic k at the place -k.
    coefficients = transform(values, inverse=True)[-np.arange(degree + 1)]
    return Expansion(coefficients, error)


class Pair:
    """Two bodies with the potential V = strength * s^(-exponent / 2).

    `strength` is the product of their masses. V is positive, so its gradient is the force. `separation` has
    the Fourier coefficients of z for the harmonics 0, 1, ..., with the shape (harmonics, dim).
    """

    def __init__(
        self, separation: Balls, strength: arb, exponent: float, softening: float, grid: Grid
    ) -> None:
        self.strength = strength
        self.exponent = arb(exponent)
        self.grid = grid
        self._softening_squared = arb(softening) * arb(softening)
        self._step = 2 * arb.pi() / grid.points

        # The coefficients of z for the negative harmonics too, and their norms.
        self._harmonics = np.arange(1 - len(separation), len(separation))
        require(len(self._harmonics) < grid.points, Condition.ANALYTIC_STRIP)
        self._coefficients = np.concatenate([separation[:0:-1].conj(), separation])
        self._sizes = lengths(self._coefficients)

        # The same for z(angle + i strip), on the strip's edge.
        damping = np.array([(-arb(grid.strip) * k).exp() for k in self._harmonics.tolist()])
        self._edge_coefficients = self._coefficients * damping[:, None]
        self._edge_sizes = self._sizes * damping

        # z, s and V / s at the grid's points.
        self._z = real(self._on_grid(self._coefficients))
        self._s = (self._z * self._z).sum(axis=1) + self._softening_squared
        self._potential_over_s = self._s ** (-self.exponent / 2 - 1) * strength

    def _on_grid(self, coefficients: Balls) -> Balls:
        """Return a series' values at the grid's points, (points, dim)."""
        spectrum = np.full((self.grid.points, coefficients.shape[1]), acb(0))
        # The transform's exponent is negative, so the harmonic k goes to the place -k.
        spectrum[-self._harmonics] = coefficients
        return transform(spectrum)

    def _derivative_of_z(self, sizes: Balls, order: int) -> arb:
        """Return a bound on a derivative of z, Z_n of (P5), where n is the `order`.

        `sizes` has the norms of z's coefficients, either at real angles or on the strip's edge.
        """
        return (sizes * np.abs(self._harmonics).astype(object) ** order).sum()

    def size_near_points(self, on_edge: Balls) -> Balls:
        """Return bounds on |z| within a step of the edge's grid points, where z is `on_edge`."""
        return lengths(on_edge) + self._step * self._derivative_of_z(self._edge_sizes, 1)

    @cached_property
    def least_s_in_strip(self) -> arb:
        """A lower bound on the real part of s throughout the strip (P5).

        That real part is harmonic, so it is least on the edge.
        """
        on_edge = self._on_grid(self._edge_coefficients)
        speed = self._derivative_of_z(self._edge_sizes, 1)
        acceleration = self._derivative_of_z(self._edge_sizes, 2)
        # How far s can sag between two grid points, below its chord.
        sag = (self.size_near_points(on_edge) * acceleration + speed * speed) * (self._step * self._step / 4)
        least_s = least(real((on_edge * on_edge).sum(axis=1)) - sag) + self._softening_squared
        require(least_s > 0, Condition.ANALYTIC_STRIP)
        return least_s

    @cached_property
    def suprema(self) -> Suprema:
        """Bounds on V, its gradient and its Hessian throughout the strip (P5)."""
        alpha = self.exponent
        least_s = self.least_s_in_strip
        size = self._derivative_of_z(self._edge_sizes, 0)
        potential = self.strength * least_s ** (-alpha / 2)
        force_over_z = alpha * potential / least_s
        return Suprema(
            potential=potential,
            force=force_over_z * size,
            tidal_tensor=force_over_z * ((alpha + 2) * size * size / least_s + 1),
        )

    @cached_property
    def closest(self) -> arb:
        """A lower bound on the softened distance sqrt(s) at all real times (P7)."""
        closest = root(least(self._s)) - self._step * self._derivative_of_z(self._sizes, 1) / 2
        require(closest > 0, Condition.CLEAR_OF_SINGULARITY)
        return closest

    def _arc(self, middle: arb, half_width: arb) -> Arc:
        """Return an arc, with the distance at its middle summed from the series."""
        waves = np.array([acb(0, k * middle).exp() for k in self._harmonics.tolist()])
        return Arc(middle, half_width, length(waves @ self._coefficients))

    def stays_beyond(self, margin: arb) -> bool:
        """Return whether |z| itself, without the softening, is shown to exceed `margin` at all times (P26).

        The arcs about the grid's points cover the period. One that is too wide to show it is halved.
        """
        speed = self._derivative_of_z(self._sizes, 1)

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
        """Return the series of V, (harmonics, 1)."""
        values = (self._potential_over_s * self._s)[:, None]
        return expand(values, self.grid, self.suprema.potential)

    def force(self) -> Expansion:
        """Return the series of the gradient of V in z, (harmonics, dim)."""
        values = self._z * (-self.exponent * self._potential_over_s)[:, None]
        return expand(values, self.grid, self.suprema.force)

    def tidal_tensor(self) -> Expansion:
        """Return the series of the Hessian of V in z, (harmonics, dim, dim).

        Its error is in the operator norm. The Hessian is (alpha (alpha + 2) z z^T / s - alpha) V / s. Only
        its upper triangle is transformed.
        """
        alpha = self.exponent
        dim = self._z.shape[1]
        rows, columns = np.triu_indices(dim)
        radial = self._z * (self._potential_over_s / self._s * (alpha * (alpha + 2)))[:, None]
        values = radial[:, rows] * self._z[:, columns]
        values[:, rows == columns] -= (alpha * self._potential_over_s)[:, None]
        upper, error = expand(values, self.grid, self.suprema.tidal_tensor)
        tensors = balls(np.zeros((1, dim, dim))).repeat(len(upper), axis=0)
        tensors[:, rows, columns] = upper
        tensors[:, columns, rows] = upper
        return Expansion(tensors, error)

    def derivative_bound(self, order: int, moved: arb) -> arb:
        """Return a bound on V's derivatives of an `order`, within `moved` of z at any real time (P8)."""
        distance = self.closest - moved
        require(distance > 0, Condition.CLEAR_OF_SINGULARITY)
        return self.strength * self.exponent.rising(order) * distance ** (-self.exponent - order)

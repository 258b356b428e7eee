"""The centre of a proof: an exactly equivariant trigonometric polynomial, and the action near it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from flint import acb, arb, arb_mat

from equiloop.proof.trusted.balls import (
    Balls,
    balls,
    greatest,
    product,
    real,
    root,
    squares,
)
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Grid, check_frequency, check_grid, check_series
from equiloop.proof.trusted.pair import Expansion, Pair
from equiloop.proof.trusted.symmetry import Symmetry

# A field is the matrix of an infinitesimal rotation, or None for the time shift.
Field = Balls | None


def exact_period(period: float) -> arb:
    """A double that is a multiple of the double pi stands for that multiple of pi."""
    multiple = round(period / math.pi)
    return multiple * arb.pi() if period == multiple * math.pi and multiple < 2**20 else arb(period)


def padded(series: Balls, count: int) -> Balls:
    """With zeros, to at least `count` harmonics."""
    return np.concatenate([series, np.full((max(count - len(series), 0), *series.shape[1:]), acb(0))])


def mean_square(series: Balls) -> arb:
    """Of the real function that has these coefficients for the harmonics 0, 1, ..."""
    return squares(series[0]).sum() + 2 * squares(series[1:]).sum()


class Loop:
    """Loops are arrays (harmonics, bodies, dim) of coefficients of sqrt(m) x, in standard axes.

    `centre`, `nu` and `grid` are guesses. Integrals are means over the period, and the norm is (P2).
    """

    def __init__(self, symmetry: Symmetry, period: float, centre: Balls, nu: float, grid: Grid) -> None:
        problem = symmetry.problem
        check_series(centre, problem.bodies, problem.dim)
        check_frequency(nu)
        check_grid(grid)
        require(0 < period < math.inf, Condition.IN_RANGE)
        self.symmetry, self.period, self.nu, self.grid = symmetry, exact_period(period), arb(nu), grid
        self.frequency, self.omega = 2 * arb.pi() / self.period, arb(problem.omega)

        series = np.concatenate([(centre[:1] + centre[:1].conj()) / 2, centre[1:]])
        if symmetry.s:
            mirrored = product(series.reshape(len(series), -1).conj(), symmetry.s.operator().T)
            series = (series + mirrored.reshape(series.shape)) / 2
        self.series = self.equivariant(series)
        self.classes, roots = symmetry.pair_classes(), symmetry.roots
        self.pairs = {
            (i, j): Pair(
                self.series[:, i] / roots[i] - self.series[:, j] / roots[j],
                symmetry.masses[i] * symmetry.masses[j],
                problem.exponent,
                problem.softening,
                grid,
            )
            for i, j in self.classes
        }

    def equivariant(self, series: Balls) -> Balls:
        """The orthogonal projection on the centred loops that the kernel and r fix."""
        axes, shifts = self.symmetry.equivariant_axes, self.symmetry.shifts
        flat = series.reshape(len(series), -1).copy()
        for residue, allowed in enumerate(self.symmetry.allowed(axes, range(shifts))):
            basis = axes.vectors[:, allowed]
            flat[residue::shifts] = product(product(flat[residue::shifts], basis.conj()), basis.T)
        return flat.reshape(series.shape)

    def field(self, field: Field, series: Balls) -> Balls:
        """nu times a rotation of the loop; or D of it, which is its inertial velocity."""
        if field is not None:
            turned = product(series.reshape(-1, len(field)), balls(field.T) * self.nu)
            return turned.reshape(series.shape)
        rates = np.array([acb(0, k) * self.frequency for k in range(len(series))])
        velocity = series * rates[:, None, None]
        if self.symmetry.problem.omega:
            velocity += self.field(self.symmetry.rotations[0], series) * (self.omega / self.nu)
        return velocity

    def norm(self, series: Balls) -> arb:
        return root(mean_square(self.field(None, series)) + self.nu * self.nu * mean_square(series))

    def distance(self, coefficients: Balls) -> arb:
        """From the centre to the loop Re sum of c_k exp(2 pi i k t / T) in the problem's axes."""
        check_series(coefficients, *self.series.shape[1:])
        turned = product(coefficients.reshape(-1, coefficients.shape[2]), self.symmetry.frame)
        other = turned.reshape(coefficients.shape) * (self.symmetry.roots / 2)[:, None]
        other[0] = other[0] + other[0].conj()
        return self.norm(padded(other, len(self.series)) - padded(self.series, len(other)))

    def peak(self, repeats: int = 1) -> arb:
        """The most length that a loop of norm 1 reaches, if its length has the period T / repeats (P9)."""
        half = self.nu * self.period / (2 * repeats)
        return (half * half.coth()).sqrt() / self.nu

    def spread(self, pair: tuple[int, int]) -> arb:
        """The most by which a pair's separation changes, for a change of length 1 in sqrt(m) x."""
        return (1 / self.symmetry.masses[pair[0]] + 1 / self.symmetry.masses[pair[1]]).sqrt()

    def action(self) -> arb:
        """The mean Lagrangian (P1)."""
        total = mean_square(self.field(None, self.series)) / 2
        for pair, members in self.classes.items():
            mean, error = self.pairs[pair].potential()
            total += len(members) * (mean[0, 0].real + arb(0, error))
        return total

    @cached_property
    def residual(self) -> Expansion:
        """Of Newton's equations (P10). Its error is in the root mean square."""
        forces = {pair: self.pairs[pair].force() for pair in self.classes}
        count, roots = (self.grid.points + 1) // 2, self.symmetry.roots
        total, error = padded(-self.field(None, self.field(None, self.series)), count), arb(0)
        for (i, j), force in forces.items():
            copies = len(self.classes[i, j])
            total[:, i] += force.coefficients * (copies / roots[i])
            total[:, j] -= force.coefficients * (copies / roots[j])
            error += copies * self.spread((i, j)) * force.error
        return Expansion(self.equivariant(total), error)

    def residual_norm(self) -> arb:
        return root(mean_square(self.residual.coefficients)) + self.residual.error

    def stiffness(self, bounds: dict[tuple[int, int], arb]) -> arb:
        """The norm of a sum of quadratic forms in the separations, from a bound for each class (P12)."""
        sums = [arb(0)] * len(self.symmetry.masses)
        for pair, members in self.classes.items():
            for member in members:
                for body in member:
                    sums[body] += bounds[pair]
        return 2 * greatest(np.array(sums) / self.symmetry.masses)

    def lipschitz(self, radius: arb) -> arb:
        """Of the Hessian on all loops, at the equivariant loops within `radius` of the centre (P13)."""
        reach = {pair: self.peak(self.symmetry.shifts) * self.spread(pair) for pair in self.pairs}
        bounds = {
            pair: reach[pair] * self.pairs[pair].derivative_bound(3, reach[pair] * radius)
            for pair in self.pairs
        }
        return self.stiffness(bounds) / (self.nu * self.nu)

    def keeps_apart(self, radius: arb) -> bool:
        """Whether no two bodies can meet, in an equivariant loop within `radius` of the centre (P26)."""
        moved = self.peak(self.symmetry.shifts) * radius
        return all(pair.stays_beyond(self.spread(bodies) * moved) for bodies, pair in self.pairs.items())

    def independence(self, fields: Sequence[Field]) -> arb:
        """A lower bound on the root mean square of the centre's fields, in any unit combination (P14)."""
        if not fields:
            return arb(1)
        images = np.array([self.field(field, self.series) for field in fields])
        doubled = images * balls([1] + [2] * (len(self.series) - 1))[:, None, None]
        gram = real(product(images.reshape(len(fields), -1).conj(), doubled.reshape(len(fields), -1).T))
        trace = np.trace(np.array(arb_mat(gram.tolist()).inv(nonstop=True).tolist()))
        return 1 / trace.sqrt() if trace > 0 else arb(0)

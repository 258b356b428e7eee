"""The two discretisations on an even time grid: Fourier series, and points."""

from functools import cached_property

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.backend.compiled import with_fixed_type
from equiloop.backend.memory import LANES, aligned
from equiloop.orbit.series import Series, leading_bodies
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.problem import Problem
from equiloop.variational import action_kernels
from equiloop.variational.discretisation import BUDGET, Discretisation, Positions, in_lanes
from equiloop.variational.refinement_kernels import Level
from equiloop.variational.transform_kernels import Grid


class _Periodic(Discretisation):
    """Signals that are sums of exponentials. Terms come slowest first, so that z keeps its
    meaning when it is padded with zeros for a finer discretisation."""

    def _lay_out(self, problem: Problem, steps: int, terms: int) -> None:
        """Take `steps` time steps per fundamental domain and `terms` exponentials per component."""
        adapted, group = adapted_basis(problem), problem.group
        self.steps, self.terms = steps, terms
        self._parts = 1 if group.s else 2
        self._cycle = steps * (2 if group.s else 1)  # time steps in one shift by r
        order = np.arange(terms)
        self._waves = np.where(order % 2, -(order + 1) // 2, order // 2)
        self._harmonics = self._waves[:, None] * group.shifts + adapted.residues
        self._turns = self._harmonics / group.shifts
        self._rates = self._harmonics * 2 * np.pi / problem.period + adapted.drifts

    def _norms(self, problem: Problem, kept: FloatArray, standing: FloatArray) -> FloatArray:
        """Squared norms, (terms, components, parts). `standing` marks terms that equal their conjugate."""
        uses = adapted_basis(problem).uses
        real = uses.sum(axis=1) == 1
        # A real signal needs the positive frequencies only.
        kept = kept * (~real | (self._turns >= 0))
        moving = np.where(real, 0.5, 1.0)[:, None]
        return (np.pi * kept[..., None] * np.where(standing[..., None], uses, moving))[..., : self._parts]

    def _grid(self, width: int) -> Grid:
        adapted, cycle = adapted_basis(self.problem), self._cycle
        length = cycle // LANES & -(cycle // LANES) if cycle % LANES == 0 else 1
        passes = -(-cycle // (LANES * length))
        offset = self.times[0] * self.steps / np.pi
        lanes = (np.arange(passes * LANES) + offset) / cycle
        phases = np.exp(2j * np.pi * self._waves[:, None] * lanes)
        fractions = (np.arange(len(self.times)) + offset) / cycle
        twists = np.exp(2j * np.pi * adapted.residues[:, None] / self.problem.group.shifts * fractions)
        reversal = np.zeros(1, dtype=np.int64)
        while len(reversal) < length:
            reversal = np.concatenate([2 * reversal, 2 * reversal + 1])
        angles, bins = 2 * np.pi * np.arange(length // 2) / length, reversal[self._waves % length]
        return Grid(
            terms=self.terms,
            components=len(adapted),
            parts=self._parts,
            width=width,
            blocks=len(self.times) // LANES,
            length=length,
            passes=passes,
            scales=self.scales,
            bins=bins,
            by_bin=np.argsort(bins, kind="stable"),
            bin_starts=np.append(0, np.cumsum(np.bincount(bins, minlength=length))),
            phases=aligned(in_lanes(phases).swapaxes(0, 1)),
            roots=np.stack([np.cos(angles), np.sin(angles)], axis=-1),
            twists=aligned(in_lanes(twists).swapaxes(0, 1)),
            table=np.zeros((0, 0, 0, 2, LANES)),
            signals=aligned(np.zeros((length * passes, width, LANES))),
        )


class Fourier(_Periodic):
    """A Fourier series over the whole period, and the midpoint rule with `steps` steps on [0, pi].

    `band` is the share of the grid's frequencies that the series uses.
    """

    def __init__(self, problem: Problem, steps: int, band: float = 0.75) -> None:
        self._lay_out(problem, steps, 2 * round(band * steps * (1 if problem.s else 0.5)))
        norms = self._norms(problem, np.abs(self._turns) < self.terms / 2, self._turns == 0)
        rates = np.broadcast_to(self._rates[..., None], norms.shape)
        times = (np.arange(steps) + 0.5) * np.pi / steps
        super().__init__(problem, times, np.full(steps, np.pi / steps), rates, norms)
        self.modes = self.terms * problem.group.shifts // 2
        self._per_term = len(adapted_basis(problem)) * self._parts

    def resized(self, z: FloatArray) -> FloatArray:
        """The variables of a coarser series, as those of this one."""
        finer = np.zeros(self.size)
        finer[: len(z)] = z
        return finer

    def tail(self, z: FloatArray, first: float = 0.75, last: float = 1.0) -> float:
        """The norm of the part of z between two fractions of the band."""
        begin, end = self._between(first, last)
        return float(np.sqrt(z[begin:end] @ z[begin:end]))

    def _between(self, first: float, last: float) -> list[int]:
        return [round(share * self.terms / 2) * 2 * self._per_term for share in (first, last)]

    def as_level(self) -> Level:
        first, last = self._between(0.75, 1.0)
        return with_fixed_type(
            Level(self.model, self._work, self.steps, first, last, self.escape_size, BUDGET)
        )

    def defect(self, z: FloatArray) -> float:
        """The largest defect of Newton's equations on this grid, over the largest force."""
        return action_kernels.newton_defect(self.model, z, z * self.frequencies**2)

    @cached_property
    def _leaders(self) -> ComplexArray:
        """(components, leading bodies * dim): where each signal puts the leading bodies."""
        problem = self.problem
        directions = adapted_basis(problem).directions.reshape(problem.bodies, problem.dim, -1)
        places = directions / np.sqrt(problem.mass_array)[:, None, None]
        return places[leading_bodies(problem)].reshape(-1, places.shape[-1]).T

    def series(self, z: FloatArray) -> Series:
        values = (z * self.scales)[: self.terms * self._per_term]
        amplitudes = (values if self._parts == 1 else values.view(complex)).reshape(self.terms, -1)
        middle = self.modes + self.problem.group.shifts
        by_component = np.zeros((2 * middle + 1, amplitudes.shape[1]), dtype=complex)
        np.put_along_axis(by_component, self._harmonics + middle, amplitudes, axis=0)
        both = by_component @ self._leaders
        curves = both[middle : middle + self.modes] + both[middle : middle - self.modes : -1].conj()
        curves[0] = curves[0].real / 2
        return Series(self.problem, self.problem.period, curves.reshape(self.modes, -1, self.problem.dim))

    def path(self, z: FloatArray) -> Positions:
        return self.series(z).positions


class Points(_Periodic):
    """The paper's point discretisation: `steps` differences and the trapezoidal rule on [0, pi].

    Discrete exponentials diagonalise the differences, so they serve as the basis. In a rotating
    frame the differences are those of the inertial positions.
    """

    def __init__(self, problem: Problem, steps: int) -> None:
        self._lay_out(problem, steps, steps * (2 if problem.s else 1) + 2)
        half, step = self._cycle / 2, np.pi / steps
        kept = (-half < self._turns) & (self._turns <= half)
        norms = self._norms(problem, kept, (self._turns == 0) | (self._turns == half))
        rates = np.broadcast_to(2 / step * np.sin(self._rates * step / 2)[..., None], norms.shape)
        weights = np.full(steps + 1 if problem.s else steps, step)
        if problem.s:
            weights[[0, -1]] /= 2
        super().__init__(problem, np.arange(len(weights)) * step, weights, rates, norms)

    def path(self, z: FloatArray) -> Positions:
        nodes = self.positions(z)
        if not self.problem.s:
            nodes = np.concatenate([nodes, self.problem.group.r.apply(nodes[:1])])
        return scipy.interpolate.make_interp_spline(np.linspace(0, np.pi, self.steps + 1), nodes, k=1)

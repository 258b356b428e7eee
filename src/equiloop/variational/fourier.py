"""The two discretisations on an even time grid: Fourier series, and points.

A loop with the problem's symmetry is a sum of independent components, each a fixed direction times a complex
function of time, its *signal* (theory.md, eq. 5). Here a signal is a sum of exponentials, and the loop's
*variables* z are their scaled coefficients. If the symmetry repeats the motion after T / c, a *time shift*, a
signal has only the harmonics that are congruent modulo c to the component's own *residue*.

In the code, c is `group.shifts`, `group.r` is the map of the bodies over a time shift, and `problem.s` is the
time reflection, if there is one. The grid covers the *fundamental domain*, the times from 0 to pi, which is
one time shift, or half of one if there is a time reflection. transform_kernels.py explains the tables of a
`Grid`.
"""

from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import with_fixed_type
from equiloop.backend.memory import LANES, aligned, aligned_zeros, padded
from equiloop.orbit.series import Series
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.leaders import leading_bodies
from equiloop.symmetry.problem import Problem
from equiloop.variational import action_kernels
from equiloop.variational.discretisation import EVALUATION_BUDGET, Discretisation, Positions, in_lanes
from equiloop.variational.refinement_kernels import Level
from equiloop.variational.series_kernels import add_harmonics
from equiloop.variational.transform_kernels import Grid

# A series uses this share of the frequencies that its grid can hold. The rest limits aliasing.
USUAL_BAND = 0.75
# The tail of a series begins at this share of its highest frequency.
TAIL_START = 0.75


def domains_per_shift(problem: Problem) -> int:
    """Return how many fundamental domains make one time shift: two with a time reflection, or else one."""
    return 2 if problem.s else 1


class _Exponentials(Discretisation):
    """A discretisation whose signals are sums of exponentials.

    The terms come slowest first, so that z keeps its meaning when it is padded with zeros for a finer series.
    """

    def _choose_terms(self, problem: Problem, steps: int, terms: int) -> None:
        """Take `steps` time steps in the fundamental domain, and `terms` exponentials for each component."""
        adapted = adapted_basis(problem)
        shifts = problem.group.shifts
        self.steps = steps
        self.terms = terms
        # A time reflection makes the coefficients real. Otherwise each has a real and an imaginary part.
        self._parts = 1 if problem.s else 2
        self._steps_per_shift = steps * domains_per_shift(problem)
        # The whole cycles that each term makes in a time shift: 0, -1, 1, -2, 2, ...
        order = np.arange(terms)
        self._wave_numbers = np.where(order % 2 == 1, -(order + 1) // 2, order // 2)
        # These three are (terms, components). The `drifts` are what a rotating frame adds to a frequency.
        self._harmonics = self._wave_numbers[:, None] * shifts + adapted.residues
        self._cycles_per_shift = self._harmonics / shifts
        self._inertial_rates = self._harmonics * 2 * np.pi / problem.period + adapted.drifts

    def _squared_norms(
        self, problem: Problem, kept: NDArray[np.bool_], self_conjugate: NDArray[np.bool_]
    ) -> FloatArray:
        """Return the squared L2 norms of the basis functions, (terms, components, parts), or 0 if unused.

        Both masks are (terms, components). Only the `kept` terms can be used. A term is `self_conjugate` if
        it is real at all times of the grid.
        """
        # For each component, this is 1 where the real or the imaginary part of its signal moves the bodies.
        uses = adapted_basis(problem).uses
        one_part_moves = uses.sum(axis=1) == 1
        # Such a signal is as good as real, so its negative frequencies would repeat the positive ones.
        repeated = one_part_moves & (self._cycles_per_shift < 0)
        oscillating = np.where(one_part_moves, 0.5, 1.0)[:, None]
        mean_squares = np.where(self_conjugate[..., None], uses, oscillating)
        used = kept & ~repeated
        return np.where(used[..., None], np.pi * mean_squares, 0.0)[..., : self._parts]

    def _grid(self, width: int) -> Grid:
        adapted = adapted_basis(self.problem)
        samples = self._steps_per_shift
        fft_length = _fft_length(samples)
        blocks_per_bin = padded(samples, LANES * fft_length) // (LANES * fft_length)
        bins = _bit_reversal(fft_length)[self._wave_numbers % fft_length]
        root_angles = 2 * np.pi * np.arange(fft_length // 2) / fft_length

        # The entries that pad z have the scale 0, so any term will do for them.
        terms, components = np.divmod(np.arange(self.size // self._parts), len(adapted))
        terms %= self.terms
        sources = np.stack([bins[terms] * blocks_per_bin * width + 2 * components, 2 * terms], axis=-1)

        # The times of the samples, as fractions of a time shift. The grid may begin half a step after 0.
        first_step = self.times[0] * self.steps / np.pi
        in_first_bin = (np.arange(blocks_per_bin * LANES) + first_step) / samples
        in_domain = (np.arange(len(self.times)) + first_step) / samples
        phases = np.exp(2j * np.pi * self._wave_numbers[:, None] * in_first_bin)
        twists = np.exp(2j * np.pi * adapted.residues[:, None] / self.problem.group.shifts * in_domain)
        return Grid(
            terms=self.terms,
            components=len(adapted),
            parts=self._parts,
            width=width,
            blocks=len(self.times) // LANES,
            fft_length=fft_length,
            blocks_per_bin=blocks_per_bin,
            scales=self.scales,
            coefficients=aligned_zeros(self.size + LANES),
            sources=sources,
            by_bin=np.argsort(bins, kind="stable"),
            bin_starts=np.append(0, np.cumsum(np.bincount(bins, minlength=fft_length))),
            phases=aligned(in_lanes(phases).swapaxes(0, 1)),
            roots=np.stack([np.cos(root_angles), np.sin(root_angles)], axis=-1),
            twists=aligned(in_lanes(twists).swapaxes(0, 1)),
            table=np.zeros((0, 0, 0, 2, LANES)),
            signals=aligned_zeros(fft_length * blocks_per_bin, width, LANES),
        )


def _fft_length(samples: int) -> int:
    """Return the largest power of two that splits the samples into equal runs of whole vectors, or else 1."""
    length = 1
    while samples % (2 * length * LANES) == 0:
        length *= 2
    return length


def _bit_reversal(length: int) -> IntArray:
    """Return the numbers below `length`, a power of two, each with its binary digits reversed."""
    reversal = np.zeros(1, dtype=np.int64)
    while len(reversal) < length:
        reversal = np.concatenate([2 * reversal, 2 * reversal + 1])
    return reversal


class Fourier(_Exponentials):
    """A Fourier series over the whole period, and the midpoint rule with `steps` steps on [0, pi].

    `band` is the share of the grid's frequencies that the series uses. `modes` is its number of harmonics.
    """

    def __init__(self, problem: Problem, steps: int, band: float = USUAL_BAND) -> None:
        highest_wave_number = round(band * steps * domains_per_shift(problem) / 2)
        self._choose_terms(problem, steps, terms=2 * highest_wave_number)
        cycles = self._cycles_per_shift
        norms = self._squared_norms(
            problem, kept=np.abs(cycles) < highest_wave_number, self_conjugate=cycles == 0
        )
        frequencies = np.broadcast_to(self._inertial_rates[..., None], norms.shape)
        midpoints = (np.arange(steps) + 0.5) * np.pi / steps
        super().__init__(problem, midpoints, np.full(steps, np.pi / steps), frequencies, norms)
        self._band = band
        self.modes = highest_wave_number * problem.group.shifts
        self._variables_per_term = len(adapted_basis(problem)) * self._parts

    @cached_property
    def on_finer_grid(self) -> "Fourier":
        """The same series, and so the same variables, with twice as many time steps."""
        return Fourier(self.problem, 2 * self.steps, self._band / 2)

    def resized(self, z: FloatArray) -> FloatArray:
        """Return the variables of a coarser series as those of this one."""
        finer = np.zeros(self.size)
        finer[: len(z)] = z
        return finer

    def tail(self, z: FloatArray, start: float = TAIL_START) -> float:
        """Return the norm of the part of z whose frequencies are above the share `start` of the highest."""
        fast = z[self._variables_below(start) : self._variables_below(1.0)]
        return float(np.sqrt(fast @ fast))

    def _variables_below(self, share: float) -> int:
        """Return the number of variables whose frequencies are below this share of the highest."""
        wave_number = round(share * self.terms / 2)
        return 2 * wave_number * self._variables_per_term

    def as_level(self) -> Level:
        """Return this series in the form that `refinement_kernels.climb` takes."""
        level = Level(
            model=self.model,
            work=self._work,
            steps=self.steps,
            tail_first=self._variables_below(TAIL_START),
            tail_last=self._variables_below(1.0),
            escape_size=self.escape_size,
            budget=EVALUATION_BUDGET,
        )
        return with_fixed_type(level)

    def defect(self, z: FloatArray) -> float:
        """Return the largest defect of Newton's equations on this grid, divided by the largest force.

        This leaves the positions of z in the model.
        """
        return action_kernels.newton_defect(self.model, z, z * self.frequencies**2)

    @cached_property
    def _to_bodies(self) -> ComplexArray:
        """The matrix, (components, bodies, dim), from signals to positions."""
        problem = self.problem
        directions = adapted_basis(problem).directions.T.reshape(-1, problem.bodies, problem.dim)
        return np.ascontiguousarray(directions / np.sqrt(problem.mass_array)[:, None])

    @cached_property
    def _to_leading_bodies(self) -> ComplexArray:
        """The same for the bodies that a `Series` stores, (components, leading bodies * dim)."""
        leading = self._to_bodies[:, leading_bodies(self.problem)]
        return np.ascontiguousarray(leading.reshape(len(leading), -1))

    def _coefficients(self, z: FloatArray) -> ComplexArray:
        """Return the coefficients of the signals of the loop z, (terms, components)."""
        coefficients = (z * self.scales)[: self.terms * self._variables_per_term]
        as_complex = coefficients.view(complex) if self._parts == 2 else coefficients.astype(complex)
        return as_complex.reshape(self.terms, -1)

    def first_state(self, z: FloatArray) -> FloatArray:
        """Return the positions and the inertial velocities of the loop z at t = 0, (2, bodies, dim)."""
        coefficients = self._coefficients(z)
        signals = np.ones(self.terms) @ np.array([coefficients, 1j * self._inertial_rates * coefficients])
        state = signals @ self._to_bodies.reshape(len(self._to_bodies), -1)
        return state.real.reshape(2, self.problem.bodies, self.problem.dim)

    def series(self, z: FloatArray) -> Series:
        """Return the loop z as a trajectory: a Fourier series of the bodies' positions."""
        curves = np.zeros((self.modes, self._to_leading_bodies.shape[1]), dtype=complex)
        add_harmonics(self._coefficients(z), self._harmonics, self._to_leading_bodies, curves)
        return Series(self.problem, self.problem.period, curves.reshape(self.modes, -1, self.problem.dim))

    def path(self, z: FloatArray) -> Positions:
        """Return the loop z as a function of time."""
        return self.series(z).positions


class Points(_Exponentials):
    """The point discretisation of Berti et al.: `steps` differences and the trapezoidal rule on [0, pi].

    Discrete exponentials diagonalise the differences, so they serve as the basis. In a rotating frame the
    differences are those of the inertial positions.
    """

    def __init__(self, problem: Problem, steps: int) -> None:
        # With two terms to spare, every component has all the frequencies that the grid can tell apart.
        self._choose_terms(problem, steps, terms=steps * domains_per_shift(problem) + 2)
        cycles = self._cycles_per_shift
        nyquist = self._steps_per_shift / 2
        norms = self._squared_norms(
            problem,
            kept=(-nyquist < cycles) & (cycles <= nyquist),
            self_conjugate=(cycles == 0) | (cycles == nyquist),
        )
        step = np.pi / steps
        # A finite difference multiplies the size of each exponential by this, in place of its rate.
        difference_rates = 2 / step * np.sin(self._inertial_rates * step / 2)
        frequencies = np.broadcast_to(difference_rates[..., None], norms.shape)
        if problem.s:
            weights = np.full(steps + 1, step)
            weights[[0, -1]] /= 2
        else:
            # The point at pi is the image of that at 0, which takes both half weights.
            weights = np.full(steps, step)
        super().__init__(problem, np.arange(len(weights)) * step, weights, frequencies, norms)

    def path(self, z: FloatArray) -> Positions:
        """Return the polygon through the points of the loop z, as a function of the times from 0 to pi."""
        points = self.positions(z)
        if not self.problem.s:
            points = np.concatenate([points, self.problem.group.r.apply(points[:1])])
        return scipy.interpolate.make_interp_spline(np.linspace(0, np.pi, self.steps + 1), points, k=1)

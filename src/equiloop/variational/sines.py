"""The discretisation of Berti et al. by a line plus sines: x0 + (x1 - x0) t / pi + the sum of A_k sin(k t).

A loop with the problem's symmetry is a sum of independent components, each a fixed direction times a complex
function of time, its *signal* (theory.md, eq. 5). Each signal is expanded in this way on [0, pi], the
*fundamental domain*, from which the symmetry gives the rest of the loop. The loop's *variables* z are the
scaled coefficients.

A *time shift* is the time after which the symmetry repeats the motion. It is one fundamental domain, or two
if the problem has a time reflection, `problem.s`.
"""

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.backend.memory import LANES, aligned, aligned_zeros
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.problem import Problem
from equiloop.variational.discretisation import Discretisation, Positions, in_lanes, padded_times
from equiloop.variational.transform_kernels import Grid

# Enough for the quadrature error to stay below the truncation error on figure 9 of Berti et al.
NODES_PER_SINE = 8
# With very few sines it is the potential that needs the nodes.
FEWEST_GAUSS_NODES = 64
# The basis functions have sizes near 1. One that stays below this is zero, but for rounding.
VANISHING_FUNCTION = 1e-9


def line_and_sines(count: int, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the values and slopes, (count + 2, times), of the functions that multiply x0, A_1, ..., x1."""
    k = np.arange(1, count + 1)[:, None]
    line_slope = np.full_like(times, 1 / np.pi)
    values = np.vstack([1 - times / np.pi, np.sin(k * times), times / np.pi])
    slopes = np.vstack([-line_slope, k * np.cos(k * times), line_slope])
    return values, slopes


def sine_path(coefficients: FloatArray) -> Positions:
    """Return the path on [0, pi] whose `coefficients`, (count + 2, bodies, dim), are x0, A_1, ..., x1."""
    count = len(coefficients) - 2

    def positions(times: FloatArray) -> FloatArray:
        values, _ = line_and_sines(count, times)
        return np.tensordot(values, coefficients, (0, 0))

    return positions


def gauss_rule(nodes: int) -> tuple[FloatArray, FloatArray]:
    """Return the times and the weights of the Gauss-Legendre rule on [0, pi]."""
    points, weights = scipy.special.roots_legendre(nodes)
    return (points + 1) * np.pi / 2, weights * np.pi / 2


class Sines(Discretisation):
    """A line plus `count` sines. The potential is integrated by Gauss's rule, or by the given `rule`.

    A rule is a pair of times and weights. The line is not orthogonal to the sines, so the basis functions are
    those sums of them that diagonalise both the L2 norm and the kinetic energy.
    """

    def __init__(
        self, problem: Problem, count: int, rule: tuple[FloatArray, FloatArray] | None = None
    ) -> None:
        self.count = count
        gauss_times, gauss_weights = gauss_rule(max(NODES_PER_SINE * count, FEWEST_GAUSS_NODES))
        times, weights = rule or (gauss_times, gauss_weights)
        gauss_values, gauss_slopes = line_and_sines(count, gauss_times)
        grid_values, _ = line_and_sines(count, padded_times(times))

        adapted = adapted_basis(problem)
        # A signal has at most two lines, `count` real sines and `count` imaginary ones.
        terms = 2 * count + 2
        self._table = np.zeros((terms, len(adapted), grid_values.shape[1]), dtype=complex)
        frequencies = np.zeros((terms, len(adapted)))
        norms = np.zeros((terms, len(adapted)))
        # `uses` says by 1 or 0 whether the real and the imaginary part of the signal move any body.
        for component, uses in enumerate(adapted.uses):
            # A period has `shifts` time shifts, and the signal's harmonics all equal its *residue* modulo
            # that number. So over one time shift the signal gains this angle.
            shift_phase = 2 * np.pi * adapted.residues[component] / problem.group.shifts
            values = _equivariant_signals(problem, gauss_values, shift_phase, uses)
            slopes = _equivariant_signals(problem, gauss_slopes, shift_phase, uses)
            on_grid = _equivariant_signals(problem, grid_values, shift_phase, uses)
            # The `drifts` are what a rotating frame adds to each frequency.
            inertial_slopes = slopes + 1j * adapted.drifts[component] * values

            nonzero = np.abs(values).max(axis=1) > VANISHING_FUNCTION
            kinetic = _products(inertial_slopes[nonzero], gauss_weights)
            mass = _products(values[nonzero], gauss_weights)
            squared_frequencies, modes = scipy.linalg.eigh(kinetic, mass)

            # A component may have fewer functions than `terms`. The rest keep the norm 0, as padding.
            used = len(modes)
            # Each mode has the L2 norm 1. Times sqrt(pi) it has the mean square 1 on [0, pi], and so the
            # squared norm pi, which is what `norms` holds.
            self._table[:used, component] = np.sqrt(np.pi) * modes.T @ on_grid[nonzero]
            frequencies[:used, component] = np.sqrt(np.abs(squared_frequencies))
            norms[:used, component] = np.pi
        super().__init__(problem, times, weights, frequencies, norms)

    def _grid(self, width: int) -> Grid:
        """Return the input of the compiled kernels that turn the variables z into signals at the times.

        They work on *blocks* of `LANES` times at once. A block has `width` rows: the real and the imaginary
        part of each signal, and some padding. Here the kernels multiply z by its `scales` and sum a `table`
        of the basis functions, with no FFT. So the FFT's fields are zero or empty.
        """
        terms, components, samples = self._table.shape
        no_indices = np.zeros(0, dtype=np.int64)
        no_vectors = np.zeros((0, 0, 2, LANES))
        return Grid(
            terms=terms,
            components=components,
            parts=1,  # The coefficients are real.
            width=width,
            blocks=samples // LANES,
            scales=self.scales,
            table=aligned(in_lanes(self._table)),
            signals=aligned_zeros(samples // LANES, width, LANES),  # The kernels write their result here.
            # The rest are the FFT's.
            fft_length=0,
            blocks_per_bin=0,
            coefficients=np.zeros(0),
            sources=np.zeros((0, 2), dtype=np.int64),
            by_bin=no_indices,
            bin_starts=no_indices,
            phases=no_vectors,
            roots=np.zeros((0, 2)),
            twists=no_vectors,
        )

    def coefficients(self, z: FloatArray) -> FloatArray:
        """Return x0, A_1, ..., x1 of the loop z, as (count + 2, bodies, dim)."""
        positions = self.positions(z)
        values, _ = line_and_sines(self.count, self.times[: self.samples])
        flat = np.linalg.lstsq(values.T, positions.reshape(self.samples, -1), rcond=None)[0]
        return flat.reshape(-1, *positions.shape[1:])

    def path(self, z: FloatArray) -> Positions:
        """Return the loop z as a function of the times from 0 to pi."""
        return sine_path(self.coefficients(z))


def _products(signals: ComplexArray, weights: FloatArray) -> FloatArray:
    """Return the real L2 products of some signals, (signals, times), under a quadrature's `weights`."""
    return ((signals * weights) @ signals.conj().T).real


def _equivariant_signals(
    problem: Problem, functions: FloatArray, shift_phase: float, uses: FloatArray
) -> ComplexArray:
    """Return a real basis of the signals that meet one component's conditions at the ends of the domain.

    `functions` are the values or the slopes from `line_and_sines`. The component's signal gains the angle
    `shift_phase` over a time shift. `uses` says by 1 or 0 whether its real and its imaginary part move any
    body. A part that does not is set to zero, so some of the signals may vanish.
    """
    start, sines, end = functions[0], functions[1:-1], functions[-1]
    if problem.s:
        # The two time reflections make the signal real at 0, and give it half the phase at pi.
        lines = [start + 0j, np.exp(0.5j * shift_phase) * end]
    else:
        # The value at 0 is free, and decides that at pi.
        line = start + np.exp(1j * shift_phase) * end
        lines = [line, 1j * line]
    signals = np.vstack([*lines, sines, 1j * sines])
    return uses[0] * signals.real + 1j * uses[1] * signals.imag

"""The paper's discretisation by a line plus sines: x0 + (x1 - x0) t / pi + sum of A_k sin(k t)."""

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.backend.memory import LANES, aligned, padded
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.problem import Problem
from equiloop.variational.discretisation import Discretisation, Positions, in_lanes
from equiloop.variational.transform_kernels import Grid

# Enough for the quadrature error to stay below the truncation error on the paper's figure 9.
NODES_PER_SINE = 8


def line_and_sines(count: int, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Values and slopes, (count + 2, times), of the functions that multiply x0, A_1, ..., x1."""
    k = np.arange(1, count + 1)[:, None]
    slope = np.full_like(times, 1 / np.pi)
    return (
        np.vstack([1 - times / np.pi, np.sin(k * times), times / np.pi]),
        np.vstack([-slope, k * np.cos(k * times), slope]),
    )


def sine_path(coefficients: FloatArray) -> Positions:
    """The path on [0, pi] whose `coefficients`, (count + 2, bodies, dim), are x0, A_1, ..., x1."""
    count = len(coefficients) - 2
    return lambda times: np.tensordot(line_and_sines(count, times)[0], coefficients, (0, 0))


def gauss_rule(nodes: int) -> tuple[FloatArray, FloatArray]:
    """Gauss-Legendre times and weights on [0, pi]."""
    points, weights = scipy.special.roots_legendre(nodes)
    return (points + 1) * np.pi / 2, weights * np.pi / 2


class Sines(Discretisation):
    """`count` sines, with the potential integrated by Gauss's rule, or on `rule`'s times and weights."""

    def __init__(
        self, problem: Problem, count: int, rule: tuple[FloatArray, FloatArray] | None = None
    ) -> None:
        self.count = count
        times, weights = gauss_rule(NODES_PER_SINE * max(count, 8))
        rule = rule or (times, weights)
        samples = line_and_sines(
            count, np.pad(rule[0], (0, padded(len(rule[0])) - len(rule[0])), mode="edge")
        )[0]
        adapted = adapted_basis(problem)
        terms = 2 * count + 2
        self._table = np.zeros((terms, len(adapted), samples.shape[1]), dtype=complex)
        rates, norms = np.zeros((2, terms, len(adapted)))
        for component, uses in enumerate(adapted.uses):
            angle = 2 * np.pi * adapted.residues[component] / problem.group.shifts
            values, slopes, sampled = (
                _admissible(functions, angle, bool(problem.s), uses)
                for functions in (*line_and_sines(count, times), samples)
            )
            kept = np.abs(values).max(axis=1) > 1e-9
            values, slopes = values[kept], (slopes + 1j * adapted.drifts[component] * values)[kept]
            kinetic, mass = (((f * weights) @ f.conj().T).real for f in (slopes, values))
            squares, vectors = scipy.linalg.eigh(kinetic, mass)
            self._table[: len(values), component] = np.sqrt(np.pi) * vectors.T @ sampled[kept]
            rates[: len(values), component] = np.sqrt(np.abs(squares))
            norms[: len(values), component] = np.pi
        super().__init__(problem, *rule, rates, norms)

    def _grid(self, width: int) -> Grid:
        terms, count, samples = self._table.shape
        unused = np.zeros((0, 0, 2, LANES))
        return Grid(
            terms=terms,
            components=count,
            parts=1,
            width=width,
            blocks=samples // LANES,
            length=0,
            passes=0,
            scales=self.scales,
            bins=np.zeros(0, dtype=np.int64),
            by_bin=np.zeros(0, dtype=np.int64),
            bin_starts=np.zeros(0, dtype=np.int64),
            phases=unused,
            roots=np.zeros((0, 2)),
            twists=unused,
            table=aligned(in_lanes(self._table)),
            signals=aligned(np.zeros((samples // LANES, width, LANES))),
        )

    def coefficients(self, z: FloatArray) -> FloatArray:
        """x0, A_1, ..., x1 as (count + 2, bodies, dim)."""
        positions = self.positions(z)
        basis = line_and_sines(self.count, self.times[: self.samples])[0].T
        flat = np.linalg.lstsq(basis, positions.reshape(len(basis), -1), rcond=None)[0]
        return flat.reshape(-1, *positions.shape[1:])

    def path(self, z: FloatArray) -> Positions:
        return sine_path(self.coefficients(z))


def _admissible(functions: FloatArray, angle: float, mirrored: bool, uses: FloatArray) -> ComplexArray:
    """A real basis of the signals that meet one component's conditions at the domain's ends."""
    start, sines, end = functions[0], functions[1:-1], functions[-1]
    if mirrored:
        lines = [start + 0j, np.exp(0.5j * angle) * end]
    else:
        line = start + np.exp(1j * angle) * end
        lines = [line, 1j * line]
    basis = np.vstack([*lines, sines, 1j * sines])
    return uses[0] * basis.real + 1j * uses[1] * basis.imag

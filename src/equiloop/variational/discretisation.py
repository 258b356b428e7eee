"""What the three discretisations of the action share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import with_fixed_type
from equiloop.backend.memory import LANES, aligned, aligned_zeros, padded
from equiloop.dynamics.pair_kernels import Pairs
from equiloop.orbit.signature import Averages
from equiloop.symmetry.adapted_basis import adapted_basis
from equiloop.symmetry.problem import Problem
from equiloop.variational import action_kernels
from equiloop.variational.action_kernels import Model
from equiloop.variational.descent_kernels import WORK_ROWS
from equiloop.variational.transform_kernels import Grid

Positions = Callable[[FloatArray], FloatArray]
# `descend` or `newton`.
Method = Callable[[Model, FloatArray, FloatArray, float, int, float, float], tuple[float, float, int]]

# Slow modes are stiffened by the potential, not by their kinetic energy. Adding this squared
# frequency to the scaling shortens descents, and gives a scale to modes that stand still.
STIFFNESS = 0.1
# Bodies have escaped when |z| is this many times the size that the masses and the period allow.
ESCAPE = 25.0
# The most gradients and Hessian products in one run of a method: ten times what a descent usually takes.
BUDGET = 1500
# Hessian products share the tidal factors of up to this many pairs and blocks: 2 MB, which a cache holds.
KEPT_PAIRS = 2**14


class Discretisation(ABC):
    """Equivariant paths on [0, pi] in a basis that makes the L2 norm and kinetic energy diagonal.

    The variables z are scaled so that the Hessian is near the identity on the fast modes. Some
    entries of z are padding and stay zero. An instance owns the kernels' scratch space, so give each
    thread its own. No call depends on an earlier one.
    """

    def __init__(
        self,
        problem: Problem,
        times: FloatArray,
        weights: FloatArray,
        frequencies: FloatArray,
        norms: FloatArray,
    ) -> None:
        """`frequencies` and the squared L2 `norms` are per basis function; a zero norm is padding."""
        self.problem, self.natural_size = problem, _natural_size(problem)
        self.escape_size = ESCAPE * self.natural_size
        self.samples = len(times)
        self.times = np.pad(times, (0, padded(len(times)) - len(times)), mode="edge")
        self.weights = np.pad(weights, (0, len(self.times) - len(times)))
        self.size = padded(norms.size)
        self.norms = np.pad(norms.ravel(), (0, self.size - norms.size))
        self.live = self.norms > 0
        self.frequencies = np.pad(frequencies.ravel(), (0, self.size - norms.size)) * self.live
        stiffness = self.norms * (self.frequencies**2 + STIFFNESS)
        self.scales = self.live / np.sqrt(np.where(self.live, stiffness, 1.0))
        self.kinetic = self.norms * (self.frequencies * self.scales) ** 2

    @abstractmethod
    def _grid(self, width: int) -> Grid:
        """The transform from z to signals, with `width` vectors in a block."""

    @abstractmethod
    def path(self, z: FloatArray) -> Positions:
        """The path as a function of times in [0, pi]."""

    @cached_property
    def model(self) -> Model:
        problem, directions = self.problem, adapted_basis(self.problem).directions
        roots = np.sqrt(np.repeat(problem.mass_array, problem.dim))[:, None]
        mix = np.stack([directions.real, -directions.imag], axis=-1).reshape(len(roots), -1) / roots
        rows, blocks, pairs = padded(len(mix), 4), len(self.times) // LANES, _pairs(problem)
        kept = len(pairs.partners) if blocks * len(pairs.partners) <= KEPT_PAIRS else 0
        model = Model(
            grid=self._grid(padded(mix.shape[1], 4)),
            pairs=pairs,
            masses=problem.mass_array,
            kinetic=aligned(self.kinetic),
            weights=aligned(self.weights.reshape(-1, LANES)),
            mix=_packed(mix),
            unmix=_packed(mix.T),
            positions=aligned(np.zeros((blocks, rows, LANES))),
            variation=aligned(np.zeros((rows, LANES))),
            force=aligned(np.zeros((rows, LANES))),
            tidal_factors=aligned_zeros(blocks, kept, 2, LANES),
        )
        return with_fixed_type(model)

    @cached_property
    def distinct_frequencies(self) -> tuple[FloatArray, IntArray]:
        """Their sizes, and the place of each coefficient's among them."""
        return np.unique(np.abs(self.frequencies), return_inverse=True)

    @cached_property
    def _work(self) -> FloatArray:
        return aligned_zeros(WORK_ROWS, self.size)

    def iterate(
        self, method: Method, z: FloatArray, tolerance: float, floor: float = 0.0
    ) -> tuple[float, float]:
        """Run `method` on z in place. Returns the action, and the gradient's norm relative to that of z.

        It gives up if the bodies escape, or the action falls below `floor`.
        """
        return method(self.model, z, self._work, tolerance, BUDGET, self.escape_size, floor)[:2]

    def averages(self, z: FloatArray) -> tuple[Averages, float]:
        """The path's time averages, and the fastest angular rate of any pair."""
        _, _, fastest, *averages = action_kernels.measure(self.model, z, 0, 0)
        return Averages(*averages), fastest

    def action(self, z: FloatArray) -> tuple[float, FloatArray]:
        """The action over the fundamental domain, and its gradient."""
        gradient = np.empty(self.size)
        return action_kernels.evaluate(self.model, z, gradient), gradient

    def positions(self, z: FloatArray) -> FloatArray:
        """The path on the quadrature grid, (samples, bodies, dim)."""
        action_kernels.place(self.model, z)
        bodies, dim = self.problem.bodies, self.problem.dim
        by_time = self.model.positions[:, : bodies * dim].transpose(0, 2, 1)
        return by_time.reshape(-1, bodies, dim)[: self.samples].copy()

    def fit(self, path: Positions) -> FloatArray:
        """The L2 projection of a path, given as a function of time."""
        weighted = path(self.times) * self.problem.mass_array[:, None]
        by_block = weighted.reshape(len(self.times) // LANES, LANES, -1).transpose(0, 2, 1)
        values = np.zeros_like(self.model.positions)
        values[:, : by_block.shape[1]] = by_block
        z = np.zeros(self.size)
        action_kernels.project(self.model, values, z)
        return z * (self.frequencies**2 + STIFFNESS)


def unfolded(problem: Problem, domain: Positions) -> Positions:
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


def _natural_size(problem: Problem) -> float:
    """|z| for bodies that circle each other once in 2 pi."""
    masses = problem.mass_array
    reduced = (masses.sum() ** 2 - masses @ masses) / masses.sum()
    return float(np.sqrt(reduced) * masses.sum() ** (1 / (problem.exponent + 2)))


def in_lanes(values: ComplexArray) -> FloatArray:
    """Complex (..., 8 * blocks) as real (..., blocks, 2, 8)."""
    blocks = values.reshape(*values.shape[:-1], -1, LANES)
    return np.stack([blocks.real, blocks.imag], axis=-2)


def _packed(matrix: FloatArray) -> FloatArray:
    rows = np.pad(matrix, ((0, padded(len(matrix), 4) - len(matrix)), (0, 0)))
    return np.ascontiguousarray(rows.reshape(-1, 4, matrix.shape[1]).transpose(0, 2, 1))


@lru_cache(maxsize=64)
def _pairs(problem: Problem) -> Pairs:
    n = problem.bodies
    first, second = np.triu_indices(n, 1)
    leaders = first * n + second
    for element in problem.group.kernel:
        i, j = element.images[first], element.images[second]
        leaders = np.minimum(leaders, np.minimum(i, j) * n + np.maximum(i, j))
    codes, counts = np.unique(leaders, return_counts=True)
    first, second = np.divmod(codes, n)
    return Pairs(
        dim=problem.dim,
        exponent=float(problem.exponent),
        softening2=float(problem.softening) ** 2,
        firsts=np.searchsorted(first, np.arange(first.max() + 2)),
        partners=second,
        strengths=counts * problem.mass_array[first] * problem.mass_array[second],
    )

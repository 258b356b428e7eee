"""What the three discretisations of the action share: Fourier series, sines and points.

Each writes an *equivariant* loop, one with the problem's symmetry, as a sum of basis functions that are
orthogonal both in the L2 norm and in the kinetic energy. The loop's *variables* z are its coefficients,
scaled so that the action's Hessian is near the identity on the fast modes (theory.md, eq. 6). The action is
taken over the *fundamental domain*, from which the symmetry gives the whole loop. That is always the times
from 0 to pi.

The *kernels* are the compiled functions of the modules *_kernels.py. They work on *blocks* of eight
consecutive times, held in *vectors* of eight doubles, or *lanes*. They first turn z into *signals*, the
complex amplitudes of the loop along some fixed directions, and then those into positions.
"""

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
from equiloop.variational.descent_kernels import WORK_ROWS, minres
from equiloop.variational.transform_kernels import Grid

# A path: it takes some times, and returns the positions then as (times, bodies, dim).
Positions = Callable[[FloatArray], FloatArray]
# `descend` or `newton`, from descent_kernels.py.
Method = Callable[[Model, FloatArray, FloatArray, float, int, float, float], tuple[float, float, int]]

# Slow modes are stiffened by the potential, not by their kinetic energy. Adding this to each squared
# frequency in the scaling shortens descents, and gives a scale to modes that stand still.
ADDED_SQUARED_FREQUENCY = 0.1
# Bodies have escaped when |z| is this many times the size that the masses and the period allow.
ESCAPE_RATIO = 25.0
# The most gradients and Hessian products in one run of a method: ten times what a descent usually takes.
EVALUATION_BUDGET = 1500
# The tidal factors give a pair's Hessian of the potential at one block of times. They are kept from one
# Hessian product to the next if pairs times blocks is at most this: 2 MB, which a cache holds.
MOST_KEPT_TIDAL_FACTORS = 2**14
# The kernels' matrix product works on this many rows at a time.
STRIP_ROWS = 4


class Discretisation(ABC):
    """A finite basis of equivariant loops, and a quadrature rule for the potential.

    Arrays are padded to whole vectors of eight doubles. The entries of z that are not `live` are such
    padding, and stay zero. An instance owns the kernels' scratch space, so give each thread its own. No call
    depends on an earlier one.
    """

    def __init__(
        self,
        problem: Problem,
        times: FloatArray,
        weights: FloatArray,
        frequencies: FloatArray,
        norms: FloatArray,
    ) -> None:
        """`times` and `weights` are the quadrature rule.

        Each basis function has one of the `frequencies`, in the inertial frame, and one of the squared L2
        `norms`. A norm of zero marks padding.
        """
        self.problem = problem
        self.natural_size = _natural_size(problem)
        self.escape_size = ESCAPE_RATIO * self.natural_size

        self.samples = len(times)
        self.times = padded_times(times)
        self.weights = np.pad(weights, (0, len(self.times) - self.samples))

        self.size = padded(norms.size)
        padding = (0, self.size - norms.size)
        self.norms = np.pad(norms.ravel(), padding)
        self.live = self.norms > 0
        self.frequencies = np.where(self.live, np.pad(frequencies.ravel(), padding), 0.0)

        stiffness = self.norms * (self.frequencies**2 + ADDED_SQUARED_FREQUENCY)
        # A basis function's coefficient is its entry of z times its scale.
        self.scales = np.zeros(self.size)
        self.scales[self.live] = 1 / np.sqrt(stiffness[self.live])
        # The kinetic part of the action is sum(kinetic z^2) / 2.
        self.kinetic = self.norms * (self.frequencies * self.scales) ** 2

    @abstractmethod
    def _grid(self, width: int) -> Grid:
        """Return the tables of the transform from z to signals, with `width` vectors in a block."""

    @abstractmethod
    def path(self, z: FloatArray) -> Positions:
        """Return the loop z as a function of the times from 0 to pi."""

    @cached_property
    def model(self) -> Model:
        """This discretisation in the form that the kernels take."""
        problem = self.problem
        # A signal u along the direction b puts the bodies at Re(b u) / sqrt(m) (theory.md, eq. 5).
        directions = adapted_basis(problem).directions
        root_masses = np.sqrt(np.repeat(problem.mass_array, problem.dim))[:, None]
        real_directions = np.stack([directions.real, -directions.imag], axis=-1).reshape(len(root_masses), -1)
        to_positions = real_directions / root_masses

        rows = padded(len(to_positions), STRIP_ROWS)
        blocks = len(self.times) // LANES
        pairs = _distinct_pairs(problem)
        factors_fit = blocks * len(pairs.partners) <= MOST_KEPT_TIDAL_FACTORS
        kept_pairs = len(pairs.partners) if factors_fit else 0
        model = Model(
            grid=self._grid(padded(to_positions.shape[1], STRIP_ROWS)),
            pairs=pairs,
            masses=problem.mass_array,
            kinetic=aligned(self.kinetic),
            weights=aligned(self.weights.reshape(-1, LANES)),
            to_positions=_in_strips(to_positions),
            to_signals=_in_strips(to_positions.T),
            positions=aligned_zeros(blocks, rows, LANES),
            variation=aligned_zeros(rows, LANES),
            force=aligned_zeros(rows, LANES),
            tidal_factors=aligned_zeros(blocks, kept_pairs, 2, LANES),
        )
        return with_fixed_type(model)

    @cached_property
    def distinct_frequencies(self) -> tuple[FloatArray, IntArray]:
        """The distinct absolute frequencies, and for each entry of z the place of its own among them."""
        return np.unique(np.abs(self.frequencies), return_inverse=True)

    @cached_property
    def _work(self) -> FloatArray:
        """The scratch space of `descend` and `newton`."""
        return aligned_zeros(WORK_ROWS, self.size)

    def iterate(self, method: Method, z: FloatArray, tolerance: float) -> tuple[float, float]:
        """Run `method` on z in place. Return the action, and the gradient's norm divided by that of z.

        The method stops when the second is below `tolerance`, and gives up if the bodies escape.
        """
        # The action is positive, so this floor never stops the method.
        action_floor = 0.0
        action, error, _ = method(
            self.model, z, self._work, tolerance, EVALUATION_BUDGET, self.escape_size, action_floor
        )
        return action, error

    def solve(self, gradient: FloatArray, goal: float, radius: float, budget: int) -> FloatArray:
        """Return Newton's step for `gradient`, with the Hessian at the model's positions. See `minres`."""
        step = np.empty(self.size)
        minres(self.model, gradient, step, self._work, goal, radius, budget)
        return step

    def time_averages(self, z: FloatArray) -> Averages:
        """Return the time averages along the loop z, by which `orbit.signature` identifies it."""
        _, values = action_kernels.measure(self.model, z)
        return Averages(*values)

    def action(self, z: FloatArray) -> tuple[float, FloatArray]:
        """Return the action of the loop z over the fundamental domain, and its gradient."""
        gradient = np.empty(self.size)
        action = action_kernels.evaluate(self.model, z, gradient)
        return action, gradient

    def positions(self, z: FloatArray) -> FloatArray:
        """Return the loop z at the times of the quadrature rule, (samples, bodies, dim)."""
        action_kernels.fill_positions(self.model, z)
        bodies, dim = self.problem.bodies, self.problem.dim
        by_time = self.model.positions[:, : bodies * dim].transpose(0, 2, 1)
        return by_time.reshape(-1, bodies, dim)[: self.samples].copy()

    def fit(self, path: Positions) -> FloatArray:
        """Return the variables of the loop that is nearest to `path` in the mass-weighted L2 norm."""
        weighted = path(self.times) * self.problem.mass_array[:, None]
        by_block = weighted.reshape(len(self.times) // LANES, LANES, -1).transpose(0, 2, 1)
        values = np.zeros_like(self.model.positions)
        values[:, : by_block.shape[1]] = by_block
        integrals = np.zeros(self.size)
        action_kernels.project(self.model, values, integrals)
        # This factor is one over the squared norm of each scaled basis function.
        return integrals * (self.frequencies**2 + ADDED_SQUARED_FREQUENCY)


def padded_times(times: FloatArray) -> FloatArray:
    """Return the times with the last one repeated until they fill whole vectors."""
    return np.pad(times, (0, padded(len(times)) - len(times)), mode="edge")


def in_lanes(values: ComplexArray) -> FloatArray:
    """Return complex `values`, (..., 8 * blocks), as the kernels' real array (..., blocks, 2, 8)."""
    blocks = values.reshape(*values.shape[:-1], -1, LANES)
    return np.stack([blocks.real, blocks.imag], axis=-2)


def _in_strips(matrix: FloatArray) -> FloatArray:
    """Return a matrix as the kernels multiply by it, (rows / 4, columns, 4), padded with rows of zeros."""
    missing_rows = padded(len(matrix), STRIP_ROWS) - len(matrix)
    strips = np.pad(matrix, ((0, missing_rows), (0, 0))).reshape(-1, STRIP_ROWS, matrix.shape[1])
    return np.ascontiguousarray(strips.transpose(0, 2, 1))


def _natural_size(problem: Problem) -> float:
    """Return roughly the norm of z for bodies that circle each other once in the time 2 pi."""
    masses = problem.mass_array
    reduced_mass = (masses.sum() ** 2 - masses @ masses) / masses.sum()
    distance = masses.sum() ** (1 / (problem.exponent + 2))
    return float(np.sqrt(reduced_mass) * distance)


@lru_cache(maxsize=64)
def _distinct_pairs(problem: Problem) -> Pairs:
    """Return one pair of bodies from each set of pairs that the group's kernel permutes.

    The kernel here is the subgroup that does not act on time. So all pairs of a set are equally far apart at
    every time, and one stands for them all.
    """
    n = problem.bodies
    first, second = np.triu_indices(n, 1)
    # Number the pair i < j as i n + j, and represent it by the lowest number among its images.
    representatives = first * n + second
    for element in problem.group.kernel:
        i, j = element.images[first], element.images[second]
        representatives = np.minimum(representatives, np.minimum(i, j) * n + np.maximum(i, j))
    numbers, counts = np.unique(representatives, return_counts=True)
    first, second = np.divmod(numbers, n)
    return Pairs(
        dim=problem.dim,
        exponent=float(problem.exponent),
        softening2=float(problem.softening) ** 2,
        firsts=np.searchsorted(first, np.arange(first.max() + 2)),
        partners=second,
        strengths=counts * problem.mass_array[first] * problem.mass_array[second],
    )

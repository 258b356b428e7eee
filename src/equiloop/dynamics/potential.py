"""The potential U and its derivatives, in plain NumPy (theory.md, eq. 1).

U is the sum over the pairs of m m' / r^exponent, and so is positive. Here r^2 is the squared distance plus
the square of the softening, and the masses include the factor G. `positions` is always (..., bodies, dim):
any number of configurations, each of which gets its own result.
"""

import math
from functools import lru_cache

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.problem import Problem


@lru_cache(maxsize=16)
def pairs(bodies: int) -> tuple[IntArray, IntArray]:
    """Return the first and the second body of each pair, in the order (0, 1), (0, 2), ..., (1, 2), ..."""
    first, second = np.triu_indices(bodies, 1)
    return first, second


def pair_distances(positions: FloatArray) -> FloatArray:
    """Return the distances with no softening, (..., pairs), in the order of `pairs`."""
    i, j = pairs(positions.shape[-2])
    gaps = positions.take(i, axis=-2) - positions.take(j, axis=-2)
    return np.sqrt(np.einsum("...a,...a->...", gaps, gaps))


def _separations(problem: Problem, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return x_i - x_j, (..., i, j, dim), and r^2, (..., i, j).

    r^2 is infinite where i = j, so that no body acts on itself.
    """
    gaps = positions[..., :, None, :] - positions[..., None, :, :]
    squares = np.einsum("...a,...a->...", gaps, gaps) + problem.softening**2
    return gaps, squares + _infinite_diagonal(problem.bodies)


@lru_cache(maxsize=16)
def _infinite_diagonal(bodies: int) -> FloatArray:
    return np.diag(np.full(bodies, np.inf))


def _pulls(problem: Problem, squares: FloatArray, masses: FloatArray | float) -> FloatArray:
    """Return the acceleration towards each of the `masses`, divided by its distance, given r^2."""
    return problem.exponent * masses * squares ** (-problem.exponent / 2 - 1)


def potential(problem: Problem, positions: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """Return U; or given `weights`, the same with each attracted body's mass replaced by its weight."""
    if weights is None:
        weights = problem.mass_array
    _, squares = _separations(problem, positions)
    at_each_body = squares ** (-problem.exponent / 2) @ problem.mass_array
    return at_each_body @ weights / 2


def accelerations(problem: Problem, positions: FloatArray) -> FloatArray:
    """Return the bodies' inertial accelerations, (..., bodies, dim)."""
    gaps, squares = _separations(problem, positions)
    return -np.einsum("...ij,...ija->...ia", _pulls(problem, squares, problem.mass_array), gaps)


def accelerations_per_mass(problem: Problem, positions: FloatArray) -> FloatArray:
    """Return the acceleration of body i for each unit of G times the mass of body j, (..., i, j, dim)."""
    gaps, squares = _separations(problem, positions)
    return -_pulls(problem, squares, masses=1.0)[..., None] * gaps


def tidal_rates(problem: Problem, positions: FloatArray) -> FloatArray:
    """Return the acceleration of body i by body j over their distance, (..., i, j): a squared frequency."""
    _, squares = _separations(problem, positions)
    return _pulls(problem, squares, problem.mass_array)


def weighted_hessian(problem: Problem, positions: FloatArray) -> FloatArray:
    """Return the Hessian of U in the coordinates sqrt(m) x, (..., bodies * dim, bodies * dim)."""
    bodies, dim = problem.bodies, problem.dim
    mass_products = np.outer(problem.mass_array, problem.mass_array)
    gaps, squares = _separations(problem, positions)
    pulls = _pulls(problem, squares, mass_products)
    radial = gaps[..., :, None] * gaps[..., None, :] / squares[..., None, None]
    # Block (i, j) is the pair's tidal tensor. Moving all bodies together changes nothing, so rows sum to
    # zero.
    blocks = pulls[..., None, None] * (np.eye(dim) - (problem.exponent + 2) * radial)
    blocks[..., range(bodies), range(bodies), :, :] = -blocks.sum(axis=-3)
    blocks /= np.sqrt(mass_products)[:, :, None, None]
    return blocks.swapaxes(-3, -2).reshape(*positions.shape[:-2], bodies * dim, bodies * dim)


def timescales(problem: Problem, positions: FloatArray) -> FloatArray:
    """Return the shortest time in which any pair, on a circular orbit at its distance, turns by a radian."""
    i, j, strengths = _attracted_pairs(problem.masses, problem.G)
    gaps = positions.take(i, axis=-2) - positions.take(j, axis=-2)
    squares = np.add.reduce(gaps * gaps, axis=-1) + problem.softening**2
    squared_times = np.minimum.reduce(squares ** (problem.exponent / 2 + 1) / strengths, axis=-1)
    return np.sqrt(squared_times / problem.exponent)


@lru_cache(maxsize=16)
def _attracted_pairs(masses: tuple[float, ...], G: float) -> tuple[IntArray, IntArray, FloatArray]:
    """Return the first and the second body of each pair that has a mass, and G times that mass."""
    i, j = pairs(len(masses))
    mass_array = G * np.array(masses)
    strengths = mass_array[i] + mass_array[j]
    attracted = strengths > 0
    return i[attracted], j[attracted], strengths[attracted]


def energies(problem: Problem, states: FloatArray) -> FloatArray:
    """Return the energy in the inertial frame, times G, of each state, (..., 2, bodies, dim)."""
    kinetic = (states[..., 1, :, :] ** 2).sum(axis=-1) @ problem.mass_array / 2
    return kinetic - potential(problem, states[..., 0, :, :])


def energy(problem: Problem, state: FloatArray) -> float:
    """Return the energy in the inertial frame, times G, of one state."""
    return float(energies(problem, state))


def angular_momentum(problem: Problem, state: FloatArray) -> float:
    """Return the size of the angular momentum in the inertial frame, times G, of one state."""
    moments = (state[0].T * problem.mass_array).dot(state[1]).tolist()
    return math.hypot(*[moments[i][j] - moments[j][i] for i in range(problem.dim) for j in range(i)])

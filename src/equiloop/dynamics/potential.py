"""The pair potential on arrays of configurations, each (..., bodies, dim). See theory.md, eq. 1."""

from functools import lru_cache

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.problem import Problem


@lru_cache(maxsize=16)
def pairs(bodies: int) -> tuple[IntArray, IntArray]:
    """The first and the second body of each pair."""
    first, second = np.triu_indices(bodies, 1)
    return first, second


def pair_distances(positions: FloatArray) -> FloatArray:
    """(..., pairs), in the order of `pairs`."""
    i, j = pairs(positions.shape[-2])
    gaps = positions[..., i, :] - positions[..., j, :]
    return np.sqrt(np.einsum("...a,...a->...", gaps, gaps))


def _separations(problem: Problem, positions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """x_i - x_j and its softened square, which is infinite where i = j."""
    gaps = positions[..., :, None, :] - positions[..., None, :, :]
    squares = np.einsum("...a,...a->...", gaps, gaps) + problem.softening**2
    return gaps, squares + np.diag(np.full(problem.bodies, np.inf))


def potential(problem: Problem, positions: FloatArray, weights: FloatArray | None = None) -> FloatArray:
    """With `weights`, each body's potential in the field of the others counts by them, not by its mass."""
    _, squares = _separations(problem, positions)
    weights = problem.mass_array if weights is None else weights
    return squares ** (-problem.exponent / 2) @ problem.mass_array @ weights / 2


def _pulls(problem: Problem, squares: FloatArray, masses: FloatArray | float) -> FloatArray:
    """The acceleration towards each of the `masses`, over its distance."""
    return problem.exponent * masses * squares ** (-problem.exponent / 2 - 1)


def accelerations(problem: Problem, positions: FloatArray) -> FloatArray:
    gaps, squares = _separations(problem, positions)
    return -np.einsum("...ij,...ija->...ia", _pulls(problem, squares, problem.mass_array), gaps)


def accelerations_per_mass(problem: Problem, positions: FloatArray) -> FloatArray:
    """(..., i, j, dim): that of body i, for each unit of G times body j's mass."""
    gaps, squares = _separations(problem, positions)
    return -_pulls(problem, squares, 1.0)[..., None] * gaps


def tidal_rates(problem: Problem, positions: FloatArray) -> FloatArray:
    """(..., i, j): how strongly body j pulls on body i, over their distance."""
    return _pulls(problem, _separations(problem, positions)[1], problem.mass_array)


def weighted_hessian(problem: Problem, positions: FloatArray) -> FloatArray:
    """The Hessian of U in the coordinates sqrt(m) x, (..., bodies * dim, bodies * dim)."""
    n, dim, masses = problem.bodies, problem.dim, problem.mass_array
    gaps, squares = _separations(problem, positions)
    pulls = problem.exponent * np.outer(masses, masses) * squares ** (-problem.exponent / 2 - 1)
    radial = gaps[..., :, None] * gaps[..., None, :] / squares[..., None, None]
    blocks = pulls[..., None, None] * (np.eye(dim) - (problem.exponent + 2) * radial)
    blocks[..., range(n), range(n), :, :] = -blocks.sum(axis=-3)
    blocks /= np.sqrt(np.outer(masses, masses))[:, :, None, None]
    return blocks.swapaxes(-3, -2).reshape(*positions.shape[:-2], n * dim, n * dim)


def timescales(problem: Problem, positions: FloatArray) -> FloatArray:
    """The shortest free-fall time of any pair, up to a constant."""
    i, j = pairs(problem.bodies)
    squares = pair_distances(positions) ** 2 + problem.softening**2
    masses = problem.exponent * (problem.mass_array[i] + problem.mass_array[j])
    attracted = masses > 0
    return np.sqrt((squares[..., attracted] ** (problem.exponent / 2 + 1) / masses[attracted]).min(axis=-1))


def energies(problem: Problem, states: FloatArray) -> FloatArray:
    """In the inertial frame; `states` is (..., 2, bodies, dim)."""
    kinetic = (states[..., 1, :, :] ** 2).sum(axis=-1) @ problem.mass_array / 2
    return kinetic - potential(problem, states[..., 0, :, :])


def energy(problem: Problem, state: FloatArray) -> float:
    return float(energies(problem, state))


def angular_momentum(problem: Problem, state: FloatArray) -> float:
    """The size of the angular momentum in the inertial frame."""
    moments = (state[0].T * problem.mass_array) @ state[1]
    return float(np.linalg.norm(moments - moments.T) / np.sqrt(2))

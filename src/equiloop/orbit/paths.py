"""The arrays inside a path, which is a trajectory flattened into one vector for a store (docs/formats.md).

This module loads no compiled code, so a table can look into paths without building trajectories.
"""

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.symmetry.leaders import leading_bodies
from equiloop.symmetry.problem import Problem


def times_and_nodes(problem: Problem, path: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the times of a mesh's path, and the states there, (nodes, 2, bodies, dim)."""
    rows = path.reshape(-1, 1 + 2 * problem.bodies * problem.dim)
    return rows[:, 0], rows[:, 1:].reshape(-1, 2, problem.bodies, problem.dim)


def leading_curves(problem: Problem, path: FloatArray) -> ComplexArray:
    """Return the Fourier coefficients in a series's path, (modes, leading bodies, dim)."""
    coefficients = np.ascontiguousarray(path).view(complex)
    return coefficients.reshape(-1, len(leading_bodies(problem)), problem.dim)

"""The stiffness of short elements, from their state-transition matrices (theory.md, eq. 18).

Each lane of a vector holds one element. A matrix has the blocks [[a, b], [c, d]] of size m.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import load, splat, store


@kernel
def short_stiffness(matrices: FloatArray) -> FloatArray:
    """Return [[b^-1 a, -b^-1], [-b^-T, d b^-1]] for each of the `matrices`, made exactly symmetric.

    The elements must be far too short to hold a conjugate point. The block b is then close to the element's
    length times the identity, and so is inverted without pivoting.
    """
    count = len(matrices)
    m = matrices.shape[1] // 2
    stiffness = np.empty(matrices.shape)
    a = np.empty((m, m, LANES))
    b = np.empty((m, m, LANES))
    d = np.empty((m, m, LANES))
    at_start = np.empty((m, m, LANES))
    at_end = np.empty((m, m, LANES))
    for first in range(0, count, LANES):
        for lane in range(LANES):
            # Spare lanes repeat the last element.
            matrix = matrices[min(first + lane, count - 1)]
            for i in range(m):
                for j in range(m):
                    a[i, j, lane] = matrix[i, j]
                    b[i, j, lane] = matrix[i, m + j]
                    d[i, j, lane] = matrix[m + i, m + j]
        _invert(b)
        _multiply(b, a, at_start)
        _multiply(d, b, at_end)
        for lane in range(min(LANES, count - first)):
            form = stiffness[first + lane]
            for i in range(m):
                for j in range(m):
                    form[i, j] = (at_start[i, j, lane] + at_start[j, i, lane]) / 2
                    form[m + i, m + j] = (at_end[i, j, lane] + at_end[j, i, lane]) / 2
                    form[i, m + j] = form[m + j, i] = -b[i, j, lane]
    return stiffness


@inner
def _invert(matrix: FloatArray) -> None:
    """Invert in place, by Gauss-Jordan elimination."""
    m = len(matrix)
    for k in range(m):
        inverse_pivot = 1 / load(matrix, k * m + k)
        store(matrix, k * m + k, 1.0)
        for j in range(m):
            store(matrix, k * m + j, load(matrix, k * m + j) * inverse_pivot)
        for i in range(m):
            if i != k:
                factor = load(matrix, i * m + k)
                store(matrix, i * m + k, 0.0)
                for j in range(m):
                    store(matrix, i * m + j, load(matrix, i * m + j) - factor * load(matrix, k * m + j))


@inner
def _multiply(left: FloatArray, right: FloatArray, product: FloatArray) -> None:
    m = len(left)
    for i in range(m):
        for j in range(m):
            entry = splat(0.0)
            for k in range(m):
                entry += load(left, i * m + k) * load(right, k * m + j)
            store(product, i * m + j, entry)

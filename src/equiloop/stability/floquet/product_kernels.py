"""The factors of a monodromy matrix: restricting each to a subspace, and multiplying neighbours out.

A subspace is given by the vectors that it is orthogonal to. Householder reflections turn those onto the first
axes, and the other axes are then an orthonormal basis of the subspace (Golub and Van Loan, Matrix
Computations, section 5.2).
"""

import math

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel


@kernel
def restrict_cycle(removed: FloatArray, matrices: FloatArray) -> None:
    """Write a cycle of `matrices`, (nodes, size, size), in bases that begin with the vectors `removed`.

    Those are (nodes, count, size), with count <= size. Matrix j leads from node j to the next, and the last
    one back to the first node. Afterwards, its rows and columns from `count` on are its restriction to what
    is orthogonal to the removed vectors. Both arrays are overwritten.
    """
    nodes, count, size = removed.shape
    overlaps = np.empty(size)
    for node in range(nodes):
        for k in range(count):
            normal = removed[node, k]
            _turn_into_normal(normal, k)
            _reflect_rows(removed[node], k + 1, normal, k)
            _reflect_rows(matrices[node], 0, normal, k)
            _reflect_columns(matrices[node - 1], normal, k, overlaps)


@inner
def _turn_into_normal(vector: FloatArray, first: int) -> None:
    """Replace the entries from `first` on by the n whose reflection, 1 - n n^T, turns them onto that axis."""
    squared_length = 0.0
    for i in range(first, len(vector)):
        squared_length += vector[i] * vector[i]
    if squared_length == 0:
        return
    length = math.sqrt(squared_length)
    factor = 1 / math.sqrt(squared_length + length * abs(vector[first]))
    vector[first] += math.copysign(length, vector[first])
    for i in range(first, len(vector)):
        vector[i] *= factor


@inner
def _reflect_rows(matrix: FloatArray, first_row: int, normal: FloatArray, first: int) -> None:
    """Reflect each row from `first_row` on. The entries of the `normal` before `first` count as zeros."""
    for row in range(first_row, len(matrix)):
        overlap = 0.0
        for i in range(first, len(normal)):
            overlap += matrix[row, i] * normal[i]
        for i in range(first, len(normal)):
            matrix[row, i] -= overlap * normal[i]


@inner
def _reflect_columns(matrix: FloatArray, normal: FloatArray, first: int, overlaps: FloatArray) -> None:
    """Reflect each column in the same way. `overlaps` is scratch space."""
    size = len(normal)
    for column in range(size):
        overlaps[column] = 0.0
    for i in range(first, size):
        for column in range(size):
            overlaps[column] += normal[i] * matrix[i, column]
    for i in range(first, size):
        for column in range(size):
            matrix[i, column] -= normal[i] * overlaps[column]


@kernel
def multiply_out(factors: FloatArray, limit: float, groups: FloatArray) -> int:
    """Write fewer factors with the same product into `groups`, and return their number.

    Both arrays are (factors, size, size), and the first factor acts first. Neighbours are multiplied as long
    as no entry passes `limit`.
    """
    count = 0
    for factor in factors:
        # The product is tried in the place where the next group would begin.
        if count > 0 and _multiply(factor, groups[count - 1], groups[count]) <= limit:
            _copy(groups[count], groups[count - 1])
        else:
            _copy(factor, groups[count])
            count += 1
    return count


@inner
def _multiply(left: FloatArray, right: FloatArray, product: FloatArray) -> float:
    """Fill `product`, and return the size of its largest entry."""
    size = len(left)
    largest = 0.0
    for i in range(size):
        for j in range(size):
            product[i, j] = 0.0
        for k in range(size):
            entry = left[i, k]
            for j in range(size):
                product[i, j] += entry * right[k, j]
        for j in range(size):
            largest = max(largest, abs(product[i, j]))
    return largest


@inner
def _copy(source: FloatArray, target: FloatArray) -> None:
    for i in range(len(source)):
        for j in range(len(source)):
            target[i, j] = source[i, j]

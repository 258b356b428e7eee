"""Eigenvalues of a product of matrices, each to its own relative accuracy (theory.md, eq. 14)."""

from collections.abc import Sequence

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray

# Factors are multiplied out up to this norm, which costs the small eigenvalues its square in
# accuracy, and beyond it only to keep the eigenproblem within one of the sizes that follow.
LARGEST_FACTOR = 100.0
LARGEST_PROBLEM = 150
FEW_FACTORS = 10


def log_eigenvalues(factors: Sequence[FloatArray]) -> ComplexArray:
    """The logarithms of the eigenvalues of factors[-1] ... factors[0].

    The block-cyclic matrix of N factors has as eigenvalues all N-th roots of the product's, and
    roots stay within a range that double precision can hold.
    """
    size, limit = len(factors[0]), LARGEST_FACTOR
    if size == 0:
        return np.zeros(0, dtype=complex)
    groups = _grouped(factors, limit)
    while len(groups) > max(FEW_FACTORS, LARGEST_PROBLEM / size) and limit < 1e4:
        limit *= 10
        groups = _grouped(factors, limit)
    count = len(groups)
    cyclic = np.zeros((count, size, count, size))
    for j, group in enumerate(groups):
        cyclic[(j + 1) % count, :, j] = group
    roots = np.linalg.eigvals(cyclic.reshape(count * size, -1)).astype(complex)
    if count == 1:
        return np.log(roots)
    # One root of each eigenvalue lies in any sector of angle 2 pi / N. Put its edge in a gap.
    sector, angles = 2 * np.pi / count, np.angle(roots)
    folded = np.sort(angles % sector)
    gaps = np.diff(folded, append=folded[0] + sector)
    edge = folded[gaps.argmax()] + gaps.max() / 2
    return count * np.log(roots[np.argsort((angles - edge) % (2 * np.pi))[:size]])


def _grouped(factors: Sequence[FloatArray], limit: float) -> list[FloatArray]:
    groups = [factors[0]]
    for factor in factors[1:]:
        product = factor @ groups[-1]
        if np.abs(product).max() > limit:
            groups.append(factor)
        else:
            groups[-1] = product
    return groups


def log_distances(first: ComplexArray, second: ComplexArray) -> FloatArray:
    """The relative distances between two sets of numbers that are given by their logarithms."""
    gaps = first[:, None] - second
    return np.hypot(gaps.real, (gaps.imag + np.pi) % (2 * np.pi) - np.pi)

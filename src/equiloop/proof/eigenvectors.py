"""The dominant eigenvectors of one class of the Hessian's finite part, in double precision.

The action's Hessian splits into symmetry *classes*, each numbered by its `character`. A class's *finite part*
is its truncation to the low harmonics, and has the form diag(weights) - X. `trusted.hessian` says more, and
(P15) and the like are equations of docs/how/derivation.md.

The eigenvalue problem is that of (P18), X v = value diag(d) v. Here d is the *reduced weights*, which are
lowered to allow for the harmonics that were cut off. An eigenvalue above 1 there stands for a negative one of
the Hessian. A *gap* is the half-width of an interval about zero that is to hold none of the Hessian's
eigenvalues but those that symmetry makes zero. Under a time reversal s, each eigenvector is *even* or *odd*,
and only the even ones are variations of equivariant loops.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.limits import MAX_PROOF_BALLS
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.hessian import WIDEST_GAP, Hessian

# A guess uses only this share of what an inequality allows, so that it still holds in ball arithmetic.
SAFETY_FACTOR = 0.9

# Subspace iteration starts with this many vectors, which is enough for most orbits.
_FIRST_SUBSPACE = 48
# It ends when every residual is this small beside the largest eigenvalue, or after so many iterations.
_RESIDUAL_TOLERANCE = 1e-13
_MOST_ITERATIONS = 40


class Eigenpairs(NamedTuple):
    """Some eigenvalues of (P18) by falling modulus. The other fields have an entry or a column for each."""

    values: FloatArray
    vectors: ComplexArray  # as columns
    is_odd: NDArray[np.bool_]
    # The sum of the squares of this eigenvalue and of all the smaller ones, even those that were not found.
    squares_from: FloatArray

    def needed_for(self, gap: float) -> int:
        """Return how many of them (P19) needs for a gap.

        There each is divided by 1 - gap, and the squares of those left out must then sum to less than 1.
        """
        return max(1, int((self.squares_from > SAFETY_FACTOR * (1 - gap) ** 2).sum()))

    def first(self, count: int) -> Eigenpairs:
        return Eigenpairs(
            self.values[:count], self.vectors[:, :count], self.is_odd[:count], self.squares_from[:count]
        )


def dominant_eigenpairs(hessian: Hessian, table: ComplexArray, character: int) -> Eigenpairs:
    """Return as many eigenpairs of a class as the widest gap needs. The vectors have v* diag(d) v = 1.

    `table` has the entries of X (P15) in double precision, indexed by the difference of two harmonics and by
    two of the group's basis configurations.
    """
    matrix = _ScaledMatrix(hessian, table, character)
    pairs = _by_subspace_iteration(matrix)
    return pairs._replace(vectors=pairs.vectors * matrix.scale)


class _ScaledMatrix:
    """The Hermitian matrix d^(-1/2) X d^(-1/2) of one class, which has the eigenvalues of (P18)."""

    def __init__(self, hessian: Hessian, table: ComplexArray, character: int) -> None:
        terms = hessian.terms(character)
        self._terms = terms
        # d^(-1/2), as a column.
        self.scale = 1 / np.sqrt(hessian.reduced_weights(character).astype(float))[:, None]
        self.size = len(self.scale)
        blocks = table[terms.entries]
        self.block_size = blocks.shape[1]
        self._transformed_blocks = scipy.fft.fft(blocks, axis=0)
        # The squared Frobenius norm, which is the sum of the squares of all the eigenvalues.
        squared_blocks = scipy.fft.fft(np.abs(blocks) ** 2, axis=0)
        row_sums = self._toeplitz_product(squared_blocks, self.scale**2).real
        self.sum_of_squares = float((row_sums * self.scale**2).sum())

        # The sparse matrix of y(t) -> s y(-t), if the group has an s.
        self.time_reversal = None
        if hessian.time_reversal is not None:
            axes = hessian.axes.vectors.astype(complex)
            on_axes = axes.conj().T @ hessian.time_reversal.operator().astype(complex) @ axes
            rows, columns = np.nonzero(terms.harmonics[:, None] == -terms.harmonics)
            entries = on_axes[terms.axes[rows], terms.axes[columns]]
            self.time_reversal = scipy.sparse.csr_array((entries, (rows, columns)))

    def _toeplitz_product(self, transformed_blocks: ComplexArray, vectors: NDArray[Any]) -> ComplexArray:
        """Return a block Toeplitz matrix times some columns, given the Fourier transform of its blocks."""
        signals = np.zeros((*transformed_blocks.shape[:2], vectors.shape[1]), complex)
        signals[self._terms.blocks, self._terms.places] = vectors
        images = scipy.fft.ifft(transformed_blocks @ scipy.fft.fft(signals, axis=0), axis=0)
        return images[self._terms.blocks, self._terms.places]

    def __matmul__(self, vectors: ComplexArray) -> ComplexArray:
        return self.scale * self._toeplitz_product(self._transformed_blocks, self.scale * vectors)


def _by_subspace_iteration(matrix: _ScaledMatrix) -> Eigenpairs:
    """Return the eigenpairs that the widest gap needs. The subspace grows until it holds them all."""
    rng = np.random.default_rng(0)
    pairs = Eigenpairs(np.zeros(0), np.zeros((matrix.size, 0), complex), np.zeros(0, bool), np.zeros(0))
    dimension = _FIRST_SUBSPACE
    for _ in range(_MOST_ITERATIONS):
        # Past a third of the space, it is cheaper to diagonalise the whole matrix.
        is_whole_space = 3 * dimension > matrix.size
        if is_whole_space:
            basis = np.eye(matrix.size, dtype=complex)
        else:
            basis = _next_basis(matrix, pairs, dimension, rng)
        pairs, residuals = _ritz_pairs(matrix, basis)
        needed = pairs.needed_for(WIDEST_GAP)
        # The rigorous count repeats these products in ball arithmetic. That must hold the vectors and the
        # blocks in memory, each with its Fourier transform.
        require(3 * matrix.size * (needed + matrix.block_size) <= MAX_PROOF_BALLS, Condition.FEW_TERMS)
        if is_whole_space:
            break
        if needed < dimension and residuals[:needed].max() < _RESIDUAL_TOLERANCE * abs(pairs.values[0]):
            break
        dimension = max(dimension, 2 * needed)
    return pairs.first(needed)


def _next_basis(
    matrix: _ScaledMatrix, pairs: Eigenpairs, dimension: int, rng: np.random.Generator
) -> ComplexArray:
    """Return an orthonormal basis after two power steps on the eigenvectors so far and some random ones."""
    added = dimension - len(pairs.values)
    random_vectors = rng.normal(size=(matrix.size, added)) * matrix.scale
    basis = matrix @ (matrix @ np.hstack([pairs.vectors, random_vectors]))
    if matrix.time_reversal is not None:
        # Each vector keeps its parity, and the new ones are made even and odd in turn.
        is_odd = np.append(pairs.is_odd, np.arange(added) % 2 == 1)
        basis += matrix.time_reversal @ basis * np.where(is_odd, -1, 1)
    orthonormal, _ = np.linalg.qr(basis)
    return orthonormal


def _ritz_pairs(matrix: _ScaledMatrix, basis: ComplexArray) -> tuple[Eigenpairs, FloatArray]:
    """Return the Rayleigh-Ritz approximations from an orthonormal basis, and the norms of their residuals."""
    images = matrix @ basis
    if matrix.time_reversal is None:
        values, mixing = np.linalg.eigh(basis.conj().T @ images)
        is_odd = np.zeros(len(values), bool)
    else:
        # An even and an odd vector with equal eigenvalues could come out mixed. So add a multiple of the time
        # reversal, which shifts the even ones' eigenvalues above zero and the odd ones' below.
        shift = 2 * math.sqrt(matrix.sum_of_squares)
        values, mixing = np.linalg.eigh(basis.conj().T @ (images + shift * (matrix.time_reversal @ basis)))
        is_odd = values < 0
        values -= np.where(is_odd, -shift, shift)

    order = np.argsort(-np.abs(values))
    values = values[order]
    mixing = mixing[:, order]
    vectors = basis @ mixing
    residuals = np.linalg.norm(images @ mixing - vectors * values, axis=0)
    squares_from = matrix.sum_of_squares - np.cumsum(values**2) + values**2
    return Eigenpairs(values, vectors, is_odd[order], squares_from), residuals

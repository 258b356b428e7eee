"""Guessing what the count of the Hessian's eigenvalues needs: a finite part, a gap and some eigenvectors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.limits import MAX_PROOF_BALLS, MAX_PROOF_TERMS
from equiloop.proof.trusted.conditions import Condition, Unproved, require
from equiloop.proof.trusted.guesses import Spectrum, Vectors
from equiloop.proof.trusted.hessian import MOST_GAP, Hessian, Tides

# An eigenvalue of the Hessian nearer zero than this cannot be counted with vectors in double precision.
NULL = 1e-9
_GROWTH = 1.25
# The share of the true gap that is claimed, and of the room that the eigenvalues left out may fill.
_MARGIN = 0.9
# The tail may take this share of any weight, and at first this share of the lowest ones.
_MOST_LOSS, _FIRST_LOSS = 0.5, 0.1
# Subspace iteration starts with this many vectors, and ends at this residual beside the largest eigenvalue.
_BLOCK, _CONVERGED, _ITERATIONS = 48, 1e-13, 40


def _needed(left_out: FloatArray, gap: float) -> int:
    """How many eigenvalues (P19) needs for a gap, from the sums of their squares from each one on."""
    return max(1, int((left_out > _MARGIN * (1 - gap) ** 2).sum()))


@dataclass(frozen=True, eq=False)
class _Class:
    """One character's eigenvectors, by falling modulus of their eigenvalues in (P18)."""

    values: FloatArray
    vectors: ComplexArray
    odd: NDArray[Any]
    left_out: FloatArray  # the sum of the squared eigenvalues from each one on
    ritz_values: FloatArray  # upper bounds on the Hessian's lowest eigenvalues
    ritz_vectors: ComplexArray

    @property
    def lower_bounds(self) -> FloatArray:
        return 1 - self.values[~self.odd]

    def guess(self, gap: float) -> Vectors:
        count = _needed(self.left_out, gap)
        falling = self.ritz_values < -gap
        return Vectors(
            self.ritz_vectors[:, falling] / np.sqrt(-self.ritz_values[falling] - gap),
            self.vectors[:, :count] / math.sqrt(1 - gap),
            self.values[:count] / (1 - gap),
            self.odd[:count].tolist(),
        )


class _Matrix:
    """One character's X of (P18), with the reduced diagonal scaled to the identity."""

    def __init__(self, hessian: Hessian, table: ComplexArray, character: int) -> None:
        self._terms = terms = hessian.terms(character)
        self.scale = 1 / np.sqrt(hessian.reduced(character).astype(float))[:, None]
        entries = table[terms.entries]
        self._symbol = scipy.fft.fft(entries, axis=0)
        squared = scipy.fft.fft(np.abs(entries) ** 2, axis=0)
        self.sum_of_squares = float((self._convolved(squared, self.scale**2).real * self.scale**2).sum())
        self.mirror = None
        if hessian.mirror:
            axes = hessian.axes.vectors.astype(complex)
            mirror = axes.conj().T @ hessian.mirror.operator().astype(complex) @ axes
            rows, columns = np.nonzero(terms.harmonics[:, None] == -terms.harmonics)
            self.mirror = scipy.sparse.csr_array(
                (mirror[terms.axes[rows], terms.axes[columns]], (rows, columns))
            )

    def _convolved(self, symbol: ComplexArray, vectors: NDArray[Any]) -> ComplexArray:
        signals = np.zeros((*symbol.shape[:2], vectors.shape[1]), complex)
        signals[self._terms.blocks, self._terms.places] = vectors
        images = scipy.fft.ifft(symbol @ scipy.fft.fft(signals, axis=0), axis=0)
        return images[self._terms.blocks, self._terms.places]

    def __matmul__(self, vectors: ComplexArray) -> ComplexArray:
        return self.scale * self._convolved(self._symbol, self.scale * vectors)

    def ritz(self, basis: ComplexArray) -> tuple[FloatArray, ComplexArray, NDArray[Any], FloatArray]:
        """By falling modulus: the values, the vectors, which of them are odd, and their residuals."""
        images = self @ basis
        # Shifting the even and the odd variations apart keeps equal eigenvalues from mixing them.
        shift = 0.0 if self.mirror is None else 2 * math.sqrt(self.sum_of_squares)
        shifted = images if self.mirror is None else images + shift * (self.mirror @ basis)
        values, mixing = np.linalg.eigh(basis.conj().T @ shifted)
        odd = (values < 0) & bool(shift)
        values -= np.where(odd, -shift, shift)
        order = np.argsort(-np.abs(values))
        values, mixing = values[order], mixing[:, order]
        vectors = basis @ mixing
        return values, vectors, odd[order], np.linalg.norm(images @ mixing - vectors * values, axis=0)

    def largest(self) -> tuple[FloatArray, ComplexArray, NDArray[Any], FloatArray]:
        """By subspace iteration, the eigenvalues that any gap needs, and the sums of squares left out."""
        size, rng = len(self.scale), np.random.default_rng(0)
        vectors, odd, wanted = np.zeros((size, 0), complex), np.zeros(0, bool), _BLOCK
        for _ in range(_ITERATIONS):
            if whole := 3 * wanted > size:
                basis = np.eye(size, dtype=complex)
            else:
                more = wanted - len(odd)
                basis = self @ (self @ np.hstack([vectors, rng.normal(size=(size, more)) * self.scale]))
                if self.mirror is not None:
                    basis += self.mirror @ basis * np.where(np.append(odd, np.arange(more) % 2), -1, 1)
                basis = np.linalg.qr(basis)[0]
            values, vectors, odd, residuals = self.ritz(basis)
            left_out = self.sum_of_squares - np.cumsum(values**2) + values**2
            count = _needed(left_out, MOST_GAP)
            # In balls, a product holds the vectors and the symbol, each with its transform.
            require(3 * size * (count + self._symbol.shape[1]) <= MAX_PROOF_BALLS, Condition.FEW_TERMS)
            if whole or (count < wanted and residuals[:count].max() < _CONVERGED * abs(values[0])):
                break
            wanted = max(wanted, 2 * count)
        return values[:count], vectors[:, :count], odd[:count], left_out[:count]


def _solved(hessian: Hessian, table: ComplexArray, character: int) -> _Class:
    matrix = _Matrix(hessian, table, character)
    values, vectors, odd, left_out = matrix.largest()
    vectors = vectors * matrix.scale
    even = vectors[:, ~odd]
    gram = even.conj().T @ (hessian.weights(character).astype(float)[:, None] * even)
    ritz_values, mixing = scipy.linalg.eigh(gram - np.diag(values[~odd]), gram)
    return _Class(values, vectors, odd, left_out, ritz_values, even @ mixing)


def _is_fine(hessian: Hessian) -> bool:
    """Whether the tail takes little enough for the eigenvalues to be worth computing."""
    try:
        losses = [1 - (hessian.reduced(p) / hessian.weights(p)).astype(float) for p in hessian.characters]
    except Unproved:
        return False
    low = np.concatenate([np.abs(hessian.terms(p).harmonics) for p in hessian.characters]) * 3 <= hessian.top
    loss = np.concatenate(losses)
    return bool(loss.max() < _MOST_LOSS and loss[low].max(initial=0) < _FIRST_LOSS)


def guess_spectrum(
    tides: Tides, equivariant: bool, fields: Sequence[int], nullity: int, top: int = 0
) -> Spectrum:
    """The finite part grows from `top`, until all but `nullity` eigenvalues have shown their signs."""
    loop = tides.loop
    top = top or max(loop.symmetry.shifts, math.ceil(math.sqrt(float(tides.size)) / float(loop.frequency)))
    while True:
        hessian = Hessian(tides, top, equivariant)
        size = len(hessian.axes.labels)
        terms = size * (2 * top // loop.symmetry.shifts + 1)
        couplings = len(loop.pairs) * (loop.symmetry.problem.dim * size) ** 2
        require(terms <= MAX_PROOF_TERMS and couplings <= MAX_PROOF_BALLS, Condition.FEW_TERMS)
        if not _is_fine(hessian):
            top = math.ceil(top * math.sqrt(_GROWTH))
            continue
        table = -tides.coefficients(hessian.reach).astype(complex) @ hessian.couplings().astype(complex)
        table = table.reshape(-1, size, size)
        table[hessian.reach] += float(loop.nu) ** 2 * np.eye(size)
        classes = {p: _solved(hessian, table, p) for p in hessian.characters}
        every = [classes[p] for p, copies in hessian.characters.items() for _ in range(copies)]
        rest = np.full(nullity + 1, MOST_GAP)
        lower = np.sort(np.concatenate([rest, *(each.lower_bounds for each in every)]))
        upper = np.sort(np.concatenate([rest, *(each.ritz_values for each in every)]))
        negative = int((upper < -NULL).sum())
        require(upper[negative + nullity] > NULL, Condition.SPECTRAL_GAP)
        # Existence needs a wide gap, and the index over the period any.
        if lower[negative + nullity] > max(NULL / 2, equivariant * upper[negative + nullity] / 4):
            gap = _MARGIN * min(MOST_GAP, lower[negative + nullity], *-upper[:negative])
            return Spectrum(top, float(gap), [each.guess(gap) for each in classes.values()], fields)
        top = math.ceil(top * _GROWTH)

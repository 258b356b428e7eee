"""Closing a domain's form into a loop, and counting its negative eigenvalues (theory.md, eq. 20)."""

from __future__ import annotations

import bisect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.stability.morse.hermitian_kernels import count_negatives

# Up to this size, eight matrices at once fit the cache, and that is faster than LAPACK on one at a time.
SMALL = 48


@dataclass(frozen=True, eq=False)
class Ends:
    """Two maps from unknowns to the variations at a domain's start and its end."""

    start: NDArray[Any]
    end: NDArray[Any]

    @cached_property
    def _maps(self) -> list[NDArray[Any] | None]:
        """None for the identity, and real where they can be: both spare products."""
        maps = [each if each.imag.any() else each.real.copy() for each in (self.start, self.end)]
        return [None if np.array_equal(each, np.eye(len(each))) else each for each in maps]

    def block(self, forms: FloatArray, row: int, column: int) -> NDArray[Any]:
        """Of the forms on the unknowns, where 0 is the start and 1 the end."""
        m, left, right = len(self.start), self._maps[row], self._maps[column]
        block = forms[:, row * m : (row + 1) * m, column * m : (column + 1) * m]
        block = block if right is None else block @ right
        return block if left is None else left.conj().T @ block


@dataclass(frozen=True, eq=False)
class Joint:
    """The blocks of the `characters` that share a space. Each stands for `weights` of them.

    With one piece, the end's unknowns are chi times the start's, unless the ends are `apart`. A second piece
    is the mirror image of the first: it has the same unknowns, and its start is multiplied by chi.
    """

    pieces: tuple[Ends, ...]
    characters: ComplexArray
    weights: IntArray
    apart: bool = False

    def matrices(self, forms: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """A block's lower triangle is that of the first, plus chi times the second and its adjoint."""
        first, k = self.pieces[0], self.pieces[0].start.shape[1]
        if len(self.pieces) == 1 and not self.apart:
            plain = first.block(forms, 0, 0) + first.block(forms, 1, 1)
            return plain.astype(complex), first.block(forms, 0, 1).astype(complex)
        size = k + first.end.shape[1]
        plain, twisted = np.zeros((2, len(forms), size, size), dtype=complex)
        for piece, coupled in zip(self.pieces, (plain, twisted), strict=False):
            plain[:, :k, :k] += piece.block(forms, 0, 0)
            plain[:, k:, k:] += piece.block(forms, 1, 1)
            coupled[:, k:, :k] = piece.block(forms, 1, 0)
        return plain, twisted


class JointCounter:
    """The negative eigenvalues of a joint's blocks at any lambda.

    Between two poles of the form, a block only loses height as lambda rises. So one that has the same count
    on both sides of a new lambda has it there too, which spares most large blocks.
    """

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self._shifts: list[float] = []
        self._known: list[tuple[float, IntArray]] = []  # at each shift: the poles below it, and the counts

    def count(self, shifts: FloatArray, poles: FloatArray, forms: FloatArray) -> IntArray:
        joint = self._joint
        if forms.shape[1] <= SMALL:
            return joint.weights @ count_negatives(*joint.matrices(forms), joint.characters)
        totals = np.zeros(len(shifts), dtype=np.int64)
        for k in np.argsort(shifts)[_ends_first(len(shifts))]:
            totals[k] = joint.weights @ self._pruned(shifts[k], poles[k], forms[k])
        return totals

    def _pruned(self, shift: float, poles: float, form: FloatArray) -> IntArray:
        place, characters = bisect.bisect(self._shifts, shift), self._joint.characters
        counts = np.full(len(characters), -1)
        if 0 < place < len(self._shifts):
            (poles_below, below), (poles_above, above) = self._known[place - 1 : place + 1]
            if poles_below == poles == poles_above:
                counts = np.where(below == above, below, -1)
        if (counts < 0).any():
            (plain,), (twisted,) = self._joint.matrices(form[None])
            for k in np.flatnonzero(counts < 0):
                turned = characters[k] * twisted
                counts[k] = _negatives(plain + turned + turned.conj().T)
        self._shifts.insert(place, shift)
        self._known.insert(place, (poles, counts))
        return counts


def _ends_first(count: int) -> list[int]:
    """The numbers below `count`: the first and the last, and then the middle of every gap."""
    order, gaps = sorted({0, count - 1}), [(0, count - 1)]
    for low, high in gaps:
        if high - low > 1:
            order.append((low + high) // 2)
            gaps += [(low, order[-1]), (order[-1], high)]
    return order


def _negatives(matrix: ComplexArray) -> int:
    """From the lower triangle, by Bunch and Kaufman. Each two-by-two pivot has one negative eigenvalue."""
    if not matrix.size:
        return 0
    factors, pivots, _ = scipy.linalg.lapack.zhetrf(matrix.T, lwork=64 * len(matrix), overwrite_a=True)
    return int((factors.diagonal().real[pivots > 0] < 0).sum() + (pivots < 0).sum() // 2)

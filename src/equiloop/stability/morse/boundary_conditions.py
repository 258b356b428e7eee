"""Imposing a boundary condition on the form of a fundamental domain, and counting its negative eigenvalues.

`domain_forms.py` reduces the second variation to a symmetric matrix on the variations at the domain's two
ends. A boundary condition writes both in terms of fewer *unknowns*, and leaves a Hermitian matrix on those.
Its negative eigenvalues are the second term of the count in theory.md, eq. 20.

The *fundamental domain* is the interval of time from which the orbit's symmetry gives the whole period. A
*time shift*, after which the motion repeats, is one such domain, or two if the symmetry reflects time. Over
the period there is one matrix for each *character* chi, the root of unity by which a class of variations is
multiplied over one time shift (eq. 17).

Eigenvalues are counted below some value lambda, which is called a *shift*, as in linear algebra. The *form*
is the symmetric matrix at one shift, with m coordinates at each end. Its *poles* are the shifts that are
eigenvalues when both ends are held at zero.
"""

from __future__ import annotations

import bisect
from collections import deque
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.stability.morse.hermitian_kernels import count_negatives
from equiloop.stability.morse.spectrum import Counted

# For forms up to this size, eight matrices at once fit the cache, which is faster than LAPACK on each alone.
LARGEST_BATCHED_FORM = 48
# The block size for which LAPACK's factorisation is given room.
LAPACK_BLOCK = 64
# The two ends of a domain, in their order in a form.
START, END = 0, 1


@dataclass(frozen=True, eq=False)
class Ends:
    """Two matrices, which take unknowns to the variation at a domain's start and to that at its end."""

    start: NDArray[Any]
    end: NDArray[Any]

    @cached_property
    def _maps(self) -> tuple[NDArray[Any] | None, NDArray[Any] | None]:
        """The two matrices in the form in which they are cheapest to apply."""
        return _simplified(self.start), _simplified(self.end)

    def block(self, forms: FloatArray, row: int, column: int) -> NDArray[Any]:
        """Return a block of `forms`, (shifts, 2 m, 2 m), on the unknowns. Each index is START or END."""
        m = len(self.start)
        block = forms[:, row * m : (row + 1) * m, column * m : (column + 1) * m]
        left, right = self._maps[row], self._maps[column]
        if right is not None:
            block = block @ right
        if left is not None:
            block = left.conj().T @ block
        return block


def _simplified(matrix: NDArray[Any]) -> NDArray[Any] | None:
    """Return None for the identity, and any other matrix as a real one if it has no imaginary part."""
    if np.array_equal(matrix, np.eye(len(matrix))):
        return None
    return matrix if matrix.imag.any() else matrix.real.copy()


class Matrices(NamedTuple):
    """The matrix of the character chi is plain + chi twisted + the conjugate transpose of chi twisted.

    Both are (shifts, unknowns, unknowns). Only the lower triangle of `plain` is sure to be filled.
    """

    plain: ComplexArray
    twisted: ComplexArray


@dataclass(frozen=True, eq=False)
class BoundaryCondition:
    """How the ends of a domain are joined, for some `characters` that share their space of unknowns.

    Each character stands for as many as its entry in `weights`: two if its conjugate is left out. There are
    three kinds of condition:

    - The variation at the end is chi times an image of that at the start.
    - With `independent_ends`, each end has unknowns of its own. That is so between two time reflections.
    - With `mirrored` ends too, a second domain, the mirror image of the first, completes the time shift. It
      has the same unknowns, but those of the start are multiplied by chi.
    """

    ends: Ends
    characters: ComplexArray
    weights: IntArray
    independent_ends: bool = False
    mirrored: Ends | None = None

    @cached_property
    def maps(self) -> tuple[ComplexArray, ComplexArray]:
        """The matrices that take the unknowns to both ends of each domain are the first plus chi the second.

        They are (domains, 2 m, unknowns), and say the same as `matrices`.
        """
        m, k = self.ends.start.shape
        first_of_end = k if self.independent_ends else 0
        unknowns = first_of_end + self.ends.end.shape[1]
        domains = 1 if self.mirrored is None else 2
        fixed, turned = np.zeros((2, domains, 2 * m, unknowns), dtype=complex)
        fixed[0, :m, :k] = self.ends.start
        (fixed if self.independent_ends else turned)[0, m:, first_of_end:] = self.ends.end
        if self.mirrored is not None:
            turned[1, :m, :k] = self.mirrored.start
            fixed[1, m:, k:] = self.mirrored.end
        return fixed, turned

    def matrices(self, forms: FloatArray) -> Matrices:
        """Return the `forms`, (shifts, 2 m, 2 m), restricted to the unknowns."""
        ends = self.ends
        if not self.independent_ends:
            plain = ends.block(forms, START, START) + ends.block(forms, END, END)
            return Matrices(plain.astype(complex), ends.block(forms, START, END).astype(complex))

        # The first k unknowns are those of the start.
        k = ends.start.shape[1]
        size = k + ends.end.shape[1]
        plain, twisted = np.zeros((2, len(forms), size, size), dtype=complex)
        plain[:, :k, :k] = ends.block(forms, START, START)
        plain[:, k:, k:] = ends.block(forms, END, END)
        plain[:, k:, :k] = ends.block(forms, END, START)
        if self.mirrored is not None:
            plain[:, :k, :k] += self.mirrored.block(forms, START, START)
            plain[:, k:, k:] += self.mirrored.block(forms, END, END)
            twisted[:, k:, :k] = self.mirrored.block(forms, END, START)
        return Matrices(plain, twisted)


class _AtShift(NamedTuple):
    """What was found at one shift: the number of the form's poles below it, and each character's count."""

    poles: int
    counts: IntArray


class NegativeCounter:
    """Counts the negative eigenvalues of a domain's form under one boundary condition, at any shifts.

    Between two poles of the form, each character's matrix only falls as the shift rises. So a character that
    has the same count on both sides of a new shift has it there too. For large matrices the counts are
    remembered, which spares most of the factorisations.
    """

    def __init__(self, condition: BoundaryCondition) -> None:
        self._condition = condition
        self._sorted_shifts: list[float] = []
        self._counted: list[_AtShift] = []  # in the same order

    def count(self, shifts: FloatArray, poles: IntArray, forms: FloatArray) -> Counted:
        """Return the number of negative eigenvalues, and the determinant, at each shift for each character.

        `forms` is (shifts, 2 m, 2 m), and `poles` is the number of the form's poles below each shift.
        """
        condition = self._condition
        shape = (len(shifts), len(condition.characters))
        counts = np.zeros(shape, dtype=np.int64)
        if forms.shape[1] <= LARGEST_BATCHED_FORM:
            log_determinants = np.zeros(shape)
            count_negatives(forms, *condition.maps, condition.characters, counts, log_determinants)
            return Counted(counts, log_determinants)
        for k in np.argsort(shifts)[_bisection_order(len(shifts))]:
            counts[k] = self._count_by_character(shifts[k], poles[k], forms[k])
        return Counted(counts, np.full(shape, np.nan))

    def _count_by_character(self, shift: float, poles: int, form: FloatArray) -> IntArray:
        """Return each character's count at one shift. Only those that its neighbours leave open cost work."""
        characters = self._condition.characters
        place = bisect.bisect(self._sorted_shifts, shift)
        counts = np.zeros(len(characters), dtype=np.int64)
        undecided = np.arange(len(characters))
        if 0 < place < len(self._counted):
            below, above = self._counted[place - 1], self._counted[place]
            if below.poles == poles == above.poles:
                counts = below.counts.copy()
                undecided = np.flatnonzero(below.counts != above.counts)

        if len(undecided) > 0:
            matrices = self._condition.matrices(form[None])
            for k in undecided:
                turned = characters[k] * matrices.twisted[0]
                counts[k] = _negative_eigenvalues(matrices.plain[0] + turned + turned.conj().T)
        self._sorted_shifts.insert(place, shift)
        self._counted.insert(place, _AtShift(poles, counts))
        return counts


def _bisection_order(count: int) -> list[int]:
    """Return the numbers below `count`: the first and the last, and then the middle of every gap in turn."""
    order = sorted({0, count - 1})
    gaps = deque([(0, count - 1)])
    while gaps:
        low, high = gaps.popleft()
        if high - low > 1:
            middle = (low + high) // 2
            order.append(middle)
            gaps.extend([(low, middle), (middle, high)])
    return order


def _negative_eigenvalues(matrix: ComplexArray) -> int:
    """Return the number of negative eigenvalues of a Hermitian matrix, from its lower triangle.

    It is that of the pivots in the factorisation of Bunch and Kaufman, which overwrites the matrix.
    """
    if matrix.size == 0:
        return 0
    room = LAPACK_BLOCK * len(matrix)
    factors, pivots, _ = scipy.linalg.lapack.zhetrf(matrix.T, lwork=room, overwrite_a=True)
    # LAPACK marks both rows of a two-by-two pivot by negative numbers. It has one eigenvalue of each sign.
    single_pivots = factors.diagonal().real[pivots > 0]
    double_pivots = np.count_nonzero(pivots < 0) // 2
    return int(np.count_nonzero(single_pivots < 0) + double_pivots)

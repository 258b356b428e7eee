"""Counting the negative eigenvalues of small Hermitian matrices, eight at once.

Householder reflections make each matrix tridiagonal, which is as stable as finding its eigenvalues. By
Sylvester's law of inertia, the signs of its pivots then count them, as in a Sturm sequence.

Each lane of a vector holds one of the eight matrices. A complex entry takes two vectors, the real part first.
"""

import math
from typing import Any

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import inverse_root, load, splat, store

# This gives a row of zeros a direction, so that no lane needs a branch. Its square does not underflow.
ZERO_ROW_OFFSET = 1e-100


@kernel
def count_negatives(
    forms: FloatArray,
    fixed: ComplexArray,
    turned: ComplexArray,
    characters: ComplexArray,
    counts: IntArray,
    log_determinants: FloatArray,
) -> None:
    """Count the negative eigenvalues of the sum of U* form U, where U = fixed[d] + chi turned[d] for each d.

    The `forms` are symmetric, (forms, rows, rows), and the maps are (any, rows, n). The star is the conjugate
    transpose, and each character chi has the modulus 1. The counts are added to `counts`, and the logarithms
    of the determinants' sizes to `log_determinants`, which are both (forms, characters).
    """
    rows, n = fixed.shape[1:]
    form = np.empty((rows, rows, LANES))
    image = np.empty((n, rows, 2, LANES))
    # The matrix of chi is plain + chi twisted + (chi twisted)*.
    plain = np.empty((n, n, 2, LANES))
    twisted = np.empty((n, n, 2, LANES))
    batch = np.empty((n, n, 2, LANES))
    v = np.empty((n, 2, LANES))
    p = np.empty((n, 2, LANES))
    pivots = np.empty((n, LANES))
    for first in range(0, len(forms), LANES):
        used_lanes = min(LANES, len(forms) - first)
        for lane in range(LANES):
            # Spare lanes repeat the others.
            source = forms[first + lane % used_lanes]
            for i in range(rows):
                for j in range(rows):
                    form[i, j, lane] = source[i, j]
        _clear(plain)
        _clear(twisted)
        for d in range(len(fixed)):
            _apply_form(form, fixed[d], image)
            _add_overlaps(fixed[d], image, plain)
            _apply_form(form, turned[d], image)
            _add_overlaps(turned[d], image, plain)
            _add_overlaps(fixed[d], image, twisted)
        for number in range(len(characters)):
            _fill(batch, plain, twisted, characters[number])
            _find_pivots(batch, v, p, pivots)
            for lane in range(used_lanes):
                for row in range(n):
                    counts[first + lane, number] += pivots[row, lane] < 0
                    log_determinants[first + lane, number] += math.log(abs(pivots[row, lane]))


@inner
def _clear(array: FloatArray) -> None:
    for at in range(array.size // LANES):
        store(array, at, 0.0)


@inner
def _apply_form(form: FloatArray, columns: ComplexArray, image: FloatArray) -> None:
    """Set image[j] to the form times column j. Most of the columns' entries are zero, and are skipped."""
    rows, n = columns.shape
    _clear(image)
    for k in range(rows):
        for j in range(n):
            entry = columns[k, j]
            for part, factor in enumerate((entry.real, entry.imag)):
                if factor != 0:
                    for i in range(rows):
                        at = 2 * (j * rows + i) + part
                        store(image, at, load(image, at) + factor * load(form, k * rows + i))


@inner
def _add_overlaps(columns: ComplexArray, image: FloatArray, matrix: FloatArray) -> None:
    """Add to entry (i, j) of the matrix the conjugate of column i times image[j]."""
    rows, n = columns.shape
    for k in range(rows):
        for i in range(n):
            entry = columns[k, i]
            if entry != 0:
                for j in range(n):
                    real, imag = _load_complex(image, j * rows + k)
                    sum_real, sum_imag = _load_complex(matrix, i * n + j)
                    sum_real = sum_real + entry.real * real + entry.imag * imag
                    sum_imag = sum_imag + entry.real * imag - entry.imag * real
                    _store_complex(matrix, i * n + j, sum_real, sum_imag)


@inner
def _fill(batch: FloatArray, plain: FloatArray, twisted: FloatArray, chi: complex) -> None:
    """Write the lower triangle of plain + chi twisted + (chi twisted)* into the batch."""
    n = len(batch)
    for i in range(n):
        for j in range(i + 1):
            real, imag = _load_complex(plain, i * n + j)
            lower_real, lower_imag = _load_complex(twisted, i * n + j)
            upper_real, upper_imag = _load_complex(twisted, j * n + i)
            real = real + chi.real * (lower_real + upper_real) - chi.imag * (lower_imag + upper_imag)
            imag = imag + chi.real * (lower_imag - upper_imag) + chi.imag * (lower_real - upper_real)
            _store_complex(batch, i * n + j, real, imag)


@inner
def _find_pivots(batch: FloatArray, v: FloatArray, p: FloatArray, pivots: FloatArray) -> None:
    """Make each matrix tridiagonal, from the last row up, and fill `pivots` with its pivots."""
    n = len(batch)
    # What the elimination of the row below takes from this row's diagonal entry.
    taken = splat(0.0)
    for row in range(n - 1, -1, -1):
        pivot = load(batch, 2 * (row * n + row)) - taken
        store(pivots, row, pivot)
        if row > 0:
            taken = _reflect(batch, row, v, p) / pivot


@inner
def _load_complex(array: FloatArray, at: int) -> tuple[Any, Any]:
    """Return the real and the imaginary part of entry number `at`."""
    return load(array, 2 * at), load(array, 2 * at + 1)


@inner
def _store_complex(array: FloatArray, at: int, real: Any, imag: Any) -> None:
    """Set the real and the imaginary part of entry number `at`."""
    store(array, 2 * at, real)
    store(array, 2 * at + 1, imag)


@inner
def _reflect(batch: FloatArray, n: int, v: FloatArray, p: FloatArray) -> Any:
    """Apply the reflection that leaves one entry left of the diagonal in row n, and return its squared size.

    The reflection is 1 - weight v v*. Only the block A of the first n rows and columns is updated.
    """
    # v is the conjugate of the row, with its last entry lengthened by the row's norm.
    squared_norm = splat(0.0)
    for j in range(n):
        real, imag = _load_complex(batch, n * len(batch) + j)
        if j == n - 1:
            real += ZERO_ROW_OFFSET
        _store_complex(v, j, real, imag * -1.0)
        squared_norm += real * real + imag * imag
    real, imag = _load_complex(v, n - 1)
    squared_last = real * real + imag * imag
    norm_over_last = squared_norm * inverse_root(squared_norm) * inverse_root(squared_last)
    _store_complex(v, n - 1, real * (1 + norm_over_last), imag * (1 + norm_over_last))
    weight = 1 / (squared_norm + squared_last * norm_over_last)

    _multiply(batch, n, v, p)
    _update(batch, n, weight, v, p)
    return squared_norm


@inner
def _multiply(batch: FloatArray, n: int, v: FloatArray, p: FloatArray) -> None:
    """Set p = A v, from the lower triangle of the block A of the first n rows and columns."""
    for i in range(n):
        row = i * len(batch)
        vi_real, vi_imag = _load_complex(v, i)
        diagonal = load(batch, 2 * (row + i))
        pi_real = diagonal * vi_real
        pi_imag = diagonal * vi_imag
        for j in range(i):
            a_real, a_imag = _load_complex(batch, row + j)
            vj_real, vj_imag = _load_complex(v, j)
            pi_real = pi_real + a_real * vj_real - a_imag * vj_imag
            pi_imag = pi_imag + a_real * vj_imag + a_imag * vj_real
            # Entry (j, i) is the conjugate of entry (i, j).
            pj_real, pj_imag = _load_complex(p, j)
            pj_real = pj_real + a_real * vi_real + a_imag * vi_imag
            pj_imag = pj_imag + a_real * vi_imag - a_imag * vi_real
            _store_complex(p, j, pj_real, pj_imag)
        _store_complex(p, i, pi_real, pi_imag)


@inner
def _update(batch: FloatArray, n: int, weight: Any, v: FloatArray, p: FloatArray) -> None:
    """Reflect the block A on both sides, given p = A v.

    That subtracts v q* + q v*, where q = weight (p - overlap v) and overlap = weight (v* p) / 2. The vector q
    overwrites p.
    """
    overlap = splat(0.0)
    for i in range(n):
        vi_real, vi_imag = _load_complex(v, i)
        pi_real, pi_imag = _load_complex(p, i)
        overlap += vi_real * pi_real + vi_imag * pi_imag
    overlap *= 0.5 * weight
    for i in range(n):
        row = i * len(batch)
        vi_real, vi_imag = _load_complex(v, i)
        pi_real, pi_imag = _load_complex(p, i)
        qi_real = weight * (pi_real - overlap * vi_real)
        qi_imag = weight * (pi_imag - overlap * vi_imag)
        _store_complex(p, i, qi_real, qi_imag)
        for j in range(i + 1):
            a_real, a_imag = _load_complex(batch, row + j)
            vj_real, vj_imag = _load_complex(v, j)
            qj_real, qj_imag = _load_complex(p, j)
            a_real = a_real - vi_real * qj_real - vi_imag * qj_imag - qi_real * vj_real - qi_imag * vj_imag
            a_imag = a_imag - vi_imag * qj_real + vi_real * qj_imag - qi_imag * vj_real + qi_real * vj_imag
            _store_complex(batch, row + j, a_real, a_imag)

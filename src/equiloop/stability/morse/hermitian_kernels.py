"""Counting the negative eigenvalues of small Hermitian matrices, eight at once.

Householder reflections make each matrix tridiagonal, which is as stable as finding its eigenvalues. By
Sylvester's law of inertia, the signs of its pivots then count them, as in a Sturm sequence.

Each lane of a vector holds one of the eight matrices. A complex entry takes two vectors, the real part first.
"""

from typing import Any

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, inverse_root, is_negative, load, splat, store

# This gives a row of zeros a direction, so that no lane needs a branch. Its square does not underflow.
ZERO_ROW_OFFSET = 1e-100


@kernel
def count_negatives(plain: ComplexArray, twisted: ComplexArray, characters: ComplexArray) -> IntArray:
    """Return the number of negative eigenvalues of plain + chi twisted + (chi twisted)*, for each chi.

    `plain` and `twisted` are (matrices, n, n), and only the lower triangle of `plain` is read. The star is
    the conjugate transpose. The result is (characters, matrices).
    """
    matrices = plain.shape[0]
    n = plain.shape[1]
    counts = np.zeros((len(characters), matrices), dtype=np.int64)
    batch = np.zeros((n, n, 2, LANES))
    v = np.zeros((n, 2, LANES))
    p = np.zeros((n, 2, LANES))
    for first in range(0, matrices, LANES):
        used_lanes = min(LANES, matrices - first)
        for number in range(len(characters)):
            for lane in range(LANES):
                # Spare lanes repeat the others.
                source = first + lane % used_lanes
                _fill_lane(batch, lane, plain[source], twisted[source], characters[number])
            negatives = _negative_pivots(batch, v, p)
            for lane in range(used_lanes):
                counts[number, first + lane] = in_lane(negatives, lane)
    return counts


@inner
def _fill_lane(
    batch: FloatArray, lane: int, plain: ComplexArray, twisted: ComplexArray, chi: complex
) -> None:
    """Write the lower triangle of plain + chi twisted + (chi twisted)* into one lane of the batch."""
    for i in range(len(batch)):
        for j in range(i + 1):
            value = plain[i, j] + chi * twisted[i, j] + (chi * twisted[j, i]).conjugate()
            batch[i, j, 0, lane] = value.real
            batch[i, j, 1, lane] = value.imag


@inner
def _negative_pivots(batch: FloatArray, v: FloatArray, p: FloatArray) -> Any:
    """Make each matrix tridiagonal, from the last row up, and return its number of negative pivots."""
    n = len(batch)
    negatives = splat(0.0)
    # What the elimination of the row below takes from this row's diagonal entry.
    taken = splat(0.0)
    for row in range(n - 1, -1, -1):
        pivot = load(batch, 2 * (row * n + row)) - taken
        negatives += is_negative(pivot)
        if row > 0:
            taken = _reflect(batch, row, v, p) / pivot
    return negatives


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

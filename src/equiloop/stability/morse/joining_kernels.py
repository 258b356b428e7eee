"""The negative eigenvalues of small Hermitian matrices, eight at once."""

from typing import Any

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.vectors import in_lane, inverse_root, is_negative, load, splat, store

# Gives a zero column a direction, so that no lane needs a branch. Its square does not underflow.
TINY = 1e-100


@inner
def _complex(array: FloatArray, at: int) -> tuple[Any, Any]:
    return load(array, 2 * at), load(array, 2 * at + 1)


@inner
def _put(array: FloatArray, at: int, real: Any, imaginary: Any) -> None:
    store(array, 2 * at, real)
    store(array, 2 * at + 1, imaginary)


@inner
def _reflect(matrix: FloatArray, n: int, v: FloatArray, p: FloatArray) -> Any:
    """Clear row n of the lower triangle but for its last entry, by Householder's reflection.

    Returns the squared size of that entry.
    """
    square = splat(0.0)
    for j in range(n):
        re, im = _complex(matrix, n * len(matrix) + j)
        re += TINY * (j == n - 1)
        _put(v, j, re, im * -1.0)
        _put(p, j, 0.0, 0.0)
        square += re * re + im * im
    re, im = _complex(v, n - 1)
    last = re * re + im * im
    ratio = square * inverse_root(square) * inverse_root(last)
    _put(v, n - 1, re * (1 + ratio), im * (1 + ratio))
    # The reflection is 1 - weight v v*. It changes the matrix by -(v p* + p v*), with p as below.
    weight = 1 / (square + last * ratio)
    for i in range(n):
        (vr, vi), row = _complex(v, i), i * len(matrix)
        diagonal = load(matrix, 2 * (row + i))
        sr, si = diagonal * vr, diagonal * vi
        for j in range(i):
            (ar, ai), (ur, ui), (pr, pi) = _complex(matrix, row + j), _complex(v, j), _complex(p, j)
            sr, si = sr + ar * ur - ai * ui, si + ar * ui + ai * ur
            _put(p, j, pr + ar * vr + ai * vi, pi + ar * vi - ai * vr)
        _put(p, i, sr, si)
    overlap = splat(0.0)
    for i in range(n):
        (vr, vi), (pr, pi) = _complex(v, i), _complex(p, i)
        overlap += vr * pr + vi * pi
    overlap *= 0.5 * weight
    for i in range(n):
        (vr, vi), (pr, pi), row = _complex(v, i), _complex(p, i), i * len(matrix)
        pr, pi = weight * (pr - overlap * vr), weight * (pi - overlap * vi)
        _put(p, i, pr, pi)
        for j in range(i + 1):
            (ar, ai), (ur, ui), (qr, qi) = _complex(matrix, row + j), _complex(v, j), _complex(p, j)
            ar, ai = ar - vr * qr - vi * qi - pr * ur - pi * ui, ai - vi * qr + vr * qi - pi * ur + pr * ui
            _put(matrix, row + j, ar, ai)
    return square


@kernel
def count_negatives(plain: ComplexArray, twisted: ComplexArray, characters: ComplexArray) -> IntArray:
    """Of plain + chi twisted + its adjoint, (characters, matrices). The first two are (matrices, n, n).

    Reflections make each tridiagonal, which is as stable as finding its eigenvalues, and the signs of its
    pivots then count them (Sturm).
    """
    total, n = plain.shape[0], plain.shape[1]
    counts = np.zeros((len(characters), total), dtype=np.int64)
    matrix, v, p = np.zeros((n, n, 2, 8)), np.zeros((n, 2, 8)), np.zeros((n, 2, 8))
    for first in range(0, total, 8):
        lanes = min(8, total - first)
        for number in range(len(characters)):
            chi = characters[number]
            for lane in range(8):
                a, b = plain[first + lane % lanes], twisted[first + lane % lanes]
                for i in range(n):
                    for j in range(i + 1):
                        value = a[i, j] + chi * b[i, j] + (chi * b[j, i]).conjugate()
                        matrix[i, j, 0, lane], matrix[i, j, 1, lane] = value.real, value.imag
            negatives, taken = splat(0.0), splat(0.0)
            for row in range(n - 1, -1, -1):
                pivot = load(matrix, 2 * (row * n + row)) - taken
                negatives += is_negative(pivot)
                if row:
                    taken = _reflect(matrix, row, v, p) / pivot
            for lane in range(lanes):
                counts[number, first + lane] = in_lane(negatives, lane)
    return counts

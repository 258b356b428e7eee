"""Every guess that the trusted part is handed, and the checks of its type, shape and range.

The inequalities of a proof refuse a guess with bad values. They cannot refuse one of a bad form: NumPy
broadcasts an array of the wrong shape, and rounds a ball that is put into an array of doubles, without an
error. So each guess is checked where it enters, before any other use: in `Symmetry`, `Loop`, `Existence`
or `Hessian.count`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import acb

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.limits import MAX_PROOF_SAMPLES, MAX_PROOF_TERMS
from equiloop.proof.trusted.balls import Balls
from equiloop.proof.trusted.conditions import Condition, require


class Frame(NamedTuple):
    """The rotation from standard axes to the problem's, and a point group that then holds each rho.

    `turns` is CUBE, ICOSAHEDRON, or the number of sides of a prism about the z axis.
    """

    quaternion: tuple[float, ...]
    turns: int


class Grid(NamedTuple):
    """How many points to take in the angle 2 pi t / T, and the half-width of a strip about it."""

    points: int
    strip: float


class Vectors(NamedTuple):
    """For one class of variations, as columns on its terms."""

    falling: ComplexArray  # directions in which the action falls
    eigenvectors: ComplexArray  # with every eigenvalue of (P18) that is large in modulus
    eigenvalues: FloatArray
    odd: Sequence[bool]  # for each eigenvector, whether s reverses it


class Spectrum(NamedTuple):
    """The top harmonic of the Hessian's finite part, a gap about zero, vectors, and the fields to use."""

    top: int
    gap: float
    vectors: Sequence[Vectors]
    fields: Sequence[int]  # places in `symmetry_fields`


def check_frame(frame: Frame) -> None:
    """`point_group` knows which numbers name a group."""
    _expect(isinstance(frame, Frame))
    _expect(_is_list(frame.quaternion) and len(frame.quaternion) == 4)
    _expect(all(map(_is_finite, frame.quaternion)) and any(frame.quaternion))
    _expect(type(frame.turns) is int)


def check_series(series: Balls, bodies: int, dim: int) -> None:
    """A loop's Fourier coefficients: those of the centre, or of the loop that is compared with it."""
    _expect(type(series) is np.ndarray and series.shape[1:] == (bodies, dim) and len(series) > 0)
    _expect(all(isinstance(entry, acb) and entry.is_finite() for entry in series.flat))


def check_frequency(nu: float) -> None:
    _expect(_is_finite(nu) and nu > 0)


def check_grid(grid: Grid) -> None:
    _expect(isinstance(grid, Grid))
    _expect(_is_whole(grid.points, 1, MAX_PROOF_SAMPLES))
    _expect(_is_finite(grid.strip) and grid.strip > 0)


def check_spectrum(spectrum: Spectrum, fields: int, shifts: int) -> None:
    """There are so many `fields` to choose from. The vectors wait for `check_vectors`."""
    _expect(isinstance(spectrum, Spectrum))
    _expect(_is_whole(spectrum.top, 0, MAX_PROOF_TERMS * shifts))
    _expect(_is_finite(spectrum.gap) and spectrum.gap > 0)
    _expect(_is_list(spectrum.fields))
    _expect(all(type(place) is int and place in range(fields) for place in spectrum.fields))
    _expect(len(set(spectrum.fields)) == len(spectrum.fields))


def check_vectors(guesses: Sequence[Vectors], sizes: Sequence[int]) -> None:
    """`sizes` has the number of terms in each class that is counted."""
    _expect(_is_list(guesses) and len(guesses) == len(sizes))
    for guess, size in zip(guesses, sizes, strict=True):
        _expect(isinstance(guess, Vectors))
        for columns in (guess.falling, guess.eigenvectors):
            _expect(_is_finite_array(columns, float, complex) and columns.ndim == 2)
            _expect(len(columns) == size and columns.shape[1] <= size)
        count = guess.eigenvectors.shape[1]
        _expect(_is_finite_array(guess.eigenvalues, float) and guess.eigenvalues.shape == (count,))
        _expect(_is_list(guess.odd) and len(guess.odd) == count)
        _expect(all(type(each) is bool for each in guess.odd))


def _expect(holds: bool) -> None:
    require(holds, Condition.WELL_FORMED_GUESS)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _is_whole(value: object, lowest: int, highest: int) -> bool:
    return type(value) is int and lowest <= value <= highest


def _is_finite(value: object) -> bool:
    return type(value) is int or (isinstance(value, float) and math.isfinite(value))


def _is_finite_array(value: object, *kinds: type) -> bool:
    """A subclass will not do, since a matrix or a masked array has an arithmetic of its own."""
    return type(value) is np.ndarray and value.dtype in kinds and bool(np.isfinite(value).all())

"""Arithmetic on NumPy arrays of Arb's balls.

A ball is a midpoint and a radius that are certain to enclose the true number; `arb` is real and `acb`
complex. A ball counts as an upper bound if its upper end is one, and as a lower bound if its lower end is
one.
"""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
from flint import acb, acb_mat, arb
from numpy.typing import NDArray

from equiloop.proof.trusted.conditions import Condition, require

Balls: TypeAlias = NDArray[Any]

# A smaller number is still a finite double once it has been rounded up to a short decimal.
LARGEST_BOUND = 1e308


def balls(numbers: Any, kind: Any = acb) -> Balls:
    """Return an array of the same shape, with each number converted to a ball of that `kind`."""
    return np.frompyfunc(kind, 1, 1)(numbers)


def identity(size: int) -> Balls:
    """Return the identity matrix, in complex balls."""
    return balls(np.eye(size, dtype=int))


def real(values: Balls) -> Balls:
    """Return the real parts."""
    return np.frompyfunc(lambda value: value.real, 1, 1)(values)


def squares(values: Balls) -> Balls:
    """Return the squares of the moduli."""
    moduli = np.abs(values)
    # Arb's power of a ball that holds zero would be a NaN.
    return moduli * moduli


def root(square: arb) -> arb:
    """Return the square root of a number that is not negative, though its ball may reach below zero."""
    return square.nonnegative_part().sqrt()


def length(values: Balls) -> arb:
    """Return the Euclidean norm of all the entries, which for a matrix is its Frobenius norm."""
    # The sum of no entries would be Python's 0, and not a ball.
    return root(arb(0) + squares(values).sum())


def lengths(rows: Balls) -> Balls:
    """Return the `length` of each item along the first axis."""
    sums = squares(rows.reshape(len(rows), -1)).sum(axis=1)
    return np.frompyfunc(root, 1, 1)(sums)


def least(values: Iterable[arb]) -> arb:
    """Return a lower bound on all the values."""
    result = arb.pos_inf()
    for value in values:
        result = result.min(value.lower())
    return result


def greatest(values: Iterable[arb]) -> arb:
    """Return an upper bound on all the values."""
    return -least(-value for value in values)


def decimal_above(value: arb, digits: int) -> float:
    """Return a number of so many `digits` that exceeds `value`, both as a decimal and as a double."""
    require(abs(value) < LARGEST_BOUND, Condition.IN_RANGE)
    # Two doubles above the ball's upper end. That the result exceeds the ball is verified below.
    guess = math.nextafter(math.nextafter(float(value.upper()), math.inf), math.inf)
    decimal = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(guess)
    require(value < arb(str(decimal)) and value < float(decimal), Condition.IN_RANGE)
    return float(decimal)


def product(left: Balls, right: Balls) -> Balls:
    """Return the product of two matrices. Arb's own is much faster than NumPy's `@` on balls."""
    result = _as_matrix(left) * _as_matrix(right)
    return np.fromiter(result.entries(), object).reshape(len(left), right.shape[1])


def _as_matrix(values: Balls) -> acb_mat:
    return acb_mat(len(values), values.shape[1], values.ravel().tolist())


def transform(values: Balls, *, inverse: bool = False) -> Balls:
    """Return the discrete Fourier transform along the first axis: the sums of v_j exp(-2 pi i j k / N).

    The `inverse` has the other sign in the exponent, and divides by N.
    """
    columns = values.reshape(len(values), -1).T.tolist()
    spectra = chain.from_iterable(acb.dft(column, inverse) for column in columns)
    return np.fromiter(spectra, object).reshape(-1, len(values)).T.reshape(values.shape)


def fast_length(count: int) -> int:
    """Return the least length of at least `count` that is 2, 3 or 5 times a power of two.

    Those are quick to transform.
    """
    candidates = []
    for candidate in (2, 3, 5):
        while candidate < count:
            candidate *= 2
        candidates.append(candidate)
    return min(candidates)

"""Arrays of balls. An upper bound is a ball whose upper end is one, and a lower bound likewise."""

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
    return np.frompyfunc(kind, 1, 1)(numbers)


def real(values: Balls) -> Balls:
    return np.frompyfunc(lambda value: value.real, 1, 1)(values)


def squares(values: Balls) -> Balls:
    """Of the moduli. Arb's power of a ball that holds zero would be a NaN."""
    moduli = np.abs(values)
    return moduli * moduli


def root(square: arb) -> arb:
    """Of a number that is known not to be negative."""
    return square.nonnegative_part().sqrt()


def length(values: Balls) -> arb:
    """The Euclidean norm of all the entries."""
    return root(arb(0) + squares(values).sum())


def lengths(rows: Balls) -> Balls:
    return np.frompyfunc(root, 1, 1)(squares(rows.reshape(len(rows), -1)).sum(axis=1))


def least(values: Iterable[arb]) -> arb:
    result = arb.pos_inf()
    for value in values:
        result = result.min(value.lower())
    return result


def greatest(values: Iterable[arb]) -> arb:
    return -least(-value for value in values)


def above(value: arb, digits: int) -> float:
    """A short decimal that exceeds `value`, and so does the double that stands for it."""
    require(abs(value) < LARGEST_BOUND, Condition.IN_RANGE)
    guess = math.nextafter(math.nextafter(float(value.upper()), math.inf), math.inf)
    decimal = Context(prec=digits, rounding=ROUND_CEILING).create_decimal(guess)
    require(value < arb(str(decimal)) and value < float(decimal), Condition.IN_RANGE)
    return float(decimal)


def product(left: Balls, right: Balls) -> Balls:
    first, second = (acb_mat(len(each), each.shape[1], each.ravel().tolist()) for each in (left, right))
    return np.fromiter((first * second).entries(), object).reshape(len(left), right.shape[1])


def transform(values: Balls, inverse: bool = False) -> Balls:
    """The discrete Fourier transform along the first axis: the sums of v_j exp(-2 pi i j k / N)."""
    columns = values.reshape(len(values), -1).T.tolist()
    spectra = chain.from_iterable(acb.dft(column, inverse) for column in columns)
    return np.fromiter(spectra, object).reshape(-1, len(values)).T.reshape(values.shape)


def fast_length(count: int) -> int:
    """At least `count`, and quick to transform."""
    return min(base << (-(-count // base) - 1).bit_length() for base in (2, 3, 5))


def identity(size: int) -> Balls:
    return balls(np.eye(size, dtype=int))

"""Counting the negative eigenvalues of a Hermitian matrix diag(d) - X, from a few approximate eigenvectors.

The matrix is never factorised: all that is needed of X is its products with those vectors. Where d > 0, the
negative eigenvalues are as many as the eigenvalues above 1 of the pencil X v = value diag(d) v.
`diagonal` is d throughout, with the shape (size,).

The numbers are Arb's *balls*, each a midpoint and a radius that enclose the true value. `length` is the
Frobenius norm, and (P17) to (P19) are equations of docs/how/derivation.md.
"""

from typing import NamedTuple

import numpy as np
from flint import arb

from equiloop.proof.trusted.balls import Balls, balls, identity, length, product, root, squares
from equiloop.proof.trusted.conditions import Condition, require


class Trial(NamedTuple):
    """Some trial `vectors` as columns, (size, count), and their `images` under X."""

    vectors: Balls
    images: Balls


def negative_at_least(diagonal: Balls, trial: Trial) -> int:
    """Return a lower bound on the number of negative eigenvalues: the number of trial vectors (P17).

    The quadratic form must be near minus the identity on those vectors, and so negative on their whole span.
    """
    vectors, images = trial
    form = product(vectors.T.conj(), diagonal[:, None] * vectors - images)
    require(length(form + identity(len(form))) < 1, Condition.EIGENVALUES_COUNTED)
    return len(form)


def eigenvalue_error(diagonal: Balls, trial: Trial, values: Balls) -> arb:
    """Return a distance within which each of the `values` has its own eigenvalue of the pencil (P18).

    The trial vectors are the approximate eigenvectors, one for each value. The caller must have shown that
    d > 0, since the vectors are measured in the norm sqrt(v* diag(d) v).
    """
    vectors, images = trial
    require(vectors.shape == (len(diagonal), *values.shape), Condition.WELL_FORMED_GUESS)
    weighted = diagonal[:, None] * vectors
    gram = product(vectors.T.conj(), weighted)
    # No unit combination of the vectors has a smaller square in that d-weighted norm.
    least_square = 1 - length(gram - identity(len(values)))
    require(least_square > 0, Condition.EIGENVALUES_COUNTED)
    residuals = images - weighted * values
    return root((squares(residuals).sum(axis=1) / diagonal).sum() / least_square)


def places_reaching_one(diagonal: Balls, trial: Trial, guesses: Balls, sum_of_squares: arb) -> list[int]:
    """Return the places of the trial vectors whose eigenvalues of the pencil may reach 1 (P19).

    Their number is an upper bound on the number of eigenvalues of diag(d) - X that are not positive.

    `guesses` has an approximate eigenvalue for each trial vector, and `sum_of_squares` is the sum of the
    squares of all the pencil's eigenvalues. Taking the guessed ones' squares from that sum must leave less
    than 1, which shows that no eigenvalue without a trial vector reaches 1.
    """
    require(all(entry > 0 for entry in diagonal), Condition.TAIL_POSITIVE)
    values = balls(guesses, arb)
    error = eigenvalue_error(diagonal, trial, values)
    least_moduli = np.array([(abs(value) - error).lower().max(0) for value in values])
    require(sum_of_squares - squares(least_moduli).sum() < 1, Condition.EIGENVALUES_COUNTED)
    # A ball that straddles 1 is neither below 1 nor at least 1. It must be counted, hence the "not".
    return [place for place, value in enumerate(values) if not value + error < 1]

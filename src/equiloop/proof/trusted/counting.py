"""Counting the negative eigenvalues of diag(d) - X, for a Hermitian X, from a few eigenvectors."""

from typing import NamedTuple

import numpy as np
from flint import arb

from equiloop.proof.trusted.balls import Balls, balls, identity, length, product, root, squares
from equiloop.proof.trusted.conditions import Condition, require


class Trial(NamedTuple):
    """Some columns `vectors`, and X times them."""

    vectors: Balls
    images: Balls


def negative_at_least(diagonal: Balls, trial: Trial) -> int:
    """The form is negative on the span of the vectors, if it is near minus the identity there (P17)."""
    vectors, images = trial
    form = product(vectors.T.conj(), diagonal[:, None] * vectors - images)
    require(length(form + identity(len(form))) < 1, Condition.EIGENVALUES_COUNTED)
    return len(form)


def eigenvalue_error(diagonal: Balls, trial: Trial, values: Balls) -> arb:
    """Distinct eigenvalues of X v = value diag(d) v lie within this of the `values` (P18)."""
    vectors, images = trial
    require(vectors.shape == (len(diagonal), *values.shape), Condition.WELL_FORMED_GUESS)
    weighted = diagonal[:, None] * vectors
    floor = 1 - length(product(vectors.T.conj(), weighted) - identity(len(values)))
    require(floor > 0, Condition.EIGENVALUES_COUNTED)
    return root((squares(images - weighted * values).sum(axis=1) / diagonal).sum() / floor)


def nonpositive_at_most(diagonal: Balls, trial: Trial, guesses: Balls, sum_of_squares: arb) -> list[int]:
    """The vectors whose eigenvalues may reach 1. No eigenvalue without a vector does (P19).

    `sum_of_squares` is that of all the eigenvalues of X v = value diag(d) v.
    """
    require(all(entry > 0 for entry in diagonal), Condition.TAIL_POSITIVE)
    values = balls(guesses, arb)
    error = eigenvalue_error(diagonal, trial, values)
    known = np.array([(abs(value) - error).lower().max(0) for value in values])
    require(sum_of_squares - squares(known).sum() < 1, Condition.EIGENVALUES_COUNTED)
    return [place for place, value in enumerate(values) if not value + error < 1]

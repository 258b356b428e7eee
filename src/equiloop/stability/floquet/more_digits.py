"""When the multipliers of double precision do not suffice, and which calculation in more digits follows.

Multipliers are given by their logarithms, so errors are relative. An *evaluation* is one computation of all
the multipliers, and several of them show the error. `precise_monodromy.py` has the calculations.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.errors import CollisionError
from equiloop.stability.floquet.precise_monodromy import Monodromy, logs_from_exact_arcs
from equiloop.stability.floquet.reduction import Reduction
from equiloop.stability.floquet.verdict import (
    LARGEST_ERROR,
    NEARLY_JORDAN,
    ROUNDING_PER_ARC,
    Verdict,
    are_isolated,
    errors_from_changes,
    rounding_floor,
    verdict_of,
)
from equiloop.stability.linearisation import Linearisation

# The bits of the monodromy matrix along the eigenvectors of Jordan blocks. They put such multipliers well
# within `ON_CIRCLE` of their true values.
JORDAN_BITS = 70
# The bits if the verdict is still in doubt. They show a growth of about 1e-10.
LAST_RESORT_BITS = 100
# With a multiplier above e to this power, or 2^72, those bits leave the smaller multipliers too few digits.
LARGEST_LOG_IN_ONE_MATRIX = 50
# The errors in more digits are those of a rougher evaluation, and up to 160 times too large in a Jordan
# block. So a growth above this share of its error may well be real.
SUSPECT_SHARE = 1 / 50
# For exact arcs, the orbit is closed to this defect. A multiplier can be 1e9 times as sensitive to it.
ARCS_DEFECT = 1e-17
# Otherwise it is closed to this many bits more than the matrix is to have.
CLOSING_BITS = 2


class Estimate(NamedTuple):
    """The non-trivial multipliers of one reduction, as the logarithms of their roots, with errors."""

    logs: ComplexArray
    errors: FloatArray
    reduction: Reduction

    @property
    def verdict(self) -> Verdict:
        return verdict_of(self.logs, self.errors)

    @property
    def nearly_jordan(self) -> NDArray[np.bool_]:
        """Which multipliers coincide with another, and have the large errors of a Jordan block."""
        return ~are_isolated(self.logs, self.errors) & (self.errors > NEARLY_JORDAN)

    @property
    def deciding_error(self) -> float:
        """The relative error of the largest multiplier if the orbit is unstable, and else the greatest."""
        is_unstable = self.verdict is Verdict.UNSTABLE
        error_of_root = self.errors[self.logs.real.argmax()] if is_unstable else self.errors.max()
        return float(self.reduction.power * error_of_root)

    @property
    def has_rough_growth(self) -> bool:
        """Whether the orbit is unstable, and its largest multiplier has too few digits."""
        return self.verdict is Verdict.UNSTABLE and self.deciding_error >= LARGEST_ERROR


def in_enough_digits(estimate: Estimate, linearisation: Linearisation) -> Estimate:
    """Return the `estimate` of double precision, or a better one if that is needed and can be had.

    The remedies come in the order of their cost. Multipliers that nearly coincide get one even if they pass
    for stable, since they may hide a growth, and the verdict must not depend on rounding.
    """
    if not linearisation.flow.supports(MultiplePrecision):
        return estimate
    # The precise flow cannot follow several very close bodies at once.
    with suppress(CollisionError):
        if estimate.has_rough_growth:
            estimate = _from_exact_arcs(estimate, linearisation)
        if estimate.verdict is not Verdict.UNSTABLE and estimate.nearly_jordan.any():
            estimate = _along_jordan_blocks(estimate, linearisation, JORDAN_BITS)
        if _has_doubtful_jordan_block(estimate):
            estimate = _along_jordan_blocks(estimate, linearisation, LAST_RESORT_BITS)
        if estimate.verdict is Verdict.UNDECIDED or estimate.has_rough_growth:
            estimate = _from_whole_matrix(estimate, linearisation)
    return estimate


def _from_exact_arcs(estimate: Estimate, linearisation: Linearisation) -> Estimate:
    """Return the estimate from arcs whose matrices have most of the digits of a double."""
    closed = linearisation.precise(ARCS_DEFECT)
    reduction, evaluations = logs_from_exact_arcs(closed)
    floor = rounding_floor(evaluations[0], len(closed.mesh.nodes))
    return _more_accurate(estimate, reduction, evaluations, floor)


def _from_whole_matrix(estimate: Estimate, linearisation: Linearisation) -> Estimate:
    """Return the estimate from a matrix that has the most bits in every direction."""
    if estimate.reduction.power * estimate.logs.real.max() > LARGEST_LOG_IN_ONE_MATRIX:
        return estimate
    monodromy = Monodromy(linearisation.precise(_goal_for(LAST_RESORT_BITS)))
    evaluations = monodromy.log_multipliers(monodromy.all_directions(), LAST_RESORT_BITS)
    return _more_accurate(estimate, monodromy.reduction, evaluations)


def _along_jordan_blocks(estimate: Estimate, linearisation: Linearisation, bits: int) -> Estimate:
    """Return the estimate from a matrix that has so many `bits` along the Jordan blocks' eigenvectors."""
    monodromy = Monodromy(linearisation.precise(_goal_for(bits)))
    multipliers = np.exp(estimate.reduction.power * estimate.logs[estimate.nearly_jordan])
    evaluations = monodromy.log_multipliers(monodromy.eigenvectors(multipliers), bits)
    return _more_accurate(estimate, monodromy.reduction, evaluations)


def _has_doubtful_jordan_block(estimate: Estimate) -> bool:
    """Say whether a Jordan block may be what leaves the verdict undecided, or may hide a growth."""
    if estimate.verdict is Verdict.STABLE:
        is_suspect = estimate.logs.real > SUSPECT_SHARE * estimate.errors
        return bool((estimate.nearly_jordan & is_suspect).any())
    return estimate.verdict is Verdict.UNDECIDED and bool(estimate.nearly_jordan.any())


def _goal_for(bits: int) -> float:
    """Return the defect to which an orbit is closed for a matrix of so many bits."""
    return 2.0 ** -(bits + CLOSING_BITS)


def _more_accurate(
    known: Estimate,
    reduction: Reduction,
    evaluations: list[ComplexArray],
    floor: float | FloatArray = ROUNDING_PER_ARC,
) -> Estimate:
    """Return the `known` estimate or that of some new `evaluations`, whichever has less error."""
    logs, *others = evaluations
    new = Estimate(logs, errors_from_changes(logs, others) + floor, reduction)
    return new if new.deciding_error < known.deciding_error else known

"""When the multipliers of double precision do not suffice, and which calculation in more digits follows.

Multipliers are given by their logarithms, so errors are relative. An *evaluation* is one computation of all
the multipliers, and several of them show the error. `precise_monodromy.py` has the calculations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.precision import MultiplePrecision
from equiloop.errors import CollisionError
from equiloop.stability.floquet.precise_monodromy import ARC_BITS, Monodromy, logs_from_exact_arcs
from equiloop.stability.floquet.reduction import Reduction
from equiloop.stability.floquet.verdict import (
    LARGEST_ERROR,
    NEARLY_JORDAN,
    ROUNDING_PER_ARC,
    Verdict,
    are_isolated,
    errors_from_changes,
    verdict_of,
)
from equiloop.stability.linearisation import Linearisation

# The bits of the monodromy matrix along the eigenvectors of Jordan blocks. They put such multipliers well
# within `ON_CIRCLE` of their true values.
JORDAN_BITS = 70
# The bits if the verdict is still in doubt. They show a growth of about 1e-10.
LAST_RESORT_BITS = 100
# The errors in more digits are those of a rougher evaluation, and up to 160 times too large in a Jordan
# block. So a growth above this share of its error may well be real.
SUSPECT_SHARE = 1 / 50
# The orbit is closed to this many bits more than the matrix is to have.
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


def in_enough_digits(estimate: Estimate, linearisation: Linearisation) -> Estimate:
    """Return the `estimate` of double precision, or a better one if that is needed and can be had."""
    if not linearisation.flow.supports(MultiplePrecision):
        return estimate
    try:
        if estimate.verdict is Verdict.UNSTABLE:
            return _with_accurate_growth(estimate, linearisation)
        return _with_sure_verdict(estimate, linearisation)
    except CollisionError:
        return estimate  # The precise flow cannot follow several very close bodies at once.


def _with_accurate_growth(estimate: Estimate, linearisation: Linearisation) -> Estimate:
    """Return an estimate for an unstable orbit in which the largest multiplier has enough digits."""
    largest = estimate.logs.real.argmax()
    if estimate.reduction.power * estimate.errors[largest] < LARGEST_ERROR:
        return estimate
    closed = linearisation.precise(_goal_for(ARC_BITS))
    reduction, evaluations = logs_from_exact_arcs(closed)
    floor = ROUNDING_PER_ARC * len(closed.mesh.nodes) * (1 + np.abs(evaluations[0].real))
    return _more_accurate(estimate, reduction, evaluations, floor)


def _with_sure_verdict(estimate: Estimate, linearisation: Linearisation) -> Estimate:
    """Return an estimate whose verdict is decided, if any is, and does not depend on rounding.

    Multipliers that nearly coincide may hide a growth that more digits would show. Rounding then decides
    whether they pass for stable, and one orbit must have one verdict.
    """
    if estimate.nearly_jordan.any():
        estimate = _along_jordan_blocks(estimate, linearisation, JORDAN_BITS)
    if _has_doubtful_jordan_block(estimate):
        estimate = _along_jordan_blocks(estimate, linearisation, LAST_RESORT_BITS)
    if estimate.verdict is Verdict.UNDECIDED:
        monodromy = Monodromy(linearisation.precise(_goal_for(LAST_RESORT_BITS)))
        evaluations = monodromy.log_multipliers(monodromy.all_directions(), LAST_RESORT_BITS)
        estimate = _more_accurate(estimate, monodromy.reduction, evaluations)
    return estimate


def _along_jordan_blocks(estimate: Estimate, linearisation: Linearisation, bits: int) -> Estimate:
    """Return the estimate from a matrix that has so many `bits` along the Jordan blocks' eigenvectors."""
    monodromy = Monodromy(linearisation.precise(_goal_for(bits)))
    multipliers = np.exp(estimate.reduction.power * estimate.logs[estimate.nearly_jordan])
    evaluations = monodromy.log_multipliers(monodromy.eigenvectors(multipliers), bits)
    return _more_accurate(estimate, monodromy.reduction, evaluations)


def _has_doubtful_jordan_block(estimate: Estimate) -> bool:
    """Say whether an orbit that is not known to be unstable has a Jordan block with a suspect growth."""
    is_suspect = estimate.logs.real > SUSPECT_SHARE * estimate.errors
    return estimate.verdict is not Verdict.UNSTABLE and bool((estimate.nearly_jordan & is_suspect).any())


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
    errors = errors_from_changes(logs, others) + floor
    # The known errors are those of roots, and the new ones those of the multipliers themselves.
    if errors.max() < known.reduction.power * known.errors.max():
        return Estimate(logs, errors, reduction)
    return known

"""Guessing what the count of the Hessian's eigenvalues needs: a finite part, a gap and some trial vectors.

The *finite part* is the action's Hessian truncated at the harmonic `top`, and the *tail* is the rest. It
splits into symmetry *classes*, each numbered by its `character`, and in each has the form diag(weights) - X.
The *reduced* weights are lowered to allow for the tail. A *gap* is the half-width of an interval about zero
that holds only the eigenvalues that symmetry makes zero. `trusted.hessian` says more, and (P15) and the like
are equations of docs/how/derivation.md.

Each low eigenvalue of the Hessian is bracketed in double precision: from
below by the finite part with its reduced weights, and from above by Rayleigh and Ritz's method. The finite
part grows until the brackets show a gap about zero.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.limits import MAX_PROOF_BALLS, MAX_PROOF_TERMS
from equiloop.proof.eigenvectors import SAFETY_FACTOR, Eigenpairs, dominant_eigenpairs
from equiloop.proof.trusted.conditions import Condition, Unproved, require
from equiloop.proof.trusted.guesses import Spectrum, Vectors
from equiloop.proof.trusted.hessian import WIDEST_GAP, Hessian, TidalTensor

# An eigenvalue of the Hessian nearer zero than this cannot be counted with vectors in double precision.
_UNRESOLVED_EIGENVALUE = 1e-9
# The proof's radius is inversely proportional to the gap among the equivariant loops. So that gap is accepted
# only once it is this share of the true one. Among all loops, any gap will do.
_LEAST_SHARE_OF_GAP = 0.25

# The finite part's top harmonic grows by this factor after each failed bracketing, and by its root while the
# tail's bound is too poor to try one.
_TOP_GROWTH = 1.25
# That bound is too poor if it lowers any weight by this share,
_MOST_LOSS = 0.5
# or by this share a weight in the lowest third of the harmonics.
_MOST_LOSS_OF_LOW_TERMS = 0.1


@dataclass(frozen=True, eq=False)
class _ClassSpectrum:
    """Brackets on the Hessian's lowest eigenvalues in one class, and the vectors that give them."""

    pairs: Eigenpairs
    upper_bounds: FloatArray  # the Ritz values
    ritz_vectors: ComplexArray  # as columns, each of norm 1

    @staticmethod
    def of(hessian: Hessian, table: ComplexArray, character: int) -> _ClassSpectrum:
        pairs = dominant_eigenpairs(hessian, table, character)
        is_even = ~pairs.is_odd
        even = pairs.vectors[:, is_even]
        # On the span of these vectors, the squared norm is `gram` and X is diagonal.
        gram = even.conj().T @ (hessian.weights(character).astype(float)[:, None] * even)
        ritz_values, mixing = scipy.linalg.eigh(gram - np.diag(pairs.values[is_even]), gram)
        return _ClassSpectrum(pairs, ritz_values, even @ mixing)

    @property
    def lower_bounds(self) -> FloatArray:
        """The lower ends of the brackets. Vectors that a time reversal negates are not equivariant."""
        return 1 - self.pairs.values[~self.pairs.is_odd]

    def trial_vectors(self, gap: float) -> Vectors:
        """Return the vectors for a gap, scaled as (P17) and (P18) need them."""
        # The directions in which the action falls, whose eigenvalues are certain to lie below the gap.
        is_falling = self.upper_bounds < -gap
        needed = self.pairs.first(self.pairs.needed_for(gap))
        return Vectors(
            falling=self.ritz_vectors[:, is_falling] / np.sqrt(-self.upper_bounds[is_falling] - gap),
            eigenvectors=needed.vectors / math.sqrt(1 - gap),
            eigenvalues=needed.values / (1 - gap),
            odd=needed.is_odd.tolist(),
        )


def guess_spectrum(
    tidal: TidalTensor, fields: Sequence[int], nullity: int, top: int = 0, *, equivariant: bool
) -> Spectrum:
    """Return guesses that show the signs of all the Hessian's eigenvalues but `nullity`, or raise `Unproved`.

    The Hessian is that on the `equivariant` loops, or else on all. Its finite part grows from the harmonic
    `top`, if that is not 0. `fields` says which time shifts and rotations give independent null vectors,
    and is only passed on into the result.
    """
    if top == 0:
        top = _lowest_useful_top(tidal)
    while True:
        hessian = Hessian(tidal, top, equivariant=equivariant)
        _require_within_limits(hessian)
        if not _tail_takes_little(hessian):
            top = math.ceil(top * math.sqrt(_TOP_GROWTH))
            continue
        table = _table_in_doubles(hessian)
        spectra = {
            character: _ClassSpectrum.of(hessian, table, character) for character in hessian.characters
        }
        # A class may stand for a second one with the same spectrum, and then counts twice.
        with_copies = [spectra[each] for each, copies in hessian.characters.items() for _ in range(copies)]
        gap = _gap_shown(with_copies, nullity, least_share=_LEAST_SHARE_OF_GAP if equivariant else 0.0)
        if gap is not None:
            return Spectrum(top, gap, [each.trial_vectors(gap) for each in spectra.values()], fields)
        top = math.ceil(top * _TOP_GROWTH)


def _lowest_useful_top(tidal: TidalTensor) -> int:
    """Return the harmonic whose squared frequency is the tidal tensor's size. No tail can begin lower."""
    loop = tidal.loop
    return max(loop.symmetry.shifts, math.ceil(math.sqrt(float(tidal.size)) / float(loop.frequency)))


def _require_within_limits(hessian: Hessian) -> None:
    """Raise `Unproved` if the finite part would take too much memory."""
    loop = hessian.loop
    axes = len(hessian.axes.labels)
    terms = axes * (2 * hessian.top // loop.symmetry.shifts + 1)
    couplings = len(loop.pairs) * (loop.symmetry.problem.dim * axes) ** 2
    require(terms <= MAX_PROOF_TERMS and couplings <= MAX_PROOF_BALLS, Condition.FEW_TERMS)


def _tail_takes_little(hessian: Hessian) -> bool:
    """Return whether the tail lowers the weights so little that the eigenvalues are worth computing."""
    for character in hessian.characters:
        try:
            reduced = hessian.reduced_weights(character)
        except Unproved:
            return False
        losses = 1 - (reduced / hessian.weights(character)).astype(float)
        is_low = 3 * np.abs(hessian.terms(character).harmonics) <= hessian.top
        if not (losses.max() < _MOST_LOSS and losses[is_low].max(initial=0) < _MOST_LOSS_OF_LOW_TERMS):
            return False
    return True


def _table_in_doubles(hessian: Hessian) -> ComplexArray:
    """Return X = nu^2 - W of (P15), where W is the tidal tensor and nu the frequency in the norm.

    It is indexed by the difference of two harmonics, and by two *axes*, the group's basis configurations.
    """
    axes = len(hessian.axes.labels)
    coefficients = hessian.tidal.coefficients(hessian.widest_difference).astype(complex)
    table = (-coefficients @ hessian.couplings().astype(complex)).reshape(-1, axes, axes)
    table[hessian.widest_difference] += float(hessian.loop.nu) ** 2 * np.eye(axes)
    return table


def _gap_shown(spectra: Sequence[_ClassSpectrum], nullity: int, least_share: float) -> float | None:
    """Return a gap that holds only `nullity` eigenvalues, or None if the brackets are too wide to show one.

    The lower bound on the first positive eigenvalue must be at least `least_share` of its upper bound. If
    that upper bound is itself about zero, no finite part will help, and this raises `Unproved`.
    """
    # The eigenvalues that were not computed lie beyond any gap. These stand in for them.
    beyond = np.full(nullity + 1, WIDEST_GAP)
    lower = np.sort(np.concatenate([beyond, *(each.lower_bounds for each in spectra)]))
    upper = np.sort(np.concatenate([beyond, *(each.upper_bounds for each in spectra)]))
    negative = int((upper < -_UNRESOLVED_EIGENVALUE).sum())
    first_positive = negative + nullity
    require(upper[first_positive] > _UNRESOLVED_EIGENVALUE, Condition.SPECTRAL_GAP)
    if not lower[first_positive] > max(_UNRESOLVED_EIGENVALUE / 2, least_share * upper[first_positive]):
        return None
    return float(SAFETY_FACTOR * min(WIDEST_GAP, lower[first_positive], *-upper[:negative]))

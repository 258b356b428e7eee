"""One element for each close encounter, to escape the rounding of many short ones (theory.md, eq. 32).

The Morse index comes from counting the second variation's eigenvalues below some value lambda. For that the
orbit is cut into a *chain* of short *elements*, which the integrator calls *pieces* (elements.py). An
element's *form* is the second variation, less lambda times the squared norm, as a matrix on its two ends. Its
*stiffness* is that form at lambda = 0. The form has a *pole* where lambda is an eigenvalue with both ends
held.

The motion across an encounter is regular, so its state-transition matrix gives an accurate stiffness at
lambda = 0. The short elements still supply two things: how that stiffness changes with lambda, and the number
of conjugate points that the encounter hides. A value of lambda is called a *shift*, and a *run* is a slice of
consecutive short elements.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Pieces
from equiloop.stability.morse.domain_forms import EndForms, Form, FormOnBasis, chain_form, restricted_to

# An encounter lasts while the time scale, that of the fastest pair, is below this share of its median.
JOINED_TIMESCALE_SHARE = 2e-3
# It lasts for no more than so many of those time scales. A tight binary lasts longer, and is no encounter.
LONGEST_ENCOUNTER = 10.0
# Its form is linear in the shift up to this number over its squared duration.
LINEAR_RANGE = 0.03
# The short elements' count of its conjugate points holds if their form at lambda = 0 is right to this share.
FORM_AGREEMENT = 1e-2
# If their form changes by more than this share within the linear range, a conjugate point is too near.
LARGEST_LINEAR_CHANGE = 10 * LINEAR_RANGE


def linear_range(duration: float) -> float:
    """Return the largest shift up to which the form of an encounter of this duration is linear."""
    return LINEAR_RANGE / duration**2


def find_encounters(pieces: Pieces) -> list[slice]:
    """Return the runs of pieces that are close encounters, but for those at the ends of the domain."""
    lengths = pieces.lengths
    median = _median_timescale(pieces)
    close = pieces.timescales < JOINED_TIMESCALE_SHARE * median
    starts_and_stops = np.flatnonzero(np.diff(close, prepend=False, append=False)).reshape(-1, 2)
    runs = []
    for start, stop in starts_and_stops.tolist():
        inside_domain = start > 0 and stop < len(lengths)
        brief = lengths[start:stop].sum() < LONGEST_ENCOUNTER * JOINED_TIMESCALE_SHARE * median
        if inside_domain and brief:
            runs.append(slice(start, stop))
    return runs


def _median_timescale(pieces: Pieces) -> float:
    """Return the time scale below which the orbit spends half of its time."""
    order = np.argsort(pieces.timescales)
    time_spent = np.cumsum(pieces.lengths[order])
    middle = np.searchsorted(time_spent, pieces.lengths.sum() / 2)
    return float(pieces.timescales[order[middle]])


def can_be_joined(stiffness: FloatArray, lengths: FloatArray, whole: FloatArray) -> bool:
    """Say whether an encounter's short elements agree with the `whole` one's stiffness, far from a pole."""
    duration = lengths.sum()
    shift = linear_range(duration)
    conjugate_points, forms, _ = chain_form(stiffness, lengths)(np.array([-shift, 0.0, shift]))
    # A stiffness has about the size 1 / duration, so these differences are relative.
    differences = np.abs(forms - whole).max(axis=(1, 2)) * duration
    has_no_pole = np.ptp(conjugate_points) == 0
    agrees_at_zero = differences[1] < FORM_AGREEMENT
    changes_slowly = differences.max() < LARGEST_LINEAR_CHANGE
    return bool(has_no_pole and agrees_at_zero and changes_slowly)


@dataclass(frozen=True, eq=False)
class JoinedChain:
    """A chain in which each encounter is one element for small shifts. Larger ones use the `short` chain."""

    short: FormOnBasis
    stiffness: FloatArray  # of the short elements
    lengths: FloatArray  # of the short elements
    runs: list[slice]  # the short elements of each encounter
    wholes: FloatArray  # the stiffness of each encounter as one element
    largest_shift: float  # up to this size of the shift, the encounters are joined

    def on(self, basis: FloatArray) -> Form:
        """Return the chain's form on the span of a `basis`."""
        joined_form, hidden_conjugate_points = self._joined(basis)
        short_form = self.short(basis)
        size = 2 * basis.shape[1]

        def form(shifts: FloatArray) -> EndForms:
            counts = np.empty(len(shifts), dtype=np.int64)
            matrices = np.empty((len(shifts), size, size))
            log_determinants = np.empty(len(shifts))
            small = np.abs(shifts) <= self.largest_shift
            large = ~small
            if small.any():
                counts[small], matrices[small], log_determinants[small] = joined_form(shifts[small])
                counts[small] += hidden_conjugate_points
            if large.any():
                counts[large], matrices[large], log_determinants[large] = short_form(shifts[large])
            return EndForms(counts, matrices, log_determinants)

        return form

    def _joined(self, basis: FloatArray) -> tuple[Form, int]:
        """Return the form with the encounters joined, and the number of conjugate points within them."""
        stiffness = restricted_to(basis, self.stiffness).copy()
        lengths = self.lengths.copy()
        masses = np.zeros_like(stiffness)
        kept = np.ones(len(lengths), dtype=bool)
        hidden_conjugate_points = 0
        for run, whole in zip(self.runs, self.wholes, strict=True):
            duration = lengths[run].sum()
            shift = linear_range(duration)
            counts, (below, above), _ = chain_form(stiffness[run], lengths[run])(np.array([-shift, shift]))
            hidden_conjugate_points += int(counts[0])
            # The encounter takes the place of its first short element. Its mass matrix, the rate at which its
            # form falls with the shift, is a central difference.
            stiffness[run.start] = restricted_to(basis, whole)
            masses[run.start] = (below - above) / (2 * shift)
            lengths[run.start] = duration
            kept[run.start + 1 : run.stop] = False
        return chain_form(stiffness[kept], lengths[kept], masses=masses[kept]), hidden_conjugate_points

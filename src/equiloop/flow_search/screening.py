"""Telling early which orbits are unstable, in a search for stable ones (theory.md, "Screening").

There are two tests. The rough one needs only two arcs that meet, and drops the orbits that are plainly
unstable. The other takes a verified orbit, and drops it only if `floquet` would call it unstable.

An arc is a piece of the flow, and `two_arcs` says how two of them make an orbit.
"""

from __future__ import annotations

from enum import Enum

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.precision import RoughPrecision
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.orientation import transformed
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.orbit.orbit import Orbit
from equiloop.stability.floquet.multipliers import floquet_of
from equiloop.stability.floquet.verdict import Verdict
from equiloop.stability.linearisation import Linearisation

# A growth that is this many times its error would be found from any other start too.
CLEAR_GROWTH = 1000


def excesses(
    two_arcs: TwoArcProblem, pairs: ArcPairs, angles: FloatArray, precision: RoughPrecision
) -> FloatArray:
    """Return how far each pair's orbit is from being stable. That is 0 if it is, up to the arcs' error.

    The *excess* is the greatest distance of (mu + 1 / mu) / 2 from the interval [-1, 1], over the multipliers
    mu of one time shift. Unlike |mu|, it does not magnify an error where multipliers coincide, as the trivial
    ones do. It is NaN if it cannot be computed.
    """
    result = np.full(len(pairs), np.nan)
    with np.errstate(all="ignore"):
        first, second = (_transition_matrices(two_arcs, pairs, side, precision) for side in range(2))
        second = transformed(second.swapaxes(1, 2), two_arcs.frame_rotations(angles)).swapaxes(1, 2)
        usable = np.flatnonzero((np.abs(np.linalg.det(first)) > 0) & (np.abs(np.linalg.det(second)) > 0))
        # Along the first arc, and then backwards along the second.
        reversal = two_arcs.velocity_reversal[:, None]
        over_domain = reversal * np.linalg.solve(second[usable], reversal * first[usable])
        over_shift = _over_time_shift(two_arcs, over_domain)

        is_finite = np.isfinite(over_shift).all(axis=(1, 2))
        multipliers = np.linalg.eigvals(over_shift[is_finite])
        cosines = (multipliers + 1 / multipliers) / 2
        result[usable[is_finite]] = np.abs(cosines - np.clip(cosines.real, -1, 1)).max(axis=1)
    return result


def _transition_matrices(
    two_arcs: TwoArcProblem, pairs: ArcPairs, side: int, precision: RoughPrecision
) -> FloatArray:
    """Return the state-transition matrices, (pairs, size, size), of one side's arcs; NaN where they fail."""
    coordinates = two_arcs.coordinates
    every_direction = coordinates.states(np.eye(coordinates.size))
    starts = coordinates.states(pairs.starts[:, side])
    arcs = two_arcs.flow.scan(starts, pairs.durations[:, side], every_direction, precision)
    along_flow = two_arcs.time_derivatives(coordinates.vectors(arcs.states)) / two_arcs.time_unit
    images = coordinates.vectors(arcs.variations) + arcs.delays[..., None] * along_flow[:, None]
    images[arcs.endings != ArcEnding.ARRIVED] = np.nan
    return images.swapaxes(1, 2)


def _over_time_shift(two_arcs: TwoArcProblem, over_domain: FloatArray) -> FloatArray:
    """Return the matrices over a whole time shift, with r undone, from those over a fundamental domain."""
    coordinates = two_arcs.coordinates
    s = two_arcs.problem.group.s
    if s is None:
        return coordinates.matrix(two_arcs.shift).T @ over_domain
    # The second half of a time shift is the mirror image of the first.
    at_start = coordinates.matrix(s, reverses_time=True)
    at_end = coordinates.matrix(two_arcs.shift @ s, reverses_time=True)
    # Rounding may leave a very unstable orbit's matrix singular, which the pseudo-inverse survives.
    return at_start @ np.linalg.pinv(np.nan_to_num(over_domain), rcond=0) @ at_end @ over_domain


class Screening(Enum):
    """What the multipliers of a verified orbit show, in double precision."""

    UNSTABLE = "unstable"
    BARELY_UNSTABLE = "unstable, but so slowly that another copy of the orbit might not show it"
    DOUBTFUL = "not shown to be unstable, though another copy might be"
    NO_GROWTH = "no growth beyond the error"
    NOT_NEEDED = "the multipliers were not computed"

    @property
    def keeps_orbit(self) -> bool:
        return self in (Screening.DOUBTFUL, Screening.NO_GROWTH, Screening.NOT_NEEDED)

    @property
    def is_clear(self) -> bool:
        return self not in (Screening.BARELY_UNSTABLE, Screening.DOUBTFUL)


def screened(orbit: Orbit) -> Screening:
    """Judge a verified orbit. The slow calculations in more digits are left to its analysis."""
    floquet = floquet_of(Linearisation.of(orbit.trajectory), more_digits=False)
    growth = floquet.max - 1
    if floquet.verdict == Verdict.UNSTABLE:
        return Screening.UNSTABLE if growth > CLEAR_GROWTH * floquet.error else Screening.BARELY_UNSTABLE
    return Screening.NO_GROWTH if growth <= floquet.error else Screening.DOUBTFUL

"""Four numbers by which a search recognises an orbit before it has verified it.

A *fingerprint* holds the logarithms of the orbit's scaled period, its mean spread, and the lower and the
higher of two *marks*. The spread is the sum of m m' r^2 over the pairs of bodies. No symmetry or change of
scale alters a fingerprint.

The marks tell apart the stable and the unstable orbit of a resonance, whose time averages all agree. With a
time reflection they come from the two ends of the fundamental domain. Without one those ends may lie anywhere
on the orbit, and both marks are the orbit's least potential.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.joining import JoinedPairs
from equiloop.flow_search.regimes import DEFAULT_STEP_SHARE
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.orbit.scaling import scaled_period

T = TypeVar("T")

FINGERPRINT_LENGTH = 4
# To find the least potential, arcs are followed with this step, up to this pace, and for so many time units
# past the place where they meet. `regimes.Regime` defines the first two.
MARK_STEP_SHARE = 0.2
MARK_PACE = 30
OVERRUN = 0.2
# How exactly each number is known after the second stage of joining.
FINE_TOLERANCES = np.array([1e-6, 2e-5, 2e-5, 2e-5])


def rough_tolerances(step_share: float) -> FloatArray:
    """Return how exactly each number is known after the first stage, in a regime with this step.

    In close encounters the error falls only as the fourth power of the step.
    """
    return np.array([5e-5, 3e-4, 3e-4, 3e-4]) * min(step_share / DEFAULT_STEP_SHARE, 1) ** 4


def fingerprints_of(two_arcs: TwoArcProblem, joined: JoinedPairs) -> FloatArray:
    """Return the fingerprints, (pairs, 4), of some pairs whose arcs meet."""
    alpha = two_arcs.problem.exponent
    pairs = joined.pairs
    mean_spreads = joined.mean_spreads
    durations = pairs.total_durations / two_arcs.time_unit
    # With the exponent 2 every orbit has the energy 0, so its size stands in for that.
    energies = 1 / mean_spreads if alpha == 2 else np.abs(two_arcs.energies(pairs.starts[:, 0]))
    size_squared = energies ** (-2 / alpha)

    if two_arcs.reversible:
        marks = _marks_at_ends(two_arcs, pairs) / np.sqrt(size_squared)[:, None]
    else:
        marks = np.column_stack([_least_potentials(two_arcs, pairs) / energies] * 2)
    periods = scaled_period(alpha, durations, energies)
    return np.log(np.column_stack([periods, mean_spreads / size_squared, marks]))


def _marks_at_ends(two_arcs: TwoArcProblem, pairs: ArcPairs) -> FloatArray:
    """Return a length for both starts of each pair, the lesser first. It depends on their size and shape."""
    starts = pairs.starts.reshape(2 * len(pairs), two_arcs.coordinates.size)
    positions, _ = np.hsplit(starts, 2)
    # The potential alone would not do, since it is the same wherever the bodies are at rest.
    marks = two_arcs.potentials(starts) * np.linalg.norm(positions, axis=1) ** (two_arcs.problem.exponent + 1)
    return np.sort(marks.reshape(len(pairs), 2), axis=1)


def _least_potentials(two_arcs: TwoArcProblem, pairs: ArcPairs) -> FloatArray:
    """Return the least potential along each pair's orbit."""
    coordinates = two_arcs.coordinates
    starts = pairs.starts.reshape(2 * len(pairs), coordinates.size)
    # The arcs often meet at a minimum, so they must run a little past it.
    durations = np.maximum(pairs.durations.ravel(), 0) + OVERRUN * two_arcs.time_unit
    precision = two_arcs.rough_precision(MARK_STEP_SHARE, pace=MARK_PACE, closeness=np.inf)
    states = coordinates.states(starts)
    minima = two_arcs.flow.sections(states, durations, states[:0], precision)
    least = two_arcs.potentials(starts).reshape(len(pairs), 2).min(axis=1)
    np.minimum.at(least, minima.arcs // 2, two_arcs.potentials(coordinates.vectors(minima.states)))
    return least


class Register(Generic[T]):
    """Remembers one value for each orbit, by its fingerprint.

    Two fingerprints are of one orbit if they agree to the `tolerances`. Unless `repeats_differ`, a repeat
    has the value of its primitive orbit.
    """

    def __init__(self, two_arcs: TwoArcProblem, tolerances: FloatArray, *, repeats_differ: bool) -> None:
        self._repeats_differ = repeats_differ
        self._two_arcs = two_arcs
        self._tolerances = tolerances
        self._fingerprints: FloatArray = np.zeros((0, FINGERPRINT_LENGTH))
        self._values: list[T] = []

    def values(
        self, joined: JoinedPairs, work_out: Callable[[JoinedPairs], list[T]], lasts: Callable[[T], bool]
    ) -> list[T]:
        """Return the value of each pair's orbit. The arcs of each pair must meet.

        `work_out` gets one pair for each new orbit, and returns their values. Those for which `lasts` is
        true are remembered.
        """
        fingerprints = fingerprints_of(self._two_arcs, joined)
        known = self._first_alike(fingerprints, self._fingerprints)
        values = {row: self._values[known[row]] for row in np.flatnonzero(known >= 0).tolist()}

        # The shortest pair of each new orbit stands for the others.
        new = np.flatnonzero(known < 0)
        new = new[np.argsort(fingerprints[new, 0], kind="stable")]
        repeats, origins = self._with_repeats(fingerprints[new], joined.pairs.total_durations[new])
        leaders = new[origins[self._first_alike(fingerprints[new], repeats)]]
        leading = new[leaders == new]
        values.update(zip(leading.tolist(), work_out(joined[leading]), strict=True))
        for row, leader in zip(new.tolist(), leaders.tolist(), strict=True):
            values[row] = values[leader]

        lasting = [row for row in leading.tolist() if lasts(values[row])]
        kept = np.isin(new[origins], lasting)
        self._fingerprints = np.concatenate([self._fingerprints, repeats[kept]])
        self._values += [values[row] for row in new[origins[kept]].tolist()]
        return [values[row] for row in range(len(fingerprints))]

    def _first_alike(self, fingerprints: FloatArray, others: FloatArray) -> IntArray:
        """Return, for each fingerprint, the row of the first of the `others` that agrees with it, or -1."""
        tree = scipy.spatial.cKDTree(others / self._tolerances, balanced_tree=False)
        alike = tree.query_ball_point(fingerprints / self._tolerances, r=1, p=np.inf)
        return np.array([min(rows, default=-1) for rows in alike], dtype=np.int64)

    def _with_repeats(self, fingerprints: FloatArray, domains: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return the fingerprints of some orbits and of their repeats, orbit by orbit, and the row of each.

        After an even number of domains, an orbit is back at a copy of the end from which it set out.
        """
        parts = [fingerprints]
        origins = [np.arange(len(fingerprints))]
        if self._repeats_differ:
            return fingerprints, origins[0]
        repeats = 2
        while len(rows := np.flatnonzero(self._two_arcs.is_plausible_domain(repeats * domains))) > 0:
            longer = fingerprints[rows] + np.array([np.log(repeats), 0, 0, 0])
            ends = [[2, 3]] if repeats % 2 == 1 else [[2, 2], [3, 3]]
            parts += [longer[:, [0, 1, *columns]] for columns in ends]
            origins += [rows] * len(ends)
            repeats += 1
        order = np.argsort(np.concatenate(origins), kind="stable")
        return np.concatenate(parts)[order], np.concatenate(origins)[order]

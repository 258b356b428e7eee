"""Finding, between two sets of arcs, the pairs whose ends are nearest to each other.

The search uses a k-d tree, and takes approximate nearest neighbours in the sense of Arya and others
(J. ACM 45, 1998).

An arc is a piece of the flow. The two arcs of a pair start from the two ends of the fundamental domain, the
interval of time from which the problem's group gives the whole orbit. If their ends agree, they make an orbit
(see `two_arcs`).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.arcs import ArcPairs, Arcs
from equiloop.flow_search.two_arcs import TwoArcProblem

# A partner may be further than the nearest one by this share, which makes the search far quicker.
NEIGHBOUR_SLACK = 1.0
# The partners of this many arcs tell how far to look for those of the others.
PILOT_ARCS = 1000
# That distance is only an estimate. Up to this many times the pairs wanted are kept from within it.
MOST_EXCESS = 2
# The queries are sorted into groups of this many that lie close together.
QUERY_GROUP = 64


class _Matches(NamedTuple):
    gaps: FloatArray  # the distance between the two ends
    first: IntArray  # the index of the arc in the first set
    second: IntArray  # that of its partner in the second


def nearest_pairs(
    two_arcs: TwoArcProblem, first: Arcs, second: Arcs, wanted: int, max_gap: float
) -> ArcPairs:
    """Return about the `wanted` number of pairs whose ends are nearest, nearest first.

    Each of the `first` arcs gets one partner among the `second`. The pair counts only if its ends are within
    `max_gap`, and if its two arcs together last about as long as the domain of an orbit sought may.
    """
    first_points = first.ends
    second_points = second.ends
    if two_arcs.softened:
        # With a softening the period is fixed, so the two durations must also add up to the domain's.
        first_points = np.column_stack([first_points, first.durations / two_arcs.time_unit])
        second_times = two_arcs.longest_domain - second.durations
        second_points = np.column_stack([second_points, second_times / two_arcs.time_unit])
    tree = scipy.spatial.cKDTree(second_points, balanced_tree=False)

    def matches_of(rows: IntArray, radius: float) -> _Matches:
        """Return the matches within `radius` of those of the first arcs that are in `rows`."""
        gaps, partners = tree.query(first_points[rows], eps=NEIGHBOUR_SLACK, distance_upper_bound=radius)
        found = np.flatnonzero(np.isfinite(gaps))
        durations = first.durations[rows[found]] + second.durations[partners[found]]
        kept = found[two_arcs.is_plausible_domain(durations)]
        return _Matches(gaps[kept], rows[kept], partners[kept])

    # A small radius saves most of the work. A pilot sample gives the one that holds the pairs wanted.
    radius = max_gap
    pilot_rows = np.arange(0, len(first), 1 + len(first) // PILOT_ARCS)
    pilot_gaps = np.sort(matches_of(pilot_rows, radius).gaps)
    wanted_in_pilot = wanted * len(pilot_rows) // max(len(first), 1)
    if wanted_in_pilot < len(pilot_gaps):
        # The radius is widened, since the slack also makes the tree pass over partners just inside it.
        radius = min(radius, (1 + NEIGHBOUR_SLACK / 2) * pilot_gaps[wanted_in_pilot])

    # A k-d tree of the queries themselves sorts them so that neighbours follow each other. Consecutive
    # queries then visit the same part of the other tree, which is still in the processor's cache.
    query_order = scipy.spatial.cKDTree(first_points, QUERY_GROUP, balanced_tree=False).indices
    matches = matches_of(query_order, radius)
    nearest = np.argsort(matches.gaps, kind="stable")[: MOST_EXCESS * wanted]
    first = first[matches.first[nearest]]
    second = second[matches.second[nearest]]
    return ArcPairs(
        np.stack([first.starts, second.starts], axis=1),
        np.stack([first.durations, second.durations], axis=1),
    )

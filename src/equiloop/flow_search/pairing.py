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
from equiloop.flow_search.arcs import Arcs
from equiloop.flow_search.two_arcs import TwoArcProblem

# A partner may be further than the nearest one by this share, which makes the search far quicker.
NEIGHBOUR_SLACK = 1.0
# The queries are sorted into groups of this many that lie close together.
QUERY_GROUP = 64


class Matches(NamedTuple):
    """Pairs of arcs from two sets."""

    gaps: FloatArray  # the distance between the two ends
    first: IntArray  # the index of the arc in the first set
    second: IntArray  # that of its partner in the second


def nearest_ends(two_arcs: TwoArcProblem, first: Arcs, second: Arcs, reach: float) -> Matches:
    """Return the nearest of the `second` arcs to each of the `first`, with the smallest gap first.

    A pair counts only if its ends are within `reach`, and if its two arcs together last about as long as the
    domain of an orbit sought may.
    """
    first_points = first.ends
    second_points = second.ends
    if two_arcs.softened:
        # With a softening the period is fixed, so the two durations must also add up to the domain's.
        first_points = np.column_stack([first_points, first.durations / two_arcs.time_unit])
        second_times = two_arcs.longest_domain - second.durations
        second_points = np.column_stack([second_points, second_times / two_arcs.time_unit])
    tree = scipy.spatial.cKDTree(second_points, balanced_tree=False)

    # A k-d tree of the queries themselves sorts them so that neighbours follow each other. Consecutive
    # queries then visit the same part of the other tree, which is still in the processor's cache.
    query_order = scipy.spatial.cKDTree(first_points, QUERY_GROUP, balanced_tree=False).indices
    gaps, partners = tree.query(first_points[query_order], eps=NEIGHBOUR_SLACK, distance_upper_bound=reach)

    found = np.flatnonzero(np.isfinite(gaps))
    durations = first.durations[query_order[found]] + second.durations[partners[found]]
    kept = found[two_arcs.is_plausible_domain(durations)]
    kept = kept[np.argsort(gaps[kept], kind="stable")]
    return Matches(gaps[kept], query_order[kept], partners[kept])

"""Clouds of arcs, and the pairs among them that nearly meet head-on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.halves import Halves

# A neighbour may be further than the nearest by this share, which makes the search far quicker.
SLACK = 1.0
# The neighbours of this many points tell how far to look for those of the others.
SAMPLE = 1000


@dataclass(frozen=True, eq=False)
class Pairs:
    """Arcs that meet, or nearly: the first ends where the second does, with the opposite velocities."""

    starts: FloatArray  # (pairs, 2, size)
    durations: FloatArray  # (pairs, 2)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: IntArray | slice) -> Pairs:
        return Pairs(self.starts[rows], self.durations[rows])


@dataclass(frozen=True, eq=False)
class Cloud:
    """Each row is an arc from one of the `starts` to one of the `points`."""

    starts: FloatArray
    times: FloatArray
    points: FloatArray

    def __getitem__(self, rows: IntArray) -> Cloud:
        return Cloud(self.starts[rows], self.times[rows], self.points[rows])

    @staticmethod
    def of(parts: list[Cloud]) -> Cloud:
        return Cloud(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


class Grid:
    """A unit grid in up to `columns` dimensions, shifted at random, with a hash for each cell."""

    def __init__(self, columns: int, rng: np.random.Generator) -> None:
        self._shift, self._weights = rng.random(columns), rng.integers(2**62, size=columns)

    def cells(self, *columns: FloatArray) -> IntArray:
        values = np.column_stack(columns)
        width = values.shape[1]
        return np.floor(values + self._shift[:width]).astype(np.int64) @ self._weights[:width]


def firsts(cells: IntArray) -> IntArray:
    """The first row in each cell."""
    return np.sort(np.unique(cells, return_index=True)[1])


def neighbours(halves: Halves, first: Cloud, second: Cloud, most: int, reach: float = np.inf) -> Pairs:
    """About the `most` pairs whose points are nearest, in that order, and that last about a domain."""
    ours, theirs = first.points, second.points
    if halves.softened:
        ours = np.column_stack([ours, first.times / halves.time])
        theirs = np.column_stack([theirs, (halves.longest - second.times) / halves.time])
    tree = scipy.spatial.cKDTree(theirs, balanced_tree=False)

    def nearest(rows: IntArray, within: float) -> tuple[FloatArray, IntArray, IntArray]:
        gaps, partners = tree.query(ours[rows], eps=SLACK, distance_upper_bound=within)
        found = np.isfinite(gaps)
        gaps, rows, partners = gaps[found], rows[found], partners[found]
        possible = halves.possible(first.times[rows] + second.times[partners])
        return gaps[possible], rows[possible], partners[possible]

    sample = np.arange(0, len(ours), 1 + len(ours) // SAMPLE)
    sampled, place = np.sort(nearest(sample, reach)[0]), most * len(sample) // max(len(ours), 1)
    if place < len(sampled):
        # The slack prunes against this bound too.
        reach = min(reach, (1 + SLACK / 2) * sampled[place])
    # In the order of a tree of their own, the queries find their part of the other tree in the cache.
    gaps, rows, partners = nearest(scipy.spatial.cKDTree(ours, 64, balanced_tree=False).indices, reach)
    best = np.argsort(gaps, kind="stable")[: 2 * most]
    first, second = first[rows[best]], second[partners[best]]
    return Pairs(np.stack([first.starts, second.starts], 1), np.stack([first.times, second.times], 1))

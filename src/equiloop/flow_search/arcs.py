"""Arrays of arcs and of pairs of arcs. An arc is a piece of the flow.

States are vectors of `size` numbers, in the coordinates of a `two_arcs.TwoArcProblem`.

A pair has one arc from each end of the fundamental domain: the interval of time from which the problem's
symmetry group gives the whole orbit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiloop.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Arcs:
    """Many arcs, each of which leads from its start to its end in its duration."""

    starts: FloatArray  # (arcs, size)
    # (arcs, size): the coordinates by which the starts are compared. Each is the start's copy in a standard
    # orientation, on side 0 if the two sides are congruent.
    places: FloatArray
    durations: FloatArray  # (arcs,)
    # (arcs, size): the coordinates by which the ends are compared. `arc_sampling` may append one more.
    ends: FloatArray

    def __len__(self) -> int:
        return len(self.durations)

    def __getitem__(self, rows: IntArray) -> Arcs:
        return Arcs(self.starts[rows], self.places[rows], self.durations[rows], self.ends[rows])

    @staticmethod
    def concatenated(parts: list[Arcs]) -> Arcs:
        return Arcs(
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.places for part in parts]),
            np.concatenate([part.durations for part in parts]),
            np.concatenate([part.ends for part in parts]),
        )


@dataclass(frozen=True, eq=False)
class ArcPairs:
    """Pairs of arcs that meet, or nearly: the first ends where the second does, with opposite velocities."""

    starts: FloatArray  # (pairs, 2, size)
    durations: FloatArray  # (pairs, 2)

    @staticmethod
    def of(first: Arcs, second: Arcs) -> ArcPairs:
        """Return the pairs of the arcs in the same row."""
        starts = np.stack([first.starts, second.starts], axis=1)
        return ArcPairs(starts, np.column_stack([first.durations, second.durations]))

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: IntArray | slice) -> ArcPairs:
        return ArcPairs(self.starts[rows], self.durations[rows])

    @property
    def total_durations(self) -> FloatArray:
        """The duration of each pair's two arcs together, which is that of its fundamental domain."""
        return self.durations.sum(axis=1)

    def copy(self) -> ArcPairs:
        return ArcPairs(self.starts.copy(), self.durations.copy())

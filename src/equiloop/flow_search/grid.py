"""A grid in many dimensions, by which points that nearly agree are found in one pass."""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray, IntArray


class RandomGrid:
    """A grid of unit cells in up to so many `dimensions`, with a random origin and a hash for each cell."""

    def __init__(self, dimensions: int, rng: np.random.Generator) -> None:
        self._origin = rng.random(dimensions)
        self._hash_weights = rng.integers(2**62, size=dimensions)

    def cells(self, points: FloatArray) -> IntArray:
        """Return the hash of the cell that holds each of the points, (count, dimensions or fewer)."""
        dimensions = points.shape[1]
        indices = np.floor(points + self._origin[:dimensions]).astype(np.int64)
        # The sum wraps around, so that two cells share a hash with a chance of about 2^-62.
        return indices @ self._hash_weights[:dimensions]


def first_in_each_cell(cells: IntArray) -> IntArray:
    """Return, in increasing order, the index at which each distinct cell first occurs."""
    _, indices = np.unique(cells, return_index=True)
    return np.sort(indices)


def first_in_each_new_cell(cells: IntArray, old_cells: IntArray) -> IntArray:
    """Return the same for only those cells that are not among the `old_cells`."""
    indices = first_in_each_cell(cells)
    return indices[~np.isin(cells[indices], old_cells)]

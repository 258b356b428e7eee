"""How crowded each part of a problem's orbits is, so that a walk can share its starts fairly among them.

Left alone, a walk would breed from the orbits that it has, and find more of the same kind. So it counts what
it has done in each *niche*, and favours the niches with the least. Evolutionary computing calls this
fitness sharing. There are two kinds of niche:

- a *class* holds the orbits with about the same angular momentum and period, and either planar or not;
- a *region* holds the starts that lie near each other.

A start's *place* is its copy in the standard orientation. Lengths are in units of a typical orbit's size.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.grid import RandomGrid
from equiloop.flow_search.momenta import momenta
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.symmetry.spaces import rotation_generators

# The widths of a class: in the angular momentum, and in the period as a share of the longest.
MOMENTUM_WIDTH = 0.03
PERIOD_WIDTH = 1 / 6
# A region is this many times as wide as a cell of the grid in `meeting`.
REGION_CELLS = 2.0
# A start in space counts as planar if it is this near a plane.
PLANAR_THICKNESS = 0.02
# Niches are counted in a table of this many entries. Two that share an entry only seem a little fuller.
TABLE_SIZE = 2**18


class Niches:
    """Says in which class and region a start lies, each as a number below `TABLE_SIZE`."""

    def __init__(self, two_arcs: TwoArcProblem, cell_width: float, rng: np.random.Generator) -> None:
        self._two_arcs = two_arcs
        self._region_width = REGION_CELLS * cell_width
        self._grid = RandomGrid(two_arcs.coordinates.size, rng)

    def classes(self, starts: FloatArray, domains: FloatArray) -> IntArray:
        """Return the classes of the orbits through some starts, given the durations of their domains."""
        two_arcs = self._two_arcs
        components = momenta(starts, rotation_generators(two_arcs.problem.dim), two_arcs.flow.jacobi.inertia)
        momentum_bins = np.linalg.norm(components, axis=1) / MOMENTUM_WIDTH
        # A planar orbit of a spatial group is better sought in the plane, so all of them share one bin,
        # which no angular momentum has.
        momentum_bins[self._are_planar(starts)] = -1
        period_bins = domains / two_arcs.longest_domain / PERIOD_WIDTH
        return self._grid.cells(np.floor(np.column_stack([momentum_bins, period_bins]))) % TABLE_SIZE

    def regions(self, places: FloatArray) -> IntArray:
        """Return the regions of some starts."""
        return self._grid.cells(places / self._region_width) % TABLE_SIZE

    def _are_planar(self, starts: FloatArray) -> NDArray[np.bool_]:
        """Say for each start of a spatial problem whether its positions and velocities lie near a plane."""
        if self._two_arcs.problem.dim == 2:
            return np.zeros(len(starts), dtype=bool)
        vectors = starts.reshape(len(starts), starts.shape[1] // 3, 3)
        # The other two extents are about 1, so the determinant is about the square of the thickness.
        return np.asarray(np.linalg.det(vectors.swapaxes(1, 2) @ vectors) < PLANAR_THICKNESS**2)


def empty_counts() -> FloatArray:
    """Return a count of 0 for each niche."""
    return np.zeros(TABLE_SIZE)


def counts_of(niches: IntArray) -> FloatArray:
    """Return how often each niche occurs."""
    return np.bincount(niches, minlength=TABLE_SIZE).astype(float)

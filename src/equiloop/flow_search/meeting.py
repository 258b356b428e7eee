"""Meeting in the middle: choosing the pairs of arcs that are worth Newton's method (theory.md, eq. 28).

An arc is a piece of the flow. The fundamental domain is the interval of time from which the problem's
symmetry group gives the whole orbit. One arc starts from each end, or "side", of it, the second running
backwards. The two make an orbit if they meet: if they end at the same positions with opposite velocities (see
`two_arcs`).

With a time reflection in the group any two such arcs may meet, so N arcs give N^2 pairs. Without one, a start
on one side fixes that on the other, so the arcs are "coupled": only those from one start may meet. In both
cases an error grows along each arc by only the square root of what it would along both.

The search goes in generations. Each one

1. draws new arcs, some at random and some near the orbits found so far (`arc_sampling`);
2. finds the pairs whose ends are nearest (`pairing`);
3. drops the pairs that repeat one already tried, or that would lead to a known orbit;
4. prefers those in the classes and regions that have had the fewest tries (`crowding`).

Two pairs count as the same if they fall in one cell of a grid. The constants were tuned on three bodies, and
lengths are in units of a typical orbit's size.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.arc_sampling import ArcSampler
from equiloop.flow_search.arcs import ArcPairs, Arcs
from equiloop.flow_search.breeding import Parents
from equiloop.flow_search.crowding import Niches, counts_of, empty_counts
from equiloop.flow_search.grid import RandomGrid, first_in_each_new_cell
from equiloop.flow_search.pairing import Matches, nearest_ends
from equiloop.flow_search.regimes import DEFAULT_CELL_WIDTH, Regime
from equiloop.flow_search.two_arcs import TwoArcProblem

# If the starts of a pair have more degrees of freedom than this, the cells are made wider, so that their
# number does not grow.
CELL_DIMENSIONS = 6
# No one width suits all orbits, so each population changes its cells by a random factor in this range.
CELL_FACTORS = (0.8, 1.25)
# In cell widths. A pair this near an orbit that has been found would most likely lead to it again.
KNOWN_ORBIT_RADIUS = 1.75
# The pairs that are tried are chosen from this many times as many of the nearest.
PAIR_SURPLUS = 4
# Ends that are further apart than this are never paired.
WIDEST_GAP = 2.0
# The first generation that has many arcs looks this far, since a wide search is slow.
FIRST_GAP = 0.3
MANY_ARCS = 10_000
# The next generation looks this many times as far as the last one needed to.
GAP_MARGIN = 1.25
# A pair's gap counts as larger by this power of the tries in its class, and that of the tries in the region
# of each start. Both counts begin at FIRST_TRIES.
CLASS_PENALTY = 0.3
REGION_PENALTY = 0.2
FIRST_TRIES = 20


@dataclass(eq=False)
class _Scale:
    """What the generations with one width of the cells have done so far."""

    cell_width: float
    # The cell of each pair that they have handed out.
    tried_cells: IntArray = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    reach: float | None = None  # how far the next one is to look for partners


class Population:
    """The pairs that one run of generations has tried, and the orbits from which it breeds.

    Call `next_pairs` for each generation. Then call `avoid` and `breed_from` with the orbits that it finds.
    """

    def __init__(self, two_arcs: TwoArcProblem, regime: Regime, rng: np.random.Generator) -> None:
        size = two_arcs.coordinates.size
        grid_dimensions = 2 * size + 1  # A pair is placed by its two starts and its duration.
        self._two_arcs = two_arcs
        # These draw random numbers, so their order is part of what a seed means.
        widest = _widened(two_arcs, regime.cell_width) * rng.uniform(*CELL_FACTORS)
        self._scales = itertools.cycle([_Scale(widest / zoom) for zoom in regime.zooms])
        self._grid = RandomGrid(grid_dimensions, rng)
        self._ordering = rng.standard_normal(size)
        # The regions have the same size in every regime, so they go by the default width.
        self._niches = Niches(two_arcs, _widened(two_arcs, DEFAULT_CELL_WIDTH), rng)
        self._sampler = ArcSampler(two_arcs, regime, rng)

        preference = regime.stability_preference
        self._parents = Parents(size, preference), Parents(size, preference)
        # How many pairs have been handed out in each niche.
        self._class_tries = empty_counts() + FIRST_TRIES
        self._region_tries = empty_counts() + FIRST_TRIES
        # The `_grid_points` of the orbits found.
        self._orbit_points: FloatArray = np.zeros((0, grid_dimensions))

    def next_pairs(self, arc_count: int, most_pairs: int) -> ArcPairs:
        """Draw about `arc_count` new arcs, and return up to `most_pairs` untried pairs, the best first."""
        scale = next(self._scales)
        # Some random states are impossible or degenerate. They become NaN, and are dropped.
        with np.errstate(all="ignore"):
            first, second = self._sampler.arcs(self._parents, arc_count, scale.cell_width)
        reach = scale.reach or (FIRST_GAP if len(first) > MANY_ARCS else WIDEST_GAP)
        matches = nearest_ends(self._two_arcs, first, second, reach)
        matches, cells = self._promising(first, second, matches, scale, PAIR_SURPLUS * most_pairs)
        has_enough = len(cells) == PAIR_SURPLUS * most_pairs
        scale.reach = min(GAP_MARGIN * (matches.gaps[-1] if has_enough else reach), WIDEST_GAP)

        first, second = first[matches.first], second[matches.second]
        chosen = self._least_crowded(first, second, matches.gaps, most_pairs)
        scale.tried_cells = np.append(scale.tried_cells, cells[chosen])
        return ArcPairs.of(first[chosen], second[chosen])

    def avoid(self, orbits: ArcPairs) -> None:
        """Hand out no more pairs that lie near these, whose arcs meet."""
        points = self._grid_points(*self._places(orbits), orbits.total_durations)
        self._orbit_points = np.concatenate([self._orbit_points, points])

    def breed_from(self, orbits: ArcPairs, instabilities: FloatArray) -> None:
        """Begin arcs near the starts of these pairs, whose arcs meet."""
        classes = self._niches.classes(orbits.starts[:, 0], orbits.total_durations)
        period_shares = orbits.total_durations / self._two_arcs.longest_domain
        # Where the sides are congruent, all arcs begin on side 0.
        parents = self._parents if self._two_arcs.side_map is None else [self._parents[0]] * 2
        for of_side, places in zip(parents, self._places(orbits), strict=True):
            of_side.add(places, classes, self._niches.regions(places), instabilities, period_shares)

    def _places(self, orbits: ArcPairs) -> tuple[FloatArray, FloatArray]:
        """Return the places of both starts of each pair, as `Arcs` has them."""
        first, second = orbits.starts[:, 0], orbits.starts[:, 1]
        if self._two_arcs.side_map is not None:
            second = second @ self._two_arcs.side_map
        with np.errstate(all="ignore"):
            return self._sampler.places(first), self._sampler.places(second)

    def _promising(
        self, first: Arcs, second: Arcs, matches: Matches, scale: _Scale, most: int
    ) -> tuple[Matches, IntArray]:
        """Return the first matches in untried cells that are not near a known orbit, and their cells."""
        durations = first.durations[matches.first] + second.durations[matches.second]
        points = self._grid_points(first.places[matches.first], second.places[matches.second], durations)
        cells = self._grid.cells(points / scale.cell_width)
        untried = first_in_each_new_cell(cells, scale.tried_cells)
        known_orbits = scipy.spatial.cKDTree(self._orbit_points)
        distances, _ = known_orbits.query(
            points[untried], distance_upper_bound=KNOWN_ORBIT_RADIUS * scale.cell_width
        )
        kept = untried[np.isinf(distances)][:most]
        return Matches(*(column[kept] for column in matches)), cells[kept]

    def _least_crowded(self, first: Arcs, second: Arcs, gaps: FloatArray, count: int) -> IntArray:
        """Return the rows of so many of the pairs, by their gaps and niches, and count them as tried."""
        classes = self._niches.classes(first.starts, first.durations + second.durations)
        regions = np.column_stack([self._niches.regions(arcs.places) for arcs in (first, second)])
        class_penalties = self._class_tries[classes] ** CLASS_PENALTY
        region_penalties = self._region_tries[regions].prod(axis=1) ** REGION_PENALTY
        chosen = np.argsort(gaps * class_penalties * region_penalties, kind="stable")[:count]
        self._class_tries += counts_of(classes[chosen])
        self._region_tries += counts_of(regions[chosen].ravel())
        return chosen

    def _grid_points(self, first: FloatArray, second: FloatArray, durations: FloatArray) -> FloatArray:
        """Return where pairs lie on the grid, from their starts' places and total durations.

        If the sides are congruent, the two places are put in a fixed order. An orbit then has one point,
        whichever way round it is found.
        """
        if self._two_arcs.side_map is not None:
            is_in_order = ((first - second) @ self._ordering > 0)[:, None]
            first, second = np.where(is_in_order, first, second), np.where(is_in_order, second, first)
        return np.column_stack([first, second, durations / self._two_arcs.time_unit])


def _widened(two_arcs: TwoArcProblem, width: float) -> float:
    """Return the width that takes the place of the given one, in a problem with many degrees of freedom."""
    # The columns of a side's basis span the states from which its arcs may start. Of those dimensions, the
    # energy takes one, and so does each generator of the rotations that commute with the group.
    fixed_per_side = len(two_arcs.rotations) + 1
    degrees_of_freedom = sum(basis.shape[1] - fixed_per_side for basis in two_arcs.bases)
    return float(width ** (CELL_DIMENSIONS / max(degrees_of_freedom, CELL_DIMENSIONS)))

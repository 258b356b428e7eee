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
3. drops the pairs that repeat one already tried, or that would lead to a known orbit.

Two arcs, or two pairs, count as the same if they fall in one cell of a grid. The constants were tuned on
three bodies, and lengths are in units of a typical orbit's size.
"""

from __future__ import annotations

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.arc_sampling import SAME_LABEL_DISTANCE, ArcSampler
from equiloop.flow_search.arcs import ArcPairs, Arcs
from equiloop.flow_search.grid import RandomGrid, first_in_each_cell, first_in_each_new_cell
from equiloop.flow_search.orientation import StandardOrientation, transformed
from equiloop.flow_search.pairing import nearest_pairs
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.orbit.scaling import scaled_period

# The width of a cell of the grid, in a problem with few degrees of freedom.
CELL_WIDTH = 0.2
# If the starts of a pair have more degrees of freedom than this, the cells are made wider, so that their
# number does not grow.
CELL_DIMENSIONS = 6
# No one width suits all orbits, so each population shrinks its cells by a random factor from this to 1.
LEAST_CELL_FACTOR = 0.6
# In cell widths. A pair this near an orbit that has been found would most likely lead to it again.
KNOWN_ORBIT_RADIUS = 1.75
# Orbits whose scaled periods agree to this share count as one. Joined arcs give periods to about 1e-9.
SAME_PERIOD = 1e-6
# This many near pairs are sought for each one that is wanted, since most are dropped as repeats.
PAIR_SURPLUS = 4
# This share of the orbits, those found first and so most easily, have had their turn as parents of new arcs.
RETIRED_PARENT_SHARE = 0.4


class Population:
    """The distinct orbits that one run of generations has found, and the pairs that it has tried.

    Call `next_pairs` for each generation, and `add_orbits` with those of its pairs that could be joined. An
    arc may take `step_limit` times the steps of one without close encounters.
    """

    def __init__(self, two_arcs: TwoArcProblem, step_limit: float, rng: np.random.Generator) -> None:
        state_length = two_arcs.coordinates.size
        grid_dimensions = 2 * state_length + 1  # A pair is placed by its two starts and its duration.
        self._two_arcs = two_arcs
        # The next three draw random numbers, so their order is part of what a seed means.
        self._orientation = StandardOrientation(two_arcs, rng)
        self._grid = RandomGrid(grid_dimensions, rng)
        self._cell_width = _widest_cell(two_arcs) * rng.uniform(LEAST_CELL_FACTOR, 1)
        self._sampler = ArcSampler(two_arcs, step_limit, self._orientation, rng)

        # The cell of each pair that has been handed out.
        self._tried_cells: IntArray = np.zeros(0, dtype=np.int64)
        # Of the distinct orbits, in the order found: their starts, and the cells of their periods.
        self._orbit_starts: FloatArray = np.zeros((0, 2, state_length))
        self._orbit_period_cells: IntArray = np.zeros(0, dtype=np.int64)
        # Their `_grid_points`, for each way round in which they can be found.
        self._orbit_points: FloatArray = np.zeros((0, grid_dimensions))

    def next_pairs(self, arc_count: int, most_pairs: int) -> ArcPairs:
        """Draw about `arc_count` new arcs, and return up to `most_pairs` untried pairs, nearest first."""
        # Some random states are impossible or degenerate. They become NaN, and are dropped.
        with np.errstate(all="ignore"):
            first, second = self._new_arcs(arc_count)
            pairs_sought = PAIR_SURPLUS * most_pairs
            # The end of a coupled arc has one more coordinate, a label of its start. This limit on the gap
            # admits only ends with the same label. It excludes none of the arcs that have no labels.
            pairs = nearest_pairs(self._two_arcs, first, second, pairs_sought, SAME_LABEL_DISTANCE)
            points = self._grid_points(pairs)
            cells = self._grid.cells(points)

        untried = first_in_each_new_cell(cells, self._tried_cells)
        promising = untried[self._distances_to_known_orbits(points[untried]) >= KNOWN_ORBIT_RADIUS]
        chosen = promising[:most_pairs]
        self._tried_cells = np.append(self._tried_cells, cells[chosen])
        return pairs[chosen]

    def add_orbits(self, joined: ArcPairs) -> None:
        """Add the orbits of some pairs whose arcs meet. One with the period of a known orbit is left out.

        So each orbit counts once as a parent, however often it is found.
        """
        period_cells = self._period_cells(joined)
        new_rows = first_in_each_new_cell(period_cells, self._orbit_period_cells)
        new_orbits = joined[new_rows]
        self._orbit_period_cells = np.append(self._orbit_period_cells, period_cells[new_rows])
        self._orbit_starts = np.concatenate([self._orbit_starts, new_orbits.starts])

        new_points = [self._grid_points(new_orbits)]
        if self._two_arcs.can_exchange_sides:
            exchanged_starts = self._two_arcs.with_sides_exchanged(new_orbits.starts)
            new_points.append(self._grid_points(ArcPairs(exchanged_starts, new_orbits.durations[:, ::-1])))
        self._orbit_points = np.concatenate([self._orbit_points, *new_points])

    def _new_arcs(self, count: int) -> tuple[Arcs, Arcs]:
        """Return about `count` new arcs, in one set for each end of the domain."""
        retired = int(RETIRED_PARENT_SHARE * len(self._orbit_starts))
        parents = self._orbit_starts[retired:]
        if not self._two_arcs.reversible:
            # These are not thinned out, since their labels put arcs from different starts in different cells.
            return self._sampler.coupled_arcs(parents, count)
        first, second = self._sampler.independent_arcs(parents, count)
        return self._one_arc_per_cell(first), self._one_arc_per_cell(second)

    def _one_arc_per_cell(self, arcs: Arcs) -> Arcs:
        """Return only the first of any arcs whose ends and durations fall in one cell.

        Otherwise the orbits that many arcs shadow would have all of the nearest pairs.
        """
        points = np.column_stack([arcs.ends, arcs.durations / self._two_arcs.time_unit]) / self._cell_width
        return arcs[first_in_each_cell(self._grid.cells(points))]

    def _grid_points(self, pairs: ArcPairs) -> FloatArray:
        """Return where each pair lies on the grid, (pairs, grid dimensions), in cell widths.

        The coordinates are both starts, rotated so that the first has the standard orientation, and then the
        total duration. Pairs that differ only by a rotation therefore lie at the same point.
        """
        with np.errstate(all="ignore"):
            # A start that is too degenerate to be oriented is put at the origin.
            matrices = np.nan_to_num(self._orientation.matrices(pairs.starts[:, 0]))
        first_starts = transformed(pairs.starts[:, 0], matrices)
        second_starts = transformed(pairs.starts[:, 1], matrices)
        durations = pairs.total_durations / self._two_arcs.time_unit
        return np.column_stack([first_starts, second_starts, durations]) / self._cell_width

    def _distances_to_known_orbits(self, points: FloatArray) -> FloatArray:
        """Return each point's distance to the nearest orbit found, or inf beyond `KNOWN_ORBIT_RADIUS`."""
        tree = scipy.spatial.cKDTree(self._orbit_points)
        distances, _ = tree.query(points, distance_upper_bound=KNOWN_ORBIT_RADIUS)
        return np.asarray(distances)

    def _period_cells(self, orbits: ArcPairs) -> IntArray:
        """Return a hash of each orbit's scaled period, which is its period at a standard energy.

        The periods are put in cells of relative width `SAME_PERIOD`. Two copies of an orbit agree far better
        than that, and so almost always share a cell.
        """
        exponent = self._two_arcs.problem.exponent
        if exponent == 2:
            # Every orbit then has the energy 0. The search fixes their size, so the period alone will do.
            energies = np.ones(len(orbits))
        else:
            energies = np.abs(self._two_arcs.energies(orbits.starts[:, 0]))
        log_periods = np.log(scaled_period(exponent, orbits.total_durations, energies))
        # The grid also takes points with fewer coordinates than it has dimensions.
        return self._grid.cells(log_periods[:, None] / SAME_PERIOD)


def _widest_cell(two_arcs: TwoArcProblem) -> float:
    """Return the width of a cell for a problem, before a population shrinks it at random."""
    # The columns of a side's basis span the states from which its arcs may start. Of those dimensions, the
    # energy takes one, and so does each generator of the rotations that commute with the group.
    fixed_per_side = len(two_arcs.rotations) + 1
    degrees_of_freedom = sum(basis.shape[1] - fixed_per_side for basis in two_arcs.bases)
    return float(CELL_WIDTH ** (CELL_DIMENSIONS / max(degrees_of_freedom, CELL_DIMENSIONS)))

"""Meeting in the middle: generations of arcs, and the pairs that are worth joining (theory.md, eq. 28).

With a time reflection any two arcs may meet, so N arcs make N^2 pairs, and an error grows along each by
only the square root of what it would along both. Without, the two must share their start.

Random arcs shadow an orbit the less often the more unstable it is. But orbits share pieces, so later arcs
start near the ends of those found, each of which counts once. That leads on to ever more unstable ones.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.scan import Scan
from equiloop.flow_search.clouds import Cloud, Grid, Pairs, firsts, neighbours
from equiloop.flow_search.halves import Halves
from equiloop.flow_search.launches import Launches
from equiloop.flow_search.standard import StandardPosition, turned
from equiloop.orbit.scaling import scaled_period

# Lengths and times are in the units of `Halves`. The values were tuned on three bodies.
STEP_SHARE = 0.25  # arcs are good to about 1e-4, far less than the gaps between them
BATCH = 2048  # arcs per call of the integrator, at most
BRED, BROOD = 0.85, 20  # of those, this share start near an orbit, but at most so many near each
ELDERS = 0.4  # this share of the orbits, found first and so most easily, have had their turn as parents
# Arcs, and pairs, that agree to within a cell count as one. It is this wide where the sets that must meet
# have up to six dimensions together, and wider beyond. Lineages shrink it by up to the second number.
CELL, CELL_SPREAD = 0.2, 0.6
KNOWN = 1.75  # cells: a pair this near an orbit found would most likely lead to it again
SAME_PERIOD = 1e-6
SURPLUS = 4  # near pairs sought for each that is wanted, since many are alike
APART = 1e3  # further than any two points of a cloud


class Lineage:
    """Generations of arcs, which may take `patience` times the steps of a calm one."""

    def __init__(self, halves: Halves, scan: Scan, patience: float, rng: np.random.Generator) -> None:
        size, self.halves, self._scan, self._rng = halves.coordinates.size, halves, scan, rng
        self._bounds = halves.bounds(STEP_SHARE, patience)
        self._standard, self._grid = StandardPosition(halves, rng), Grid(2 * size + 1, rng)
        self._launches = [Launches(halves, side) for side in range(2 if halves.carrier is None else 1)]
        dimension = sum(basis.shape[1] - len(halves.rotations) - 1 for basis in halves.bases)
        self._cell = CELL ** (6 / max(dimension, 6)) * rng.uniform(CELL_SPREAD, 1)
        # The cells of the pairs tried, and the starts and the periods' cells of the distinct orbits found.
        self._tried = self._periods = np.zeros(0, dtype=np.int64)
        self._orbits, self._known = np.zeros((0, 2, size)), np.zeros((0, 2 * size + 1))

    def pairs(self, points: int, most: int) -> Pairs:
        """Up to `most` untried pairs, nearest first, from new arcs that pass about that many `points`."""
        with np.errstate(all="ignore"):
            clouds = self._clouds(points) if self.halves.reversible else self._recurrences(points)
            pairs = neighbours(self.halves, *clouds, SURPLUS * most, APART / 2)
            places = self._places(pairs)
            cells = self._grid.cells(places)
        rows = firsts(cells)
        rows = rows[~np.isin(cells[rows], self._tried)]
        gaps = scipy.spatial.cKDTree(self._known).query(places[rows], distance_upper_bound=KNOWN)[0]
        rows = rows[np.isinf(gaps)][:most]
        self._tried = np.append(self._tried, cells[rows])
        return pairs[rows]

    def learn(self, met: Pairs) -> None:
        """Take note of pairs that have been joined."""
        halves, alpha, before = self.halves, self.halves.problem.exponent, len(self._periods)
        energies = 1.0 if alpha == 2 else np.abs(halves.energies(met.starts[:, 0]))
        periods = np.log(scaled_period(alpha, met.durations.sum(axis=1), energies))
        cells = np.append(self._periods, self._grid.cells(periods / SAME_PERIOD))
        rows = firsts(cells)
        new, self._periods = met[rows[before:] - before], cells[rows]
        self._orbits = np.concatenate([self._orbits, new.starts])
        forms = (
            [new] if halves.exchange is None else [new, Pairs(halves.exchanged(new.starts), new.durations)]
        )
        self._known = np.concatenate([self._known, *map(self._places, forms)])

    def _places(self, pairs: Pairs) -> FloatArray:
        """Both starts and the whole duration, in cells."""
        with np.errstate(all="ignore"):
            turns = np.nan_to_num(self._standard.turns(pairs.starts[:, 0]))
        starts = [turned(pairs.starts[:, side], turns) for side in (0, 1)]
        return np.column_stack([*starts, pairs.durations.sum(axis=1) / self.halves.time]) / self._cell

    def _starts(self, side: int, points: int) -> Iterator[FloatArray]:
        """Batch after batch, each a small part of what so many `points` need."""
        launches, carrier, count = self._launches[side], self.halves.carrier, min(1 + points // 32, BATCH)
        young = self._orbits[int(ELDERS * len(self._orbits)) :]
        parents = young[:, side] if carrier is None else np.concatenate([young[:, 0], young[:, 1] @ carrier])
        bred = min(int(BRED * count), BROOD * len(parents) * count // BATCH)
        while True:
            chosen = parents[self._rng.integers(max(len(parents), 1), size=bred)]
            yield np.concatenate([launches.near(chosen, self._rng), launches.random(count - bred, self._rng)])

    def _follow(self, starts: FloatArray) -> tuple[IntArray, Cloud]:
        """The arcs to each minimum of the potential, and the row of `starts` that each is from."""
        coordinates, durations = self.halves.coordinates, np.full(len(starts), self.halves.arc)
        room = len(starts) * (1 + self._bounds.steps // 4)
        found = self._scan.sections(coordinates.states(starts), durations, self._bounds, room)
        return found.arcs, Cloud(starts[found.arcs], found.times, coordinates.vectors(found.states))

    def _clouds(self, points: int) -> tuple[Cloud, Cloud]:
        """The arcs from each end of the domain. Where the ends are congruent, one cloud serves for both."""
        carrier, parts = self.halves.carrier, (list[Cloud](), list[Cloud]())
        for side in range(len(self._launches)):
            left = points // len(self._launches)
            for starts in self._starts(side, left):
                # The minimum may be at the start itself.
                cloud = Cloud.of([Cloud(starts, np.zeros(len(starts)), starts), self._follow(starts)[1]])
                parts[side].append(self._in_position(cloud, side))
                if carrier is not None:
                    carried = Cloud(cloud.starts @ carrier.T, cloud.times, cloud.points @ carrier.T)
                    parts[1].append(self._in_position(carried, 1))
                left -= max(len(cloud.times), 1)
                if left <= 0:
                    break
        return self._thinned(Cloud.of(parts[0])), self._thinned(Cloud.of(parts[1]))

    def _in_position(self, cloud: Cloud, side: int) -> Cloud:
        """The arcs, turned to put their ends in standard position. The second side's ends are reversed."""
        points = cloud.points * self.halves.reversal if side else cloud.points
        turns = self._standard.turns(points)
        cloud = Cloud(turned(cloud.starts, turns), cloud.times, turned(points, turns))
        return cloud[np.flatnonzero(np.isfinite(cloud.points).all(axis=1))]

    def _thinned(self, cloud: Cloud) -> Cloud:
        """One arc for each cell, or the orbits that many arcs shadow would have all the nearest pairs."""
        return cloud[
            firsts(self._grid.cells(cloud.points / self._cell, cloud.times / self.halves.time / self._cell))
        ]

    def _recurrences(self, points: int) -> tuple[Cloud, Cloud]:
        """The arcs forwards and backwards from some states. One more coordinate keeps each state's apart."""
        carrier, parts, begun = self.halves.carrier, (list[Cloud](), list[Cloud]()), 0
        assert carrier is not None
        for starts in self._starts(0, points):
            for side in (0, 1):
                rows, cloud = self._follow(starts @ carrier.T if side else starts)
                labelled = np.column_stack(
                    [cloud.points * self.halves.reversal**side, APART * (begun + rows)]
                )
                parts[side].append(Cloud(cloud.starts, cloud.times, labelled))
                points -= max(len(rows), len(starts), 1)
            begun += len(starts)
            if points <= 0:
                break
        return Cloud.of(parts[0]), Cloud.of(parts[1])

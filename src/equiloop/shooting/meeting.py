"""Among many random arcs, the pairs that nearly meet head-on (theory.md, eq. 28).

With a time reflection any two arcs may meet, so N arcs make N^2 pairs, and an error grows along each
by only the square root of what it would along both. Without, the two must share their start.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.scan import Scan
from equiloop.shooting.halves import Halves
from equiloop.shooting.launches import Launches
from equiloop.shooting.standard import StandardPosition, turned

# Lengths and times are in the units of `Halves`. The values were tuned on three bodies.
STEP_SHARE = 0.25  # arcs are good to about 1e-4, far less than the gaps between them
BATCH = 2048  # arcs per call of the integrator
GENERATIONS = 4  # of arcs: the first is random, and each later one perturbs the arcs before it
REGION = 0.7  # a parent passes through a cell this wide that the other side's arcs reach too
CELL_VOLUME = 0.2**6  # one point of a cloud stands for a cell up to this large
SAME = 0.1  # pairs whose starts and durations agree this well are taken to lead to one orbit
SLACK = 1.0  # a neighbour may be further than the nearest by this share, which makes the search far quicker
SAMPLE = 1000  # points whose neighbours tell how far to look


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
class _Cloud:
    """Each row is an arc from one of the `starts` to one of the `points`."""

    starts: FloatArray
    times: FloatArray
    points: FloatArray

    def __getitem__(self, rows: IntArray) -> _Cloud:
        return _Cloud(self.starts[rows], self.times[rows], self.points[rows])

    @staticmethod
    def joined(parts: list[_Cloud]) -> _Cloud:
        return _Cloud(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


class _Grid:
    """A unit grid, shifted at random, with a hash for each cell."""

    def __init__(self, columns: int, rng: np.random.Generator) -> None:
        self._shift, self._weights = rng.random(columns), rng.integers(2**62, size=columns)

    def cells(self, *columns: FloatArray) -> IntArray:
        values = np.column_stack(columns)
        width = values.shape[1]
        return np.floor(values + self._shift[:width]).astype(np.int64) @ self._weights[:width]


def _firsts(cells: IntArray) -> IntArray:
    return np.sort(np.unique(cells, return_index=True)[1])


class Round:
    """One cloud of arcs, which take up to `patience` times the steps of a calm one."""

    def __init__(self, halves: Halves, scan: Scan, patience: float, rng: np.random.Generator) -> None:
        self.halves, self._scan, self._rng = halves, scan, rng
        self._bounds = halves.bounds(STEP_SHARE, patience)
        self._standard, self._grid = (
            StandardPosition(halves, rng),
            _Grid(2 * halves.coordinates.size + 1, rng),
        )

    def pairs(self, points: int, most: int) -> Pairs:
        """Up to `most` pairs, nearest first, from arcs that pass about that many `points`."""
        with np.errstate(all="ignore"):
            gaps, pairs = (
                self._meetings(points, most) if self.halves.reversible else self._recurrences(points)
            )
            pairs = pairs[np.argsort(gaps, kind="stable")]
            turns = self._standard.turns(pairs.starts[:, 0])
            starts = [turned(pairs.starts[:, side], turns) / SAME for side in (0, 1)]
            cells = self._grid.cells(*starts, pairs.durations.sum(axis=1) / self.halves.time / SAME)
        return pairs[_firsts(cells)[:most]]

    def _follow(self, starts: FloatArray) -> tuple[IntArray, _Cloud]:
        """The arcs to each minimum of the potential, and the row of `starts` that each is from."""
        coordinates, count = self.halves.coordinates, len(starts)
        room = count * (1 + self._bounds.steps // 4)
        found = self._scan.sections(
            coordinates.states(starts), np.full(count, self.halves.arc), self._bounds, room
        )
        return found.arcs, _Cloud(starts[found.arcs], found.times, coordinates.vectors(found.states))

    def _batches(self, launch: Callable[[int], FloatArray], points: int) -> Iterator[_Cloud]:
        """Arcs from the states that `launch` gives, until they have passed about that many `points`."""
        count = min(1 + points // 32, BATCH)
        while points > 0:
            starts = launch(count)
            # The minimum may be at the start itself.
            cloud = _Cloud.joined([_Cloud(starts, np.zeros(len(starts)), starts), self._follow(starts)[1]])
            points -= max(len(cloud.times), count)
            yield cloud

    def _in_position(self, cloud: _Cloud, side: int) -> _Cloud:
        """The arcs turned so that their ends are in standard position. The second side's ends are reversed."""
        points = cloud.points * self.halves.reversal if side else cloud.points
        turns = self._standard.turns(points)
        cloud = _Cloud(turned(cloud.starts, turns), cloud.times, turned(points, turns))
        return cloud[np.flatnonzero(np.isfinite(turns).all(axis=(1, 2)))]

    def _meetings(self, points: int, most: int) -> tuple[FloatArray, Pairs]:
        halves, rng, carrier = self.halves, self._rng, self.halves.carrier
        launches = [Launches(halves, side) for side in range(1 + (carrier is None))]
        # Thinning keeps the orbits that many arcs shadow from taking every start. Rounds differ in how much.
        dimension = sum(
            basis.shape[1] - len(halves.rotations) - (not halves.softened) for basis in halves.bases
        )
        cell = CELL_VOLUME ** (1 / max(dimension, 6)) * rng.uniform(THIN, 1)
        nothing = np.zeros((0, halves.coordinates.size))
        clouds = [_Cloud(nothing, np.zeros(0), nothing)] * 2
        for _ in range(GENERATIONS):
            launchers = [
                self._launcher(each, clouds[side], clouds[1 - side]) for side, each in enumerate(launches)
            ]
            parts = [[clouds.pop(0)], [clouds.pop(0)]]
            for side, launch in enumerate(launchers):
                for batch in self._batches(launch, 1 + points // (GENERATIONS * len(launches))):
                    parts[side].append(self._in_position(batch, side))
                    if carrier is not None:
                        carried = _Cloud(batch.starts @ carrier.T, batch.times, batch.points @ carrier.T)
                        parts[1].append(self._in_position(carried, 1))
            while parts:
                cloud = _Cloud.joined(parts.pop(0))
                clouds.append(
                    cloud[_firsts(self._grid.cells(cloud.points / cell, cloud.times / (halves.time * cell)))]
                )
        return self._neighbours(clouds[0], clouds[1], most=2 * most)

    def _launcher(self, launches: Launches, own: _Cloud, other: _Cloud) -> Callable[[int], FloatArray]:
        """New starts go near those of arcs that have few companions, yet come near the other side's."""
        regions = self._grid.cells(own.points / REGION)
        near = np.flatnonzero(np.isin(regions, self._grid.cells(other.points / REGION)))
        if not len(near):
            return partial(launches.random, rng=self._rng)
        own = own[near]
        sheets = self._grid.cells(own.points / REGION, own.starts / REGION, own.times / self.halves.time)
        _, labels, counts = np.unique(sheets, return_inverse=True, return_counts=True)
        parents, shares = own.starts, np.cumsum(1 / counts[labels])

        def launch(count: int) -> FloatArray:
            return launches.near(
                parents[np.searchsorted(shares, self._rng.random(count) * shares[-1])], self._rng
            )

        return launch

    def _recurrences(self, points: int) -> tuple[FloatArray, Pairs]:
        launches, carrier, count = Launches(self.halves, 0), self.halves.carrier, min(1 + points // 32, BATCH)
        assert carrier is not None
        gaps, pairs = [], []
        while points > 0:
            starts = launches.random(count, self._rng)
            (own, ahead), (other, behind) = self._follow(starts), self._follow(starts @ carrier.T)
            points -= max(len(own) + len(other), count)
            # One more coordinate puts the arcs of different starts too far apart to pair.
            apart = 1e3
            ahead = _Cloud(ahead.starts, ahead.times, np.column_stack([ahead.points, apart * own]))
            reversed_ = np.column_stack([behind.points * self.halves.reversal, apart * other])
            found = self._neighbours(
                ahead, _Cloud(behind.starts, behind.times, reversed_), count // 4 + 1, apart / 2
            )
            gaps.append(found[0])
            pairs.append(found[1])
        starts, durations = [each.starts for each in pairs], [each.durations for each in pairs]
        return np.concatenate(gaps), Pairs(np.concatenate(starts), np.concatenate(durations))

    def _neighbours(
        self, first: _Cloud, second: _Cloud, most: int, reach: float = np.inf
    ) -> tuple[FloatArray, Pairs]:
        """About the `most` nearest pairs within `reach` whose durations add up to a possible domain."""
        halves, ours, theirs = self.halves, first.points, second.points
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
        # The slack prunes against this bound too. In the order of their own tree, queries reuse the cache.
        reach = min(reach, (1 + SLACK / 2) * sampled[place]) if place < len(sampled) else reach
        gaps, rows, partners = nearest(scipy.spatial.cKDTree(ours, 64, balanced_tree=False).indices, reach)
        best = np.argsort(gaps, kind="stable")[: 2 * most]
        first, second = first[rows[best]], second[partners[best]]
        starts, durations = (
            np.stack([first.starts, second.starts], 1),
            np.stack([first.times, second.times], 1),
        )
        return gaps[best], Pairs(starts, durations)


THIN = 0.5

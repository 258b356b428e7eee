"""Choosing the parents of new arcs, among the orbits that a walk has found.

An arc is a piece of the flow. Random arcs shadow an orbit the less often the more unstable it is. But orbits
share pieces, so arcs that begin near a known orbit's start, its *offspring*, lead on to others. Around a
stable orbit they lead to its satellites. `crowding` defines the classes and the regions.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.flow_search.crowding import counts_of

# A parent's chance has halved once it has had this many offspring, so that new orbits get their turn.
HALVING_OFFSPRING = 30
# A class with fewer orbits than this gets less than an equal share of the offspring.
SMALL_CLASS = 2
# An orbit's instability counts as at least this. Less says little, and a resonant orbit has about 0.
LEAST_INSTABILITY = 30
# An instability grows exponentially with the period. So that long orbits are not put at a disadvantage, each
# is extrapolated to the longest period, but by at most this factor in time.
MOST_EXTRAPOLATION = 3


class Parents:
    """The starts of known orbits on one side of the domain, each with its chance of being bred from.

    That chance falls as the power `stability_preference` of an orbit's instability, which `matching` defines.
    """

    def __init__(self, size: int, stability_preference: float) -> None:
        self._stability_preference = stability_preference
        self._starts: FloatArray = np.zeros((0, size))
        self._classes: IntArray = np.zeros(0, dtype=np.int64)
        self._regions: IntArray = np.zeros(0, dtype=np.int64)
        self._merits: FloatArray = np.zeros(0)
        self._offspring: FloatArray = np.zeros(0)

    def __len__(self) -> int:
        return len(self._starts)

    def add(
        self,
        starts: FloatArray,
        classes: IntArray,
        regions: IntArray,
        instabilities: FloatArray,
        period_shares: FloatArray,
    ) -> None:
        """Add some starts, (count, size), with their niches and the instabilities of their orbits.

        `period_shares` has those orbits' periods, as shares of the longest that the walk looks for.
        """
        extrapolations = np.minimum(1 / period_shares, MOST_EXTRAPOLATION)
        merits = np.maximum(instabilities, LEAST_INSTABILITY) ** (
            -self._stability_preference * extrapolations
        )
        self._starts = np.concatenate([self._starts, starts])
        self._classes = np.append(self._classes, classes)
        self._regions = np.append(self._regions, regions)
        self._merits = np.append(self._merits, merits)
        self._offspring = np.append(self._offspring, np.zeros(len(starts)))

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return the parents, (count, size), of so many offspring."""
        if count == 0:
            return self._starts[:0]
        class_sizes = counts_of(self._classes)[self._classes]
        region_sizes = counts_of(self._regions)[self._regions]
        crowding = (SMALL_CLASS + class_sizes) * np.sqrt(region_sizes)
        weights = self._merits / crowding / (HALVING_OFFSPRING + self._offspring)
        chosen = rng.choice(len(self), count, p=weights / weights.sum())
        self._offspring += np.bincount(chosen, minlength=len(self))
        return self._starts[chosen]

"""One walk of a search: generations of pairs of arcs, and the distinct orbits to which they lead.

An arc is a piece of the flow, and two that meet make an orbit (see `two_arcs`). A generation draws arcs and
pairs them (`meeting`), and then joins each pair in two stages (`joining`). Most pairs that meet in the first,
rough stage are an orbit that the walk already has, or a repeat of one. Only the others go on to the second.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.precision import RoughPrecision
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.fingerprints import (
    FINE_TOLERANCES,
    Register,
    fingerprints_of,
    rough_tolerances,
)
from equiloop.flow_search.joining import JoinedPairs, join
from equiloop.flow_search.meeting import Population
from equiloop.flow_search.regimes import Regime
from equiloop.flow_search.screening import excesses
from equiloop.flow_search.two_arcs import TUNED_BODIES, TwoArcProblem
from equiloop.flow_search.verifying import Find
from equiloop.orbit.results import Outcome

# Even a short walk has this many generations, so that it can build on the orbits that it finds.
FEWEST_GENERATIONS = 4
# A long walk has more of them, each with this many starts.
LARGEST_GENERATION = 2048
# A generation draws this many arcs for each start, which about balances their cost with that of joining.
ARCS_PER_START = 60
# To bound the memory, the ends of its arcs have at most this many coordinates in all.
MOST_ARC_COORDINATES = 2_000_000
# To bound it too, pairs are joined in batches whose Jacobians have about this many numbers.
JACOBIAN_NUMBERS_PER_BATCH = 2**17

# The first stage of joining takes this share of the regime's step. It ends when a whole Newton step is
# shorter than its goal.
ROUGH_STEP_FACTOR = 0.85
ROUGH_GOAL = 1e-2
# The second stage has this step. After it, an orbit's period is good to about 1e-7.
FINE_STEP_SHARE = 0.18
FINE_GOAL = 1e-4
# Newton's method may lead an arc past the regime's limits on its pace and closeness, by this factor.
JOINING_ALLOWANCE = 2.0

# In a search for stable orbits, these are the greatest excesses (see `screening`) that pass each stage. On
# the stable orbits of the literature, the integrator's error alone gives up to 10 and 0.01.
ROUGH_EXCESS = 30.0
FINE_EXCESS = 0.1

# What becomes of a start: the orbit that it finds, or why it has none.
Fate = Find | Outcome

_OUTCOME_OF_ENDING = {
    ArcEnding.COLLIDED: Outcome.COLLIDED,
    ArcEnding.ESCAPED: Outcome.ESCAPED,
    ArcEnding.EXHAUSTED: Outcome.UNRESOLVED,
}


class Walk:
    """A run of starts that learn from each other. With `stable_only`, it drops plainly unstable orbits."""

    def __init__(
        self, two_arcs: TwoArcProblem, regime: Regime, rng: np.random.Generator, *, stable_only: bool
    ) -> None:
        self._two_arcs = two_arcs
        self._stable_only = stable_only
        self._population = Population(two_arcs, regime, rng)
        limits = JOINING_ALLOWANCE * regime.pace, JOINING_ALLOWANCE * regime.closeness
        self._rough = two_arcs.rough_precision(ROUGH_STEP_FACTOR * regime.step_share, *limits)
        self._fine = two_arcs.rough_precision(FINE_STEP_SHARE, *limits)
        # What has become of each orbit that was met, at each stage.
        self._rough_fates = Register[Fate](
            two_arcs, rough_tolerances(regime.step_share), repeats_differ=regime.lists_repeats
        )
        self._fine_fates = Register[Fate](two_arcs, FINE_TOLERANCES, repeats_differ=regime.lists_repeats)

    def attempts(self, count: int) -> Iterator[Fate]:
        """Yield, for each of so many starts, its fate. One orbit is always one object."""
        generation_size = min(count // FEWEST_GENERATIONS, LARGEST_GENERATION)
        # A matrix product may round a row differently according to its place in the batch. For results to be
        # reproducible, the batches must therefore be the same in every run.
        batch_size = 1 + JACOBIAN_NUMBERS_PER_BATCH // self._two_arcs.coordinates.size**2
        for _ in range(count // generation_size):
            pairs = self._population.next_pairs(self._arc_count(generation_size), generation_size)
            for offset in range(0, len(pairs), batch_size):
                yield from self._after_first_stage(pairs[offset : offset + batch_size])
            # A generation may have fewer untried pairs than starts.
            yield from [Outcome.UNRESOLVED] * (generation_size - len(pairs))

    def _arc_count(self, generation_size: int) -> int:
        """Return how many arcs to draw for a generation of so many starts."""
        count = min(ARCS_PER_START * generation_size, MOST_ARC_COORDINATES // self._two_arcs.coordinates.size)
        # An arc takes longer the more bodies there are.
        return count * TUNED_BODIES // max(self._two_arcs.problem.bodies, TUNED_BODIES)

    def _after_first_stage(self, pairs: ArcPairs) -> list[Fate]:
        """Join some pairs roughly, and return what becomes of each."""
        joined = join(self._two_arcs, pairs, self._rough, ROUGH_GOAL)
        return _fates(joined, self._rough_fates, self._after_second_stage)

    def _after_second_stage(self, rough: JoinedPairs) -> list[Fate]:
        """Join the pairs of some new orbits more finely, and return what becomes of each."""
        wanted = self._passing(rough, self._rough, ROUGH_EXCESS)
        self._population.avoid(rough.pairs[np.flatnonzero(~wanted)])
        joined = join(self._two_arcs, rough.pairs[np.flatnonzero(wanted)], self._fine, FINE_GOAL)
        fates = iter(_fates(joined, self._fine_fates, self._as_finds))
        return [next(fates) if is_wanted else Outcome.OUTSIDE for is_wanted in wanted]

    def _as_finds(self, fine: JoinedPairs) -> list[Fate]:
        """Tell the population of some new orbits, and return those that are wanted as finds."""
        wanted = self._passing(fine, self._fine, FINE_EXCESS)
        self._population.avoid(fine.pairs)
        self._population.breed_from(fine.pairs[np.flatnonzero(wanted)], fine.instabilities[wanted])
        fingerprints = fingerprints_of(self._two_arcs, fine)
        finds = map(Find, fine.pairs.starts, fine.pairs.durations, fine.angles, fingerprints)
        return [find if is_wanted else Outcome.OUTSIDE for find, is_wanted in zip(finds, wanted, strict=True)]

    def _passing(self, joined: JoinedPairs, precision: RoughPrecision, excess: float) -> NDArray[np.bool_]:
        """Say which orbits may be wanted: all, or in a search for stable ones those within an `excess`."""
        if not self._stable_only:
            return np.ones(len(joined.pairs), dtype=bool)
        # An orbit whose excess could not be computed passes too.
        return ~(excesses(self._two_arcs, joined.pairs, joined.angles, precision) > excess)


def _fates(
    joined: JoinedPairs, register: Register[Fate], go_on: Callable[[JoinedPairs], list[Fate]]
) -> list[Fate]:
    """Return the fate of each pair: why its arcs do not meet, or else that of its orbit.

    That is in the `register`, or comes from `go_on` if the orbit is new.
    """
    of_orbits = iter(register.values(joined[joined.met_rows()], go_on, lasts=_is_final))
    endings = joined.endings.tolist()
    return [next(of_orbits) if each == ArcEnding.ARRIVED else _OUTCOME_OF_ENDING[each] for each in endings]


def _is_final(fate: Fate) -> bool:
    """Return whether a fate is that of the orbit. Newton's method may yet succeed from another pair."""
    return fate is not Outcome.UNRESOLVED

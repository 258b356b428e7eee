"""The search by shooting: what becomes of each of its numbered starts.

A "start" is one pair of arcs that nearly meet, which is joined by Newton's method and then verified. Starts
are grouped in "walks". Each walk has its own random numbers and its own `meeting.Population`, whose
generations supply the pairs. So start k depends on the problem, the settings and k, and on nothing else.

An arc is a piece of the flow, and two that meet make an orbit (see `two_arcs`). A generation is one round of
drawing arcs and pairing them. The scaled period is the period of an orbit's copy at a standard energy.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.default import default_flow
from equiloop.dynamics.endings import ArcEnding
from equiloop.flow_search.joining import JoinedPairs, join
from equiloop.flow_search.meeting import Population
from equiloop.flow_search.two_arcs import TUNED_BODIES, TwoArcProblem
from equiloop.flow_search.verifying import verified_orbit
from equiloop.limits import positive, require_within
from equiloop.orbit.memory import Memory
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome, Result, Walks
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.refinement import MAX_ORBIT_RESIDUAL
from equiloop.window import Window

# Even a short walk has this many generations, so that it can build on the orbits that it finds.
FEWEST_GENERATIONS = 4
# A long walk has more of them, each with this many starts.
LARGEST_GENERATION = 4096
# A generation draws this many arcs for each start, which about balances their cost with that of joining.
ARCS_PER_START = 60
# To bound the memory, the ends of its arcs have at most this many coordinates in all.
MOST_ARC_COORDINATES = 4_000_000
# To bound it too, pairs are joined in batches whose Jacobians have about this many numbers.
JACOBIAN_NUMBERS_PER_BATCH = 2**15
# The most steps of the integrator that an arc may take, as a multiple of those of an arc without close
# encounters. Successive walks use these limits in turn. A low limit spares the cost of encounters and tight
# binaries, and leaves more of the walk's starts to other orbits.
STEP_LIMITS = (4.5, 2.2, 10.0, 2.2)
# Newton's method may lead an arc into a closer encounter, so it gets this many times the walk's limit.
JOINING_STEP_ALLOWANCE = 3.0
# How exactly a joined pair gives each number of its `_fingerprint`.
FINGERPRINT_TOLERANCES = np.array([1e-7, 1e-5, 1e-4, 1e-4])
# Only an orbit with a lower residual is remembered. One that only just passes may fail from another start,
# and a start's result must not depend on which starts came before it.
REMEMBERED_RESIDUAL = MAX_ORBIT_RESIDUAL / 10

_OUTCOME_OF_ENDING = {
    ArcEnding.COLLIDED: Outcome.COLLIDED,
    ArcEnding.ESCAPED: Outcome.ESCAPED,
    ArcEnding.EXHAUSTED: Outcome.UNRESOLVED,
}


@dataclass(frozen=True)
class Settings:
    """What to search for: orbits with scaled periods up to `max_period`, and an `action` in the window."""

    max_period: float
    seed: int = 1
    action: Window | None = None

    def __post_init__(self) -> None:
        max_period = positive("the longest scaled period (--max-period)", self.max_period)
        object.__setattr__(self, "max_period", max_period)  # It may have been given as text.
        require_within("the seed", self.seed, 0, 2**63 - 1)

    def admits(self, orbit: Orbit) -> bool:
        """Return whether an orbit is one of those sought."""
        if orbit.scaled_period > self.max_period:
            return False
        return self.action is None or not self.action.excludes(orbit.action)


class _MetArcs(NamedTuple):
    """Two arcs that meet, and so are an orbit to the accuracy of the search's integrator."""

    starts: FloatArray  # (2, size)
    durations: FloatArray  # (2,)
    mean_spread: float  # the time average of the sum of m m' r^2 over the pairs of bodies


class Shooter:
    """The search by shooting in one problem. It is a `survey.strategies.Strategy`."""

    # The number of starts in the first walks, and the number up to which it doubles in later ones. A walk
    # builds only on its own orbits, so it takes a long one to reach the most unstable orbits. The short ones
    # give even a brief search several independent walks, from which its coverage is estimated.
    walks = Walks(256, 65_536)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        require_no_collision(problem)
        self.problem = problem
        self.settings = settings
        self._two_arcs = TwoArcProblem(default_flow(problem), settings.max_period)
        # The orbits verified so far, by their fingerprints, so that none is verified twice.
        self._memory = Memory(FINGERPRINT_TOLERANCES, FINGERPRINT_TOLERANCES)
        identity = problem.digest, "shooting", settings.max_period, settings.seed
        self._prefix = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]

    def identifier(self, start: int) -> str:
        """Return the name of the orbit that a start finds."""
        return f"{self._prefix}-{start}"

    def described(self) -> dict[str, object]:
        """Return the settings as a store records them."""
        settings = self.settings
        description: dict[str, object] = {
            "strategy": "shooting",
            "seed": settings.seed,
            "max_period": settings.max_period,
        }
        if settings.action is not None:
            description["action"] = [settings.action.low, settings.action.high]
        return description

    def run(self, first: int, last: int) -> Iterator[Result]:
        """Yield the results of the starts first, ..., last - 1."""
        self._memory.begin(first, last)
        for walk_number in range(self.walks.number(first), self.walks.number(last - 1) + 1):
            walk = self.walks.starts(walk_number)
            # A walk is always run from its beginning, since its later starts depend on the earlier ones.
            starts = range(walk.start, min(walk.stop, last))
            for start, attempt in zip(starts, self._attempts(walk_number), strict=False):
                if start < first:
                    continue
                if isinstance(attempt, Outcome):
                    yield Result(start, walk.start, attempt)
                else:
                    yield self._result(start, walk.start, attempt)

    def _attempts(self, walk_number: int) -> Iterator[_MetArcs | Outcome]:
        """Yield, for each start of a walk, its two arcs after Newton's method, or why they do not meet."""
        rng = np.random.default_rng([self.settings.seed, walk_number])
        step_limit = STEP_LIMITS[walk_number % len(STEP_LIMITS)]
        population = Population(self._two_arcs, step_limit, rng)

        walk_length = len(self.walks.starts(walk_number))
        generation_size = min(walk_length // FEWEST_GENERATIONS, LARGEST_GENERATION)
        # A matrix product may round a row differently according to its place in the batch. For results to be
        # reproducible, the batches must therefore be the same in every run.
        batch_size = 1 + JACOBIAN_NUMBERS_PER_BATCH // self._two_arcs.coordinates.size**2

        for _ in range(walk_length // generation_size):
            pairs = population.next_pairs(self._arc_count(generation_size), generation_size)
            for offset in range(0, len(pairs), batch_size):
                batch = pairs[offset : offset + batch_size]
                joined = join(self._two_arcs, batch, JOINING_STEP_ALLOWANCE * step_limit)
                population.add_orbits(joined.successes())
                yield from _attempts_of(joined)
            # A generation may have fewer untried pairs than starts.
            yield from [Outcome.UNRESOLVED] * (generation_size - len(pairs))

    def _arc_count(self, generation_size: int) -> int:
        """Return how many arcs to draw for a generation of so many starts."""
        count = min(ARCS_PER_START * generation_size, MOST_ARC_COORDINATES // self._two_arcs.coordinates.size)
        # An arc takes longer the more bodies there are.
        return count * TUNED_BODIES // max(self.problem.bodies, TUNED_BODIES)

    def _result(self, start: int, walk: int, arcs: _MetArcs) -> Result:
        """Return the result of a start whose arcs meet. `walk` is the first start of its walk."""
        arcs = self._in_standard_order(arcs)
        fingerprint = self._fingerprint(arcs)
        known = self._memory.recall(fingerprint)
        if known is not None:
            return replace(known, start=start, walk=walk)

        orbit = verified_orbit(self._two_arcs, arcs.starts, arcs.durations)
        if orbit is None:
            return Result(start, walk, Outcome.UNRESOLVED)
        if self.settings.admits(orbit):
            result = Result.found(start, walk, replace(orbit, id=self.identifier(start)))
        else:
            result = Result(start, walk, Outcome.OUTSIDE)
        if orbit.residual < REMEMBERED_RESIDUAL:
            self._memory.add(fingerprint, result)
        return result

    def _in_standard_order(self, arcs: _MetArcs) -> _MetArcs:
        """Return the arcs with the start of lower potential first, if the group allows either to be first.

        An orbit then has one mesh, whichever way round it was found, and that begins away from an encounter.
        """
        if not self._two_arcs.can_exchange_sides:
            return arcs
        first_potential, second_potential = self._two_arcs.potentials(arcs.starts)
        if first_potential <= second_potential:
            return arcs
        starts = self._two_arcs.with_sides_exchanged(arcs.starts)
        return _MetArcs(starts, arcs.durations[::-1], arcs.mean_spread)

    def _fingerprint(self, arcs: _MetArcs) -> FloatArray:
        """Return four numbers by which an orbit is recognised before it is verified.

        They are the logarithms of its energy, its mean spread and the potentials at its two starts, after
        the orbit has been scaled to a fixed period. A number that would tell nothing is replaced by 1.
        """
        two_arcs = self._two_arcs
        alpha = self.problem.exponent
        size = 1.0
        if not two_arcs.softened:  # With a softening the period is fixed already.
            size = arcs.durations.sum() ** (2 / (alpha + 2))

        energy = 1.0
        if alpha != 2:  # With that exponent every orbit has the energy 0.
            energy = abs(two_arcs.energies(arcs.starts[:1])[0]) * size**alpha

        potentials: FloatArray = np.ones(2)
        if two_arcs.reversible:  # Without a time reflection the starts may lie anywhere on the orbit.
            potentials = two_arcs.potentials(arcs.starts) * size**alpha
        return np.log([energy, arcs.mean_spread / size**2, *potentials])


def _attempts_of(joined: JoinedPairs) -> Iterator[_MetArcs | Outcome]:
    """Yield, for each pair after Newton's method, its arcs if they meet, and otherwise its outcome."""
    for row, ending in enumerate(joined.endings.tolist()):
        if ending == ArcEnding.ARRIVED:
            yield _MetArcs(joined.pairs.starts[row], joined.pairs.durations[row], joined.mean_spreads[row])
        else:
            yield _OUTCOME_OF_ENDING[ending]

"""What becomes of each start of a search in the flow.

A walk is one lineage of arcs, and its starts are each generation's pairs that come nearest to meeting.
So start k depends on the problem, the settings and k, and nothing else.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.scan import Scan
from equiloop.dynamics.scan_kernels import ARRIVED, COLLIDED, ESCAPED, EXHAUSTED
from equiloop.flow_search.halves import Halves
from equiloop.flow_search.joining import Joined, join
from equiloop.flow_search.meeting import Lineage
from equiloop.flow_search.verifying import verified
from equiloop.limits import positive, require_within
from equiloop.orbit.memory import Memory
from equiloop.orbit.results import Outcome, Result, Walks
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.refinement import RESIDUAL
from equiloop.window import Window

# The starts of a generation. Its cloud has this many points for each, which about balances its cost with that
# of joining them, and at most so many coordinates, which bounds the memory.
GENERATION, POINTS, COORDINATES = 4096, 60, 4_000_000
# Walks take turns in how many steps they allow an arc. A low limit spares the cost of close encounters and
# tight binaries, and so leaves more starts to the other orbits. Newton's method may take a few times more.
PATIENCE, MORE_PATIENCE = (4.5, 2.2, 10.0, 2.2), 3.0
# Pairs are joined together until their variations have this many numbers.
VARIATIONS = 2**15
# How well a joined pair gives the logarithms of its period, its mean spread and the potentials at its starts.
ROUGH = np.array([1e-7, 1e-5, 1e-4, 1e-4])

_FAILURES = {COLLIDED: Outcome.COLLIDED, ESCAPED: Outcome.ESCAPED, EXHAUSTED: Outcome.UNRESOLVED}


@dataclass(frozen=True)
class Settings:
    max_period: float
    seed: int = 1
    action: Window | None = None

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "max_period", positive("the longest scaled period (--max-period)", self.max_period)
        )
        require_within("the seed", self.seed, 0, 2**63 - 1)


class Shooter:
    """Arcs that nearly meet, joined and verified. It is a `survey.strategies.Strategy`."""

    walks = Walks(256, 65_536)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        require_no_collision(problem)
        self.problem, self.settings = problem, settings
        self._halves, self._scan = Halves(problem, settings.max_period), Scan(problem)
        self._memory = Memory(ROUGH, ROUGH)
        identity = problem.digest, "shooting", settings.max_period, settings.seed
        self._prefix = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]

    def identifier(self, start: int) -> str:
        return f"{self._prefix}-{start}"

    def described(self) -> dict[str, object]:
        settings, window = self.settings, self.settings.action
        data = {"strategy": "shooting", "seed": settings.seed, "max_period": settings.max_period}
        return data | ({"action": [window.low, window.high]} if window else {})

    def run(self, first: int, last: int) -> Iterator[Result]:
        """The results of starts first, ..., last - 1."""
        self._memory.begin(first, last)
        for number in range(self.walks.number(first), self.walks.number(last - 1) + 1):
            walk = self.walks.starts(number)
            for start, attempt in zip(walk[: last - walk.start], self._attempts(number), strict=False):
                if start >= first:
                    yield self._result(start, walk.start, *attempt)

    def _attempts(self, number: int) -> Iterator[tuple[Joined, int]]:
        """For each start of a walk, some joined pairs and its row among them, which may be past their end."""
        halves, length = self._halves, len(self.walks.starts(number))
        rng, patience = np.random.default_rng([self.settings.seed, number]), PATIENCE[number % len(PATIENCE)]
        lineage, size = Lineage(halves, self._scan, patience, rng), halves.coordinates.size
        count = min(length // 4, GENERATION)
        # A point takes longer the more pairs of bodies there are.
        points = min(POINTS * count, COORDINATES // size) * 3 // max(self.problem.bodies, 3)
        # Always the same pairs together, since a matrix product may round a row by its place.
        batch = 1 + VARIATIONS // size**2
        for _ in range(length // count):
            pairs = lineage.pairs(points, count)
            for offset in range(0, count, batch):
                joined = join(halves, self._scan, pairs[offset : offset + batch], MORE_PATIENCE * patience)
                lineage.learn(joined.pairs[np.flatnonzero(joined.endings == ARRIVED)])
                yield from ((joined, row) for row in range(min(batch, count - offset)))

    def _result(self, start: int, walk: int, joined: Joined, row: int) -> Result:
        halves, settings = self._halves, self.settings
        ending = joined.endings[row] if row < len(joined.pairs) else EXHAUSTED
        if ending != ARRIVED:
            return Result(start, walk, _FAILURES[ending])
        pair = joined.pairs.starts[row], joined.pairs.durations[row]
        # One mesh for an orbit, whichever way round it was found: that with the calmer first node.
        if halves.exchange is not None and np.diff(halves.potentials(pair[0]))[0] < 0:
            pair = halves.exchanged(pair[0]), pair[1][::-1]
        numbers = self._numbers(*pair, joined.spreads[row])
        if known := self._memory.recall(numbers):
            return replace(known, start=start, walk=walk)
        orbit = verified(halves, *pair)
        if orbit is None:
            return Result(start, walk, Outcome.UNRESOLVED)
        if orbit.scaled_period > settings.max_period or (
            settings.action and settings.action.excludes(orbit.action)
        ):
            result = Result(start, walk, Outcome.OUTSIDE)
        else:
            result = Result.found(start, walk, replace(orbit, id=self.identifier(start)))
        # An orbit that only just passes may fail from another start.
        if orbit.residual < RESIDUAL / 10:
            self._memory.add(numbers, result)
        return result

    def _numbers(self, starts: FloatArray, durations: FloatArray, spread: float) -> FloatArray:
        """Those of `ROUGH`, for the orbit scaled to the problem's period."""
        halves, alpha = self._halves, self.problem.exponent
        size = 1.0 if halves.softened else durations.sum() ** (2 / (alpha + 2))
        # With exponent 2 the energy is always 0. Without a reflection the starts are anywhere on the orbit.
        energy = 1.0 if alpha == 2 else abs(halves.energies(starts[:1])[0]) * size**alpha
        potentials = halves.potentials(starts) * size**alpha if halves.reversible else np.ones(2)
        return np.log([energy, spread / size**2, *potentials])

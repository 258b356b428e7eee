"""What becomes of each start. Start k depends on the problem, the settings and k, and nothing else."""

from __future__ import annotations

import bisect
import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from equiloop.action.discretisation import Discretisation
from equiloop.action.paths import Series
from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, quoted
from equiloop.limits import MAX_MODES, require_within
from equiloop.solve import starts
from equiloop.solve.approximation import CRITICAL_GRADIENT, DEFAULT_SIZES, discretise, require_discretisation
from equiloop.solve.descent_kernels import descend, newton
from equiloop.solve.orbit import Orbit
from equiloop.solve.refine import RESIDUAL, Ladder, Loop, Method, Outcome, minimise
from equiloop.solve.signature import ROUGH_TOLERANCES, TOLERANCES, signature
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.window import Window

TARGETS = ("minima", "saddles", "all")
STRATEGIES = ("random", "perturb", "circular", "perturbed-circular")

# Starts come in walks of this length. A start may perturb a minimum from earlier in its own walk.
WALK = 100
# A walk opens with this many random descents, to have a choice of minima to perturb.
OPENING = 15
# Rare minima lie high and near each other, so parents are drawn from the top: rank = u^PARENT_BIAS.
PARENT_BIAS = 0.02
KICKS = (0.3, 0.8)
GENTLE_KICKS = (0.02, 0.3)
# A coarse grid loses the orbits with close encounters, so this share of starts begins on a fine one.
FINE_SHARE, FINE_LEVEL = 0.125, 4
# Forgetting an orbit only costs a second refinement, so a bounded memory changes no result.
REMEMBERED = 200_000


@dataclass(frozen=True)
class Settings:
    seed: int = 1
    target: str = "minima"
    strategy: str = "random"
    discretisation: str = "fourier"
    size: int | None = None
    max_modes: int = MAX_MODES
    start_from: Orbit | None = field(default=None, repr=False)
    action: Window | None = None

    def __post_init__(self) -> None:
        require_within("the seed", self.seed, 0, 2**63 - 1)
        require_within("max_modes", self.max_modes, 1, MAX_MODES)
        require_discretisation(self.discretisation, self.size)
        for what, value, known in (("target", self.target, TARGETS), ("strategy", self.strategy, STRATEGIES)):
            if value not in known:
                raise EquiloopError(f"there is no {what} {quoted(value)}. Choose from {', '.join(known)}.")

    def described(self) -> dict[str, object]:
        """The settings as plain data, for a store."""
        origin = self.start_from and f"{self.start_from.name} {self.start_from.id} {self.start_from.action!r}"
        data = {**vars(self), "start_from": origin}
        # Without a window the key is left out, so that unfinished searches are still recognised.
        window = data.pop("action")
        return data | ({"action": [window.low, window.high]} if window else {})


@dataclass(frozen=True, eq=False)
class Result:
    """One start. `orbit` is None when it failed, or hit an orbit that this searcher already gave."""

    start: int
    walk: int  # the start itself if it is independent of all others, else the first of its walk
    outcome: Outcome
    signature: FloatArray | None = None
    multiple: int = 1
    orbit: Orbit | None = None


class _Memory:
    """Verified orbits, to recognise a loop before its costly polish."""

    def __init__(self) -> None:
        self._actions: list[float] = []
        self._entries: list[tuple[FloatArray, FloatArray, int]] = []

    def _near(self, raw: FloatArray, tolerances: FloatArray) -> list[tuple[FloatArray, FloatArray, int]]:
        first = bisect.bisect_left(self._actions, raw[0] - tolerances[0])
        last = bisect.bisect_right(self._actions, raw[0] + tolerances[0])
        return [entry for entry in self._entries[first:last] if (np.abs(entry[0] - raw) < tolerances).all()]

    def recall(self, rough: FloatArray) -> tuple[FloatArray, int] | None:
        """The signature and multiplicity of the one orbit that matches."""
        found = self._near(rough, ROUGH_TOLERANCES)
        return found[0][1:] if len(found) == 1 else None

    def add(self, raw: FloatArray, primitive: FloatArray, multiple: int) -> None:
        if len(self._actions) < REMEMBERED and not self._near(raw, TOLERANCES):
            place = bisect.bisect(self._actions, raw[0])
            self._actions.insert(place, float(raw[0]))
            self._entries.insert(place, (raw, primitive, multiple))


class Searcher:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        require_no_collision(problem)
        self.problem, self.settings = problem, settings
        self.ladder = Ladder(problem, settings.max_modes)
        self._memory, self._reached = _Memory(), 0
        # A window changes no start, so an orbit has the same identifier with and without one.
        identity = problem.digest, replace(settings, action=None).described()
        self._prefix = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]
        self._first: Discretisation | None = None
        if settings.discretisation != "fourier" or settings.size:
            size = settings.size or DEFAULT_SIZES[settings.discretisation]
            self._first = discretise(problem, settings.discretisation, size)
        self._origin = self._given_start()

    def identifier(self, start: int) -> str:
        """The name of the orbit that `start` is the first to find."""
        return f"{self._prefix}-{start}"

    def run(self, first: int, last: int) -> Iterator[Result]:
        """The results of starts first, ..., last - 1."""
        if first < self._reached:
            # An orbit must come from the first start that finds it, whatever the order of work.
            self._memory = _Memory()
        self._reached = last
        minima: dict[float, FloatArray] = {}
        descents = 0
        walking = self._origin is None and self.settings.strategy == "perturb"
        for start in range(first - first % WALK if walking else first, last):
            if start % WALK == 0:
                minima, descents = {}, 0
            rng = np.random.Generator(np.random.PCG64([self.settings.seed, start]))
            saddle = self.settings.target == "saddles" or (self.settings.target == "all" and start % 2)
            parents = (
                [minima[a] for a in sorted(minima)] if walking and not saddle and descents >= OPENING else []
            )
            # Any minimum of a walk may become a parent, so there none is dropped before it is resolved.
            window = None if walking and not saddle else self.settings.action
            loop, discrete = self._attempt(start, rng, newton if saddle else descend, parents, window)
            if isinstance(loop, Loop) and walking and not saddle:
                descents += 1
                minima.setdefault(
                    float(f"{loop.action:.6e}"), loop.z[: self.ladder.basis(FINE_LEVEL).size].copy()
                )
            if start >= first:
                walk = start - start % WALK if parents else start
                if isinstance(loop, Loop):
                    yield self._verified(start, walk, loop, discrete)
                else:
                    yield Result(start, walk, loop)

    def _given_start(self) -> FloatArray | None:
        basis, orbit = self._first or self.ladder.basis(FINE_LEVEL), self.settings.start_from
        if orbit:
            if (orbit.problem.bodies, orbit.problem.dim) != (self.problem.bodies, self.problem.dim):
                raise EquiloopError(
                    "the orbit to start from has other bodies or dim than the problem. Give one that matches."
                )
            z = basis.fit(lambda times: orbit.positions(times * orbit.period / self.problem.period))
        elif "circular" in self.settings.strategy:
            z = starts.circular(basis)
        else:
            return None
        if not z @ (basis.kinetic * z) > 0:
            raise EquiloopError("no part of the given start has this problem's symmetry. Use random starts.")
        return starts.balanced(basis, z)

    def _attempt(
        self,
        start: int,
        rng: np.random.Generator,
        method: Method,
        parents: list[FloatArray],
        window: Window | None,
    ) -> tuple[Loop | Outcome, float]:
        """The resolved loop, and its action in the discretisation that the user chose."""
        level = FINE_LEVEL if rng.random() < FINE_SHARE or self._origin is not None else 0
        basis = self._first or self.ladder.basis(level)
        if self._origin is not None:
            given = self.settings.start_from is not None
            exact = start == 0 if given else self.settings.strategy == "circular"
            z = starts.kicked(basis, self._origin, rng, 0.0 if exact else rng.uniform(*GENTLE_KICKS))
        elif parents and not self._first:
            parent = self.ladder.basis(level).resized(
                parents[int(len(parents) * rng.random() ** PARENT_BIAS)][: basis.size]
            )
            z = starts.kicked(basis, parent, rng, rng.uniform(*KICKS))
        else:
            z = starts.balanced(basis, starts.noise(basis, rng))
        if not self._first:
            return self.ladder.resolve(z, level, method, window), np.nan
        action, _ = minimise(basis, method, z, CRITICAL_GRADIENT / 100)
        if not np.isfinite(action):
            return Outcome.COLLIDED, action
        loop = self.ladder.resolve(
            self.ladder.basis(FINE_LEVEL).fit(basis.path(z)), FINE_LEVEL, method, window
        )
        # A discrete minimum that is an artefact slides on to another orbit, and says nothing of it.
        related = isinstance(loop, Loop) and abs(action / loop.action - 1) < 1e-2
        return loop, action if related else np.nan

    def _verified(self, start: int, walk: int, loop: Loop, discrete: float) -> Result:
        window = self.settings.action
        if window and window.excludes(loop.action, loop.doubt):
            return Result(start, walk, Outcome.OUTSIDE)
        known = self._memory.recall(signature(self.problem, loop))
        if known:
            return Result(start, walk, Outcome.CONVERGED, *known)
        finished = self.ladder.finish(loop)
        if finished is None:
            return Result(start, walk, Outcome.UNRESOLVED)
        orbit, polished = finished
        if window and window.excludes(orbit.action):
            return Result(start, walk, Outcome.OUTSIDE)
        assert isinstance(orbit._path, Series)
        multiple = 1 if self.problem.omega else orbit._path.multiplicity()
        primitive = signature(self.problem, polished, multiple)
        # An orbit that only just passes on the finest level may fail from another start.
        if polished.level < self.ladder.top or orbit.residual < RESIDUAL / 10:
            self._memory.add(signature(self.problem, polished), primitive, multiple)
        orbit = replace(orbit, id=self.identifier(start), action_discrete=discrete)
        return Result(start, walk, Outcome.CONVERGED, primitive, multiple, orbit)

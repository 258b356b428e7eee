"""What becomes of each start. Start k depends on the problem, the settings and k, and nothing else."""

from __future__ import annotations

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, require_choice
from equiloop.limits import MAX_MODES, require_within
from equiloop.orbit.memory import Memory
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome, Result, Walks
from equiloop.orbit.signature import ROUGH_TOLERANCES, TOLERANCES, signature
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational import starts
from equiloop.variational.approximation import (
    CRITICAL_GRADIENT,
    DEFAULT_SIZES,
    discretise,
    require_discretisation,
)
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Discretisation, Method
from equiloop.variational.refinement import MAX_ORBIT_RESIDUAL, Loop, RefinementLevels
from equiloop.window import Window

TARGETS = ("minima", "saddles", "all")
STRATEGIES = ("random", "perturb", "circular", "perturbed-circular")

# Starts come in walks of this length.
WALK = 100
# With perturb, a walk opens with this many random descents, to have a choice of minima to perturb.
OPENING = 15
# Rare minima lie high and near each other, so parents are drawn from the top: rank = u^PARENT_BIAS.
PARENT_BIAS = 0.02
# Perturbations' sizes, relative to the loop's: to reach another minimum, and around a given start.
KICKS = (0.3, 0.8)
GENTLE_KICKS = (0.02, 0.3)
# A coarse grid loses the orbits with close encounters, so this share of starts begins on a fine one.
FINE_SHARE, FINE_LEVEL = 0.125, 4
# Random starts are made ahead, up to about this many doubles.
PREPARED = 2**18


@dataclass(frozen=True)
class Settings:
    seed: int = 1
    target: str = "minima"
    strategy: str = "random"
    discretisation: str = "fourier"
    size: int | None = None
    max_modes: int = MAX_MODES
    start_from: Orbit | starts.Samples | None = field(default=None, repr=False)
    action: Window | None = None

    def __post_init__(self) -> None:
        require_within("the seed", self.seed, 0, 2**63 - 1)
        require_within("max_modes", self.max_modes, 1, MAX_MODES)
        require_discretisation(self.discretisation, self.size)
        require_choice("target", self.target, TARGETS)
        require_choice("strategy", self.strategy, STRATEGIES)

    def described(self) -> dict[str, object]:
        """The settings as plain data, for a store."""
        given = self.start_from
        origin = (
            f"{given.name} {given.id} {given.action!r}"
            if isinstance(given, Orbit)
            else given and given.digest
        )
        data = {**vars(self), "start_from": origin}
        # Without a window the key is left out, so that unfinished searches are still recognised.
        window = data.pop("action")
        if self.strategy == "perturb" and not origin and (self.size or self.discretisation != "fourier"):
            # Unlike the searches that lack this key, which had random starts and must not be carried on.
            data["perturbs_in_basis"] = True
        return data | ({"action": [window.low, window.high]} if window else {})


class Searcher:
    """Descents and Newton iterations on the action. It is a `survey.strategies.Strategy`."""

    walks = Walks(WALK, WALK)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        require_no_collision(problem)
        self.problem, self.settings = problem, settings
        self.levels = RefinementLevels(problem, settings.max_modes)
        self._memory, self._streams = Memory(ROUGH_TOLERANCES, TOLERANCES), starts.Streams(settings.seed)
        # A window changes no start, so an orbit has the same identifier with and without one.
        identity = problem.digest, replace(settings, action=None).described()
        self._prefix = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]
        # The discretisation that the user chose, in which each start is solved before it is refined.
        self._chosen_basis: Discretisation | None = None
        if settings.discretisation != "fourier" or settings.size:
            size = settings.size or DEFAULT_SIZES[settings.discretisation]
            self._chosen_basis = discretise(problem, settings.discretisation, size)
        self._origin = self._given_start()

    def identifier(self, start: int) -> str:
        """The name of the orbit that `start` is the first to find."""
        return f"{self._prefix}-{start}"

    def described(self) -> dict[str, object]:
        return self.settings.described()

    def run(self, first: int, last: int) -> Iterator[Result]:
        """The results of starts first, ..., last - 1."""
        self._memory.begin(first, last)
        minima: dict[float, FloatArray] = {}
        descents, fresh = 0, dict[int, tuple[int, FloatArray]]()
        walking = self._origin is None and self.settings.strategy == "perturb"
        for start in range(first - first % WALK if walking else first, last):
            if start % WALK == 0:
                minima, descents = {}, 0
            saddle = self.settings.target == "saddles" or (self.settings.target == "all" and start % 2)
            breeding = walking and not saddle
            parents = (
                [minima[action] for action in sorted(minima)] if breeding and descents >= OPENING else []
            )
            # Any minimum of a walk may become a parent, so there none is dropped before it is resolved.
            window = None if breeding else self.settings.action
            if parents or self._origin is not None:
                level, z = self._kicked(start, parents)
            else:
                if start not in fresh:
                    fresh = self._random(range(start, min(start - start % WALK + WALK, last)))
                level, z = fresh[start]
            loop, discrete = self._attempt(z, level, newton if saddle else descend, window)
            if isinstance(loop, Loop) and breeding:
                descents += 1
                minima.setdefault(
                    float(f"{loop.action:.6e}"), loop.z[: self.levels.basis(FINE_LEVEL).size].copy()
                )
            if start >= first:
                walk = start - start % WALK if parents else start
                if isinstance(loop, Loop):
                    yield self._verified(start, walk, loop, discrete)
                else:
                    yield Result(start, walk, loop)

    def _given_start(self) -> FloatArray | None:
        basis, orbit = self._chosen_basis or self.levels.basis(FINE_LEVEL), self.settings.start_from
        if orbit:
            if orbit.positions(np.zeros(1)).shape[1:] != (self.problem.bodies, self.problem.dim):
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

    def _random(self, some: range) -> dict[int, tuple[int, FloatArray]]:
        """The first starts' levels and loops. NumPy makes many small loops in little more time than one."""
        levels = {level: self._chosen_basis or self.levels.basis(level) for level in (0, FINE_LEVEL)}
        draws: dict[int, dict[int, starts.Draw]] = defaultdict(dict)
        for start in some[: 1 + PREPARED // levels[FINE_LEVEL].size]:
            rng = self._streams.of(start)
            level = FINE_LEVEL if rng.random() < FINE_SHARE else 0
            draws[level][start] = starts.Draw.of(levels[level], rng)
        made: dict[int, tuple[int, FloatArray]] = {}
        for level, drawn in draws.items():
            loops = starts.balanced(levels[level], starts.noises(levels[level], list(drawn.values())))
            made |= {start: (level, z) for start, z in zip(drawn, loops, strict=True)}
        return made

    def _kicked(self, start: int, parents: list[FloatArray]) -> tuple[int, FloatArray]:
        """A start's level and loop, near the given one or else near one of the `parents`."""
        rng = self._streams.of(start)
        level = FINE_LEVEL if rng.random() < FINE_SHARE or self._origin is not None else 0
        basis = self._chosen_basis or self.levels.basis(level)
        if self._origin is not None:
            given = self.settings.start_from is not None
            exact = start == 0 if given else self.settings.strategy == "circular"
            return level, starts.kicked(
                basis, self._origin, rng, 0.0 if exact else rng.uniform(*GENTLE_KICKS)
            )
        parent, fine = parents[int(len(parents) * rng.random() ** PARENT_BIAS)], self.levels.basis(FINE_LEVEL)
        if self._chosen_basis:
            parent = basis.fit(fine.path(fine.resized(parent)))
        else:
            parent = self.levels.basis(level).resized(parent[: basis.size])
        return level, starts.kicked(basis, parent, rng, rng.uniform(*KICKS))

    def _attempt(
        self, z: FloatArray, level: int, method: Method, window: Window | None
    ) -> tuple[Loop | Outcome, float]:
        """The resolved loop, and its action in the discretisation that the user chose."""
        if not (basis := self._chosen_basis):
            return self.levels.resolve(z, level, method, window), np.nan
        action, _ = basis.iterate(method, z, CRITICAL_GRADIENT / 100)
        if not np.isfinite(action):
            return Outcome.COLLIDED, action
        loop = self.levels.resolve(
            self.levels.basis(FINE_LEVEL).fit(basis.path(z)), FINE_LEVEL, method, window
        )
        # A discrete minimum that is an artefact slides on to another orbit, and says nothing of it.
        related = isinstance(loop, Loop) and abs(action / loop.action - 1) < 1e-2
        return loop, action if related else np.nan

    def _verified(self, start: int, walk: int, loop: Loop, discrete: float) -> Result:
        window = self.settings.action
        if window and window.excludes(loop.action, loop.doubt):
            return Result(start, walk, Outcome.OUTSIDE)
        known = self._memory.recall(self._signature(loop))
        if known:
            return Result(start, walk, known.outcome, known.signature, known.multiple)
        finished = self.levels.finish(loop)
        if finished is None:
            return Result(start, walk, Outcome.UNRESOLVED)
        orbit, polished = finished
        if window and window.excludes(orbit.action):
            return Result(start, walk, Outcome.OUTSIDE)
        orbit = replace(orbit, id=self.identifier(start), action_discrete=discrete)
        result = Result.found(start, walk, orbit, polished.averages)
        # An orbit that only just passes on the finest level may fail from another start.
        if polished.level < self.levels.top or orbit.residual < MAX_ORBIT_RESIDUAL / 10:
            self._memory.add(self._signature(polished), result)
        return result

    def _signature(self, loop: Loop) -> FloatArray:
        return signature(self.problem, self.problem.period, loop.action / math.pi, loop.averages)

"""The search for orbits as critical points of the action: what becomes of each numbered start.

A *start* is one attempt to find an orbit. It takes its first loop, solves for a critical point on finer and
finer Fourier series, the *levels*, and is then either recognised as an orbit already found or polished into a
new one. Consecutive starts are grouped into *walks* of a hundred. With the strategy "perturb", a start may
build on the earlier ones of its walk. So start k depends on the problem, the settings and k, and on nothing
else.

A *window* is the range of actions that the user wants, `Settings.action`. A *store* is the saved result of a
search, which a later run may extend.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import require_choice
from equiloop.limits import MAX_MODES, require_within
from equiloop.orbit.memory import Memory
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome, Result, Walks
from equiloop.orbit.signature import ROUGH_SIGNATURE_TOLERANCES, SIGNATURE_TOLERANCES, signature
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.approximation import (
    CRITICAL_GRADIENT,
    DEFAULT_SIZES,
    discretise,
    require_discretisation,
)
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Discretisation, Method
from equiloop.variational.first_loops import FirstLoop, FirstLoops, Population
from equiloop.variational.refinement import FINE_LEVEL, MAX_ORBIT_RESIDUAL, Loop, RefinementLevels
from equiloop.variational.starts import Samples
from equiloop.window import Window

SEARCH_TARGETS = ("minima", "saddles", "all")
STRATEGIES = ("random", "perturb", "circular", "perturbed-circular")

# With the strategy "perturb", the first `first_loops.OPENING_DESCENTS` minima of a walk come from random
# loops, and its later descents may build on them. A walk is also the least work that a process takes at once.
STARTS_PER_WALK = 100
# In the discretisation that the user chose, a start is solved well beyond what counts as a critical point.
CHOSEN_BASIS_GRADIENT = CRITICAL_GRADIENT / 100
# A discrete critical point that is an artefact slides on to another orbit as it is refined. Its action says
# something about the orbit only if the two differ by less than this share.
RELATED_ACTION_CHANGE = 1e-2
# On the finest level, an orbit with a larger residual has only just passed, and may fail from another start.
REPEATABLE_RESIDUAL = MAX_ORBIT_RESIDUAL / 10


@dataclass(frozen=True)
class Settings:
    """The options of a search on the action. They are those of `equiloop.search`."""

    seed: int = 1
    target: str = "minima"
    strategy: str = "random"
    discretisation: str = "fourier"
    size: int | None = None
    max_modes: int = MAX_MODES
    start_from: Orbit | Samples | None = field(default=None, repr=False)
    action: Window | None = None

    def __post_init__(self) -> None:
        require_within("the seed", self.seed, 0, 2**63 - 1)
        require_within("max_modes", self.max_modes, 1, MAX_MODES)
        require_discretisation(self.discretisation, self.size)
        require_choice("target", self.target, SEARCH_TARGETS)
        require_choice("strategy", self.strategy, STRATEGIES)

    @property
    def chooses_basis(self) -> bool:
        """Whether each start is solved in a discretisation of the user's choice before it is refined."""
        return self.discretisation != "fourier" or self.size is not None

    @property
    def perturbs_minima(self) -> bool:
        """Whether starts perturb the minima that their walk has found. A given loop takes precedence."""
        return self.strategy == "perturb" and self.start_from is None

    def described(self) -> dict[str, object]:
        """Return the settings as plain data. A store keeps them, to recognise a search that is carried on."""
        data = {**vars(self), "start_from": _name_of_loop(self.start_from)}
        del data["action"]
        if self.perturbs_minima and self.chooses_basis:
            # Stored searches without this key had random starts, and must not be carried on.
            data["perturbs_in_basis"] = True
        # Without a window the key is left out, as it is in the stores of releases that had no windows.
        if self.action is not None:
            data["action"] = [self.action.low, self.action.high]
        return data


def _name_of_loop(loop: Orbit | Samples | None) -> str | None:
    """Return a text that identifies the loop from which a search starts, if there is one."""
    if loop is None:
        return None
    if isinstance(loop, Orbit):
        return f"{loop.name} {loop.id} {loop.action!r}"
    return loop.digest


class _Solution(NamedTuple):
    """Where a start's iteration ended."""

    end: Loop | Outcome  # a resolved critical point, or the reason that there is none
    discrete_action: float = math.nan  # its action in the discretisation that the user chose, if any


class Searcher:
    """Runs descents and Newton iterations on the action. It is a `survey.strategies.Strategy`."""

    # The shortest and the longest length: all walks are equally long.
    walks = Walks(STARTS_PER_WALK, STARTS_PER_WALK)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        require_no_collision(problem)
        self.problem = problem
        self.settings = settings
        self._levels = RefinementLevels(problem, settings.max_modes)
        # The orbits found so far, by their signatures.
        self._memory = Memory(ROUGH_SIGNATURE_TOLERANCES, SIGNATURE_TOLERANCES)

        # A window changes no start, so an orbit has the same identifier with and without one.
        identity = problem.digest, replace(settings, action=None).described()
        self._identifier_prefix = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]

        self._chosen_basis: Discretisation | None = None
        if settings.chooses_basis:
            size = settings.size or DEFAULT_SIZES[settings.discretisation]
            self._chosen_basis = discretise(problem, settings.discretisation, size)
        self._first_loops = FirstLoops(self._levels, self._chosen_basis, settings.seed)

        # The loop at or near which all starts begin, if there is one.
        self._given: FirstLoop | None = None
        if settings.start_from is not None:
            self._given = self._first_loops.fitted(settings.start_from)
        elif settings.strategy in ("circular", "perturbed-circular"):
            self._given = self._first_loops.circular()

    def identifier(self, start: int) -> str:
        """Return the name of the orbit that `start` is the first to find."""
        return f"{self._identifier_prefix}-{start}"

    def described(self) -> dict[str, object]:
        """Return the settings as plain data, for a store."""
        return self.settings.described()

    def run(self, first: int, last: int) -> Iterator[Result]:
        """Yield the results of the starts first, ..., last - 1."""
        self._memory.begin(first, last)
        if self.settings.perturbs_minima:
            return self._perturbing_starts(first, last)
        return (self._independent_start(start, last) for start in range(first, last))

    def _independent_start(self, start: int, last: int) -> Result:
        """Return the result of a start that depends on no other. The run ends before the start `last`."""
        if self._given is None:
            first_loop = self._random_loop(start, last)
        elif self._begins_exactly_on_given(start):
            first_loop = FirstLoop(self._given.level, self._given.z.copy())
        else:
            first_loop = self._first_loops.near_given(start, self._given)
        method = newton if self._seeks_saddle(start) else descend
        solution = self._solve(first_loop, method, self.settings.action)
        return self._result(start, start, solution)

    def _perturbing_starts(self, first: int, last: int) -> Iterator[Result]:
        """Yield the results of starts whose descents may begin near the minima of their own walk.

        If `first` lies within a walk, the walk's earlier descents are done again to find those minima.
        """
        population = Population(self._levels)
        for start in range(_first_of_walk(first), last):
            if start == _first_of_walk(start):
                population = Population(self._levels)
            if self._seeks_saddle(start):
                if start >= first:
                    yield self._independent_start(start, last)
                continue

            if population.has_parents():
                walk = _first_of_walk(start)
                first_loop = self._first_loops.near_parent(start, population)
            else:
                walk = start
                first_loop = self._random_loop(start, last)
            # Any minimum may become a parent, so no window drops it before it is resolved.
            solution = self._solve(first_loop, descend, window=None)
            if isinstance(solution.end, Loop):
                population.add(solution.end)
            if start >= first:
                yield self._result(start, walk, solution)

    def _seeks_saddle(self, start: int) -> bool:
        """Say whether a start uses Newton's method. With the target "all", every second one does."""
        if self.settings.target == "all":
            return start % 2 == 1
        return self.settings.target == "saddles"

    def _begins_exactly_on_given(self, start: int) -> bool:
        """Say whether a start takes the given loop as it is, with no perturbation."""
        if self.settings.start_from is not None:
            return start == 0
        return self.settings.strategy == "circular"

    def _random_loop(self, start: int, last: int) -> FirstLoop:
        """Return a start's random loop, and prepare those of the rest of its walk within the run."""
        end_of_walk = _first_of_walk(start) + STARTS_PER_WALK
        return self._first_loops.random(start, prepare_until=min(end_of_walk, last))

    def _solve(self, first_loop: FirstLoop, method: Method, window: Window | None) -> _Solution:
        """Follow a first loop, which is overwritten, to a critical point of the action."""
        level, z = first_loop
        basis = self._chosen_basis
        if basis is None:
            return _Solution(self._levels.resolve(z, level, method, window))

        discrete_action, _ = basis.iterate(method, z, CHOSEN_BASIS_GRADIENT)
        if not np.isfinite(discrete_action):
            return _Solution(Outcome.COLLIDED)
        as_series = self._levels.basis(FINE_LEVEL).fit(basis.path(z))
        end = self._levels.resolve(as_series, FINE_LEVEL, method, window)
        if isinstance(end, Loop) and abs(discrete_action / end.action - 1) < RELATED_ACTION_CHANGE:
            return _Solution(end, discrete_action)
        return _Solution(end)

    def _result(self, start: int, walk: int, solution: _Solution) -> Result:
        """Turn a start's solution into its result: a failure, an orbit already found, or a new orbit.

        `walk` is the first start of the walk if this start built on earlier ones, or else the start itself.
        """
        loop = solution.end
        if not isinstance(loop, Loop):
            return Result(start, walk, loop)
        window = self.settings.action
        if window is not None and window.excludes(loop.action, loop.uncertainty):
            return Result(start, walk, Outcome.OUTSIDE)
        known = self._memory.recall(self._signature(loop))
        if known is not None:
            return Result(start, walk, known.outcome, known.signature, known.multiple)

        finished = self._levels.finish(loop)
        if finished is None:
            return Result(start, walk, Outcome.UNRESOLVED)
        orbit, polished = finished
        if window is not None and window.excludes(orbit.action):
            return Result(start, walk, Outcome.OUTSIDE)
        orbit = replace(orbit, id=self.identifier(start), action_discrete=solution.discrete_action)
        result = Result.found(start, walk, orbit, polished.averages)
        # A later start may skip the polish only if its own would surely succeed too.
        if polished.level < self._levels.top or orbit.residual < REPEATABLE_RESIDUAL:
            self._memory.add(self._signature(polished), result)
        return result

    def _signature(self, loop: Loop) -> FloatArray:
        """Return the numbers by which a loop is recognised, whatever its rotation, phase and labelling."""
        # The action is that of the fundamental domain, the times from 0 to pi.
        mean_lagrangian = loop.action / math.pi
        return signature(self.problem, self.problem.period, mean_lagrangian, loop.averages)


def _first_of_walk(start: int) -> int:
    """Return the number of the first start of the walk that holds `start`."""
    return start - start % STARTS_PER_WALK

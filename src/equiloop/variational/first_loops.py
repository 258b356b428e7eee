"""The loop from which each numbered start of a search begins, and the refinement level on which it does.

A *start* is one attempt to find an orbit. It begins from random noise, or a perturbation of one given loop,
or a perturbation of a *parent*: a minimum that an earlier start of the same walk found. A *walk* is a run of
consecutive starts that may build on each other. A start's random numbers depend on the seed and on its own
number alone.

The *levels* are Fourier series on finer and finer grids (refinement.py), and a loop's *variables* z are its
scaled coefficients. Its *best size* is the multiple of it that has the least action.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.orbit.orbit import Orbit
from equiloop.variational import starts
from equiloop.variational.discretisation import Discretisation
from equiloop.variational.random_streams import RandomStreams
from equiloop.variational.refinement import COARSEST_LEVEL, FINE_LEVEL, Loop, RefinementLevels

# A coarse grid loses the orbits with close encounters, so this share of the starts begins on a fine one.
FINE_START_SHARE = 0.125
# Random starts are made ahead, up to about this many doubles.
MOST_PREPARED_DOUBLES = 2**18
# A population is used only after this many descents have reached a minimum, so that there is a choice.
OPENING_DESCENTS = 15
# Rare minima have high actions and lie near each other, so parents are mostly drawn from the highest. For a
# uniform number u, the parent lies at the share u^PARENT_BIAS of the way from the lowest minimum to the
# highest.
PARENT_BIAS = 0.02
# The range of a perturbation's size, relative to the loop's. That of a parent must reach another minimum.
PARENT_PERTURBATIONS = (0.3, 0.8)
# That of a given loop explores its surroundings.
GIVEN_PERTURBATIONS = (0.02, 0.3)


class FirstLoop(NamedTuple):
    """A start's variables z, on this refinement level or else in the discretisation that the user chose."""

    level: int
    z: FloatArray


class Population:
    """The distinct minima that one walk's descents have reached, with the harmonics up to FINE_LEVEL."""

    def __init__(self, levels: RefinementLevels) -> None:
        self._levels = levels
        self._by_action: dict[float, FloatArray] = {}
        self._descents = 0

    def add(self, minimum: Loop) -> None:
        """Record the end of a descent. Minima whose actions share seven digits count as one."""
        self._descents += 1
        action = float(f"{minimum.action:.6e}")
        fine_size = self._levels.basis(FINE_LEVEL).size
        self._by_action.setdefault(action, minimum.z[:fine_size].copy())

    def has_parents(self) -> bool:
        """Say whether enough descents have reached a minimum for parents to be drawn."""
        return self._descents >= OPENING_DESCENTS

    def draw_parent(self, rng: np.random.Generator) -> FloatArray:
        """Return the variables of a random minimum, most often the highest."""
        actions = sorted(self._by_action)
        rank = int(len(actions) * rng.random() ** PARENT_BIAS)
        return self._by_action[actions[rank]]


class FirstLoops:
    """Makes the first loop of any start.

    If the user chose a discretisation, the `chosen_basis`, all loops are in that and not on the `levels`.
    """

    def __init__(self, levels: RefinementLevels, chosen_basis: Discretisation | None, seed: int) -> None:
        self._levels = levels
        self._chosen_basis = chosen_basis
        self._streams = RandomStreams(seed)
        self._prepared: dict[int, FirstLoop] = {}

    def _basis(self, level: int) -> Discretisation:
        """Return the discretisation of a start that begins on this level."""
        return self._chosen_basis or self._levels.basis(level)

    def random(self, start: int, prepare_until: int) -> FirstLoop:
        """Return noise at its best size.

        NumPy makes many small loops in little more time than one. So those of the following starts, before
        `prepare_until`, are made at the same time and kept for the next calls.
        """
        if start not in self._prepared:
            most = 1 + MOST_PREPARED_DOUBLES // self._basis(FINE_LEVEL).size
            self._prepared = self._random_batch(range(start, prepare_until)[:most])
        return self._prepared.pop(start)

    def _random_batch(self, numbers: range) -> dict[int, FirstLoop]:
        """Return the random loops of these starts, by their numbers."""
        bases = {level: self._basis(level) for level in (COARSEST_LEVEL, FINE_LEVEL)}
        draws_by_level: dict[int, dict[int, starts.Draw]] = defaultdict(dict)
        for start in numbers:
            rng = self._streams.of(start)
            level = _draw_level(rng)
            draws_by_level[level][start] = starts.Draw.of(bases[level], rng)

        batch = {}
        for level, draws in draws_by_level.items():
            noises = starts.noises(bases[level], list(draws.values()))
            for start, z in zip(draws, starts.at_best_size(bases[level], noises), strict=True):
                batch[start] = FirstLoop(level, z)
        return batch

    def near_parent(self, start: int, population: Population) -> FirstLoop:
        """Return a perturbation of one of the population's minima."""
        rng = self._streams.of(start)
        level = _draw_level(rng)
        parent = population.draw_parent(rng)
        if self._chosen_basis:
            fine = self._levels.basis(FINE_LEVEL)
            parent = self._chosen_basis.fit(fine.path(fine.resized(parent)))
        else:
            series = self._levels.basis(level)
            parent = series.resized(parent[: series.size])
        size = rng.uniform(*PARENT_PERTURBATIONS)
        return FirstLoop(level, starts.perturbed(self._basis(level), parent, rng, size))

    def near_given(self, start: int, given: FirstLoop) -> FirstLoop:
        """Return a perturbation of a loop that `fitted` or `circular` made."""
        rng = self._streams.of(start)
        # Every start spends its first random number on the level. Here the given loop's level is used
        # instead.
        _draw_level(rng)
        size = rng.uniform(*GIVEN_PERTURBATIONS)
        return FirstLoop(given.level, starts.perturbed(self._basis(given.level), given.z, rng, size))

    def fitted(self, orbit: Orbit | starts.Samples) -> FirstLoop:
        """Return the equivariant part of a user's loop, scaled to the problem's period and its best size."""
        problem = self._levels.problem
        if orbit.positions(np.zeros(1)).shape[1:] != (problem.bodies, problem.dim):
            raise EquiloopError(
                "the orbit to start from has other bodies or dim than the problem. Give one that matches."
            )
        z = self._basis(FINE_LEVEL).fit(lambda times: orbit.positions(times * orbit.period / problem.period))
        return self._at_best_size(z)

    def circular(self) -> FirstLoop:
        """Return the equivariant part of a turning regular polygon, at its best size."""
        return self._at_best_size(starts.circular(self._basis(FINE_LEVEL)))

    def _at_best_size(self, z: FloatArray) -> FirstLoop:
        """Scale a loop of the fine level to its least action. One in which nothing moves is refused."""
        basis = self._basis(FINE_LEVEL)
        if not z @ (basis.kinetic * z) > 0:
            raise EquiloopError("no part of the given start has this problem's symmetry. Use random starts.")
        return FirstLoop(FINE_LEVEL, starts.at_best_size(basis, z))


def _draw_level(rng: np.random.Generator) -> int:
    """Draw the refinement level on which a start begins."""
    return FINE_LEVEL if rng.random() < FINE_START_SHARE else COARSEST_LEVEL

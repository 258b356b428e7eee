"""Whether two orbits are one motion, from the distances between their bodies.

The distances are the same in every frame, rotating or not, and as functions of time they determine the
motion (Albouy and Chenciner, Invent. Math. 131, 1998). What is left to find is a time shift, a direction of
time and a relabelling.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics import potential
from equiloop.dynamics.potential import pairs
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem

# Two orbits are one if no distance differs by more than this, relative to their size. A nearly flat
# direction of the action can leave an orbit this far off, as in `signature.TOLERANCES`.
SAME = 1e-5
# Motions that are further apart than this are not compared.
NEAR = 2e-3
# Masses, exponents and softening lengths that agree this well, relatively, are one: seven typed digits.
SAME_PHYSICS = 1e-6
# How well, relatively, the periods of two copies must fit. The action is stationary, so they fit far better;
# the allowance is for masses and angles that were typed with seven digits.
PERIOD_FITS = 3e-6
# Of an orbit that is known only by a state.
MOST_REPEATS = 100
_POINTS = 1500
# An orbit's size counts as at most so many times the mean distance of its closest pair. `SAME` is then
# at most 1% of that distance, which tells apart the orbits on either side of an asteroid.
_TIGHT_PAIR = 1e3
# Shares of a period at which nothing special happens: the multiples of the golden ratio.
_GENERIC = np.arange(1, 25) * (np.sqrt(5) - 1) / 2 % 1


class Units(NamedTuple):
    """Those in which G times the total mass is 1, and so is the mean Lagrangian per unit of mass."""

    length: Any
    time: Any

    @staticmethod
    def of(mass: Any, gravity: Any, exponent: Any, mean_lagrangian: Any) -> Units:
        squared_speed = mean_lagrangian / mass
        length = (gravity * mass / squared_speed) ** (1 / exponent)
        return Units(length, length / np.sqrt(squared_speed))

    def spin(self, angular_momentum: Any, mass: Any) -> Any:
        return angular_momentum * self.time / (mass * self.length**2)


def system_traits(masses: Sequence[float], exponent: float, softening: float) -> FloatArray:
    """Alike for the same masses, in any order and unit, and the same kind of potential."""
    return np.array([*np.sort(masses) / sum(masses), exponent, softening > 0])


def are_one_system(first: Problem, second: Problem) -> bool:
    ours, theirs = (system_traits(each.masses, each.exponent, each.softening) for each in (first, second))
    return len(ours) == len(theirs) and bool(np.allclose(ours, theirs, rtol=SAME_PHYSICS, atol=0))


class Shape:
    """An orbit's mutual distances, (times, pairs), in its `Units`."""

    def __init__(self, orbit: Orbit) -> None:
        problem = orbit.problem
        self.orbit, self.shares = orbit, problem.mass_array / problem.mass_array.sum()
        self.units = Units.of(
            sum(problem.masses), problem.G, problem.exponent, orbit.action_period / orbit.period
        )
        self.period = float(orbit.period / self.units.time)
        self.span = self.period  # the time over which the motion is known
        self.softening = float(problem.softening / self.units.length)

    def at(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The distances and their rates of change."""
        first, second = pairs(len(self.shares))
        states = self.orbit.trajectory.states(times * self.units.time) / self.units.length
        gaps = states[:, :, first] - states[:, :, second]
        distances = np.linalg.norm(gaps[:, 0], axis=-1)
        return distances, (gaps[:, 0] * gaps[:, 1]).sum(axis=-1) * self.units.time / distances

    @cached_property
    def times(self) -> FloatArray:
        """Over one period. They crowd into close encounters."""
        return self.orbit.trajectory.outline(_POINTS)[0] * self.period

    @cached_property
    def distances(self) -> FloatArray:
        """At the `times`."""
        return self.at(self.times)[0]

    @cached_property
    def sorted_distances(self) -> FloatArray:
        return np.sort(self.distances, axis=1)

    @cached_property
    def _generic(self) -> tuple[FloatArray, FloatArray]:
        return self.at(_GENERIC * self.span)

    @cached_property
    def size(self) -> float:
        """The mean of the largest distance, or less if a pair is so close that its motion would not show."""
        distances = self._generic[0]
        closest = distances.mean(axis=0).min() + self.softening
        return float(min(distances.max(axis=1).mean(), _TIGHT_PAIR * closest))

    @cached_property
    def rigid(self) -> bool:
        return bool(np.ptp(self._generic[0], axis=0).max() < SAME * self.size)

    @cached_property
    def landmark(self) -> float:
        """A time that is easy to find again: the distances change briskly, and no encounter is near."""
        distances, rates = self._generic
        return float(_GENERIC[np.argmax(distances.min(axis=1) * np.linalg.norm(rates, axis=1))] * self.span)

    def repeats(self) -> IntArray:
        """Each number of equal parts into which the period falls, as far as the distances show."""
        counts = np.arange(1, max(2, len(self.times) // 3))
        for time in (self.landmark, *_GENERIC[:2] * self.period):
            distances = self.at(time + np.append(0.0, self.period / counts))[0]
            counts = counts[np.abs(distances[1:] - distances[0]).max(axis=1) < NEAR * self.size]
        return counts


class Glimpse(Shape):
    """The motion just after a state that is said to have some period. It is not closed, so it may be as
    unstable as it likes.
    """

    def __init__(self, problem: Problem, state: FloatArray, period: float) -> None:
        """The virial theorem gives the mean Lagrangian, so the potential must be homogeneous."""
        energy, alpha = potential.energy(problem, state) / problem.G, problem.exponent
        action = period * energy * (alpha + 2) / (alpha - 2)
        spin = potential.angular_momentum(problem, state) / problem.G
        arc = Mesh(problem, period, np.zeros(1), state[None])
        super().__init__(Orbit(problem, arc, action, energy, spin, min_distance=np.nan, residual=np.nan))
        self.span = min(float(potential.timescales(problem, state[0])), period / 4) / self.units.time

    @staticmethod
    def suits(problem: Problem, state: FloatArray) -> bool:
        return not problem.softening and potential.energy(problem, state) * (problem.exponent - 2) > 0

    @cached_property
    def times(self) -> FloatArray:
        return np.linspace(0, self.span, 32)

    def repeats(self) -> IntArray:
        """A glimpse rules none out."""
        return np.arange(1, MOST_REPEATS + 1)


def are_one(first: Shape, second: Shape, multiple: float) -> bool:
    """The one test of whether two orbits of one system are the same. See `distance` for the `multiple`."""
    periods_fit = abs(first.period / (multiple * second.period) - 1) < PERIOD_FITS
    return periods_fit and distance(first, second, multiple) <= SAME


def distance(first: Shape, second: Shape, multiple: float) -> float:
    """The largest gap between their distances, relative to their size; infinite unless they come `NEAR`.

    The first's period is `multiple` times the second's.
    """
    if abs(first.softening - second.softening) > SAME_PHYSICS * first.softening:
        return np.inf
    if multiple == 1 and are_copies(first.orbit, second.orbit):
        return 0.0
    if multiple < 1:
        return distance(second, first, 1 / multiple)
    pace, offsets = multiple * second.period / first.period, first.times - first.landmark
    probes = _GENERIC[:8] * first.span
    seen, probed = first.distances, first.at(first.landmark + probes)[0]
    best = np.inf
    for phase in _phases(first, second):
        for sense in (pace, -pace):
            order = _relabelling(first, probed, second, second.at(phase + sense * probes)[0])
            if order is None:
                continue
            distances, rates = (each[:, order] for each in second.at(phase + sense * offsets))
            # One moment fixes the shift only as well as the orbit is known there. All of them fix it better.
            shift = 0.0 if first.rigid else np.vdot(rates, seen - distances) / np.vdot(rates, rates)
            best = min(best, np.abs(distances + shift * rates - seen).max() / first.size)
            if best < SAME:
                return float(best)
    return float(best) if best < NEAR else np.inf


def are_copies(first: Orbit, second: Orbit) -> bool:
    """Whether they have one loop of one problem, to the last bit."""
    return (
        first.period == second.period
        and np.array_equal(first.trajectory.flattened(), second.trajectory.flattened())
        and first.problem.digest == second.problem.digest
    )


def _phases(first: Shape, second: Shape) -> FloatArray:
    """The times at which the second has the distances of the first's landmark, in some order; best first."""
    if first.rigid or second.rigid:
        return np.zeros(1)
    target, along = np.sort(first.at(np.array([first.landmark]))[0][0]), second.sorted_distances
    misses = np.linalg.norm(along - target, axis=1)
    strides = np.linalg.norm(np.roll(along, -1, axis=0) - along, axis=1)
    times = second.times[misses <= np.maximum(strides, np.roll(strides, 1)) + SAME * first.size]
    if not len(times):
        return times
    longest = np.diff(second.times).max()
    for _ in range(6):
        distances, rates = second.at(times)
        order = np.argsort(distances, axis=1)
        gaps, rates = target - np.take_along_axis(distances, order, 1), np.take_along_axis(rates, order, 1)
        steps = (rates * gaps).sum(axis=1) / ((rates**2).sum(axis=1) + 1e-300)
        times = times + np.clip(steps, -longest, longest)
    misses = np.abs(gaps).max(axis=1)
    order = np.argsort(misses)
    times = times[order[misses[order] < NEAR * first.size]] % second.period
    return times[np.sort(np.unique(np.rint(times / second.period * 1e6), return_index=True)[1])]


def _relabelling(first: Shape, ours: FloatArray, second: Shape, theirs: FloatArray) -> IntArray | None:
    """The order of the second's pairs that gives the first's distances at some times, if there is one."""
    bodies, limit = len(first.shares), NEAR * first.size
    if np.abs(np.sort(ours, axis=1) - np.sort(theirs, axis=1)).max() > limit:
        return None
    numbers = np.zeros((bodies, bodies), dtype=int)
    numbers[pairs(bodies)] = 1 + np.arange(ours.shape[1])
    numbers += numbers.T
    here, there = (np.pad(each, ((0, 0), (1, 0)))[:, numbers] for each in (ours, theirs))
    views = np.sort(there, axis=2)

    def extended(chosen: list[int]) -> Iterator[list[int]]:
        """Each body in turn goes to one of its mass that is as far from those already placed."""
        body = len(chosen)
        if body == bodies:
            yield chosen
            return
        misses = np.abs(views - np.sort(here[:, None, body], axis=2)).max(axis=(0, 2))
        misses += np.abs(there[:, :, chosen] - here[:, None, body, :body]).max(axis=(0, 2), initial=0)
        misses[chosen] = np.inf
        misses[~np.isclose(second.shares, first.shares[body], rtol=SAME_PHYSICS, atol=0)] = np.inf
        for other in np.argsort(misses)[: (misses < 2 * limit).sum()]:
            yield from extended([*chosen, int(other)])

    found = next(extended([]), None)
    return None if found is None else numbers[np.ix_(found, found)][pairs(bodies)] - 1

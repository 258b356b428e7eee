"""The one test of whether two orbits are the same motion.

Orbits are compared by their `Shape`: the distances between their bodies, as functions of time. That removes
the frame, the orientation and the scale. What is left to find is a time shift, a direction of time and a
relabelling of the bodies. The shift is found by looking along the second orbit for the distances that the
first has at its landmark, a time that is easy to recognise.

Of each `Shape`, `times` resolve the motion, `span` is the time over which it is known, and `size` is a
typical distance. Motions are the same if their distances agree to `SAME_MOTION` of that size. Those that
differ by more than `NEAR_MOTION` of it are not compared further.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.potential import pairs
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.phases import generic_phases
from equiloop.orbit.shape import NEAR_MOTION, SAME_MOTION, Shape
from equiloop.symmetry.problem import Problem

# Masses, exponents and softening lengths that agree this well, relatively, are one: seven typed digits.
SAME_PHYSICS = 1e-6
# How well, relatively, the periods of two copies must fit. The action is stationary, so they fit far better;
# the allowance is for masses and angles that were typed with seven digits.
PERIOD_TOLERANCE = 3e-6
# The bodies of two orbits are matched by their distances at so many times.
_PROBES = 8
# So many Gauss-Newton steps refine one of a shape's `times` until only rounding errors are left.
_GAUSS_NEWTON_STEPS = 6
# A period is cut into so many parts, and refined times in the same part count once.
_TIME_RESOLUTION = 1e6
# This keeps a step finite where no distance changes.
_LEAST_DIVISOR = 1e-300


def system_traits(masses: Sequence[float], exponent: float, softening: float) -> FloatArray:
    """Return numbers that agree for the same masses, in any order and unit, under the same kind of potential.

    They are the sorted shares of the total mass, the exponent, and 1 or 0 for a softening or none.
    """
    softened = 1.0 if softening > 0 else 0.0
    return np.array([*np.sort(masses) / sum(masses), exponent, softened])


def are_same_system(first: Problem, second: Problem) -> bool:
    """Return whether two problems have the same `system_traits`, so that they can share orbits."""
    if first.bodies != second.bodies:
        return False
    first_traits = system_traits(first.masses, first.exponent, first.softening)
    second_traits = system_traits(second.masses, second.exponent, second.softening)
    return bool(np.allclose(first_traits, second_traits, rtol=SAME_PHYSICS, atol=0))


def are_copies(first: Orbit, second: Orbit) -> bool:
    """Return whether two orbits have the same trajectory and problem, to the last bit."""
    return (
        first.period == second.period
        and np.array_equal(first.trajectory.flattened(), second.trajectory.flattened())
        and first.problem.digest == second.problem.digest
    )


def are_same_motion(first: Shape, second: Shape, multiple: float) -> bool:
    """Return whether the first orbit is the second, run through `multiple` times.

    Their problems must already have passed `are_same_system`.
    """
    periods_fit = abs(first.period / (multiple * second.period) - 1) < PERIOD_TOLERANCE
    return periods_fit and motion_distance(first, second, multiple) <= SAME_MOTION


def motion_distance(first: Shape, second: Shape, multiple: float) -> float:
    """Return the largest difference between two orbits' mutual distances, relative to their size.

    The first's period is `multiple` times the second's. The orbits are aligned as well as possible, and the
    result is infinite unless they then come within `NEAR_MOTION`.
    """
    if abs(first.softening - second.softening) > SAME_PHYSICS * first.softening:
        return np.inf
    if multiple == 1 and are_copies(first.orbit, second.orbit):
        return 0.0
    if multiple < 1:
        return motion_distance(second, first, 1 / multiple)
    least = np.inf
    for alignment in _alignments(first, second, multiple):
        least = min(least, _largest_difference(first, second, alignment))
        if least < SAME_MOTION:
            break
    return least if least < NEAR_MOTION else np.inf


class _Alignment(NamedTuple):
    """The first orbit, a time t after its landmark, is compared with the second at `origin + pace * t`."""

    origin: float
    pace: float  # near 1, or near -1 if the second runs backwards
    pair_order: IntArray  # for each pair of the first's bodies, the number of the second's pair


def _alignments(first: Shape, second: Shape, multiple: float) -> Iterator[_Alignment]:
    """Yield each way to lay the second orbit on the first that fits at a few times, the likeliest first."""
    forwards = multiple * second.period / first.period
    probe_times = generic_phases(_PROBES) * first.span
    first_probes = first.distances_at(first.landmark + probe_times)
    for origin in _times_like_landmark(first, second):
        for pace in (forwards, -forwards):
            second_probes = second.distances_at(origin + pace * probe_times)
            pair_order = _matching_pairs(first, first_probes, second, second_probes)
            if pair_order is not None:
                yield _Alignment(origin, pace, pair_order)


def _largest_difference(first: Shape, second: Shape, alignment: _Alignment) -> float:
    """Return how far the aligned distances differ at any of the first's times, relative to its size."""
    distances, rates = second.at(alignment.origin + alignment.pace * (first.times - first.landmark))
    distances = distances[:, alignment.pair_order]
    rates = rates[:, alignment.pair_order]
    if not first.rigid:
        # The landmark fixes the time shift only as well as the orbit is known there. A least-squares
        # correction from all the times fixes it better.
        shift = np.vdot(rates, first.distances - distances) / np.vdot(rates, rates)
        distances = distances + shift * rates
    return float(np.abs(distances - first.distances).max() / first.size)


def _times_like_landmark(first: Shape, second: Shape) -> FloatArray:
    """Return the times at which the second has the distances of the first's landmark, in some order.

    The best fit comes first.
    """
    if first.rigid or second.rigid:
        return np.zeros(1)  # On a relative equilibrium all times are alike.
    target = np.sort(first.distances_at(np.array([first.landmark]))[0])
    times = _times_passing_near(second, target, SAME_MOTION * first.size)
    if len(times) == 0:
        return times
    times, misses = _refined_times(second, target, times)
    best_first = np.argsort(misses)
    near = best_first[misses[best_first] < NEAR_MOTION * first.size]
    times = times[near] % second.period
    _, first_of_each = np.unique(np.rint(times / second.period * _TIME_RESOLUTION), return_index=True)
    return times[np.sort(first_of_each)]


def _times_passing_near(shape: Shape, target: FloatArray, allowance: float) -> FloatArray:
    """Return those of the shape's `times` at which its sorted distances are near `target`.

    They are near if they miss it by no more than they change to a neighbouring time, plus `allowance`.
    """
    along = shape.sorted_distances
    misses = np.linalg.norm(along - target, axis=1)
    step_ahead = np.linalg.norm(np.roll(along, -1, axis=0) - along, axis=1)
    step_behind = np.roll(step_ahead, 1)
    return shape.times[misses <= np.maximum(step_ahead, step_behind) + allowance]


def _refined_times(shape: Shape, target: FloatArray, times: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Move each time to where the sorted distances are nearest to `target`, by the Gauss-Newton method.

    Returns the new times, and the largest miss of a distance at each.
    """
    longest_step = np.diff(shape.times).max()
    for _ in range(_GAUSS_NEWTON_STEPS):
        distances, rates = shape.at(times)
        order = np.argsort(distances, axis=1)
        misses = target - np.take_along_axis(distances, order, axis=1)
        rates = np.take_along_axis(rates, order, axis=1)
        steps = (rates * misses).sum(axis=1) / ((rates**2).sum(axis=1) + _LEAST_DIVISOR)
        times = times + np.clip(steps, -longest_step, longest_step)
    return times, np.abs(misses).max(axis=1)


def _matching_pairs(
    first: Shape, first_probes: FloatArray, second: Shape, second_probes: FloatArray
) -> IntArray | None:
    """Return the order of the second's pairs in which it has the first's distances, or None if none does.

    The probes are each orbit's distances at corresponding times, (times, pairs). The order must come from a
    relabelling of bodies with equal masses, which a depth-first search finds body by body.
    """
    allowance = NEAR_MOTION * first.size
    if np.abs(np.sort(first_probes, axis=1) - np.sort(second_probes, axis=1)).max() > allowance:
        return None
    bodies = len(first.mass_shares)
    first_table = _by_bodies(first_probes, bodies)
    second_table = _by_bodies(second_probes, bodies)
    second_sorted = np.sort(second_table, axis=2)

    def completions(partners: list[int]) -> Iterator[list[int]]:
        """Yield each full relabelling that begins with these `partners` of the first's bodies 0, 1, ..."""
        body = len(partners)
        if body == bodies:
            yield partners
            return
        own = first_table[:, None, body]
        # Its partner must have the same distances to all bodies, in some order, and the same distance to
        # each body that is already matched.
        misses = np.abs(second_sorted - np.sort(own, axis=2)).max(axis=(0, 2))
        misses += np.abs(second_table[:, :, partners] - own[:, :, :body]).max(axis=(0, 2), initial=0)
        same_mass = np.isclose(second.mass_shares, first.mass_shares[body], rtol=SAME_PHYSICS, atol=0)
        misses[~same_mass] = np.inf
        misses[partners] = np.inf
        for partner in np.argsort(misses):
            if misses[partner] < 2 * allowance:
                yield from completions([*partners, int(partner)])

    partners = next(completions([]), None)
    if partners is None:
        return None
    pair_numbers = _by_bodies(np.arange(first_probes.shape[1]), bodies)
    return pair_numbers[np.ix_(partners, partners)][pairs(bodies)]


def _by_bodies(by_pairs: NDArray[Any], bodies: int) -> NDArray[Any]:
    """Return values for each pair, (..., pairs), as symmetric tables, (..., bodies, bodies)."""
    first, second = pairs(bodies)
    tables = np.zeros((*by_pairs.shape[:-1], bodies, bodies), dtype=by_pairs.dtype)
    tables[..., first, second] = by_pairs
    tables[..., second, first] = by_pairs
    return tables

"""Finding a symmetry of an orbit from one inexact state and the period.

A *time shift* says that after the c-th part of its period an orbit is its own image under a rotation or a
reflection, with some equal masses exchanged. A choreography of n bodies has one with c = n, and any two
reflections of time make one. An orbit that is run through c times has one whose map is the identity.

To see a time shift, the motion need only be followed for about the 2c-th part of the period each way. An
error then grows by the 2c-th root of the largest multiplier, just as it does over one fundamental domain of a
group with reflections. But the state need not lie on a reflection. States are (2, bodies, dim).
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy

from equiloop.arrays import FloatArray, IntArray
from equiloop.closing.returns import MAX_MISS, states_around
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.errors import CollisionError
from equiloop.orbit.state_maps import maps_between
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

# The counts c that are tried go up to the number of bodies, but at least to the first of these. An orbit with
# a higher count usually has one of its divisors too. The second bounds the nodes of the guess that follows.
HIGHEST_COUNT_RANGE = (12, 32)
# The motions ahead of the state and behind it are compared at these shares of a time shift. Errors seldom
# grow equally fast both ways, and the middle may lie in a close encounter.
MEETING_SHARES = np.linspace(0.25, 0.75, 17)
# Masses that differ by less than this share may be exchanged, as 0.333333 and 0.333334 should be.
SAME_MASS = 1e-5


@dataclass(frozen=True)
class TimeShift:
    """A symmetry x(t + period / count) = element x(t) that the motion through a state nearly has."""

    element: Generator
    count: int
    meeting_time: float  # the time t + period / count at which that holds best
    miss: float = np.inf  # the largest error of a coordinate then, relative to the orbit's size or speed


def best_time_shift(flow: Flow, state: FloatArray, period: float) -> TimeShift | None:
    """Return the time shift that the motion through a state has most nearly, or None if it shows none."""
    highest_count = int(np.clip(flow.problem.bodies, *HIGHEST_COUNT_RANGE))
    # The motion may collide once it has left the orbit, and still show a shorter shift before that.
    for lowest_count in range(1, highest_count + 1):
        with suppress(CollisionError):
            shifts = _time_shifts(flow, state, period, np.arange(lowest_count, highest_count + 1))
            return min(shifts, key=lambda shift: shift.miss, default=None)
    return None


def _time_shifts(flow: Flow, state: FloatArray, period: float, counts: IntArray) -> Iterator[TimeShift]:
    """Yield the time shifts with any of these `counts` that the motion through a state nearly has."""
    times = (period / counts)[:, None, None] * np.array([MEETING_SHARES - 1, MEETING_SHARES])
    all_states = states_around(flow, state, times.ravel()).reshape(len(counts), -1, *state.shape)
    for count, states, (_, meeting_times) in zip(counts.tolist(), all_states, times, strict=True):
        yield from _shifts_with_count(flow.problem, states, meeting_times, count)


def _shifts_with_count(
    problem: Problem, states: FloatArray, meeting_times: FloatArray, count: int
) -> Iterator[TimeShift]:
    """Yield the time shifts whose maps give the identity when they are repeated `count` times.

    The second half of the `states` are at the `meeting_times`, and the first half one time shift earlier.
    """
    earlier, later = np.split(states / _units(problem, states), 2)
    shape_misses = np.abs(_shapes(earlier) - _shapes(later)).max(axis=(1, 2))
    best = int(shape_misses.argmin())
    # A pair's numbers add up the errors of two bodies.
    if shape_misses[best] > 2 * MAX_MISS:
        return
    for fitted in maps_between(earlier[best], later[best], _labels(problem), MAX_MISS):
        element = _rounded_to_order(fitted, count)
        miss = float(np.abs(element.apply(earlier[best]) - later[best]).max())
        if miss < MAX_MISS and element.has_order(count):
            yield TimeShift(element, count, float(meeting_times[best]), miss)


def _labels(problem: Problem) -> IntArray:
    """Return for each body the first with the same mass."""
    masses = problem.mass_array
    return np.isclose(masses[:, None], masses, rtol=SAME_MASS, atol=0).argmax(axis=1)


def _units(problem: Problem, states: FloatArray) -> FloatArray:
    """Return a typical length and a typical speed, (2, 1, 1), of some states, which may be nearly at rest."""
    length, speed = np.median(np.abs(states).max(axis=(2, 3)), axis=0)
    potential_energy = np.median(potential.potential(problem, states[:, 0]))
    escape_speed = np.sqrt(2 * potential_energy / problem.mass_array.sum())
    return np.array([length, max(speed, escape_speed)])[:, None, None]


def _shapes(states: FloatArray) -> FloatArray:
    """Return numbers that no map changes, (states, 3, pairs), with each kind in increasing order.

    They are the pairs' distances, their relative speeds, and the products of separation and relative
    velocity. Only the last tell a state from its reverse.
    """
    first, second = potential.pairs(states.shape[-2])
    pair_states = states[..., first, :] - states[..., second, :]
    products = (pair_states[:, :1] * pair_states[:, 1:]).sum(axis=-1)
    return np.sort(np.concatenate([np.linalg.norm(pair_states, axis=-1), products], axis=1))


def _rounded_to_order(element: Generator, order: int) -> Generator:
    """Return the element with the angles of its matrix rounded to multiples of 2 pi / `order`."""
    # The Schur form of an orthogonal matrix is diagonal, and holds its eigenvalues.
    triangle, vectors = scipy.linalg.schur(element.matrix, output="complex")
    step = 2 * np.pi / order
    angles = step * np.rint(np.angle(np.diag(triangle)) / step)
    matrix = vectors * np.exp(1j * angles) @ vectors.conj().T
    return Generator.of(matrix.real, element.sigma)

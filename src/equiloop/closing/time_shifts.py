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
from equiloop.closing.returns import best_rotations, states_around
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.errors import CollisionError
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
# An error shows far more in the velocities than in the positions, so they count only this much in a miss.
VELOCITY_WEIGHT = 1 / 3


@dataclass(frozen=True)
class TimeShift:
    """A symmetry x(t + period / count) = element x(t) that the motion through a state nearly has."""

    element: Generator
    count: int
    meeting_time: float  # the time t + period / count at which that holds best
    miss: float = np.inf  # the largest error of a coordinate then, relative to the orbit's size or speed


def time_shifts(flow: Flow, state: FloatArray, period: float, max_miss: float) -> list[TimeShift]:
    """Return for each count the time shift that the motion through a state has most nearly, the best first.

    Those that miss by more than `max_miss` are left out.
    """
    highest_count = int(np.clip(flow.problem.bodies, *HIGHEST_COUNT_RANGE))
    # The motion may collide once it has left the orbit, and still show a shorter shift before that.
    for lowest_count in range(1, highest_count + 1):
        with suppress(CollisionError):
            counts = np.arange(lowest_count, highest_count + 1)
            return sorted(_time_shifts(flow, state, period, counts, max_miss), key=lambda shift: shift.miss)
    return []


def _time_shifts(
    flow: Flow, state: FloatArray, period: float, counts: IntArray, max_miss: float
) -> Iterator[TimeShift]:
    """Yield the best time shift with each of these `counts`, unless it misses by more than `max_miss`."""
    times = (period / counts)[:, None, None] * np.array([MEETING_SHARES - 1, MEETING_SHARES])
    all_states = states_around(flow, state, times.ravel()).reshape(len(counts), -1, *state.shape)
    for count, states, (_, meeting_times) in zip(counts.tolist(), all_states, times, strict=True):
        earlier, later = np.split(states / _units(flow.problem, states), 2)
        shape_misses = np.abs(_shapes(earlier) - _shapes(later)).max(axis=(1, 2))
        best = int(shape_misses.argmin())
        # A pair's numbers add up the errors of two bodies.
        if shape_misses[best] > 2 * max_miss:
            continue
        shifts = []
        for fitted in _likely_maps(flow.problem, earlier[best], later[best]):
            element = _rounded_to_order(fitted, count)
            miss = float(np.abs(element.apply(earlier[best]) - later[best]).max())
            if miss < max_miss and element.has_order(count):
                shifts.append(TimeShift(element, count, float(meeting_times[best]), miss))
        if shifts:
            yield min(shifts, key=lambda shift: shift.miss)


def _likely_maps(problem: Problem, source: FloatArray, image: FloatArray) -> Iterator[Generator]:
    """Yield the maps that may take the state `source` near to the state `image`.

    One body of the image comes from some body of the source, and their positions and velocities give the
    matrix up to a reflection. That tells which other bodies correspond, and then all are fitted together.
    Unlike `orbit.state_maps`, this needs no tolerance, and so copes with states that hardly agree.
    """
    masses = problem.mass_array
    may_exchange = np.isclose(masses[:, None], masses, rtol=SAME_MASS, atol=0)
    # The body whose position and velocity are furthest from parallel fixes the matrix best.
    leader = int(np.linalg.svd(image.swapaxes(0, 1), compute_uv=False)[:, 1].argmax())
    for handedness in (1, -1):
        mirror = np.diag([handedness, *np.ones(problem.dim - 1)])
        mirrored = source @ mirror
        permutations = set()
        for rotation in best_rotations(mirrored.swapaxes(0, 1)[may_exchange[leader]], image[:, leader]):
            gaps = ((image[:, :, None] - (mirrored @ rotation.T)[:, None]) ** 2).sum(axis=(0, 3))
            _, sigma = scipy.optimize.linear_sum_assignment(np.where(may_exchange, gaps, np.inf))
            permutations.add(tuple(sigma.tolist()))
        for sigma in sorted(permutations):
            vectors = mirrored[:, sigma].reshape(-1, problem.dim)
            yield Generator.of(best_rotations(vectors, image.reshape(-1, problem.dim)) @ mirror, sigma)


def _units(problem: Problem, states: FloatArray) -> FloatArray:
    """Return a typical length and a typical speed, (2, 1, 1), of some states, which may be nearly at rest."""
    length, speed = np.median(np.abs(states).max(axis=(2, 3)), axis=0)
    potential_energy = np.median(potential.potential(problem, states[:, 0]))
    escape_speed = np.sqrt(2 * potential_energy / problem.mass_array.sum())
    return np.array([length, max(speed, escape_speed) / VELOCITY_WEIGHT])[:, None, None]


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

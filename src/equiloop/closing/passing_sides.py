"""Variants of rough samples in which bodies pass each other on the other side.

Cutting a Fourier series short rounds off the close encounters, and may move two bodies through each other.
Newton's method cannot take them back, since the action has a barrier at the collision. So it is also started
from variants of the samples, in which the closest passes are on either side.

`times` is (samples,) and covers one period from 0, and `positions` is (samples, bodies, dim). The
"offset" of a pass is the pair's separation at its closest. Distances are relative to the size of the samples.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.distances import size_of_samples
from equiloop.closing.sample_guesses import PERIOD_END_TOLERANCE
from equiloop.dynamics import potential
from equiloop.symmetry.problem import Problem

# Passes whose distances differ by less than this are taken to be images of each other under a symmetry of the
# orbit. They are of one "kind", and change sides together.
SAME_DISTANCE = 2e-3
# The sides of so many kinds are varied, the closest ones. Each kind doubles the number of variants.
MOST_KINDS = 3
# A variant has no pass of these kinds closer than this, since Newton's method starts badly near a collision.
LEAST_DISTANCE = 0.03
# A pair is moved aside over about the time in which it travels this many times as far.
DETOUR_LENGTH = 2.0


class _Pass(NamedTuple):
    """A close approach of the bodies `first` and `second`."""

    first: int
    second: int
    time: float
    offset: FloatArray  # (dim,): from the second body to the first
    speed: float  # of one body relative to the other

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.offset))


def variants_with_other_sides(
    problem: Problem, times: FloatArray, positions: FloatArray, period: float, reach: float
) -> Iterator[FloatArray]:
    """Yield the positions with each choice of sides for the closest passes, if they are within `reach`."""
    size = size_of_samples(positions)
    unit_positions = positions / size
    before_end = times < period * (1 - PERIOD_END_TOLERANCE)
    passes = _passes(times[before_end], unit_positions[before_end], period, reach)
    # Two massless bodies do not feel each other, so their sides make no difference.
    kinds = _kinds_of([each for each in passes if problem.mass_array[[each.first, each.second]].any()])
    kinds = kinds[:MOST_KINDS]
    for sides in itertools.product((1, -1), repeat=len(kinds)):
        variant = unit_positions.copy()
        for side, kind in zip(sides, kinds, strict=True):
            for close_pass in kind:
                variant += _detour(problem, times, period, close_pass, side)
        if not np.array_equal(variant, unit_positions):
            yield size * variant


def _passes(times: FloatArray, positions: FloatArray, period: float, reach: float) -> list[_Pass]:
    """Return the passes that are closer than `reach`. One that is exactly head-on has no sides."""
    distances = potential.pair_distances(positions)
    is_least = (distances < np.roll(distances, 1, axis=0)) & (distances <= np.roll(distances, -1, axis=0))
    wrapped_times = np.concatenate([[times[-1] - period], times, [times[0] + period]])
    firsts, seconds = potential.pairs(positions.shape[1])

    passes = []
    for sample, pair in np.argwhere(is_least):
        first = int(firsts[pair])
        second = int(seconds[pair])
        around = np.array([sample - 1, sample, sample + 1]) % len(times)
        before, separation, after = positions[around, first] - positions[around, second]
        velocity = (after - before) / (wrapped_times[sample + 2] - wrapped_times[sample])
        speed = float(np.linalg.norm(velocity))
        if speed == 0:
            continue
        delay = -separation @ velocity / speed**2
        passes.append(_Pass(first, second, times[sample] + delay, separation + delay * velocity, speed))
    return [each for each in passes if 0 < each.distance < reach]


def _kinds_of(passes: list[_Pass]) -> list[list[_Pass]]:
    """Return the passes in groups of nearly equal distance, the closest first."""
    kinds: list[list[_Pass]] = []
    for each in sorted(passes, key=lambda each: each.distance):
        if kinds and each.distance - kinds[-1][0].distance < SAME_DISTANCE:
            kinds[-1].append(each)
        else:
            kinds.append([each])
    return kinds


def _detour(problem: Problem, times: FloatArray, period: float, close_pass: _Pass, side: int) -> FloatArray:
    """Return the change of the positions that puts a pass on its own `side`, 1, or on the other, -1."""
    change = np.zeros((len(times), problem.bodies, problem.dim))
    factor = side * max(1.0, LEAST_DISTANCE / close_pass.distance)
    if factor == 1:
        return change
    push = (factor - 1) * close_pass.offset
    duration = max(DETOUR_LENGTH * np.linalg.norm(push) / close_pass.speed, period / len(times))
    delays = (times - close_pass.time + period / 2) % period - period / 2
    pushes = np.outer(np.exp(-((delays / duration) ** 2) / 2), push)

    # The lighter body goes further, so that the centre of mass stays.
    first_mass, second_mass = problem.mass_array[[close_pass.first, close_pass.second]]
    change[:, close_pass.first] = pushes * second_mass / (first_mass + second_mass)
    change[:, close_pass.second] = -pushes * first_mass / (first_mass + second_mass)
    return change

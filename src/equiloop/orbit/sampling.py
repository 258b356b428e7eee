"""Times at which samples follow an orbit through its close encounters, and whether given times do."""

from __future__ import annotations

import math

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.frames import frame_velocities
from equiloop.orbit.trajectory import Trajectory
from equiloop.symmetry.problem import Problem

# Samples resolve an orbit if the `EncounterClock` advances by at most this between two of them. No pair can
# then turn by more than a radian.
RESOLVED_STEP = 1.0
# Adaptive samples take steps in which a chord stays within 0.05^2 / 8 = 3e-4 of the pair's distance.
ADAPTIVE_STEP = 0.05
# The clock's rate is evaluated so many times in each of the integrator's steps.
_POINTS_PER_STEP = 4
# It is evaluated for at most so many pairs of bodies at once, which bounds the memory.
_PAIRS_AT_ONCE = 2**20


class EncounterClock:
    """A clock that runs fast in an orbit's close encounters, like Sundman's regularised time.

    Its rate is the largest relative speed of a pair over that pair's distance, and no less than the angular
    velocity that any pair would have on a circular orbit at its distance. So while it advances by s, no pair
    turns by more than s radians, and no distance changes by more than a factor exp(s). `total` is its advance
    in one period.
    """

    def __init__(self, trajectory: Trajectory) -> None:
        mesh = trajectory.mesh()
        steps = len(mesh.step_times) - 1
        times = mesh.times_at_steps(np.arange(_POINTS_PER_STEP * steps + 1) / _POINTS_PER_STEP)
        blocks = np.array_split(times, 1 + len(times) * mesh.problem.bodies**2 // _PAIRS_AT_ONCE)
        rates = np.concatenate([_clock_rates(mesh.problem, mesh.states(block)) for block in blocks])
        advances = np.diff(times) * (rates[:-1] + rates[1:]) / 2  # by the trapezoidal rule
        # A table of the clock's readings over one time shift of the symmetry group, after which the rate
        # repeats. A period has `group.shifts` of those.
        self._start = times[0]
        self._times = times - times[0]
        self._readings = np.append(0.0, np.cumsum(advances))
        self._period = mesh.period
        self.total = float(self._readings[-1] * mesh.problem.group.shifts)

    def longest_step(self, times: FloatArray) -> float:
        """Return the clock's largest advance between neighbours among increasing `times` in one period.

        The step from the last time round to the first counts too.
        """
        readings = self._readings_at(times)
        return float(np.diff(readings, append=readings[0] + self.total).max())

    def adaptive_times(self, fewest: int, most: int) -> FloatArray:
        """Return times that are evenly spaced by this clock, from 0 to the period, both included.

        They make at least `fewest` steps, and there are at most `most` of them.
        """
        steps = max(math.ceil(self.total / ADAPTIVE_STEP), fewest)
        steps = min(steps, most - 1)
        inner_readings = self._readings_at(np.zeros(1)) + self.total * np.arange(1, steps) / steps
        inner_times = self._times_at(inner_readings).clip(0, self._period)
        # An encounter can be over within the rounding of its time, and then some times coincide.
        return np.unique(np.concatenate([[0.0], inner_times, [self._period]]))

    def _readings_at(self, times: FloatArray) -> FloatArray:
        """Return what the clock reads at any times."""
        whole_shifts, rest = np.divmod(times - self._start, self._times[-1])
        return whole_shifts * self._readings[-1] + np.interp(rest, self._times, self._readings)

    def _times_at(self, readings: FloatArray) -> FloatArray:
        """Return the times at which the clock has these readings."""
        whole_shifts, rest = np.divmod(readings, self._readings[-1])
        return self._start + whole_shifts * self._times[-1] + np.interp(rest, self._readings, self._times)


def _clock_rates(problem: Problem, states: FloatArray) -> FloatArray:
    """Return the rate of the `EncounterClock` in each state. Speeds are those seen in the problem's frame."""
    positions = states[:, 0]
    velocities = states[:, 1] - frame_velocities(problem, positions)
    first, second = potential.pairs(problem.bodies)
    # Two massless bodies may pass through each other, and softened ones feel nothing sudden if they do.
    attracted = problem.mass_array[first] + problem.mass_array[second] > 0
    distances = np.hypot(potential.pair_distances(positions), problem.softening)[:, attracted]
    speeds = potential.pair_distances(velocities)[:, attracted]
    return np.maximum((speeds / distances).max(axis=1), 1 / potential.timescales(problem, positions))

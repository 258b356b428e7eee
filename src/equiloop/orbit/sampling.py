"""Times at which samples follow an orbit through its close encounters, and whether given times do."""

from __future__ import annotations

import math

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.trajectory import Trajectory
from equiloop.symmetry.problem import Problem, rotation_generator

# Steps in `Progress`. Samples resolve an orbit if no pair can turn by more than a radian between two of them.
RESOLVED_STEP = 1.0
# Adaptive samples take steps in which a chord stays within 0.05^2 / 8 = 3e-4 of the pair's distance.
ADAPTIVE_STEP = 0.05
# The rate is evaluated so many times in each of the integrator's steps, for so many pairs at once.
_POINTS_PER_STEP = 4
_PAIRS_AT_ONCE = 2**20


class Progress:
    """A clock that runs fast in close encounters, like Sundman's regularised time.

    Its rate is the largest relative speed of a pair over that pair's distance, and no less than the inverse
    of the shortest free-fall time. So while it advances by s, no pair turns by more than s radians, and no
    distance changes by more than a factor exp(s).
    """

    def __init__(self, trajectory: Trajectory) -> None:
        mesh = trajectory.mesh()
        edges = mesh.step_times
        places = np.arange(_POINTS_PER_STEP * (len(edges) - 1) + 1) / _POINTS_PER_STEP
        times = np.interp(places, np.arange(len(edges)), edges)
        blocks = np.array_split(times, 1 + len(times) * mesh.problem.bodies**2 // _PAIRS_AT_ONCE)
        rates = np.concatenate([_rates(mesh.problem, mesh.states(block)) for block in blocks])
        gains = np.diff(times) * (rates[:-1] + rates[1:]) / 2
        # The table covers one time shift of the group, after which the rate repeats.
        self._times = times - times[0]
        self._readings = np.append(0.0, np.cumsum(gains))
        self._start = times[0]
        self._period = mesh.period
        self.total = float(self._readings[-1] * mesh.problem.group.shifts)

    def longest_step(self, times: FloatArray) -> float:
        """Between increasing `times` within a period, and from the last round to the first."""
        readings = self._reading_at(times)
        return float(np.diff(readings, append=readings[0] + self.total).max())

    def adaptive_times(self, fewest: int, most: int) -> FloatArray:
        """Evenly spaced by this clock, from 0 to the period, both included."""
        count = min(max(math.ceil(self.total / ADAPTIVE_STEP), fewest), most - 1)
        readings = self._reading_at(np.zeros(1)) + self.total * np.arange(1, count) / count
        shifts, rest = np.divmod(readings, self._readings[-1])
        inner = self._start + shifts * self._times[-1] + np.interp(rest, self._readings, self._times)
        # An encounter can be over within the rounding of its time, and then some times coincide.
        return np.unique(np.concatenate([[0.0], inner.clip(0, self._period), [self._period]]))

    def _reading_at(self, times: FloatArray) -> FloatArray:
        shifts, rest = np.divmod(times - self._start, self._times[-1])
        return shifts * self._readings[-1] + np.interp(rest, self._times, self._readings)


def _rates(problem: Problem, states: FloatArray) -> FloatArray:
    positions = states[:, 0]
    velocities = states[:, 1] - problem.omega * positions @ rotation_generator(problem.dim).T
    first, second = potential.pairs(problem.bodies)
    # Two massless bodies may pass through each other, and softened ones feel nothing sudden if they do.
    attracted = problem.mass_array[first] + problem.mass_array[second] > 0
    distances = np.hypot(potential.pair_distances(positions), problem.softening)[:, attracted]
    speeds = potential.pair_distances(velocities)[:, attracted]
    return np.maximum((speeds / distances).max(axis=1), 1 / potential.timescales(problem, positions))

"""First guesses from sampled positions: the state at a sample, and the period.

A state is (2, bodies, dim). A pair's time scale is the time in which it would turn by a radian on a circular
orbit at its present distance, and that of a sample is the shortest of any pair.

A sample's velocities are first estimated from a polynomial. They are then "aimed": corrected until the motion
from the sample passes through a later one.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.distances import size_of_samples
from equiloop.closing.returns import AS_GOOD_FACTOR, AS_GOOD_MISS, Return, best_rotations, states_along
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import frame_rotation, state_from
from equiloop.errors import CollisionError

# Derivatives at a sample come from a polynomial that is fitted to this many samples around it.
STENCIL = 9
# The polynomial has two terms fewer than that, so that it smooths the samples' rounding.
POLYNOMIAL_TERMS = STENCIL - 2
# A sample within this share of the period from the period's end counts as lying on it.
PERIOD_END_TOLERANCE = 1e-6

# In time scales, how far ahead lies the sample at which a velocity is aimed. A distant one averages out the
# rounding of the samples, and a near one keeps Newton's method safe.
AIMING_TIME = 0.3
# Newton's method reaches rounding in fewer iterations than this, if it converges at all.
MOST_AIMING_ITERATIONS = 8

# Velocities are less exact than the samples, so they have only this weight in fitting a rotation.
VELOCITY_WEIGHT = 0.03
# The last sample repeats the first, and so gives the period, if it is this near, relative to their size.
REPEATED_SAMPLE_DISTANCE = 1e-7
# With rough samples, the last one repeats the first if their distance is below this share of the distance
# between the last two samples.
REPEATED_SAMPLE_STEP_SHARE = 0.25
# The search for the period tries this many times on each of its grids.
PERIOD_GRID_POINTS = 65
# Each grid is narrower than the last by this factor, and so spans four of its spacings.
PERIOD_GRID_NARROWING = 16
# So many grids give the period to about 1e-11 of a step between samples.
PERIOD_GRIDS = 9
# The motion from a late sample is continued for at least this share of the samples' duration. The flow only
# runs forwards, so a trial period that ends before that sample is treated as ending just after it.
SHORTEST_EXTRAPOLATION = 1e-9


class SampledMotion:
    """`positions`, (samples, bodies, dim), at increasing `times` from 0, and the `flow` that they follow."""

    def __init__(self, flow: Flow, times: FloatArray, positions: FloatArray) -> None:
        self.flow = flow
        self.times = times
        self.positions = positions
        self.timescales = potential.timescales(flow.problem, positions)

    def state_at(self, index: int) -> FloatArray:
        """Return the state at a sample, with the velocities that carry the bodies on to a later sample."""
        guess = state_from(self.flow.problem, self.positions[index], self._polynomial_velocities(index))
        aimed_time = self.times[index] + AIMING_TIME * self.timescales[index]
        last_before_aim = int(np.searchsorted(self.times, aimed_time)) - 1
        target = min(max(last_before_aim, index + 1), len(self.times) - 1)
        return self._aimed(guess, self.times[target] - self.times[index], self.positions[target])

    def _polynomial_velocities(self, index: int) -> FloatArray:
        """Return the derivative at a sample, (bodies, dim), of a polynomial fitted to those around it."""
        first = max(0, min(index - STENCIL // 2, len(self.times) - STENCIL))
        around = slice(first, first + STENCIL)
        offsets = self.times[around] - self.times[index]
        width = np.abs(offsets).max()
        powers = np.vander(offsets / width, min(len(offsets), POLYNOMIAL_TERMS), increasing=True)
        values = self.positions[around].reshape(len(offsets), -1)
        coefficients = np.linalg.lstsq(powers, values, rcond=None)[0]
        return (coefficients[1] / width).reshape(self.positions.shape[1:])

    def _aimed(self, state: FloatArray, duration: float, target: FloatArray) -> FloatArray:
        """Return a state with its velocities corrected, so that it reaches the `target` positions on time.

        This is Newton's method for a two-point boundary-value problem. It goes on while each step halves
        the miss, and returns the best state that it has tried.
        """
        jacobi = self.flow.jacobi
        size = jacobi.size
        best = state
        least_miss = np.inf
        for _ in range(MOST_AIMING_ITERATIONS):
            try:
                (end,), (transition_matrix,) = self.flow.propagate(state[None], np.array([duration]))
            except CollisionError:
                break
            position_error = jacobi.reduced(np.stack([target, end[1]]) - end)[:size]
            miss = float(np.linalg.norm(position_error))
            if not miss < least_miss / 2:
                break
            best = state
            least_miss = miss
            position_by_velocity = transition_matrix[:size, size:]
            velocity_change = np.linalg.lstsq(position_by_velocity, position_error, rcond=None)[0]
            state = state + jacobi.expanded(np.concatenate([np.zeros(size), velocity_change]))
        return best


class SamplesEnd:
    """Continues the motion past the last samples, to find when and how it returns to the first one.

    With `rotated`, the methods compare the two after the rotation that fits best. Otherwise they compare
    them as they are in the problem's frame.
    """

    def __init__(self, motion: SampledMotion) -> None:
        self._flow = motion.flow
        self._times = motion.times
        self._positions = motion.positions
        self._size = size_of_samples(motion.positions)
        self._first_state = motion.state_at(0)

        # The motion goes on from a late sample that still has later ones to aim its velocity at.
        latest_time = motion.times[-1] - AIMING_TIME * motion.timescales[-1]
        index = min(int(np.searchsorted(motion.times, latest_time)), len(motion.times) - 2)
        self._late_time = motion.times[index]
        self._late_state = motion.state_at(index)

    def return_to_start(self, period: float | None, *, rotated: bool) -> Return:
        """Return how nearly the motion is back at its start after a `period`, or with None after the best."""
        if period is None:
            period = self._best_period(rotated=rotated)
        (miss,), (rotation,) = self._misses_and_rotations(np.array([period]), rotated=rotated)
        inertial_rotation = frame_rotation(self._flow.problem, period) @ rotation
        return Return(period, inertial_rotation, float(miss))

    def period_of_even_times(self) -> float:
        """Return the period, supposing that the samples divide it evenly, with or without its end point."""
        last_step = np.linalg.norm(self._positions[-1] - self._positions[-2])
        if self._gap_from_last_to_first() < REPEATED_SAMPLE_STEP_SHARE * last_step:
            return float(self._times[-1])
        return float(self._times[-1] + np.diff(self._times).mean())

    def _gap_from_last_to_first(self) -> float:
        return float(np.linalg.norm(self._positions[-1] - self._positions[0]))

    def _best_period(self, *, rotated: bool) -> float:
        """Return the time, near the end of the samples, at which the motion is nearest to its start."""
        last_time = self._times[-1]
        if self._gap_from_last_to_first() < REPEATED_SAMPLE_DISTANCE * self._size:
            return float(last_time)

        # The first grid runs from the last sample but one to about four of the longest steps past the last.
        steps = np.diff(self._times)
        period = last_time + 2 * steps.max()
        half_width = 2 * steps.max() + steps[-1]
        for _ in range(PERIOD_GRIDS):
            grid = period + half_width * np.linspace(-1, 1, PERIOD_GRID_POINTS)
            misses, _ = self._misses_and_rotations(grid, rotated=rotated)
            period = grid[misses.argmin()]
            half_width = half_width / PERIOD_GRID_NARROWING

        # If the last time, or one step more, explains the samples as well, then it is the more exact value.
        next_time = last_time + steps.mean()
        misses, _ = self._misses_and_rotations(np.array([period, last_time, next_time]), rotated=rotated)
        least_miss, miss_at_last, miss_at_next = misses
        if min(miss_at_last, miss_at_next) < AS_GOOD_FACTOR * least_miss + AS_GOOD_MISS:
            return float(last_time if miss_at_last < miss_at_next else next_time)
        return float(period)

    def _misses_and_rotations(self, periods: FloatArray, *, rotated: bool) -> tuple[FloatArray, FloatArray]:
        """Return how far the positions after each period miss the first, and the rotations that were allowed.

        The misses are relative to the size of the samples, and infinite if the motion collides. The
        rotations are (periods, dim, dim), or just one identity matrix, (1, dim, dim), if there are none.
        """
        durations = np.maximum(periods - self._late_time, SHORTEST_EXTRAPOLATION * self._times[-1])
        no_rotation: FloatArray = np.eye(self._flow.problem.dim)[None]
        try:
            ends = states_along(self._flow, self._late_state, durations)
        except CollisionError:
            return np.full(len(periods), np.inf), no_rotation
        rotations = self._rotations_from_start(ends) if rotated else no_rotation
        gaps = ends[:, 0] - self._positions[0] @ rotations.swapaxes(1, 2)
        return np.linalg.norm(gaps, axis=(1, 2)) / self._size, rotations

    def _rotations_from_start(self, states: FloatArray) -> FloatArray:
        """Return the rotations, (states, dim, dim), that take the first state nearest to each of `states`.

        The velocities count too, since bodies on a line fix no rotation in space without them.
        """
        first_speed = np.linalg.norm(self._first_state[1])
        if first_speed == 0:
            first_speed = np.float64(1.0)
        crossing_time = np.linalg.norm(self._positions[0]) / first_speed
        weights = np.array([1.0, VELOCITY_WEIGHT * crossing_time])[:, None, None]
        _, bodies, dim = self._first_state.shape
        first_vectors = (self._first_state * weights).reshape(1, 2 * bodies, dim)
        later_vectors = (states * weights).reshape(len(states), 2 * bodies, dim)
        return best_rotations(first_vectors, later_vectors)

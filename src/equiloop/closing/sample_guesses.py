"""First guesses from sampled positions: the state at a sample, and the period.

`positions` is (times, bodies, dim), and `timescales` has the fastest time scale at each sample.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.returns import best_rotations
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import state_from
from equiloop.errors import CollisionError

# The samples around a node that give the first guess of its velocity.
STENCIL = 9
# Velocities are less exact than the samples, so in fitting a rotation they count for this much less.
VELOCITY_SHARE = 0.03


def state_at(
    flow: Flow, times: FloatArray, positions: FloatArray, timescales: FloatArray, index: int
) -> FloatArray:
    """The state at a sample: the velocity that carries the bodies to a later sample."""
    first = max(0, min(index - STENCIL // 2, len(times) - STENCIL))
    near = slice(first, first + STENCIL)
    offsets = times[near] - times[index]
    width = np.abs(offsets).max()
    powers = np.vander(offsets / width, min(len(offsets), 7), increasing=True)
    slope = np.linalg.lstsq(powers, positions[near].reshape(len(offsets), -1), rcond=None)[0][1] / width
    guess = state_from(flow.problem, positions[index], slope.reshape(positions.shape[1:]))
    # A distant target averages out the rounding of the samples; a near one keeps Newton safe.
    reachable = int(np.searchsorted(times, times[index] + 0.3 * timescales[index])) - 1
    target = min(max(reachable, index + 1), len(times) - 1)
    size, state, best, least = flow.jacobi.size, guess, guess, np.inf
    for _ in range(8):
        try:
            (end,), (matrix,) = flow.propagate(state[None], times[[target]] - times[index])
        except CollisionError:
            break
        miss = flow.jacobi.reduced(np.stack([positions[target], end[1]]) - end)[:size]
        if not np.linalg.norm(miss) < least / 2:
            break
        best, least = state, float(np.linalg.norm(miss))
        kick = np.linalg.lstsq(matrix[:size, size:], miss, rcond=None)[0]
        state = state + flow.jacobi.expanded(np.concatenate([0 * kick, kick]))
    return best


class Ending:
    """The motion through the last samples, and how it compares with the first configuration."""

    def __init__(self, flow: Flow, times: FloatArray, positions: FloatArray, timescales: FloatArray) -> None:
        self._flow, self._times, self._positions = flow, times, positions
        index = max(0, min(int(np.searchsorted(times, times[-1] - 0.3 * timescales[-1])), len(times) - 2))
        self._time, self._state = times[index], state_at(flow, times, positions, timescales, index)
        self._first = state_at(flow, times, positions, timescales, 0)
        self._size = np.sqrt((positions**2).sum() / len(times))

    @property
    def even_period(self) -> float:
        """The period, if the samples divide it evenly, with the end point or without."""
        step = np.linalg.norm(self._positions[-1] - self._positions[-2])
        repeated = np.linalg.norm(self._positions[-1] - self._positions[0]) < step / 4
        return float(self._times[-1] + (0.0 if repeated else np.diff(self._times).mean()))

    def misses(self, periods: FloatArray, turning: bool) -> tuple[FloatArray, FloatArray]:
        """Relative to the orbit's size; if `turning`, after the best rotations, which are returned too."""
        spans, first = np.maximum(periods - self._time, 1e-9 * self._times[-1]), self._positions[0]
        rotations: FloatArray = np.eye(first.shape[1])[None]
        try:
            ends = self._flow.sample(self._state[None], np.zeros(len(spans), dtype=int), spans)
        except CollisionError:
            return np.full(len(spans), np.inf), rotations
        if turning:
            # Bodies on a line fix no rotation in space without their velocities.
            pace = np.linalg.norm(first) / (np.linalg.norm(self._first[1]) or 1.0)
            scales, rows = (
                np.array([1.0, VELOCITY_SHARE * pace])[:, None, None],
                (-1, 2 * len(first), first.shape[1]),
            )
            rotations = best_rotations((self._first * scales).reshape(rows), (ends * scales).reshape(rows))
        gaps = ends[:, 0] - first @ rotations.swapaxes(1, 2)
        return np.linalg.norm(gaps, axis=(1, 2)) / self._size, rotations

    def period(self, turning: bool) -> float:
        """When the motion comes back to the first configuration."""
        steps, last = np.diff(self._times), self._times[-1]
        if np.linalg.norm(self._positions[-1] - self._positions[0]) < 1e-7 * self._size:
            return float(last)
        centre, width = last + 2 * steps.max(), 2 * steps.max() + steps[-1]
        for _ in range(9):
            candidates = centre + width * np.linspace(-1, 1, 65)
            centre, width = candidates[self.misses(candidates, turning)[0].argmin()], width / 16
        # Where the grid's own end explains the samples as well, it is the more exact value.
        even = last + steps.mean()
        least, at_last, at_even = self.misses(np.array([centre, last, even]), turning)[0]
        if min(at_last, at_even) < 10 * least + 1e-6:
            return float(last if at_last < at_even else even)
        return float(centre)

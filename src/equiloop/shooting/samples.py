"""First guesses from sampled positions: the state at a sample, and the period.

`positions` is (times, bodies, dim), and `timescales` has the fastest time scale at each sample.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import state_from
from equiloop.errors import CollisionError

# The samples around a node that give the first guess of its velocity.
STENCIL = 9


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


def inferred_period(flow: Flow, times: FloatArray, positions: FloatArray, timescales: FloatArray) -> float:
    """When the motion through the last samples comes back to the first configuration."""
    steps, last = np.diff(times), times[-1]
    size = np.sqrt((positions**2).sum() / len(times))
    if np.linalg.norm(positions[-1] - positions[0]) < 1e-7 * size:
        return float(last)
    even = last + steps.mean()
    index = max(0, min(int(np.searchsorted(times, last - 0.3 * timescales[-1])), len(times) - 2))
    state = state_at(flow, times, positions, timescales, index)
    centre, width = last + 2 * steps.max(), 2 * steps.max() + steps[-1]

    def misses(candidates: FloatArray) -> FloatArray:
        spans = np.maximum(candidates - times[index], 1e-9 * last)
        ends = flow.sample(state[None], np.zeros(len(spans), dtype=int), spans)[:, 0]
        return np.linalg.norm((ends - positions[0]).reshape(len(ends), -1), axis=1)

    for _ in range(9):
        candidates = centre + width * np.linspace(-1, 1, 65)
        centre, width = candidates[misses(candidates).argmin()], width / 16
    # Where the grid's own end explains the samples as well, it is the more exact value.
    least, at_last, at_even = (misses(np.array([time]))[0] for time in (centre, last, even))
    if min(at_last, at_even) < 10 * least + 1e-6 * size:
        return float(last if at_last < at_even else even)
    return float(centre)

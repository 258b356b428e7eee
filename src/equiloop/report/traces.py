"""An orbit as points to draw."""

import numpy as np
import scipy.fft

from equiloop.action.flow import flow_of
from equiloop.action.mesh import Mesh
from equiloop.action.paths import Series
from equiloop.arrays import FloatArray
from equiloop.solve.orbit import Orbit

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555")
# A harmonic this far below the largest moves a curve by less than a pixel.
VISIBLE = 5e-4


def trace(orbit: Orbit, most: int) -> tuple[FloatArray, FloatArray]:
    """Fractions of the period, and the positions there: enough for smooth curves, up to `most`."""
    path = orbit._path
    if isinstance(path, Mesh):
        # The integrator's own steps crowd into the close encounters, where the curves turn.
        segments = flow_of(path.problem).steps(path.nodes, path.durations)
        steps = [start + each.times for start, each in zip(path.times, segments, strict=True)]
        knots = np.append(np.concatenate(steps), path.times[0] + path.period)
        count = min(most * 4, max(400, 3 * len(knots)))
        times = (
            np.interp(np.arange(count) * (len(knots) - 1) / count, np.arange(len(knots)), knots) % path.period
        )
        times = np.unique(np.append(times, 0.0))
        return times / path.period, path.positions(times)
    sizes = np.abs(path.curves).max(axis=(1, 2))
    highest = np.flatnonzero(sizes > VISIBLE * sizes.max())[-1]
    count = int(min(most, max(most // 8, 24 * sizes[1:].argmax() + 24, 6 * highest)))
    count = scipy.fft.next_fast_len(count, real=True)
    return np.arange(count) / count, Series(
        path.problem, path.period, path.curves[: highest + 1]
    ).even_positions(count)

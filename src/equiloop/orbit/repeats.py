"""How many times a trajectory runs through its primitive orbit in one period.

The primitive orbit is the same motion with its least period. A trajectory that runs through it k times is
back at its start after the k-th part of its period.

A trajectory is a `Series`, its Fourier coefficients, or a `Mesh`, some states along it (its nodes) and the
flow between them.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.frames import angles_about_z, rotated_about_z
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.rigidity import is_rigid
from equiloop.orbit.series import Series
from equiloop.orbit.trajectory import Trajectory

# Refined orbits leave harmonics that should vanish well below this share of the largest.
SILENT_HARMONIC = 1e-7
# A motion has returned when it is this near its start, relative to its size: a thousand times the
# mismatch that may be left when a user's input is corrected to a periodic orbit.
RETURN_TOLERANCE = 1e-6
# A motion that seems to have returned at every time is rigid to this tolerance.
_RIGID_TOLERANCE = 10 * RETURN_TOLERANCE
# No orbit closes in fewer steps of the integrator.
_FEWEST_STEPS = 4


def count_repeats(trajectory: Trajectory, *, up_to_rotation: bool = False, steps: int | None = None) -> int:
    """Return how many times the trajectory runs through its primitive orbit.

    In a rotating frame a repeat has another angle omega T than its primitive orbit, so it counts as an orbit
    of its own, and the result is 1. With `up_to_rotation` such repeats are counted too: a motion in a
    rotating frame has then returned if it is its start turned about the z axis.

    A caller that knows how many `steps` the integrator takes in a period may give them, which saves time.
    """
    if trajectory.problem.omega:
        return _count_turned_returns(trajectory.mesh(), steps) if up_to_rotation else 1
    if isinstance(trajectory, Series):
        return _count_from_harmonics(trajectory)
    mesh = trajectory.mesh()
    returning = _returning_counts_of(mesh, _possible_counts(mesh, steps), lambda states: states)
    return int(returning.max(initial=1))


def returning_counts(
    observe: Callable[[FloatArray], FloatArray],
    start: float,
    period: float,
    counts: IntArray,
    allowance: float,
) -> IntArray:
    """Return each k of `counts` for which the motion looks the same at `start` and `period / k` later.

    `observe` takes times, and gives an array of numbers for each. These must agree to within `allowance`.
    """
    observed = observe(start + np.append(0.0, period / counts))
    gaps = np.abs(observed[1:] - observed[0]).reshape(len(counts), -1)
    return counts[gaps.max(axis=1) < allowance]


def _count_from_harmonics(series: Series) -> int:
    """Count without integrating: a loop that is run through k times has only the harmonics k, 2k, 3k, ..."""
    amplitudes = np.abs(series.curves).max(axis=(1, 2))
    harmonics = np.flatnonzero(amplitudes > SILENT_HARMONIC * amplitudes.max())
    return max(1, int(np.gcd.reduce(harmonics)))


def _possible_counts(mesh: Mesh, steps: int | None) -> IntArray:
    """Return 1, 2, ..., up to the most repeats for which the mesh has enough steps."""
    if steps is None:
        # A mesh covers one time shift of the symmetry group, and a period has `shifts` of those.
        steps = len(mesh.step_times) * mesh.problem.group.shifts
    return np.arange(1, max(1, steps // _FEWEST_STEPS) + 1)


def _returning_counts_of(mesh: Mesh, counts: IntArray, align: Callable[[FloatArray], FloatArray]) -> IntArray:
    """Return each k of `counts` for which the state returns after the k-th part of the period.

    The states pass through `align` before they are compared with the first of them.
    """
    # One unit for the positions and one for the velocities.
    units = np.abs(mesh.nodes).max(axis=(0, 2, 3))[:, None, None]

    def observe(times: FloatArray) -> FloatArray:
        return align(mesh.states(times) / units)

    return returning_counts(observe, mesh.times[0], mesh.period, counts, RETURN_TOLERANCE)


def _count_turned_returns(mesh: Mesh, steps: int | None) -> int:
    """Count the returns to the first state or to a copy of it that is turned about the z axis."""

    def turn_back(states: FloatArray) -> FloatArray:
        return rotated_about_z(states, -angles_about_z(states[0], states))

    possible = _possible_counts(mesh, steps)
    returning = _returning_counts_of(mesh, possible, turn_back)
    always_returns = len(returning) == len(possible)
    # With few possible counts, a true repeat may return at all of them too, but it is not rigid.
    if always_returns and is_rigid(mesh, _RIGID_TOLERANCE):
        return 1  # A rigid rotation is a turned copy of itself at every time, and has no least period.
    return int(returning.max(initial=1))

"""The motion through a user's state: when it comes back, how it has turned, and a mesh to start from."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.dynamics.flow import Flow, Steps
from equiloop.dynamics.frames import REVERSAL, in_frame, turn_between, turned
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.symmetry.problem import Problem

# A motion that misses by more than this, relative to its size, has not come back.
MISSED = 0.3
# The times tried within each step of the integrator, and how many of the nearest passes are refined.
SUBSTEPS, PASSES = 4, 24
# Passes that miss by less than this many times the nearest one are as good as it.
AS_GOOD = 10.0
# Below this, relative to the orbit's size and speed, angular momentum is too small to give the axis.
LEAST_SPIN = 1e-3


class Return(NamedTuple):
    period: float
    rotation: FloatArray  # (dim, dim): the inertial state after a period is this times the first
    miss: float


def both_ways(flow: Flow, state: FloatArray, duration: float) -> tuple[Steps, Steps]:
    """The inertial motion ahead of a state and behind it. The second has negative times."""
    ahead, behind = flow.steps(np.stack([state, state * REVERSAL]), np.full(2, duration))
    return ahead, Steps(-behind.times, behind.timescales, behind.states * REVERSAL)


def first_mesh(flow: Flow, state: FloatArray, period: float) -> Mesh:
    """Half a period each way loses only the square root of what an unstable orbit would."""
    elapsed, timescales, states = (
        np.concatenate([later, earlier[:0:-1]])
        for later, earlier in zip(*both_ways(flow, state, period / 2), strict=True)
    )
    chosen = choose_nodes(elapsed % period, timescales)
    nodes = in_frame(flow.problem, states[chosen], elapsed[chosen])
    return Mesh(flow.problem, period, elapsed[chosen] % period, nodes)


def best_rotations(first: FloatArray, second: FloatArray) -> FloatArray:
    """The matrices that take some rows of vectors, (..., rows, dim), nearest to others."""
    left, _, right = np.linalg.svd(second.swapaxes(-1, -2) @ first)
    left[..., -1] *= np.linalg.det(left @ right)[..., None]
    return left @ right


class Returns:
    """Compares the motion ahead of a `state` with a calm moment about half a `period` behind it."""

    def __init__(self, problem: Problem, state: FloatArray, period: float) -> None:
        self._flow, self._state, self._period = Flow(replace(problem, omega=0.0)), state, period
        _, behind = both_ways(self._flow, state, 0.55 * period)
        late = np.flatnonzero(behind.times <= max(-0.3 * period, behind.times[-1]))
        calm = late[behind.timescales[late].argmax()]
        self._lead, self._earlier = -float(behind.times[calm]), behind.states[calm]
        self._coordinates = ScaledCoordinates.fitting(self._flow, behind.states[[0, calm]])

    def at(self, period: float, omega: float | None) -> Return:
        """In the frame of `omega`; or with None, after the best rotation."""
        misses, rotations = self._misses(np.array([period]), omega)
        return Return(period, rotations[0], float(misses[0]))

    def within(self, shortest: float, longest: float, omega: float | None) -> Return | None:
        """The nearest return in that range of periods. Of several as good, the closest to the given one."""
        steps = self._flow.steps(self._state[None], np.array([longest - self._lead]))[0].times + self._lead
        edges = np.concatenate([[shortest], steps[steps > shortest], [longest]])
        periods = np.interp(np.arange(SUBSTEPS * (len(edges) - 1) + 1) / SUBSTEPS, range(len(edges)), edges)
        misses = self._misses(periods, omega)[0]
        dips = np.flatnonzero((misses[1:-1] <= misses[:-2]) & (misses[1:-1] <= misses[2:])) + 1
        dips = dips[np.argsort(misses[dips])[:PASSES]]
        if not len(dips):
            return None
        centres, widths = periods[dips], np.maximum(*np.diff(periods)[[dips - 1, dips]])
        for _ in range(7):
            grid = centres[:, None] + widths[:, None] * np.linspace(-1, 1, 17)
            around = self._misses(grid.ravel(), omega)[0].reshape(grid.shape)
            centres, widths = grid[range(len(dips)), around.argmin(axis=1)], widths / 8
        least = around.min(axis=1)
        good = centres[least < min(AS_GOOD * least.min() + 1e-6, MISSED)]
        return self.at(float(good[np.abs(good - self._period).argmin()]), omega) if len(good) else None

    def _misses(self, periods: FloatArray, omega: float | None) -> tuple[FloatArray, FloatArray]:
        dim, times = self._state.shape[-1], periods - self._lead
        states = np.empty((len(times), *self._state.shape))
        for sense, chosen in ((1.0, times >= 0), (-1.0, times < 0)):
            if chosen.any():
                flip, arcs = np.array([1.0, sense])[:, None, None], np.zeros(chosen.sum(), dtype=int)
                states[chosen] = (
                    self._flow.sample((self._state * flip)[None], arcs, sense * times[chosen]) * flip
                )
        later = self._coordinates.vectors(states).reshape(len(times), -1, dim)
        earlier = self._coordinates.vectors(self._earlier).reshape(-1, dim)
        if omega is None:
            rotations = best_rotations(earlier, later)
        else:
            axes = np.broadcast_to(np.eye(dim), (len(times), 1, dim, dim))
            rotations = turned(axes, omega * periods)[:, 0].swapaxes(1, 2)
        return np.linalg.norm(later - earlier @ rotations.swapaxes(1, 2), axis=(1, 2)), rotations


def upright(
    problem: Problem, state: FloatArray, rotation: FloatArray, doubt: float
) -> tuple[FloatArray, float]:
    """Axes, as rows, in which an orbit's `rotation` is about z; and its angle there, from -pi to pi.

    The flow keeps the angular momentum, so that is the axis. One within `doubt` of z, either way, is z.
    """
    axes = np.eye(problem.dim)
    if problem.dim == 3:
        spin = problem.mass_array @ np.cross(*state)
        size = np.sqrt(np.prod((state**2).sum(axis=-1) @ problem.mass_array))
        axis = spin
        if np.linalg.norm(spin) <= LEAST_SPIN * size:
            axis = scipy.spatial.transform.Rotation.from_matrix(rotation).as_rotvec()
            axis = -axis if axis @ spin < 0 else axis
        if np.hypot(*axis[:2]) > doubt * abs(axis[2]):
            axes = scipy.spatial.transform.Rotation.align_vectors([[0, 0, 1]], [axis])[0].as_matrix()
    return axes, float(turn_between(np.eye(problem.dim)[None], (axes @ rotation @ axes.T).T[None]))

"""Closing an orbit in about 30 digits, with the Jacobian of double precision."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.extended_flow import advanced
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.corrector import Options, correct

# The Jacobian is good to about 1e-10, so a damping of its square root hides its errors. Close
# encounters raise the floor of the mismatch from `floor` towards `goal`.
THIRTY_DIGITS = Options(
    goal=1e-20, stall=0.7, iterations=9, least_damping=1e-11, stiff_damping=1e-5, floor=1e-24
)


@dataclass(frozen=True, eq=False)
class ExtendedShot(Shot):
    """Its nodes are `parts`, (high and low, arcs, 2, bodies, dim). Mesh and Jacobian stay fixed."""

    parts: FloatArray

    def parts_after(self, step: Step) -> FloatArray:
        low = self.parts[1] + self.coordinates.states(step.nodes)
        high = self.parts[0] + low
        return np.stack([high, low - (high - self.parts[0])])

    def moved(self, step: Step, step_safety: float = 1.0) -> ExtendedShot:
        parts, durations = self.parts_after(step), self.mesh.durations
        ends = advanced(self.mesh.problem, parts[:, :, None], durations, np.full_like(durations, step_safety))
        gaps = (ends[:, :, 0] - np.roll(parts, -1, axis=1)).sum(axis=0)
        return replace(self, parts=parts, mismatches=self.coordinates.vectors(gaps))


def closed_with_neighbours(shot: Shot) -> FloatArray:
    """The nodes of the orbit, and of two that differ from it by about its error.

    `shot` has no group, since a group's matrices have only 16 digits. The result is (3, high and low,
    arcs, 2, bodies, dim).
    """
    start = ExtendedShot(**vars(shot), parts=np.stack([shot.mesh.nodes, 0 * shot.mesh.nodes]))
    closed = correct(start.moved(Step(0 * shot.mismatches)), THIRTY_DIGITS).shot
    assert isinstance(closed, ExtendedShot)
    remaining = closed.newton_step(THIRTY_DIGITS.stiff_damping)
    noises = np.random.default_rng(0).standard_normal((2, *closed.mismatches.shape))
    noises *= np.abs(closed.mismatches).mean()
    return np.array([closed.parts, *(closed.parts_after(remaining + Step(noise)) for noise in noises)])


def with_exact_jacobian(shot: Shot, nodes: FloatArray) -> Shot:
    """A shot with no group, given its Jacobian at the `nodes` to the last digit of a double."""
    coordinates, size = shot.coordinates, shot.coordinates.size
    states = np.zeros((2, len(nodes), size, 2, *nodes.shape[1:]))
    states[0, :, :, 0], states[0, :, :, 1] = nodes[:, None], coordinates.states(np.eye(size))
    durations = np.repeat(shot.mesh.durations, size)
    ends = advanced(shot.mesh.problem, states.reshape(2, -1, *states.shape[3:]), durations, 1 + 0 * durations)
    matrices = coordinates.vectors(ends[0, :, 1]).reshape(len(nodes), size, size).swapaxes(1, 2)
    return replace(shot, transition_matrices=matrices, jacobian=replace(shot.jacobian, factors=matrices))

"""Multiple shooting: Newton's method on the mismatches between the segments of a mesh."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from equiloop.action import potential
from equiloop.action.mesh import Mesh
from equiloop.arrays import FloatArray, IntArray
from equiloop.solve.cyclic import cyclic_least_squares
from equiloop.solve.orbit import Orbit
from equiloop.solve.phase import Phase
from equiloop.symmetry.problem import Problem, spin
from equiloop.symmetry.spaces import free_rotations

# A segment lasts this many of the fastest time scales, so errors grow about a hundredfold in it.
SEGMENT = 3.0
MAX_NODES = 64
# Nodes avoid the closest encounters: this share of the time.
RESTLESS_SHARE = 0.15
# Keeps Newton's step finite along families of orbits, such as Kepler's ellipses.
LEAST_DAMPING = 1e-9
# Two symmetry directions count as one when they are this close to parallel, as the time shift and
# the rotation are on a circular orbit. Either choice then errs by about its square or 1e-12 over it.
PARALLEL = 1e-4


def calm_nodes(times: FloatArray, scales: FloatArray) -> IntArray:
    """Which of some increasing `times`, with their time `scales`, to take as nodes."""
    lengths = np.gradient(times) if len(times) > 1 else np.ones(1)
    order = np.argsort(scales)
    share = np.cumsum(lengths[order]) / lengths.sum()
    calm = np.flatnonzero(scales >= 0.9 * scales[order[np.searchsorted(share, RESTLESS_SHARE)]])
    progress = np.cumsum(lengths / scales)[calm]
    stride = max(SEGMENT, (progress[-1] - progress[0]) / (MAX_NODES - 0.01))
    return calm[np.unique((progress - progress[0]) // stride, return_index=True)[1]]


def mesh_of(orbit: Orbit) -> Mesh:
    """A mesh on the orbit. One made from a series has nodes at the ends of the fundamental domain."""
    series = orbit._path
    if isinstance(series, Mesh):
        return series
    problem, group = series.problem, series.problem.group
    count = 2 * (len(series.curves) // (2 * group.domains) + 4)
    states = series.even_states(count * group.domains)[: count * group.domains // group.shifts]
    times = np.arange(len(states)) * series.period / (count * group.domains)
    calm = calm_nodes(times, potential.timescales(problem, states[:, 0]))
    chosen = np.union1d(calm, np.arange(0, len(states), count))
    return Mesh(problem, series.period, times[chosen], states[chosen])


@dataclass(frozen=True, eq=False)
class Shot:
    """A mesh with each segment integrated, in the coordinates of `phase`."""

    mesh: Mesh
    phase: Phase
    transitions: FloatArray  # (segments, 2 * size, 2 * size)
    mismatches: FloatArray  # (segments, 2 * size): each segment's end less the next node

    @property
    def defect(self) -> float:
        return float(np.sqrt((self.mismatches**2).sum(axis=1).max()))

    def moved(self, step: FloatArray, care: float = 1.0) -> Shot:
        return _integrated(
            replace(self.mesh, nodes=self.mesh.nodes + self.phase.states(step)), self.phase, care
        )

    def linear_jumps(self, changes: FloatArray) -> FloatArray:
        """What `changes` of the nodes, (..., segments, 2 * size), add to the mismatches, to first order."""
        wrapped = changes[..., :1, :] @ self.phase.shift.T
        later = np.concatenate([changes[..., 1:, :], wrapped], axis=-2)
        return (self.transitions @ changes[..., None])[..., 0] - later

    def newton_step(self, damping: float = LEAST_DAMPING) -> FloatArray:
        """The damped least-squares change of the nodes, with none along the symmetries."""
        problem, (count, size) = self.mesh.problem, self.mismatches.shape
        fields = self.phase.symmetries(self.mesh.nodes, free_rotations(problem, [problem.group.r]))
        directions, lengths, _ = np.linalg.svd(fields.reshape(count * size, -1), full_matrices=False)
        # Pinning one node is enough, and keeps the matrix sparse.
        pins = directions[:size, lengths > PARALLEL * lengths[0]].T * np.sqrt(count)
        return cyclic_least_squares(self.transitions, self.phase.shift, -self.mismatches, pins, damping)


def shoot(mesh: Mesh) -> Shot:
    """The shot that made the mesh is often still at hand: an orbit is analysed just after it is closed."""
    return next((shot for shot in _recent if shot.mesh is mesh), None) or _integrated(mesh, Phase(mesh), 1.0)


_recent: deque[Shot] = deque(maxlen=3)


def _integrated(mesh: Mesh, phase: Phase, care: float) -> Shot:
    ends, transitions = phase.segments(mesh, care)
    targets = np.concatenate([mesh.nodes[1:], mesh.problem.group.r.apply(mesh.nodes[:1])])
    shot = Shot(mesh, phase, transitions, phase.vectors(ends - targets))
    _recent.append(shot)
    return shot


def inertial(problem: Problem, positions: FloatArray, velocities: FloatArray) -> FloatArray:
    """States from positions and velocities in the problem's frame, with the centre of mass removed."""
    states = np.stack([positions, velocities + problem.omega * positions @ spin(problem.dim).T], axis=-3)
    return states - (problem.mass_array / problem.mass_array.sum() @ states)[..., None, :]

"""Multiple shooting: Newton's method on the mismatches between the segments of a mesh."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg.lapack
import scipy.sparse
import scipy.sparse.linalg

from equiloop.action import potential
from equiloop.action.flow import Mesh, flow_of
from equiloop.action.paths import Series
from equiloop.arrays import FloatArray, IntArray
from equiloop.solve.orbit import Orbit
from equiloop.symmetry.elements import Generator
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
DENSE_UNKNOWNS = 200


def calm_nodes(times: FloatArray, scales: FloatArray) -> IntArray:
    """Which of some increasing `times`, with their time `scales`, to take as nodes."""
    lengths = np.gradient(times) if len(times) > 1 else np.ones(1)
    order = np.argsort(scales)
    share = np.cumsum(lengths[order]) / lengths.sum()
    calm = np.flatnonzero(scales >= 0.9 * scales[order[np.searchsorted(share, RESTLESS_SHARE)]])
    progress = np.cumsum(lengths / scales)[calm]
    stride = max(SEGMENT, (progress[-1] - progress[0]) / MAX_NODES)
    return calm[np.unique((progress - progress[0]) // stride, return_index=True)[1]]


def mesh_of(orbit: Orbit) -> Mesh:
    """A mesh on the orbit. One made from a series has nodes at the ends of the fundamental domain."""
    path = orbit._path
    if isinstance(path, Mesh):
        return path
    return series_mesh(path)


def series_mesh(series: Series) -> Mesh:
    problem, group = series.problem, series.problem.group
    count = 2 * (len(series.curves) // (2 * group.domains) + 4)
    states = series.even_states(count * group.domains)[: count * group.domains // group.shifts]
    times = np.arange(len(states)) * series.period / (count * group.domains)
    calm = calm_nodes(times, potential.timescales(problem, states[:, 0]))
    chosen = np.union1d(calm, np.arange(0, len(states), count))
    return Mesh(problem, series.period, times[chosen], states[chosen])


class Phase:
    """Coordinates on phase space in which an orbit's positions and velocities are of size 1."""

    def __init__(self, mesh: Mesh) -> None:
        self.problem, self.flow = mesh.problem, flow_of(mesh.problem)
        halves = self.flow.reduced(mesh.nodes).reshape(len(mesh.nodes), 2, -1)
        size = np.sqrt((halves[:, 0] ** 2).sum(axis=1).mean())
        speed = np.sqrt(2 * potential.potential(mesh.problem, mesh.nodes[:, 0]).mean())
        # Powers of two, so that nearby meshes share their coordinates exactly.
        size, speed = 2.0 ** np.rint(np.log2([size, speed]))
        self.units = np.repeat([size, speed], self.flow.size)
        self.time_unit = size / speed
        self.shift = self.matrix(mesh.problem.group.r)

    def matrix(self, generator: Generator) -> FloatArray:
        size = self.flow.size
        matrix = np.zeros((2 * size, 2 * size))
        matrix[:size, :size] = matrix[size:, size:] = self.flow.restricted(generator.operator())
        return matrix

    def vectors(self, states: FloatArray) -> FloatArray:
        return self.flow.reduced(states) / self.units

    def states(self, vectors: FloatArray) -> FloatArray:
        return self.flow.expanded(vectors * self.units)

    def symmetries(self, states: FloatArray, rotations: FloatArray) -> FloatArray:
        """The fields of `rotations` and, last, of the time shift: (states, 2 * size, fields)."""
        flow = np.stack([states[:, 1], potential.accelerations(self.problem, states[:, 0])], axis=1)
        fields = [states @ turn.T for turn in rotations] + [flow * self.time_unit]
        return self.vectors(np.stack(fields, axis=1)).swapaxes(1, 2)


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

    def newton_step(self, damping: float = LEAST_DAMPING) -> FloatArray:
        """The damped least-squares change of the nodes, with none along the symmetries."""
        problem, (count, size) = self.mesh.problem, self.mismatches.shape
        fields = self.phase.symmetries(self.mesh.nodes, free_rotations(problem, [problem.group.r]))
        directions, lengths, _ = np.linalg.svd(fields.reshape(count * size, -1), full_matrices=False)
        # Pinning one node is enough, and keeps the matrix sparse.
        pins = directions[:size, lengths > PARALLEL * lengths[0]].T * np.sqrt(count)
        right = np.concatenate([-self.mismatches.ravel(), np.zeros(len(pins))])
        solve = _dense_solution if count * size <= DENSE_UNKNOWNS else _sparse_solution
        return solve(self, pins, right, damping).reshape(count, size)


def _dense_solution(shot: Shot, pins: FloatArray, right: FloatArray, damping: float) -> FloatArray:
    count, size = shot.mismatches.shape
    total = count * size
    blocks = np.zeros((count, size, count, size))
    for j in range(count):
        blocks[j, :, j] += shot.transitions[j]
        blocks[j, :, (j + 1) % count] -= np.eye(size) if j + 1 < count else shot.phase.shift
    matrix = np.zeros((len(right) + total, total))
    matrix[:total], matrix[total : len(right), :size] = blocks.reshape(total, total), pins
    np.fill_diagonal(matrix[len(right) :], damping)
    return scipy.linalg.lapack.dgels(matrix, np.concatenate([right, np.zeros(total)]))[1][:total]


def _sparse_solution(shot: Shot, pins: FloatArray, right: FloatArray, damping: float) -> FloatArray:
    count, size = shot.mismatches.shape
    total, sparse = count * size, scipy.sparse
    steps = sparse.bsr_array((shot.transitions, np.arange(count), np.arange(count + 1)), shape=(total, total))
    wrap = sparse.kron(sparse.eye_array(count, k=1 - count), shot.phase.shift)
    first = sparse.hstack([sparse.csr_array(pins), sparse.csr_array((len(pins), total - size))])
    jacobian = sparse.vstack([steps - sparse.eye_array(total, k=size) - wrap, first])
    # The augmented form of damped least squares: unlike the normal equations, it does not
    # square the condition number.
    system = sparse.block_array(
        [
            [damping * sparse.eye_array(len(right)), jacobian],
            [jacobian.T, -damping * sparse.eye_array(total)],
        ],
        format="csc",
    )
    return scipy.sparse.linalg.splu(system).solve(np.concatenate([right, np.zeros(total)]))[len(right) :]


def shoot(mesh: Mesh) -> Shot:
    """The shot that made the mesh is often still at hand: an orbit is analysed just after it is closed."""
    return next((shot for shot in _recent if shot.mesh is mesh), None) or _integrated(mesh, Phase(mesh), 1.0)


_recent: deque[Shot] = deque(maxlen=3)


def _integrated(mesh: Mesh, phase: Phase, care: float) -> Shot:
    segments = [phase.flow.transition(*piece, care) for piece in zip(mesh.nodes, mesh.durations, strict=True)]
    ends, transitions = (np.array(part) for part in zip(*segments, strict=True))
    targets = np.concatenate([mesh.nodes[1:], mesh.problem.group.r.apply(mesh.nodes[:1])])
    shot = Shot(mesh, phase, transitions * phase.units / phase.units[:, None], phase.vectors(ends - targets))
    _recent.append(shot)
    return shot


def inertial(problem: Problem, positions: FloatArray, velocities: FloatArray) -> FloatArray:
    """States from positions and velocities in the problem's frame, with the centre of mass removed."""
    states = np.stack([positions, velocities + problem.omega * positions @ spin(problem.dim).T], axis=-3)
    return states - (problem.mass_array / problem.mass_array.sum() @ states)[..., None, :]

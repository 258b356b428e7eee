"""The monodromy matrix and its eigenvectors, in the coordinates that docs/python.md describes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import frame_rotation
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.stability.floquet.multipliers import floquet, in_space
from equiloop.symmetry.problem import Problem, rotation_generator

# Inverse iteration is shifted this far off each multiplier. Multipliers that are equal then differ from the
# shift alike, rounding aside, so that random starts give independent vectors.
OFFSET = 1e-11


class FloquetVectors(NamedTuple):
    multipliers: ComplexArray
    vectors: ComplexArray


class _Arcs:
    """The state-transition matrices between `times` from 0 to the period, among them those `wanted`."""

    def __init__(self, orbit: Orbit, out_of_plane: bool, wanted: FloatArray) -> None:
        mesh: Mesh = orbit.trajectory.mesh()
        mesh = (in_space(mesh) if out_of_plane else mesh).over_period()
        self.problem = problem = mesh.problem
        self.times = np.unique(np.concatenate([[0.0, mesh.period], mesh.times % mesh.period, wanted]))
        states = mesh.states(self.times[:-1])
        coordinates = ScaledCoordinates.fitting(Flow(problem), states)
        self.matrices = coordinates.propagate(states, np.diff(self.times))[1]
        size, shape = 2 * problem.bodies * problem.dim, (2, problem.bodies, problem.dim)
        # Between the scaled coordinates, which have no centre of mass, and a flattened state.
        self.expand = (
            _carrying(problem, -1) @ coordinates.states(np.eye(coordinates.size)).reshape(-1, size).T
        )
        self.reduce = coordinates.vectors(np.eye(size).reshape(-1, *shape)).T @ _carrying(problem, 1)


def _carrying(problem: Problem, sign: int) -> FloatArray:
    """Adds the frame's own velocity to a flattened state, or takes it away."""
    turn = np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
    return np.eye(2 * len(turn)) + np.kron([[0, 0], [sign * problem.omega, 0]], turn)


def monodromy(orbit: Orbit, out_of_plane: bool = False) -> FloatArray:
    """The derivative of the state after one period by the state at time 0, (2 n d, 2 n d).

    A state is `orbit.positions(t)` and then `orbit.velocities(t)`, each flattened.
    """
    arcs = _Arcs(orbit, out_of_plane, np.zeros(0))
    problem, product = arcs.problem, arcs.reduce
    for matrix in arcs.matrices:
        product = matrix @ product
    # The centre of mass moves in a straight line, and carries every body along.
    centre = np.tile(problem.mass_array / problem.mass_array.sum(), (problem.bodies, 1))
    drift = np.kron([[1, orbit.period], [0, 1]], np.kron(centre, frame_rotation(problem, orbit.period).T))
    return arcs.expand @ product + _carrying(problem, -1) @ drift @ _carrying(problem, 1)


def floquet_vectors(orbit: Orbit, times: ArrayLike = 0.0, out_of_plane: bool = False) -> FloquetVectors:
    """The multipliers that are not trivial, largest first, and the variation that each one multiplies.

    `vectors` is (multipliers, *times.shape, 2, bodies, dim): the change of the positions and of the
    velocities, at `times` from 0 to the period. It has length 1 at time 0, and is real for a real multiplier.
    """
    wanted = np.asarray(times, dtype=float)
    if not np.all((wanted >= 0) & (wanted <= orbit.period)):
        raise EquiloopError(f"a time lies outside the period. Give times from 0 to {orbit.period:.9g}.")
    result, arcs = floquet(orbit, out_of_plane), _Arcs(orbit, out_of_plane, wanted.ravel())
    multipliers = result.multipliers[result.errors != 0]
    if not np.all(np.isfinite(multipliers) & (multipliers != 0)):
        raise EquiloopError("the multipliers are past the range of doubles. Use the orbit's primitive.")
    places, rng = np.searchsorted(arcs.times, wanted.ravel()), np.random.default_rng(0)
    vectors = np.empty((len(multipliers), len(places), len(arcs.expand)), dtype=complex)
    for number, multiplier in enumerate(multipliers):
        along = _solution(arcs, multiplier, rng) @ arcs.expand.T
        largest = along[0, np.abs(along[0]).argmax()]
        along *= abs(largest) / largest
        if not multiplier.imag:
            along.imag = 0.0
        vectors[number] = along[places] / np.linalg.norm(along[0])
    shape = (len(multipliers), *wanted.shape, 2, arcs.problem.bodies, arcs.problem.dim)
    return FloquetVectors(multipliers, vectors.reshape(shape))


def _solution(arcs: _Arcs, multiplier: complex, rng: np.random.Generator) -> ComplexArray:
    """At each of the arcs' times. With the growth shared among the arcs, as in theory.md, eq. 14, a
    multiplier far below the largest gets its vector to full accuracy too.
    """
    count, size, _ = arcs.matrices.shape
    growth = np.exp((np.log(multiplier) + OFFSET) * arcs.times / arcs.times[-1])
    onward = scipy.sparse.coo_array(
        (growth[1:] / growth[:-1], (np.arange(count), (np.arange(count) + 1) % count))
    )
    cyclic = scipy.sparse.block_diag(list(arcs.matrices)) - scipy.sparse.kron(onward, scipy.sparse.eye(size))
    solve = scipy.sparse.linalg.splu(scipy.sparse.csc_array(cyclic)).solve
    periodic = rng.standard_normal(count * size).astype(complex)
    for _ in range(2):
        # The smallest singular vector, which is defined even where the multiplier is a multiple one.
        periodic = solve(solve(periodic / np.linalg.norm(periodic), trans="H"))
    periodic = periodic.reshape(count, size)
    return np.concatenate([periodic, periodic[:1]]) * growth[:, None] / np.linalg.norm(periodic[0])

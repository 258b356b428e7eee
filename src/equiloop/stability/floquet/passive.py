"""The multipliers of bodies that are too light to move the others (theory.md, eq. 31)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.coordinates import PARALLEL
from equiloop.stability.floquet.products import log_eigenvalues
from equiloop.symmetry.spaces import free_rotations

# A body is passive if its share in the pull on any other is below this. Its own integral is then lost in the
# rounding of the energy, while leaving out its pull errs by no more than closing the orbit does.
PASSIVE = 1e-11


def passive_bodies(mesh: Mesh) -> dict[int, float]:
    """Each one's number, and its greatest share in the pull on another body."""
    masses = mesh.problem.mass_array
    # Most problems have no such body, and need no look at the orbit.
    if masses.min() > PASSIVE * masses.max():
        return {}
    _, positions = mesh.over_period().quadrature()
    rates = potential.tidal_rates(mesh.problem, positions)
    shares = (rates / rates.sum(axis=-1, keepdims=True)).max(axis=(0, 1))
    return {body: share for body, share in enumerate(shares.tolist()) if share < PASSIVE}


def without(mesh: Mesh, bodies: dict[int, float]) -> Mesh:
    """The motion of the other bodies, from a mesh with no group."""
    masses = np.delete(mesh.problem.masses, list(bodies))
    problem = replace(mesh.problem, bodies=len(masses), masses=tuple(masses))
    return replace(mesh, problem=problem, nodes=np.delete(mesh.nodes, list(bodies), axis=2))


class PassiveBlock:
    """The variations of one `body` among the `passive` ones, in the given field of the primaries.

    If those turn `rigid`ly, the body has Jacobi's integral and a time shift of its own. Their two trivial
    multipliers are removed, unless the body turns rigidly with them.
    """

    def __init__(self, shot: Shot, body: int, passive: list[int], rigid: bool) -> None:
        problem, coordinates = shot.mesh.problem, shot.coordinates
        self._body, self._primaries = body, np.delete(np.arange(problem.bodies), passive)
        # The body's own position and velocity, in the coordinates' units, as vectors; and back.
        self._units = np.array([coordinates.length, coordinates.speed])[:, None]
        self._units /= np.sqrt(coordinates.flow.jacobi.weights[body])
        displaced = np.zeros((2 * problem.dim, *shot.mesh.nodes.shape[1:]))
        displaced[:, :, body] = np.eye(2 * problem.dim).reshape(-1, 2, problem.dim) * self._units
        self._embedding = coordinates.vectors(displaced).T
        self._projection = self._own(coordinates.states(np.eye(coordinates.size))).T
        self._moves = rigid and bool(np.linalg.norm(self._time_shifts(shot), axis=1).max() > PARALLEL)

    def _own(self, states: FloatArray) -> FloatArray:
        return (states[:, :, self._body] / self._units).reshape(len(states), -1)

    def _time_shifts(self, shot: Shot) -> FloatArray:
        """At each node, the body's motion in the frame that turns with the primaries."""
        problem, coordinates = shot.mesh.problem, shot.coordinates
        rotations = free_rotations(replace(problem, omega=0.0))
        fields = coordinates.states(coordinates.symmetry_fields(shot.mesh.nodes, rotations).swapaxes(1, 2))
        shifts = []
        for *turns, flow in fields:
            moved = np.array([turn[0, self._primaries].ravel() for turn in turns]).T
            spin = np.linalg.lstsq(moved, flow[0, self._primaries].ravel(), rcond=PARALLEL)[0]
            shifts.append(flow - np.tensordot(spin, turns, 1))
        return self._own(np.array(shifts))

    def log_multipliers(self, shot: Shot) -> ComplexArray:
        """Those that are not trivial."""
        factors = self._projection @ shot.transition_matrices @ self._embedding
        if self._moves:
            shifts = self._time_shifts(shot)
            velocities, accelerations = np.hsplit(shifts, 2)
            removed = np.stack([shifts, np.hstack([-accelerations, velocities])], axis=-1)
            bases = np.linalg.qr(removed, mode="complete")[0][..., 2:]
            factors = np.roll(bases, -1, axis=0).swapaxes(1, 2) @ factors @ bases
        return log_eigenvalues(list(factors))

    def trivial_multipliers(self) -> ComplexArray:
        return np.ones(2 if self._moves else 0, dtype=complex)

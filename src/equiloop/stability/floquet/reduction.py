"""Removing the trivial multipliers, which the conservation laws force (theory.md, eq. 13)."""

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.coordinates import PARALLEL
from equiloop.stability.floquet.products import log_eigenvalues
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import rotation_generator

# Angular momentum below this, relative to the orbit's size and speed, is zero.
NO_SPIN = 1e-8


class Reduction:
    """The variations that keep the integrals, modulo the shifts along the symmetries.

    The trivial multipliers sit in Jordan blocks, where an error
    would move them by its square root. They are absent from this space (Meyer, Hall and Offin,
    Introduction to Hamiltonian Dynamical Systems and the N-Body Problem).

    Of the `rotations`, the first `kept` leave the angular momentum alone. `with_flow` is false where the
    time shift is one of the rotations. `removed` dimensions go in all. The monodromy matrix is the
    `power` of a product that runs through the shot's matrices `copies` times.
    """

    def __init__(self, shot: Shot) -> None:
        self.mesh, self.coordinates = shot.mesh, shot.coordinates
        problem, state = self.mesh.problem, self.mesh.nodes[0]
        spinning = (
            potential.angular_momentum(problem, state)
            > NO_SPIN * shot.coordinates.length * shot.coordinates.speed
        )
        self.rotations, self.kept = self._rotations(self.mesh, bool(spinning))
        fields = self.coordinates.symmetry_fields(self.mesh.nodes, self.rotations)
        fields = fields.reshape(-1, fields.shape[-1])
        sizes = np.linalg.svd(fields / np.linalg.norm(fields, axis=0), compute_uv=False)
        self.with_flow = bool(not spinning or sizes[-1] > PARALLEL)
        # r^c lies in the kernel. Unless it is the identity, the period is no power of one shift.
        self.remainder = Generator.identity(problem.bodies, problem.dim)
        for _ in range(problem.group.shifts):
            self.remainder = self.remainder @ problem.group.r
        plain = np.allclose(self.remainder.operator(), np.eye(problem.bodies * problem.dim))
        self.power = problem.group.shifts if plain else 1
        self.copies = problem.group.shifts // self.power
        self.removed = 2 * self.kept + 2 * self.with_flow + (len(self.rotations) - self.kept)

    def _rotations(self, mesh: Mesh, spinning: bool) -> tuple[FloatArray, int]:
        """All rotations, and how many of them, taken first, keep the angular momentum."""
        if mesh.problem.dim == 2:
            return rotation_generator(2)[None], 1
        positions, velocities = mesh.nodes[0]
        momentum = mesh.problem.mass_array @ np.cross(positions, velocities)
        axes = np.linalg.svd(momentum[None])[2] if spinning else np.eye(3)
        return np.cross(axes[:, None, :], np.eye(3)), 1 if spinning else 3

    def _bases(self, mesh: Mesh) -> FloatArray:
        fields = self.coordinates.symmetry_fields(mesh.nodes, self.rotations)
        if self.kept < len(self.rotations):
            # In a rotating frame the angular momentum may turn too, so each node has its own axis.
            momenta = np.cross(mesh.nodes[:, 0], mesh.nodes[:, 1]).swapaxes(1, 2) @ mesh.problem.mass_array
            about = np.cross(momenta[:, None, None, :], mesh.nodes)
            shifts = self.coordinates.vectors(about)[..., None]
        else:
            shifts = fields[..., :-1]
        if self.with_flow:
            shifts = np.concatenate([shifts, fields[..., -1:]], axis=-1)
        else:
            fields = fields[..., :-1]
        gradients = self.coordinates.flow.jacobi.conjugate(fields.swapaxes(1, 2)).swapaxes(1, 2)
        return np.linalg.qr(np.concatenate([gradients, shifts], axis=-1), mode="complete")[0][
            ..., self.removed :
        ]

    def log_multipliers(self, shot: Shot) -> ComplexArray:
        """The logarithms of the free multipliers' `power`-th roots."""
        bases = self._bases(shot.mesh)
        ends = np.concatenate([bases[1:], (self.coordinates.shift @ bases[0])[None]])
        factors = list(ends.swapaxes(1, 2) @ shot.transition_matrices @ bases) * self.copies
        if self.copies > 1:
            factors[-1] = bases[0].T @ self.coordinates.matrix(self.remainder) @ bases[0] @ factors[-1]
        return log_eigenvalues(factors)

    def trivial_multipliers(self) -> ComplexArray:
        """1 for each conservation law and symmetry, but for those that a rotating frame carries round."""
        problem = self.mesh.problem
        values = np.ones(
            2 * problem.dim + min(self.removed, 2 * self.coordinates.flow.jacobi.size), dtype=complex
        )
        turning = 2 + (0 if problem.dim == 2 else 1 if self.kept == 1 else 2)
        values[: 2 * turning] = np.exp(1j * problem.omega * self.mesh.period * np.tile([1, -1], turning))
        return values

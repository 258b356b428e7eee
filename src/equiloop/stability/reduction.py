"""Removing the multipliers that the conservation laws force."""

import numpy as np

from equiloop.action import potential
from equiloop.action.mesh import Mesh
from equiloop.arrays import ComplexArray, FloatArray
from equiloop.solve.shooting import PARALLEL, Shot
from equiloop.stability.products import log_eigenvalues
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import spin

# Angular momentum below this, relative to the orbit's size and speed, is zero.
NO_SPIN = 1e-8


class Reduction:
    """The variations that keep the integrals, modulo the shifts along the symmetries.

    The unit multipliers that the conservation laws force sit in Jordan blocks, where an error
    would move them by its square root. They are absent from this space (Meyer, Hall and Offin,
    Introduction to Hamiltonian Dynamical Systems and the N-Body Problem).
    """

    def __init__(self, shot: Shot) -> None:
        self.mesh, self.phase = shot.mesh, shot.phase
        problem, state = self.mesh.problem, self.mesh.nodes[0]
        spinning = potential.angular_momentum(problem, state) > NO_SPIN * np.prod(self.phase.units[[0, -1]])
        self.rotations, self.kept = self._rotations(self.mesh, bool(spinning))
        fields = self.phase.symmetries(self.mesh.nodes, self.rotations)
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
            return spin(2)[None], 1
        positions, velocities = mesh.nodes[0]
        momentum = mesh.problem.mass_array @ np.cross(positions, velocities)
        axes = np.linalg.svd(momentum[None])[2] if spinning else np.eye(3)
        return np.cross(axes[:, None, :], np.eye(3)), 1 if spinning else 3

    def _bases(self, mesh: Mesh) -> FloatArray:
        fields = self.phase.symmetries(mesh.nodes, self.rotations)
        if self.kept < len(self.rotations):
            # In a turning frame the angular momentum may turn too, so each node has its own axis.
            momenta = np.cross(mesh.nodes[:, 0], mesh.nodes[:, 1]).swapaxes(1, 2) @ mesh.problem.mass_array
            about = np.cross(momenta[:, None, None, :], mesh.nodes)
            shifts = self.phase.vectors(about)[..., None]
        else:
            shifts = fields[..., :-1]
        if self.with_flow:
            shifts = np.concatenate([shifts, fields[..., -1:]], axis=-1)
        else:
            fields = fields[..., :-1]
        half = self.phase.flow.size
        gradients = np.concatenate([-fields[:, half:], fields[:, :half]], axis=1)
        return np.linalg.qr(np.concatenate([gradients, shifts], axis=-1), mode="complete")[0][
            ..., self.removed :
        ]

    def log_multipliers(self, shot: Shot) -> ComplexArray:
        """The logarithms of the free multipliers' `power`-th roots."""
        bases = self._bases(shot.mesh)
        ends = np.concatenate([bases[1:], (self.phase.shift @ bases[0])[None]])
        factors = list(ends.swapaxes(1, 2) @ shot.transitions @ bases) * self.copies
        if self.copies > 1:
            factors[-1] = bases[0].T @ self.phase.matrix(self.remainder) @ bases[0] @ factors[-1]
        return log_eigenvalues(factors)

    def forced_multipliers(self) -> ComplexArray:
        """1 for each conservation law and symmetry, but for those that a turning frame carries round."""
        problem = self.mesh.problem
        values = np.ones(2 * problem.dim + min(self.removed, 2 * self.phase.flow.size), dtype=complex)
        turning = 2 + (0 if problem.dim == 2 else 1 if self.kept == 1 else 2)
        values[: 2 * turning] = np.exp(1j * problem.omega * self.mesh.period * np.tile([1, -1], turning))
        return values

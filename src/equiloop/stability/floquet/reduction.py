"""Removing the trivial multipliers, which the symmetries and their integrals give (theory.md, eq. 13).

Each continuous symmetry, a rotation or the time shift, has a *field*: the variation that it makes of each
state. It also has an integral, the angular momentum or the energy. Together they put two multipliers in a
Jordan block, where an error would move them by its square root. So the state-transition matrices are
restricted to the variations that keep the integrals, modulo the fields that do so too (Meyer, Hall and Offin,
Introduction to Hamiltonian Dynamical Systems and the N-Body Problem).

A *mesh* gives the orbit's states at some times, its *nodes*, and a *shot* adds the state-transition matrix of
each *arc* from one node to the next. They cover T / c, one *time shift* of the orbit's discrete symmetry,
over which the generator r turns and relabels the bodies: x(t + T / c) = r x(t). In the code, c is
`group.shifts`.
"""

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.coordinates import PARALLEL_TOLERANCE
from equiloop.stability.floquet.products import log_eigenvalues
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem, rotation_generator

# An angular momentum below this, relative to the orbit's size and speed, is zero.
ZERO_ANGULAR_MOMENTUM = 1e-8


class Reduction:
    """The space of one orbit's variations in which only the non-trivial multipliers are left.

    Attributes:
        rotations: the generators of all rotations, (count, dim, dim).
        has_axis: whether the orbit is spatial with an angular momentum. Only the rotation about that axis,
            which comes first, then keeps the angular momentum.
        removes_time_shift: whether the time shift's field is independent of the rotations'. On a circular
            orbit it is one of them.
        power: the monodromy matrix is this power of the product whose eigenvalues are found.
    """

    def __init__(self, shot: Shot) -> None:
        self._mesh = shot.mesh
        self._coordinates = shot.coordinates
        problem = shot.mesh.problem

        angular_momentum = potential.angular_momentum(problem, shot.mesh.nodes[0])
        negligible = ZERO_ANGULAR_MOMENTUM * shot.coordinates.length * shot.coordinates.speed
        has_angular_momentum = bool(angular_momentum > negligible)
        self.has_axis = has_angular_momentum and problem.dim == 3
        self.rotations = self._rotation_generators()
        self.removes_time_shift = not has_angular_momentum or self._fields_are_independent()

        # The period is c time shifts, after which the bodies are moved by r^c (eq. 12). Usually that is the
        # identity, and the monodromy matrix is the c-th power of one time shift's. Otherwise it is no power,
        # and the product must run through all c shifts and end with r^c.
        shifts = problem.group.shifts
        self._r_to_the_c = _power_of_r(problem, shifts)
        is_a_power = np.allclose(self._r_to_the_c.operator(), np.eye(problem.bodies * problem.dim))
        self.power = shifts if is_a_power else 1
        self._shifts_in_product = 1 if is_a_power else shifts

    def _rotation_generators(self) -> FloatArray:
        """Return the generators of all rotations. That about the angular momentum, if any, is the first."""
        problem = self._mesh.problem
        if problem.dim == 2:
            return rotation_generator(2)[None]
        axes = np.eye(3)
        if self.has_axis:
            positions, velocities = self._mesh.nodes[0]
            angular_momentum = problem.mass_array @ np.cross(positions, velocities)
            _, _, axes = np.linalg.svd(angular_momentum[None])
        return np.cross(axes[:, None, :], np.eye(3))

    def _fields_are_independent(self) -> bool:
        """Say whether the fields of the rotations and the time shift, over all nodes, are independent."""
        fields = self._coordinates.symmetry_fields(self._mesh.nodes, self.rotations)
        columns = fields.reshape(-1, fields.shape[-1])
        singular_values = np.linalg.svd(columns / np.linalg.norm(columns, axis=0), compute_uv=False)
        return bool(singular_values[-1] > PARALLEL_TOLERANCE)

    @property
    def _removed_dimensions(self) -> int:
        """The number of integrals that are held, plus the number of fields that are divided out."""
        integrals = len(self.rotations)
        fields = 1 if self.has_axis else len(self.rotations)
        energy_and_time_shift = 2 if self.removes_time_shift else 0
        return integrals + fields + energy_and_time_shift

    def _bases(self, mesh: Mesh) -> FloatArray:
        """Return an orthonormal basis of the reduced space at each node, (nodes, size, reduced size)."""
        coordinates = self._coordinates
        fields = coordinates.symmetry_fields(mesh.nodes, self.rotations)
        rotation_fields = fields[..., :-1]
        time_shift_field = fields[..., -1:]

        divided_out = self._fields_about_axis(mesh) if self.has_axis else rotation_fields
        with_held_integrals = rotation_fields
        if self.removes_time_shift:
            divided_out = np.concatenate([divided_out, time_shift_field], axis=-1)
            with_held_integrals = fields
        # The gradient of an integral is the symplectic conjugate of its symmetry's field.
        gradients = coordinates.flow.jacobi.conjugate(with_held_integrals.swapaxes(1, 2)).swapaxes(1, 2)

        removed = np.concatenate([gradients, divided_out], axis=-1)
        complete_bases, _ = np.linalg.qr(removed, mode="complete")
        return complete_bases[..., self._removed_dimensions :]

    def _fields_about_axis(self, mesh: Mesh) -> FloatArray:
        """Return the field of the rotation about the angular momentum at each node, (nodes, size, 1).

        In a rotating frame the angular momentum may turn too, so each node has its own axis.
        """
        positions, velocities = mesh.nodes[:, 0], mesh.nodes[:, 1]
        axes = np.cross(positions, velocities).swapaxes(1, 2) @ mesh.problem.mass_array
        return self._coordinates.vectors(np.cross(axes[:, None, None, :], mesh.nodes))[..., None]

    def log_multipliers(self, shot: Shot) -> ComplexArray:
        """Return the logarithms of the `power`-th roots of the shot's non-trivial multipliers."""
        at_starts = self._bases(shot.mesh)
        first = at_starts[0]
        # The last arc ends on the image of the first node under r.
        at_ends = np.concatenate([at_starts[1:], (self._coordinates.shift @ first)[None]])
        one_shift = list(at_ends.swapaxes(1, 2) @ shot.transition_matrices @ at_starts)
        factors = one_shift * self._shifts_in_product
        if self._shifts_in_product > 1:
            factors[-1] = first.T @ self._coordinates.matrix(self._r_to_the_c) @ first @ factors[-1]
        return log_eigenvalues(factors)

    def trivial_multipliers(self) -> ComplexArray:
        """Return the multipliers that were removed, with those of the centre of mass and the momentum.

        All are 1, but for the pairs of directions that a rotating frame carries round.
        """
        problem = self._mesh.problem
        # Two bodies on a circle in space have fewer dimensions than there are to remove.
        removed = min(self._removed_dimensions, self._coordinates.size)
        multipliers = np.ones(2 * problem.dim + removed, dtype=complex)

        # The x and y of the centre of mass turn with the frame, and so do those of the momentum.
        turning_pairs = 2
        if problem.dim == 3:
            # So do those of the angular momentum. If that is zero, the tilts about x and y are removed too.
            turning_pairs += 1 if self.has_axis else 2
        senses = np.tile([1, -1], turning_pairs)
        multipliers[: len(senses)] = np.exp(1j * problem.omega * self._mesh.period * senses)
        return multipliers


def _power_of_r(problem: Problem, exponent: int) -> Generator:
    """Return a power of the generator r, which acts on the bodies over one time shift."""
    power = Generator.identity(problem.bodies, problem.dim)
    for _ in range(exponent):
        power = power @ problem.group.r
    return power

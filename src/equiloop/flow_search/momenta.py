"""The angular momentum of the states of a search.

States are rows, (count, size), in scaled coordinates: positions and then velocities. A *component* of the
angular momentum is given by the generator of its rotations, an antisymmetric matrix. The *scaled* angular
momentum is that of an orbit's copy at a standard energy (theory.md, eq. 27).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.symmetry.spaces import rotation_generators


def momentum_gradients(states: FloatArray, components: FloatArray, inertia: FloatArray) -> FloatArray:
    """Return the gradients, (count, components, size), of some components of the angular momentum.

    `inertia` is the matrix that takes velocities to momenta.
    """
    half = len(inertia)
    identity = np.eye(half // components.shape[-1])
    zeros = np.zeros((half, half))
    gradients = np.zeros((len(states), len(components), 2 * half))
    for number, generator in enumerate(components):
        # The component is the velocities, times this matrix, times the positions.
        form = inertia @ np.kron(identity, generator)
        gradients[:, number] = states @ np.block([[zeros, form.T], [form, zeros]])
    return gradients


def momenta(states: FloatArray, components: FloatArray, inertia: FloatArray) -> FloatArray:
    """Return some components, (count, components), of the angular momentum."""
    return _from_gradients(momentum_gradients(states, components, inertia), states)


def _from_gradients(gradients: FloatArray, states: FloatArray) -> FloatArray:
    """Return the values of quadratic forms, each of which is half its gradient times the state."""
    return np.einsum("pcs,ps->pc", gradients, states) / 2


@dataclass(frozen=True)
class HeldMomentum:
    """The conditions that a state has the `wanted` scaled angular momentum about z, and none about x or y.

    It is a `shooting.boundary_value.NodeCondition`.
    """

    wanted: float

    def errors_and_gradients(
        self, coordinates: ScaledCoordinates, states: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the error of each component, (count, components), and its gradient by the state."""
        problem = coordinates.problem
        jacobi = coordinates.flow.jacobi
        components = rotation_generators(problem.dim)
        gradients = momentum_gradients(states, components, jacobi.inertia)
        errors = _from_gradients(gradients, states)

        # The angular momentum that is wanted goes as a power of the energy.
        power = 0.5 - 1 / problem.exponent
        of_bodies = coordinates.states(states)
        energies = potential.energies(problem, of_bodies)
        wanted = self.wanted * np.abs(energies) ** power / (coordinates.length * coordinates.speed)
        errors[:, 0] -= wanted
        if power != 0:  # With the exponent 2 the power is 0, and so is the energy.
            along_flow = coordinates.symmetry_fields(of_bodies, components[:0])[..., 0]
            energy_gradients = jacobi.conjugate(along_flow) * coordinates.speed**2
            gradients[:, 0] -= (power * wanted / energies)[:, None] * energy_gradients
        return errors, gradients

    def error_and_gradient(
        self, coordinates: ScaledCoordinates, node: FloatArray
    ) -> tuple[float, FloatArray]:
        """Return the same for one node and the z axis. A rotating frame keeps the other components at 0."""
        errors, gradients = self.errors_and_gradients(coordinates, coordinates.vectors(node)[None])
        return float(errors[0, 0]), gradients[0, 0]

"""The rotating frame, and coordinates without the centre of mass.

A *state* is (2, bodies, dim): the positions in the problem's frame, and the inertial velocities written in
that frame's axes. The frame rotates about the z axis at the rate omega, and is the inertial one at time 0.
"""

from functools import cached_property

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.symmetry.elements import rotation
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import centred_basis, on_each_axis, orthogonal_complement

# The least weight of a body in a distance, relative to the heaviest. Weighted by its mass alone, a spacecraft
# could end anywhere and the orbit would count as closed.
LEAST_WEIGHT = 1 / 16
# A state times this runs backwards.
REVERSAL = np.array([1.0, -1.0])[:, None, None]


def frame_rotation(problem: Problem, time: float) -> FloatArray:
    """Return the matrix from the frame's axes at `time` to the inertial ones."""
    return rotation(problem.omega * time, problem.dim)


def rotated_about_z(states: FloatArray, angles: FloatArray) -> FloatArray:
    """Return states, (count, 2, bodies, dim), each rotated about the z axis by its angle."""
    in_plane = (states[..., 0] + 1j * states[..., 1]) * np.exp(1j * angles)[:, None, None]
    rotated = states.copy()
    rotated[..., 0] = in_plane.real
    rotated[..., 1] = in_plane.imag
    return rotated


def angles_about_z(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return the angles about the z axis that rotate the `first` states nearest to the `second`."""
    products = (first[..., 0] - 1j * first[..., 1]) * (second[..., 0] + 1j * second[..., 1])
    return np.angle(products.sum(axis=(-2, -1)))


def in_frame(problem: Problem, states: FloatArray, times: FloatArray) -> FloatArray:
    """Return inertial states in the frame's axes at their `times`, as a new array.

    `states` is (times, 2, bodies, dim or more). Any axis beyond the problem's is dropped.
    """
    states = states[..., : problem.dim]
    if problem.omega == 0:
        return states.copy()
    return rotated_about_z(states, -problem.omega * times)


def centred(problem: Problem, vectors: FloatArray) -> FloatArray:
    """Return positions or velocities, (..., bodies, dim), less those of the centre of mass."""
    mass_shares = problem.mass_array / problem.mass_array.sum()
    return vectors - (mass_shares @ vectors)[..., None, :]


def frame_velocities(problem: Problem, positions: FloatArray) -> FloatArray:
    """Return the inertial velocities of points that are at rest in the frame, at some `positions`."""
    return problem.omega * positions @ rotation_generator(problem.dim).T


def state_from(problem: Problem, positions: FloatArray, velocities: FloatArray) -> FloatArray:
    """Return centred states, given positions in the frame and their time derivatives, (..., bodies, dim)."""
    inertial_velocities = velocities + frame_velocities(problem, positions)
    return centred(problem, np.stack([positions, inertial_velocities], axis=-3))


def body_weights(problem: Problem) -> FloatArray:
    """Return how much each body counts in a distance between states: as its mass, unless it is very light."""
    return np.maximum(problem.mass_array, LEAST_WEIGHT * problem.G * max(problem.masses))


class JacobiCoordinates:
    """Coordinates of centred states that are orthonormal for some `weights` of the bodies (theory.md, eq. 3).

    A state has `size` of them for the positions, followed by as many for the velocities. With the masses for
    weights, the default, they are canonical. A *weighted configuration* is the positions, each times the root
    of its body's weight, flattened to bodies * dim numbers.
    """

    basis: (
        FloatArray  # (bodies * dim, size): orthonormal columns that span the centred, weighted configurations
    )
    from_flat: FloatArray  # (size, bodies * dim): takes flattened positions to coordinates, and centres them
    to_flat: FloatArray  # (size, bodies * dim): coordinates times this are flattened positions
    inertia: FloatArray  # (size, size): takes the velocities' coordinates to the canonical momenta

    def __init__(self, problem: Problem, weights: FloatArray | None = None) -> None:
        masses = problem.mass_array
        self.problem = problem
        self.weights = masses if weights is None else weights
        self.size = (problem.bodies - 1) * problem.dim
        root_weights = np.sqrt(self.weights).repeat(problem.dim)
        if self.weights.tolist() == masses.tolist():
            self.basis = centred_basis(problem)
            self.inertia = np.eye(self.size)
            self.from_flat = self.basis.T * root_weights
        else:
            # Along one axis, a weighted configuration is centred if it is orthogonal to this vector.
            normal = masses / np.sqrt(self.weights)
            across = orthogonal_complement(normal)
            centring = np.eye(problem.bodies) - masses / masses.sum()
            self.basis = on_each_axis(across, problem.dim)
            self.inertia = on_each_axis(across.T * (masses / self.weights) @ across, problem.dim)
            self.from_flat = on_each_axis(across.T * np.sqrt(self.weights) @ centring, problem.dim)
        self.to_flat = self.basis.T / root_weights

    def conjugate(self, vectors: FloatArray) -> FloatArray:
        """Return the symplectic conjugates of vectors, (..., 2 * size). Canonical (q, p) give (-p, q).

        The conjugate of a symmetry's vector field is the gradient of its integral.
        """
        return vectors @ self._to_conjugates

    @cached_property
    def _to_conjugates(self) -> FloatArray:
        matrix = np.zeros((2 * self.size, 2 * self.size))
        matrix[self.size :, : self.size] = -self.inertia
        matrix[: self.size, self.size :] = self.inertia
        return matrix

    def reduced(self, states: FloatArray) -> FloatArray:
        """Return the coordinates, (..., 2 * size), of states, (..., 2, bodies, dim)."""
        halves = states.reshape(-1, len(self.basis)).dot(self.from_flat.T)
        return halves.reshape(*states.shape[:-3], 2 * self.size)

    def expanded(self, vectors: FloatArray) -> FloatArray:
        """Return the centred states, (..., 2, bodies, dim), that have these coordinates, (..., 2 * size)."""
        halves = vectors.reshape(-1, self.size).dot(self.to_flat)
        return halves.reshape(*vectors.shape[:-1], 2, self.problem.bodies, self.problem.dim)

    def restricted(self, operator: FloatArray) -> FloatArray:
        """Return a linear map of weighted configurations as one of these coordinates, (..., size, size)."""
        return self.basis.T @ operator @ self.basis

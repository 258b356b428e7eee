"""The rotating frame, and coordinates without the centre of mass.

A state is (2, bodies, dim): the positions in the problem's frame, and the inertial velocities written
in that frame's axes. The frame agrees with the inertial one at time 0.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.symmetry.elements import rotation
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import centred_basis

# Relative to the heaviest body. By its mass alone, a spacecraft could be anywhere and the orbit would close.
LEAST_WEIGHT = 1 / 16
# A state times this runs backwards.
REVERSAL = np.array([1.0, -1.0])[:, None, None]


def frame_rotation(problem: Problem, time: float) -> FloatArray:
    """The matrix from the frame's axes at `time` to the inertial ones."""
    return rotation(problem.omega * time, problem.dim)


def rotated_about_z(states: FloatArray, angles: FloatArray) -> FloatArray:
    """(count, 2, bodies, dim), each turned about the z axis by its angle."""
    states = states.copy()
    planar = (states[..., 0] + 1j * states[..., 1]) * np.exp(1j * angles)[:, None, None]
    states[..., 0], states[..., 1] = planar.real, planar.imag
    return states


def angles_about_z(first: FloatArray, second: FloatArray) -> FloatArray:
    """The angles about the z axis that take the `first` states nearest to the `second`."""
    products = (first[..., 0] - 1j * first[..., 1]) * (second[..., 0] + 1j * second[..., 1])
    return np.angle(products.sum(axis=(-2, -1)))


turned = rotated_about_z  # TRANSITIONAL
turn_between = angles_about_z  # TRANSITIONAL


def in_frame(problem: Problem, states: FloatArray, times: FloatArray) -> FloatArray:
    """Inertial `states`, (times, 2, bodies, dim or more), on the frame's axes at those `times`."""
    states = states[..., : problem.dim]
    return rotated_about_z(states, -problem.omega * times) if problem.omega else states.copy()


def centred(problem: Problem, vectors: FloatArray) -> FloatArray:
    """Positions or velocities, (..., bodies, dim), less those of the centre of mass."""
    return vectors - (problem.mass_array / problem.mass_array.sum() @ vectors)[..., None, :]


def state_from(problem: Problem, positions: FloatArray, velocities: FloatArray) -> FloatArray:
    """Centred states, from positions in the frame and their time derivatives."""
    carried = problem.omega * positions @ rotation_generator(problem.dim).T
    return centred(problem, np.stack([positions, velocities + carried], axis=-3))


def body_weights(problem: Problem) -> FloatArray:
    """How much each body's place counts in a distance between states: as its mass, unless it is light."""
    return np.maximum(problem.mass_array, LEAST_WEIGHT * problem.mass_array.max())


class JacobiCoordinates:
    """Coordinates of centred states, orthonormal for some `weights` of the bodies (theory.md, eq. 3).

    A state has `size` of them for the positions, followed by as many for the velocities. With the masses
    for weights, the default, they are canonical. Otherwise the momenta are `inertia` times the velocities.
    """

    def __init__(self, problem: Problem, weights: FloatArray | None = None) -> None:
        masses, axes = problem.mass_array, np.eye(problem.dim)
        self.problem, self.weights = problem, masses if weights is None else weights
        self.size = (problem.bodies - 1) * problem.dim
        self._roots = np.sqrt(np.repeat(self.weights, problem.dim))
        if np.array_equal(self.weights, masses):
            self.basis, self.inertia = centred_basis(problem), np.eye(self.size)
            self.from_flat = self.basis.T * self._roots  # (size, bodies * dim)
        else:
            free = np.linalg.qr((masses / np.sqrt(self.weights))[:, None], mode="complete")[0][:, 1:]
            self.basis = np.kron(free, axes)
            self.inertia = np.kron(free.T * (masses / self.weights) @ free, axes)
            centring = np.eye(problem.bodies) - masses / masses.sum()
            self.from_flat = np.kron(free.T * np.sqrt(self.weights) @ centring, axes)

    def conjugate(self, vectors: FloatArray) -> FloatArray:
        """(-p, q) for each (q, p) along the last axis: a symmetry's field becomes its integral's gradient."""
        positions, velocities = np.split(vectors, 2, axis=-1)
        return np.concatenate([-velocities @ self.inertia, positions @ self.inertia], axis=-1)

    def reduced(self, states: FloatArray) -> FloatArray:
        """(..., 2, bodies, dim) as (..., 2 * size)."""
        lead = states.shape[:-3]
        return (states.reshape(-1, len(self.basis)) @ self.from_flat.T).reshape(*lead, 2 * self.size)

    def expanded(self, vectors: FloatArray) -> FloatArray:
        """The inverse of `reduced`."""
        lead = vectors.shape[:-1]
        flat = vectors.reshape(-1, self.size) @ self.basis.T / self._roots
        return flat.reshape(*lead, 2, self.problem.bodies, self.problem.dim)

    def restricted(self, operator: FloatArray) -> FloatArray:
        """A map of flattened, weighted configurations, as (..., size, size)."""
        return self.basis.T @ operator @ self.basis

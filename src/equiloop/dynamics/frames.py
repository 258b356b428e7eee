"""The rotating frame, and coordinates without the centre of mass.

A state is (2, bodies, dim): the positions in the problem's frame, and the inertial velocities written
in that frame's axes. The frame agrees with the inertial one at time 0.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.symmetry.elements import rotation
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import centred_basis


def frame_rotation(problem: Problem, time: float) -> FloatArray:
    """The matrix from the frame's axes at `time` to the inertial ones."""
    return rotation(problem.omega * time, problem.dim)


def in_frame(problem: Problem, states: FloatArray, times: FloatArray) -> FloatArray:
    """Inertial `states`, (times, 2, bodies, dim or more), on the frame's axes at those `times`."""
    states = states[..., : problem.dim].copy()
    if problem.omega:
        phases = np.exp(-1j * problem.omega * times)[:, None, None]
        turned = (states[..., 0] + 1j * states[..., 1]) * phases
        states[..., 0], states[..., 1] = turned.real, turned.imag
    return states


def centred(problem: Problem, vectors: FloatArray) -> FloatArray:
    """Positions or velocities, (..., bodies, dim), less those of the centre of mass."""
    return vectors - (problem.mass_array / problem.mass_array.sum() @ vectors)[..., None, :]


def state_from(problem: Problem, positions: FloatArray, velocities: FloatArray) -> FloatArray:
    """Centred states, from positions in the frame and their time derivatives."""
    carried = problem.omega * positions @ rotation_generator(problem.dim).T
    return centred(problem, np.stack([positions, velocities + carried], axis=-3))


class JacobiCoordinates:
    """Orthonormal, mass-weighted coordinates of centred states (theory.md, eq. 3).

    A state has `size` of them for the positions, followed by as many for the velocities.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.basis = problem, centred_basis(problem)
        self.size = self.basis.shape[1]
        self._roots = np.sqrt(np.repeat(problem.mass_array, problem.dim))
        self.from_flat = self.basis.T * self._roots  # (size, bodies * dim)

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
        """A map of flattened, mass-weighted configurations, as (..., size, size)."""
        return self.basis.T @ operator @ self.basis

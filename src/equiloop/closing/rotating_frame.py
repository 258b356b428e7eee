"""The rotating frame in which a relative periodic orbit is periodic.

Such an orbit returns to its state rotated. A problem's frame rotates about the z axis, so an orbit that
rotates about another axis needs new coordinate axes too.

A `Return` describes how the motion comes back: after which period, and rotated by which matrix.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.closing.returns import Return
from equiloop.dynamics.frames import angles_about_z
from equiloop.symmetry.problem import Problem

# Below this, relative to the orbit's size and speed, the angular momentum is too small to give the axis.
LEAST_ANGULAR_MOMENTUM = 1e-3
# In radians. An input's omega was nearly right if the angle that it gives is this near to the true one.
NEARLY_SAME_ANGLE = 1e-2


@dataclass(frozen=True, eq=False)
class RotatingFrame:
    """A frame that rotates uniformly about its own z axis."""

    problem: Problem  # with the frame's angular velocity as its omega
    axes: FloatArray  # (dim, dim): each row is an axis of the frame at time 0, in the input's coordinates

    @property
    def tilted_axis(self) -> tuple[float, ...] | None:
        """The axis of rotation in the input's coordinates, or None if the input's axes were kept."""
        if _are_original(self.axes):
            return None
        return tuple(self.axes[2].tolist())


def frame_of_return(
    problem: Problem, state: FloatArray, motion_return: Return, tilt_tolerance: float
) -> RotatingFrame:
    """Return the frame in which the motion from a state, (2, bodies, dim), is periodic at this return.

    An axis of rotation within `tilt_tolerance` radians of the z axis, up or down, is taken to be the z axis.
    """
    axes = axes_with_rotation_about_z(problem, state, motion_return.rotation, tilt_tolerance)
    angle = _angle_about_z(axes @ motion_return.rotation @ axes.T)
    if _are_original(axes):
        angle = _with_whole_turns_of(problem.omega * motion_return.period, angle)
    return RotatingFrame(replace(problem, omega=float(angle / motion_return.period)), axes)


def axes_with_rotation_about_z(
    problem: Problem, state: FloatArray, rotation: FloatArray, tilt_tolerance: float
) -> FloatArray:
    """Return axes, as the rows of a matrix, in which an orbit's `rotation` after a period is about z."""
    if problem.dim == 2:
        return np.eye(2)
    axis = _rotation_axis(problem, state, rotation)
    is_tilted = np.hypot(axis[0], axis[1]) > tilt_tolerance * abs(axis[2])
    if not is_tilted:
        return np.eye(3)
    alignment, _ = scipy.spatial.transform.Rotation.align_vectors([[0, 0, 1]], [axis])
    return np.asarray(alignment.as_matrix())


def _rotation_axis(problem: Problem, state: FloatArray, rotation: FloatArray) -> FloatArray:
    """Return a vector along the axis of an orbit's `rotation`, on the side of its angular momentum.

    The flow conserves the angular momentum, so the rotation must be about it. That gives the axis more
    exactly than the matrix does, unless the angular momentum nearly vanishes.
    """
    positions, velocities = state
    angular_momentum = problem.mass_array @ np.cross(positions, velocities)
    inertia, twice_kinetic = (state**2).sum(axis=-1) @ problem.mass_array
    if np.linalg.norm(angular_momentum) > LEAST_ANGULAR_MOMENTUM * np.sqrt(inertia * twice_kinetic):
        return angular_momentum
    axis = np.asarray(scipy.spatial.transform.Rotation.from_matrix(rotation).as_rotvec())
    return -axis if axis @ angular_momentum < 0 else axis


def _angle_about_z(rotation: FloatArray) -> float:
    """Return the angle, from -pi to pi, by which a matrix rotates the x and y axes about z."""
    return float(angles_about_z(np.eye(len(rotation))[None], rotation.T[None]))


def _with_whole_turns_of(given_angle: float, angle: float) -> float:
    """Return `angle` plus the whole turns of the `given_angle`, if the two then nearly agree.

    A return gives its angle only up to whole turns. If the input's omega was nearly right, the result should
    stay near that omega, and so it takes the input's number of turns.
    """
    turns = np.rint((given_angle - angle) / (2 * np.pi))
    if abs(given_angle - angle - 2 * np.pi * turns) < NEARLY_SAME_ANGLE:
        return float(angle + 2 * np.pi * turns)
    return angle


def _are_original(axes: FloatArray) -> bool:
    return np.array_equal(axes, np.eye(len(axes)))

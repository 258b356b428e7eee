"""A periodic solution of Newton's equations."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.orbit import scaling
from equiloop.orbit.drawing import png_bytes
from equiloop.orbit.extent import motion_dimension
from equiloop.orbit.trajectory import Trajectory
from equiloop.symmetry.problem import Problem, rotation_generator


@dataclass(frozen=True, eq=False)
class Orbit:
    """A verified periodic orbit, with the numbers that were measured when it was found.

    docs/reference/columns.md defines them exactly, as the columns of the same names.
    """

    problem: Problem = field(repr=False)
    trajectory: Trajectory = field(repr=False)  # for the package's own use
    action: float  # over one fundamental domain: the part of the period from which the group gives the rest
    energy: float
    angular_momentum: float
    min_distance: float  # the closest approach of any two bodies
    residual: float  # how far the trajectory is from solving Newton's equations, relatively

    # The method that finds an orbit sets those of the following that apply to it.
    gradient_norm: float = math.nan  # of the action, after a variational search
    moved: float = math.nan  # how far the orbit is from a user's input, relative to its size
    action_discrete: float = math.nan  # the action in the discretisation that was searched first
    id: str = ""
    period_moved: float = math.nan  # the period over the one that a user gave, less 1
    multiple: int = 1  # how many times it runs through its primitive orbit, the one of least period
    message: str = ""  # what the user should know about how it was found

    @property
    def name(self) -> str:
        """The name of its problem."""
        return self.problem.name

    @property
    def period(self) -> float:
        """The time after which the motion repeats in the problem's frame."""
        return self.trajectory.period

    @property
    def action_period(self) -> float:
        """The action over a whole period."""
        return self.action * self.problem.group.domains

    @property
    def rotation(self) -> float:
        """The angle by which the frame turns in one period."""
        return self.problem.omega * self.period

    @property
    def motion_dim(self) -> int:
        """1 if the bodies keep to a line, 2 if to a plane, and otherwise 3; in the inertial frame."""
        return motion_dimension(self.problem, self.period, self.trajectory.kind, self.trajectory.flattened())

    @property
    def scaled_period(self) -> float:
        """The period, made free of the orbit's scale: T |E|^(3/2) / G for Newton's potential."""
        problem = self.problem
        return float(scaling.scaled_period(problem.exponent, self.period, self._energy_scale, problem.G))

    @property
    def scaled_angular_momentum(self) -> float:
        """The angular momentum, made free of the orbit's scale: L |E|^(1/2) / G for Newton's potential."""
        problem = self.problem
        scale = self._energy_scale
        return float(
            scaling.scaled_angular_momentum(problem.exponent, self.angular_momentum, scale, problem.G)
        )

    @property
    def _energy_scale(self) -> float:
        mean_lagrangian = self.action_period / self.period
        return float(scaling.energy_scale(self.problem.exponent, self.energy, mean_lagrangian))

    def positions(self, times: ArrayLike) -> FloatArray:
        """Return the positions in the problem's frame, (*times.shape, bodies, dim)."""
        times = np.asarray(times, dtype=float)
        return self.trajectory.positions(times.ravel()).reshape(*times.shape, -1, self.problem.dim)

    def velocities(self, times: ArrayLike) -> FloatArray:
        """Return the time derivatives of `positions`: the velocities seen in the problem's frame."""
        times = np.asarray(times, dtype=float)
        positions, inertial_velocities = self.trajectory.states(times.ravel()).swapaxes(0, 1)
        frame_velocities = self.problem.omega * positions @ rotation_generator(self.problem.dim).T
        return (inertial_velocities - frame_velocities).reshape(*times.shape, -1, self.problem.dim)

    def coefficients(self) -> ComplexArray:
        """Return c, (modes, bodies, dim), with x(t) = Re sum of c[k] exp(2 pi i k t / period)."""
        return self.trajectory.coefficients(accuracy=self.residual)

    def _repr_png_(self) -> bytes:
        """Return the picture by which a notebook shows the orbit."""
        return png_bytes(self.trajectory)

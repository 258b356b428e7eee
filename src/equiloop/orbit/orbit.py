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
    """A verified orbit. The fields mean what the table columns of the same names do."""

    problem: Problem = field(repr=False)
    trajectory: Trajectory = field(repr=False)  # for the package's own use
    action: float
    energy: float
    angular_momentum: float
    min_distance: float
    residual: float
    gradient_norm: float = math.nan
    moved: float = math.nan
    action_discrete: float = math.nan
    hits: int = 1
    id: str = ""
    period_moved: float = math.nan
    multiple: int = 1
    message: str = ""
    # Only an orbit from an analysed store has these.
    verdict: str = ""
    floquet_max: float = math.nan
    floquet_error: float = math.nan
    morse_domain: int | None = None
    nullity_domain: int | None = None
    settled_domain: bool | None = None
    morse_period: int | None = None
    nullity_period: int | None = None
    settled_period: bool | None = None

    @property
    def name(self) -> str:
        return self.problem.name

    @property
    def period(self) -> float:
        return self.trajectory.period

    @property
    def action_period(self) -> float:
        return self.action * self.problem.group.domains

    @property
    def rotation(self) -> float:
        return self.problem.omega * self.period

    @property
    def motion_dim(self) -> int:
        """1 if the bodies keep to a line, 2 if to a plane, and otherwise 3; in the inertial frame."""
        return motion_dimension(self.problem, self.period, self.trajectory.kind, self.trajectory.flattened())

    @property
    def scaled_period(self) -> float:
        alpha, gravity = self.problem.exponent, self.problem.G
        return float(scaling.scaled_period(alpha, self.period, self._energy_scale, gravity))

    @property
    def scaled_angular_momentum(self) -> float:
        alpha, gravity = self.problem.exponent, self.problem.G
        return float(
            scaling.scaled_angular_momentum(alpha, self.angular_momentum, self._energy_scale, gravity)
        )

    @property
    def _energy_scale(self) -> float:
        return float(
            scaling.energy_scale(self.problem.exponent, self.energy, self.action_period / self.period)
        )

    def positions(self, times: ArrayLike) -> FloatArray:
        """The positions in the problem's frame, (*times.shape, bodies, dim)."""
        times = np.asarray(times, dtype=float)
        return self.trajectory.positions(times.ravel()).reshape(*times.shape, -1, self.problem.dim)

    def velocities(self, times: ArrayLike) -> FloatArray:
        """The time derivatives of `positions`."""
        times = np.asarray(times, dtype=float)
        states = self.trajectory.states(times.ravel())
        velocities = states[:, 1] - self.problem.omega * states[:, 0] @ rotation_generator(self.problem.dim).T
        return velocities.reshape(*times.shape, -1, self.problem.dim)

    def coefficients(self) -> ComplexArray:
        """c, (modes, bodies, dim), with x(t) = Re sum of c[k] exp(2 pi i k t / period)."""
        return self.trajectory.coefficients(self.residual)

    def _repr_png_(self) -> bytes:
        """How a notebook shows an orbit."""
        return png_bytes(self.trajectory)

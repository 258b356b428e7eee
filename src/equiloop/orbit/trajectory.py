"""What stores, signatures, pictures and analyses may ask of a periodic motion.

A store is a saved table of orbits, and a signature is a few time averages that identify an orbit.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.symmetry.problem import Problem

if TYPE_CHECKING:
    from equiloop.orbit.mesh import Mesh


class Trajectory(Protocol):
    """A periodic motion.

    A `Series`, which holds Fourier coefficients, suits a smooth one. A `Mesh`, which holds some states and
    integrates between them, suits one with close encounters.

    Positions are in the problem's frame, which may rotate. A state holds those positions and the inertial
    velocities, written in the same axes, as in `dynamics.frames`.
    """

    @property
    def problem(self) -> Problem:
        """The bodies, their forces, the frame and the symmetry group."""

    @property
    def period(self) -> float:
        """The time after which the motion repeats in the problem's frame."""

    @property
    def kind(self) -> str:
        """The name of this kind of trajectory, which a store keeps in the column `path_kind`."""

    def flattened(self) -> FloatArray:
        """Return the numbers that define the motion as one vector, which a store keeps as its `path`."""

    def positions(self, times: FloatArray) -> FloatArray:
        """Return the positions at any `times`, (times, bodies, dim)."""

    def states(self, times: FloatArray) -> FloatArray:
        """Return the states at any `times`, (times, 2, bodies, dim)."""

    def even_positions(self, count: int) -> FloatArray:
        """Return the positions at `count` evenly spaced times over the period, from time 0."""

    def samples_needed(self) -> int:
        """Return about how many evenly spaced samples resolve the motion."""

    def coefficients(self, accuracy: float = 0.0) -> ComplexArray:
        """Return c, (modes, bodies, dim), with x(t) = Re sum of c[k] exp(2 pi i k t / period).

        Terms below the share `accuracy` of the largest may be left out.
        """

    def quadrature(self) -> tuple[FloatArray, FloatArray]:
        """Return weights and positions that give the time average of a function as a weighted sum.

        The function must be invariant under the problem's symmetry group, since the positions may cover only
        part of the period.
        """

    def outline(self, most: int) -> tuple[FloatArray, FloatArray]:
        """Return fractions of the period and the positions there, for a picture of about `most` points."""

    def mesh(self) -> Mesh:
        """Return the same motion as nodes for multiple shooting."""

"""What stores, signatures, pictures and analyses may ask of a periodic motion."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.symmetry.problem import Problem

if TYPE_CHECKING:
    from equiloop.orbit.mesh import Mesh


class Trajectory(Protocol):
    """A `Series` suits a smooth orbit, and a `Mesh` one with close encounters.

    Positions are (times, bodies, dim) and states (times, 2, bodies, dim), as in `dynamics.frames`.
    """

    @property
    def problem(self) -> Problem: ...

    @property
    def period(self) -> float: ...

    @property
    def kind(self) -> str:
        """Its `path_kind` in a store."""

    def flattened(self) -> FloatArray:
        """Its `path` in a store."""

    def positions(self, times: FloatArray) -> FloatArray: ...

    def states(self, times: FloatArray) -> FloatArray: ...

    def even_positions(self, count: int) -> FloatArray:
        """At `count` evenly spaced times over the period."""

    def samples_needed(self) -> int:
        """About how many evenly spaced samples resolve it."""

    def coefficients(self, accuracy: float = 0.0) -> ComplexArray:
        """Its Fourier series, (modes, bodies, dim). Terms below the share `accuracy` may be left out."""

    def quadrature(self) -> tuple[FloatArray, FloatArray]:
        """Weights and positions for the time average of any function that the group leaves alone."""

    def outline(self, most: int) -> tuple[FloatArray, FloatArray]:
        """Fractions of the period and the positions there, for a smooth picture of about `most` points."""

    def multiplicity(self) -> int:
        """How many times it runs through its primitive orbit in one period."""

    def mesh(self) -> Mesh:
        """The same motion as nodes for shooting."""

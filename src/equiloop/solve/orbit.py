"""A periodic solution of Newton's equations."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from equiloop.action.mesh import Mesh
from equiloop.action.paths import Series
from equiloop.arrays import ComplexArray, FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_MODES
from equiloop.symmetry.problem import Problem, spin

# A sampled series is complete when its last quarter is this far below its largest term.
SERIES_TAIL = 1e-12


@dataclass(frozen=True, eq=False)
class Orbit:
    """A verified orbit. The fields mean what the table columns of the same names do."""

    problem: Problem = field(repr=False)
    _path: Series | Mesh = field(repr=False)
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

    @property
    def name(self) -> str:
        return self.problem.name

    @property
    def period(self) -> float:
        return self._path.period

    @property
    def action_period(self) -> float:
        return self.action * self.problem.group.domains

    def positions(self, times: ArrayLike) -> FloatArray:
        """The positions in the problem's frame, (*times.shape, bodies, dim)."""
        times = np.asarray(times, dtype=float)
        return self._path.positions(times.ravel()).reshape(*times.shape, -1, self.problem.dim)

    def velocities(self, times: ArrayLike) -> FloatArray:
        """The time derivatives of `positions`."""
        times = np.asarray(times, dtype=float)
        states = self._path.states(times.ravel())
        velocities = states[:, 1] - self.problem.omega * states[:, 0] @ spin(self.problem.dim).T
        return velocities.reshape(*times.shape, -1, self.problem.dim)

    def coefficients(self) -> ComplexArray:
        """c, (modes, bodies, dim), with x(t) = Re sum of c[k] exp(2 pi i k t / period)."""
        if isinstance(self._path, Series):
            return self._path.coefficients()
        modes = 32
        while True:
            spectrum = scipy.fft.rfft(self._path.even_positions(2 * modes), axis=0)[:modes] / modes
            spectrum[0] /= 2
            sizes = np.abs(spectrum).max(axis=(1, 2))
            if sizes[-modes // 4 :].max() < max(SERIES_TAIL, self.residual) * sizes.max():
                return spectrum
            if modes == MAX_MODES:
                raise EquiloopError(
                    f"{MAX_MODES:,} Fourier modes do not resolve this orbit's close encounters. "
                    "Export its state or samples instead."
                )
            modes = min(2 * modes, MAX_MODES)

    def _repr_png_(self) -> bytes:
        # Notebooks look for this method on the value. The import stays here so that nothing but
        # a notebook's display makes this package depend on those below it.
        from equiloop.report.pictures import png_bytes

        return png_bytes(self)

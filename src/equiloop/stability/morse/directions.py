"""Where the action falls: the second variation's negative eigenfunctions (theory.md, eq. 17)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.errors import EquiloopError, require_choice
from equiloop.limits import MAX_DENSE_HESSIAN
from equiloop.orbit.orbit import Orbit
from equiloop.stability.morse.fourier_hessian import FourierHessian
from equiloop.stability.morse.indices import morse

# The harmonics double until no eigenvalue moves by this share. The last error is then far smaller still.
CONVERGED = 1e-4


class NegativeDirections(NamedTuple):
    eigenvalues: FloatArray
    directions: FloatArray


class _Mode(NamedTuple):
    """The real part of the sum of terms[:, j] exp(2 pi i harmonics[j] t / T), in coordinates sqrt(m) x."""

    eigenvalue: float
    harmonics: IntArray
    terms: ComplexArray


def negative_directions(orbit: Orbit, times: ArrayLike, over: str = "period") -> NegativeDirections:
    """As many eigenvalues as the Morse index, lowest first, and their eigenfunctions at `times`.

    `directions` is (index, *times.shape, bodies, dim). They are orthonormal in the time average of the sum of
    m y . z. `over` is "period" for all loops, or "domain" for those with the problem's symmetry.
    """
    require_choice("space of loops", over, ("period", "domain"))
    inertia, problem, wanted = getattr(morse(orbit), over), orbit.problem, np.asarray(times, dtype=float)
    if not inertia.settled:
        raise EquiloopError("the Morse index is not settled, so its directions are undecided.")
    modes = _converged(orbit, over, inertia.index) if inertia.index else []
    directions = np.empty((len(modes), wanted.size, problem.bodies * problem.dim))
    for number, mode in enumerate(modes):
        waves = np.exp(2j * np.pi * np.outer(wanted.ravel() / orbit.period, mode.harmonics))
        directions[number] = (waves @ mode.terms.T).real / np.sqrt(np.repeat(problem.masses, problem.dim))
    shape = (len(modes), *wanted.shape, problem.bodies, problem.dim)
    return NegativeDirections(np.array([mode.eigenvalue for mode in modes]), directions.reshape(shape))


def _converged(orbit: Orbit, over: str, index: int) -> list[_Mode]:
    problem = orbit.problem
    shifts, size = problem.group.shifts, (problem.bodies - 1) * problem.dim
    most, earlier = (MAX_DENSE_HESSIAN // size - 1) // 2, np.zeros(0)
    for per_shift in (most >> k for k in range(12, -1, -1) if most >> k >= 8 or k < 2):
        harmonics = per_shift * shifts
        samples = 2 * harmonics + 4 * orbit.trajectory.samples_needed()
        hessian = FourierHessian(problem, orbit.positions, orbit.period, harmonics, samples)
        modes = sorted(_negative(hessian, over), key=lambda mode: mode.eigenvalue)[:index]
        values = np.array([mode.eigenvalue for mode in modes])
        if len(values) == len(earlier) == index and np.allclose(values, earlier, rtol=CONVERGED, atol=0):
            return modes
        earlier = values
    raise EquiloopError(
        f"{most * shifts:,} harmonics do not resolve the negative directions: an encounter is too close, "
        "or an eigenvalue too near 0. `morse` still gives the index and the lowest eigenvalues."
    )


def _negative(hessian: FourierHessian, over: str) -> list[_Mode]:
    modes = []
    for block in [hessian.on_domain()] if over == "domain" else hessian.on_period():
        values, vectors = scipy.linalg.eigh(block.matrix, subset_by_value=(-np.inf, 0.0))
        for value, vector in zip(values, vectors.T, strict=True):
            if block.real is None:
                # With its conjugate block, each eigenfunction makes two real ones.
                factors, terms = [np.sqrt(2), np.sqrt(2) * 1j], block.axes * vector
            else:
                factors, terms = [1.0], block.axes * (block.real @ vector)
            modes += [_Mode(float(value), block.harmonics, factor * terms) for factor in factors]
    return modes

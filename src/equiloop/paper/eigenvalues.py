"""The paper's "max negative eigenvalue": the lowest one of the Hessian matrix in its own coordinates.

Those are the unweighted positions of all bodies but the last, which follows from the centre of mass,
in a basis of functions that is not normalised (theory.md, eq. 24 and 25).
"""

import math
import warnings

import numpy as np
import scipy
from scipy.sparse.linalg import lobpcg

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.potential import weighted_hessian
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.variational.discretisation import Positions
from equiloop.variational.sines import NODES_PER_SINE, gauss_rule, line_and_sines

# Harmonics per fundamental domain. They grow until the eigenvalue moves by less than SETTLED, or that
# share of itself: a tenth of what the paper's digits resolve.
HARMONICS = (8, 16, 32, 64, 128, 256)
SETTLED = 1e-5
# Samples per fundamental domain. A truncated path has corners, so the trapezoidal rule is only of
# second order: this many leave an error of about SETTLED.
SAMPLES = 1024
# Symmetry doubles eigenvalues, so the iteration carries two pairs of vectors.
BLOCK = 4
# An eigenvalue errs by the square of its vector's residual over the gap to the next one.
RESIDUAL = 1e-4


class _Coordinates:
    """The positions of all bodies but `last`, flattened."""

    def __init__(self, problem: Problem, last: int) -> None:
        self.problem, masses = problem, problem.mass_array
        others = np.delete(np.eye(problem.bodies), last, axis=1)
        centred = others.copy()
        centred[last] = -masses @ others / masses[last]
        self._to_all, self._from_all = (np.kron(part, np.eye(problem.dim)) for part in (centred, others.T))
        self._weighted = np.sqrt(np.repeat(masses, problem.dim))[:, None] * self._to_all
        self.mass = self._weighted.T @ self._weighted
        self.rotation = problem.omega * np.kron(np.eye(problem.bodies - 1), rotation_generator(problem.dim))
        self.size = len(self.mass)

    def hessians(self, positions: FloatArray) -> FloatArray:
        return self._weighted.T @ weighted_hessian(self.problem, positions) @ self._weighted

    def matrix(self, element: Generator) -> FloatArray:
        return self._from_all @ element.operator() @ self._to_all


def on_domain(problem: Problem, path: Positions, last: int, sines: int) -> float:
    """Along `path`, in the basis x0, A_1, ..., x1, with body `last` (from 0) as the last."""
    coordinates = _Coordinates(problem, last)
    times, weights = gauss_rule(NODES_PER_SINE * sines)
    values, slopes = line_and_sines(sines, times)
    mass, rotation = coordinates.mass, coordinates.rotation
    coriolis = np.kron((slopes * weights) @ values.T, mass @ rotation)
    kinetic = np.kron((slopes * weights) @ slopes.T, mass) + coriolis + coriolis.T
    local = coordinates.hessians(path(times)) + rotation.T @ mass @ rotation
    potential = np.einsum("kt,lt,tab->kalb", values * weights, values, local, optimize=True)
    projection = _projection(coordinates, sines)
    hessian = projection.T @ (kinetic + potential.reshape(kinetic.shape)) @ projection
    return float(scipy.linalg.eigvalsh(hessian, subset_by_index=(0, 0))[0])


def _projection(coordinates: _Coordinates, sines: int) -> FloatArray:
    """Onto the equivariant paths: an average over the kernel, and one of the end points."""
    group, identity = coordinates.problem.group, np.eye(coordinates.size)
    kernel = np.mean([coordinates.matrix(element) for element in group.kernel], axis=0)
    ends = np.eye((sines + 2) * coordinates.size).reshape(sines + 2, coordinates.size, sines + 2, -1)
    if group.s:
        ends[0, :, 0], ends[-1, :, -1] = ((identity + coordinates.matrix(m)) / 2 for m in group.mirrors)
    else:
        ends[0, :, 0] = ends[-1, :, -1] = identity / 2
        ends[0, :, -1] = coordinates.matrix(group.r.inverse()) / 2
        ends[-1, :, 0] = coordinates.matrix(group.r) / 2
    return ends.reshape(-1, ends[0, 0].size) @ np.kron(np.eye(sines + 2), kernel)


def over_period(problem: Problem, path: Positions, last: int) -> float:
    """Along `path`, in the basis 1, cos and sin of the period's harmonics. NaN if it does not settle."""
    coordinates, rng = _Coordinates(problem, last), np.random.default_rng(0)
    domains = np.arange(problem.group.domains * SAMPLES).reshape(-1, SAMPLES) * np.pi / SAMPLES
    potential = scipy.fft.rfft(
        np.concatenate([coordinates.hessians(path(times)) for times in domains]), axis=0, norm="forward"
    )
    previous, vectors = math.nan, np.zeros((0, BLOCK))
    for harmonics in HARMONICS:
        hessian = _PeriodicHessian(coordinates, potential, harmonics * problem.group.domains)
        # The noise lets in any symmetry class that the coarser basis did not have lowest.
        guess = hessian.preconditioned(rng.standard_normal((hessian.size, BLOCK)))
        guess *= 1e-2 / np.linalg.norm(guess, axis=0)
        guess[: len(vectors)] += vectors
        with warnings.catch_warnings():
            # It warns if any vector of the block lags. Only the first matters, and is checked below.
            warnings.simplefilter("ignore", UserWarning)
            values, vectors = lobpcg(
                hessian.times, guess, M=hessian.preconditioned, largest=False, tol=RESIDUAL / 2, maxiter=400
            )
        lowest, vector = float(values.min()), vectors[:, [values.argmin()]]
        residual = np.linalg.norm(hessian.times(vector) - lowest * vector)
        if residual < RESIDUAL and abs(lowest - previous) < SETTLED * max(1.0, abs(lowest)):
            return lowest
        previous = lowest
    return math.nan


class _PeriodicHessian:
    """Products by FFT, since twelve bodies need a matrix of some 10,000 rows.

    A vector holds the constant term, then the real and imaginary part of each harmonic.
    """

    def __init__(self, coordinates: _Coordinates, potential: ComplexArray, harmonics: int) -> None:
        """`potential` holds the Fourier coefficients of the potential's Hessian along the path."""
        problem, self._coordinates = coordinates.problem, coordinates
        self._period, self._samples = problem.period, scipy.fft.next_fast_len(4 * harmonics + 1, True)
        self._local = scipy.fft.irfft(potential[: 2 * harmonics + 1], self._samples, axis=0, norm="forward")
        self._rates = 2j * np.pi / self._period * np.arange(harmonics + 1)[:, None, None]
        self._shift = np.abs(np.linalg.eigvals(np.linalg.solve(coordinates.mass, self._local.mean(0)))).max()
        self.size = (2 * harmonics + 1) * coordinates.size

    def times(self, vectors: FloatArray) -> FloatArray:
        mass, rotation = self._coordinates.mass, self._coordinates.rotation
        parts = np.insert(vectors.reshape(-1, len(mass), vectors.shape[1]), 1, 0.0, axis=0)
        # The integrals of the variation against exp(-i k w t).
        spectrum = (parts[::2] + 1j * parts[1::2]) * (self._period / 2)
        spectrum[0] *= 2
        momenta = mass @ (self._rates * spectrum + rotation @ spectrum)
        forces = self._local @ scipy.fft.irfft(spectrum, self._samples, axis=0)
        result = (
            rotation.T @ momenta - self._rates * momenta + scipy.fft.rfft(forces, axis=0)[: len(spectrum)]
        )
        parts[::2], parts[1::2] = result.real, result.imag
        return np.delete(parts, 1, axis=0).reshape(vectors.shape)

    def preconditioned(self, vectors: FloatArray) -> FloatArray:
        """Divided by the kinetic part, stiffened by the potential's typical size."""
        mass = self._coordinates.mass
        stiffness = np.repeat(np.abs(self._rates) ** 2 + self._shift, 2, axis=0)[1:]
        return (np.linalg.inv(mass) @ vectors.reshape(len(stiffness), len(mass), -1) / stiffness).reshape(
            vectors.shape
        )


def unlike_bodies(problem: Problem) -> list[int]:
    """One body from each set that the group exchanges. Over the period, a set has one eigenvalue."""
    lowest = np.arange(problem.bodies)
    for _ in range(problem.bodies):
        for generator in problem.group.generators:
            lowest = np.minimum(lowest, lowest[generator.images])
    return np.unique(lowest).tolist()

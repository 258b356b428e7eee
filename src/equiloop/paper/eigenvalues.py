"""The paper's "max negative eigenvalue": the lowest one of the action's Hessian in its own coordinates.

Those are the unweighted positions of all bodies but the last, which follows from the centre of mass, in a
basis of functions that is not normalised (theory.md, eq. 24 and 25). So the value depends on which body is
last, and differs from the eigenvalues of stability/morse/, although both count the same index.

With M the mass matrix, W the rotating frame's angular velocity and H(t) the Hessian of the potential, the
second variation along y is the integral of (y' + W y) . M (y' + W y) + y . H y.

The *fundamental domain* is the interval of time from 0 to pi, whose images under the symmetry group fill the
period. The group's *kernel* leaves time alone, `r` is its time shift, and `s` is its time reflection, if it
has one. A `path` is a function from times to positions, (times, bodies, dim).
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

# The sizes of the basis over the period that are tried in turn, in harmonics per fundamental domain.
_HARMONICS_PER_DOMAIN = (8, 16, 32, 64, 128, 256)
# The eigenvalue has settled when the next size moves it by less than this, or by less than this share of
# itself. That is a tenth of what the paper's digits resolve.
_SETTLED_CHANGE = 1e-5
# A path of finitely many sines has corners where two domains meet, so the trapezoidal rule is only of second
# order. This many samples leave an error of about _SETTLED_CHANGE.
_SAMPLES_PER_DOMAIN = 1024
# Symmetry doubles eigenvalues, so the iteration carries two pairs of vectors.
_BLOCK_SIZE = 4
# An eigenvalue errs by the square of its vector's residual over the gap to the next one.
_MAX_EIGENVECTOR_RESIDUAL = 1e-4
# An iteration that needs more than this is left unfinished, and the next size of basis carries on from it.
_MAX_LOBPCG_ITERATIONS = 400
# The length of the random part of each guess, small beside the unit vector that it is added to.
_GUESS_NOISE = 1e-2


class _Coordinates:
    """The paper's coordinates: the positions of all bodies but the `last`, flattened to `size` numbers.

    `mass` and `frame_rate` are the matrices M and W in them, each (size, size).
    """

    def __init__(self, problem: Problem, last: int) -> None:
        self.problem = problem
        masses = problem.mass_array
        identity = np.eye(problem.dim)
        # Both are (bodies, bodies - 1). The first leaves the last body at zero, and the second puts it where
        # the centre of mass is at the origin.
        without_last = np.delete(np.eye(problem.bodies), last, axis=1)
        with_last = without_last.copy()
        with_last[last] = -masses @ without_last / masses[last]

        self._to_all_bodies = np.kron(with_last, identity)
        self._from_all_bodies = np.kron(without_last.T, identity)
        self._to_mass_weighted = np.sqrt(np.repeat(masses, problem.dim))[:, None] * self._to_all_bodies
        self.mass = self._to_mass_weighted.T @ self._to_mass_weighted
        self.frame_rate = problem.omega * np.kron(np.eye(problem.bodies - 1), rotation_generator(problem.dim))
        self.size = len(self.mass)

    def potential_hessians(self, positions: FloatArray) -> FloatArray:
        """Return H, (times, size, size), at the positions (times, bodies, dim)."""
        return self._to_mass_weighted.T @ weighted_hessian(self.problem, positions) @ self._to_mass_weighted

    def matrix_of(self, element: Generator) -> FloatArray:
        """Return the matrix, (size, size), by which an element of the group acts on the coordinates."""
        return self._from_all_bodies @ element.operator() @ self._to_all_bodies


def on_domain(problem: Problem, path: Positions, last: int, sines: int) -> float:
    """Return the lowest eigenvalue on the fundamental domain, along `path`, with this `last` body.

    The basis is that of a line plus so many `sines`. Its coefficients are the line's start x0, the sines'
    amplitudes A_1, A_2, ..., and the line's end x1. Bodies are counted from 0.
    """
    coordinates = _Coordinates(problem, last)
    mass = coordinates.mass
    frame_rate = coordinates.frame_rate
    times, weights = gauss_rule(NODES_PER_SINE * sines)
    values, slopes = line_and_sines(sines, times)  # each (functions, times)

    # The terms with a derivative of the variation are y' . M y' and 2 y' . M W y.
    coriolis = np.kron((slopes * weights) @ values.T, mass @ frame_rate)
    kinetic = np.kron((slopes * weights) @ slopes.T, mass) + coriolis + coriolis.T
    # Those without one are y . H y and the centrifugal W y . M W y.
    stiffness = coordinates.potential_hessians(path(times)) + frame_rate.T @ mass @ frame_rate
    potential = np.einsum("kt,lt,tab->kalb", values * weights, values, stiffness, optimize=True)

    projection = _symmetric_projection(coordinates, sines)
    hessian = projection.T @ (kinetic + potential.reshape(kinetic.shape)) @ projection
    return float(scipy.linalg.eigvalsh(hessian, subset_by_index=(0, 0))[0])


def _symmetric_projection(coordinates: _Coordinates, sines: int) -> FloatArray:
    """Return the projection of the coefficients x0, A_1, ..., x1 onto those of the equivariant paths.

    It averages every coefficient over the kernel, and then the end points as in theory.md, eq. 25.
    """
    group = coordinates.problem.group
    functions = sines + 2
    unknowns = functions * coordinates.size
    identity = np.eye(coordinates.size)
    kernel_average = np.mean([coordinates.matrix_of(element) for element in group.kernel], axis=0)

    # blocks[k, :, l] takes coefficient l to coefficient k. x0 is the first coefficient, and x1 the last.
    blocks = np.eye(unknowns).reshape(functions, coordinates.size, functions, coordinates.size)
    if group.s is not None:
        # Each end point is fixed by its own time reflection.
        first_mirror, last_mirror = group.mirrors
        blocks[0, :, 0] = (identity + coordinates.matrix_of(first_mirror)) / 2
        blocks[-1, :, -1] = (identity + coordinates.matrix_of(last_mirror)) / 2
    else:
        # The path ends on the image of its start under r.
        blocks[0, :, 0] = identity / 2
        blocks[0, :, -1] = coordinates.matrix_of(group.r.inverse()) / 2
        blocks[-1, :, 0] = coordinates.matrix_of(group.r) / 2
        blocks[-1, :, -1] = identity / 2
    return blocks.reshape(unknowns, unknowns) @ np.kron(np.eye(functions), kernel_average)


def over_period(problem: Problem, path: Positions, last: int) -> float:
    """Return the lowest eigenvalue over the period, along `path`, with this `last` body, counted from 0.

    The basis is 1 and the cosine and sine of each harmonic. It grows until the eigenvalue settles, and the
    result is NaN if it never does.
    """
    coordinates = _Coordinates(problem, last)
    potential_spectrum = _potential_spectrum(coordinates, path)
    rng = np.random.default_rng(0)
    previous = math.nan
    vectors: FloatArray = np.zeros((0, _BLOCK_SIZE))
    for harmonics in _HARMONICS_PER_DOMAIN:
        hessian = _PeriodicHessian(coordinates, potential_spectrum, harmonics * problem.group.domains)
        values, vectors = _lowest_eigenpairs(hessian, vectors, rng)
        lowest = float(values.min())
        vector = vectors[:, [values.argmin()]]
        converged = np.linalg.norm(hessian.applied_to(vector) - lowest * vector) < _MAX_EIGENVECTOR_RESIDUAL
        settled = abs(lowest - previous) < _SETTLED_CHANGE * max(1.0, abs(lowest))
        if converged and settled:
            return lowest
        previous = lowest
    return math.nan


def _potential_spectrum(coordinates: _Coordinates, path: Positions) -> ComplexArray:
    """Return the Fourier coefficients of H(t) along the path, (harmonics, size, size)."""
    samples = coordinates.problem.group.domains * _SAMPLES_PER_DOMAIN
    times_by_domain = np.arange(samples).reshape(-1, _SAMPLES_PER_DOMAIN) * np.pi / _SAMPLES_PER_DOMAIN
    hessians = np.concatenate([coordinates.potential_hessians(path(times)) for times in times_by_domain])
    return scipy.fft.rfft(hessians, axis=0, norm="forward")


class _PeriodicHessian:
    """The Hessian over the period, as products by FFT, since twelve bodies need some 10,000 rows.

    A vector has `size` numbers: the constant term of each coordinate, and then for each harmonic the real
    parts and the imaginary parts. The methods take several vectors, as the columns of (size, count).
    """

    def __init__(self, coordinates: _Coordinates, potential_spectrum: ComplexArray, harmonics: int) -> None:
        self.size = (2 * harmonics + 1) * coordinates.size
        self._coordinates = coordinates
        self._period = coordinates.problem.period
        # Only twice as many harmonics of H couple those of a vector, and this many samples alias none.
        self._samples = scipy.fft.next_fast_len(4 * harmonics + 1, real=True)
        coupling = potential_spectrum[: 2 * harmonics + 1]
        self._potential = scipy.fft.irfft(coupling, self._samples, axis=0, norm="forward")
        # Differentiating a harmonic multiplies it by this.
        self._derivative = 2j * np.pi / self._period * np.arange(harmonics + 1)[:, None, None]
        mean_tidal_tensor = np.linalg.solve(coordinates.mass, self._potential.mean(axis=0))
        self._typical_stiffness = np.abs(np.linalg.eigvals(mean_tidal_tensor)).max()

    def applied_to(self, vectors: FloatArray) -> FloatArray:
        """Return the Hessian times the vectors: the harmonics of W^T p - p' + H y, with p = M (y' + W y)."""
        mass = self._coordinates.mass
        frame_rate = self._coordinates.frame_rate
        # With a zero for the constant term's imaginary part, real and imaginary parts alternate.
        parts = np.insert(vectors.reshape(-1, len(mass), vectors.shape[1]), 1, 0.0, axis=0)
        # These are the integrals of the variation y against exp(-i k w t).
        spectrum = (parts[::2] + 1j * parts[1::2]) * (self._period / 2)
        spectrum[0] *= 2

        momenta = mass @ (self._derivative * spectrum + frame_rate @ spectrum)
        sampled_forces = self._potential @ scipy.fft.irfft(spectrum, self._samples, axis=0)
        forces = scipy.fft.rfft(sampled_forces, axis=0)[: len(spectrum)]
        result = frame_rate.T @ momenta - self._derivative * momenta + forces

        parts[::2] = result.real
        parts[1::2] = result.imag
        return np.delete(parts, 1, axis=0).reshape(vectors.shape)

    def preconditioned(self, vectors: FloatArray) -> FloatArray:
        """Divide the vectors by the Hessian's kinetic part, stiffened by the potential's typical size."""
        mass = self._coordinates.mass
        by_harmonic = np.abs(self._derivative) ** 2 + self._typical_stiffness
        # Each harmonic has two terms, but the constant has one.
        by_term = np.repeat(by_harmonic, 2, axis=0)[1:]
        terms = vectors.reshape(len(by_term), len(mass), -1)
        return (np.linalg.inv(mass) @ terms / by_term).reshape(vectors.shape)


def _lowest_eigenpairs(
    hessian: _PeriodicHessian, coarser_vectors: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return the lowest few eigenvalues and vectors, by Knyazev's LOBPCG from those of a smaller basis."""
    # The noise lets in any symmetry class that the smaller basis did not have lowest.
    guess = hessian.preconditioned(rng.standard_normal((hessian.size, _BLOCK_SIZE)))
    guess *= _GUESS_NOISE / np.linalg.norm(guess, axis=0)
    guess[: len(coarser_vectors)] += coarser_vectors
    with warnings.catch_warnings():
        # It warns if any vector of the block lags. Only the lowest matters, and the caller checks that one.
        warnings.simplefilter("ignore", UserWarning)
        return lobpcg(
            hessian.applied_to,
            guess,
            M=hessian.preconditioned,
            largest=False,
            tol=_MAX_EIGENVECTOR_RESIDUAL / 2,
            maxiter=_MAX_LOBPCG_ITERATIONS,
        )


def unlike_bodies(problem: Problem) -> list[int]:
    """Return one body of each set that the group exchanges.

    Over the period, the eigenvalue is the same whichever body of a set is the last.
    """
    # Each pass hands the lowest label one step further through a set, which has at most all the bodies.
    lowest_in_set = np.arange(problem.bodies)
    for _ in range(problem.bodies):
        for generator in problem.group.generators:
            lowest_in_set = np.minimum(lowest_in_set, lowest_in_set[generator.images])
    return np.unique(lowest_in_set).tolist()

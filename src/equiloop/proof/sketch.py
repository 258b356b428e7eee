"""Newton's equations in double precision, from which a proof's centre, norm and grid are guessed.

The *centre* is the approximate orbit about which a proof works. The norm (P2) is the root of the mean of
|velocity|^2 + nu^2 |position|^2, and its frequency nu is guessed here. The *grid* is the times at which the
forces are sampled, with a *strip* of complex times in which they are analytic. (P2) and the like are
equations of docs/how/derivation.md.

A *series* is as in `trusted.loop`: the Fourier coefficients of sqrt(m) x for the harmonics 0, 1, ..., with
the shape (harmonics, bodies, dim), in the standard axes where the group's matrices are exact. Pairs of bodies
that the group's time shift exchanges form a *class*, for which one pair stands. A *field* generates a
continuous symmetry: it is `TIME_SHIFT`, or the matrix of an infinitesimal rotation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.proof.trusted.balls import fast_length
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Grid
from equiloop.proof.trusted.loop import TIME_SHIFT, Field
from equiloop.proof.trusted.symmetry import Symmetry

# Fields count as dependent below this share. Rounding leaves those of a rigid rotation near 1e-13.
_DEPENDENT_FIELDS = 1e-8
# Harmonics of the acceleration above this share are free of rounding noise, and show how fast they decay.
_CLEAN_HARMONIC = 1e-10

# A Newton step gains about as many digits as its linear system is solved to, in at most so many iterations.
_MINRES_TOLERANCE = 1e-11
_MINRES_ITERATIONS = 600

# The search for the best strip starts no wider than this, since a grid needs more points than harmonics
# anyway.
_WIDEST_STRIP = 2.0
# Nor does it start wider than this many times the rate at which the series itself decays.
_STRIP_OVER_DECAY_RATE = 1.2
# It then narrows the strip by this factor, at most so many times.
_STRIP_NARROWING = 0.88
_MOST_STRIPS = 40


def resized(series: ComplexArray, count: int) -> ComplexArray:
    """Return the series with `count` harmonics, cut short or padded with zeros."""
    missing = max(count - len(series), 0)
    return np.pad(series[:count], [(0, missing), (0, 0), (0, 0)])


def root_mean_square(series: ComplexArray) -> float:
    """Return the root mean square of the real loop that has this series."""
    return float(np.linalg.norm(series * _parseval_factors(len(series))))


def _parseval_factors(count: int) -> FloatArray:
    """Return 1, sqrt(2), sqrt(2), ..., since each harmonic but the first stands for its conjugate too."""
    return np.sqrt(np.minimum(np.arange(count) + 1, 2))[:, None, None]


def _sample_count(series: ComplexArray) -> int:
    """Return a number of times at which the forces along a loop are sampled with little aliasing."""
    return scipy.fft.next_fast_len(max(32, 5 * len(series) // 2), real=True)


class Sketch:
    """Newton's equations for the equivariant loops of one period. Nothing here is rigorous."""

    def __init__(self, symmetry: Symmetry, period: float) -> None:
        problem = symmetry.problem
        self.problem = problem
        self.frequency = 2 * np.pi / period
        self._root_masses = symmetry.root_masses.astype(float)
        self._frame = symmetry.frame.astype(complex).real  # the standard axes, as columns
        self._frame_rotation = problem.omega * symmetry.rotations[0]  # omega J, of the rotating frame
        self._time_reversal = None if symmetry.s is None else symmetry.s.operator().astype(complex)
        # For each residue of a harmonic modulo the number of time shifts, an orthonormal basis of the
        # configurations that the group allows as that harmonic's coefficient (P4).
        axes = symmetry.equivariant_axes
        vectors = axes.vectors.astype(complex)
        self._bases = [vectors[:, allowed] for allowed in symmetry.allowed(axes, range(symmetry.shifts))]

        classes = symmetry.pair_classes()
        first, second = np.array(list(classes)).T
        self.pair_count = len(classes)
        # From a configuration to the pairs' separations, (pairs, bodies).
        unit = np.eye(problem.bodies)
        self._to_separations = (unit[first] - unit[second]) / self._root_masses
        # From the pairs' forces to the bodies', (bodies, pairs), with each pair counted for its whole class.
        self._to_bodies = self._to_separations.T * [len(members) for members in classes.values()]
        self._strengths = (problem.exponent * problem.mass_array[first] * problem.mass_array[second])[:, None]

    def from_coefficients(self, coefficients: ComplexArray) -> ComplexArray:
        """Return the series of the loop that has these `Orbit.coefficients`."""
        # Those give x = Re sum of c_k exp(2 pi i k t / T), so each c_k but c_0 is shared between k and -k.
        series = coefficients @ self._frame * self._root_masses[:, None] / 2
        series[0] = 2 * series[0].real
        return series

    def equivariant(self, series: ComplexArray) -> ComplexArray:
        """Return the orthogonal projection on the centred, equivariant loops."""
        flat = series.reshape(len(series), -1).copy()
        if self._time_reversal is not None:
            flat = (flat + flat.conj() @ self._time_reversal.T) / 2
        for residue, basis in enumerate(self._bases):
            rows = slice(residue, None, len(self._bases))
            flat[rows] = flat[rows] @ basis.conj() @ basis.T
        flat[0] = flat[0].real
        return flat.reshape(series.shape)

    def _velocity(self, series: ComplexArray) -> ComplexArray:
        """Return the series of the velocity in the inertial frame."""
        velocity = 1j * self.frequency * np.arange(len(series))[:, None, None] * series
        if self.problem.omega != 0:
            return velocity + series @ self._frame_rotation.T
        return velocity

    def _acceleration(self, series: ComplexArray) -> ComplexArray:
        return self._velocity(self._velocity(series))

    def _separations(self, series: ComplexArray, times: int) -> FloatArray:
        """Return the pairs' separations at so many equally spaced times, (times, pairs, dim)."""
        return self._to_separations @ scipy.fft.irfft(series, times, axis=0, norm="forward")

    def _pulls(self, separations: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each pair's force over its separation, and its softened squared distance.

        Both have the shape (times, pairs, 1).
        """
        squares = (separations**2).sum(axis=-1, keepdims=True) + self.problem.softening**2
        return self._strengths * squares ** (-self.problem.exponent / 2 - 1), squares

    def _force_less_acceleration(self, series: ComplexArray, pair_forces: FloatArray) -> ComplexArray:
        """Return the series of the force less the acceleration, from samples of the pairs' forces."""
        forces = scipy.fft.rfft(self._to_bodies @ pair_forces, axis=0, norm="forward")[: len(series)]
        return self.equivariant(forces - self._acceleration(series))

    def residual(self, series: ComplexArray) -> ComplexArray:
        """Return the series of the residual of Newton's equations."""
        separations = self._separations(series, _sample_count(series))
        pulls, _ = self._pulls(separations)
        return self._force_less_acceleration(series, -pulls * separations)

    def rms_acceleration(self, series: ComplexArray) -> float:
        """Return the root mean square of the acceleration, with which residuals are compared."""
        return root_mean_square(self._acceleration(series))

    def typical_frequency(self, series: ComplexArray) -> float:
        """Return a good nu for the norm (P2): about the frequency of the pairs' own motion."""
        return math.sqrt(self.rms_acceleration(series) / root_mean_square(series)) / 2

    def _along_fields(self, series: ComplexArray, fields: Sequence[Field], nu: float) -> list[ComplexArray]:
        """Return the direction in which each field's symmetry moves the loop."""
        return [self._velocity(series) if field is TIME_SHIFT else nu * series @ field.T for field in fields]

    def independent_fields(self, series: ComplexArray, fields: Sequence[Field], nu: float) -> list[int]:
        """Return the places of a largest independent set of the fields, by a pivoted QR factorisation.

        They are dependent on a rigid rotation, for example, where a shift in time is a rotation.
        """
        if not fields:
            return []
        columns = np.array(self._along_fields(series, fields, nu)).reshape(len(fields), -1).view(float).T
        triangle, order = scipy.linalg.qr(columns, mode="r", pivoting=True)
        is_independent = np.abs(np.diag(triangle)) > _DEPENDENT_FIELDS * nu * np.linalg.norm(series)
        return sorted(order[is_independent].tolist())

    def newton_step(
        self, series: ComplexArray, residual: ComplexArray, fields: Sequence[Field], nu: float
    ) -> ComplexArray:
        """Return Newton's correction to a loop that has this `residual`, orthogonal to the `fields`.

        The unknowns are real coordinates in which the norm (P2) is Euclidean. The Hessian is near the
        identity there, so MINRES (Paige and Saunders, 1975) solves the system in few iterations.
        """
        times = _sample_count(series)
        separations = self._separations(series, times)
        pulls, squares = self._pulls(separations)
        # Moving a separation z by u changes the pair's force by radial (z . u) - pulls u.
        radial = (self.problem.exponent + 2) * pulls / squares * separations
        parseval = _parseval_factors(len(series))
        rates = self.frequency * np.arange(len(series))[:, None, None]
        term_norms = np.sqrt(rates**2 + self.problem.omega**2 + nu**2)

        def to_vector(coefficients: ComplexArray) -> FloatArray:
            return (coefficients * parseval).ravel().view(float)

        def to_series(vector: FloatArray) -> ComplexArray:
            return self.equivariant(vector.view(complex).reshape(series.shape) / (parseval * term_norms))

        # The Hessian vanishes along the fields. Adding the projector on them makes it invertible.
        chosen = [fields[place] for place in self.independent_fields(series, fields, nu)]
        directions = np.array(
            [to_vector(each * term_norms) for each in self._along_fields(series, chosen, nu)]
        )
        null_basis, _ = np.linalg.qr(directions.reshape(len(chosen), 2 * series.size).T)

        def hessian_times(vector: FloatArray) -> FloatArray:
            change = to_series(np.ascontiguousarray(vector).ravel())
            moved = self._separations(change, times)
            tidal_forces = radial * np.einsum("tpa,tpa->tp", separations, moved)[..., None] - pulls * moved
            image = to_vector(self._force_less_acceleration(change, tidal_forces) / term_norms)
            return image + null_basis @ (null_basis.T @ vector.ravel())

        target = -to_vector(resized(residual, len(series)) / term_norms)
        # The residual may be far below MINRES's own tolerances, so the system is solved for a unit vector.
        size = np.linalg.norm(target)
        if size == 0:
            return np.zeros_like(series)
        hessian = scipy.sparse.linalg.LinearOperator((len(target), len(target)), hessian_times, dtype=float)
        solution, _ = scipy.sparse.linalg.minres(
            hessian, target / size, rtol=_MINRES_TOLERANCE, maxiter=_MINRES_ITERATIONS
        )
        return size * to_series(solution)

    def harmonics_for(self, series: ComplexArray, accuracy: float) -> int:
        """Return how many harmonics it takes for those of the acceleration to decay to `accuracy` / 10.

        The harmonics are taken to go on decaying geometrically, at the rate that they show above the noise.
        """
        sizes = np.linalg.norm(self._acceleration(series), axis=(1, 2))
        last_clean = np.flatnonzero(sizes > _CLEAN_HARMONIC * sizes.max())[-1]
        # The group may forbid the next few harmonics, so the noise is surely reached only after those.
        noise_from = last_clean + len(self._bases)
        return math.ceil(noise_from * math.log(accuracy / 10) / math.log(_CLEAN_HARMONIC))

    def grid_for(self, series: ComplexArray, accuracy: float) -> Grid:
        """Return the coarsest grid on which the forces' aliasing (P6) is `accuracy` times the acceleration.

        A wider strip makes the aliasing decay faster, but comes nearer to a collision in complex time. So the
        strip is narrowed for as long as that lowers the number of points.
        """
        separations = self._to_separations @ series
        both_signs = np.concatenate([separations[:0:-1].conj(), separations])
        allowed_error = accuracy * self.rms_acceleration(series)

        strip = min(_WIDEST_STRIP, -_STRIP_OVER_DECAY_RATE * math.log(accuracy) / len(series))
        best_strip = strip
        fewest_points = math.inf
        for _ in range(_MOST_STRIPS):
            points = self._points_for_strip(both_signs, strip, allowed_error)
            if fewest_points != math.inf and points >= fewest_points:
                break
            best_strip = strip
            fewest_points = points
            strip = _STRIP_NARROWING * strip
        require(fewest_points < math.inf, Condition.ANALYTIC_STRIP)
        return Grid(fast_length(math.ceil(fewest_points)), best_strip)

    def _points_for_strip(self, separations: ComplexArray, strip: float, allowed_error: float) -> float:
        """Return about how many grid points `trusted.pair` needs with this strip; infinity if none will do.

        `separations` has the pairs' coefficients for the harmonics -M ... M, (harmonics, pairs, dim).
        """
        top = len(separations) // 2
        harmonics = np.arange(-top, top + 1)
        edge_coefficients = separations * np.exp(-strip * harmonics)[:, None, None]
        oversampled = np.pad(edge_coefficients, [(top + 1, top + 1), (0, 0), (0, 0)])
        on_edge = scipy.fft.ifft(scipy.fft.ifftshift(oversampled, axes=0), axis=0, norm="forward")
        squares = (on_edge**2).sum(axis=-1).real + self.problem.softening**2
        if not squares.min() > 0:
            return math.inf

        # Bounds on each separation, and on its first two derivatives, along the strip's edge.
        norms = np.linalg.norm(edge_coefficients, axis=-1)
        size, speed, acceleration = (np.abs(harmonics) ** order @ norms for order in range(3))
        # Between two grid points, the squared distance may sag below its sampled values (P5). With this many
        # points, it loses at most half.
        nearby_size = np.linalg.norm(on_edge, axis=-1) + 2 * np.pi / len(separations) * speed
        points_for_sag = (
            2 * np.pi * math.sqrt(((nearby_size * acceleration + speed**2) / (2 * squares)).max())
        )

        # With this many, (P6) is small enough, even if (P5) keeps only a quarter of the squared distance.
        least_squares = squares.min(axis=0) / 4
        force_bounds = self._strengths[:, 0] * size * least_squares ** (-self.problem.exponent / 2 - 1)
        error_factor = 4 * np.abs(self._to_bodies).sum(axis=0) @ force_bounds / -math.expm1(-strip)
        points_for_aliasing = 2 * math.log(error_factor / allowed_error) / strip
        return max(points_for_sag, points_for_aliasing, len(separations) + 1)

"""The action in double precision, from which a proof's centre, norm and grid are guessed.

Loops are arrays of coefficients of sqrt(m) x in standard axes, as in `trusted.loop`.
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
from equiloop.proof.trusted.loop import Field
from equiloop.proof.trusted.symmetry import Symmetry

# Fields count as dependent below this share. Rounding leaves those of a rigid rotation near 1e-13.
_DEPENDENT = 1e-8
# Harmonics of the acceleration above this share are free of rounding noise, and show how fast they decay.
_TRUSTED_HARMONIC = 1e-10
_WIDEST_STRIP = 2.0


def resized(series: ComplexArray, count: int) -> ComplexArray:
    return np.pad(series[:count], [(0, max(count - len(series), 0)), (0, 0), (0, 0)])


def _doubling(count: int) -> FloatArray:
    """Each harmonic but the first stands for its conjugate too."""
    return np.sqrt(np.minimum(np.arange(count) + 1, 2))[:, None, None]


def root_mean_square(series: ComplexArray) -> float:
    return float(np.linalg.norm(series * _doubling(len(series))))


class Sketch:
    def __init__(self, symmetry: Symmetry, period: float) -> None:
        problem = symmetry.problem
        self.problem, self.frequency = problem, 2 * np.pi / period
        self._roots, self._frame = symmetry.roots.astype(float), symmetry.frame.astype(complex).real
        axes = symmetry.equivariant_axes
        vectors = axes.vectors.astype(complex)
        self._bases = [vectors[:, chosen] for chosen in symmetry.allowed(axes, range(symmetry.shifts))]
        self._mirror = symmetry.s.operator().astype(complex) if symmetry.s else None
        self._turn = problem.omega * symmetry.rotations[0]

        classes = symmetry.pair_classes()
        first, second = np.array(list(classes)).T
        self.pairs = len(classes)
        self._apart = (np.eye(problem.bodies)[first] - np.eye(problem.bodies)[second]) / self._roots
        self._together = self._apart.T * [len(members) for members in classes.values()]
        self._strengths = (problem.exponent * problem.mass_array[first] * problem.mass_array[second])[:, None]

    def from_coefficients(self, coefficients: ComplexArray) -> ComplexArray:
        series = coefficients @ self._frame * self._roots[:, None] / 2
        series[0] = 2 * series[0].real
        return series

    def equivariant(self, series: ComplexArray) -> ComplexArray:
        flat = series.reshape(len(series), -1).copy()
        if self._mirror is not None:
            flat = (flat + flat.conj() @ self._mirror.T) / 2
        for residue, basis in enumerate(self._bases):
            rows = slice(residue, None, len(self._bases))
            flat[rows] = flat[rows] @ basis.conj() @ basis.T
        flat[0] = flat[0].real
        return flat.reshape(series.shape)

    def _velocity(self, series: ComplexArray) -> ComplexArray:
        velocity = 1j * self.frequency * np.arange(len(series))[:, None, None] * series
        return velocity + series @ self._turn.T if self.problem.omega else velocity

    def _separations(self, series: ComplexArray, points: int) -> FloatArray:
        return self._apart @ scipy.fft.irfft(series, points, axis=0, norm="forward")

    def _pulls(self, separations: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each pair's force over its separation, and its softened squared distance."""
        squares = (separations**2).sum(axis=-1, keepdims=True) + self.problem.softening**2
        return self._strengths * squares ** (-self.problem.exponent / 2 - 1), squares

    def _equations(self, series: ComplexArray, pair_forces: FloatArray) -> ComplexArray:
        forces = scipy.fft.rfft(self._together @ pair_forces, axis=0, norm="forward")[: len(series)]
        return self.equivariant(forces - self._velocity(self._velocity(series)))

    def residual(self, series: ComplexArray) -> ComplexArray:
        separations = self._separations(series, _points(series))
        return self._equations(series, -self._pulls(separations)[0] * separations)

    def acceleration(self, series: ComplexArray) -> float:
        """The size of either side of Newton's equations."""
        return root_mean_square(self._velocity(self._velocity(series)))

    def typical_frequency(self, series: ComplexArray) -> float:
        """The nu of the norm: about that of the pairs' own motion."""
        return math.sqrt(self.acceleration(series) / root_mean_square(series)) / 2

    def _images(self, series: ComplexArray, fields: Sequence[Field], nu: float) -> list[ComplexArray]:
        return [self._velocity(series) if field is None else nu * series @ field.T for field in fields]

    def independent(self, series: ComplexArray, fields: Sequence[Field], nu: float) -> list[int]:
        """The places of as many independent ones as there are."""
        if not fields:
            return []
        columns = np.array(self._images(series, fields, nu)).reshape(len(fields), -1).view(float).T
        triangle, order = scipy.linalg.qr(columns, mode="r", pivoting=True)
        sizes = np.abs(np.diag(triangle))
        return sorted(order[sizes > _DEPENDENT * nu * np.linalg.norm(series)].tolist())

    def newton_step(
        self, series: ComplexArray, residual: ComplexArray, fields: Sequence[Field], nu: float
    ) -> ComplexArray:
        """Across the `fields`. In the proof's norm the Hessian is near the identity, so MINRES is quick."""
        points, doubling = _points(series), _doubling(len(series))
        separations = self._separations(series, points)
        pulls, squares = self._pulls(separations)
        radial = (self.problem.exponent + 2) * pulls / squares * separations
        rates = self.frequency * np.arange(len(series))[:, None, None]
        scale = np.sqrt(rates**2 + self.problem.omega**2 + nu**2)

        def flat(loop: ComplexArray) -> FloatArray:
            return (loop * doubling).ravel().view(float)

        def loop(vector: FloatArray) -> ComplexArray:
            return self.equivariant(vector.view(complex).reshape(series.shape) / (doubling * scale))

        chosen = [fields[place] for place in self.independent(series, fields, nu)]
        trivial = np.array([flat(image * scale) for image in self._images(series, chosen, nu)])
        trivial = np.linalg.qr(trivial.reshape(len(chosen), 2 * series.size).T)[0]

        def hessian(vector: FloatArray) -> FloatArray:
            change = loop(np.ascontiguousarray(vector).ravel())
            moved = self._separations(change, points)
            tides = radial * np.einsum("tpa,tpa->tp", separations, moved)[..., None] - pulls * moved
            return flat(self._equations(change, tides) / scale) + trivial @ (trivial.T @ vector.ravel())

        target = -flat(resized(residual, len(series)) / scale)
        size = np.linalg.norm(target) or 1.0
        operator = scipy.sparse.linalg.LinearOperator((len(target),) * 2, hessian, dtype=float)
        return size * loop(scipy.sparse.linalg.minres(operator, target / size, rtol=1e-11, maxiter=600)[0])

    def harmonics_for(self, series: ComplexArray, accuracy: float) -> int:
        """How many leave that share of the acceleration out, if they go on decaying as they do."""
        sizes = np.linalg.norm(self._velocity(self._velocity(series)), axis=(1, 2))
        last = np.flatnonzero(sizes > _TRUSTED_HARMONIC * sizes.max())[-1]
        return math.ceil((last + len(self._bases)) * math.log(accuracy / 10) / math.log(_TRUSTED_HARMONIC))

    def grid_for(self, series: ComplexArray, accuracy: float) -> Grid:
        """The coarsest that bounds the forces' aliasing by that share of the acceleration."""
        separations = self._apart @ series
        both = np.concatenate([separations[:0:-1].conj(), separations])
        harmonics = np.arange(1 - len(series), len(series))
        allowed = accuracy * self.acceleration(series)

        def points_for(strip: float) -> float:
            damped = both * np.exp(-strip * harmonics)[:, None, None]
            z = scipy.fft.ifft(
                scipy.fft.ifftshift(np.pad(damped, [(len(series),) * 2, (0, 0), (0, 0)]), axes=0),
                axis=0,
                norm="forward",
            )
            squares = (z**2).sum(axis=-1).real + self.problem.softening**2
            if not squares.min() > 0:
                return math.inf
            size, speed, bend = (np.abs(harmonics) ** n @ np.linalg.norm(damped, axis=-1) for n in range(3))
            floor = squares.min(axis=0) / 4
            reach = np.linalg.norm(z, axis=-1) + 2 * np.pi / len(both) * speed
            smooth = 2 * np.pi * math.sqrt(((reach * bend + speed**2) / (2 * squares)).max())
            bounds = self._strengths[:, 0] * size * floor ** (-self.problem.exponent / 2 - 1)
            error = 4 * np.abs(self._together).sum(axis=0) @ bounds / -math.expm1(-strip)
            return max(smooth, 2 * math.log(error / allowed) / strip, len(both) + 1)

        # The series itself has decayed by about `accuracy`, so no useful strip is much wider than this.
        strip = min(_WIDEST_STRIP, -1.2 * math.log(accuracy) / len(series))
        best = (math.inf, strip)
        for _ in range(40):
            points = points_for(strip)
            if points >= best[0] != math.inf:
                break
            best, strip = (points, strip), 0.88 * strip
        require(best[0] < math.inf, Condition.ANALYTIC_STRIP)
        return Grid(fast_length(math.ceil(best[0])), best[1])


def _points(series: ComplexArray) -> int:
    return scipy.fft.next_fast_len(max(32, 5 * len(series) // 2), real=True)

"""Loops, potentials and Hessians in 50 digits, from the definitions and by differences alone."""

from functools import cache
from itertools import combinations

import mpmath
import numpy as np

mp = mpmath.mp.clone()
mp.dps = 50
STEP = mp.mpf(10) ** -13
reals = np.frompyfunc(lambda value: mp.mpf(value.real), 1, 1)


def exact(ball):
    """The midpoint of a real ball."""
    mantissa, exponent = ball.mid().man_exp()
    return mp.ldexp(int(mantissa), int(exponent))


def midpoints(values):
    """The midpoints of an array of complex balls."""
    return np.frompyfunc(lambda ball: mp.mpc(exact(ball.real), exact(ball.imag)), 1, 1)(values)


def norm(values):
    """The Euclidean norm of all the values together."""
    return mp.sqrt(sum(abs(value) ** 2 for value in np.ravel(values)))


def angles(count):
    """So many evenly spaced phases of a period."""
    return [2 * mp.pi * point / count for point in range(count)]


def value_at(series, angle, derivative=0):
    """Of the real function with these coefficients for the harmonics 0, 1, ..., at a complex angle too."""
    total = series[0] * (derivative == 0)
    for k in range(1, len(series)):
        ahead, behind = (mp.expj(rate * angle) * (1j * rate) ** derivative for rate in (k, -k))
        total = total + series[k] * ahead + np.conj(series[k]) * behind
    return total


def coefficient(samples, k):
    """The Fourier coefficient of harmonic k, from evenly spaced samples."""
    waves = [mp.expj(-k * angle) for angle in angles(len(samples))]
    return sum(sample * wave for sample, wave in zip(samples, waves, strict=True)) / len(samples)


def pair_potential(strength, exponent, softening):
    """A pair's potential, as a function of its separation."""
    return lambda z: strength * ((z * z).sum() + mp.mpf(softening) ** 2) ** (-mp.mpf(exponent) / 2)


def derivative(function):
    """The function's derivative by central differences. Its last axis is that of the variable."""

    def differenced(z):
        steps = np.eye(len(z), dtype=int) * STEP
        slopes = [np.asarray(function(z + step) - function(z - step)) / (2 * STEP) for step in steps]
        return np.stack([np.asarray(slope) for slope in slopes], axis=-1)

    return differenced


class Truth:
    """The action's parts along a loop of sqrt(m) x, at `count` times."""

    def __init__(self, problem, period, series, count=64):
        self.problem, self.frequency, self.series = problem, 2 * mp.pi / period, series
        self.angles, self.roots = angles(count), np.array([mp.sqrt(mass) for mass in problem.masses])
        self.turn = np.zeros((problem.dim, problem.dim), object)
        self.turn[1, 0], self.turn[0, 1] = mp.mpf(problem.omega), -mp.mpf(problem.omega)
        self.derivatives = cache(self._derivatives)

    def velocity(self, series):
        """The series of the inertial velocity, in the rotating frame's axes."""
        rates = np.array([1j * k * self.frequency for k in range(len(series))])
        return series * rates[:, None, None] + series @ self.turn.T

    def samples(self, series):
        return np.array([reals(value_at(series, angle)) for angle in self.angles])

    def mean_square(self, samples):
        return norm(samples) ** 2 / len(self.angles)

    def norm(self, series, nu):
        """The Sobolev norm: the root mean square of the velocity and of nu times the loop."""
        parts = (self.mean_square(self.samples(each)) for each in (self.velocity(series), series * nu))
        return mp.sqrt(sum(parts))

    def _derivatives(self, order):
        """U, its gradient or its Hessian, at each time."""
        problem, results = self.problem, []
        for x in self.samples(self.series) / self.roots[:, None]:
            total = 0
            for i, j in combinations(range(problem.bodies), 2):
                strength = mp.mpf(problem.masses[i]) * problem.masses[j]
                function = pair_potential(strength, problem.exponent, problem.softening)
                apart = np.eye(problem.bodies, dtype=int)[[i, j]] / self.roots
                weights = np.array(1)
                for _ in range(order):
                    function, weights = derivative(function), np.multiply.outer(weights, apart[0] - apart[1])
                total = total + np.kron(weights, function(x[i] - x[j]))
            results.append(total)
        return np.array(results)

    def action(self):
        """The time average of the Lagrangian."""
        kinetic = self.mean_square(self.samples(self.velocity(self.series))) / 2
        return kinetic + self.derivatives(0).sum() / len(self.angles)

    def residual(self):
        """The force less the acceleration, at each time."""
        acceleration = self.samples(self.velocity(self.velocity(self.series)))
        return self.derivatives(1).reshape(acceleration.shape) - acceleration

    def forms(self, harmonics, vectors, nu):
        """The Hessian and the squared norm on the terms vectors[:, j] exp(i harmonics[j] w t), rounded."""
        tidal = np.fft.fft(self.derivatives(2).astype(float), axis=0) / len(self.angles)
        apart = harmonics[:, None] - harmonics
        blocks = np.einsum("ai,kab,bj->kij", vectors.conj(), tidal, vectors, optimize=True)
        potential = np.take_along_axis(blocks, apart[None] % len(tidal), 0)[0] * (2 * abs(apart) < len(tidal))
        turn = np.kron(np.eye(self.problem.bodies), self.turn.astype(float))
        velocities = 1j * float(self.frequency) * harmonics * vectors + turn @ vectors
        kinetic, overlap = ((each.conj().T @ each) * (apart == 0) for each in (velocities, vectors))
        return kinetic + potential, kinetic + nu**2 * overlap

"""Where a descent begins. Every start is the variables z of a coarse Fourier series."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.symmetry.problem import Problem
from equiloop.variational.action_kernels import evaluate_each
from equiloop.variational.discretisation import Discretisation, Positions
from equiloop.variational.seed_kernels import seed_words

# This share of the noise has a narrow band of frequencies, which gives loops that wind evenly.
# In the choreography of twelve it finds half as many minima again as a broad spectrum does.
NARROW_SHARE = 0.7
PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


class Streams:
    """For each start, the random numbers of `default_rng([seed, start])`, which takes longer to make than a
    small start takes to descend. One generator serves all, so a start's numbers last until the next's.
    """

    def __init__(self, seed: int) -> None:
        self._words = [seed % 2**32, *([seed >> 32] if seed >> 32 else [])]
        self._generator = np.random.Generator(np.random.PCG64(0))
        self._state = self._generator.bit_generator.state

    def of(self, start: int) -> np.random.Generator:
        a, b, c, d = seed_words(np.array([*self._words, start]))
        # PCG's own seeding (O'Neill, 2014): two steps of the recurrence, with the seed added between them.
        increment = ((c << 64 | d) << 1 | 1) % 2**128
        state = ((increment + (a << 64 | b)) * PCG_MULTIPLIER + increment) % 2**128
        self._generator.bit_generator.state = {**self._state, "state": {"state": state, "inc": increment}}
        return self._generator


class Draw(NamedTuple):
    """The random numbers of one loop of noise: three for its envelope, and one for each coefficient."""

    envelope: FloatArray
    normals: FloatArray

    @staticmethod
    def of(basis: Discretisation, rng: np.random.Generator) -> "Draw":
        return Draw(rng.random(3), rng.standard_normal(basis.size))


def _norms(z: FloatArray) -> FloatArray:
    return np.sqrt(np.vecdot(z, z))[..., None]


def noises(basis: Discretisation, draws: Sequence[Draw]) -> FloatArray:
    """A row of Gaussian coefficients of unit norm for each draw, under an envelope whose shape is random too.

    Slow modes are damped: left alone they make one large circle, or carry the bodies apart.
    """
    numbers, z = map(np.array, zip(*draws, strict=True))
    # The envelope is most of the cost, and many coefficients share a frequency.
    rates, places = basis.distinct_frequencies
    narrow, envelopes = numbers[:, 0] < NARROW_SHARE, np.empty((len(z), len(rates)))
    _, centre, shape = numbers[narrow].T[..., None]
    offsets = (rates - (0.65 + 0.4 * centre)) / (0.25 + 0.15 * shape)
    envelopes[narrow] = 1 / (1 + (offsets * offsets) ** 3) + 1e-3 / (1 + rates * rates)
    _, centre, shape = numbers[~narrow].T[..., None]
    rates = rates / (0.7 * _powers(3.5, centre))
    envelopes[~narrow] = (rates + 0.02) ** 2 / (1 + rates * rates) ** (1.75 + 1.5 * shape)
    z = z * envelopes[:, places] * basis.live
    return z / _norms(z)


def _powers(base: FloatArray | float, exponent: FloatArray | float) -> FloatArray:
    """Rounded as Python's are. NumPy's differ on some processors, and a last bit can change a start's end."""
    return np.frompyfunc(pow, 2, 1)(base, exponent).astype(float)


def noise(basis: Discretisation, rng: np.random.Generator) -> FloatArray:
    return noises(basis, [Draw.of(basis, rng)])[0]


def balanced(basis: Discretisation, z: FloatArray) -> FloatArray:
    """The multiple of z, or of each of its rows, with the least action, for a homogeneous potential."""
    exponent, loops = basis.problem.exponent, np.atleast_2d(z)
    # Start near the right size, so that softening and extreme masses do not mislead the estimate.
    loops = loops * (basis.natural_size / _norms(loops))
    kinetic = np.vecdot(loops, basis.kinetic * loops) / 2
    potential = evaluate_each(basis.model, loops) - kinetic
    sound = (kinetic > 0) & (potential > 0) & (potential < np.inf)
    loops[sound] *= _powers(exponent * potential[sound] / (2 * kinetic[sound]), 1 / (exponent + 2))[:, None]
    return loops.reshape(z.shape)


def kicked(basis: Discretisation, z: FloatArray, rng: np.random.Generator, size: float) -> FloatArray:
    """z plus noise of `size` times its norm."""
    return z + size * np.sqrt(z @ z) * noise(basis, rng)


def circular(basis: Discretisation) -> FloatArray:
    """The equivariant part of the slowest turning regular polygon that the group best allows."""
    problem = basis.problem
    best: FloatArray = np.zeros(basis.size)
    best_share = 0.0
    weights = basis.norms * basis.scales**2 / (np.pi * problem.mass_array.sum())
    for harmonic in range(1, 2 * problem.group.domains + 1):
        for sense in (1, -1):
            for phase in (0.0, np.pi / 2, np.pi / problem.bodies):
                z = basis.fit(_polygon(problem, sense * harmonic * 2 * np.pi / problem.period, phase))
                share = z @ (weights * z)
                if share > best_share + 0.01 and np.isfinite(basis.action(z)[0]):
                    best, best_share = z, share
    return best


def _polygon(problem: Problem, rate: float, phase: float) -> Positions:
    def positions(times: FloatArray) -> FloatArray:
        angles = rate * times[:, None] + 2 * np.pi * np.arange(problem.bodies) / problem.bodies + phase
        return np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1)[..., : problem.dim]

    return positions


class Samples:
    """A loop through some positions, (times, bodies, dim), evenly spaced over its period."""

    period = 1.0

    def __init__(self, positions: ArrayLike) -> None:
        values = np.asarray(positions, dtype=float)
        if values.ndim != 3 or len(values) < 3 or not np.isfinite(values).all():
            raise EquiloopError(
                "start_from is neither an Orbit nor finite positions of the shape (times, bodies, dim). "
                "Give at least three times, evenly spaced over the period."
            )
        self.digest = hashlib.sha256(values.tobytes()).hexdigest()[:16]
        closed = np.concatenate([values, values[:1]])
        self.positions = scipy.interpolate.CubicSpline(
            np.linspace(0, 1, len(closed)), closed, bc_type="periodic"
        )

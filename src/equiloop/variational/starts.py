"""Where a descent begins. Every start is the variables z of a coarse Fourier series."""

import math

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.symmetry.problem import Problem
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


def noise(basis: Discretisation, rng: np.random.Generator) -> FloatArray:
    """Gaussian coefficients of unit norm, under an envelope whose shape is random too.

    Slow modes are damped: left alone they make one large circle, or carry the bodies apart.
    """
    kind, centre, shape = rng.random(3).tolist()
    rates = np.abs(basis.frequencies)
    if kind < NARROW_SHARE:
        offsets = (rates - (0.65 + 0.4 * centre)) / (0.25 + 0.15 * shape)
        envelope = 1 / (1 + (offsets * offsets) ** 3) + 1e-3 / (1 + rates * rates)
    else:
        rates = rates / (0.7 * 3.5**centre)
        envelope = (rates + 0.02) ** 2 / (1 + rates * rates) ** (1.75 + 1.5 * shape)
    z = rng.standard_normal(basis.size) * envelope * basis.live
    return z / math.sqrt(z.dot(z))


def balanced(basis: Discretisation, z: FloatArray) -> FloatArray:
    """The multiple of z with the least action, for a homogeneous potential."""
    problem = basis.problem
    # Start near the right size, so that softening and extreme masses do not mislead the estimate.
    z = z * (basis.natural_size / math.sqrt(z.dot(z)))
    kinetic = z.dot(basis.kinetic * z) / 2
    potential = basis.action(z)[0] - kinetic
    if not (kinetic > 0 and 0 < potential < np.inf):
        return z
    return z * (problem.exponent * potential / (2 * kinetic)) ** (1 / (problem.exponent + 2))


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

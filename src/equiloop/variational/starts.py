"""The loops from which a descent can begin: noise, a perturbed loop, a turning polygon, or a user's samples.

A loop is given by its variables z, its scaled coefficients in some discretisation, which is called the
`basis` here. Every such loop is *equivariant*: it has the problem's symmetry. An *envelope* gives the size of
the noise at each frequency.
"""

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

# This share of the random loops has a narrow band of frequencies, which gives loops that wind evenly. Among
# the choreographies of twelve bodies it finds half as many minima again as a broad spectrum does.
NARROW_BAND_SHARE = 0.7
# A polygon replaces a slower one only if the share of its squared norm that has the symmetry is larger by
# this much. So rounding never decides between two that tie.
POLYGON_ADVANTAGE = 0.01


class Draw(NamedTuple):
    """The random numbers of one loop of noise."""

    # Three uniform numbers. They choose the kind of envelope, its place among the frequencies, and its shape.
    envelope: FloatArray
    # One normal number for each variable.
    normals: FloatArray

    @staticmethod
    def of(basis: Discretisation, rng: np.random.Generator) -> "Draw":
        """Draw the numbers of one loop in this basis."""
        return Draw(rng.random(3), rng.standard_normal(basis.size))


def noises(basis: Discretisation, draws: Sequence[Draw]) -> FloatArray:
    """Return a loop of unit norm for each draw, (draws, basis.size): Gaussian noise under a random envelope.

    Both kinds of envelope damp the slow modes. Left alone, those make one large circle or carry the bodies
    apart.
    """
    kinds, places, shapes = np.array([draw.envelope for draw in draws]).T
    narrow = kinds < NARROW_BAND_SHARE
    broad = ~narrow
    # The envelope is most of the cost, and many variables share a frequency.
    frequencies, frequency_of_variable = basis.distinct_frequencies
    envelopes = np.empty((len(draws), len(frequencies)))
    envelopes[narrow] = _narrow_envelopes(frequencies, places[narrow, None], shapes[narrow, None])
    envelopes[broad] = _broad_envelopes(frequencies, places[broad, None], shapes[broad, None])

    loops = np.array([draw.normals for draw in draws]) * envelopes[:, frequency_of_variable]
    # The entries that are not `live` are padding, and must stay zero.
    loops = np.where(basis.live, loops, 0.0)
    return loops / _norms(loops)


def _narrow_envelopes(frequencies: FloatArray, places: FloatArray, shapes: FloatArray) -> FloatArray:
    """Return flat-topped peaks near the frequency 1, above a faint background. The ranges are empirical.

    `places` and `shapes` are (loops, 1), uniform between 0 and 1. The result is (loops, frequencies).
    """
    centres = 0.65 + 0.4 * places
    half_widths = 0.25 + 0.15 * shapes
    offsets = (frequencies - centres) / half_widths
    background = 1e-3 / (1 + frequencies * frequencies)
    return 1 / (1 + (offsets * offsets) ** 3) + background


def _broad_envelopes(frequencies: FloatArray, places: FloatArray, shapes: FloatArray) -> FloatArray:
    """Return envelopes that rise up to a corner frequency and then fall as a power. The ranges are empirical.

    `places` and `shapes` are (loops, 1), uniform between 0 and 1. The result is (loops, frequencies).
    """
    corners = 0.7 * _portable_power(3.5, places)
    decays = 1.75 + 1.5 * shapes
    relative = frequencies / corners
    return (relative + 0.02) ** 2 / (1 + relative * relative) ** decays


def _norms(loops: FloatArray) -> FloatArray:
    """Return the norm of each row, as a column."""
    return np.sqrt(np.vecdot(loops, loops))[..., None]


def _portable_power(base: FloatArray | float, exponent: FloatArray | float) -> FloatArray:
    """Return base ** exponent as Python rounds it.

    NumPy's rounding differs between processors, and a last bit can change where a start ends.
    """
    return np.frompyfunc(pow, 2, 1)(base, exponent).astype(float)


def noise(basis: Discretisation, rng: np.random.Generator) -> FloatArray:
    """Return one random loop of unit norm."""
    return noises(basis, [Draw.of(basis, rng)])[0]


def at_best_size(basis: Discretisation, z: FloatArray) -> FloatArray:
    """Return the multiple of the loop z, or of each of its rows, that has the least action.

    Scaling a loop by s turns its action K + U into s^2 K + s^(-exponent) U, if there is no softening.
    """
    exponent = basis.problem.exponent
    loops = np.atleast_2d(z)
    # Start near the right size, so that softening and extreme masses do not mislead the estimate.
    loops = loops * (basis.natural_size / _norms(loops))
    kinetic = np.vecdot(loops, basis.kinetic * loops) / 2
    potential = evaluate_each(basis.model, loops) - kinetic
    scalable = (kinetic > 0) & (potential > 0) & (potential < np.inf)
    virial_ratios = exponent * potential[scalable] / (2 * kinetic[scalable])
    loops[scalable] *= _portable_power(virial_ratios, 1 / (exponent + 2))[:, None]
    return loops.reshape(z.shape)


def perturbed(basis: Discretisation, z: FloatArray, rng: np.random.Generator, size: float) -> FloatArray:
    """Return the loop z plus noise of `size` times its norm."""
    return z + size * np.sqrt(z @ z) * noise(basis, rng)


def circular(basis: Discretisation) -> FloatArray:
    """Return the equivariant part of a turning regular polygon, with one body on each corner.

    Several rates and phases are tried. The slowest polygon of which the symmetry keeps the most is chosen.
    """
    problem = basis.problem
    # With these weights, the squared norm of a whole polygon of unit radius is 1.
    weights = basis.norms * basis.scales**2 / (np.pi * problem.mass_array.sum())
    best: FloatArray = np.zeros(basis.size)
    best_share = 0.0
    for harmonic in range(1, 2 * problem.group.domains + 1):
        for sense in (1, -1):
            rate = sense * harmonic * 2 * np.pi / problem.period
            for phase in (0.0, np.pi / 2, np.pi / problem.bodies):
                z = basis.fit(_turning_polygon(problem, rate, phase))
                share = z @ (weights * z)
                if share > best_share + POLYGON_ADVANTAGE and _avoids_collision(basis, z):
                    best = z
                    best_share = share
    return best


def _avoids_collision(basis: Discretisation, z: FloatArray) -> bool:
    """Say whether the loop z has a finite action."""
    action, _ = basis.action(z)
    return bool(np.isfinite(action))


def _turning_polygon(problem: Problem, rate: float, phase: float) -> Positions:
    """Return the path of a regular polygon of unit radius that turns about the z axis at this `rate`."""

    def positions(times: FloatArray) -> FloatArray:
        angles = rate * times[:, None] + 2 * np.pi * np.arange(problem.bodies) / problem.bodies + phase
        in_space = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=-1)
        return in_space[..., : problem.dim]

    return positions


class Samples:
    """A loop through a user's positions, (times, bodies, dim), which are evenly spaced over its period.

    Like an `Orbit`, it has a `period` and a function `positions` of time. `digest` identifies it in a store.
    """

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
        times = np.linspace(0, self.period, len(closed))
        self.positions = scipy.interpolate.CubicSpline(times, closed, bc_type="periodic")

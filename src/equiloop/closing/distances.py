"""How far the orbit that is found may lie from the user's input, and how much of that rounding explains.

Every distance here is relative to the orbit's size. The "rounding bound" of an input is the greatest
distance by which rounding its numbers to the digits given can have moved it.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.orbit.digits import Digits
from equiloop.shooting.coordinates import ScaledCoordinates

# A distance below this needs no explanation: closing itself may leave a tenth of it, and published states
# often have more digits than are right.
NEGLIGIBLE_DISTANCE = 1e-8
# An input counts as coarse, and gets further guesses, if no orbit has been found this near. That does not
# depend on the user's tolerance, so a refusal can promise the orbit that a greater tolerance gives.
COARSE_DISTANCE = 1e-2
# A Fourier series with two or three terms is about a tenth from its orbit. An orbit that is twice as far from
# an input says little about it.
COARSEST_INPUT = 0.2
# Rounding explains a distance up to this many times its bound, since the bound is only of first order.
ROUNDING_MARGIN = 1.5
# A change gets a warning if it is this many times what rounding explains.
WARNING_FACTOR = 10.0
# Freeing the period or the frame always fits a little better. So a fit with more freedom is preferred only
# if it is nearer by this factor,
MUCH_NEARER_FACTOR = 10.0
# or by this one, where something else speaks for it too.
NEARER_FACTOR = 3.0


def explained_distance(rounding_bound: float) -> float:
    """Return the greatest distance from the input that needs no other explanation than its rounding."""
    return max(ROUNDING_MARGIN * rounding_bound, NEGLIGIBLE_DISTANCE)


def state_rounding_bound(digits: Digits, coordinates: ScaledCoordinates) -> float:
    """Return the rounding bound of a state, in the norm of the scaled `coordinates`.

    `digits` holds the largest rounding errors of the input. Its `physics` is the relative error of the masses
    and G, which is added as it is.
    """
    # The norm is a weighted sum of squares over the bodies and the axes, and every term may have the error.
    total_weight = coordinates.flow.jacobi.weights.sum() * coordinates.problem.dim
    error_per_component = np.hypot(digits.position / coordinates.length, digits.velocity / coordinates.speed)
    return float(np.sqrt(total_weight) * error_per_component) + digits.physics


def samples_rounding_bound(digits: Digits, positions: FloatArray) -> float:
    """Return the rounding bound of one of the sampled `positions`, (samples, bodies, dim)."""
    return float(digits.position * np.sqrt(positions[0].size) / size_of_samples(positions))


def distance_from_samples(positions: FloatArray, samples: FloatArray) -> float:
    """Return the largest distance of some `positions` from the `samples`. Both are (samples, bodies, dim)."""
    return float(np.linalg.norm(positions - samples, axis=(1, 2)).max() / size_of_samples(samples))


def size_of_samples(positions: FloatArray) -> float:
    """Return the root mean square of the norms of some configurations, (samples, bodies, dim)."""
    return float(np.sqrt((positions**2).sum() / len(positions)))

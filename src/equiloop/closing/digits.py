"""How far the digits of a user's numbers let them be from the true ones."""

from __future__ import annotations

import numpy as np

from equiloop.orbit.digits import EXACT as EXACT
from equiloop.orbit.digits import Digits as Digits
from equiloop.shooting.coordinates import ScaledCoordinates

# Distances are relative to the orbit's size. One below this needs no explanation: closing itself may leave
# a tenth of it, and published states often have more digits than are right.
NEGLIGIBLE = 1e-8
# Rounding explains a distance up to this many times its bound, which neglects the orbit's curvature.
EXPLAINED = 1.5
# A distance this many times what rounding explains gets a warning.
FAR_MORE = 10.0
# An orbit further than this from the input is some other orbit.
FARTHEST = 1e-2


def rounding_bound(digits: Digits, coordinates: ScaledCoordinates) -> float:
    weight = coordinates.flow.jacobi.weights.sum() * coordinates.problem.dim
    each = np.hypot(digits.position / coordinates.length, digits.velocity / coordinates.speed)
    return float(np.sqrt(weight) * each) + digits.physics


def explicable(bound: float) -> float:
    """The distance that needs no other explanation than rounding by up to `bound`."""
    return max(EXPLAINED * bound, NEGLIGIBLE)


def distance_warnings(moved: float, bound: float) -> list[str]:
    if moved <= FAR_MORE * explicable(bound):
        return []
    return [
        f"the nearest orbit found lies {moved:.1e} of its size from the input, whose digits explain only "
        f"{bound:.0e}. Unless the input is that coarse, this may be another orbit."
    ]


def too_far(moved: float) -> str:
    return (
        f"the input is not near a periodic orbit: the nearest one found is {moved:.1e} of its size away, "
        f"past the limit of {FARTHEST:g}. Give values that are nearer to the orbit."
    )

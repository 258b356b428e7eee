"""How far the digits of a user's numbers let them be from the true ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True)
class Digits:
    """The most that rounding has changed a coordinate, a component of a velocity and the period."""

    position: float = 0.0
    velocity: float = 0.0
    period: float = 0.0
    physics: float = 0.0  # the same for the masses and G, relative to their size

    def bound(self, coordinates: ScaledCoordinates) -> float:
        """The most that it has moved a state, in those coordinates."""
        weight = coordinates.flow.jacobi.weights.sum() * coordinates.problem.dim
        each = np.hypot(self.position / coordinates.length, self.velocity / coordinates.speed)
        return float(np.sqrt(weight) * each) + self.physics


EXACT = Digits()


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

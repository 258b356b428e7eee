"""How far the rounding of a user's numbers may have moved them from the true ones.

The readers in `formats` work this out from the digits that a file gives. The package `closing` uses it to
judge whether rounding explains the distance between the input and the orbit that it finds.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Digits:
    """The largest rounding error in each kind of number. The defaults describe exact input."""

    position: float = 0.0  # of one coordinate
    velocity: float = 0.0  # of one component of a velocity
    period: float = 0.0
    physics: float = 0.0  # of the masses and G together, relative to their size


EXACT = Digits()

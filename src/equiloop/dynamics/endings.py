"""The ways in which an arc of a search can end. The kernels use these too, so this file imports nothing.

An *arc* is a piece of a solution. A search follows many of them in *rough precision*, to 4 to 8 digits.
"""

from enum import IntEnum


class ArcEnding(IntEnum):
    """Why an arc in rough precision was followed no further."""

    ARRIVED = 0  # it lasted for its whole duration
    COLLIDED = 1  # the potential passed its limit
    ESCAPED = 2  # the bodies moved too far apart
    EXHAUSTED = 3  # it reached the limit on its steps, or on the growth of its variations

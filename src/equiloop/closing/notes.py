"""What closing had to change or assume in order to find an orbit. `messages.py` words these notes.

Closing corrects a user's approximate state, samples or path to a periodic orbit. Distances are relative to
the orbit's size.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class FrameReinterpreted:
    """The input's numbers were taken in another frame than the one that it names."""

    # Whether the velocities were read as inertial ones, although the input gives a rotating frame.
    inertial_velocities: bool = False
    # The input's direction that became the z axis, if the orbit rotates about another axis than z.
    rotation_axis: tuple[float, ...] | None = None


@dataclass(frozen=True)
class OmegaCorrected:
    """The orbit is periodic in a frame with another angular velocity than the one given."""

    given: float
    found: float
    period: float


@dataclass(frozen=True)
class PeriodCorrected:
    """The orbit has another period than the one given."""

    given: float
    found: float


@dataclass(frozen=True)
class FurtherThanRounding:
    """The orbit is much further from the input than the input's digits explain."""

    distance: float
    rounding_bound: float  # the most that rounding to the digits given can have moved the input


@dataclass(frozen=True)
class PastDefaultTolerance:
    """The input has so few digits that they explain a distance which the default tolerance would refuse."""

    distance: float


@dataclass(frozen=True)
class ScaleCorrected:
    """The orbit is larger than the samples by a `factor`."""

    factor: float


@dataclass(frozen=True)
class FarFromPath:
    """The orbit is so far from a path of SymOrb.jl that it may be another one."""

    distance: float


Note: TypeAlias = (
    FrameReinterpreted
    | OmegaCorrected
    | PeriodCorrected
    | FurtherThanRounding
    | PastDefaultTolerance
    | ScaleCorrected
    | FarFromPath
)

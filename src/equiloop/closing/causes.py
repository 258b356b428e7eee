"""The reasons for which closing refuses an input. `messages.py` words them, with a remedy for each.

Closing corrects a user's approximate state or samples to a periodic orbit. Distances are relative to the
orbit's size. A pair's time scale is the time in which it would turn by a radian on a circular orbit at its
present distance.

A cause that a wrong G would explain holds the G that was used, and the usual `units` in which the input would
make sense, if there are any.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from equiloop.closing.units import UnitSystem


@dataclass(frozen=True)
class AtRest:
    """The bodies stay so deep inside the softening that no motion can be measured."""

    extent: float  # their greatest distance from the centre, over the softening


@dataclass(frozen=True)
class TooFar:
    """An orbit was found, but it is too far from the input to be the one that was meant."""

    distance: float
    tolerance: float  # the greatest distance allowed


@dataclass(frozen=True)
class Unbound:
    """A state has so much kinetic energy that its bodies escape."""

    kinetic_over_potential: float
    G: float
    units: UnitSystem | None


@dataclass(frozen=True)
class PeriodTooLong:
    """A state's period is too long to integrate."""

    timescales: float  # the period, in time scales of the whole system
    limit: float  # the longest period allowed, in the same unit
    G: float
    units: UnitSystem | None


@dataclass(frozen=True)
class PeriodTooShort:
    """A state's period is so short that the bodies hardly move in it."""

    timescales: float  # the period, in time scales of the fastest pair
    G: float
    units: UnitSystem | None


@dataclass(frozen=True)
class Collision:
    """Two bodies collide less than a period before or after a state."""

    first: int  # counted from 0
    second: int
    time: float  # negative if the collision comes before the state
    # Whether a light body moves among heavy ones at rest, as in a restricted problem that lacks its omega.
    primaries_at_rest: bool


@dataclass(frozen=True)
class LastingEncounter:
    """The integrator gives up on a state's motion, but not at any one collision."""


@dataclass(frozen=True)
class TooFewDigits:
    """A state's motion is so unstable that many orbits fit its digits."""

    error_growth: float  # the factor by which an error grows in half a period
    rounding_bound: float  # the most that rounding to the digits given can have moved the state


@dataclass(frozen=True)
class TooUnstable:
    """A state's motion is so unstable that it may leave an orbit by rounding alone, and shows no symmetry."""

    error_growth: float  # the factor by which an error grows in half a period


@dataclass(frozen=True)
class WrongPeriod:
    """A state is periodic, but with a period too far from the given one to be put in its place."""

    given: float
    found: float


@dataclass(frozen=True)
class NoReturn:
    """A state's motion does not come back to it."""

    miss: float  # its distance from the state after one period, once it is rotated to fit best
    periods_searched: float  # for how many of the given periods a return was sought


@dataclass(frozen=True)
class CorrectorFailed:
    """A state's motion nearly comes back to it, and yet the corrector finds no orbit."""

    miss: float  # as for `NoReturn`


@dataclass(frozen=True)
class TooFewSamples:
    """One period holds too few samples to show an orbit."""

    count: int
    fewest: int


@dataclass(frozen=True)
class WrongTimeScale:
    """The samples are far too close together in time, or far too far apart, for their forces."""

    step: float  # the median, in time scales of the fastest pair
    G: float


@dataclass(frozen=True)
class WrongMasses:
    """The accelerations of the samples fit other `masses` far better than the given ones."""

    masses: tuple[float, ...]


@dataclass(frozen=True)
class WrongScale:
    """The samples fit the forces only once their positions are multiplied by a `factor`."""

    factor: float
    fitting_G: float  # the G with which they would fit as they are
    digits: int  # how many digits of those two numbers are right
    units: UnitSystem | None


@dataclass(frozen=True)
class WrongForces:
    """At no scale do the samples follow the problem's forces."""

    misfit: float  # the share of their accelerations that is unexplained


@dataclass(frozen=True)
class IncompletePeriod:
    """The motion through the last samples does not lead back to the first."""

    miss: float  # the distance that remains after the rotation that fits best


@dataclass(frozen=True)
class SparseSamples:
    """No orbit was found, and the samples are too sparse to compare with the forces."""


@dataclass(frozen=True)
class InexactSamples:
    """No orbit was found, although the samples roughly follow the forces."""

    misfit: float  # the share of their accelerations that is unexplained


StateCause: TypeAlias = (
    Unbound
    | PeriodTooLong
    | PeriodTooShort
    | Collision
    | LastingEncounter
    | TooFewDigits
    | TooUnstable
    | WrongPeriod
    | NoReturn
    | CorrectorFailed
)
SamplesCause: TypeAlias = (
    TooFewSamples
    | WrongTimeScale
    | WrongMasses
    | WrongScale
    | WrongForces
    | IncompletePeriod
    | SparseSamples
    | InexactSamples
)


@dataclass(frozen=True)
class WithFarOrbit:
    """An orbit was found beyond the tolerance, but another `cause` is the likelier fault of the input."""

    cause: StateCause | SamplesCause
    too_far: TooFar


Cause: TypeAlias = AtRest | TooFar | WithFarOrbit | StateCause | SamplesCause


def with_far_orbit(cause: StateCause | SamplesCause, too_far: TooFar | None) -> Cause:
    """Return a cause together with the orbit that was found beyond the tolerance, if there is one."""
    return WithFarOrbit(cause, too_far) if too_far else cause

"""Guessing the units of an input that does not fit G = 1, so that a refusal can name its G."""

from __future__ import annotations

from typing import NamedTuple

from equiloop.symmetry.problem import Problem


class UnitSystem(NamedTuple):
    name: str
    G: float


USUAL_UNITS = (
    UnitSystem("metres, seconds and kilograms", 6.6743e-11),
    UnitSystem("kilometres, seconds and kilograms", 6.6743e-20),
    UnitSystem("centimetres, seconds and grams", 6.6743e-8),
    UnitSystem("AU, years and solar masses", 39.476926),
    UnitSystem("AU, days and solar masses", 2.9591221e-4),
)


def likely_units(problem: Problem, lowest: float, highest: float) -> UnitSystem | None:
    """Return the first of the usual systems whose G lies between `lowest` and `highest`, if any.

    There is no guess for a problem that has a G of its own, or another force than Newton's.
    """
    if problem.G != 1 or problem.exponent != 1:
        return None
    return next((units for units in USUAL_UNITS if lowest < units.G < highest), None)

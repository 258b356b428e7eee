"""Correcting a guess to an orbit, even if its bodies pass too closely for double precision.

A *shot* is a set of states along an orbit, its nodes, with the arc from each to the next integrated. Its
*mismatches* are the gaps at the arcs' ends, and its *defect* is the largest, relative to the orbit's size.
`shooting/precise_gaps.py` says why they may have to be measured in more digits.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiloop.dynamics.precision import MultiplePrecision
from equiloop.errors import CollisionError
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.corrector import Options, Status, correct
from equiloop.shooting.precise_gaps import LARGEST_NOISY_DEFECT, shot_in_more_bits
from equiloop.shooting.unknowns import Rotation

# The integrator's steps are shortened by this factor to show how much of the mismatches is its own error.
OTHER_STEP_SAFETY = 0.9
# A defect is put down to rounding if that changes a mismatch by this share of it.
NOISY_SHARE = 0.1
# An arc may start near an encounter, where an error grows by up to 14 digits. These bits leave 13 more.
BITS = 90
# Each step gains two or three digits, so these suffice from the largest noisy defect.
_PRECISE_OPTIONS = Options(iterations=8)


def closed(guess: Shot) -> Shot | None:
    """Return the shot with no gaps that Newton's method reaches from a guess, or None if it fails."""
    correction = correct(guess)
    if correction.status is Status.CONVERGED:
        return correction.shot
    try:
        if not _needs_more_digits(correction.shot):
            return None
        correction = correct(_PreciselyMeasured.of(correction.shot), _PRECISE_OPTIONS)
    except CollisionError:
        return None
    return correction.shot if correction.status is Status.CONVERGED else None


def _needs_more_digits(shot: Shot) -> bool:
    """Return whether a shot's defect is only the integrator's error, and more digits can be had."""
    has_more_digits = shot.flow.supports(MultiplePrecision) and Rotation() not in shot.equations.free
    if not has_more_digits or shot.defect > LARGEST_NOISY_DEFECT:
        return False
    again = shot.equations.shoot(shot.mesh, shot.coordinates, OTHER_STEP_SAFETY)
    return bool(np.abs(again.mismatches - shot.mismatches).max() > NOISY_SHARE * shot.defect)


@dataclass(frozen=True, eq=False)
class _PreciselyMeasured(Shot):
    """A shot whose mismatches come from arcs in multiple precision."""

    @staticmethod
    def of(shot: Shot) -> _PreciselyMeasured:
        return _PreciselyMeasured(**vars(shot_in_more_bits(shot.mesh, shot, BITS)))

    def moved(self, step: Step, step_safety: float = 1.0) -> _PreciselyMeasured:
        """Return the shot from the changed nodes, with its mismatches measured in the same way."""
        return self.of(super().moved(step, step_safety))

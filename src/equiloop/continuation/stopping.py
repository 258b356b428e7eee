"""The limits at which a branch stops short of its target: a collision, an escape, lost accuracy or length.

Each is judged by comparing the latest *member*, an orbit reported on the branch, with the first. An orbit's
*residual* is the largest gap between its arcs of multiple shooting, relative to its size.
"""

from __future__ import annotations

import math

from equiloop.continuation import endings
from equiloop.continuation.correcting import DEFECT_TOLERANCE
from equiloop.continuation.endings import Ending
from equiloop.continuation.member import Member
from equiloop.continuation.parameter import closest_approach
from equiloop.continuation.request import Settings

# A branch has reached a collision when two bodies pass within this share of the orbit's size.
COLLISION_SEPARATION = 1e-4
# They must also be this many times closer than at the start, which may have had a close encounter already.
COLLISION_APPROACH = 30.0
# If no step closes, a separation below this share of the size is taken to be the cause.
NEAR_COLLISION_SEPARATION = 1e-2
# The orbit has escaped or collapsed when its size has changed by this factor more than scaling explains.
ESCAPE_FACTOR = 100.0
# Above this residual most further steps would be rejected, so the branch gives up.
LARGEST_USEFUL_RESIDUAL = 0.3 * DEFECT_TOLERANCE
# The residual must also have grown by this factor since the start, which may have closed poorly already.
RESIDUAL_GROWTH = 30.0


def limit_reached(latest: Member, first: Member, steps: int, settings: Settings) -> Ending | None:
    """Return the limit that a branch has reached at its `latest` member, or None if it can go on."""
    parameter = settings.parameter

    separation = _relative_separation(latest)
    if separation < min(COLLISION_SEPARATION, _relative_separation(first) / COLLISION_APPROACH):
        return endings.Collision(separation)

    growth = _size_over_keplers(latest) / _size_over_keplers(first)
    if growth >= ESCAPE_FACTOR:
        return endings.Grown(ESCAPE_FACTOR)
    if growth <= 1 / ESCAPE_FACTOR:
        return endings.Shrunk(ESCAPE_FACTOR)

    if latest.orbit.residual > max(LARGEST_USEFUL_RESIDUAL, RESIDUAL_GROWTH * first.orbit.residual):
        return why_no_step_closes(latest, first)

    if latest.value in (parameter.lowest, parameter.highest):
        return endings.ParameterLimit(parameter.name)

    if steps >= settings.max_steps:
        return endings.StepLimit(steps)
    return None


def why_no_step_closes(latest: Member, first: Member) -> Ending:
    """Return the likely cause when the corrector cannot get past the `latest` member."""
    separation = _relative_separation(latest)
    if separation < min(NEAR_COLLISION_SEPARATION, _relative_separation(first)):
        return endings.Collision(separation)
    if latest is first:
        return endings.NoFirstStepCloses(first.point.parameter.name)
    return endings.NoStepCloses()


def _relative_separation(member: Member) -> float:
    return closest_approach(member.orbit) / member.size


def _size_over_keplers(member: Member) -> float:
    """Return the orbit's size over that which Kepler's third law gives for its total mass and its period."""
    problem = member.orbit.problem
    strength = problem.exponent * problem.G * sum(problem.masses)
    keplers_size = (strength * (member.orbit.period / (2 * math.pi)) ** 2) ** (1 / (problem.exponent + 2))
    return float(member.size / keplers_size)

"""Tests that show, without the corrector, that an input cannot be closed.

To close an input is to correct it to a periodic orbit. The corrector does that by multiple shooting: it
integrates arcs between states along the orbit, and removes the mismatches at their ends. A "shot" is such a
set of integrated arcs.

A state is (2, bodies, dim), as in `dynamics.frames`. A pair's time scale is the time in which it would turn
by a radian on a circular orbit at its present distance. That of the whole system is the like for the total
mass at the greatest distance between two bodies.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing import causes
from equiloop.closing.units import likely_units
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import REVERSAL
from equiloop.errors import CollisionError
from equiloop.shooting.boundary_value import Shot
from equiloop.symmetry.problem import Problem

# In time scales of the whole system. A longer period would need more steps than an arc may take.
LONGEST_PERIOD = 1e5
# In time scales of the fastest pair. In less time than this, any state nearly returns to itself.
SHORTEST_PERIOD_IN_TIMESCALES = 0.02
# In softening lengths. Mismatches are measured against the speed of escape, so a smaller oscillation at the
# bottom of a softened potential would always seem to close.
SMALLEST_EXTENT = 1e-4
# With the right G, the kinetic energy is below the potential, and usually above this share of it.
LEAST_USUAL_KINETIC_SHARE = 0.02
# In periods. Closing follows a state for half a period each way, and some arcs go a little further.
COLLISION_REACH = 0.75
# Halving the step this often gives the time of a collision to 1e-7 of the period.
COLLISION_BISECTIONS = 24
# A body with less than this share of the heaviest mass marks a restricted problem. The others are primaries.
LIGHT_BODY_SHARE = 1e-6


def lack_of_motion(problem: Problem, extent: float) -> causes.AtRest | None:
    """Return a cause if bodies that get as far as `extent` from the centre are as good as at rest."""
    if extent < SMALLEST_EXTENT * problem.softening:
        return causes.AtRest(extent / problem.softening)
    return None


def obstacle_to_closing(problem: Problem, state: FloatArray, period: float) -> causes.Cause | None:
    """Return why a state's energy or time scale rules out an orbit of this period, or else None."""
    positions, velocities = state
    extent = max(np.abs(positions).max(), np.abs(velocities).max() * period)
    at_rest = lack_of_motion(problem, extent)
    if at_rest:
        return at_rest

    potential_energy = float(potential.potential(problem, positions))
    kinetic_share = (potential.energy(problem, state) + potential_energy) / potential_energy
    # Each of the causes below most often comes from units in which G is not 1.
    # The kinetic share goes as 1 / G, so these are the bounds on a G that would make it a usual one.
    units = likely_units(problem, kinetic_share, kinetic_share / LEAST_USUAL_KINETIC_SHARE)

    # By the virial theorem, a periodic orbit has a negative energy if the exponent is below 2.
    if problem.exponent < 2 and kinetic_share >= 1:
        return causes.Unbound(kinetic_share, problem.G, units)

    diameter = potential.pair_distances(positions).max() + problem.softening
    slow_timescales = period * np.sqrt(problem.mass_array.sum() / diameter ** (problem.exponent + 2))
    if slow_timescales > LONGEST_PERIOD:
        return causes.PeriodTooLong(slow_timescales, LONGEST_PERIOD, problem.G, units)

    fast_timescales = period / float(potential.timescales(problem, positions))
    if fast_timescales < SHORTEST_PERIOD_IN_TIMESCALES:
        return causes.PeriodTooShort(fast_timescales, problem.G, units)
    return None


def find_collision(
    flow: Flow, state: FloatArray, period: float
) -> causes.Collision | causes.LastingEncounter:
    """Return which bodies collide within `COLLISION_REACH` of a state, and when. The `flow` is inertial."""
    problem = flow.problem
    # The motion before the state is followed forwards, from the state with its velocities reversed.
    for direction, start in ((1, state), (-1, state * REVERSAL)):
        if _advanced(flow, start, COLLISION_REACH * period) is not None:
            continue
        elapsed, last_state = _approach_collision(flow, start, COLLISION_REACH * period)
        # The colliding pair is the one with the strongest tidal force.
        rates = potential.tidal_rates(problem, last_state[0])
        first, second = sorted(np.unravel_index((rates + rates.T).argmax(), rates.shape))
        at_rest = _has_primaries_at_rest(problem, state)
        return causes.Collision(int(first), int(second), direction * elapsed, primaries_at_rest=at_rest)
    return causes.LastingEncounter()


def _advanced(flow: Flow, state: FloatArray, duration: float) -> FloatArray | None:
    """Return the state after a duration, or None if two bodies collide before then."""
    try:
        return flow.ends(state[None], np.array([duration]))[0]
    except CollisionError:
        return None


def _approach_collision(flow: Flow, state: FloatArray, duration: float) -> tuple[float, FloatArray]:
    """Return the time and the state just before a collision that comes within `duration`, by bisection."""
    elapsed = 0.0
    for halvings in range(1, COLLISION_BISECTIONS):
        step = duration / 2**halvings
        later = _advanced(flow, state, step)
        if later is not None:
            state = later
            elapsed += step
    return elapsed, state


def _has_primaries_at_rest(problem: Problem, state: FloatArray) -> bool:
    """Return whether the problem has a light body, and all of its heavy ones have no velocity."""
    masses = problem.mass_array
    threshold = LIGHT_BODY_SHARE * masses.max()
    has_light_body = bool(masses.min() < threshold)
    return has_light_body and not state[1, masses > threshold].any()


def error_growth(shot: Shot) -> float:
    """Return the most that the motion magnifies an error over the first or the second half of its period."""
    middle = int(np.searchsorted(shot.mesh.times, shot.mesh.period / 2))
    halves = shot.transition_matrices[:middle], shot.transition_matrices[middle:]
    # The products may overflow, and the growth is then infinite.
    with np.errstate(over="ignore", invalid="ignore"):
        products = [reduce(np.matmul, half[::-1], np.eye(shot.coordinates.size)) for half in halves]
        return float(np.nan_to_num(np.linalg.norm(products, axis=(1, 2)).max(), nan=np.inf))

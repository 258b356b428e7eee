"""The eigenvalue of an orbit on a resonant torus, however small it is (theory.md, eq. 34).

Such a torus is nearly made of periodic orbits. The action varies along it by an amount that falls
exponentially with the order of the resonance, and the eigenvalue is its curvature. The action's slope along
the torus is the *force*: the mismatches that remain when a displaced orbit has been closed in every other
direction. It is measured in up to 100 digits, on both sides of the orbit.

A *shot* gives the orbit as in multiple shooting: by its states at some times, the *nodes*, and the integrated
*arcs* between them. A *mismatch* is an arc's end less the next node, and to *close* the orbit is to remove
the mismatches. A variation's *jumps* are the same differences for a solution of the variational equation.
"""

from __future__ import annotations

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import REVERSAL
from equiloop.dynamics.precision import MOST_BITS
from equiloop.errors import CollisionError
from equiloop.orbit.state_maps import AllowedMaps, maps_between
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.coordinates import independent_directions
from equiloop.shooting.precise import STIFF_DAMPING, PreciseShot
from equiloop.shooting.relaxation import relaxing_step
from equiloop.symmetry.spaces import free_rotations

# How far each node moves along the torus, relative to the orbit's size. The periodic orbits on it are rarely
# nearer to each other than 1e-4.
TORUS_DISPLACEMENT = 3e-6
# The orbit at which the force vanishes may be up to so many of those displacements away.
FURTHEST_ZERO = 30
# The least cosine between the change of the force and the direction that it must have.
LEAST_ALIGNMENT = 0.3
# A time reflection may be the orbit's own if it moves the state at time 0 by less than this.
REFLECTION_TOLERANCE = 1e-6
# It must then reverse the direction along the torus, to this share of the displacement.
REVERSAL_TOLERANCE = 1e-2
# The orbit that it keeps may be this share of the displacement away, since rounding leaves the place open.
FURTHEST_SYMMETRIC_ORBIT = 0.5

# The first mismatches, of about 1e-13, are measured to the digits that the first step can use.
FIRST_ACCURACY = 1e-19
# After that step, a Jacobian of doubles usually misjudges the effect of a step by about this share.
USUAL_MODEL_ERROR = 1e-10
# The error of measured mismatches is up to this many times the accuracy that was asked of the flow.
NOISE_PER_ACCURACY = 10.0
# A force is known when it is this many times its uncertainty. The forces on the two sides may differ by only
# 2 / FURTHEST_ZERO of their size, and this margin keeps that difference sure.
FORCE_MARGIN = 100.0
# From the 13 digits of the start, at 4 or more digits a step, this many reach the last of 100.
MOST_REFINEMENTS = 22
# The work of one integration is taken as (its steps in double precision) (pairs of bodies) bits^WORK_POWER.
WORK_POWER = 3.3
# An integration with this much work takes about a second.
MOST_WORK = 2e12


class Failure(Enum):
    """Why the derivative of the force was not found."""

    TOO_SMALL = auto()  # the force is below all the digits that can be afforded
    NO_TORUS = auto()  # the mismatches do not behave as a force that vanishes nearby


def jumps_along_torus(shot: Shot, variation: FloatArray) -> FloatArray | Failure:
    """Return the derivative of the force along a `variation` that nearly closes. Both are (nodes, size).

    This is what the variation's jumps at the nodes would be in exact arithmetic.
    """
    step = TORUS_DISPLACEMENT * np.sqrt(len(variation)) / np.linalg.norm(variation)
    try:
        displaced = _displaced(shot, step * variation)
        ahead = _force(displaced)
        if isinstance(ahead, Failure):
            return ahead
        centre = _place_of_symmetric_orbit(shot, displaced)
        if centre is None:
            behind = _force(_displaced(shot, -step * variation), expected_size=_size(ahead))
        else:
            # The force is proportional to the offset from that orbit. The two sides lie at 1 and -1.
            offset_ahead = 1 - centre
            offset_behind = -1 - centre
            behind = ahead * offset_behind / offset_ahead
    except CollisionError:
        return Failure.NO_TORUS
    if isinstance(behind, Failure):
        return behind

    change = ahead - behind
    vanishes_nearby = np.linalg.norm(ahead + behind) < FURTHEST_ZERO * np.linalg.norm(change)
    # By symplecticity, the one mismatch that no step removes is the conjugate of the variation at the arcs'
    # ends.
    expected = shot.flow.jacobi.conjugate(np.roll(variation, -1, axis=0))
    least_overlap = LEAST_ALIGNMENT * np.linalg.norm(change) * np.linalg.norm(expected)
    aligned = abs(np.vdot(change, expected)) > least_overlap
    if vanishes_nearby and aligned:
        return np.asarray(change / (2 * step))
    return Failure.NO_TORUS


def _displaced(shot: Shot, displacement: FloatArray) -> Shot:
    """Return the shot moved along the torus, and closed again across it in double precision."""
    moved = shot.moved(Step(displacement))
    # The damping keeps this step from moving along the torus, where the Jacobian is nearly singular.
    return moved.moved(moved.newton_step(STIFF_DAMPING))


def _place_of_symmetric_orbit(shot: Shot, displaced: Shot) -> float | None:
    """Return where a time reflection that reverses the torus keeps an orbit of it, or None if none does.

    The place is measured from the `shot`, at 0, towards the `displaced` one, at 1. The action is even about
    it, so the force vanishes there. Only time 0 is tried, since published orbits and those of a search have
    their reflections there.
    """
    coordinates = shot.coordinates
    state, displaced_state = (each.mesh.states(np.zeros(1))[0] for each in (shot, displaced))
    fields = coordinates.symmetry_fields(state[None], free_rotations(shot.mesh.problem))
    trivial = independent_directions(fields)

    def offset(other_state: FloatArray) -> FloatArray:
        difference = coordinates.vectors(other_state - state)
        return np.asarray(difference - trivial @ (trivial.T @ difference))

    along = offset(displaced_state)
    tolerance = REVERSAL_TOLERANCE * np.linalg.norm(along)
    scaled = state / np.array([coordinates.length, coordinates.speed])[:, None, None]
    labels = AllowedMaps.of(shot.mesh.problem).labels
    for element in maps_between(scaled, scaled * REVERSAL, labels, REFLECTION_TOLERANCE):
        image, displaced_image = map(offset, element.apply(np.array([state, displaced_state])) * REVERSAL)
        place = float(image @ along / (along @ along)) / 2
        # A reflection about this place takes 0 to twice the place, and 1 to twice the place less 1.
        misses = [image - 2 * place * along, displaced_image - (2 * place - 1) * along]
        if np.linalg.norm(misses) < tolerance and abs(place) < FURTHEST_SYMMETRIC_ORBIT:
            return place
    return None


class _Measurement(NamedTuple):
    """Mismatches that were measured to an `accuracy`, in two parts."""

    accuracy: float
    remainder: FloatArray  # what no step across the torus removes
    removable: float  # the size of the rest
    model_error: float  # the share by which the Jacobian misjudges the effect of a step

    @property
    def noise(self) -> float:
        return NOISE_PER_ACCURACY * self.accuracy

    @property
    def uncertainty(self) -> float:
        """The error of the remainder, as a value of the force."""
        return self.model_error * self.removable + self.noise

    def next_accuracy(self, expected_force: float) -> float:
        """Return the accuracy for the next mismatches: what one more step can use, or the force needs."""
        next_defect = USUAL_MODEL_ERROR * self.removable + self.noise
        usable = USUAL_MODEL_ERROR * next_defect
        seen_force = _size(self.remainder) if _size(self.remainder) > self.uncertainty else 0.0
        enough = max(expected_force, seen_force) / (2 * FORCE_MARGIN)
        return max(usable, enough) / NOISE_PER_ACCURACY


def _force(shot: Shot, expected_size: float = 0.0) -> FloatArray | Failure:
    """Relax a shot in ever more digits, and return what no step removes, once that is clear of the errors.

    A force below its `expected_size` is measured only to a share of that.
    """
    finest_accuracy = 2.0 ** -_affordable_bits(shot)
    precise = PreciseShot.of(shot, FIRST_ACCURACY)
    prediction = relaxing_step(precise, STIFF_DAMPING, floor=0.0)
    last = _Measurement(FIRST_ACCURACY, 0 * shot.mismatches, removable=0.0, model_error=0.0)

    for refinement in range(MOST_REFINEMENTS):
        accuracy = max(last.next_accuracy(expected_size), finest_accuracy)
        removed = _size(precise.mismatches - prediction.expected.mismatches)
        precise = precise.with_accuracy(accuracy).moved(prediction.step)
        model_error = _size(precise.mismatches - prediction.expected.mismatches) / removed
        if refinement == 0:
            # The nodes now have all the digits of a double, and so can give a better Jacobian.
            precise = precise.with_new_jacobian()

        prediction = relaxing_step(precise, STIFF_DAMPING, floor=0.0)
        remainder = prediction.expected.mismatches
        new = _Measurement(accuracy, remainder, _size(precise.mismatches - remainder), model_error)
        if max(_size(remainder), expected_size) > FORCE_MARGIN * new.uncertainty:
            return remainder

        # At the finest accuracy, one more step is worth while only if a force could stand out from the noise.
        is_all_noise = _size(remainder) < FORCE_MARGIN * new.noise
        if last.accuracy == finest_accuracy or (accuracy == finest_accuracy and is_all_noise):
            return Failure.TOO_SMALL
        last = new
    return Failure.NO_TORUS


def _size(mismatches: FloatArray) -> float:
    return float(np.abs(mismatches).max())


def _affordable_bits(shot: Shot) -> int:
    """Return the most bits with which one integration of the shot's arcs stays within `MOST_WORK`."""
    mesh = shot.mesh
    steps = sum(len(arc.times) for arc in shot.flow.steps(mesh.nodes, mesh.durations))
    pairs = math.comb(mesh.problem.bodies, 2)
    bits = int((MOST_WORK / (steps * pairs)) ** (1 / WORK_POWER))
    return min(bits, MOST_BITS)

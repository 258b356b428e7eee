"""Closing a path that is given as a sine series over one fundamental domain, as SymOrb.jl gives it.

A fundamental domain is the interval of time from which the problem's symmetry group gives the whole orbit. To
close the path is to correct it to an exact periodic orbit.
"""

from __future__ import annotations

from dataclasses import replace

from equiloop.arrays import FloatArray
from equiloop.closing.messages import message_from
from equiloop.closing.notes import FarFromPath
from equiloop.limits import TOLERANCE
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.repeats import count_repeats
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.approximation import refine_path
from equiloop.variational.sines import sine_path


def close_sine_path(problem: Problem, coefficients: FloatArray) -> Orbit:
    """Return the orbit of a problem's group that Newton's method on the action reaches from a path.

    `coefficients` is (sines + 2, bodies, dim): the first point, the sines, and the last point. A short
    series may be far from its orbit, so a large distance gets a warning here and is not refused.
    """
    require_no_collision(problem)
    orbit, distance = refine_path(problem, sine_path(coefficients))
    notes = [FarFromPath(distance)] if distance > TOLERANCE else []
    return replace(
        orbit, moved=distance, multiple=count_repeats(orbit.trajectory), message=message_from(notes)
    )

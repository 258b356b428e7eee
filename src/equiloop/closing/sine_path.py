"""Closing a path that is given as a sine series over one fundamental domain, as SymOrb.jl gives it."""

from __future__ import annotations

from dataclasses import replace

from equiloop.arrays import FloatArray
from equiloop.closing.digits import FARTHEST
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.signature import multiplicity
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.approximation import refine_path
from equiloop.variational.sines import sine_path


def close_sine_path(problem: Problem, coefficients: FloatArray) -> Orbit:
    require_no_collision(problem)
    orbit, moved = refine_path(problem, sine_path(coefficients))
    message = f"the nearest orbit found lies {moved:.1e} of its size from the path, and may be another."
    multiple = multiplicity(orbit.trajectory)
    return replace(orbit, moved=moved, multiple=multiple, message=message if moved > FARTHEST else "")

"""The flow in about 30 digits. A number is the sum of a high and a low double."""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.memory import LANES, padded
from equiloop.dynamics.extended_kernels import advance_extended
from equiloop.dynamics.flow import system_of
from equiloop.dynamics.flow_kernels import MAX_STEPS
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

# The eigenvalues that follow are found by mpmath, whose time grows as the cube of this.
MOST_BODIES = 6


def has_extended_flow(problem: Problem) -> bool:
    """Other exponents and the frame's rotation would need powers and sines in 30 digits."""
    return problem.exponent == 1 and not problem.omega and problem.bodies <= MOST_BODIES


def advanced(
    problem: Problem, states: FloatArray, durations: FloatArray, step_safeties: FloatArray
) -> FloatArray:
    """The ends of some arcs, each with its own duration and step safety factor.

    `states` and the result are (high and low, arcs, motion and perhaps a variation, 2, bodies, dim).
    """
    arcs, system = len(durations), system_of(problem)
    lanes = np.arange(padded(arcs)).clip(max=arcs - 1)
    spatial = np.pad(states[:, lanes], [(0, 0)] * 5 + [(0, 3 - problem.dim)])
    # The kernel's order: block of arcs, motion or variation, body, axis, position or velocity, part, lane.
    packed = spatial.reshape(2, -1, LANES, *spatial.shape[2:]).transpose(1, 3, 5, 6, 4, 0, 2).copy()
    for block, chosen in zip(packed, lanes.reshape(-1, LANES), strict=True):
        rows = block.reshape(-1, 2, 2, LANES)
        if not advance_extended(system, rows, durations[chosen], step_safeties[chosen], MAX_STEPS):
            raise CollisionError("two bodies come too close to follow in extended precision.")
    return packed.transpose(5, 0, 6, 1, 4, 2, 3).reshape(spatial.shape)[:, :arcs, ..., : problem.dim]

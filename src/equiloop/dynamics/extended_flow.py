"""The Taylor flow in about 30 digits: the arrays that `extended_kernels` works on.

An *arc* is a piece of a solution. Each number is the sum of two doubles, its high and its low part. Every
array of states or variations here is (high and low, arcs, 2, bodies, dim).
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.double_double_kernels import TERMS
from equiloop.backend.memory import LANES, aligned_zeros, padded
from equiloop.dynamics.extended_kernels import EXTENDED_ROWS, advance_extended
from equiloop.dynamics.flow_kernels import MAX_STEPS
from equiloop.dynamics.precision import ExtendedPrecision
from equiloop.dynamics.taylor_kernels import System
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

# The stability analysis finds the eigenvalues of this flow's matrices with mpmath, whose time grows as the
# cube of the number of bodies.
MOST_BODIES = 6


def can_follow(problem: Problem) -> bool:
    """Return whether the kernel serves the problem: Newton's exponent, no rotating frame, and few bodies."""
    return problem.exponent == 1 and problem.omega == 0 and problem.bodies <= MOST_BODIES


def ends(
    system: System, states: FloatArray, durations: FloatArray, precision: ExtendedPrecision
) -> FloatArray:
    """Return the states at the ends of the arcs."""
    return _advanced(system, states[:, :, None], durations, precision)[:, :, 0]


def carry_variations(
    system: System,
    states: FloatArray,
    variations: FloatArray,
    durations: FloatArray,
    precision: ExtendedPrecision,
) -> FloatArray:
    """Return each arc's variation at its end."""
    return _advanced(system, np.stack([states, variations], axis=2), durations, precision)[:, :, 1]


def _advanced(
    system: System, starts: FloatArray, durations: FloatArray, precision: ExtendedPrecision
) -> FloatArray:
    """Follow the arcs eight at a time.

    Eight arcs make a *block*, and each has one *lane* of the processor's vectors. `starts` and the result are
    (high and low, arcs, the state and perhaps a variation, 2, bodies, dim).
    """
    count = len(durations)
    step_safeties = np.full(count, precision.step_safety, dtype=float)
    # Copies of the last arc fill the last block of eight, and zeros fill the z axis of a planar problem.
    arcs = np.arange(padded(count)).clip(max=count - 1)
    in_space = np.zeros((2, len(arcs), *starts.shape[2:-1], 3))
    in_space[..., : system.dim] = starts[:, arcs]

    # The kernel's axes are: block, state or variation, body, axis, position or velocity, part, lane.
    kernel_axes = (1, 3, 5, 6, 4, 0, 2)
    blocks = in_space.reshape(2, -1, LANES, *in_space.shape[2:]).transpose(kernel_axes).copy()
    for block, chosen in zip(blocks, arcs.reshape(-1, LANES), strict=True):
        state = block.reshape(-1, 2, 2, LANES)
        table = aligned_zeros(len(state) + EXTENDED_ROWS * len(system.first) + 1, 2, TERMS, LANES)
        arrived = advance_extended(system, table, state, durations[chosen], step_safeties[chosen], MAX_STEPS)
        if not arrived:
            raise CollisionError("two bodies come too close to follow in extended precision.")
    results = blocks.transpose(np.argsort(kernel_axes)).reshape(in_space.shape)
    return results[:, :count, ..., : system.dim]

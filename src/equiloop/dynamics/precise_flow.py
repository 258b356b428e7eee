"""The Taylor flow in up to 100 digits: the table of numbers that `precise_kernels` works on.

States are in the format of `MultiplePrecision`, (LIMBS, arcs, 2, bodies, dim): each number is a sum of
doubles, its *limbs*. An *arc* is a piece of a solution. The kernel follows a *block* of eight arcs at once,
one in each *lane* of the processor's vectors.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.limb_kernels import BITS
from equiloop.backend.memory import LANES, aligned_zeros, padded
from equiloop.dynamics import extended_flow
from equiloop.dynamics.flow_kernels import MAX_STEPS
from equiloop.dynamics.precise_kernels import (
    FRACTIONS,
    HALVES,
    MOTION,
    PAIR_ROWS,
    POWERS,
    STEP_BITS,
    advance_precisely,
)
from equiloop.dynamics.precision import LIMB_UNITS, MOST_BITS, SPARE_LIMBS, MultiplePrecision
from equiloop.dynamics.taylor_kernels import System
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem


class _Constants(NamedTuple):
    """The constants of the Taylor recurrences for each order k, as (LIMBS, orders)."""

    fractions: FloatArray  # 1 / (k + 1)
    halves: FloatArray  # 1 / (2 k), and 1 for k = 0
    powers: FloatArray  # 2^(-STEP_BITS k)


def can_follow(problem: Problem) -> bool:
    """Return whether the kernel serves the problem: one that `extended_flow` serves, with no softening."""
    return extended_flow.can_follow(problem) and problem.softening == 0


def ends(
    system: System,
    starts: FloatArray,
    durations: FloatArray,
    precision: MultiplePrecision,
    step_counts: IntArray,
) -> FloatArray:
    """Return the states at the ends of the arcs, to about `precision.bits` after the point.

    `step_counts` says how many steps each arc takes in double precision. The work here is in proportion.
    """
    system = system._replace(masses=system.masses * precision.time**2 / precision.length**3)
    limbs = math.ceil(precision.bits / BITS) + SPARE_LIMBS
    state_shape = starts.shape[2:]
    motion_rows = slice(MOTION, MOTION + math.prod(state_shape))
    table = _new_table(
        rows=motion_rows.stop + PAIR_ROWS * len(system.first) + 1,
        limbs=limbs,
        terms=precision.bits // STEP_BITS + 1,
    )
    sums = aligned_zeros(limbs, LANES)
    results = np.zeros_like(starts)
    for arcs in _blocks_of_like_length(step_counts):
        # A state is term 0 of the motion's series, which the table holds as (coordinates, limbs, lanes).
        table[motion_rows, :, 0] = starts[:limbs, arcs].reshape(limbs, LANES, -1).transpose(2, 0, 1)
        arrived = advance_precisely(system, sums, table, durations[arcs] / precision.time, MAX_STEPS)
        if not arrived:
            raise CollisionError("two bodies come too close to follow in high precision.")
        results[:limbs, arcs] = (
            table[motion_rows, :, 0].transpose(1, 2, 0).reshape(limbs, LANES, *state_shape)
        )
    return results


def _blocks_of_like_length(step_counts: IntArray) -> IntArray:
    """Group the arcs by their lengths, as (blocks, 8), since eight take as long as the longest of them."""
    count = len(step_counts)
    longest_first = np.argsort(-step_counts, kind="stable")
    filled_with_the_last = np.arange(padded(count)).clip(max=count - 1)
    return longest_first[filled_with_the_last].reshape(-1, LANES)


def _new_table(rows: int, limbs: int, terms: int) -> FloatArray:
    """Return the kernel's table of series, (rows, limbs, terms, lanes), with its constant rows filled."""
    constants = _constants()
    table = aligned_zeros(rows, limbs, terms, LANES)
    table[FRACTIONS] = constants.fractions[:limbs, :terms, None]
    table[HALVES] = constants.halves[:limbs, :terms, None]
    table[POWERS] = constants.powers[:limbs, terms - 1 :: -1, None]  # The highest order comes first.
    return table


@cache
def _constants() -> _Constants:
    """Return the constants for every order that `MOST_BITS` needs. Do not write to them."""
    orders = range(MOST_BITS // STEP_BITS + 1)
    return _Constants(
        fractions=_reciprocals(k + 1 for k in orders),
        halves=_reciprocals(max(2 * k, 1) for k in orders),
        powers=_reciprocals(2 ** (STEP_BITS * k) for k in orders),
    )


def _reciprocals(denominators: Iterable[int]) -> FloatArray:
    """Return one over each whole number, as (LIMBS, numbers)."""
    return np.transpose([_limbs_of(Fraction(1, denominator)) for denominator in denominators])


def _limbs_of(value: Fraction) -> list[float]:
    """Return a fraction as its limbs, rounded after the last."""
    limbs = []
    for unit in LIMB_UNITS.tolist():
        limb = round(value / Fraction(unit)) * unit
        limbs.append(limb)
        value -= Fraction(limb)
    return limbs

"""Taylor steps for the Newtonian potential in any number of digits, eight arcs at a time (theory.md, eq. 33).

The series are in the time t / reach, and in each pair's own unit of length, so their terms stay near 1.
A step is an eighth of the reach. Term k then counts for 3 k bits less, and has that many fewer.
"""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.limb_kernels import (
    BITS,
    add_multiple,
    add_products,
    as_double,
    at,
    multiply,
    put_double,
    settle,
)
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, inverse_root, larger, load, splat
from equiloop.dynamics.taylor_kernels import System

STEP_BITS = 3
# The reach, in the fastest pair's time scales. No two-body motion meets a singularity within 0.377 of one.
REACH = 0.4
# A last term above this shows that the reach was too long. Even that term needs so many limbs.
LARGEST_TERM, FEWEST_LIMBS = 1e4, 4
# The table's first rows. The caller fills the three series 1 / (k + 1), 1 / (2 k) and 8^(k - order).
FRACTIONS, HALVES, POWERS, SCRATCH, MOTION = 0, 1, 2, 3, 4
# The places in SCRATCH.
SPAN, SPAN_FRACTION, FIRST, SECOND, ROOT = 0, 1, 2, 3, 4
# The rows of each body's position and velocity follow, and then each pair's: its gap g, s = g^2,
# p = s^(-3/2), 3 t s' and 2 t p'. The recurrence for p is s (2 t p') + p (3 t s') = 0.
GAP, SQUARE, PULL, SQUARE_RATE, PULL_RATE, FACTORS, PAIR_ROWS = 0, 3, 4, 5, 6, 7, 8
# The places in FACTORS: 1 / unit of length, -1 / s, what turns g p into each body's kick, and g p.
SCALE, INVERSE, KICKS, FORCE = 0, 1, 2, 4


@inner
def _row(system: System, half: int, body: int, axis: int) -> int:
    return MOTION + (half * len(system.masses) + body) * system.dim + axis


@inner
def _pair_row(system: System, pair: int) -> int:
    return _row(system, 2, 0, 0) + PAIR_ROWS * pair


@inner
def _squared_gap(system: System, table: FloatArray, pair: int, half: int) -> Any:
    """Of the positions or of the velocities, as a double."""
    square = splat(0.0)
    for axis in range(system.dim):
        gap = as_double(table, at(table, _row(system, half, system.first[pair], axis), 0))
        gap -= as_double(table, at(table, _row(system, half, system.second[pair], axis), 0))
        square += gap * gap
    return square


@inner
def _timescales(system: System, table: FloatArray) -> Any:
    rate2 = splat(0.0)
    for pair in range(len(system.first)):
        square, speed2 = _squared_gap(system, table, pair, 0), _squared_gap(system, table, pair, 1)
        fall = (system.masses[system.first[pair]] + system.masses[system.second[pair]]) * inverse_root(square)
        rate2 = larger(rate2, larger(fall, speed2 / 4) / square)
    return inverse_root(rate2)


@inner
def _set_units(system: System, sums: FloatArray, table: FloatArray, pair: int, scales: FloatArray) -> None:
    square, factors = _squared_gap(system, table, pair, 0), at(table, _pair_row(system, pair) + FACTORS, 0)
    first, second, limbs = at(table, SCRATCH, FIRST), at(table, SCRATCH, SECOND), table.shape[1]
    for lane in range(LANES):
        # A power of two, so that scaling by it is exact.
        scales[lane] = np.exp2(np.rint(-0.5 * np.log2(in_lane(square, lane))))
    scale = load(scales, 0)
    put_double(table, factors + SCALE, scale)
    put_double(table, first, as_double(table, at(table, SCRATCH, SPAN)) * scale * scale)
    for side in range(2):
        mass = system.masses[system.first[pair]] if side else -system.masses[system.second[pair]]
        put_double(table, second, splat(mass))
        multiply(sums, table, first, second, factors + KICKS + side, limbs)


@inner
def _first_pull(sums: FloatArray, table: FloatArray, row: int) -> None:
    """Newton's iteration y += y (1 - s y^2) / 2 for 1 / sqrt(s), and from it 1 / s and p."""
    square, root, limbs = at(table, row + SQUARE, 0), at(table, SCRATCH, ROOT), table.shape[1]
    first, second = at(table, SCRATCH, FIRST), at(table, SCRATCH, SECOND)
    put_double(table, root, inverse_root(as_double(table, square)))
    good = 2
    while good < limbs:
        good *= 2
        multiply(sums, table, root, root, first, limbs)
        multiply(sums, table, first, square, first, limbs)
        put_double(table, second, splat(1.0))
        add_multiple(sums, table, second, 1.0, limbs)
        add_multiple(sums, table, first, -1.0, limbs)
        settle(sums, table, first, limbs)
        multiply(sums, table, first, at(table, HALVES, 1), first, limbs)
        add_multiple(sums, table, root, 1.0, limbs)
        multiply(sums, table, first, root, root, limbs)
    multiply(sums, table, root, root, first, limbs)
    multiply(sums, table, first, root, at(table, row + PULL, 0), limbs)
    add_multiple(sums, table, first, -1.0, limbs)
    settle(sums, table, at(table, row + FACTORS, INVERSE), limbs)


@inner
def _pair_terms(system: System, sums: FloatArray, table: FloatArray, pair: int, k: int, limbs: int) -> None:
    """Term k of a pair's series, and of its force."""
    row, first = _pair_row(system, pair), at(table, SCRATCH, FIRST)
    factors, square, pull = at(table, row + FACTORS, 0), at(table, row + SQUARE, 0), at(table, row + PULL, 0)
    square_rate, pull_rate = at(table, row + SQUARE_RATE, 0), at(table, row + PULL_RATE, 0)
    for axis in range(system.dim):
        add_multiple(sums, table, at(table, _row(system, 0, system.first[pair], axis), k), 1.0, limbs)
        add_multiple(sums, table, at(table, _row(system, 0, system.second[pair], axis), k), -1.0, limbs)
        settle(sums, table, first, limbs)
        multiply(sums, table, first, factors + SCALE, at(table, row + GAP + axis, k), limbs)
    for axis in range(system.dim):
        gap = at(table, row + GAP + axis, 0)
        add_products(sums, table, gap, gap + k, (k + 1) // 2, limbs)
    settle(sums, table, first, limbs)
    add_multiple(sums, table, first, 2.0, limbs)
    for axis in range(0 if k % 2 else system.dim):
        middle = at(table, row + GAP + axis, k // 2)
        add_products(sums, table, middle, middle, 1, limbs)
    settle(sums, table, square + k, limbs)
    if k:
        add_multiple(sums, table, square + k, 3.0 * k, limbs)
        settle(sums, table, square_rate + k, limbs)
        add_products(sums, table, pull, square_rate + k, k, limbs)
        add_products(sums, table, pull_rate + 1, square + k - 1, k - 1, limbs)
        settle(sums, table, first, limbs)
        multiply(sums, table, first, factors + INVERSE, pull_rate + k, limbs)
        multiply(sums, table, pull_rate + k, at(table, HALVES, k), pull + k, limbs)
    else:
        _first_pull(sums, table, row)
    for axis in range(system.dim):
        add_products(sums, table, pull, at(table, row + GAP + axis, k), k + 1, limbs)
        settle(sums, table, factors + FORCE + axis, limbs)


@inner
def _next_terms(system: System, sums: FloatArray, table: FloatArray, k: int, limbs: int) -> None:
    """Term k + 1 of the positions and the velocities."""
    fraction, first = at(table, FRACTIONS, k), at(table, SCRATCH, FIRST)
    span_fraction = at(table, SCRATCH, SPAN_FRACTION)
    multiply(sums, table, at(table, SCRATCH, SPAN), fraction, span_fraction, limbs)
    for body in range(len(system.masses)):
        for axis in range(system.dim):
            position, velocity = (
                at(table, _row(system, 0, body, axis), k),
                at(table, _row(system, 1, body, axis), k),
            )
            multiply(sums, table, velocity, span_fraction, position + 1, limbs)
            for pair in range(len(system.first)):
                if body in (system.first[pair], system.second[pair]):
                    factors = at(table, _pair_row(system, pair) + FACTORS, 0)
                    kick = factors + KICKS + (body == system.second[pair])
                    add_products(sums, table, factors + FORCE + axis, kick, 1, limbs)
            settle(sums, table, first, limbs)
            multiply(sums, table, first, fraction, velocity + 1, limbs)


@kernel
def advance_precisely(
    system: System, sums: FloatArray, table: FloatArray, left: FloatArray, budget: int
) -> bool:
    """Carry the motion's terms of order 0 forward by the times `left`. False if that cannot be done."""
    full, order, spans = table.shape[1], table.shape[2] - 1, np.empty(LANES)
    for _ in range(budget):
        timescales = _timescales(system, table)
        for lane in range(LANES):
            # Taken as a difference, so that the steps add up to the duration exactly.
            later = max(left[lane] - REACH * in_lane(timescales, lane) / 2**STEP_BITS, 0.0)
            spans[lane], left[lane] = (left[lane] - later) * 2**STEP_BITS, later
        put_double(table, at(table, SCRATCH, SPAN), load(spans, 0))
        for pair in range(len(system.first)):
            _set_units(system, sums, table, pair, spans)
        for k in range(order):
            limbs = max(full - STEP_BITS * k // BITS, FEWEST_LIMBS)
            for pair in range(len(system.first)):
                _pair_terms(system, sums, table, pair, k, limbs)
            _next_terms(system, sums, table, k, limbs)
        for pair in range(len(system.first)):
            last = as_double(table, at(table, _pair_row(system, pair) + SQUARE, order - 1))
            for lane in range(LANES):
                if not abs(in_lane(last, lane)) < LARGEST_TERM:
                    return False
        for row in range(MOTION, _pair_row(system, 0)):
            add_products(sums, table, at(table, row, 0), at(table, POWERS, order), order + 1, full)
            settle(sums, table, at(table, row, 0), full)
        if not left.any():
            return True
    return False

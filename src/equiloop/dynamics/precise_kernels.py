"""Taylor steps for the Newtonian potential in any number of digits, eight arcs at a time (theory.md, eq. 33).

The numbers are those of `limb_kernels`: each is known by its address in one `table`, and arithmetic goes
through the accumulator `sums`. A row of the table is a series, with term k at place k, unless said otherwise.

Fixed point needs terms near 1. So the series are in the time t / span, where the *span* is about the least
that the radius of convergence can be, and each pair has its own unit of length. A step is an eighth of the
span. Term k then counts for 3 k bits less, and is computed with that many fewer.

A pair has the series of its gap g = x_i - x_j, the square s = g^2 and the pull p = s^(-3/2). The recurrence
for p is s (2 t p') + p (3 t s') = 0.
"""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.limb_kernels import (
    BITS,
    add_multiple,
    add_products,
    address,
    as_double,
    multiply,
    put_double,
    settle,
)
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, inverse_root, larger, load, splat
from equiloop.dynamics.taylor_kernels import GAP, PULL, SQUARE, System

# A step is the span over 2 to this power.
STEP_BITS = 3
# The span, in the fastest pair's time scales. No two-body motion meets a singularity within 0.377 of one.
SPAN_IN_TIMESCALES = 0.4
# A last term above this shows that the span was too long.
LARGEST_LAST_TERM = 1e4
# Even the last term needs this many limbs, for that test to mean something.
FEWEST_LIMBS = 4

# The table's first rows. The caller fills the first three, and term 0 of the motion.
FRACTIONS = 0  # 1 / (k + 1)
HALVES = 1  # 1 / (2 k)
POWERS = 2  # the powers of a step, from the highest down: 8^(k - order)
SCRATCH = 3  # single numbers
MOTION = 4  # a row for each coordinate of the state, (2, bodies, dim); the pairs' rows follow
# The places in SCRATCH.
SPAN = 0
SPAN_FRACTION = 1  # span / (k + 1)
TEMPORARY = 2
OTHER_TEMPORARY = 3
INVERSE_ROOT = 4

# A pair's rows begin with GAP, SQUARE and PULL.
SQUARE_RATE = 5  # 3 t s'
PULL_RATE = 6  # 2 t p'
PAIR_NUMBERS = 7  # single numbers
PAIR_ROWS = 8
# The places in PAIR_NUMBERS.
SCALE = 0  # one over the pair's unit of length
MINUS_INVERSE_SQUARE = 1  # -1 / s at the start of the step
FIRST_BODY_FACTOR = 2  # turns p g into the first body's acceleration times the span
SECOND_BODY_FACTOR = 3  # the same for the second body
FORCE = 4  # a place for each axis: the latest term of p g

# The two halves of a state.
POSITION = 0
VELOCITY = 1


@inner
def _motion_row(system: System, half: int, body: int, axis: int) -> int:
    """Return the row of one coordinate of a body's POSITION or VELOCITY."""
    return MOTION + (half * len(system.masses) + body) * system.dim + axis


@inner
def _pair_row(system: System, pair: int) -> int:
    """Return the first of a pair's rows."""
    return MOTION + 2 * len(system.masses) * system.dim + PAIR_ROWS * pair


@inner
def _squared_gap(system: System, table: FloatArray, pair: int, half: int) -> Any:
    """Return the square of a pair's relative POSITION or VELOCITY, in doubles."""
    square = splat(0.0)
    for axis in range(system.dim):
        gap = as_double(table, address(table, _motion_row(system, half, system.first[pair], axis), 0))
        gap -= as_double(table, address(table, _motion_row(system, half, system.second[pair], axis), 0))
        square += gap * gap
    return square


@inner
def _timescales(system: System, table: FloatArray) -> Any:
    """Return the fastest time scale of any pair, by its fall or by its speed."""
    rate2 = splat(0.0)
    for pair in range(len(system.first)):
        square = _squared_gap(system, table, pair, POSITION)
        speed2 = _squared_gap(system, table, pair, VELOCITY)
        mass = system.masses[system.first[pair]] + system.masses[system.second[pair]]
        falling_speed2 = mass * inverse_root(square)
        rate2 = larger(rate2, larger(falling_speed2, speed2 / 4) / square)
    return inverse_root(rate2)


@inner
def _set_units(system: System, sums: FloatArray, table: FloatArray, pair: int, scales: FloatArray) -> None:
    """Store a pair's SCALE and its two bodies' factors for the next step. `scales` is scratch space."""
    limbs = table.shape[1]
    numbers = address(table, _pair_row(system, pair) + PAIR_NUMBERS, 0)
    square = _squared_gap(system, table, pair, POSITION)
    for lane in range(LANES):
        # A power of two, so that scaling by it is exact.
        scales[lane] = np.exp2(np.rint(-0.5 * np.log2(in_lane(square, lane))))
    scale = load(scales, 0)
    put_double(table, numbers + SCALE, scale)

    # A force goes as the inverse square of a length, so in the table's units it is p g scale^2.
    per_mass = address(table, SCRATCH, TEMPORARY)
    mass = address(table, SCRATCH, OTHER_TEMPORARY)
    put_double(table, per_mass, as_double(table, address(table, SCRATCH, SPAN)) * scale * scale)
    put_double(table, mass, splat(-system.masses[system.second[pair]]))
    multiply(sums, table, per_mass, mass, numbers + FIRST_BODY_FACTOR, limbs)
    put_double(table, mass, splat(system.masses[system.first[pair]]))
    multiply(sums, table, per_mass, mass, numbers + SECOND_BODY_FACTOR, limbs)


@inner
def _first_pull(sums: FloatArray, table: FloatArray, row: int) -> None:
    """Store term 0 of p, and -1 / s, for the pair whose rows begin at `row`.

    Both come from y = 1 / sqrt(s), which is found by Newton's iteration y += y (1 - s y^2) / 2.
    """
    limbs = table.shape[1]
    square = address(table, row + SQUARE, 0)
    y = address(table, SCRATCH, INVERSE_ROOT)
    work = address(table, SCRATCH, TEMPORARY)
    one = address(table, SCRATCH, OTHER_TEMPORARY)
    half = address(table, HALVES, 1)
    put_double(table, one, splat(1.0))
    put_double(table, y, inverse_root(as_double(table, square)))
    right_limbs = 2  # A double has two, and each iteration doubles them.
    while right_limbs < limbs:
        right_limbs *= 2
        multiply(sums, table, y, y, work, limbs)
        multiply(sums, table, work, square, work, limbs)  # s y^2
        add_multiple(sums, table, one, 1.0, limbs)
        add_multiple(sums, table, work, -1.0, limbs)
        settle(sums, table, work, limbs)  # 1 - s y^2
        multiply(sums, table, work, half, work, limbs)
        add_multiple(sums, table, y, 1.0, limbs)
        multiply(sums, table, work, y, y, limbs)  # y + y (1 - s y^2) / 2
    multiply(sums, table, y, y, work, limbs)  # 1 / s
    multiply(sums, table, work, y, address(table, row + PULL, 0), limbs)
    add_multiple(sums, table, work, -1.0, limbs)
    settle(sums, table, address(table, row + PAIR_NUMBERS, MINUS_INVERSE_SQUARE), limbs)


@inner
def _pair_terms(system: System, sums: FloatArray, table: FloatArray, pair: int, k: int, limbs: int) -> None:
    """Store term k of a pair's series, and of its force p g, given the positions' terms up to k."""
    row = _pair_row(system, pair)
    work = address(table, SCRATCH, TEMPORARY)
    numbers = address(table, row + PAIR_NUMBERS, 0)
    square = address(table, row + SQUARE, 0)
    pull = address(table, row + PULL, 0)
    square_rate = address(table, row + SQUARE_RATE, 0)
    pull_rate = address(table, row + PULL_RATE, 0)

    # The gap, in the pair's own unit.
    for axis in range(system.dim):
        first = address(table, _motion_row(system, POSITION, system.first[pair], axis), k)
        second = address(table, _motion_row(system, POSITION, system.second[pair], axis), k)
        add_multiple(sums, table, first, 1.0, limbs)
        add_multiple(sums, table, second, -1.0, limbs)
        settle(sums, table, work, limbs)
        multiply(sums, table, work, numbers + SCALE, address(table, row + GAP + axis, k), limbs)

    # The square. Each product of two different terms of the gap occurs twice, and an even k has a middle one.
    for axis in range(system.dim):
        gap = address(table, row + GAP + axis, 0)
        add_products(sums, table, gap, gap + k, (k + 1) // 2, limbs)
    settle(sums, table, work, limbs)
    add_multiple(sums, table, work, 2.0, limbs)
    if k % 2 == 0:
        for axis in range(system.dim):
            middle = address(table, row + GAP + axis, k // 2)
            add_products(sums, table, middle, middle, 1, limbs)
    settle(sums, table, square + k, limbs)

    # The pull, by its recurrence.
    if k > 0:
        add_multiple(sums, table, square + k, 3.0 * k, limbs)
        settle(sums, table, square_rate + k, limbs)
        add_products(sums, table, pull, square_rate + k, k, limbs)
        add_products(sums, table, pull_rate + 1, square + k - 1, k - 1, limbs)
        settle(sums, table, work, limbs)
        multiply(sums, table, work, numbers + MINUS_INVERSE_SQUARE, pull_rate + k, limbs)
        multiply(sums, table, pull_rate + k, address(table, HALVES, k), pull + k, limbs)
    else:
        _first_pull(sums, table, row)

    # The force.
    for axis in range(system.dim):
        add_products(sums, table, pull, address(table, row + GAP + axis, k), k + 1, limbs)
        settle(sums, table, numbers + FORCE + axis, limbs)


@inner
def _next_terms(system: System, sums: FloatArray, table: FloatArray, k: int, limbs: int) -> None:
    """Store term k + 1 of the positions and the velocities, from term k of the velocities and the forces."""
    fraction = address(table, FRACTIONS, k)
    work = address(table, SCRATCH, TEMPORARY)
    span_fraction = address(table, SCRATCH, SPAN_FRACTION)
    multiply(sums, table, address(table, SCRATCH, SPAN), fraction, span_fraction, limbs)
    for body in range(len(system.masses)):
        for axis in range(system.dim):
            position = address(table, _motion_row(system, POSITION, body, axis), k)
            velocity = address(table, _motion_row(system, VELOCITY, body, axis), k)
            multiply(sums, table, velocity, span_fraction, position + 1, limbs)
            for pair in range(len(system.first)):
                if body in (system.first[pair], system.second[pair]):
                    numbers = address(table, _pair_row(system, pair) + PAIR_NUMBERS, 0)
                    factor = FIRST_BODY_FACTOR if body == system.first[pair] else SECOND_BODY_FACTOR
                    add_products(sums, table, numbers + FORCE + axis, numbers + factor, 1, limbs)
            settle(sums, table, work, limbs)
            multiply(sums, table, work, fraction, velocity + 1, limbs)


@inner
def _series_converge(system: System, table: FloatArray, last: int) -> bool:
    """Return whether the `last` term of every pair's square is still moderate, in every lane."""
    for pair in range(len(system.first)):
        terms = as_double(table, address(table, _pair_row(system, pair) + SQUARE, last))
        for lane in range(LANES):
            if not abs(in_lane(terms, lane)) < LARGEST_LAST_TERM:
                return False
    return True


@kernel
def advance_precisely(
    system: System, sums: FloatArray, table: FloatArray, left: FloatArray, step_limit: int
) -> bool:
    """Carry the motion's terms of order 0 forward by the times `left`, (8,), which it counts down.

    Return False if a series diverges, or if it takes more than `step_limit` steps.
    """
    all_limbs = table.shape[1]
    order = table.shape[2] - 1
    spans = np.empty(LANES)
    scales = np.empty(LANES)
    for _ in range(step_limit):
        timescales = _timescales(system, table)
        for lane in range(LANES):
            allowed = SPAN_IN_TIMESCALES * in_lane(timescales, lane) / 2**STEP_BITS
            left_after = max(left[lane] - allowed, 0.0)
            # The step is taken as a difference, so that the steps add up to the duration exactly.
            spans[lane] = (left[lane] - left_after) * 2**STEP_BITS
            left[lane] = left_after
        put_double(table, address(table, SCRATCH, SPAN), load(spans, 0))
        for pair in range(len(system.first)):
            _set_units(system, sums, table, pair, scales)

        for k in range(order):
            limbs = max(all_limbs - STEP_BITS * k // BITS, FEWEST_LIMBS)
            for pair in range(len(system.first)):
                _pair_terms(system, sums, table, pair, k, limbs)
            _next_terms(system, sums, table, k, limbs)
        if not _series_converge(system, table, order - 1):
            return False

        # Sum each series of the motion at the end of the step, into its own term 0.
        for row in range(MOTION, _pair_row(system, 0)):
            series = address(table, row, 0)
            add_products(sums, table, series, address(table, POWERS, order), order + 1, all_limbs)
            settle(sums, table, series, all_limbs)
        if not left.any():
            return True
    return False

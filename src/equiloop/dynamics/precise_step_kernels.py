"""One Taylor step of the precise flow in all lanes: expanding the series, and summing them.

`precise_kernels.py` explains the method and its terms.
"""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.limb_kernels import (
    BITS,
    LARGEST_FACTOR,
    LARGEST_NUMBER,
    LOST_BITS,
    add_multiple,
    add_products,
    address,
    as_double,
    multiply,
    put_double,
    settle,
)
from equiloop.backend.memory import LANES
from equiloop.backend.program_kernels import run_in_doubles, run_in_limbs
from equiloop.backend.vectors import absolute, in_lane, larger, load, splat, store
from equiloop.dynamics.precise_lane_kernels import (
    adopt_new_scales,
    begin_rough_series,
    nearest_other_pair,
    scale_for,
)
from equiloop.dynamics.precise_work_kernels import (
    FACTOR,
    FRACTIONS,
    INTEGRATOR,
    NO_ARC,
    POWERS,
    SPAN,
    STEP,
    TIME_LEFT,
    WORK,
    Arcs,
    Equations,
    Work,
    any_lane,
    single,
)

# A step is the span over 2 to this power. Taylor's method costs least for a step near exp(-2) of the radius.
STEP_BITS = 2.5
STEP_SHARE = 2.0**-STEP_BITS
# The terms up to this order give a step to the 53 bits of a double.
DOUBLE_ORDER = int(53 / STEP_BITS) + 1
# The span makes no term of these orders greater than 1. It takes several, since any one may vanish.
FIRST_ROUGH_ORDER = 10
ROUGH_ORDER = 13
# Later terms may show a radius that is a tenth smaller, so the span is this share of what those orders allow.
SPAN_SAFETY = 0.9
# If they grow all the same, the span is multiplied by this, up to so many times.
SPAN_CUT = 0.7
MOST_SPAN_CUTS = 4
# A last term above this shows that the span was too long.
LARGEST_LAST_TERM = 4.0
# The span is a factor in fixed point, and so must not be large.
LONGEST_SPAN = 16.0
# Even the last term needs this many limbs, so that one can see whether the series has grown.
FEWEST_LIMBS = 2
# A smaller scale means that several bodies are within 1e-12 of the orbit's size, which counts as a collision.
SMALLEST_SCALE = 2.0**-20
# Bisection finds the length of an arc's last step to about the digits of a double.
BISECTIONS = 50
# Newton's method then gains some 40 bits in each iteration, or 20 if the arc ends deep in an encounter.
MOST_LAST_STEP_ITERATIONS = 20


@inner
def _choose_scales(equations: Equations, work: Work) -> None:
    """Change to the largest units in which no force, speed or energy is much above 1."""
    for lane in range(LANES):
        length = nearest_other_pair(equations, work, lane)
        for i in range(len(equations.variables)):
            if equations.dimensions[i] < 0:
                size = abs(work.rough[equations.variables[i], 0, lane])
                length = min(length, size ** (2 / equations.dimensions[i]))
        work.new_scale[lane] = scale_for(length * work.scale[lane] ** 2)
    adopt_new_scales(equations, work)


@inner
def _choose_spans(equations: Equations, work: Work) -> None:
    """Store each lane's SPAN, from the root test on series in doubles."""
    places = work.rough.shape[1]
    begin_rough_series(equations, work)
    for k in range(1, ROUGH_ORDER + 1):
        store(work.rough, INTEGRATOR * places, 1 / (k + 1))
        run_in_doubles(equations.expand, work.sums[0], work.rough, k)
    store(work.vector, 0, LONGEST_SPAN)
    for k in range(FIRST_ROUGH_ORDER, ROUGH_ORDER + 1):
        largest = splat(0.0)
        for row in equations.watched:
            largest = larger(largest, absolute(load(work.rough, row * places + k)))
        for lane in range(LANES):
            work.vector[lane] = min(work.vector[lane], in_lane(largest, lane) ** (-1 / k))
    put_double(work.table, single(equations, work.table, SPAN), SPAN_SAFETY * load(work.vector, 0))


@inner
def _excess(equations: Equations, table: FloatArray) -> Any:
    """Return a measure of each lane's terms, which is below 1 if they converge and fit into fixed point."""
    last = table.shape[2] - 2
    excess = splat(0.0)
    for row in equations.watched:
        series = address(table, row, 0)
        excess = larger(excess, absolute(load(table, series)) / LARGEST_NUMBER)
        for k in range(1, last):
            excess = larger(excess, absolute(load(table, series + k)) / LARGEST_FACTOR)
        excess = larger(excess, absolute(load(table, series + last)) / LARGEST_LAST_TERM)
        excess += 0.0 * load(table, series + last)  # This keeps a NaN, which a maximum may drop.
    return excess


@kernel
def expand(equations: Equations, arcs: Arcs, work: Work) -> bool:
    """Compute the series of the next step. Return False if their terms are too large for fixed point."""
    table = work.table
    _choose_scales(equations, work)
    _choose_spans(equations, work)
    span = single(equations, table, SPAN)
    for _ in range(MOST_SPAN_CUTS + 1):
        for k in range(table.shape[2] - 1):
            limbs = int(np.ceil((arcs.bits + LOST_BITS - STEP_BITS * k) / BITS))
            limbs = table.shape[1] if k == 0 else max(limbs, FEWEST_LIMBS)
            fraction = address(table, equations.rows + FRACTIONS, k)
            multiply(work.sums, table, span, fraction, address(table, INTEGRATOR, 0), limbs)
            run_in_limbs(equations.expand, work.sums, table, k, limbs)

        excess = _excess(equations, table)
        all_fit = True
        for lane in range(LANES):
            fits = in_lane(excess, lane) < 1
            all_fit = all_fit and fits
            work.vector[lane] = 1.0 if fits else SPAN_CUT
        if all_fit:
            return True
        put_double(table, span, as_double(table, span) * load(work.vector, 0))
    return False


@kernel
def _store_powers(equations: Equations, work: Work) -> None:
    """Fill the row POWERS from the STEP."""
    table = work.table
    order = table.shape[2] - 1
    step = single(equations, table, STEP)
    highest = address(table, equations.rows + POWERS, 0)
    put_double(table, highest + order, splat(1.0))
    for place in range(order, 0, -1):
        multiply(work.sums, table, highest + place, step, highest + place - 1, table.shape[1])


@kernel
def _sum_series(equations: Equations, work: Work, row: int, result: int) -> None:
    """Write at the address `result` a series' value at the end of the step."""
    table = work.table
    limbs = table.shape[1]
    order = table.shape[2] - 1
    series = address(table, row, 0)
    first_power = address(table, equations.rows + POWERS, order - 1)
    add_multiple(work.sums, table, series, 1.0, limbs)
    add_products(work.sums, table, series + 1, first_power, order, 1.0, limbs)
    settle(work.sums, table, result, limbs)


@inner
def _time_left_after_step(equations: Equations, work: Work, result: int) -> None:
    """Write at the address `result` what would be left of each arc's time after the STEP."""
    table = work.table
    limbs = table.shape[1]
    elapsed = single(equations, table, WORK)
    minus_unit = single(equations, table, FACTOR)
    scale = load(work.scale, 0)
    _store_powers(equations, work)
    _sum_series(equations, work, equations.elapsed, elapsed)
    put_double(table, minus_unit, scale * scale * scale * -1.0)
    add_multiple(work.sums, table, single(equations, table, TIME_LEFT), 1.0, limbs)
    multiply(work.sums, table, elapsed, minus_unit, result, limbs)


@inner
def _rough_elapsed(equations: Equations, work: Work, step: Any) -> tuple[Any, Any]:
    """Return the time that a step takes, in the arcs' own units, and its derivative by the step."""
    table = work.table
    value = slope = splat(0.0)
    for k in range(min(table.shape[2] - 1, DOUBLE_ORDER), -1, -1):
        slope = slope * step + value
        value = value * step + as_double(table, address(table, equations.elapsed, k))
    scale = load(work.scale, 0)
    unit = scale * scale * scale
    return value * unit, slope * unit


@inner
def _choose_steps(equations: Equations, work: Work) -> None:
    """Store each lane's STEP, and say which are `ending`. A last step is right to the digits of a double."""
    left = as_double(work.table, single(equations, work.table, TIME_LEFT))
    whole_step, _ = _rough_elapsed(equations, work, splat(STEP_SHARE))
    for lane in range(LANES):
        is_busy = work.arc[lane] != NO_ARC
        work.ending[lane] = is_busy and in_lane(whole_step, lane) >= in_lane(left, lane)
        work.vector[lane] = STEP_SHARE if is_busy and not work.ending[lane] else 0.0
    if any_lane(work.ending):
        increment = STEP_SHARE
        for _ in range(BISECTIONS):
            increment /= 2
            elapsed, _ = _rough_elapsed(equations, work, load(work.vector, 0) + increment)
            for lane in range(LANES):
                if work.ending[lane] and in_lane(elapsed, lane) <= in_lane(left, lane):
                    work.vector[lane] += increment
    put_double(work.table, single(equations, work.table, STEP), load(work.vector, 0))


@inner
def _refine_last_steps(equations: Equations, arcs: Arcs, work: Work, left_after: int) -> bool:
    """Make the last steps end on time, by Newton's method. Return whether that succeeds.

    It leaves the POWERS of the final steps, and at the address `left_after` the time left after them.
    """
    table = work.table
    limbs = table.shape[1]
    step = single(equations, table, STEP)
    change = single(equations, table, FACTOR)
    _, slope = _rough_elapsed(equations, work, as_double(table, step))
    for _ in range(MOST_LAST_STEP_ITERATIONS):
        _time_left_after_step(equations, work, left_after)
        left = as_double(table, left_after)
        on_time = True
        for lane in range(LANES):
            miss = in_lane(left, lane) if work.ending[lane] else 0.0
            on_time = on_time and abs(miss) < np.exp2(-1.0 * arcs.bits)
            work.vector[lane] = miss / in_lane(slope, lane)
        if on_time:
            return True
        put_double(table, change, load(work.vector, 0))
        add_multiple(work.sums, table, step, 1.0, limbs)
        add_multiple(work.sums, table, change, 1.0, limbs)
        settle(work.sums, table, step, limbs)
    return False


@kernel
def take_step(equations: Equations, arcs: Arcs, work: Work) -> bool:
    """Move every lane along its series. Return False if one meets a collision, or misses its end."""
    table = work.table
    limbs = table.shape[1]
    left_after = single(equations, table, WORK)
    _choose_steps(equations, work)
    if not _refine_last_steps(equations, arcs, work, left_after):
        return False
    add_multiple(work.sums, table, left_after, 1.0, limbs)
    settle(work.sums, table, single(equations, table, TIME_LEFT), limbs)
    for row in equations.variables:
        _sum_series(equations, work, row, address(table, row, 0))
    for lane in range(LANES):
        if work.arc[lane] != NO_ARC:
            work.steps[lane] += 1
            if work.steps[lane] > arcs.step_limit or work.scale[lane] < SMALLEST_SCALE:
                return False
    return True

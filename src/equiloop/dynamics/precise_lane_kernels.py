"""Moving arcs into the lanes of the precise flow and out again, and changing the lanes' units.

`precise_kernels.py` explains the method and its terms.
"""

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.limb_kernels import address, as_double, multiply, put_double
from equiloop.backend.memory import LANES
from equiloop.backend.program_kernels import run_in_doubles, run_in_limbs
from equiloop.backend.vectors import load, splat, store
from equiloop.dynamics.precise_work_kernels import (
    FACTOR,
    INTEGRATOR,
    NO_ARC,
    SINGLES,
    TIME_LEFT,
    Arcs,
    Equations,
    Work,
    any_lane,
    single,
)

# Another pair is regularised once the regularised one is this many times as wide.
SWITCH_RATIO = 1.1


@inner
def scale_for(length: float) -> float:
    """Return the power of two whose square is nearest to a length, but at most 1."""
    return min(np.exp2(np.rint(np.log2(length) / 2)), 1.0)


@inner
def begin_arc(equations: Equations, arcs: Arcs, work: Work, lane: int, arc: int) -> None:
    """Give a lane an arc, which it has yet to enter."""
    work.arc[lane] = arc
    work.steps[lane] = 0
    work.entering[lane] = True
    for limb in range(work.table.shape[1]):
        work.table[equations.rows + SINGLES, limb, TIME_LEFT, lane] = arcs.durations[arc, limb]


@kernel
def _rescale(
    equations: Equations, work: Work, rows: IntArray, dimensions: IntArray, ratio: FloatArray
) -> None:
    """Multiply the first term of each row by a power of each lane's `ratio`: that of the row's dimension."""
    table = work.table
    factor_address = single(equations, table, FACTOR)
    for i in range(len(rows)):
        factor = splat(1.0)
        for _ in range(abs(dimensions[i])):
            factor = factor * load(ratio, 0) if dimensions[i] > 0 else factor / load(ratio, 0)
        put_double(table, factor_address, factor)
        number = address(table, rows[i], 0)
        multiply(work.sums, table, number, factor_address, number, table.shape[1])


@inner
def adopt_new_scales(equations: Equations, work: Work) -> None:
    """Put the variables into the units of `work.new_scale`."""
    changed = False
    for lane in range(LANES):
        work.vector[lane] = work.scale[lane] / work.new_scale[lane]
        work.scale[lane] = work.new_scale[lane]
        changed = changed or work.vector[lane] != 1
    if changed:
        _rescale(equations, work, equations.variables, equations.dimensions, work.vector)


@inner
def _closest_pair(arcs: Arcs, arc: int) -> tuple[int, float]:
    """Return the number of an arc's closest pair, and its distance with the softening."""
    closest = 0
    least_square = np.inf
    for pair in range(len(arcs.pairings)):
        i, j = arcs.pairings[pair, 0], arcs.pairings[pair, 1]
        square = arcs.softening**2
        for axis in range(arcs.states.shape[4]):
            gap = 0.0
            for limb in range(arcs.states.shape[1]):
                gap += arcs.states[arc, limb, 0, i, axis] - arcs.states[arc, limb, 0, j, axis]
            square += gap * gap
        if square < least_square:
            closest, least_square = pair, square
    return closest, np.sqrt(least_square)


@inner
def _exchange_state(arcs: Arcs, work: Work, lane: int, rows: IntArray, into_table: bool) -> None:
    """Copy the state of a lane's arc into some rows of the table, in the order of its pairing, or back."""
    _, limbs, _, bodies, dim = arcs.states.shape
    arc = work.arc[lane]
    for half in range(2):
        for place in range(bodies):
            body = arcs.pairings[work.pair[lane], place]
            for axis in range(dim):
                row = rows[(half * bodies + place) * dim + axis]
                for limb in range(limbs):
                    if into_table:
                        work.table[row, limb, 0, lane] = arcs.states[arc, limb, half, body, axis]
                    else:
                        arcs.states[arc, limb, half, body, axis] = work.table[row, limb, 0, lane]


@kernel
def enter(equations: Equations, arcs: Arcs, work: Work) -> None:
    """Give the lanes that are `entering` the variables of their arcs' closest pairs."""
    if not any_lane(work.entering):
        return
    table = work.table
    limbs = table.shape[1]
    put_double(table, address(table, equations.cartesian_in[-1], 0), splat(arcs.softening))
    for lane in range(LANES):
        work.vector[lane] = 1.0
        if work.entering[lane]:
            pair, distance = _closest_pair(arcs, work.arc[lane])
            work.pair[lane] = pair
            work.scale[lane] = scale_for(distance)
            work.vector[lane] = 1 / work.scale[lane]
            _exchange_state(arcs, work, lane, equations.cartesian_in, True)
            for i in range(len(equations.masses)):
                for limb in range(limbs):
                    table[equations.masses[i], limb, 0, lane] = arcs.masses[pair, limb, i]
    _rescale(equations, work, equations.cartesian_in, equations.cartesian_dimensions, work.vector)

    # The program runs in all lanes, and what it gives in the others is not used.
    run_in_limbs(equations.enter, work.sums, table, 0, limbs)
    for lane in range(LANES):
        if work.entering[lane]:
            for i in range(len(equations.variables)):
                for limb in range(limbs):
                    table[equations.variables[i], limb, 0, lane] = table[equations.entered[i], limb, 0, lane]
    begin_rough_series(equations, work)


@kernel
def leave(equations: Equations, arcs: Arcs, work: Work) -> None:
    """Write back the states of the arcs that have ended, or in which another pair has become the closest."""
    begin_rough_series(equations, work)
    for lane in range(LANES):
        distance = work.rough[equations.pair_distance, 0, lane]
        is_overtaken = distance > SWITCH_RATIO * nearest_other_pair(equations, work, lane)
        work.leaving[lane] = work.ending[lane] or (is_overtaken and work.arc[lane] != NO_ARC)
        work.new_scale[lane] = work.scale[lane]
        if work.leaving[lane] and distance > 0:
            work.new_scale[lane] = scale_for(distance * work.scale[lane] ** 2)
    if not any_lane(work.leaving):
        return
    adopt_new_scales(equations, work)
    run_in_limbs(equations.leave, work.sums, work.table, 0, work.table.shape[1])
    _rescale(equations, work, equations.cartesian_out, equations.cartesian_dimensions, work.scale)
    for lane in range(LANES):
        if work.leaving[lane]:
            _exchange_state(arcs, work, lane, equations.cartesian_out, False)
    begin_rough_series(equations, work)


@kernel
def begin_rough_series(equations: Equations, work: Work) -> None:
    """Give the table `rough` the masses and the variables, and compute its order 0."""
    places = work.rough.shape[1]
    for row in equations.masses:
        store(work.rough, row * places, as_double(work.table, address(work.table, row, 0)))
    for row in equations.variables:
        store(work.rough, row * places, as_double(work.table, address(work.table, row, 0)))
    store(work.rough, INTEGRATOR * places, 1.0)
    run_in_doubles(equations.expand, work.sums[0], work.rough, 0)


@inner
def nearest_other_pair(equations: Equations, work: Work, lane: int) -> float:
    """Return the least distance of the pairs that are not regularised, in the lane's units."""
    least_square = np.inf
    for row in equations.squares:
        least_square = min(least_square, work.rough[row, 0, lane])
    return np.sqrt(least_square)

"""Taylor steps along many arcs of orbit, eight at a time, in double precision (theory.md, eq. 8).

An *arc* is a piece of a solution. The processor works on vectors of eight numbers, whose places are the
*lanes*. For the states, each lane holds another arc. For the variations, the lanes hold eight variations of
one arc, which make a *block*.

`taylor_kernels` and `variation_kernels` compute the series, and `flow_lane_kernels` keeps the records. This
file chooses the steps and takes them. States and variations are summed with a *compensation*, which holds
what rounding has left out of them. A step's length h is in the lane's `unit` of time, its fastest time scale.

`motion[k, body, axis, lane]` is term k of the positions' Taylor series in the time t / unit. So `motion[1]`
is the velocity times unit, and 2 `motion[2]` is the acceleration times unit^2. States and variations are not
scaled in this way.

A variation's part along the flow, a shift in time, grows without bound in a close encounter and would swamp
the rest of it. So along a whole arc that part is taken out at each step, and travels as a number: the
*delay*.
"""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, load, splat, store
from equiloop.dynamics.flow_lane_kernels import (
    AT_END,
    IN_LAST_STEP,
    UNDER_WAY,
    Lanes,
    Output,
    StepControl,
    add_step_to_piece,
    add_to_totals,
    start_arc,
    take_samples,
)
from equiloop.dynamics.taylor_kernels import (
    NO_ARC,
    ORDER,
    System,
    Terms,
    changes,
    copy_from_lane,
    expand_motion,
    largest_term,
)
from equiloop.dynamics.variation_kernels import expand_tidal_tensors, expand_variation

# A step is this share of the radius of convergence. Its power ORDER, the last term kept, is about 2e-17.
DOUBLE_STEP_SHARE = 0.159
# A step that is this share of the arc's duration no longer moves the clock.
SMALLEST_STEP = 1e-17
# An arc that needs more steps than this counts as a collision.
MAX_STEPS = 100_000


@inner
def _two_sum(high: Any, low: Any, change: Any) -> tuple[Any, Any]:
    """Return high + low + change, and its compensation, by Knuth's two-sum. They are numbers or vectors."""
    change = change + low
    result = high + change
    taken = result - high
    return result, (high - (result - taken)) + (change - taken)


@inner
def _add_compensated(array: FloatArray, compensation: FloatArray, at: int, change: Any) -> None:
    """Add a change to one vector of an array."""
    high, low = _two_sum(load(array, at), load(compensation, at), change)
    store(array, at, high)
    store(compensation, at, low)


@inner
def _take_step(
    series: FloatArray, state: FloatArray, compensation: FloatArray, h: Any, unit: Any, spatial: bool
) -> None:
    """Move eight states or variations, (2, bodies, 3, 8), along their series."""
    bodies = state.shape[1]
    dim = 3 if spatial else 2
    for body in range(bodies):
        position_change, velocity_change = changes(series, body, h, unit, ORDER, spatial)
        for axis in range(dim):
            _add_compensated(state, compensation, 3 * body + axis, position_change[axis])
            _add_compensated(state, compensation, 3 * (bodies + body) + axis, velocity_change[axis])


@inner
def _part_along_flow(
    system: System, motion: FloatArray, lane: int, variation: FloatArray, unit: float
) -> Any:
    """Return the shift in time, in time scales, that is nearest to each variation in the masses' norm."""
    bodies = len(system.masses)
    norm = 0.0
    overlap = splat(0.0)
    for body in range(bodies):
        for axis in range(system.dim):
            mass = system.masses[body]
            velocity = motion[1, body, axis, lane]
            acceleration = 2 * motion[2, body, axis, lane]
            norm += mass * (velocity * velocity + acceleration * acceleration)
            of_position = mass * velocity * load(variation, 3 * body + axis)
            of_velocity = mass * acceleration * unit * load(variation, 3 * (bodies + body) + axis)
            overlap += of_position + of_velocity
    return overlap * (1 / norm)


@inner
def _shift_in_time(
    system: System,
    motion: FloatArray,
    lane: int,
    variation: FloatArray,
    compensation: FloatArray,
    shift: Any,
    unit: float,
) -> None:
    """Add to each variation the vector field of the arc in `lane`, times its `shift` in time scales."""
    bodies = len(system.masses)
    per_second_term = shift * (2 / unit)
    for body in range(bodies):
        for axis in range(system.dim):
            position_change = shift * motion[1, body, axis, lane]
            _add_compensated(variation, compensation, 3 * body + axis, position_change)
            velocity_change = per_second_term * motion[2, body, axis, lane]
            _add_compensated(variation, compensation, 3 * (bodies + body) + axis, velocity_change)


@inner
def _step_variations(
    system: System,
    terms: Terms,
    lanes: Lanes,
    lane: int,
    blocks: FloatArray,
    unit: float,
    with_delays: bool,
    spatial: bool,
) -> None:
    """Carry one arc's variations, (blocks, 2, bodies, 3, 8), over its next step."""
    for block in range(len(blocks)):
        variation = blocks[block]
        compensation = lanes.tangent_compensation[lane, block]
        delays = lanes.delays[lane]
        if with_delays:
            shift = _part_along_flow(system, terms.motion, lane, variation, unit)
            _shift_in_time(system, terms.motion, lane, variation, compensation, shift * -1.0, unit)
            store(delays, block, load(delays, block) + shift * unit)
        expand_variation(system, terms, lane, variation, compensation, unit, spatial)
        _take_step(terms.variation, variation, compensation, splat(lanes.h[lane]), splat(unit), spatial)


@inner
def _restore_delays(
    system: System, terms: Terms, lanes: Lanes, lane: int, blocks: FloatArray, unit: float
) -> None:
    """Give an arc's variations back their shifts in time, at its end."""
    for block in range(len(blocks)):
        shift = load(lanes.delays[lane], block) / unit
        compensation = lanes.tangent_compensation[lane, block]
        _shift_in_time(system, terms.motion, lane, blocks[block], compensation, shift, unit)


@inner
def _radius_of_convergence(last_but_one_squared: float, last_squared: float) -> float:
    """Return it in time scales, by the root test on the last two terms of the pairs' separations.

    Each argument is the largest square of that term over the pairs, relative to the pair's squared distance.
    """
    return np.exp(-0.5 * max(np.log(last_but_one_squared) / (ORDER - 1), np.log(last_squared) / ORDER))


@inner
def _spend_time(left: FloatArray, lane: int, allowed: float) -> tuple[float, bool]:
    """Take a step of at most `allowed` off the time `left`. Return its length, and whether it is the last."""
    remaining = left[0, lane] + left[1, lane]
    is_last = remaining <= allowed
    # The arc ends with two even steps, and never with a sliver. The Morse index is counted from elements made
    # of these steps (`stability.morse.elements`), and a very short element is ill-conditioned.
    length = remaining if is_last else min(allowed, remaining / 2)
    left[0, lane], left[1, lane] = _two_sum(left[0, lane], left[1, lane], -length)
    return length, is_last


@kernel
def advance(
    system: System,
    terms: Terms,
    lanes: Lanes,
    states: FloatArray,
    durations: FloatArray,
    control: StepControl,
    output: Output,
) -> bool:
    """Carry `states`, (arcs, 2, bodies, 3), forward in place, and fill the `output`.

    An array of the `output` that is empty is not wanted, and its work is skipped. No step is more than
    `control.longest` time scales long. Return False if some bodies collide. In each round, every lane takes
    one step. A lane takes up the next arc when it has finished one, and lanes never affect each other.

    The calls that differ only in `spatial` compile to two copies, so that the plane does no work for z.
    """
    spatial = system.dim == 3
    has_variations = len(output.tangents) > 0
    # A *piece* is a run of steps over which variations are carried before they start afresh. If its length is
    # unlimited, each arc is one piece, and `output.tangents` has one row for each arc.
    with_delays = control.piece == np.inf
    lanes_used = min(LANES, len(states))
    for lane in range(LANES):
        # A spare lane holds a copy of some state, so that its series stay finite.
        arc = lane % lanes_used
        start_arc(lanes, lane, arc if lane < lanes_used else NO_ARC, states[arc], durations[arc])
    arcs_begun = lanes_used
    arcs_ended = 0

    while arcs_ended < len(states):
        # Expand the motion, and the tidal tensors, in all the lanes at once.
        if spatial:
            units = expand_motion(system, terms, lanes.state, lanes.compensation, ORDER, spatial=True)
        else:
            units = expand_motion(system, terms, lanes.state, lanes.compensation, ORDER, spatial=False)
        if has_variations and spatial:
            expand_tidal_tensors(system, terms, lanes_used, spatial=True)
        elif has_variations:
            expand_tidal_tensors(system, terms, lanes_used, spatial=False)
        last_but_one_squares = largest_term(system, terms, ORDER - 1)
        last_squares = largest_term(system, terms, ORDER)

        # Lane by lane, choose the step, record it, and carry the variations over it.
        for lane in range(LANES):
            arc = lanes.arc[lane]
            unit = in_lane(units, lane)
            lanes.h[lane] = 0.0
            if arc == NO_ARC or lanes.stage[lane] != UNDER_WAY:
                continue
            radius = _radius_of_convergence(in_lane(last_but_one_squares, lane), in_lane(last_squares, lane))
            allowed = control.step_safety * unit * min(DOUBLE_STEP_SHARE * radius, control.longest)
            moves_the_clock = allowed > SMALLEST_STEP * durations[arc]
            if lanes.steps[lane] == MAX_STEPS or not moves_the_clock:
                return False
            time = durations[arc] - (lanes.left[0, lane] + lanes.left[1, lane])
            length, is_last = _spend_time(lanes.left, lane, allowed)
            lanes.h[lane] = length / unit
            if is_last:
                lanes.stage[lane] = IN_LAST_STEP
            piece = add_step_to_piece(lanes, lane, control, output, length, unit)
            if len(output.sample_times) > 0:
                take_samples(terms.motion, lanes, lane, output, time, unit)
            if has_variations:
                blocks = output.tangents[piece]
                if spatial:
                    _step_variations(system, terms, lanes, lane, blocks, unit, with_delays, spatial=True)
                else:
                    _step_variations(system, terms, lanes, lane, blocks, unit, with_delays, spatial=False)
            lanes.steps[lane] += 1

        # Move the states, in all the lanes at once.
        if len(output.totals) > 0:
            add_to_totals(system, terms.pairs, lanes, units, output.totals)
        _take_step(terms.motion, lanes.state, lanes.compensation, load(lanes.h, 0), units, spatial)

        # Hand in the arcs that have ended, and begin others in their lanes.
        for lane in range(lanes_used):
            arc = lanes.arc[lane]
            # An arc waits one round after its last step. That round expands the series at its end, which give
            # `_restore_delays` the direction of the flow there.
            if lanes.stage[lane] == IN_LAST_STEP:
                lanes.stage[lane] = AT_END
            elif arc != NO_ARC and lanes.stage[lane] == AT_END:
                if has_variations and with_delays:
                    _restore_delays(system, terms, lanes, lane, output.tangents[arc], in_lane(units, lane))
                copy_from_lane(lanes.state, lane, states[arc])
                lanes.arc[lane] = NO_ARC
                arcs_ended += 1
                if arcs_begun < len(states):
                    start_arc(lanes, lane, arcs_begun, states[arcs_begun], durations[arcs_begun])
                    arcs_begun += 1
    return True

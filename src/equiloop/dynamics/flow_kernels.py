"""Taylor steps along many arcs of orbit, eight at a time, in compensated arithmetic (theory.md, eq. 8)."""

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.backend.vectors import in_lane, load, splat, store
from equiloop.dynamics.taylor_kernels import (
    ORDER,
    PULL,
    SQUARE,
    System,
    Terms,
    changes,
    expand_motion,
    expand_tidal_tensors,
    expand_variation,
    largest_term,
    term,
)

# The last term kept is this share of the radius of convergence to the power ORDER: about 2e-17.
STEP_SHARE = 0.159
# Steps this far below the arc's length no longer move the clock.
SMALLEST_STEP = 1e-17
MAX_STEPS = 100_000
# A lane with no arc; and in place of its count of steps, one that is taking or has taken its last.
IDLE, ARRIVING, ARRIVED = -1, -2, -3


class StepControl(NamedTuple):
    longest: float  # step, in units of the fastest time scale
    step_safety: float  # steps shrink by this
    piece: float  # steps join into pieces up to this long, in the same units; infinite for one piece


class Output(NamedTuple):
    """What `advance` writes, besides the end states. All but the first two may be empty."""

    places: IntArray  # (arcs + 1,): where each arc's samples, or its pieces, begin
    counts: IntArray  # (arcs,): its number of pieces
    wanted: FloatArray  # times at which to sample, increasing within each arc
    samples: FloatArray  # (wanted, 2, bodies, 3)
    pieces: FloatArray  # (pieces, 2): each one's length, and the time scale at its start
    states: FloatArray  # (pieces, 2, bodies, 3), at their starts
    tangents: FloatArray  # (pieces, blocks, 2, bodies, 3, 8), each carried over its piece in place
    totals: FloatArray  # the integral of the potential, and the least squared distance


class Lanes(NamedTuple):
    """The arcs under way."""

    arc: IntArray  # or IDLE
    steps: IntArray
    samples: IntArray  # how many are taken
    left: FloatArray  # (2, 8): the time to go, and its compensation
    filled: FloatArray  # the length of the piece so far, in time scales
    h: FloatArray  # that of the next step
    state: FloatArray  # (2, bodies, 3, 8)
    compensation: FloatArray  # what rounding has left out of the state
    tangent_compensation: FloatArray  # (8, blocks, 2, bodies, 3, 8)
    delays: FloatArray  # (8, blocks, 8): each variation's part along the flow, as a time


def empty_lanes(bodies: int, blocks: int) -> Lanes:
    arc, steps, samples = np.zeros((3, LANES), dtype=np.int64)
    shape = 2, bodies, 3, LANES
    left, filled, h = aligned_zeros(2, LANES), aligned_zeros(LANES), aligned_zeros(LANES)
    compensation, delays = aligned_zeros(LANES, blocks, *shape), aligned_zeros(LANES, blocks, LANES)
    return Lanes(
        arc,
        steps,
        samples,
        left,
        filled,
        h,
        aligned_zeros(*shape),
        aligned_zeros(*shape),
        compensation,
        delays,
    )


@inner
def _two_sum(high: Any, low: Any, change: Any) -> tuple[Any, Any]:
    """high + low + change, and its compensation; for numbers or vectors."""
    change = change + low
    result = high + change
    used = result - high
    return result, (high - (result - used)) + (change - used)


@inner
def _add(y: FloatArray, compensation: FloatArray, at: int, change: Any) -> None:
    high, low = _two_sum(load(y, at), load(compensation, at), change)
    store(y, at, high)
    store(compensation, at, low)


@inner
def _step(
    series: FloatArray, y: FloatArray, compensation: FloatArray, h: Any, unit: Any, spatial: bool
) -> None:
    """Move y + compensation, (2, bodies, 3, 8), along its series."""
    n = y.shape[1]
    for body in range(n):
        shift, kick = changes(series, body, h, unit, ORDER, spatial)
        for a in range(2 + spatial):
            _add(y, compensation, 3 * body + a, shift[a])
            _add(y, compensation, 3 * (n + body) + a, kick[a])


@inner
def _along_flow(system: System, motion: FloatArray, lane: int, y: FloatArray, unit: float) -> Any:
    """The time shift that best explains each variation, in time scales."""
    n, norm, overlap = len(system.masses), 0.0, splat(0.0)
    for i in range(n):
        for a in range(system.dim):
            mass, speed, pull = system.masses[i], motion[1, i, a, lane], 2 * motion[2, i, a, lane]
            norm += mass * (speed * speed + pull * pull)
            overlap += mass * speed * load(y, 3 * i + a) + mass * pull * unit * load(y, 3 * (n + i) + a)
    return overlap * (1 / norm)


@inner
def _shift_in_time(
    system: System,
    motion: FloatArray,
    lane: int,
    y: FloatArray,
    compensation: FloatArray,
    h: Any,
    unit: float,
) -> None:
    n, kick = len(system.masses), h * (2 / unit)
    for i in range(n):
        for a in range(system.dim):
            _add(y, compensation, 3 * i + a, h * motion[1, i, a, lane])
            _add(y, compensation, 3 * (n + i) + a, kick * motion[2, i, a, lane])


@inner
def _tally(system: System, pairs: FloatArray, lanes: Lanes, units: Any, totals: FloatArray) -> None:
    for pair in range(len(system.first)):
        integral = splat(0.0)
        for k in range(ORDER - 2, -1, -1):
            product = splat(0.0)
            for j in range(k + 1):
                product += load(pairs, term(pair, j) + SQUARE) * load(pairs, term(pair, k - j) + PULL)
            integral = (integral + product / (k + 1)) * load(lanes.h, 0)
        weight = system.masses[system.first[pair]] * system.masses[system.second[pair]]
        for lane in range(LANES):
            if lanes.arc[lane] == IDLE:
                continue
            totals[0] += weight * in_lane(integral * units, lane)
            square, time, h = pairs[pair, :, SQUARE, lane], 0.0, lanes.h[lane]
            # Newton's method for the closest approach within the step.
            for _ in range(4 if square[0] < 4 * totals[1] + system.softening2 else 0):
                value = slope = bend = 0.0
                for k in range(ORDER - 2, -1, -1):
                    value, slope, bend = (
                        value * time + square[k],
                        slope * time + value,
                        bend * time + 2 * slope,
                    )
                totals[1] = min(totals[1], value - system.softening2)
                time = min(max(time - slope / abs(bend), 0.0), h) if bend else h


@inner
def _read(lanes: Lanes, lane: int, state: FloatArray) -> None:
    for half in range(2):
        for i in range(state.shape[1]):
            for a in range(3):
                state[half, i, a] = lanes.state[half, i, a, lane]


@inner
def _start(lanes: Lanes, lane: int, state: FloatArray, duration: float) -> None:
    lanes.steps[lane], lanes.samples[lane], lanes.left[0, lane], lanes.left[1, lane] = 0, 0, duration, 0.0
    for half in range(2):
        for i in range(state.shape[1]):
            for a in range(3):
                lanes.state[half, i, a, lane], lanes.compensation[half, i, a, lane] = state[half, i, a], 0.0


@inner
def _sample(
    motion: FloatArray, lanes: Lanes, lane: int, output: Output, time: float, unit: float, last: bool
) -> None:
    """Take the samples that fall in the step from `time`."""
    arc = lanes.arc[lane]
    for at in range(output.places[arc] + lanes.samples[lane], output.places[arc + 1]):
        h = (output.wanted[at] - time) / unit
        if h > lanes.h[lane] and not last:
            break
        for i in range(motion.shape[1]):
            for half, change in enumerate(changes(motion, i, splat(h), splat(unit), ORDER, True)):
                for a in range(3):
                    output.samples[at, half, i, a] = lanes.state[half, i, a, lane] + in_lane(change[a], lane)
        lanes.samples[lane] += 1


@inner
def _extend_piece(
    lanes: Lanes, lane: int, control: StepControl, output: Output, length: float, unit: float
) -> None:
    """Add the next step to the arc's last piece, or begin another with it."""
    arc = lanes.arc[lane]
    lanes.filled[lane] += lanes.h[lane]
    fresh = lanes.steps[lane] == 0 or lanes.filled[lane] > control.piece
    output.counts[arc] += fresh
    at = output.places[arc] + output.counts[arc] - 1
    if fresh:
        lanes.filled[lane] = lanes.h[lane]
        compensation = lanes.tangent_compensation[lane]
        for row in range(compensation.size // LANES):
            store(compensation, row, 0.0)
        for block in range(len(compensation)):
            store(lanes.delays[lane], block, 0.0)
        if len(output.pieces):
            output.pieces[at, 1] = unit
        if len(output.states):
            _read(lanes, lane, output.states[at])
    if len(output.pieces):
        output.pieces[at, 0] += length


@inner
def _carry(
    system: System,
    terms: Terms,
    lanes: Lanes,
    lane: int,
    tangent: FloatArray,
    unit: float,
    apart: bool,
    spatial: bool,
) -> None:
    """One step of an arc's variations."""
    for block in range(len(tangent)):
        y, compensation, delays = tangent[block], lanes.tangent_compensation[lane, block], lanes.delays[lane]
        if apart:
            # A shift in time grows without bound in a close encounter and would swamp the rest of
            # the variation, so it travels apart, as a number.
            delay = _along_flow(system, terms.motion, lane, y, unit)
            _shift_in_time(system, terms.motion, lane, y, compensation, delay * -1.0, unit)
            store(delays, block, load(delays, block) + delay * unit)
        expand_variation(system, terms, lane, y, compensation, unit, spatial)
        _step(terms.variation, y, compensation, splat(lanes.h[lane]), splat(unit), spatial)


@inner
def _rejoin(system: System, terms: Terms, lanes: Lanes, lane: int, tangent: FloatArray, unit: float) -> None:
    """Give the variations back their shifts in time."""
    for block in range(len(tangent)):
        delay, compensation = load(lanes.delays[lane], block) / unit, lanes.tangent_compensation[lane, block]
        _shift_in_time(system, terms.motion, lane, tangent[block], compensation, delay, unit)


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
    """Carry `states`, (arcs, 2, bodies, 3), forward in place. False if some bodies collide.

    A lane takes the next arc when it has finished one, and lanes never affect each other.
    """
    spatial, varied, used = system.dim == 3, len(output.tangents) > 0, min(LANES, len(states))
    for lane in range(LANES):
        _start(lanes, lane, states[lane % used], durations[lane % used])
        lanes.arc[lane] = lane if lane < used else IDLE
    begun, ended = used, 0
    while ended < len(states):
        if spatial:
            units = expand_motion(system, terms, lanes.state, lanes.compensation, ORDER, True)
        else:
            units = expand_motion(system, terms, lanes.state, lanes.compensation, ORDER, False)
        if varied and spatial:
            expand_tidal_tensors(system, terms, used, True)
        elif varied:
            expand_tidal_tensors(system, terms, used, False)
        tails = largest_term(system, terms, ORDER - 1), largest_term(system, terms, ORDER)
        for lane in range(LANES):
            arc, unit, lanes.h[lane] = lanes.arc[lane], in_lane(units, lane), 0.0
            if arc == IDLE or lanes.steps[lane] < 0:
                continue
            # The radius of convergence, estimated from the last two terms of every gap.
            radius = np.exp(
                -0.5
                * max(np.log(in_lane(tails[0], lane)) / (ORDER - 1), np.log(in_lane(tails[1], lane)) / ORDER)
            )
            length = control.step_safety * unit * min(STEP_SHARE * radius, control.longest)
            if lanes.steps[lane] == MAX_STEPS or not length > SMALLEST_STEP * durations[arc]:
                return False
            left = lanes.left[0, lane] + lanes.left[1, lane]
            last = left <= length
            # Two even steps at the end: a sliver would spoil the conditioning of the Morse count.
            length = left if last else min(length, left / 2)
            lanes.h[lane] = length / unit
            _extend_piece(lanes, lane, control, output, length, unit)
            if len(output.wanted):
                _sample(terms.motion, lanes, lane, output, durations[arc] - left, unit, last)
            if varied:
                tangent = output.tangents[output.places[arc] + output.counts[arc] - 1]
                if spatial:
                    _carry(system, terms, lanes, lane, tangent, unit, control.piece == np.inf, True)
                else:
                    _carry(system, terms, lanes, lane, tangent, unit, control.piece == np.inf, False)
            lanes.left[0, lane], lanes.left[1, lane] = _two_sum(
                lanes.left[0, lane], lanes.left[1, lane], -length
            )
            lanes.steps[lane] = ARRIVING if last else lanes.steps[lane] + 1
        if len(output.totals):
            _tally(system, terms.pairs, lanes, units, output.totals)
        _step(terms.motion, lanes.state, lanes.compensation, load(lanes.h, 0), units, spatial)
        for lane in range(used):
            arc = lanes.arc[lane]
            if lanes.steps[lane] == ARRIVING:
                # The next round's series give the direction of the flow at the end.
                lanes.steps[lane] = ARRIVED
            elif arc != IDLE and lanes.steps[lane] == ARRIVED:
                if varied and control.piece == np.inf:
                    _rejoin(system, terms, lanes, lane, output.tangents[arc], in_lane(units, lane))
                _read(lanes, lane, states[arc])
                ended, lanes.arc[lane] = ended + 1, IDLE
                if begun < len(states):
                    _start(lanes, lane, states[begun], durations[begun])
                    lanes.arc[lane], begun = begun, begun + 1
    return True

"""Taylor steps along many stretches of orbit, eight at a time, in compensated arithmetic."""

from typing import Any, NamedTuple

import numpy as np

from equiloop.action.compiled import LANES, aligned_zeros, inner, kernel
from equiloop.action.simd import in_lane, load, splat, store
from equiloop.action.taylor_kernels import (
    ORDER,
    PULL,
    SQUARE,
    System,
    Terms,
    changes,
    expand_hessians,
    expand_motion,
    expand_variation,
    largest_term,
    term,
)
from equiloop.arrays import FloatArray, IntArray

# The last term kept is this share of the radius of convergence to the power ORDER: about 2e-17.
STEP_SHARE = 0.159
# Steps this far below the stretch's length no longer move the clock.
SMALLEST_STEP = 1e-17
MAX_STEPS = 100_000
IDLE, ARRIVING, ARRIVED = -1, -2, -3


class Pace(NamedTuple):
    reach: float  # the longest step, in units of the fastest time scale
    care: float  # steps shrink by this
    piece: float  # steps join into pieces up to this long, in the same units; infinite for one piece


class Record(NamedTuple):
    """What `advance` writes, besides the end states. All but the first two may be empty."""

    places: IntArray  # (stretches + 1,): where each stretch's samples, or its pieces, begin
    counts: IntArray  # (stretches,): its number of pieces
    wanted: FloatArray  # times at which to sample, increasing within each stretch
    samples: FloatArray  # (wanted, 2, bodies, 3)
    pieces: FloatArray  # (pieces, 2): each one's length, and the time scale at its start
    states: FloatArray  # (pieces, 2, bodies, 3), at their starts
    tangents: FloatArray  # (pieces, blocks, 2, bodies, 3, 8), each carried over its piece in place
    totals: FloatArray  # the integral of the potential, and the least squared distance


class Lanes(NamedTuple):
    """The stretches under way."""

    stretch: IntArray  # or IDLE
    steps: IntArray
    samples: IntArray  # how many are taken
    left: FloatArray  # (2, 8): the time to go, and what rounding spills from it
    filled: FloatArray  # the length of the piece so far, in time scales
    h: FloatArray  # that of the next step
    state: FloatArray  # (2, bodies, 3, 8)
    spill: FloatArray
    tangent_spill: FloatArray  # (8, blocks, 2, bodies, 3, 8)
    delays: FloatArray  # (8, blocks, 8)


def empty_lanes(bodies: int, blocks: int) -> Lanes:
    stretch, steps, samples = np.zeros((3, LANES), dtype=np.int64)
    shape = 2, bodies, 3, LANES
    left, filled, h = aligned_zeros(2, LANES), aligned_zeros(LANES), aligned_zeros(LANES)
    spill, delays = aligned_zeros(LANES, blocks, *shape), aligned_zeros(LANES, blocks, LANES)
    return Lanes(
        stretch, steps, samples, left, filled, h, aligned_zeros(*shape), aligned_zeros(*shape), spill, delays
    )


@inner
def _two_sum(high: Any, low: Any, change: Any) -> tuple[Any, Any]:
    """high + low + change, and what rounding spills from it; for numbers or vectors."""
    change = change + low
    result = high + change
    used = result - high
    return result, (high - (result - used)) + (change - used)


@inner
def _add(y: FloatArray, spill: FloatArray, at: int, change: Any) -> None:
    high, low = _two_sum(load(y, at), load(spill, at), change)
    store(y, at, high)
    store(spill, at, low)


@inner
def _step(series: FloatArray, y: FloatArray, spill: FloatArray, h: Any, unit: Any, spatial: bool) -> None:
    """Move y + spill, (2, bodies, 3, 8), along its series."""
    n = y.shape[1]
    for body in range(n):
        shift, kick = changes(series, body, h, unit, spatial)
        for a in range(2 + spatial):
            _add(y, spill, 3 * body + a, shift[a])
            _add(y, spill, 3 * (n + body) + a, kick[a])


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
    system: System, motion: FloatArray, lane: int, y: FloatArray, spill: FloatArray, h: Any, unit: float
) -> None:
    n, kick = len(system.masses), h * (2 / unit)
    for i in range(n):
        for a in range(system.dim):
            _add(y, spill, 3 * i + a, h * motion[1, i, a, lane])
            _add(y, spill, 3 * (n + i) + a, kick * motion[2, i, a, lane])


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
            if lanes.stretch[lane] == IDLE:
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
                lanes.state[half, i, a, lane], lanes.spill[half, i, a, lane] = state[half, i, a], 0.0


@inner
def _sample(
    motion: FloatArray, lanes: Lanes, lane: int, record: Record, time: float, unit: float, last: bool
) -> None:
    """Take the samples that fall in the step from `time`."""
    stretch = lanes.stretch[lane]
    for at in range(record.places[stretch] + lanes.samples[lane], record.places[stretch + 1]):
        h = (record.wanted[at] - time) / unit
        if h > lanes.h[lane] and not last:
            break
        for i in range(motion.shape[1]):
            for half, change in enumerate(changes(motion, i, splat(h), splat(unit), True)):
                for a in range(3):
                    record.samples[at, half, i, a] = lanes.state[half, i, a, lane] + in_lane(change[a], lane)
        lanes.samples[lane] += 1


@inner
def _extend_piece(lanes: Lanes, lane: int, pace: Pace, record: Record, length: float, unit: float) -> None:
    """Add the next step to the stretch's last piece, or begin another with it."""
    stretch = lanes.stretch[lane]
    lanes.filled[lane] += lanes.h[lane]
    fresh = lanes.steps[lane] == 0 or lanes.filled[lane] > pace.piece
    record.counts[stretch] += fresh
    at = record.places[stretch] + record.counts[stretch] - 1
    if fresh:
        lanes.filled[lane] = lanes.h[lane]
        spill = lanes.tangent_spill[lane]
        for row in range(spill.size // LANES):
            store(spill, row, 0.0)
        for block in range(len(spill)):
            store(lanes.delays[lane], block, 0.0)
        if len(record.pieces):
            record.pieces[at, 1] = unit
        if len(record.states):
            _read(lanes, lane, record.states[at])
    if len(record.pieces):
        record.pieces[at, 0] += length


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
    """One step of a stretch's variations."""
    for block in range(len(tangent)):
        y, spill, delays = tangent[block], lanes.tangent_spill[lane, block], lanes.delays[lane]
        if apart:
            # A shift in time grows without bound in a close encounter and would swamp the rest of
            # the variation, so it travels apart, as a number.
            delay = _along_flow(system, terms.motion, lane, y, unit)
            _shift_in_time(system, terms.motion, lane, y, spill, delay * -1.0, unit)
            store(delays, block, load(delays, block) + delay * unit)
        expand_variation(system, terms, lane, y, spill, unit, spatial)
        _step(terms.variation, y, spill, splat(lanes.h[lane]), splat(unit), spatial)


@inner
def _rejoin(system: System, terms: Terms, lanes: Lanes, lane: int, tangent: FloatArray, unit: float) -> None:
    """Give the variations back their shifts in time."""
    for block in range(len(tangent)):
        delay, spill = load(lanes.delays[lane], block) / unit, lanes.tangent_spill[lane, block]
        _shift_in_time(system, terms.motion, lane, tangent[block], spill, delay, unit)


@kernel
def advance(
    system: System,
    terms: Terms,
    lanes: Lanes,
    states: FloatArray,
    durations: FloatArray,
    pace: Pace,
    record: Record,
) -> bool:
    """Carry `states`, (stretches, 2, bodies, 3), forward in place. False if some bodies collide.

    A lane takes the next stretch when it has finished one, and lanes never affect each other.
    """
    spatial, varied, used = system.dim == 3, len(record.tangents) > 0, min(LANES, len(states))
    for lane in range(LANES):
        _start(lanes, lane, states[lane % used], durations[lane % used])
        lanes.stretch[lane] = lane if lane < used else IDLE
    begun, ended = used, 0
    while ended < len(states):
        if spatial:
            units = expand_motion(system, terms, lanes.state, lanes.spill, True)
        else:
            units = expand_motion(system, terms, lanes.state, lanes.spill, False)
        if varied and spatial:
            expand_hessians(system, terms, used, True)
        elif varied:
            expand_hessians(system, terms, used, False)
        tails = largest_term(system, terms, ORDER - 1), largest_term(system, terms, ORDER)
        for lane in range(LANES):
            stretch, unit, lanes.h[lane] = lanes.stretch[lane], in_lane(units, lane), 0.0
            if stretch == IDLE or lanes.steps[lane] < 0:
                continue
            # The radius of convergence, estimated from the last two terms of every gap.
            radius = np.exp(
                -0.5
                * max(np.log(in_lane(tails[0], lane)) / (ORDER - 1), np.log(in_lane(tails[1], lane)) / ORDER)
            )
            length = pace.care * unit * min(STEP_SHARE * radius, pace.reach)
            if lanes.steps[lane] == MAX_STEPS or not length > SMALLEST_STEP * durations[stretch]:
                return False
            left = lanes.left[0, lane] + lanes.left[1, lane]
            last = left <= length
            # Two even steps at the end: a sliver would spoil the conditioning of the Morse count.
            length = left if last else min(length, left / 2)
            lanes.h[lane] = length / unit
            _extend_piece(lanes, lane, pace, record, length, unit)
            if len(record.wanted):
                _sample(terms.motion, lanes, lane, record, durations[stretch] - left, unit, last)
            if varied:
                tangent = record.tangents[record.places[stretch] + record.counts[stretch] - 1]
                if spatial:
                    _carry(system, terms, lanes, lane, tangent, unit, pace.piece == np.inf, True)
                else:
                    _carry(system, terms, lanes, lane, tangent, unit, pace.piece == np.inf, False)
            lanes.left[0, lane], lanes.left[1, lane] = _two_sum(
                lanes.left[0, lane], lanes.left[1, lane], -length
            )
            lanes.steps[lane] = ARRIVING if last else lanes.steps[lane] + 1
        if len(record.totals):
            _tally(system, terms.pairs, lanes, units, record.totals)
        _step(terms.motion, lanes.state, lanes.spill, load(lanes.h, 0), units, spatial)
        for lane in range(used):
            stretch = lanes.stretch[lane]
            if lanes.steps[lane] == ARRIVING:
                # The next round's series give the direction of the flow at the end.
                lanes.steps[lane] = ARRIVED
            elif stretch != IDLE and lanes.steps[lane] == ARRIVED:
                if varied and pace.piece == np.inf:
                    _rejoin(system, terms, lanes, lane, record.tangents[stretch], in_lane(units, lane))
                _read(lanes, lane, states[stretch])
                ended, lanes.stretch[lane] = ended + 1, IDLE
                if begun < len(states):
                    _start(lanes, lane, states[begun], durations[begun])
                    lanes.stretch[lane], begun = begun, begun + 1
    return True

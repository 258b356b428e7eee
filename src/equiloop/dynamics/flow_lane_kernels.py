"""The arcs under way in `flow_kernels.advance`, one in each of eight lanes, and what is recorded of them.

A *piece* is a run of steps over which variations are carried before they start afresh. A step's length h is
in the lane's `unit` of time, its fastest time scale. See `taylor_kernels` for the series.
"""

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.backend.vectors import in_lane, load, splat, store
from equiloop.dynamics.taylor_kernels import (
    NO_ARC,
    ORDER,
    SQUARE,
    System,
    changes,
    copy_from_lane,
    copy_to_lane,
    potential_term,
)

# The stages of an arc in its lane. It stays for one more round after its last step, since that round's series
# give the direction of the flow at its end.
UNDER_WAY = 0
IN_LAST_STEP = 1
AT_END = 2

# The columns of `Output.pieces`.
PIECE_LENGTH = 0
PIECE_TIMESCALE = 1
# The entries of `Output.totals`.
POTENTIAL_INTEGRAL = 0
LEAST_SQUARED_DISTANCE = 1

# No step halves a distance, so a pair whose squared distance is this many times the least cannot beat it.
OUT_OF_REACH = 4
# Newton's method starts within one step of a closest approach, and so needs only this many iterations.
APPROACH_ITERATIONS = 4


class StepControl(NamedTuple):
    """How long the steps and the pieces are. Lengths are in time scales."""

    longest: float  # the longest step
    step_safety: float  # steps shrink by this factor
    piece: float  # steps join into pieces up to this long; infinite for one piece in each arc


class Output(NamedTuple):
    """What `advance` writes, besides the end states. All but the first two are left empty if not wanted."""

    places: IntArray  # (arcs + 1,): where each arc's samples, or its pieces, begin
    counts: IntArray  # (arcs,): its number of pieces
    sample_times: FloatArray  # (samples,): increasing within each arc
    samples: FloatArray  # (samples, 2, bodies, 3): the states at those times
    pieces: FloatArray  # (pieces, 2): each one's length, and the time scale at its start
    states: FloatArray  # (pieces, 2, bodies, 3): the states at their starts
    tangents: FloatArray  # (pieces, blocks, 2, bodies, 3, 8): variations, carried over their piece in place
    totals: FloatArray  # (2,): the integral of the potential, and the least squared distance


class Lanes(NamedTuple):
    """The arcs under way. Unless a shape is given, an array has one entry for each lane."""

    arc: IntArray  # its number, or NO_ARC
    stage: IntArray  # UNDER_WAY, IN_LAST_STEP or AT_END
    steps: IntArray  # how many it has taken
    samples: IntArray  # how many have been taken of it
    left: FloatArray  # (2, 8): the time to go, and its compensation
    filled: FloatArray  # the length of the current piece so far, in time scales
    h: FloatArray  # the length of the next step, in time scales
    state: FloatArray  # (2, bodies, 3, 8)
    compensation: FloatArray  # (2, bodies, 3, 8): what rounding has left out of the state
    tangent_compensation: FloatArray  # (lanes, blocks, 2, bodies, 3, 8): the same for the variations
    delays: FloatArray  # (lanes, blocks, 8): each variation's part along the flow, as a time


def empty_lanes(bodies: int, blocks: int) -> Lanes:
    """Return the scratch space for so many bodies, and so many blocks of eight variations."""
    state_shape = (2, bodies, 3, LANES)
    return Lanes(
        arc=np.zeros(LANES, dtype=np.int64),
        stage=np.zeros(LANES, dtype=np.int64),
        steps=np.zeros(LANES, dtype=np.int64),
        samples=np.zeros(LANES, dtype=np.int64),
        left=aligned_zeros(2, LANES),
        filled=aligned_zeros(LANES),
        h=aligned_zeros(LANES),
        state=aligned_zeros(*state_shape),
        compensation=aligned_zeros(*state_shape),
        tangent_compensation=aligned_zeros(LANES, blocks, *state_shape),
        delays=aligned_zeros(LANES, blocks, LANES),
    )


@inner
def start_arc(lanes: Lanes, lane: int, arc: int, state: FloatArray, duration: float) -> None:
    """Put the arc with this number, first state and duration into a lane."""
    lanes.arc[lane] = arc
    lanes.stage[lane] = UNDER_WAY
    lanes.steps[lane] = 0
    lanes.samples[lane] = 0
    lanes.left[0, lane] = duration
    lanes.left[1, lane] = 0.0
    copy_to_lane(state, lanes.state, lane)
    for half in range(2):
        for body in range(state.shape[1]):
            for axis in range(3):
                lanes.compensation[half, body, axis, lane] = 0.0


@inner
def add_step_to_piece(
    lanes: Lanes, lane: int, control: StepControl, output: Output, length: float, unit: float
) -> int:
    """Add the next step to the arc's last piece, or begin another with it. Return that piece's place."""
    arc = lanes.arc[lane]
    lanes.filled[lane] += lanes.h[lane]
    begins_piece = lanes.steps[lane] == 0 or lanes.filled[lane] > control.piece
    if begins_piece:
        output.counts[arc] += 1
    place = output.places[arc] + output.counts[arc] - 1
    if begins_piece:
        lanes.filled[lane] = lanes.h[lane]
        compensation = lanes.tangent_compensation[lane]
        for row in range(compensation.size // LANES):
            store(compensation, row, 0.0)
        for block in range(len(compensation)):
            store(lanes.delays[lane], block, 0.0)
        if len(output.pieces) > 0:
            output.pieces[place, PIECE_TIMESCALE] = unit
        if len(output.states) > 0:
            copy_from_lane(lanes.state, lane, output.states[place])
    if len(output.pieces) > 0:
        output.pieces[place, PIECE_LENGTH] += length
    return place


@inner
def take_samples(
    motion: FloatArray, lanes: Lanes, lane: int, output: Output, time: float, unit: float
) -> None:
    """Take the samples that fall in the next step, which begins at `time`. The last step takes the rest."""
    arc = lanes.arc[lane]
    for place in range(output.places[arc] + lanes.samples[lane], output.places[arc + 1]):
        h = (output.sample_times[place] - time) / unit
        if h > lanes.h[lane] and lanes.stage[lane] != IN_LAST_STEP:
            break
        for body in range(motion.shape[1]):
            for half, change in enumerate(changes(motion, body, splat(h), splat(unit), ORDER, spatial=True)):
                for axis in range(3):
                    at_start = lanes.state[half, body, axis, lane]
                    output.samples[place, half, body, axis] = at_start + in_lane(change[axis], lane)
        lanes.samples[lane] += 1


@inner
def _least_within_step(series: FloatArray, h: float) -> float:
    """Return the least value of a series on [0, h], by Newton's method on its slope."""
    least = np.inf
    time = 0.0
    for _ in range(APPROACH_ITERATIONS):
        value = slope = curvature = 0.0
        for k in range(ORDER - 2, -1, -1):
            curvature = curvature * time + 2 * slope
            slope = slope * time + value
            value = value * time + series[k]
        least = min(least, value)
        # With the curvature's size in place of the curvature, the step always goes downhill.
        time = min(max(time - slope / abs(curvature), 0.0), h) if curvature != 0 else h
    return least


@inner
def add_to_totals(system: System, pairs: FloatArray, lanes: Lanes, units: Any, totals: FloatArray) -> None:
    """Add every lane's next step to the integral of the potential, and update the least distance."""
    for pair in range(len(system.first)):
        integrals = splat(0.0)
        for k in range(ORDER - 2, -1, -1):
            integrals = (integrals + potential_term(pairs, pair, k) / (k + 1)) * load(lanes.h, 0)
        weight = system.masses[system.first[pair]] * system.masses[system.second[pair]]
        for lane in range(LANES):
            if lanes.arc[lane] == NO_ARC:
                continue
            totals[POTENTIAL_INTEGRAL] += weight * in_lane(integrals * units, lane)
            square = pairs[pair, :, SQUARE, lane]
            if square[0] < OUT_OF_REACH * totals[LEAST_SQUARED_DISTANCE] + system.softening2:
                nearest = _least_within_step(square, lanes.h[lane]) - system.softening2
                totals[LEAST_SQUARED_DISTANCE] = min(totals[LEAST_SQUARED_DISTANCE], nearest)

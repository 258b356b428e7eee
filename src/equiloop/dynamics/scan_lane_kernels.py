"""The input and output of `scan_kernels`, and the arcs that it has under way, one in each of eight lanes.

An arc's *spread* is the sum over the pairs of m m' r^2. A *section* is a point at which the potential has a
minimum along an arc. A variation's *delay* is its part along the flow, as a time.
"""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.dynamics.taylor_kernels import NO_ARC, copy_from_lane, copy_to_lane

# What a lane's step is for.
FORWARD = 0
TO_MINIMUM = 1  # It goes back to a minimum of the potential that the step before has passed.
LAST = 2

# The rows that `ScanLanes.pairs` has for each pair. The gap x_i - x_j takes three. Body j accelerates body i
# by -m_j times the pull times the gap. The slope is the pull's derivative by half the square of the gap.
GAP = 0
PULL = 3
PULL_SLOPE = 4
PAIR_ROWS = 5


class Bounds(NamedTuple):
    """A `RoughPrecision`, which says what the fields mean, as the kernels see it."""

    step_share: float
    step_limit: int
    typical_potential: float
    collision_potential: float
    escape_spread: float
    step_rate: float
    variation_limit: float


class ArcArrays(NamedTuple):
    """The arcs to follow. The kernel replaces the states and variations by those at the ends."""

    states: FloatArray  # (arcs, 2, bodies, 3)
    durations: FloatArray  # (arcs,)
    variations: FloatArray  # (arcs, variations, 2, bodies, 3); the results leave out their delays
    delays: FloatArray  # (arcs, variations)
    spreads: FloatArray  # (arcs,): the integral of the spread
    endings: IntArray  # (arcs,): each one's `ArcEnding`, which must start as ARRIVED


class SectionArrays(NamedTuple):
    """Room for sections, which the kernel fills in any order until it is full."""

    arcs: IntArray  # (room,)
    times: FloatArray  # (room,)
    states: FloatArray  # (room, 2, bodies, 3)


class ScanLanes(NamedTuple):
    """The arcs under way. Unless a shape is given, an array has one entry for each lane."""

    arc: IntArray  # its number, or NO_ARC
    steps: IntArray  # how many it has begun
    purpose: IntArray  # of the latest step: FORWARD, TO_MINIMUM or LAST
    rise: FloatArray  # the derivative of 1 / U by the fictitious time, before that step
    left: FloatArray  # the time to go
    h: FloatArray  # the length of that step, in fictitious time
    energy: FloatArray  # at the start
    spread: FloatArray  # its integral so far
    state: FloatArray  # (2, bodies, 3, 8)
    accelerations: FloatArray  # (bodies, 3, 8)
    variations: FloatArray  # (variations, 2, bodies, 3, 8)
    varied_energy: FloatArray  # (variations, 8): each variation's change of the energy, at the start
    delays: FloatArray  # (variations, 8)
    pairs: FloatArray  # (pairs, PAIR_ROWS, 8)


def empty_scan_lanes(bodies: int, variations: int) -> ScanLanes:
    """Return the scratch space for so many bodies, and so many variations of each arc."""
    state_shape = (2, bodies, 3, LANES)
    pairs = bodies * (bodies - 1) // 2
    # Arrays of one shape share an allocation, since a search makes this anew for every call.
    arc, steps, purpose = np.zeros((3, LANES), dtype=np.int64)
    rise, left, h, energy, spread = aligned_zeros(5, LANES)
    varied_energy, delays = aligned_zeros(2, variations, LANES)
    return ScanLanes(
        arc=arc,
        steps=steps,
        purpose=purpose,
        rise=rise,
        left=left,
        h=h,
        energy=energy,
        spread=spread,
        state=aligned_zeros(*state_shape),
        accelerations=aligned_zeros(bodies, 3, LANES),
        variations=aligned_zeros(variations, *state_shape),
        varied_energy=varied_energy,
        delays=delays,
        pairs=aligned_zeros(pairs, PAIR_ROWS, LANES),
    )


@inner
def load_arc(lanes: ScanLanes, lane: int, arcs: ArcArrays, arc: int) -> None:
    """Put an arc into a lane."""
    lanes.arc[lane] = arc
    lanes.steps[lane] = 0
    lanes.purpose[lane] = FORWARD
    lanes.rise[lane] = 0.0
    lanes.left[lane] = arcs.durations[arc]
    lanes.spread[lane] = 0.0
    copy_to_lane(arcs.states[arc], lanes.state, lane)
    for column in range(len(lanes.variations)):
        copy_to_lane(arcs.variations[arc, column], lanes.variations[column], lane)
        lanes.delays[column, lane] = 0.0


@inner
def record_section(lanes: ScanLanes, lane: int, time: float, sections: SectionArrays, row: int) -> None:
    """Write where the arc in a lane is at present into a row of the `sections`."""
    sections.arcs[row] = lanes.arc[lane]
    sections.times[row] = time
    copy_from_lane(lanes.state, lane, sections.states[row])


@inner
def size_of_variations(lanes: ScanLanes, lane: int) -> float:
    """Return the root of the sum of squares of the positions in a lane's variations."""
    variations = lanes.variations
    squares = 0.0
    for column in range(len(variations)):
        for body in range(variations.shape[2]):
            for axis in range(3):
                squares += variations[column, 0, body, axis, lane] ** 2
    return float(squares**0.5)


@inner
def unload_arc(lanes: ScanLanes, lane: int, arcs: ArcArrays) -> None:
    """Write the results of the arc in a lane, and leave the lane free."""
    arc = lanes.arc[lane]
    copy_from_lane(lanes.state, lane, arcs.states[arc])
    arcs.spreads[arc] = lanes.spread[lane]
    for column in range(len(lanes.variations)):
        copy_from_lane(lanes.variations[column], lane, arcs.variations[arc, column])
        arcs.delays[arc, column] = lanes.delays[column, lane]
    lanes.arc[lane] = NO_ARC

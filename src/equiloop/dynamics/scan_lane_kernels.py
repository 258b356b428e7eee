"""The input and output of `scan_kernels`, and the arcs that it has under way, one in each of eight lanes.

An arc's *spread* is the sum over the pairs of m m' r^2. A *section* is a point at which the potential has a
minimum along an arc. A variation's *delay* is its part along the flow, as a time.
"""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.dynamics.taylor_kernels import ENTRIES, NO_ARC, copy_from_lane, copy_to_lane

# The order of the motion's series that is fastest for errors near 1e-8 per step.
MOTION_ORDER = 11
# Newton's method needs fewer digits of the variations.
VARIATION_ORDER = 7

# What the potential did in an arc's last step.
RISING = 0
FALLING = 1
AT_MINIMUM = 2  # The step was cut short to end there.


class Bounds(NamedTuple):
    """A `RoughPrecision`, which says what the fields mean, as the kernels see it."""

    step_share: float
    step_limit: int
    typical_potential: float
    collision_potential: float
    escape_spread: float


class ArcArrays(NamedTuple):
    """The arcs to follow. The kernel replaces the states and variations by those at the ends."""

    states: FloatArray  # (arcs, 2, bodies, 3)
    durations: FloatArray  # (arcs,)
    variations: FloatArray  # (arcs, variations, 2, bodies, 3); the results leave out their delays
    delays: FloatArray  # (arcs, variations)
    spreads: FloatArray  # (arcs,): the integral of the spread, if there are variations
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
    trend: IntArray  # of the potential: RISING, FALLING or AT_MINIMUM
    left: FloatArray  # the time to go
    h: FloatArray  # the length of the next step, in time scales
    energy: FloatArray  # at the start
    spread: FloatArray  # its integral so far
    state: FloatArray  # (2, bodies, 3, 8)
    no_compensation: FloatArray  # zeros of the same shape: these sums are not compensated
    variations: FloatArray  # (variations, 2, bodies, 3, 8)
    varied_energy: FloatArray  # (variations, 8): each variation's change of the energy, at the start
    delays: FloatArray  # (variations, 8)
    tidal_tensors: FloatArray  # (pairs, VARIATION_ORDER - 1, ENTRIES, 8)


def empty_scan_lanes(bodies: int, variations: int) -> ScanLanes:
    """Return the scratch space for so many bodies, and so many variations of each arc."""
    state_shape = (2, bodies, 3, LANES)
    pairs = bodies * (bodies - 1) // 2
    # Arrays of one shape share an allocation, since a search makes this anew for every call.
    arc, steps, trend = np.zeros((3, LANES), dtype=np.int64)
    left, h, energy, spread = aligned_zeros(4, LANES)
    state, no_compensation = aligned_zeros(2, *state_shape)
    varied_energy, delays = aligned_zeros(2, variations, LANES)
    return ScanLanes(
        arc=arc,
        steps=steps,
        trend=trend,
        left=left,
        h=h,
        energy=energy,
        spread=spread,
        state=state,
        no_compensation=no_compensation,
        variations=aligned_zeros(variations, *state_shape),
        varied_energy=varied_energy,
        delays=delays,
        tidal_tensors=aligned_zeros(pairs, VARIATION_ORDER - 1, ENTRIES, LANES),
    )


@inner
def load_arc(lanes: ScanLanes, lane: int, arcs: ArcArrays, arc: int) -> None:
    """Put an arc into a lane."""
    lanes.arc[lane] = arc
    lanes.steps[lane] = 0
    lanes.trend[lane] = RISING
    lanes.left[lane] = arcs.durations[arc]
    lanes.spread[lane] = 0.0
    copy_to_lane(arcs.states[arc], lanes.state, lane)
    for column in range(len(lanes.variations)):
        copy_to_lane(arcs.variations[arc, column], lanes.variations[column], lane)
        lanes.delays[column, lane] = 0.0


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

"""The flow in rough precision: the arrays that `scan_kernels` fills (theory.md, eq. 26).

Rough precision gives 4 to 8 digits, for the many *arcs*, or pieces of solutions, that a search follows. A
*section* is a point at which an arc passes a minimum of the potential. Everything here is in the inertial
frame. The kernels' states have x, y and z even in a planar problem.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.flow import RoughArcs, Sections
from equiloop.dynamics.precision import RoughPrecision
from equiloop.dynamics.scan_kernels import scan_plane, scan_space
from equiloop.dynamics.scan_lane_kernels import ArcArrays, Bounds, SectionArrays, empty_scan_lanes
from equiloop.dynamics.taylor_kernels import System


def scan(
    system: System,
    states: FloatArray,
    durations: FloatArray,
    variations: FloatArray,
    precision: RoughPrecision,
) -> RoughArcs:
    """Return how and where each arc ends, as `Flow.scan` does."""
    arcs = _starting_arcs(system, states, durations, variations)
    _follow(system, precision, arcs, _empty_sections(system, room=0))
    dim = system.dim
    return RoughArcs(
        arcs.states[..., :dim], arcs.variations[..., :dim], arcs.delays, arcs.spreads, arcs.endings
    )


def sections(
    system: System,
    states: FloatArray,
    durations: FloatArray,
    variations: FloatArray,
    precision: RoughPrecision,
) -> Sections:
    """Return the potential's minima along the arcs, as `Flow.sections` does."""
    arcs = _starting_arcs(system, states, durations, variations)
    # Minima are several radians of the fastest pair apart. Room that stays empty costs no memory.
    most_steps = precision.step_limit + precision.step_rate * durations
    found = _empty_sections(system, room=int((1 + most_steps * precision.step_share).sum()))
    count = _follow(system, precision, arcs, found)
    return Sections(found.arcs[:count], found.times[:count], found.states[:count, ..., : system.dim])


def _starting_arcs(
    system: System, states: FloatArray, durations: FloatArray, variations: FloatArray
) -> ArcArrays:
    """Return the kernel's input, in new arrays that it may overwrite with its results."""
    count = len(states)
    columns = variations.shape[-4]
    state_shape = (2, len(system.masses), 3)
    arcs = ArcArrays(
        states=np.zeros((count, *state_shape)),
        durations=np.array(durations, dtype=float),
        variations=np.zeros((count, columns, *state_shape)),
        delays=np.zeros((count, columns)),
        spreads=np.zeros(count),
        endings=np.full(count, ArcEnding.ARRIVED, dtype=np.int64),
    )
    arcs.states[..., : system.dim] = states
    arcs.variations[..., : system.dim] = variations
    return arcs


def _empty_sections(system: System, room: int) -> SectionArrays:
    """Return arrays with room for so many minima of the potential."""
    return SectionArrays(
        arcs=np.empty(room, dtype=np.int64),
        times=np.empty(room),
        states=np.empty((room, 2, len(system.masses), 3)),
    )


def _follow(
    system: System,
    precision: RoughPrecision,
    arcs: ArcArrays,
    found: SectionArrays,
) -> int:
    """Run the kernel on the `arcs`, in place, and return how many minima it has written to `found`."""
    if len(arcs.states) == 0:
        return 0
    bounds = Bounds(
        float(precision.step_share),
        int(precision.step_limit),
        float(precision.typical_potential),
        float(precision.collision_potential),
        float(precision.escape_spread),
        float(precision.step_rate),
        float(precision.variation_limit),
    )
    lanes = empty_scan_lanes(len(system.masses), variations=arcs.variations.shape[1])
    kernel = scan_plane if system.dim == 2 else scan_space
    return kernel(system, lanes, bounds, arcs, found)

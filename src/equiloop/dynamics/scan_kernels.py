"""Following very many arcs, eight at a time, for a search (theory.md, eq. 26).

Unlike in `flow_kernels`, an arc that fails ends alone, and its variations travel in its own lane.
`scan_lane_kernels` defines spreads, sections and delays. `leapfrog_kernels` takes the steps, whose lengths h
are in its fictitious time.
"""

from typing import Any

from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, load, store
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.leapfrog_kernels import (
    energy_change,
    evaluate_forces,
    move_flow_into_delays,
    potential_decline,
    potential_offset,
    rate_and_peak,
    restore_energy,
    take_step,
    twice_kinetic,
)
from equiloop.dynamics.scan_lane_kernels import (
    FORWARD,
    LAST,
    TO_MINIMUM,
    ArcArrays,
    Bounds,
    ScanLanes,
    SectionArrays,
    load_arc,
    record_section,
    size_of_variations,
    unload_arc,
)
from equiloop.dynamics.taylor_kernels import NO_ARC, System

# The endings as plain numbers, which the kernels' arrays hold.
ARRIVED = ArcEnding.ARRIVED.value
COLLIDED = ArcEnding.COLLIDED.value
ESCAPED = ArcEnding.ESCAPED.value
EXHAUSTED = ArcEnding.EXHAUSTED.value
# An arc's last steps are Newton's iterations on its duration. After one that is this share of a full step,
# the error is about its square.
LAST_STEP_SHARE = 1e-5


@inner
def _note_first_energies(system: System, lanes: ScanLanes, potential: Any, spatial: bool) -> None:
    """Keep the energy of each arc that has just begun, and the change that each variation makes to it."""
    for lane in range(LANES):
        if lanes.steps[lane] > 0:
            continue
        lanes.energy[lane] = in_lane(0.5 * twice_kinetic(system, lanes, spatial) - potential, lane)
        for column in range(len(lanes.variations)):
            change = energy_change(system, lanes, lanes.variations[column], spatial)
            lanes.varied_energy[column, lane] = in_lane(change, lane)


@inner
def _failure(bounds: Bounds, potential: float, spread: float, steps: int, time: float) -> int:
    """Return the ending of an arc that must be given up here, and otherwise ARRIVED."""
    if not potential < bounds.collision_potential:
        return COLLIDED
    if spread > bounds.escape_spread:
        return ESCAPED
    if steps > bounds.step_limit + bounds.step_rate * time:
        return EXHAUSTED
    return ARRIVED


@inner
def _choose_step(lanes: ScanLanes, lane: int, full: float, to_end: float, rise: float) -> None:
    """Set a lane's next step, given the `full` one, the one `to_end` of its arc, and the `rise` of 1 / U.

    If the last step has passed a minimum of U, the next goes back to it, by linear interpolation. A `rise`
    that is always 0 therefore passes over the minima.
    """
    earlier_rise = lanes.rise[lane]
    has_passed_minimum = lanes.purpose[lane] == FORWARD and lanes.h[lane] > 0 and earlier_rise > 0 > rise
    lanes.rise[lane] = 0.0 if lanes.purpose[lane] == TO_MINIMUM else rise
    if has_passed_minimum:
        lanes.h[lane] *= rise / (earlier_rise - rise)
        lanes.purpose[lane] = TO_MINIMUM
    else:
        lanes.h[lane] = max(min(to_end, full), -full)
        lanes.purpose[lane] = LAST if abs(to_end) < LAST_STEP_SHARE * full else FORWARD


@inner
def _scan(
    system: System, lanes: ScanLanes, bounds: Bounds, arcs: ArcArrays, sections: SectionArrays, spatial: bool
) -> int:
    """Follow the `arcs`, and return the number of `sections` recorded.

    In each round, every lane takes one step. A lane takes up the next arc when it has finished one, and lanes
    never affect each other.
    """
    count = len(arcs.states)
    for lane in range(LANES):
        # A spare lane holds a copy of some state, so that its numbers stay finite.
        load_arc(lanes, lane, arcs, lane % count)
        if lane >= count:
            lanes.arc[lane] = NO_ARC
            lanes.steps[lane] = 1  # `_note_first_energies` then passes over it.
    arcs_begun = min(LANES, count)
    arcs_ended = 0
    recorded = 0

    while arcs_ended < count:
        potential, spread = evaluate_forces(system, lanes, spatial)
        _note_first_energies(system, lanes, potential, spatial)
        restore_energy(system, lanes, potential, bounds.typical_potential, spatial)
        rate, peak = rate_and_peak(system, lanes, potential, spatial)
        if len(lanes.variations) > 0:
            move_flow_into_delays(system, lanes, rate, spatial)
        offset = potential_offset(system, lanes, potential, spatial)
        per_time = potential + offset  # the fictitious time for a unit of physical time
        full_steps = bounds.step_share * per_time / rate
        steps_to_end = load(lanes.left, 0) * per_time
        rises = potential_decline(system, lanes, spatial) / (potential * potential * per_time)

        # Lane by lane, see whether the arc fails or is at a section, and choose its step.
        for lane in range(LANES):
            arc = lanes.arc[lane]
            if arc == NO_ARC:
                lanes.h[lane] = 0.0
                continue
            lanes.steps[lane] += 1
            time = arcs.durations[arc] - lanes.left[lane]
            ending = _failure(bounds, in_lane(peak, lane), in_lane(spread, lane), lanes.steps[lane], time)
            has_room = recorded < len(sections.arcs)
            if ending == ARRIVED and has_room and lanes.purpose[lane] == TO_MINIMUM:
                record_section(lanes, lane, time, sections, recorded)
                recorded += 1
                if size_of_variations(lanes, lane) > bounds.variation_limit:
                    ending = EXHAUSTED
            arcs.endings[arc] = ending
            rise = in_lane(rises, lane) if has_room else 0.0
            _choose_step(lanes, lane, in_lane(full_steps, lane), in_lane(steps_to_end, lane), rise)

        store(lanes.left, 0, load(lanes.left, 0) - take_step(system, lanes, offset, spatial))

        # Hand in the arcs that have ended, and begin others in their lanes.
        for lane in range(LANES):
            arc = lanes.arc[lane]
            if arc == NO_ARC:
                continue
            if lanes.purpose[lane] == LAST or arcs.endings[arc] != ARRIVED:
                unload_arc(lanes, lane, arcs)
                arcs_ended += 1
                if arcs_begun < count:
                    load_arc(lanes, lane, arcs, arcs_begun)
                    arcs_begun += 1
    return recorded


# One kernel for each dimension, so that a search compiles only the one that it uses.
@kernel
def scan_plane(
    system: System, lanes: ScanLanes, bounds: Bounds, arcs: ArcArrays, sections: SectionArrays
) -> int:
    """Follow planar `arcs` in place, and return the number of `sections` recorded."""
    return _scan(system, lanes, bounds, arcs, sections, spatial=False)


@kernel
def scan_space(
    system: System, lanes: ScanLanes, bounds: Bounds, arcs: ArcArrays, sections: SectionArrays
) -> int:
    """Follow spatial `arcs` in place, and return the number of `sections` recorded."""
    return _scan(system, lanes, bounds, arcs, sections, spatial=True)

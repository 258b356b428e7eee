"""Taylor steps of low order along very many arcs, eight at a time, for a search (theory.md, eq. 26).

Unlike in `flow_kernels`, an arc that fails ends alone, and its variations travel in its own lane.
`scan_lane_kernels` defines spreads, sections and delays, and `taylor_kernels` the series. A step's length h
is in the lane's `unit` of time, its fastest time scale.

In a close encounter, a step's error is small only beside the pair's huge kinetic energy. So each step scales
the velocities to restore the energy, which removes the part of the error that would last.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.matrix_kernels import point
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, larger, load, rough_power, splat, store
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.scan_lane_kernels import (
    AT_MINIMUM,
    FALLING,
    MOTION_ORDER,
    RISING,
    VARIATION_ORDER,
    ArcArrays,
    Bounds,
    ScanLanes,
    SectionArrays,
    load_arc,
    unload_arc,
)
from equiloop.dynamics.taylor_kernels import (
    ENTRIES,
    LONGEST_TAYLOR_STEP,
    NO_ARC,
    SQUARE,
    System,
    Terms,
    add_scaled,
    begin_series,
    changes,
    copy_from_lane,
    expand_motion,
    largest_term,
    potential_term,
    term,
)
from equiloop.dynamics.variation_kernels import expand_tidal_tensor, plus_product

# The endings as plain numbers, which the kernels' arrays hold.
ARRIVED = ArcEnding.ARRIVED.value
COLLIDED = ArcEnding.COLLIDED.value
ESCAPED = ArcEnding.ESCAPED.value
EXHAUSTED = ArcEnding.EXHAUSTED.value


@inner
def _total_potential_term(system: System, pairs: FloatArray, k: int) -> Any:
    """Return term k of the potential of all the pairs."""
    value = splat(0.0)
    for pair in range(len(system.first)):
        per_mass = potential_term(pairs, pair, k)
        value += system.masses[system.first[pair]] * system.masses[system.second[pair]] * per_mass
    return value


@inner
def _spread_term(system: System, pairs: FloatArray, k: int) -> Any:
    """Return term k of the spread."""
    value = splat(0.0)
    for pair in range(len(system.first)):
        weight = system.masses[system.first[pair]] * system.masses[system.second[pair]]
        value += weight * load(pairs, term(pair, k) + SQUARE)
    return value


@inner
def _mass_product(system: System, x: FloatArray, x_row: int, y: FloatArray, y_row: int, spatial: bool) -> Any:
    """Return the sum over the bodies of m x.y, for the configurations that start at those rows."""
    value = splat(0.0)
    for body in range(len(system.masses)):
        a, b, c = point(x, x_row + 3 * body, spatial)
        u, v, w = point(y, y_row + 3 * body, spatial)
        value += system.masses[body] * (a * u + b * v + c * w if spatial else a * u + b * v)
    return value


@inner
def _add_configuration(
    y: FloatArray, y_row: int, factor: Any, x: FloatArray, x_row: int, bodies: int, spatial: bool
) -> None:
    """Add `factor` times the configuration that starts at a row of x to that which starts at a row of y."""
    for body in range(bodies):
        add_scaled(y, y_row + 3 * body, factor, point(x, x_row + 3 * body, spatial), spatial)


@inner
def _take_step(series: FloatArray, state: FloatArray, h: Any, unit: Any, order: int, spatial: bool) -> None:
    """Move eight states or variations, (2, bodies, 3, 8), along their series."""
    bodies = state.shape[1]
    for body in range(bodies):
        position_change, velocity_change = changes(series, body, h, unit, order, spatial)
        add_scaled(state, 3 * body, 1.0, position_change, spatial)
        add_scaled(state, 3 * (bodies + body), 1.0, velocity_change, spatial)


@inner
def _expand_variation(
    system: System, terms: Terms, lanes: ScanLanes, variation: FloatArray, unit: Any, spatial: bool
) -> None:
    """Fill `terms.variation` with the series of one variation of each lane's arc."""
    series, gaps = terms.variation, terms.varied_gaps
    tensors = lanes.tidal_tensors
    masses = system.masses
    rows = 3 * len(masses)
    dim = 3 if spatial else 2
    zero = splat(0.0)
    begin_series(series, variation, unit, VARIATION_ORDER)
    for k in range(VARIATION_ORDER - 1):
        factor = system.exponent / ((k + 1) * (k + 2)) * unit * unit
        for pair in range(len(system.first)):
            i, j = system.first[pair], system.second[pair]
            first_term = (VARIATION_ORDER - 1) * pair
            for axis in range(dim):
                gap = load(series, k * rows + 3 * i + axis) - load(series, k * rows + 3 * j + axis)
                store(gaps, 3 * (first_term + k) + axis, gap)
            # Term k of the tidal tensor times the gap's variation.
            force = zero, zero, zero
            for m in range(k + 1):
                at = ENTRIES * (first_term + k - m)
                tensor = (*point(tensors, at, spatial=True), *point(tensors, at + 3, spatial=True))
                force = plus_product(force, tensor, point(gaps, 3 * (first_term + m), spatial), spatial)
            add_scaled(series, (k + 2) * rows + 3 * i, factor * -masses[j], force, spatial)
            add_scaled(series, (k + 2) * rows + 3 * j, factor * masses[i], force, spatial)


@inner
def _step_variations(
    system: System, terms: Terms, lanes: ScanLanes, unit: Any, stretch_per_energy: Any, spatial: bool
) -> None:
    """Carry the variations over the next step, and add the step to the integral of the spread.

    To gain a small energy, the velocities grow by the share `stretch_per_energy` times that energy.
    """
    motion = terms.motion
    bodies = len(system.masses)
    rate = 1 / unit
    # Where a state or a variation has its velocities, and where the motion's series has its terms 1 and 2.
    # Those are the velocity and half the acceleration, with time in units.
    velocities = term1 = 3 * bodies
    term2 = 6 * bodies
    for pair in range(len(system.first)):
        expand_tidal_tensor(system, terms, pair, lanes.tidal_tensors[pair], VARIATION_ORDER, spatial)
    speed2 = _mass_product(system, motion, term1, motion, term1, spatial)
    per_field_norm = 1 / (speed2 + 4 * _mass_product(system, motion, term2, motion, term2, spatial))

    for column in range(len(lanes.variations)):
        variation = lanes.variations[column]

        # Move the variation's part along the flow into its delay, since an encounter would magnify it.
        overlap = _mass_product(system, motion, term1, variation, 0, spatial)
        overlap = overlap + 2 * unit * _mass_product(system, motion, term2, variation, velocities, spatial)
        shift = overlap * per_field_norm
        _add_configuration(variation, 0, shift * -1.0, motion, term1, bodies, spatial)
        _add_configuration(variation, velocities, shift * -2.0 * rate, motion, term2, bodies, spatial)
        store(lanes.delays, column, load(lanes.delays, column) + shift * unit)

        # Restore the variation's change of the energy to what it was in the arc's first step.
        work = 2 * rate * _mass_product(system, motion, term2, variation, 0, spatial)
        energy = (_mass_product(system, motion, term1, variation, velocities, spatial) - work) * rate
        for lane in range(LANES):
            if lanes.steps[lane] == 1:
                lanes.varied_energy[column, lane] = in_lane(energy, lane)
        stretch = (load(lanes.varied_energy, column) - energy) * stretch_per_energy
        _add_configuration(variation, velocities, stretch, lanes.state, velocities, bodies, spatial)

        _expand_variation(system, terms, lanes, variation, unit, spatial)
        _take_step(terms.variation, variation, load(lanes.h, 0), unit, VARIATION_ORDER, spatial)

    integral = splat(0.0)
    for k in range(MOTION_ORDER - 2, -1, -1):
        integral = (integral + _spread_term(system, terms.pairs, k) * (1 / (k + 1))) * load(lanes.h, 0)
    store(lanes.spread, 0, load(lanes.spread, 0) + integral * unit)


@inner
def _stop_at_minimum(u1: float, u2: float, u3: float, h: float) -> tuple[float, int]:
    """Return the step h, cut short at a minimum of the cubic u1 t + u2 t^2 + u3 t^3, and its trend."""
    if not u1 < 0:
        return h, RISING
    slope_at_end = u1 + (2 * u2 + 3 * u3 * h) * h
    if slope_at_end > 0:
        return -u1 / (u2 + (u2 * u2 - 3 * u1 * u3) ** 0.5), AT_MINIMUM
    return h, FALLING


@inner
def _failure(bounds: Bounds, potential: float, spread: float, steps: int) -> int:
    """Return the ending of an arc that must be given up here, and otherwise ARRIVED."""
    if not potential < bounds.collision_potential:
        return COLLIDED
    if spread > bounds.escape_spread:
        return ESCAPED
    if steps > bounds.step_limit:
        return EXHAUSTED
    return ARRIVED


@inner
def _scan(
    system: System,
    terms: Terms,
    lanes: ScanLanes,
    bounds: Bounds,
    arcs: ArcArrays,
    sections: SectionArrays,
    spatial: bool,
) -> int:
    """Follow the `arcs`, and return the number of `sections` recorded.

    In each round, every lane takes one step. A lane takes up the next arc when it has finished one, and lanes
    never affect each other.
    """
    count = len(arcs.states)
    bodies = len(system.masses)
    velocities = 3 * bodies  # the row at which a state has them
    for lane in range(LANES):
        # A spare lane holds a copy of some state, so that its series stay finite.
        load_arc(lanes, lane, arcs, lane % count)
        if lane >= count:
            lanes.arc[lane] = NO_ARC
    arcs_begun = min(LANES, count)
    arcs_ended = 0
    recorded = 0

    while arcs_ended < count:
        # Expand the motion, and find the steps allowed by the root test on its last two terms.
        unit = expand_motion(system, terms, lanes.state, lanes.no_compensation, MOTION_ORDER, spatial)
        inverse_radius = larger(
            rough_power(largest_term(system, terms, MOTION_ORDER - 1), 0.5 / (MOTION_ORDER - 1)),
            rough_power(largest_term(system, terms, MOTION_ORDER), 0.5 / MOTION_ORDER),
        )
        allowed = 1 / larger(inverse_radius * (1 / bounds.step_share), 1 / LONGEST_TAYLOR_STEP)
        twice_kinetic = _mass_product(system, lanes.state, velocities, lanes.state, velocities, spatial)
        potential = _total_potential_term(system, terms.pairs, 0)
        spread = _spread_term(system, terms.pairs, 0)
        u1 = _total_potential_term(system, terms.pairs, 1)
        u2 = _total_potential_term(system, terms.pairs, 2)
        energy = 0.5 * twice_kinetic - potential
        u3 = _total_potential_term(system, terms.pairs, 3)

        # Lane by lane, see whether the arc fails or is at a section, and choose its step.
        for lane in range(LANES):
            arc = lanes.arc[lane]
            lanes.h[lane] = 0.0
            if arc == NO_ARC:
                continue
            if lanes.steps[lane] == 0:
                lanes.energy[lane] = in_lane(energy, lane)
            lanes.steps[lane] += 1
            h = in_lane(allowed, lane)
            ending = _failure(bounds, in_lane(potential, lane), in_lane(spread, lane), lanes.steps[lane])
            if ending != ARRIVED:
                arcs.endings[arc] = ending
            elif recorded < len(sections.arcs):
                slope = in_lane(u1, lane)
                just_past_minimum = lanes.trend[lane] == FALLING and slope > 0
                if lanes.trend[lane] == AT_MINIMUM or just_past_minimum:
                    sections.arcs[recorded] = arc
                    sections.times[recorded] = arcs.durations[arc] - lanes.left[lane]
                    copy_from_lane(lanes.state, lane, sections.states[recorded])
                    recorded += 1
                    lanes.trend[lane] = RISING
                else:
                    h, lanes.trend[lane] = _stop_at_minimum(slope, in_lane(u2, lane), in_lane(u3, lane), h)
            length = h * in_lane(unit, lane)
            if length < lanes.left[lane]:
                lanes.h[lane] = h
                lanes.left[lane] -= length
            else:
                lanes.h[lane] = lanes.left[lane] / in_lane(unit, lane)
                lanes.left[lane] = 0.0

        # Take the steps, and give back the energy that was missing before them. The typical potential keeps
        # the stretch small where the bodies are at rest.
        if len(lanes.variations) > 0:
            stretch_per_energy = 1 / (twice_kinetic + bounds.typical_potential)
            _step_variations(system, terms, lanes, unit, stretch_per_energy, spatial)
        _take_step(terms.motion, lanes.state, load(lanes.h, 0), unit, MOTION_ORDER, spatial)
        twice_kinetic = _mass_product(system, lanes.state, velocities, lanes.state, velocities, spatial)
        stretch = (load(lanes.energy, 0) - energy) / (twice_kinetic + bounds.typical_potential)
        _add_configuration(lanes.state, velocities, stretch, lanes.state, velocities, bodies, spatial)

        # Hand in the arcs that have ended, and begin others in their lanes.
        for lane in range(LANES):
            arc = lanes.arc[lane]
            if arc == NO_ARC:
                continue
            if lanes.left[lane] == 0 or arcs.endings[arc] != ARRIVED:
                unload_arc(lanes, lane, arcs)
                arcs_ended += 1
                if arcs_begun < count:
                    load_arc(lanes, lane, arcs, arcs_begun)
                    arcs_begun += 1
    return recorded


# One kernel for each dimension, so that a search compiles only the one that it uses.
@kernel
def scan_plane(
    system: System, terms: Terms, lanes: ScanLanes, bounds: Bounds, arcs: ArcArrays, sections: SectionArrays
) -> int:
    """Follow planar `arcs` in place, and return the number of `sections` recorded."""
    return _scan(system, terms, lanes, bounds, arcs, sections, spatial=False)


@kernel
def scan_space(
    system: System, terms: Terms, lanes: ScanLanes, bounds: Bounds, arcs: ArcArrays, sections: SectionArrays
) -> int:
    """Follow spatial `arcs` in place, and return the number of `sections` recorded."""
    return _scan(system, terms, lanes, bounds, arcs, sections, spatial=True)

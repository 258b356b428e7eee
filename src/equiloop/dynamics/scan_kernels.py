"""Taylor steps of low order along very many arcs, eight at a time, for a search (theory.md, eq. 26).

Unlike `flow_kernels`, an arc that fails ends alone, and its variations travel in its own lane.
"""

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.matrix_kernels import point
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.backend.vectors import in_lane, larger, load, rough_power, splat, store
from equiloop.dynamics.taylor_kernels import (
    ENTRIES,
    PULL,
    SQUARE,
    System,
    Terms,
    begin,
    changes,
    expand_motion,
    expand_tidal_tensor,
    largest_term,
    plus_product,
    push,
    term,
)

# The fastest for errors near 1e-8 per step. Newton's method needs fewer digits of the variations.
MOTION_ORDER, VARIATION_ORDER = 11, 7
# In units of the fastest pair's time scale, as in `flow`.
LONGEST_STEP = 0.6
# How an arc ends.
ARRIVED, COLLIDED, ESCAPED, EXHAUSTED = 0, 1, 2, 3
IDLE = -1
# The potential's course along an arc: a step that ends on its minimum is LANDING.
RISING, FALLING, LANDING = 0, 1, 2


class Bounds(NamedTuple):
    step_share: float  # of the radius of convergence
    steps: int  # the most that an arc may take
    potential: float  # the typical one
    deepest: float  # a potential above this is a collision
    widest: float  # a spread, the sum of m m' r^2, above this is an escape


class Arcs(NamedTuple):
    """The input, which `scan` replaces by the results."""

    states: FloatArray  # (arcs, 2, bodies, 3)
    durations: FloatArray
    variations: FloatArray  # (arcs, variations, 2, bodies, 3); the results leave out their shifts in time
    delays: FloatArray  # (arcs, variations): those shifts
    spreads: FloatArray  # the integral of the spread, if there are variations
    endings: IntArray


class Sections(NamedTuple):
    """The states where the potential has a minimum, in any order, as far as there is room."""

    arcs: IntArray
    times: FloatArray
    states: FloatArray  # (room, 2, bodies, 3)


class Lanes(NamedTuple):
    """The arcs under way."""

    arc: IntArray  # or IDLE
    steps: IntArray
    course: IntArray
    left: FloatArray  # the time to go
    h: FloatArray  # the next step, in time scales
    energy: FloatArray  # at the start
    spread: FloatArray  # its integral so far
    state: FloatArray  # (2, bodies, 3, 8)
    no_compensation: FloatArray
    variations: FloatArray  # (variations, 2, bodies, 3, 8)
    varied_energy: FloatArray  # (variations, 8), at the start
    delays: FloatArray  # (variations, 8)
    tidal_tensors: FloatArray  # (pairs, VARIATION_ORDER - 1, ENTRIES, 8)


def empty_lanes(bodies: int, variations: int) -> Lanes:
    shape, pairs = (2, bodies, 3, LANES), bodies * (bodies - 1) // 2
    arrays: list[Any] = [
        *np.zeros((3, LANES), dtype=np.int64),
        *aligned_zeros(4, LANES),
        *aligned_zeros(2, *shape),
        aligned_zeros(variations, *shape),
        *aligned_zeros(2, variations, LANES),
        aligned_zeros(pairs, VARIATION_ORDER - 1, ENTRIES, LANES),
    ]
    return Lanes(*arrays)


@inner
def _to_lane(source: FloatArray, target: FloatArray, lane: int) -> None:
    for half in range(2):
        for i in range(source.shape[1]):
            for a in range(3):
                target[half, i, a, lane] = source[half, i, a]


@inner
def _from_lane(source: FloatArray, lane: int, target: FloatArray) -> None:
    for half in range(2):
        for i in range(target.shape[1]):
            for a in range(3):
                target[half, i, a] = source[half, i, a, lane]


@inner
def _start(lanes: Lanes, lane: int, arcs: Arcs, arc: int) -> None:
    lanes.arc[lane], lanes.steps[lane], lanes.course[lane] = arc, 0, RISING
    lanes.left[lane], lanes.spread[lane] = arcs.durations[arc], 0.0
    _to_lane(arcs.states[arc], lanes.state, lane)
    for column in range(len(lanes.variations)):
        _to_lane(arcs.variations[arc, column], lanes.variations[column], lane)
        lanes.delays[column, lane] = 0.0


@inner
def _finish(lanes: Lanes, lane: int, arcs: Arcs) -> None:
    arc = lanes.arc[lane]
    _from_lane(lanes.state, lane, arcs.states[arc])
    arcs.spreads[arc], lanes.arc[lane] = lanes.spread[lane], IDLE
    for column in range(len(lanes.variations)):
        _from_lane(lanes.variations[column], lane, arcs.variations[arc, column])
        arcs.delays[arc, column] = lanes.delays[column, lane]


@inner
def _potential_terms(system: System, pairs: FloatArray, k: int) -> Any:
    """Term k of the potential."""
    value = splat(0.0)
    for pair in range(len(system.first)):
        product = splat(0.0)
        for j in range(k + 1):
            product += load(pairs, term(pair, j) + SQUARE) * load(pairs, term(pair, k - j) + PULL)
        value += system.masses[system.first[pair]] * system.masses[system.second[pair]] * product
    return value


@inner
def _spread_term(system: System, pairs: FloatArray, k: int) -> Any:
    value = splat(0.0)
    for pair in range(len(system.first)):
        weight = system.masses[system.first[pair]] * system.masses[system.second[pair]]
        value += weight * load(pairs, term(pair, k) + SQUARE)
    return value


@inner
def _weighted(system: System, x: FloatArray, at: int, y: FloatArray, to: int, spatial: bool) -> Any:
    """The sum over the bodies of m x.y, for the configurations that start `at` a row of x, and `to` of y."""
    value = splat(0.0)
    for i in range(len(system.masses)):
        (a, b, c), (u, v, w) = point(x, at + 3 * i, spatial), point(y, to + 3 * i, spatial)
        value += system.masses[i] * (a * u + b * v + c * w if spatial else a * u + b * v)
    return value


@inner
def _add(y: FloatArray, to: int, factor: Any, x: FloatArray, at: int, bodies: int, spatial: bool) -> None:
    for i in range(bodies):
        push(y, to + 3 * i, factor, point(x, at + 3 * i, spatial), spatial)


@inner
def _step(series: FloatArray, y: FloatArray, h: Any, unit: Any, order: int, spatial: bool) -> None:
    n = y.shape[1]
    for body in range(n):
        shift, kick = changes(series, body, h, unit, order, spatial)
        push(y, 3 * body, 1.0, shift, spatial)
        push(y, 3 * (n + body), 1.0, kick, spatial)


@inner
def _expand_variation(
    system: System, terms: Terms, lanes: Lanes, y: FloatArray, unit: Any, spatial: bool
) -> None:
    series, gaps, tensors, masses = terms.variation, terms.varied_gaps, lanes.tidal_tensors, system.masses
    rows, zero = 3 * len(masses), splat(0.0)
    begin(series, y, unit, VARIATION_ORDER)
    for k in range(VARIATION_ORDER - 1):
        factor = system.exponent / ((k + 1) * (k + 2)) * unit * unit
        for pair in range(len(system.first)):
            i, j, base = system.first[pair], system.second[pair], (VARIATION_ORDER - 1) * pair
            for a in range(2 + spatial):
                gap = load(series, k * rows + 3 * i + a) - load(series, k * rows + 3 * j + a)
                store(gaps, 3 * (base + k) + a, gap)
            force = zero, zero, zero
            for m in range(k + 1):
                at = ENTRIES * (base + k - m)
                matrix = point(tensors, at, True) + point(tensors, at + 3, True)
                force = plus_product(force, matrix, point(gaps, 3 * (base + m), spatial), spatial)
            push(series, (k + 2) * rows + 3 * i, factor * -masses[j], force, spatial)
            push(series, (k + 2) * rows + 3 * j, factor * masses[i], force, spatial)


@inner
def _carry(system: System, terms: Terms, lanes: Lanes, unit: Any, per_energy: Any, spatial: bool) -> None:
    """One step of the variations. As in `flow_kernels`, their shifts in time travel apart, as numbers."""
    motion, n, rate = terms.motion, len(system.masses), 1 / unit
    first, second = 3 * n, 6 * n  # the rows of the velocity times the unit, and of half the acceleration
    for pair in range(len(system.first)):
        expand_tidal_tensor(system, terms, pair, lanes.tidal_tensors[pair], VARIATION_ORDER, spatial)
    speed2 = _weighted(system, motion, first, motion, first, spatial)
    per_flow = 1 / (speed2 + 4 * _weighted(system, motion, second, motion, second, spatial))
    for column in range(len(lanes.variations)):
        y = lanes.variations[column]
        delay = _weighted(system, motion, first, y, 0, spatial)
        delay = (delay + 2 * unit * _weighted(system, motion, second, y, first, spatial)) * per_flow
        _add(y, 0, delay * -1.0, motion, first, n, spatial)
        _add(y, first, delay * -2.0 * rate, motion, second, n, spatial)
        store(lanes.delays, column, load(lanes.delays, column) + delay * unit)
        work = 2 * rate * _weighted(system, motion, second, y, 0, spatial)
        energy = (_weighted(system, motion, first, y, first, spatial) - work) * rate
        for lane in range(LANES):
            if lanes.steps[lane] == 1:
                lanes.varied_energy[column, lane] = in_lane(energy, lane)
        _add(
            y,
            first,
            (load(lanes.varied_energy, column) - energy) * per_energy,
            lanes.state,
            first,
            n,
            spatial,
        )
        _expand_variation(system, terms, lanes, y, unit, spatial)
        _step(terms.variation, y, load(lanes.h, 0), unit, VARIATION_ORDER, spatial)
    integral = splat(0.0)
    for k in range(MOTION_ORDER - 2, -1, -1):
        integral = (integral + _spread_term(system, terms.pairs, k) * (1 / (k + 1))) * load(lanes.h, 0)
    store(lanes.spread, 0, load(lanes.spread, 0) + integral * unit)


@inner
def _to_minimum(lanes: Lanes, lane: int, slope: float, bend: float, twist: float, h: float) -> float:
    """The step h, cut short if the potential's first three terms have a minimum within it."""
    lanes.course[lane] = FALLING if slope < 0 else RISING
    if slope < 0 < slope + (2 * bend + 3 * twist * h) * h:
        lanes.course[lane] = LANDING
        return -slope / (bend + (bend * bend - 3 * slope * twist) ** 0.5)
    return h


@inner
def _scan(
    system: System, terms: Terms, lanes: Lanes, bounds: Bounds, arcs: Arcs, sections: Sections, spatial: bool
) -> int:
    count, n, pairs = len(arcs.states), len(system.masses), terms.pairs
    for lane in range(LANES):
        _start(lanes, lane, arcs, lane % count)
        lanes.arc[lane] = lane if lane < count else IDLE
    begun, ended, recorded = min(LANES, count), 0, 0
    while ended < count:
        unit = expand_motion(system, terms, lanes.state, lanes.no_compensation, MOTION_ORDER, spatial)
        nearness = larger(
            rough_power(largest_term(system, terms, MOTION_ORDER - 1), 0.5 / (MOTION_ORDER - 1)),
            rough_power(largest_term(system, terms, MOTION_ORDER), 0.5 / MOTION_ORDER),
        )
        reach = 1 / larger(nearness * (1 / bounds.step_share), 1 / LONGEST_STEP)
        speed2 = _weighted(system, lanes.state, 3 * n, lanes.state, 3 * n, spatial)
        potential, spread = _potential_terms(system, pairs, 0), _spread_term(system, pairs, 0)
        slope, bend = _potential_terms(system, pairs, 1), _potential_terms(system, pairs, 2)
        energy, twist = 0.5 * speed2 - potential, _potential_terms(system, pairs, 3)
        for lane in range(LANES):
            arc, h, lanes.h[lane] = lanes.arc[lane], in_lane(reach, lane), 0.0
            if arc == IDLE:
                continue
            if lanes.steps[lane] == 0:
                lanes.energy[lane] = in_lane(energy, lane)
            lanes.steps[lane] += 1
            if not in_lane(potential, lane) < bounds.deepest:
                arcs.endings[arc] = COLLIDED
            elif in_lane(spread, lane) > bounds.widest:
                arcs.endings[arc] = ESCAPED
            elif lanes.steps[lane] > bounds.steps:
                arcs.endings[arc] = EXHAUSTED
            elif recorded < len(sections.arcs):
                course = lanes.course[lane]
                if course == LANDING or (course == FALLING and in_lane(slope, lane) > 0):
                    sections.arcs[recorded], lanes.course[lane] = arc, RISING
                    sections.times[recorded] = arcs.durations[arc] - lanes.left[lane]
                    _from_lane(lanes.state, lane, sections.states[recorded])
                    recorded += 1
                else:
                    h = _to_minimum(
                        lanes, lane, in_lane(slope, lane), in_lane(bend, lane), in_lane(twist, lane), h
                    )
            length = h * in_lane(unit, lane)
            if length < lanes.left[lane]:
                lanes.h[lane], lanes.left[lane] = h, lanes.left[lane] - length
            else:
                lanes.h[lane], lanes.left[lane] = lanes.left[lane] / in_lane(unit, lane), 0.0
        if len(lanes.variations):
            _carry(system, terms, lanes, unit, 1 / (speed2 + bounds.potential), spatial)
        _step(terms.motion, lanes.state, load(lanes.h, 0), unit, MOTION_ORDER, spatial)
        # In a close encounter, a step's error is small only beside the pair's huge kinetic energy.
        # Giving the energy back removes the part of it that would last.
        speed2 = _weighted(system, lanes.state, 3 * n, lanes.state, 3 * n, spatial)
        lacking = (load(lanes.energy, 0) - energy) / (speed2 + bounds.potential)
        _add(lanes.state, 3 * n, lacking, lanes.state, 3 * n, n, spatial)
        for lane in range(LANES):
            if lanes.arc[lane] != IDLE and (
                lanes.left[lane] == 0 or arcs.endings[lanes.arc[lane]] != ARRIVED
            ):
                _finish(lanes, lane, arcs)
                ended += 1
                if begun < count:
                    _start(lanes, lane, arcs, begun)
                    begun += 1
    return recorded


# One kernel for each dimension, so that a search compiles only the one that it uses.
@kernel
def scan_plane(
    system: System, terms: Terms, lanes: Lanes, bounds: Bounds, arcs: Arcs, sections: Sections
) -> int:
    """Follow the `arcs`, and return the number of `sections` recorded. Lanes never affect each other."""
    return _scan(system, terms, lanes, bounds, arcs, sections, False)


@kernel
def scan_space(
    system: System, terms: Terms, lanes: Lanes, bounds: Bounds, arcs: Arcs, sections: Sections
) -> int:
    return _scan(system, terms, lanes, bounds, arcs, sections, True)

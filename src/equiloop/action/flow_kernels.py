"""Taylor steps along a stretch of orbit, in compensated arithmetic."""

from typing import Any, NamedTuple

import numpy as np

from equiloop.action.compiled import inner, kernel
from equiloop.action.simd import load, splat, store
from equiloop.action.taylor_kernels import (
    ORDER,
    PULL,
    SQUARE,
    System,
    Terms,
    convergence_radius,
    expand_hessians,
    expand_motion,
    expand_variation,
)
from equiloop.arrays import FloatArray

# The last term kept is this share of the radius of convergence to the power ORDER: about 2e-17.
STEP_SHARE = 0.145
# Steps this far below the stretch's length no longer move the clock.
SMALLEST_STEP = 1e-17


class Record(NamedTuple):
    """What `advance` writes, besides the end state. Any of the arrays may be empty."""

    wanted: FloatArray  # times at which to sample, in the order of passage
    samples: FloatArray  # (wanted, 2, bodies, 3)
    steps: FloatArray  # (capacity, 2): each step's length, and the time scale at its start
    states: FloatArray  # (capacity, 2, bodies, 3), at the start of each step
    tangents: FloatArray  # (capacity, *tangent.shape): the given tangent carried over each step
    totals: FloatArray  # the integral of the potential, and the least squared distance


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
def _displacement(motion: FloatArray, i: int, a: int, h: float) -> tuple[float, float]:
    """The changes in one coordinate and in its derivative, after h units of time."""
    shift = slope = 0.0
    for k in range(ORDER, 1, -1):
        shift = (shift + motion[k, i, a]) * h
        slope = (slope + k * motion[k, i, a]) * h
    return (shift + motion[1, i, a]) * h, slope


@inner
def _step_motion(motion: FloatArray, state: FloatArray, spill: FloatArray, h: float, unit: float) -> None:
    for i in range(state.shape[1]):
        for a in range(3):
            shift, slope = _displacement(motion, i, a, h)
            state[0, i, a], spill[0, i, a] = _two_sum(state[0, i, a], spill[0, i, a], shift)
            state[1, i, a], spill[1, i, a] = _two_sum(state[1, i, a], spill[1, i, a], slope / unit)


@inner
def _step_variation(series: FloatArray, y: FloatArray, spill: FloatArray, h: float, unit: float) -> None:
    rows = 3 * y.shape[1]
    for row in range(rows):
        shift = slope = splat(0.0)
        for k in range(ORDER, 1, -1):
            term = load(series, k * rows + row)
            shift, slope = (shift + term) * h, (slope + k * term) * h
        _add(y, spill, row, (shift + load(series, rows + row)) * h)
        _add(y, spill, rows + row, slope * (1 / unit))


@inner
def _along_flow(system: System, motion: FloatArray, y: FloatArray, unit: float) -> Any:
    """The time shift that best explains each variation."""
    rows, norm, overlap = 3 * len(system.masses), 0.0, splat(0.0)
    for row in range(rows):
        mass, speed, pull = (
            system.masses[row // 3],
            motion[1, row // 3, row % 3],
            2 * motion[2, row // 3, row % 3],
        )
        norm += mass * (speed * speed + pull * pull)
        overlap += mass * speed * load(y, row) + mass * pull * unit * load(y, rows + row)
    return overlap * (unit / norm)


@inner
def _shift_in_time(motion: FloatArray, y: FloatArray, spill: FloatArray, delay: Any, unit: float) -> None:
    rows = 3 * y.shape[1]
    for row in range(rows):
        _add(y, spill, row, delay * (motion[1, row // 3, row % 3] / unit))
        _add(y, spill, rows + row, delay * (2 * motion[2, row // 3, row % 3] / unit**2))


@inner
def _tally(system: System, terms: Terms, h: float, unit: float, totals: FloatArray) -> None:
    for pair in range(len(system.first)):
        square, time = terms.pairs[pair // 8, SQUARE, :, pair % 8], 0.0
        pull, integral = terms.pairs[pair // 8, PULL, :, pair % 8], 0.0
        for k in range(ORDER - 2, -1, -1):
            term = 0.0
            for j in range(k + 1):
                term += square[j] * pull[k - j]
            integral = (integral + term / (k + 1)) * h
        totals[0] += system.masses[system.first[pair]] * system.masses[system.second[pair]] * integral * unit
        # Newton's method for the closest approach within the step.
        for _ in range(4 if square[0] < 4 * totals[1] + system.softening2 else 0):
            value = slope = bend = 0.0
            for k in range(ORDER - 2, -1, -1):
                value, slope, bend = value * time + square[k], slope * time + value, bend * time + 2 * slope
            totals[1] = min(totals[1], value - system.softening2)
            time = min(max(time - slope / abs(bend), 0.0), h) if bend else h


@kernel
def advance(
    system: System,
    terms: Terms,
    state: FloatArray,
    tangent: FloatArray,
    duration: float,
    reach: float,
    care: float,
    budget: int,
    record: Record,
) -> int:
    """Carry `state`, (2, bodies, 3), and `tangent`, (blocks, 2, bodies, 3, 8), forward in place.

    Steps are at most `reach` time scales long, and shrink by `care`. Returns their number, or -1
    when `budget` steps do not suffice or the bodies collide.
    """
    n = len(system.masses)
    spill, tangent_spill, delays = np.zeros(state.shape), np.zeros(tangent.shape), np.zeros((len(tangent), 8))
    stepwise = len(record.tangents) > 0
    time, time_spill, sample, finished = 0.0, 0.0, 0, False
    for step in range(budget + 1):
        unit = expand_motion(system, terms, state, spill)
        if finished:
            for block in range(0 if stepwise else len(tangent)):
                _shift_in_time(terms.motion, tangent[block], tangent_spill[block], load(delays, block), unit)
            return step
        length = care * unit * min(STEP_SHARE * convergence_radius(system, terms), reach)
        if step == budget or not length > SMALLEST_STEP * duration:
            break
        left = (duration - time) - time_spill
        finished = left <= length
        # Two even steps at the end: a sliver would spoil the conditioning of the Morse count.
        length = left if finished else min(length, left / 2)
        h = length / unit
        if len(record.steps):
            record.steps[step, 0], record.steps[step, 1] = length, unit
            for row in range(6 * n):
                half, i, a = row // (3 * n), row // 3 % n, row % 3
                record.states[step, half, i, a] = state[half, i, a]
        if len(record.totals):
            _tally(system, terms, h, unit, record.totals)
        while sample < len(record.wanted) and (finished or record.wanted[sample] <= time + length):
            for row in range(3 * n):
                i, a = row // 3, row % 3
                shift, slope = _displacement(terms.motion, i, a, (record.wanted[sample] - time) / unit)
                record.samples[sample, 0, i, a] = state[0, i, a] + shift
                record.samples[sample, 1, i, a] = state[1, i, a] + slope / unit
            sample += 1
        if len(tangent):
            expand_hessians(system, terms)
        for block in range(len(tangent)):
            y, y_spill = tangent[block], tangent_spill[block]
            if stepwise:
                y, y_spill[:] = record.tangents[step, block], 0.0
                for row in range(6 * n):
                    store(y, row, load(tangent[block], row))
            else:
                # A shift in time grows without bound in a close encounter and would swamp the
                # rest of the variation, so it travels apart, as a number.
                delay = _along_flow(system, terms.motion, y, unit)
                _shift_in_time(terms.motion, y, y_spill, delay * -1.0, unit)
                store(delays, block, load(delays, block) + delay)
            expand_variation(system, terms, y, y_spill, unit)
            _step_variation(terms.variation, y, y_spill, h, unit)
        _step_motion(terms.motion, state, spill, h, unit)
        time, time_spill = _two_sum(time, time_spill, length)
    return -1

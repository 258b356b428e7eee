"""Taylor steps for the Newtonian potential in about 30 digits (Jorba and Zou, Exp. Math. 14, 2005).

Each of the eight lanes follows an arc of its own, with or without one variation. The series are in the time
t / unit, where `unit` is about the fastest time scale. They are rows of tables, as in
`double_double_kernels`:

- `positions` has a row for each coordinate: (the motion and perhaps its variation, bodies, 3);
- `pairs` has EXTENDED_ROWS rows for each pair, from the row `at` on. They hold its gap g = x_i - x_j, the
  square s = g^2 (plus that of the softening), the pull p = s^(-3/2), and their variations dg, ds and dp.

The `state` is (rows of `positions`, position and velocity, high and low, 8).
"""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.double_double_kernels import (
    TERMS,
    Number,
    dot,
    get,
    high_part,
    minus,
    normal,
    number,
    plus,
    products,
    put,
    reciprocal,
    scaled,
    times,
)
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import in_lane, inverse_root, larger, load, splat, store
from equiloop.dynamics.taylor_kernels import GAP, PULL, SQUARE, TINY_TERM, System

EXTENDED_ORDER = TERMS - 1
# A step is this share of the radius of convergence. Its power TERMS, the first term left out, is 2e-31.
EXTENDED_STEP_SHARE = 0.125
# In time scales. Variations converge no further than this, however smooth the motion is.
LARGEST_RADIUS = 4.2
# Forces' terms from this order on count for less than 4e-15 of the first, so plain doubles hold them.
EXACT_TERMS = 15

# A pair's rows begin with GAP, SQUARE and PULL. The recurrences for p and for its variation are
#   s (t p') + p (3/2 t s') = 0   and   s dp + p (3/2 ds) = 0,
# so each is a dot product of the neighbouring rows s and p with two other neighbouring rows.
VARIED_GAP = 5  # three rows: dg
RATES = 8  # two rows: t p' and 3/2 t s'
CHANGES = 10  # two rows: dp and 3/2 ds
SINGLES = 12  # holds no series, but single numbers at the places below
EXTENDED_ROWS = 13
# The places in the row SINGLES.
FORCE_TERM = 0  # three places: the latest term of p g
VARIED_FORCE_TERM = 3  # three places: the latest term of its variation
INVERSE_SQUARE = 6  # 1 / s at the start of the step


@inner
def _position(state: FloatArray, row: int) -> Number:
    return load(state, 4 * row), load(state, 4 * row + 1)


@inner
def _velocity(state: FloatArray, row: int) -> Number:
    return load(state, 4 * row + 2), load(state, 4 * row + 3)


@inner
def _solve_recurrence(pairs: FloatArray, at: int, rows: int, k: int, known: Number, exact: bool) -> Number:
    """Store and return term k of y in s y + p z = 0, given the `known` term k of z.

    y and z are in the pair's two rows from `rows` on.
    """
    put(pairs, at + rows, k, number(0.0), exact)
    put(pairs, at + rows + 1, k, known, exact)
    all_but_the_unknown = dot(pairs, at + SQUARE, at + rows, 2, k, k + 1, exact)
    value = times(all_but_the_unknown, scaled(get(pairs, at + SINGLES, INVERSE_SQUARE), -1.0))
    put(pairs, at + rows, k, value, exact)
    return value


@inner
def _first_pull(pairs: FloatArray, at: int, square: Number) -> None:
    """Store term 0 of s, of p and of 1 / s."""
    guess = number(inverse_root(square[0]))
    inverse = reciprocal(square)
    # With s guess^2 = 1 + e, the inverse root of s is guess (1 - e / 2 + 3 e^2 / 8).
    error = normal(minus(times(square, times(guess, guess)), number(1.0)))[0]
    inverse_distance = normal((guess[0], guess[0] * error * (error * 0.375 - 0.5)))
    put(pairs, at + SQUARE, 0, square, exact=True)
    put(pairs, at + PULL, 0, times(inverse_distance, inverse), exact=True)
    put(pairs, at + SINGLES, INVERSE_SQUARE, inverse, exact=True)


@inner
def _force_term(
    system: System, pairs: FloatArray, at: int, k: int, one_over_k: Number, dim: int, exact: bool
) -> None:
    """Store term k of s, of p and of the force p g, given the gap's terms up to k."""
    # Each product of two different terms of the gap occurs twice, and an even k has a middle one too.
    square = scaled(dot(pairs, at + GAP, at + GAP, dim, k, (k + 1) // 2, exact), 2.0)
    if k % 2 == 0:
        for axis in range(dim):
            middle = get(pairs, at + GAP + axis, k // 2)
            square = plus(square, times(middle, middle))
    if k > 0:
        put(pairs, at + SQUARE, k, square, exact)
        pull_rate = _solve_recurrence(pairs, at, RATES, k, scaled(square, 1.5 * k), exact)
        put(pairs, at + PULL, k, times(pull_rate, one_over_k), exact)
    else:
        _first_pull(pairs, at, normal(plus(square, number(system.softening2))))
    for axis, force in enumerate(products(pairs, at + GAP, at + PULL, 0, dim, k, k + 1, exact)):
        put(pairs, at + SINGLES, FORCE_TERM + axis, force, exact)


@inner
def _varied_force_term(pairs: FloatArray, at: int, k: int, dim: int, exact: bool) -> None:
    """Store term k of dp, and of the force's variation p dg + dp g."""
    half_varied_square = dot(pairs, at + GAP, at + VARIED_GAP, dim, k, k + 1, exact)
    _solve_recurrence(pairs, at, CHANGES, k, scaled(half_varied_square, 3.0), exact)
    from_gap = products(pairs, at + VARIED_GAP, at + PULL, 0, dim, k, k + 1, exact)
    from_pull = products(pairs, at + GAP, at + CHANGES, 0, dim, k, k + 1, exact)
    for axis in range(dim):
        put(pairs, at + SINGLES, VARIED_FORCE_TERM + axis, plus(from_gap[axis], from_pull[axis]), exact)


@inner
def _acceleration_term(system: System, pairs: FloatArray, body: int, place: int) -> Number:
    """Return the sum of the other bodies' masses times their pairs' numbers at a `place` in SINGLES."""
    bodies = len(system.masses)
    total = number(0.0)
    for other in range(bodies):
        if other == body:
            continue
        # The pairs are numbered in the order (0, 1), (0, 2), ..., (1, 2), ...
        first, second = min(body, other), max(body, other)
        pair = first * (2 * bodies - first - 3) // 2 + second - 1
        # The gap points from the second body to the first.
        mass = system.masses[other] if body == second else -system.masses[other]
        total = plus(total, scaled(get(pairs, pair * EXTENDED_ROWS + SINGLES, place), mass))
    return total


@inner
def _next_terms(
    system: System,
    positions: FloatArray,
    pairs: FloatArray,
    reciprocals: FloatArray,
    unit: Any,
    k: int,
    dim: int,
    exact: bool,
) -> None:
    """Store term k + 2 of the positions, and of their variation if there is one."""
    bodies = len(system.masses)
    parts = len(positions) // (3 * bodies)  # Part 0 is the motion, and part 1 its variation.
    for pair in range(len(system.first)):
        for part in range(parts):
            row_i = 3 * (part * bodies + system.first[pair])
            row_j = 3 * (part * bodies + system.second[pair])
            gap_row = pair * EXTENDED_ROWS + (GAP if part == 0 else VARIED_GAP)
            for axis in range(dim):
                gap = minus(get(positions, row_i + axis, k), get(positions, row_j + axis, k))
                put(pairs, gap_row + axis, k, gap, exact)
    for pair in range(len(system.first)):
        _force_term(system, pairs, pair * EXTENDED_ROWS, k, get(reciprocals, 0, k), dim, exact)
        if parts > 1:
            _varied_force_term(pairs, pair * EXTENDED_ROWS, k, dim, exact)
    # Two integrations in time divide by (k + 1) (k + 2).
    factor = scaled(times(get(reciprocals, 0, k + 1), get(reciprocals, 0, k + 2)), unit * unit)
    for body in range(bodies):
        for part in range(parts):
            force_place = FORCE_TERM if part == 0 else VARIED_FORCE_TERM
            for axis in range(dim):
                acceleration = _acceleration_term(system, pairs, body, force_place + axis)
                put(positions, 3 * (part * bodies + body) + axis, k + 2, times(acceleration, factor), exact)


@inner
def _expand(
    system: System, positions: FloatArray, pairs: FloatArray, reciprocals: FloatArray, unit: Any, dim: int
) -> None:
    """Fill the series of the positions from their first two terms."""
    for k in range(EXACT_TERMS):
        _next_terms(system, positions, pairs, reciprocals, unit, k, dim, exact=True)
    for k in range(EXACT_TERMS, EXTENDED_ORDER - 1):
        _next_terms(system, positions, pairs, reciprocals, unit, k, dim, exact=False)


@inner
def _fastest_rate2(system: System, state: FloatArray) -> Any:
    """Return the inverse square of the fastest time scale of any pair, by its fall or by its speed."""
    rate2 = splat(0.0)
    for pair in range(len(system.first)):
        i, j = system.first[pair], system.second[pair]
        square = splat(system.softening2)
        speed2 = splat(0.0)
        for axis in range(system.dim):
            gap = _position(state, 3 * i + axis)[0] - _position(state, 3 * j + axis)[0]
            speed = _velocity(state, 3 * i + axis)[0] - _velocity(state, 3 * j + axis)[0]
            square = square + gap * gap
            speed2 = speed2 + speed * speed
        falling_speed2 = (system.masses[i] + system.masses[j]) * inverse_root(square)
        rate2 = larger(rate2, larger(falling_speed2, speed2 / 4) / square)
    return rate2


@inner
def _largest_term(system: System, pairs: FloatArray, k: int) -> Any:
    """Return the largest square of any gap's term k, relative to that of its term 0."""
    largest = splat(TINY_TERM)
    for at in range(0, len(pairs), EXTENDED_ROWS):
        size = splat(0.0)
        for axis in range(system.dim):
            size += high_part(pairs, at + GAP + axis, k) * high_part(pairs, at + GAP + axis, k)
        largest = larger(largest, size / high_part(pairs, at + SQUARE, 0))
    return largest


@inner
def _take_step(positions: FloatArray, state: FloatArray, dim: int, h: Number, unit: Any) -> None:
    """Set the state to the series' values and slopes after h units of time, by Horner's rule."""
    for row in range(len(positions)):
        axis = row % 3
        if axis >= dim:
            continue
        # The high terms need only plain doubles.
        plain_value = plain_slope = splat(0.0)
        for k in range(EXTENDED_ORDER, EXACT_TERMS + 1, -1):
            plain_slope = plain_slope * h[0] + plain_value
            plain_value = plain_value * h[0] + high_part(positions, row, k)
        value = number(plain_value)
        slope = number(plain_slope)
        for k in range(EXACT_TERMS + 1, -1, -1):
            slope = plus(times(slope, h), value)
            value = plus(times(value, h), get(positions, row, k))
        position = normal(value)
        velocity = normal(scaled(slope, 1 / unit))
        store(state, 4 * row, position[0])
        store(state, 4 * row + 1, position[1])
        store(state, 4 * row + 2, velocity[0])
        store(state, 4 * row + 3, velocity[1])


@inner
def _radius_of_convergence(last_but_one: float, last: float) -> float:
    """Return it in time scales, by the root test on the squares of the gaps' last two terms."""
    decay = max(np.log(last_but_one) / (EXTENDED_ORDER - 3), np.log(last) / (EXTENDED_ORDER - 2))
    return min(LARGEST_RADIUS, np.exp(-decay / 2))


@kernel
def advance_extended(
    system: System,
    table: FloatArray,
    state: FloatArray,
    durations: FloatArray,
    step_safeties: FloatArray,
    step_limit: int,
) -> bool:
    """Carry the `state` forward in place. Return False if that takes more than `step_limit` steps.

    Each lane has its own duration and step safety factor. The `table` is zeros: the rows of `positions`, then
    those of `pairs`, and one more for the reciprocals 1 / k.
    """
    positions = table[: len(state)]
    pairs = table[len(state) : -1]
    reciprocals = table[-1:]
    for k in range(1, TERMS):
        put(reciprocals, 0, k, reciprocal(number(k)), exact=True)
    left = number(load(durations, 0))
    lengths = np.empty((2, LANES))  # of the next steps, high and low
    units = np.empty(LANES)

    for _ in range(step_limit):
        rate2 = _fastest_rate2(system, state)
        for lane in range(LANES):
            # A power of two, so that scaling by it is exact.
            units[lane] = np.exp2(np.floor(-0.5 * np.log2(in_lane(rate2, lane))))
        unit = load(units, 0)
        for row in range(len(positions)):
            put(positions, row, 0, _position(state, row), exact=True)
            put(positions, row, 1, scaled(_velocity(state, row), unit), exact=True)
        # Each dimension gets a copy of the code.
        if system.dim == 3:
            _expand(system, positions, pairs, reciprocals, unit, dim=3)
        else:
            _expand(system, positions, pairs, reciprocals, unit, dim=2)

        last_but_one_terms = _largest_term(system, pairs, EXTENDED_ORDER - 3)
        last_terms = _largest_term(system, pairs, EXTENDED_ORDER - 2)
        all_arrive = True
        for lane in range(LANES):
            radius = _radius_of_convergence(in_lane(last_but_one_terms, lane), in_lane(last_terms, lane))
            allowed = step_safeties[lane] * units[lane] * EXTENDED_STEP_SHARE * radius
            if in_lane(left[0], lane) <= allowed:
                lengths[0, lane] = in_lane(left[0], lane)
                lengths[1, lane] = in_lane(left[1], lane)
            else:
                lengths[0, lane] = allowed
                lengths[1, lane] = 0.0
                all_arrive = False
        length = load(lengths, 0), load(lengths, 1)
        left = normal(minus(left, length))
        _take_step(positions, state, system.dim, scaled(length, 1 / unit), unit)
        if all_arrive:
            return True
    return False

"""Taylor steps for the Newtonian potential in about 30 digits.

Each lane follows an orbit of its own, with or without one variation.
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
from equiloop.backend.vectors import in_lane, inverse_root, larger, load, splat, store
from equiloop.dynamics.taylor_kernels import System

ORDER = TERMS - 1
STEP_SHARE = 0.125  # of the radius of convergence; to the power ORDER + 1 it is 2e-31
LARGEST_RADIUS = 4.2  # in time scales: variations converge no further, however smooth the motion
# Forces' terms from this order on count for less than 4e-15 of the first, so plain doubles hold them.
EXACT_TERMS = 15
# A pair's rows, where s = r^2 and p = s^(-3/2). The recurrences for p and for its variation are
#   s (t p') + p (3/2 t s') = 0   and   s dp + p (3/2 ds) = 0,
# so rows that they multiply are neighbours: SQUARE and PULL, with those from RATES or from CHANGES.
# Row FORCE holds no series: its places are the force, its variation, and 1 / s.
GAP, VARIED, SQUARE, PULL, RATES, CHANGES, FORCE, ROWS = 0, 3, 6, 7, 8, 10, 12, 13
INVERSE = 6


@inner
def _solve(pairs: FloatArray, at: int, rows: int, k: int, known: Number, exact: bool) -> Number:
    """Term k of y in s y + p z = 0, given that of z; y and z are in the two `rows`."""
    put(pairs, at + rows, k, number(0.0), exact)
    put(pairs, at + rows + 1, k, known, exact)
    total = dot(pairs, at + SQUARE, at + rows, 2, k, k + 1, exact)
    value = times(total, scaled(get(pairs, at + FORCE, INVERSE), -1.0))
    put(pairs, at + rows, k, value, exact)
    return value


@inner
def _pull(
    system: System, pairs: FloatArray, at: int, k: int, fraction: Number, dim: int, exact: bool
) -> None:
    """Term k of s, of p and of the force, from that of the gap; `fraction` is 1 / k."""
    square = scaled(dot(pairs, at + GAP, at + GAP, dim, k, (k + 1) // 2, exact), 2.0)
    for a in range(0 if k % 2 else dim):
        square = plus(square, times(get(pairs, at + GAP + a, k // 2), get(pairs, at + GAP + a, k // 2)))
    if k:
        put(pairs, at + SQUARE, k, square, exact)
        put(
            pairs,
            at + PULL,
            k,
            times(_solve(pairs, at, RATES, k, scaled(square, 1.5 * k), exact), fraction),
            exact,
        )
    else:
        square = normal(plus(square, number(system.softening2)))
        guess, inverse = number(inverse_root(square[0])), reciprocal(square)
        error = normal(minus(times(square, times(guess, guess)), number(1.0)))[0]
        root = normal((guess[0], guess[0] * error * (error * 0.375 - 0.5)))
        put(pairs, at + SQUARE, 0, square, True)
        put(pairs, at + PULL, 0, times(root, inverse), True)
        put(pairs, at + FORCE, INVERSE, inverse, True)
    for a, force in enumerate(products(pairs, at + GAP, at + PULL, 0, dim, k, k + 1, exact)):
        put(pairs, at + FORCE, a, force, exact)


@inner
def _varied_pull(pairs: FloatArray, at: int, k: int, dim: int, exact: bool) -> None:
    _solve(pairs, at, CHANGES, k, scaled(dot(pairs, at + GAP, at + VARIED, dim, k, k + 1, exact), 3.0), exact)
    direct = products(pairs, at + VARIED, at + PULL, 0, dim, k, k + 1, exact)
    tidal = products(pairs, at + GAP, at + CHANGES, 0, dim, k, k + 1, exact)
    for a in range(dim):
        put(pairs, at + FORCE, 3 + a, plus(direct[a], tidal[a]), exact)


@inner
def _next_terms(
    system: System,
    x: FloatArray,
    pairs: FloatArray,
    fractions: FloatArray,
    unit: Any,
    k: int,
    dim: int,
    exact: bool,
) -> None:
    """Term k + 2 of x, whose rows are (motion and variation, bodies, 3)."""
    n, count = len(system.masses), len(system.first)
    kinds = len(x) // (3 * n)
    for pair in range(count):
        for kind in range(kinds):
            i, j = 3 * (kind * n + system.first[pair]), 3 * (kind * n + system.second[pair])
            for a in range(dim):
                put(pairs, pair * ROWS + 3 * kind + a, k, minus(get(x, i + a, k), get(x, j + a, k)), exact)
    for pair in range(count):
        _pull(system, pairs, pair * ROWS, k, get(fractions, 0, k), dim, exact)
        if kinds > 1:
            _varied_pull(pairs, pair * ROWS, k, dim, exact)
    factor = scaled(times(get(fractions, 0, k + 1), get(fractions, 0, k + 2)), unit * unit)
    for i in range(n):
        for kind in range(kinds):
            for a in range(dim):
                total = number(0.0)
                for other in range(n - 1):
                    j, first = other + (other >= i), min(i, other)
                    pair = first * (2 * n - first - 3) // 2 + max(i, j) - 1
                    mass = system.masses[j] if j < i else -system.masses[j]
                    total = plus(total, scaled(get(pairs, pair * ROWS + FORCE, 3 * kind + a), mass))
                put(x, 3 * (kind * n + i) + a, k + 2, times(total, factor), exact)


@inner
def _expand(
    system: System, x: FloatArray, pairs: FloatArray, fractions: FloatArray, unit: Any, dim: int
) -> None:
    for k in range(EXACT_TERMS):
        _next_terms(system, x, pairs, fractions, unit, k, dim, True)
    for k in range(EXACT_TERMS, ORDER - 1):
        _next_terms(system, x, pairs, fractions, unit, k, dim, False)


@inner
def _fastest_rate(system: System, state: FloatArray) -> Any:
    """The inverse square of the fastest time scale."""
    rate2 = splat(0.0)
    for pair in range(len(system.first)):
        i, j, square, speed2 = system.first[pair], system.second[pair], splat(system.softening2), splat(0.0)
        for a in range(system.dim):
            gap = load(state, 4 * (3 * i + a)) - load(state, 4 * (3 * j + a))
            speed = load(state, 4 * (3 * i + a) + 2) - load(state, 4 * (3 * j + a) + 2)
            square, speed2 = square + gap * gap, speed2 + speed * speed
        fall = (system.masses[i] + system.masses[j]) * inverse_root(square)
        rate2 = larger(rate2, larger(fall, speed2 / 4) / square)
    return rate2


@inner
def _largest_term(system: System, pairs: FloatArray, k: int) -> Any:
    worst = splat(1e-300)
    for at in range(0, len(pairs), ROWS):
        size = splat(0.0)
        for a in range(system.dim):
            size += high_part(pairs, at + GAP + a, k) * high_part(pairs, at + GAP + a, k)
        worst = larger(worst, size / high_part(pairs, at + SQUARE, 0))
    return worst


@inner
def _step(x: FloatArray, state: FloatArray, dim: int, h: Number, unit: Any) -> None:
    for row in range(len(x)):
        if row % 3 == dim:
            continue
        plain = plain_slope = splat(0.0)
        for k in range(ORDER, EXACT_TERMS + 1, -1):
            plain, plain_slope = plain * h[0] + high_part(x, row, k), plain_slope * h[0] + plain
        value, slope = number(plain), number(plain_slope)
        for k in range(EXACT_TERMS + 1, -1, -1):
            value, slope = plus(times(value, h), get(x, row, k)), plus(times(slope, h), value)
        for part, vector in enumerate(normal(value) + normal(scaled(slope, 1 / unit))):
            store(state, 4 * row + part, vector)


@kernel
def advance_extended(
    system: System, state: FloatArray, durations: FloatArray, step_safeties: FloatArray, budget: int
) -> bool:
    """Carry `state`, (rows of x, position and velocity, 2, 8), forward in place.

    Each lane has its own duration and step safety factor. False if the `budget` of steps runs out.
    """
    rows, size = len(state) + len(system.first) * ROWS + 1, TERMS * 16
    memory = np.zeros(rows * size + 8)
    first = 8 - np.int64(memory.ctypes.data) // 8 % 8  # no vector may straddle two cache lines
    table = memory[first:][: rows * size].reshape((rows, 2, TERMS, 8))
    x, pairs, fractions = table[: len(state)], table[len(state) : -1], table[-1:]
    for k in range(1, TERMS):
        put(fractions, 0, k, reciprocal(number(k)), True)
    left, steps, units = number(load(durations, 0)), np.empty((2, 8)), np.empty(8)
    for _ in range(budget):
        rate2 = _fastest_rate(system, state)
        for lane in range(8):
            # A power of two, so that scaling by it is exact.
            units[lane] = np.exp2(np.floor(-0.5 * np.log2(in_lane(rate2, lane))))
        unit = load(units, 0)
        for row in range(len(x)):
            put(x, row, 0, (load(state, 4 * row), load(state, 4 * row + 1)), True)
            put(x, row, 1, scaled((load(state, 4 * row + 2), load(state, 4 * row + 3)), unit), True)
        if system.dim == 3:
            _expand(system, x, pairs, fractions, unit, 3)
        else:
            _expand(system, x, pairs, fractions, unit, 2)
        tails, running = (
            (_largest_term(system, pairs, ORDER - 3), _largest_term(system, pairs, ORDER - 2)),
            False,
        )
        for lane in range(8):
            decay = max(
                np.log(in_lane(tails[0], lane)) / (ORDER - 3), np.log(in_lane(tails[1], lane)) / (ORDER - 2)
            )
            length = step_safeties[lane] * units[lane] * STEP_SHARE * min(LARGEST_RADIUS, np.exp(-decay / 2))
            if in_lane(left[0], lane) <= length:
                steps[0, lane], steps[1, lane] = in_lane(left[0], lane), in_lane(left[1], lane)
            else:
                steps[0, lane], steps[1, lane], running = length, 0.0, True
        step = load(steps, 0), load(steps, 1)
        left = normal(minus(left, step))
        _step(x, state, system.dim, scaled(step, 1 / unit), unit)
        if not running:
            return True
    return False

"""Taylor steps for the Newtonian potential in double-double arithmetic: about 30 digits.

A number is a pair (high, low) of vectors (Dekker, Numer. Math. 18, 1971). Each lane follows an
orbit of its own, with one variation. A table of series is (rows, ORDER + 1, 2, 8).
"""

from typing import Any

import numpy as np

from equiloop.action.compiled import inner, kernel
from equiloop.action.simd import fused, inverse_root, load, splat, store
from equiloop.action.taylor_kernels import System
from equiloop.arrays import FloatArray

ORDER = 28
STEP_SHARE = 0.088  # to the power ORDER + 1: 2e-31
# Terms from this order on are below 2e-14 of the first, so plain doubles hold enough of them.
EXACT_TERMS = 13
# A pair's rows: the gap, its variation, s = r^2, s^(-3/2), s^(-5/2), and the variations of s / 2
# and s^(-3/2).
GAP, VARIED, SQUARE, PULL, TIDE, VARIED_SQUARE, VARIED_PULL, ROWS = 0, 3, 6, 7, 8, 9, 10, 11

Number = tuple[Any, Any]


@inner
def _normal(high: Any, low: Any) -> Number:
    result = high + low
    return result, low - (result - high)


@inner
def _plus(a: Number, b: Number) -> Number:
    high = a[0] + b[0]
    used = high - a[0]
    return high, (a[0] - (high - used)) + (b[0] - used) + b[1] + a[1]


@inner
def _sum(a: Number, b: Number) -> Number:
    high, low = _plus(a, b)
    return _normal(high, low)


@inner
def _times(a: Number, b: Number) -> Number:
    # Spelt as a fused operation, so that the compiler cannot merge it into a later sum.
    high = fused(a[0], b[0], 0.0)
    return high, fused(a[0], b[1], fused(a[1], b[0], fused(a[0], b[0], high * -1.0)))


@inner
def _number(value: Any) -> Number:
    return splat(value), splat(0.0)


@inner
def _scaled(a: Number, factor: Any) -> Number:
    return _times(a, _number(factor))


@inner
def _over(a: Number, b: Number) -> Number:
    first = a[0] / b[0]
    return _normal(first, _sum(a, _scaled(b, first * -1.0))[0] / b[0])


@inner
def _get(table: FloatArray, row: int, k: int) -> Number:
    at = 2 * (row * table.shape[1] + k)
    return load(table, at), load(table, at + 1)


@inner
def _set(table: FloatArray, row: int, k: int, value: Number) -> None:
    at, (high, low) = 2 * (row * table.shape[1] + k), _normal(value[0], value[1])
    store(table, at, high)
    store(table, at + 1, low)


@inner
def _product(table: FloatArray, a: int, b: int, k: int) -> Number:
    value = _number(0.0)
    if k < EXACT_TERMS:
        for j in range(k + 1):
            value = _plus(value, _times(_get(table, a, j), _get(table, b, k - j)))
        return value
    plain = value[0]
    for j in range(k + 1):
        plain += _get(table, a, j)[0] * _get(table, b, k - j)[0]
    return plain, value[1]


@inner
def _raise_square(table: FloatArray, square: int, row: int, exponent: float, k: int) -> None:
    value, first = _number(0.0), _get(table, square, 0)
    if k == 0:
        guess = _number(inverse_root(first[0]))
        error = _sum(_number(-1.0), _times(first, _times(guess, guess)))[0]
        value = _normal(guess[0], guess[0] * error * (error * 0.375 - 0.5))
        for _ in range(int(-exponent)):
            value = _over(value, first)
        _set(table, row, k, value)
        return
    for j in range(k):
        a, b, weight = _get(table, square, k - j), _get(table, row, j), exponent * (k - j) - j
        value = (
            _plus(value, _scaled(_times(a, b), weight))
            if k < EXACT_TERMS
            else (value[0] + weight * a[0] * b[0], value[1])
        )
    _set(table, row, k, _over(value, _scaled(first, float(k))))


@inner
def _accumulate(table: FloatArray, row: int, k: int, value: Number, factor: float) -> None:
    if k < EXACT_TERMS + 2:
        _set(table, row, k, _plus(_get(table, row, k), _scaled(value, factor)))
    else:
        store(table, 2 * (row * table.shape[1] + k), _get(table, row, k)[0] + value[0] * factor)


@inner
def _expand(system: System, x: FloatArray, pairs: FloatArray, unit: Any) -> None:
    """Fill x, whose rows are (motion and variation, bodies, 3), from its first two terms."""
    n, dim, kinds = len(system.masses), system.dim, len(x) // (3 * len(system.masses))
    for k in range(ORDER - 1):
        for row in range(len(x)):
            _set(x, row, k + 2, _number(0.0))
        for pair in range(len(system.first)):
            i, j, at = system.first[pair], system.second[pair], pair * ROWS
            for kind in range(kinds):
                square = _number(0.0 if k or kind else system.softening2)
                for a in range(dim):
                    theirs = _scaled(_get(x, 3 * (kind * n + j) + a, k), -1.0)
                    _set(pairs, at + 3 * kind + a, k, _plus(_get(x, 3 * (kind * n + i) + a, k), theirs))
                    square = _plus(square, _product(pairs, at + GAP + a, at + 3 * kind + a, k))
                _set(pairs, at + (VARIED_SQUARE if kind else SQUARE), k, square)
                _raise_square(pairs, at + SQUARE, at + PULL + kind, -1.5 - kind, k)
                if kind:
                    _set(
                        pairs,
                        at + VARIED_PULL,
                        k,
                        _scaled(_product(pairs, at + TIDE, at + VARIED_SQUARE, k), -3.0),
                    )
                for a in range(dim):
                    force = _product(pairs, at + 3 * kind + a, at + PULL, k)
                    if kind:
                        force = _plus(force, _product(pairs, at + GAP + a, at + VARIED_PULL, k))
                    for body, mass in ((i, -system.masses[j]), (j, system.masses[i])):
                        _accumulate(x, 3 * (kind * n + body) + a, k + 2, force, mass)
        factor = _over(_number(unit * unit), _number((k + 1.0) * (k + 2.0)))
        for row in range(len(x)):
            _set(x, row, k + 2, _times(_get(x, row, k + 2), factor))


@inner
def _unit(system: System, state: FloatArray, lane: int) -> float:
    """A power of two near the fastest time scale, so that scaling by it is exact."""
    rate2 = 0.0
    for pair in range(len(system.first)):
        i, j, square, speed2 = system.first[pair], system.second[pair], system.softening2, 0.0
        for a in range(system.dim):
            square += (state[3 * i + a, 0, 0, lane] - state[3 * j + a, 0, 0, lane]) ** 2
            speed2 += (state[3 * i + a, 1, 0, lane] - state[3 * j + a, 1, 0, lane]) ** 2
        rate2 = max(rate2, max((system.masses[i] + system.masses[j]) / np.sqrt(square), speed2 / 4) / square)
    return 2.0 ** np.floor(-0.5 * np.log2(rate2))


@inner
def _step(system: System, pairs: FloatArray, lane: int) -> float:
    radius = 6.0
    for k in (ORDER - 3, ORDER - 2):
        worst = 1e-300
        for at in range(0, len(pairs), ROWS):
            size = 0.0
            for a in range(system.dim):
                size += pairs[at + GAP + a, k, 0, lane] ** 2
            worst = max(worst, size / pairs[at + SQUARE, 0, 0, lane])
        radius = min(radius, worst ** (-0.5 / k))
    return STEP_SHARE * radius


@kernel
def advance_extended(
    system: System, state: FloatArray, durations: FloatArray, cares: FloatArray, budget: int
) -> bool:
    """Carry `state`, (rows of x, position and velocity, 2, 8), forward in place; steps shrink by `cares`."""
    rows, size = len(state) + len(system.first) * ROWS, (ORDER + 1) * 16
    memory = np.zeros(rows * size + 8)
    first = 8 - np.int64(memory.ctypes.data) // 8 % 8  # no vector may straddle two cache lines
    table = memory[first:][: rows * size].reshape((rows, ORDER + 1, 2, 8))
    x, pairs = table[: len(state)], table[len(state) :]
    clock, units = np.zeros((2, 1, 2, 8)), np.empty(8)
    left, steps = clock[0, 0], clock[1, 0]
    _set(clock, 0, 0, _number(load(durations, 0)))
    for _ in range(budget):
        for lane in range(8):
            units[lane] = _unit(system, state, lane)
        unit = load(units, 0)
        for row in range(len(x)):
            _set(x, row, 0, _get(state, row, 0))
            _set(x, row, 1, _scaled(_get(state, row, 1), unit))
        _expand(system, x, pairs, unit)
        running = False
        for lane in range(8):
            steps[0, lane], steps[1, lane] = cares[lane] * units[lane] * _step(system, pairs, lane), 0.0
            if left[0, lane] <= steps[0, lane]:
                steps[0, lane], steps[1, lane] = left[0, lane], left[1, lane]
            else:
                running = True
        _set(clock, 0, 0, _plus(_get(clock, 0, 0), _scaled(_get(clock, 1, 0), -1.0)))
        h = _scaled(_get(clock, 1, 0), 1 / unit)
        for row in range(len(x)):
            value = slope = _number(0.0)
            for k in range(ORDER, -1, -1):
                if k > EXACT_TERMS + 1:
                    value, slope = (
                        (value[0] * h[0] + _get(x, row, k)[0], value[1]),
                        (slope[0] * h[0] + value[0], slope[1]),
                    )
                else:
                    value, slope = _plus(_times(value, h), _get(x, row, k)), _plus(_times(slope, h), value)
            _set(state, row, 0, value)
            _set(state, row, 1, _scaled(slope, 1 / unit))
        if not running:
            return True
    return False

"""Taylor series of the n-body motion and of its variations (Jorba and Zou, Exp. Math. 14, 2005).

The series are in the time t / unit, where unit is the fastest time scale of the configuration, so
their terms stay near 1 in any units. Positions always have three components here.
"""

from typing import Any, NamedTuple

import numpy as np

from equiloop.action.compiled import aligned, inner, padded
from equiloop.action.pair_kernels import point
from equiloop.action.simd import inverse_root, load, power, splat, store
from equiloop.arrays import FloatArray, IntArray

ORDER = 20
# The rows of `Terms.pairs`: x_i - x_j, s = r^2, s^(-a/2 - 1), s^(-a/2 - 2), its product with the
# gap, the force, and the upper triangle of the pair's Hessian.
GAP, SQUARE, PULL, TIDE, TIDAL_GAP, FORCE, HESSIAN, ROWS = 0, 3, 4, 5, 6, 9, 12, 18


class System(NamedTuple):
    dim: int
    exponent: float
    softening2: float
    masses: FloatArray
    first: IntArray  # the two bodies of each pair
    second: IntArray


class Terms(NamedTuple):
    motion: FloatArray  # (ORDER + 1, bodies, 3)
    pairs: FloatArray  # (pairs / 8, ROWS, ORDER + 1, 8)
    variation: FloatArray  # (ORDER + 1, bodies, 3, 8)
    varied_gaps: FloatArray  # (pairs, ORDER + 1, 3, 8)


def empty_terms(bodies: int) -> Terms:
    count = bodies * (bodies - 1) // 2
    pairs = np.zeros((padded(count) // 8, ROWS, ORDER + 1, 8))
    pairs[:, GAP, 0] = 1.0  # keeps the unused lanes finite
    variation, gaps = np.zeros((ORDER + 1, bodies, 3, 8)), np.zeros((count, ORDER + 1, 3, 8))
    return Terms(np.zeros((ORDER + 1, bodies, 3)), aligned(pairs), aligned(variation), aligned(gaps))


@inner
def _term(pairs: FloatArray, block: int, row: int, k: int) -> Any:
    return load(pairs, (block * ROWS + row) * (ORDER + 1) + k)


@inner
def _triple(pairs: FloatArray, block: int, row: int, k: int) -> tuple[Any, Any, Any]:
    return _term(pairs, block, row, k), _term(pairs, block, row + 1, k), _term(pairs, block, row + 2, k)


@inner
def _times_gap(pairs: FloatArray, block: int, factor: int, target: int, k: int) -> None:
    """Term k of the gap times the series in the row `factor`."""
    fx = fy = fz = splat(0.0)
    for j in range(k + 1):
        (x, y, z), value = _triple(pairs, block, GAP, k - j), _term(pairs, block, factor, j)
        fx, fy, fz = fx + x * value, fy + y * value, fz + z * value
    _put(pairs, block, target, k, fx)
    _put(pairs, block, target + 1, k, fy)
    _put(pairs, block, target + 2, k, fz)


@inner
def _gap_squared(pairs: FloatArray, block: int, k: int) -> Any:
    sx = sy = sz = splat(0.0)
    for j in range((k + 1) // 2):
        (x, y, z), (u, v, w) = (
            _triple(pairs, block, GAP, j),
            _triple(pairs, block, GAP, k - j),
        )
        sx, sy, sz = sx + x * u, sy + y * v, sz + z * w
    x, y, z = _triple(pairs, block, GAP, k // 2)
    return 2 * (sx + sy + sz) + (1 - k % 2) * (x * x + y * y + z * z)


@inner
def _put(pairs: FloatArray, block: int, row: int, k: int, value: Any) -> None:
    store(pairs, (block * ROWS + row) * (ORDER + 1) + k, value)


@inner
def _raise_square(pairs: FloatArray, block: int, row: int, exponent: float, k: int) -> None:
    """Term k > 0 of s^exponent."""
    square, result = (block * ROWS + SQUARE) * (ORDER + 1), (block * ROWS + row) * (ORDER + 1)
    value, weight = splat(0.0), splat(exponent * k)
    for j in range(k):
        value += weight * load(pairs, square + k - j) * load(pairs, result + j)
        weight -= exponent + 1
    store(pairs, result + k, value * (1 / (k * load(pairs, square))))


@inner
def expand_motion(system: System, terms: Terms, state: FloatArray, spill: FloatArray) -> float:
    """Fill `terms.motion` from state + spill, each (2, bodies, 3). Returns the unit of time."""
    x, pairs, masses, dim = terms.motion, terms.pairs, system.masses, system.dim
    alpha, count, rate2 = system.exponent, len(system.first), 0.0
    for pair in range(count):
        i, j = system.first[pair], system.second[pair]
        square, speed2 = system.softening2, 0.0
        for a in range(dim):
            # In a close encounter the gap is far smaller than the positions: keep all its digits.
            gap = (state[0, i, a] - state[0, j, a]) + (spill[0, i, a] - spill[0, j, a])
            pairs[pair // 8, GAP + a, 0, pair % 8] = gap
            square += gap * gap
            speed2 += (state[1, i, a] - state[1, j, a]) ** 2
        fall = alpha * (masses[i] + masses[j]) / (np.sqrt(square) if alpha == 1 else square ** (alpha / 2))
        rate2 = max(rate2, max(fall, speed2 / 4) / square)
    unit = 1 / np.sqrt(rate2)
    x.fill(0.0)
    for i in range(len(masses)):
        for a in range(dim):
            x[0, i, a], x[1, i, a] = state[0, i, a], state[1, i, a] * unit
    for k in range(ORDER + 1):
        for pair in range(count if k else 0):
            for a in range(dim):
                gap = x[k, system.first[pair], a] - x[k, system.second[pair], a]
                pairs[pair // 8, GAP + a, k, pair % 8] = gap
        if k > ORDER - 2:
            continue
        for block in range(len(pairs)):
            lanes = _gap_squared(pairs, block, k) + (0.0 if k else system.softening2)
            _put(pairs, block, SQUARE, k, lanes)
            if k:
                _raise_square(pairs, block, PULL, -alpha / 2 - 1, k)
            else:
                inverse = 1 / lanes
                lanes = inverse * (inverse_root(lanes) if alpha == 1 else power(lanes, -alpha / 2))
                _put(pairs, block, PULL, k, lanes)
                _put(pairs, block, TIDE, k, lanes * inverse)
            _times_gap(pairs, block, PULL, FORCE, k)
        factor = alpha * unit * unit / ((k + 1) * (k + 2))
        for pair in range(count):
            i, j = system.first[pair], system.second[pair]
            for a in range(dim):
                pull = factor * pairs[pair // 8, FORCE + a, k, pair % 8]
                x[k + 2, i, a] -= masses[j] * pull
                x[k + 2, j, a] += masses[i] * pull
    return unit


@inner
def convergence_radius(system: System, terms: Terms) -> float:
    """The radius of convergence, estimated from the last two terms of every gap."""
    radius = np.inf
    for k in (ORDER - 1, ORDER):
        worst = 1e-300
        for pair in range(len(system.first)):
            rows, lane, size = terms.pairs[pair // 8], pair % 8, 0.0
            for a in range(system.dim):
                size += rows[GAP + a, k, lane] ** 2
            worst = max(worst, size / rows[SQUARE, 0, lane])
        radius = min(radius, worst ** (-0.5 / k))
    return radius


@inner
def expand_hessians(system: System, terms: Terms) -> None:
    """Each pair's s^(-a/2 - 1) Id - (a + 2) s^(-a/2 - 2) gap gap^T, as xx, xy, xz, yy, yz, zz."""
    pairs, alpha = terms.pairs, system.exponent
    for block in range(len(pairs)):
        for k in range(ORDER - 1):
            if k:
                _raise_square(pairs, block, TIDE, -alpha / 2 - 2, k)
            _times_gap(pairs, block, TIDE, TIDAL_GAP, k)
            xx = xy = xz = yy = yz = zz = splat(0.0)
            for j in range(k + 1):
                x, y, z = _triple(pairs, block, TIDAL_GAP, j)
                u, v, w = _triple(pairs, block, GAP, k - j)
                xx, xy, xz, yy, yz, zz = (
                    xx + x * u,
                    xy + x * v,
                    xz + x * w,
                    yy + y * v,
                    yz + y * w,
                    zz + z * w,
                )
            pull, factor = _term(pairs, block, PULL, k), -(alpha + 2)
            for entry, value in enumerate((xx, xy, xz, yy, yz, zz)):
                _put(pairs, block, HESSIAN + entry, k, factor * value + (entry in (0, 3, 5)) * 1.0 * pull)


@inner
def expand_variation(system: System, terms: Terms, y: FloatArray, spill: FloatArray, unit: float) -> None:
    """Fill `terms.variation` for eight variations at once; y and `spill` are (2, bodies, 3, 8)."""
    series, gaps, pairs, masses = terms.variation, terms.varied_gaps, terms.pairs, system.masses
    rows, spatial = 3 * len(masses), system.dim == 3
    for row in range(rows):
        store(series, row, load(y, row))
        store(series, rows + row, load(y, rows + row) * unit)
    for k in range(ORDER - 1):
        now, later = k * rows, (k + 2) * rows
        for row in range(rows):
            store(series, later + row, 0.0)
        factor = system.exponent * unit * unit / ((k + 1) * (k + 2))
        for pair in range(len(system.first)):
            i, j, base = system.first[pair], system.second[pair], 3 * (ORDER + 1) * pair
            for a in range(system.dim):
                gap = load(series, now + 3 * i + a) - load(series, now + 3 * j + a)
                if k == 0:
                    gap += load(spill, 3 * i + a) - load(spill, 3 * j + a)
                store(gaps, base + 3 * k + a, gap)
            block, lane = pair // 8, pair % 8
            fx = fy = fz = splat(0.0)
            for m in range(k + 1):
                u, v, w = point(gaps, base + 3 * (k - m), spatial)
                xx, xy = pairs[block, HESSIAN, m, lane], pairs[block, HESSIAN + 1, m, lane]
                yy = pairs[block, HESSIAN + 3, m, lane]
                if spatial:
                    xz, yz = pairs[block, HESSIAN + 2, m, lane], pairs[block, HESSIAN + 4, m, lane]
                    fx += xx * u + xy * v + xz * w
                    fy += xy * u + yy * v + yz * w
                    fz += xz * u + yz * v + pairs[block, HESSIAN + 5, m, lane] * w
                else:
                    fx += xx * u + xy * v
                    fy += xy * u + yy * v
            for body, weight in ((i, -factor * masses[j]), (j, factor * masses[i])):
                at = later + 3 * body
                store(series, at, load(series, at) + weight * fx)
                store(series, at + 1, load(series, at + 1) + weight * fy)
                store(series, at + 2, load(series, at + 2) + weight * fz)

"""Taylor series of the n-body motion and of its variations (Jorba and Zou, Exp. Math. 14, 2005).

The lanes of the motion's series hold eight arcs of orbit; those of a variation's series hold
eight variations of one arc. The series are in the time t / unit, where unit is the fastest
time scale of the configuration, so their terms stay near 1 in any units. Positions always have
three components here.
"""

from typing import Any, NamedTuple

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.matrix_kernels import point
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.backend.vectors import fused, inverse_root, larger, load, power, splat, store

# The highest order, for which the arrays have room. Odd, since a variation's terms come two at a time.
ORDER = 21
# A pair's rows: x_i - x_j, s = r^2 and s^(-a/2 - 1).
GAP, SQUARE, PULL, ROWS = 0, 3, 4, 5
# The entries of a pair's tidal tensor are xx, xy, yy, xz, yz, zz, so the first three serve the plane.
ENTRIES = 6

Triple = tuple[Any, Any, Any]


class System(NamedTuple):
    dim: int
    exponent: float
    softening2: float
    masses: FloatArray
    first: IntArray  # the two bodies of each pair
    second: IntArray


class Terms(NamedTuple):
    motion: FloatArray  # (ORDER + 1, bodies, 3, 8)
    pairs: FloatArray  # (pairs, ORDER + 1, ROWS, 8)
    tidal_factors: FloatArray  # (ORDER - 1, 4, 8): one pair's gap s^(-a/2 - 2), and s^(-a/2 - 2)
    tidal_tensor: FloatArray  # (ORDER - 1, ENTRIES, 8): one pair's tidal tensor
    tidal_tensors: FloatArray  # (8, pairs, ORDER - 1, ENTRIES): every pair's, by arc
    variation: FloatArray  # (ORDER + 1, bodies, 3, 8)
    varied_gaps: FloatArray  # (pairs, ORDER - 1, 3, 8)


def empty_terms(bodies: int) -> Terms:
    count = bodies * (bodies - 1) // 2
    return Terms(
        motion=aligned_zeros(ORDER + 1, bodies, 3, LANES),
        pairs=aligned_zeros(count, ORDER + 1, ROWS, LANES),
        tidal_factors=aligned_zeros(ORDER - 1, 4, LANES),
        tidal_tensor=aligned_zeros(ORDER - 1, ENTRIES, LANES),
        tidal_tensors=aligned_zeros(LANES, count, ORDER - 1, ENTRIES),
        variation=aligned_zeros(ORDER + 1, bodies, 3, LANES),
        varied_gaps=aligned_zeros(count, ORDER - 1, 3, LANES),
    )


@inner
def term(pair: int, k: int) -> int:
    """Where a pair's term k starts in `Terms.pairs`."""
    return (pair * (ORDER + 1) + k) * ROWS


@inner
def _gap_times(
    pairs: FloatArray, pair: int, k: int, factor: FloatArray, at: int, stride: int, spatial: bool
) -> Triple:
    """Term k of the gap times the series that starts `at` a place in `factor`."""
    fx = fy = fz = splat(0.0)
    for j in range(k + 1):
        (x, y, z), value = point(pairs, term(pair, k - j), spatial), load(factor, at + j * stride)
        fx, fy, fz = fx + x * value, fy + y * value, fz + z * value
    return fx, fy, fz


@inner
def _gap_squared(pairs: FloatArray, pair: int, k: int, spatial: bool) -> Any:
    sx = sy = sz = splat(0.0)
    for j in range((k + 1) // 2):
        x, y, z = point(pairs, term(pair, j), spatial)
        u, v, w = point(pairs, term(pair, k - j), spatial)
        sx, sy, sz = sx + x * u, sy + y * v, sz + z * w
    x, y, z = point(pairs, term(pair, k // 2), spatial)
    return 2 * (sx + sy + sz) + (1 - k % 2) * (x * x + y * y + z * z)


@inner
def _pull(pairs: FloatArray, pair: int, exponent: float, k: int) -> Any:
    """Term k > 0 of s^exponent."""
    value, weight = splat(0.0), splat(-1.0 * k)
    for j in range(k - 1, -1, -1):
        weight += exponent + 1
        value += weight * load(pairs, term(pair, k - j) + SQUARE) * load(pairs, term(pair, j) + PULL)
    return value * (1 / (k * load(pairs, term(pair, 0) + SQUARE)))


@inner
def push(series: FloatArray, at: int, weight: Any, force: Triple, spatial: bool) -> None:
    store(series, at, load(series, at) + weight * force[0])
    store(series, at + 1, load(series, at + 1) + weight * force[1])
    if spatial:
        store(series, at + 2, load(series, at + 2) + weight * force[2])


@inner
def begin(series: FloatArray, y: FloatArray, unit: Any, order: int) -> None:
    rows = 3 * y.shape[1]
    for row in range(rows):
        store(series, row, load(y, row))
        store(series, rows + row, load(y, rows + row) * unit)
    for row in range(2 * rows, (order + 1) * rows):
        store(series, row, 0.0)


@inner
def _first_terms(system: System, pairs: FloatArray, state: FloatArray, compensation: FloatArray) -> Any:
    """Fill the pairs' terms of order 0. Returns the unit of time."""
    alpha, rows, rate2 = system.exponent, 3 * len(system.masses), splat(0.0)
    for pair in range(len(system.first)):
        i, j, at = system.first[pair], system.second[pair], term(pair, 0)
        square, speed2 = splat(system.softening2), splat(0.0)
        for a in range(system.dim):
            p, q = 3 * i + a, 3 * j + a
            # In a close encounter the gap is far smaller than the positions: keep all its digits.
            gap = (load(state, p) - load(state, q)) + (load(compensation, p) - load(compensation, q))
            speed = load(state, rows + p) - load(state, rows + q)
            store(pairs, at + GAP + a, gap)
            square, speed2 = square + gap * gap, speed2 + speed * speed
        pull = (inverse_root(square) if alpha == 1 else power(square, -alpha / 2)) / square
        store(pairs, at + SQUARE, square)
        store(pairs, at + PULL, pull)
        fall = alpha * (system.masses[i] + system.masses[j]) * pull
        rate2 = larger(rate2, larger(fall, speed2 / (4 * square)))
    return inverse_root(rate2)


@inner
def expand_motion(
    system: System, terms: Terms, state: FloatArray, compensation: FloatArray, order: int, spatial: bool
) -> Any:
    """Fill `terms.motion` from state + compensation, each (2, bodies, 3, 8). Returns the units of time."""
    x, pairs, masses, alpha = terms.motion, terms.pairs, system.masses, system.exponent
    rows, unit = 3 * len(masses), _first_terms(system, pairs, state, compensation)
    begin(x, state, unit, order)
    for k in range(order + 1):
        for pair in range(len(system.first) if k else 0):
            i, j, at = system.first[pair], system.second[pair], term(pair, k)
            for a in range(2 + spatial):
                store(pairs, at + GAP + a, load(x, k * rows + 3 * i + a) - load(x, k * rows + 3 * j + a))
            if k < order - 1:
                store(pairs, at + SQUARE, _gap_squared(pairs, pair, k, spatial))
                store(pairs, at + PULL, _pull(pairs, pair, -alpha / 2 - 1, k))
        factor = alpha * unit * unit / ((k + 1) * (k + 2))
        for pair in range(len(system.first) if k < order - 1 else 0):
            i, j = system.first[pair], system.second[pair]
            fx, fy, fz = _gap_times(pairs, pair, k, pairs, term(pair, 0) + PULL, ROWS, spatial)
            force = factor * fx, factor * fy, factor * fz
            push(x, (k + 2) * rows + 3 * i, -masses[j], force, spatial)
            push(x, (k + 2) * rows + 3 * j, masses[i], force, spatial)
    return unit


@inner
def largest_term(system: System, terms: Terms, k: int) -> Any:
    """The largest square of a gap's term k, relative to its term 0."""
    worst = splat(1e-300)
    for pair in range(len(system.first)):
        x, y, z = point(terms.pairs, term(pair, k), True)
        worst = larger(worst, (x * x + y * y + z * z) / load(terms.pairs, term(pair, 0) + SQUARE))
    return worst


@inner
def expand_tidal_tensor(
    system: System, terms: Terms, pair: int, tensor: FloatArray, order: int, spatial: bool
) -> None:
    """Fill `tensor` with the pair's s^(-a/2 - 1) Id - (a + 2) s^(-a/2 - 2) gap gap^T."""
    pairs, tidal_factors, factor = terms.pairs, terms.tidal_factors, -(system.exponent + 2)
    inverse = 1 / load(pairs, term(pair, 0) + SQUARE)
    for k in range(order - 1):
        pull = quotient = load(pairs, term(pair, k) + PULL)
        for j in range(k):
            quotient -= load(tidal_factors, 4 * j + 3) * load(pairs, term(pair, k - j) + SQUARE)
        store(tidal_factors, 4 * k + 3, quotient * inverse)
        for a, value in enumerate(_gap_times(pairs, pair, k, tidal_factors, 3, 4, spatial)):
            store(tidal_factors, 4 * k + a, factor * value)
        xx = yy = zz = pull
        xy = xz = yz = splat(0.0)
        for j in range(k + 1):
            (x, y, z), (u, v, w) = (
                point(tidal_factors, 4 * j, spatial),
                point(pairs, term(pair, k - j), spatial),
            )
            xx, xy, yy = xx + x * u, xy + x * v, yy + y * v
            if spatial:
                xz, yz, zz = xz + x * w, yz + y * w, zz + z * w
        for entry, value in enumerate((xx, xy, yy, xz, yz, zz)):
            store(tensor, k * ENTRIES + entry, value)


@inner
def expand_tidal_tensors(system: System, terms: Terms, lanes: int, spatial: bool) -> None:
    """Fill `terms.tidal_tensors` for the first few `lanes`."""
    for pair in range(len(system.first)):
        expand_tidal_tensor(system, terms, pair, terms.tidal_tensor, ORDER, spatial)
        for lane in range(lanes):
            for k in range(ORDER - 1):
                for entry in range(ENTRIES if spatial else 3):
                    terms.tidal_tensors[lane, pair, k, entry] = terms.tidal_tensor[k, entry, lane]


@inner
def _entries(tidal_tensors: FloatArray, pair: int, k: int) -> tuple[Any, Any, Any, Any, Any, Any]:
    row = tidal_tensors[pair, k]
    return splat(row[0]), splat(row[1]), splat(row[2]), splat(row[3]), splat(row[4]), splat(row[5])


@inner
def plus_product(sums: Triple, matrix: tuple[Any, ...], gap: Triple, spatial: bool) -> Triple:
    (xx, xy, yy, xz, yz, zz), (u, v, w) = matrix, gap
    fx, fy = fused(xx, u, fused(xy, v, sums[0])), fused(xy, u, fused(yy, v, sums[1]))
    if spatial:
        return fused(xz, w, fx), fused(yz, w, fy), fused(xz, u, fused(yz, v, fused(zz, w, sums[2])))
    return fx, fy, sums[2]


@inner
def expand_variation(
    system: System,
    terms: Terms,
    lane: int,
    y: FloatArray,
    compensation: FloatArray,
    unit: float,
    spatial: bool,
) -> None:
    """Fill `terms.variation` along the arc in `lane`; y and `compensation` are (2, bodies, 3, 8)."""
    series, gaps, tidal_tensors, masses = (
        terms.variation,
        terms.varied_gaps,
        terms.tidal_tensors[lane],
        system.masses,
    )
    rows, zero = 3 * len(masses), splat(0.0)
    begin(series, y, unit, ORDER)
    # The equation is of second order, so terms k and k + 1 give the next two, and share their loads.
    for k in range(0, ORDER - 1, 2):
        factor = system.exponent * unit * unit / (k + 2)
        even_factor, odd_factor = factor / (k + 1), factor / (k + 3)
        for pair in range(len(system.first)):
            i, j, base = system.first[pair], system.second[pair], 3 * (ORDER - 1) * pair
            for a in range(2 + spatial):
                p, q = k * rows + 3 * i + a, k * rows + 3 * j + a
                gap = load(series, p) - load(series, q)
                store(
                    gaps,
                    base + 3 * k + a,
                    gap if k else gap + (load(compensation, p) - load(compensation, q)),
                )
                store(gaps, base + 3 * k + 3 + a, load(series, rows + p) - load(series, rows + q))
            even = odd = zero, zero, zero
            matrix = _entries(tidal_tensors, pair, k + 1)
            for m in range(k + 1):
                varied = point(gaps, base + 3 * m, spatial)
                odd = plus_product(odd, matrix, varied, spatial)
                matrix = _entries(tidal_tensors, pair, k - m)
                even = plus_product(even, matrix, varied, spatial)
            odd = plus_product(odd, matrix, point(gaps, base + 3 * k + 3, spatial), spatial)
            for body, mass in ((i, -masses[j]), (j, masses[i])):
                push(series, (k + 2) * rows + 3 * body, even_factor * mass, even, spatial)
                push(series, (k + 3) * rows + 3 * body, odd_factor * mass, odd, spatial)


@inner
def changes(
    series: FloatArray, body: int, h: Any, unit: Any, order: int, spatial: bool
) -> tuple[Triple, Triple]:
    """How a body's position and velocity change in h units of time."""
    rows = 3 * series.shape[1]
    x = y = z = u = v = w = splat(0.0)
    for k in range(order, 1, -1):
        a, b, c = point(series, k * rows + 3 * body, spatial)
        u, v, w = u * h + x, v * h + y, w * h + z
        x, y, z = x * h + a, y * h + b, z * h + c
    (a, b, c), rate = point(series, rows + 3 * body, spatial), h / unit
    shift = (x * h + a) * h, (y * h + b) * h, (z * h + c) * h
    return shift, ((u * h + 2 * x) * rate, (v * h + 2 * y) * rate, (w * h + 2 * z) * rate)

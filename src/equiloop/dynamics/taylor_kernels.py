"""Taylor series of the n-body motion, by recurrence (Jorba and Zou, Exp. Math. 14, 2005; theory.md, eq. 1).

Every value is a vector whose eight *lanes* hold eight arcs of orbit. `load` and `store` count whole vectors
from the start of an array, so term k of body i's coordinate a is at 3 (k bodies + i) + a. Positions always
have three coordinates, and unless `spatial` the third is left at zero.

The series are in the time t / unit, where `unit` is the configuration's fastest time scale, so their terms
stay near 1 in any units. With the exponent alpha, each pair has three series:

- the *gap* x_i - x_j;
- the *square* s, which is that of the gap plus that of the softening;
- the *pull* p = s^(-alpha / 2 - 1). Body j accelerates body i by -alpha m_j p gap.

A state may come with a *compensation*: what rounding has left out of it.
"""

from typing import Any, NamedTuple

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.matrix_kernels import Triple, point
from equiloop.backend.memory import LANES, aligned_zeros
from equiloop.backend.vectors import inverse_root, larger, load, power, splat, store

# The highest order, for which the arrays have room. Odd, since a variation's terms come two at a time.
ORDER = 21
# In time scales. Variations need this limit even where the motion itself is smooth enough for longer steps.
LONGEST_TAYLOR_STEP = 0.6
# Stands in for a term of zero, whose logarithm the step control would take.
TINY_TERM = 1e-300
# The number of the arc in a lane that has none.
NO_ARC = -1

# The rows of a pair's term: three for the gap, and then the square and the pull.
GAP = 0
SQUARE = 3
PULL = 4
ROWS = 5
# A pair's tidal tensor has the entries xx, xy, yy, xz, yz, zz, so that the first three serve the plane.
ENTRIES = 6
# The rows of a term of `Terms.tidal_factors`: three for -(alpha + 2) gap p / s, and then p / s itself.
PULL_OVER_SQUARE = 3
FACTOR_ROWS = 4


class System(NamedTuple):
    """A problem's bodies and forces, as the kernels see them."""

    dim: int
    exponent: float
    softening2: float  # the square of the softening
    masses: FloatArray  # times G
    first: IntArray  # the first body of each pair
    second: IntArray  # and its second


class Terms(NamedTuple):
    """Scratch space for the series of one step. `variation_kernels` fills all but the first two."""

    motion: FloatArray  # (ORDER + 1, bodies, 3, 8): the positions
    pairs: FloatArray  # (pairs, ORDER + 1, ROWS, 8)
    tidal_factors: FloatArray  # (ORDER - 1, FACTOR_ROWS, 8), of one pair
    tidal_tensor: FloatArray  # (ORDER - 1, ENTRIES, 8), of one pair
    tidal_tensors: FloatArray  # (8, pairs, ORDER - 1, ENTRIES): those of every pair, arc by arc
    variation: FloatArray  # (ORDER + 1, bodies, 3, 8): a variation of the positions
    varied_gaps: FloatArray  # (pairs, ORDER - 1, 3, 8): the same for the gaps


def empty_terms(bodies: int) -> Terms:
    """Return the scratch space for so many bodies."""
    pairs = bodies * (bodies - 1) // 2
    return Terms(
        motion=aligned_zeros(ORDER + 1, bodies, 3, LANES),
        pairs=aligned_zeros(pairs, ORDER + 1, ROWS, LANES),
        tidal_factors=aligned_zeros(ORDER - 1, FACTOR_ROWS, LANES),
        tidal_tensor=aligned_zeros(ORDER - 1, ENTRIES, LANES),
        tidal_tensors=aligned_zeros(LANES, pairs, ORDER - 1, ENTRIES),
        variation=aligned_zeros(ORDER + 1, bodies, 3, LANES),
        varied_gaps=aligned_zeros(pairs, ORDER - 1, 3, LANES),
    )


@inner
def copy_to_lane(state: FloatArray, lanes: FloatArray, lane: int) -> None:
    """Copy a state, (2, bodies, 3), into one lane of an array of eight states, (2, bodies, 3, 8)."""
    for half in range(2):
        for body in range(state.shape[1]):
            for axis in range(3):
                lanes[half, body, axis, lane] = state[half, body, axis]


@inner
def copy_from_lane(lanes: FloatArray, lane: int, state: FloatArray) -> None:
    """Copy one lane of an array of eight states, (2, bodies, 3, 8), into a state, (2, bodies, 3)."""
    for half in range(2):
        for body in range(state.shape[1]):
            for axis in range(3):
                state[half, body, axis] = lanes[half, body, axis, lane]


@inner
def term(pair: int, k: int) -> int:
    """Return where a pair's term k starts in `Terms.pairs`."""
    return (pair * (ORDER + 1) + k) * ROWS


@inner
def gap_times(
    pairs: FloatArray, pair: int, k: int, factor: FloatArray, at: int, stride: int, spatial: bool
) -> Triple:
    """Return term k of the gap times another series, whose term j is at + j stride in `factor`."""
    fx = fy = fz = splat(0.0)
    for j in range(k + 1):
        x, y, z = point(pairs, term(pair, k - j), spatial)
        value = load(factor, at + j * stride)
        fx, fy, fz = fx + x * value, fy + y * value, fz + z * value
    return fx, fy, fz


@inner
def potential_term(pairs: FloatArray, pair: int, k: int) -> Any:
    """Return term k of s p, which is the pair's potential divided by its two masses."""
    product = splat(0.0)
    for j in range(k + 1):
        product += load(pairs, term(pair, j) + SQUARE) * load(pairs, term(pair, k - j) + PULL)
    return product


@inner
def _square_term(pairs: FloatArray, pair: int, k: int, spatial: bool) -> Any:
    """Return term k > 0 of the square. Each product of two different terms of the gap occurs twice."""
    sx = sy = sz = splat(0.0)
    for j in range((k + 1) // 2):
        x, y, z = point(pairs, term(pair, j), spatial)
        u, v, w = point(pairs, term(pair, k - j), spatial)
        sx, sy, sz = sx + x * u, sy + y * v, sz + z * w
    x, y, z = point(pairs, term(pair, k // 2), spatial)
    middle_terms = 1 - k % 2  # An even k has one product of a term with itself, and an odd k none.
    return 2 * (sx + sy + sz) + middle_terms * (x * x + y * y + z * z)


@inner
def _pull_term(pairs: FloatArray, pair: int, exponent: float, k: int) -> Any:
    """Return term k > 0 of p = s^exponent, from s p' = exponent p s'.

    That gives k s_0 p_k as the sum over j < k of (exponent (k - j) - j) s_(k - j) p_j.
    """
    value = splat(0.0)
    weight = splat(-1.0 * k)
    for j in range(k - 1, -1, -1):
        weight += exponent + 1
        value += weight * load(pairs, term(pair, k - j) + SQUARE) * load(pairs, term(pair, j) + PULL)
    return value * (1 / (k * load(pairs, term(pair, 0) + SQUARE)))


@inner
def add_scaled(array: FloatArray, at: int, weight: Any, vector: Triple, spatial: bool) -> None:
    """Add `weight` times a vector to the point that starts `at` a place in the array."""
    store(array, at, load(array, at) + weight * vector[0])
    store(array, at + 1, load(array, at + 1) + weight * vector[1])
    if spatial:
        store(array, at + 2, load(array, at + 2) + weight * vector[2])


@inner
def begin_series(series: FloatArray, state: FloatArray, unit: Any, order: int) -> None:
    """Set terms 0 and 1 of the positions' series from a state, (2, bodies, 3, 8), and clear the others."""
    rows = 3 * state.shape[1]
    for row in range(rows):
        store(series, row, load(state, row))
        store(series, rows + row, load(state, rows + row) * unit)
    for row in range(2 * rows, (order + 1) * rows):
        store(series, row, 0.0)


@inner
def _first_terms(system: System, pairs: FloatArray, state: FloatArray, compensation: FloatArray) -> Any:
    """Fill the pairs' terms of order 0, and return the fastest time scale.

    A pair's time scale is that of its free fall, or the time in which it moves by twice its gap if less.
    """
    alpha = system.exponent
    rows = 3 * len(system.masses)
    fastest_rate2 = splat(0.0)
    for pair in range(len(system.first)):
        i, j = system.first[pair], system.second[pair]
        at = term(pair, 0)
        square = splat(system.softening2)
        speed2 = splat(0.0)
        for axis in range(system.dim):
            row_i, row_j = 3 * i + axis, 3 * j + axis
            # In a close encounter the gap is far smaller than the positions: keep all its digits.
            rounded_gap = load(state, row_i) - load(state, row_j)
            gap = rounded_gap + (load(compensation, row_i) - load(compensation, row_j))
            speed = load(state, rows + row_i) - load(state, rows + row_j)
            store(pairs, at + GAP + axis, gap)
            square = square + gap * gap
            speed2 = speed2 + speed * speed
        inverse_power = inverse_root(square) if alpha == 1 else power(square, -alpha / 2)
        pull = inverse_power / square
        store(pairs, at + SQUARE, square)
        store(pairs, at + PULL, pull)
        falling_rate2 = alpha * (system.masses[i] + system.masses[j]) * pull
        passing_rate2 = speed2 / (4 * square)
        fastest_rate2 = larger(fastest_rate2, larger(falling_rate2, passing_rate2))
    return inverse_root(fastest_rate2)


@inner
def expand_motion(
    system: System, terms: Terms, state: FloatArray, compensation: FloatArray, order: int, spatial: bool
) -> Any:
    """Fill `terms.motion` and `terms.pairs` up to an `order`, and return each lane's unit of time.

    `state` and its `compensation` are (2, bodies, 3, 8). The positions' term k gives the pairs' term k, and
    through Newton's equations the positions' term k + 2.
    """
    motion, pairs = terms.motion, terms.pairs
    masses = system.masses
    alpha = system.exponent
    rows = 3 * len(masses)
    dim = 3 if spatial else 2
    unit = _first_terms(system, pairs, state, compensation)
    begin_series(motion, state, unit, order)
    for k in range(order + 1):
        # The last two terms of the gaps serve only the step control.
        force_is_needed = k < order - 1
        if k > 0:
            for pair in range(len(system.first)):
                i, j = system.first[pair], system.second[pair]
                at = term(pair, k)
                for axis in range(dim):
                    gap = load(motion, k * rows + 3 * i + axis) - load(motion, k * rows + 3 * j + axis)
                    store(pairs, at + GAP + axis, gap)
                if force_is_needed:
                    store(pairs, at + SQUARE, _square_term(pairs, pair, k, spatial))
                    store(pairs, at + PULL, _pull_term(pairs, pair, -alpha / 2 - 1, k))
        if force_is_needed:
            factor = alpha * unit * unit / ((k + 1) * (k + 2))
            for pair in range(len(system.first)):
                i, j = system.first[pair], system.second[pair]
                fx, fy, fz = gap_times(pairs, pair, k, pairs, term(pair, 0) + PULL, ROWS, spatial)
                force = factor * fx, factor * fy, factor * fz
                add_scaled(motion, (k + 2) * rows + 3 * i, -masses[j], force, spatial)
                add_scaled(motion, (k + 2) * rows + 3 * j, masses[i], force, spatial)
    return unit


@inner
def largest_term(system: System, terms: Terms, k: int) -> Any:
    """Return the largest square of any gap's term k, relative to that of its term 0."""
    largest = splat(TINY_TERM)
    for pair in range(len(system.first)):
        x, y, z = point(terms.pairs, term(pair, k), spatial=True)
        largest = larger(largest, (x * x + y * y + z * z) / load(terms.pairs, term(pair, 0) + SQUARE))
    return largest


@inner
def changes(
    series: FloatArray, body: int, h: Any, unit: Any, order: int, spatial: bool
) -> tuple[Triple, Triple]:
    """Return how a body's position and its velocity change in h units of time.

    Horner's rule sums the terms from 2 on as h^2 Q(h). (x, y, z) is Q, and (u, v, w) is its derivative.
    """
    rows = 3 * series.shape[1]
    x = y = z = u = v = w = splat(0.0)
    for k in range(order, 1, -1):
        a, b, c = point(series, k * rows + 3 * body, spatial)
        u, v, w = u * h + x, v * h + y, w * h + z
        x, y, z = x * h + a, y * h + b, z * h + c
    a, b, c = point(series, rows + 3 * body, spatial)
    rate = h / unit
    position_change = (x * h + a) * h, (y * h + b) * h, (z * h + c) * h
    velocity_change = (u * h + 2 * x) * rate, (v * h + 2 * y) * rate, (w * h + 2 * z) * rate
    return position_change, velocity_change

"""Taylor series of the variational equation, by recurrence (theory.md, eq. 4).

`taylor_kernels` defines the series of a pair's gap, square s and pull p, and their layout. A variation of the
gap changes p gap by the pair's *tidal tensor*, p Id - (alpha + 2) (p / s) gap gap^T, times that variation.

The eight lanes of a tidal tensor's series hold eight arcs, as those of the motion do. The lanes of a
variation's series hold eight variations of one arc.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.matrix_kernels import Triple, point
from equiloop.backend.vectors import fused, load, splat, store
from equiloop.dynamics.taylor_kernels import (
    ENTRIES,
    FACTOR_ROWS,
    ORDER,
    PULL,
    PULL_OVER_SQUARE,
    SQUARE,
    System,
    Terms,
    add_scaled,
    begin_series,
    gap_times,
    term,
)


@inner
def expand_tidal_tensor(
    system: System, terms: Terms, pair: int, tensor: FloatArray, order: int, spatial: bool
) -> None:
    """Fill `tensor`, (order - 1, ENTRIES, 8), with the series of one pair's tidal tensor."""
    pairs, factors = terms.pairs, terms.tidal_factors
    radial_weight = -(system.exponent + 2)
    inverse_square = 1 / load(pairs, term(pair, 0) + SQUARE)
    for k in range(order - 1):
        pull = load(pairs, term(pair, k) + PULL)

        # Term k of p / s, by long division.
        remainder = pull
        for j in range(k):
            quotient = load(factors, FACTOR_ROWS * j + PULL_OVER_SQUARE)
            remainder -= quotient * load(pairs, term(pair, k - j) + SQUARE)
        store(factors, FACTOR_ROWS * k + PULL_OVER_SQUARE, remainder * inverse_square)

        # Term k of -(alpha + 2) (p / s) gap.
        for axis, value in enumerate(
            gap_times(pairs, pair, k, factors, PULL_OVER_SQUARE, FACTOR_ROWS, spatial)
        ):
            store(factors, FACTOR_ROWS * k + axis, radial_weight * value)

        # Term k of p Id plus the outer product of that with the gap.
        xx = yy = zz = pull
        xy = xz = yz = splat(0.0)
        for j in range(k + 1):
            x, y, z = point(factors, FACTOR_ROWS * j, spatial)
            u, v, w = point(pairs, term(pair, k - j), spatial)
            xx, xy, yy = xx + x * u, xy + x * v, yy + y * v
            if spatial:
                xz, yz, zz = xz + x * w, yz + y * w, zz + z * w
        for entry, value in enumerate((xx, xy, yy, xz, yz, zz)):
            store(tensor, k * ENTRIES + entry, value)


@inner
def expand_tidal_tensors(system: System, terms: Terms, lanes: int, spatial: bool) -> None:
    """Fill `terms.tidal_tensors` for every pair, and for the arcs in the first few `lanes`."""
    entries = ENTRIES if spatial else 3
    for pair in range(len(system.first)):
        expand_tidal_tensor(system, terms, pair, terms.tidal_tensor, ORDER, spatial)
        for lane in range(lanes):
            for k in range(ORDER - 1):
                for entry in range(entries):
                    terms.tidal_tensors[lane, pair, k, entry] = terms.tidal_tensor[k, entry, lane]


@inner
def _tensor_term(tidal_tensors: FloatArray, pair: int, k: int) -> tuple[Any, Any, Any, Any, Any, Any]:
    """Return the entries of term k of a pair's tensor along one arc, each repeated in all eight lanes."""
    row = tidal_tensors[pair, k]
    return splat(row[0]), splat(row[1]), splat(row[2]), splat(row[3]), splat(row[4]), splat(row[5])


@inner
def plus_product(sums: Triple, tensor: tuple[Any, ...], vector: Triple, spatial: bool) -> Triple:
    """Return `sums` plus a symmetric tensor, given by its six entries, times a vector."""
    xx, xy, yy, xz, yz, zz = tensor
    u, v, w = vector
    fx = fused(xx, u, fused(xy, v, sums[0]))
    fy = fused(xy, u, fused(yy, v, sums[1]))
    if spatial:
        return fused(xz, w, fx), fused(yz, w, fy), fused(xz, u, fused(yz, v, fused(zz, w, sums[2])))
    return fx, fy, sums[2]


@inner
def expand_variation(
    system: System,
    terms: Terms,
    lane: int,
    variation: FloatArray,
    compensation: FloatArray,
    unit: float,
    spatial: bool,
) -> None:
    """Fill `terms.variation` with the series of eight variations along the arc in `lane`.

    `variation` and its `compensation` are (2, bodies, 3, 8). The equation is of second order, so the terms k
    and k + 1 give the next two. The even term and the odd one are summed together, and share their loads.
    """
    series, gaps = terms.variation, terms.varied_gaps
    tidal_tensors = terms.tidal_tensors[lane]
    masses = system.masses
    rows = 3 * len(masses)
    dim = 3 if spatial else 2
    zero = splat(0.0)
    begin_series(series, variation, unit, ORDER)
    for k in range(0, ORDER - 1, 2):
        factor = system.exponent * unit * unit / (k + 2)
        even_factor = factor / (k + 1)
        odd_factor = factor / (k + 3)
        for pair in range(len(system.first)):
            i, j = system.first[pair], system.second[pair]
            first_gap = 3 * (ORDER - 1) * pair

            # Terms k and k + 1 of the gap's variation.
            for axis in range(dim):
                row_i, row_j = k * rows + 3 * i + axis, k * rows + 3 * j + axis
                even_gap = load(series, row_i) - load(series, row_j)
                if k == 0:
                    even_gap = even_gap + (load(compensation, row_i) - load(compensation, row_j))
                store(gaps, first_gap + 3 * k + axis, even_gap)
                odd_gap = load(series, rows + row_i) - load(series, rows + row_j)
                store(gaps, first_gap + 3 * (k + 1) + axis, odd_gap)

            # Terms k and k + 1 of the tensor times it. The gap's term m meets the tensor's term k - m in the
            # even sum, and its term k + 1 - m, left over from the last round, in the odd one.
            even = odd = zero, zero, zero
            tensor = _tensor_term(tidal_tensors, pair, k + 1)
            for m in range(k + 1):
                varied_gap = point(gaps, first_gap + 3 * m, spatial)
                odd = plus_product(odd, tensor, varied_gap, spatial)
                tensor = _tensor_term(tidal_tensors, pair, k - m)
                even = plus_product(even, tensor, varied_gap, spatial)
            odd = plus_product(odd, tensor, point(gaps, first_gap + 3 * (k + 1), spatial), spatial)

            for body, mass in ((i, -masses[j]), (j, masses[i])):
                add_scaled(series, (k + 2) * rows + 3 * body, even_factor * mass, even, spatial)
                add_scaled(series, (k + 3) * rows + 3 * body, odd_factor * mass, odd, spatial)

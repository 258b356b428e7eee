"""The pair potential U, its gradient and its Hessian, at eight times at once (theory.md, eq. 1).

A configuration is bodies * dim vectors, body after body, and `x[at:]` is the one that begins at vector `at`.
For a pair, the *gap* is x_i - x_j, and r^2 is its square plus that of the softening.
"""

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.matrix_kernels import point
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import inverse_root, load, power, splat, store


class Pairs(NamedTuple):
    """The pairs of bodies to sum over: one for each set that the group's kernel maps to each other.

    The pairs of body i are numbered from firsts[i] up to firsts[i + 1].
    """

    dim: int
    exponent: float
    softening2: float  # the square of the softening
    firsts: IntArray  # (bodies + 1,)
    partners: IntArray  # (pairs,): the second body of each
    strengths: FloatArray  # (pairs,): m_i m_j times the number of pairs that this one stands for


@inner
def _add_point(x: FloatArray, at: int, spatial: bool, dx: Any, dy: Any, dz: Any) -> None:
    """Add (dx, dy, dz) to the point x[at:]. In the plane, dz is ignored."""
    store(x, at, load(x, at) + dx)
    store(x, at + 1, load(x, at + 1) + dy)
    if spatial:
        store(x, at + 2, load(x, at + 2) + dz)


@inner
def inverse_powers(square: Any, exponent: float) -> tuple[Any, Any]:
    """Return r^-exponent and r^-2, given r^2."""
    inverse = inverse_root(square)
    inverse_power = inverse if exponent == 1.0 else power(inverse, exponent)
    return inverse_power, inverse * inverse


@inner
def attract(pairs: Pairs, x: FloatArray, at: int, force: FloatArray) -> Any:
    """Return the potential of x[at:], and fill `force` with its gradient divided by the exponent."""
    # Newton's potential gets copies of the loop with constant arguments, and so with no branches.
    if pairs.exponent != 1.0:
        return _attract(pairs, x, at, force, pairs.dim, pairs.exponent)
    if pairs.dim == 2:
        return _attract(pairs, x, at, force, dim=2, exponent=1.0)
    return _attract(pairs, x, at, force, dim=3, exponent=1.0)


@inner
def _attract(pairs: Pairs, x: FloatArray, at: int, force: FloatArray, dim: int, exponent: float) -> Any:
    """Do the work of `attract`."""
    spatial = dim == 3
    partners = pairs.partners
    for row in range(force.size // LANES):
        store(force, row, 0.0)
    potential = splat(0.0)
    for i in range(len(pairs.firsts) - 1):
        xi, yi, zi = point(x, at + i * dim, spatial)
        fx = fy = fz = splat(0.0)  # the force on body i
        # An unsigned index spares Numba's test for a negative one.
        for pair in range(np.uint64(pairs.firsts[i]), np.uint64(pairs.firsts[i + 1])):
            partner_row = partners[pair] * dim
            dx = xi - load(x, at + partner_row)
            dy = yi - load(x, at + partner_row + 1)
            dz = zi
            square = dx * dx + pairs.softening2 + dy * dy
            if spatial:
                dz = zi - load(x, at + partner_row + 2)
                square += dz * dz
            inverse_power, inverse_square = inverse_powers(square, exponent)
            pair_potential = inverse_power * pairs.strengths[pair]
            potential += pair_potential

            # (px, py, pz) is the force on the partner, and body i feels its opposite.
            pull = pair_potential * inverse_square
            px, py, pz = pull * dx, pull * dy, dz
            fx, fy = fx - px, fy - py
            if spatial:
                pz = pull * dz
                fz -= pz
            _add_point(force, partner_row, spatial, px, py, pz)
        _add_point(force, i * dim, spatial, fx, fy, fz)
    return potential


@inner
def _tidal_factors(pairs: Pairs, pair: int, dx: Any, dy: Any, dz: Any) -> tuple[Any, Any]:
    """Return `pull` and `radial`, for which the pair's tidal tensor is pull (1 - radial gap gap^T)."""
    square = dx * dx + pairs.softening2 + dy * dy
    if pairs.dim == 3:
        square = square + dz * dz
    inverse_power, inverse_square = inverse_powers(square, pairs.exponent)
    pull = inverse_power * pairs.strengths[pair] * inverse_square
    radial = inverse_square * (pairs.exponent + 2)
    return pull, radial


@inner
def keep_tidal_factors(pairs: Pairs, x: FloatArray, at: int, kept: FloatArray) -> None:
    """Fill `kept`, (pairs, 2, 8), with the tidal factors at x[at:]. They are most of the cost of `vary`."""
    dim = pairs.dim
    spatial = dim == 3
    for i in range(len(pairs.firsts) - 1):
        xi, yi, zi = point(x, at + i * dim, spatial)
        for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
            xj, yj, zj = point(x, at + pairs.partners[pair] * dim, spatial)
            pull, radial = _tidal_factors(pairs, pair, xi - xj, yi - yj, zi - zj)
            store(kept, 2 * pair, pull)
            store(kept, 2 * pair + 1, radial)


@inner
def vary(pairs: Pairs, x: FloatArray, at: int, kept: FloatArray, y: FloatArray, force: FloatArray) -> None:
    """Fill `force` with the potential's Hessian at x[at:] times the variation y, divided by the exponent.

    `kept` comes from `keep_tidal_factors`. If it is empty, the factors are computed anew.
    """
    if len(kept) == 0:
        _vary(pairs, x, at, kept, y, force, pairs.dim, use_kept=False)
    elif pairs.dim == 2:
        _vary(pairs, x, at, kept, y, force, dim=2, use_kept=True)
    else:
        _vary(pairs, x, at, kept, y, force, dim=3, use_kept=True)


@inner
def _vary(
    pairs: Pairs,
    x: FloatArray,
    at: int,
    kept: FloatArray,
    y: FloatArray,
    force: FloatArray,
    dim: int,
    use_kept: bool,
) -> None:
    """Do the work of `vary`."""
    spatial = dim == 3
    partners = pairs.partners
    for row in range(force.size // LANES):
        store(force, row, 0.0)
    for i in range(len(pairs.firsts) - 1):
        xi, yi, zi = point(x, at + i * dim, spatial)
        ui, vi, wi = point(y, i * dim, spatial)
        fx = fy = fz = splat(0.0)  # the change of the force on body i
        for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
            # (dx, dy, dz) is the gap, and (du, dv, dw) its variation.
            partner_row = partners[np.uint64(pair)] * dim
            dx, dy, dz = xi - load(x, at + partner_row), yi - load(x, at + partner_row + 1), zi
            du, dv, dw = ui - load(y, partner_row), vi - load(y, partner_row + 1), wi
            along_gap = dx * du + dy * dv
            if spatial:
                dz = zi - load(x, at + partner_row + 2)
                dw = wi - load(y, partner_row + 2)
                along_gap = along_gap + dz * dw
            if use_kept:
                pull = load(kept, 2 * pair)
                radial = load(kept, 2 * pair + 1)
            else:
                pull, radial = _tidal_factors(pairs, pair, dx, dy, dz)

            # (px, py, pz) is the tidal tensor times the variation: the change of the force on the partner.
            along_gap *= radial
            px, py, pz = pull * (du - along_gap * dx), pull * (dv - along_gap * dy), dw
            fx, fy = fx - px, fy - py
            if spatial:
                pz = pull * (dw - along_gap * dz)
                fz -= pz
            _add_point(force, partner_row, spatial, px, py, pz)
        _add_point(force, i * dim, spatial, fx, fy, fz)

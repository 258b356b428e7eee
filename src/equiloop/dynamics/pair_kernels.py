"""The pair potential at eight times at once. A configuration is bodies * dim vectors."""

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.matrix_kernels import point
from equiloop.backend.vectors import inverse_root, load, power, splat, store


class Pairs(NamedTuple):
    """One pair from each orbit of the kernel. Body i has partners[firsts[i]:firsts[i + 1]]."""

    dim: int
    exponent: float
    softening2: float
    firsts: IntArray
    partners: IntArray
    strengths: FloatArray  # m_i m_j times the number of pairs that this one stands for


@inner
def _add_point(x: FloatArray, at: int, spatial: bool, a: Any, b: Any, c: Any) -> None:
    store(x, at, load(x, at) + a)
    store(x, at + 1, load(x, at + 1) + b)
    if spatial:
        store(x, at + 2, load(x, at + 2) + c)


@inner
def inverse_powers(square: Any, exponent: float) -> tuple[Any, Any]:
    """r^-exponent and r^-2."""
    inverse = inverse_root(square)
    return inverse if exponent == 1.0 else power(inverse, exponent), inverse * inverse


@inner
def attract(pairs: Pairs, x: FloatArray, at: int, force: FloatArray) -> Any:
    """The potential of the configuration x[at:]. `force` gets its gradient over the exponent."""
    # With constant arguments, each copy of the loop has no branches.
    if pairs.exponent != 1.0:
        return _attract(pairs, x, at, force, pairs.dim, pairs.exponent)
    return _attract(pairs, x, at, force, 2, 1.0) if pairs.dim == 2 else _attract(pairs, x, at, force, 3, 1.0)


@inner
def _attract(pairs: Pairs, x: FloatArray, at: int, force: FloatArray, dim: int, exponent: float) -> Any:
    spatial, partners = dim == 3, pairs.partners
    for row in range(force.size // 8):
        store(force, row, 0.0)
    potential = splat(0.0)
    for i in range(len(pairs.firsts) - 1):
        xi, yi, zi = point(x, at + i * dim, spatial)
        fx = fy = fz = splat(0.0)
        for pair in range(np.uint64(pairs.firsts[i]), np.uint64(pairs.firsts[i + 1])):
            j = partners[pair] * dim
            dx, dy, dz = xi - load(x, at + j), yi - load(x, at + j + 1), zi
            square = dx * dx + pairs.softening2 + dy * dy
            if spatial:
                dz = zi - load(x, at + j + 2)
                square += dz * dz
            value, inverse_square = inverse_powers(square, exponent)
            value *= pairs.strengths[pair]
            potential += value
            pull = value * inverse_square
            dx, dy = pull * dx, pull * dy
            fx, fy = fx - dx, fy - dy
            if spatial:
                dz = pull * dz
                fz -= dz
            _add_point(force, j, spatial, dx, dy, dz)
        _add_point(force, i * dim, spatial, fx, fy, fz)
    return potential


@inner
def _tidal_factors(pairs: Pairs, pair: int, dx: Any, dy: Any, dz: Any) -> tuple[Any, Any]:
    """The tidal tensor is the first times (1 - the second times gap gap^T)."""
    square = dx * dx + pairs.softening2 + dy * dy
    if pairs.dim == 3:
        square = square + dz * dz
    value, inverse_square = inverse_powers(square, pairs.exponent)
    return value * pairs.strengths[pair] * inverse_square, inverse_square * (pairs.exponent + 2)


@inner
def keep_tidal_factors(pairs: Pairs, x: FloatArray, at: int, kept: FloatArray) -> None:
    """Fill `kept`, (pairs, 2, 8), for the bodies at x[at:]. Their roots are most of the cost of `vary`."""
    dim, spatial = pairs.dim, pairs.dim == 3
    for i in range(len(pairs.firsts) - 1):
        xi, yi, zi = point(x, at + i * dim, spatial)
        for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
            xj, yj, zj = point(x, at + pairs.partners[pair] * dim, spatial)
            pull, radial = _tidal_factors(pairs, pair, xi - xj, yi - yj, zi - zj)
            store(kept, 2 * pair, pull)
            store(kept, 2 * pair + 1, radial)


@inner
def vary(pairs: Pairs, x: FloatArray, at: int, kept: FloatArray, y: FloatArray, force: FloatArray) -> None:
    """`force` gets the Hessian of the potential at x[at:] times y, over the exponent. `kept` may be empty."""
    if not len(kept):
        _vary(pairs, x, at, kept, y, force, pairs.dim, False)
    elif pairs.dim == 2:
        _vary(pairs, x, at, kept, y, force, 2, True)
    else:
        _vary(pairs, x, at, kept, y, force, 3, True)


@inner
def _vary(
    pairs: Pairs,
    x: FloatArray,
    at: int,
    kept: FloatArray,
    y: FloatArray,
    force: FloatArray,
    dim: int,
    keeps: bool,
) -> None:
    spatial, partners = dim == 3, pairs.partners
    for row in range(force.size // 8):
        store(force, row, 0.0)
    for i in range(len(pairs.firsts) - 1):
        xi, yi, zi = point(x, at + i * dim, spatial)
        ui, vi, wi = point(y, i * dim, spatial)
        fx = fy = fz = splat(0.0)
        for pair in range(pairs.firsts[i], pairs.firsts[i + 1]):
            j = partners[np.uint64(pair)] * dim
            dx, dy, dz = xi - load(x, at + j), yi - load(x, at + j + 1), zi
            du, dv, dw = ui - load(y, j), vi - load(y, j + 1), wi
            along = dx * du + dy * dv
            if spatial:
                dz, dw = zi - load(x, at + j + 2), wi - load(y, j + 2)
                along = along + dz * dw
            if keeps:
                pull, radial = load(kept, 2 * pair), load(kept, 2 * pair + 1)
            else:
                pull, radial = _tidal_factors(pairs, pair, dx, dy, dz)
            along *= radial
            du, dv = pull * (du - along * dx), pull * (dv - along * dy)
            fx, fy = fx - du, fy - dv
            if spatial:
                dw = pull * (dw - along * dz)
                fz -= dw
            _add_point(force, j, spatial, du, dv, dw)
        _add_point(force, i * dim, spatial, fx, fy, fz)

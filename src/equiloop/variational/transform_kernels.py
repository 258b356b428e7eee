"""From coefficients to signals on the time grid, and the adjoint.

Signals lie in `grid.signals` as (blocks, 2 * components, 8): eight consecutive times to a vector.
Sample j = a W + b of an FFT grid, with W = 8 * passes, comes from folding the modes onto
`length` bins with the phase of b, and one FFT over a whose entries are whole vectors.
"""

from typing import NamedTuple

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.vectors import load, splat, store, total


class Grid(NamedTuple):
    """Coefficients are ordered (terms, components, parts). An empty `table` selects the FFT."""

    terms: int
    components: int
    parts: int
    width: int  # vectors in a block
    blocks: int  # blocks that cover the fundamental domain
    length: int
    passes: int
    scales: FloatArray  # coefficient of the signal per unit of z
    bins: IntArray  # (terms,) bit-reversed FFT bin
    phases: FloatArray  # (passes, terms, 2, 8)
    roots: FloatArray  # (length / 2, 2)
    twists: FloatArray  # (blocks, components, 2, 8)
    table: FloatArray  # (terms, components, blocks, 2, 8)
    signals: FloatArray


@inner
def _twist(grid: Grid, sign: float) -> None:
    u, twists = grid.signals, grid.twists
    for block in range(grid.blocks):
        for component in range(grid.components):
            at, factor = block * grid.width + 2 * component, 2 * (block * grid.components + component)
            c, s = load(twists, factor), load(twists, factor + 1) * sign
            re, im = load(u, at), load(u, at + 1)
            store(u, at, re * c - im * s)
            store(u, at + 1, re * s + im * c)


@inner
def _butterflies(grid: Grid, half: int, adjoint: bool) -> None:
    u, row = grid.signals, grid.passes * grid.width
    stride = grid.length // (2 * half)
    for k in range(half):
        c, s = splat(grid.roots[k * stride, 0]), splat(grid.roots[k * stride, 1])
        for group in range(stride):
            first = (2 * half * group + k) * row
            for pair in range(row // 2):
                a = first + 2 * pair
                b = a + half * row
                ar, ai, br, bi = load(u, a), load(u, a + 1), load(u, b), load(u, b + 1)
                if adjoint:
                    dr, di = ar - br, ai - bi
                    ar, ai, br, bi = ar + br, ai + bi, dr * c + di * s, di * c - dr * s
                else:
                    dr, di = br * c - bi * s, br * s + bi * c
                    ar, ai, br, bi = ar + dr, ai + di, ar - dr, ai - di
                store(u, a, ar)
                store(u, a + 1, ai)
                store(u, b, br)
                store(u, b + 1, bi)


@inner
def synthesise(grid: Grid, z: FloatArray) -> None:
    u, scales, table = grid.signals, grid.scales, grid.table
    for at in range(u.size // 8):
        store(u, at, 0.0)
    if table.size:
        for i in range(grid.terms * grid.components):
            value = splat(z[i] * scales[i])
            for block in range(grid.blocks):
                at, entry = block * grid.width + 2 * (i % grid.components), 2 * (i * grid.blocks + block)
                store(u, at, load(u, at) + value * load(table, entry))
                store(u, at + 1, load(u, at + 1) + value * load(table, entry + 1))
        return
    for turn in range(grid.passes):
        for term in range(grid.terms):
            phase = 2 * (turn * grid.terms + term)
            c, s = load(grid.phases, phase), load(grid.phases, phase + 1)
            first = (grid.bins[term] * grid.passes + turn) * grid.width
            for component in range(grid.components):
                at, i = first + 2 * component, (term * grid.components + component) * grid.parts
                real = z[i] * scales[i]
                re, im = load(u, at) + real * c, load(u, at + 1) + real * s
                if grid.parts == 2:
                    imaginary = z[i + 1] * scales[i + 1]
                    re, im = re - imaginary * s, im + imaginary * c
                store(u, at, re)
                store(u, at + 1, im)
    half = 1
    while half < grid.length:
        _butterflies(grid, half, half < 0)
        half *= 2
    _twist(grid, 1.0)


@inner
def add_adjoint(grid: Grid, out: FloatArray) -> None:
    """Add the transpose of `synthesise`, applied to the signals, to `out`."""
    u, scales, table = grid.signals, grid.scales, grid.table
    if table.size:
        for i in range(grid.terms * grid.components):
            value = splat(0.0)
            for block in range(grid.blocks):
                at, entry = block * grid.width + 2 * (i % grid.components), 2 * (i * grid.blocks + block)
                value += load(u, at) * load(table, entry) + load(u, at + 1) * load(table, entry + 1)
            out[i] += scales[i] * total(value)
        return
    for at in range(grid.blocks * grid.width, u.size // 8):
        store(u, at, 0.0)
    _twist(grid, -1.0)
    half = grid.length // 2
    while half:
        _butterflies(grid, half, half > 0)
        half //= 2
    for turn in range(grid.passes):
        for term in range(grid.terms):
            phase = 2 * (turn * grid.terms + term)
            c, s = load(grid.phases, phase), load(grid.phases, phase + 1)
            first = (grid.bins[term] * grid.passes + turn) * grid.width
            for component in range(grid.components):
                at, i = first + 2 * component, (term * grid.components + component) * grid.parts
                re, im = load(u, at), load(u, at + 1)
                out[i] += scales[i] * total(re * c + im * s)
                if grid.parts == 2:
                    out[i + 1] += scales[i + 1] * total(im * c - re * s)

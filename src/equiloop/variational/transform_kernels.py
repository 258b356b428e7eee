"""From coefficients to signals on the time grid, and the adjoint.

Signals lie in `grid.signals` as (blocks, 2 * components, 8): eight consecutive times to a vector.
Sample j = a W + b of an FFT grid, with W = 8 * passes, comes from folding the modes onto
`length` bins with the phase of b, and one FFT over a whose entries are whole vectors.
"""

from typing import NamedTuple

import numpy as np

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
    by_bin: IntArray  # (terms,) the terms, in the order of their bins
    bin_starts: IntArray  # (length + 1,) where each bin's terms begin there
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
def _fold(grid: Grid, z: FloatArray, imaginary: bool) -> None:
    """Fill every bin with its terms times their phases. Each sum stays in registers until it is complete.

    Indices are unsigned, which spares Numba's check for negative ones.
    """
    u, scales, phases, parts = grid.signals, grid.scales, grid.phases, 1 + imaginary
    for number in range(grid.length):
        for turn in range(grid.passes):
            first = (number * grid.passes + turn) * grid.width
            for component in range(grid.components):
                re = im = splat(0.0)
                for place in range(grid.bin_starts[number], grid.bin_starts[number + 1]):
                    term = np.uint64(grid.by_bin[np.uint64(place)])
                    phase = 2 * (turn * grid.terms + np.int64(term))
                    i = np.uint64((np.int64(term) * grid.components + component) * parts)
                    c, s, value = load(phases, phase), load(phases, phase + 1), z[i] * scales[i]
                    re, im = re + value * c, im + value * s
                    if imaginary:
                        value = z[i + np.uint64(1)] * scales[i + np.uint64(1)]
                        re, im = re - value * s, im + value * c
                store(u, first + 2 * component, re)
                store(u, first + 2 * component + 1, im)
            for spare in range(2 * grid.components, grid.width):
                store(u, first + spare, 0.0)


@inner
def _unfold(grid: Grid, out: FloatArray, imaginary: bool) -> None:
    """Add the transpose of `_fold`."""
    u, scales, phases, parts = grid.signals, grid.scales, grid.phases, 1 + imaginary
    for turn in range(grid.passes):
        for term in range(grid.terms):
            phase, first = 2 * (turn * grid.terms + term), (grid.bins[term] * grid.passes + turn) * grid.width
            c, s = load(phases, phase), load(phases, phase + 1)
            for component in range(grid.components):
                at, i = first + 2 * component, np.uint64((term * grid.components + component) * parts)
                re, im = load(u, at), load(u, at + 1)
                out[i] += scales[i] * total(re * c + im * s)
                if imaginary:
                    out[i + np.uint64(1)] += scales[i + np.uint64(1)] * total(im * c - re * s)


@inner
def synthesise(grid: Grid, z: FloatArray) -> None:
    u, scales, table = grid.signals, grid.scales, grid.table
    if table.size:
        for at in range(u.size // 8):
            store(u, at, 0.0)
        for i in range(grid.terms * grid.components):
            value = splat(z[i] * scales[i])
            for block in range(grid.blocks):
                at, entry = block * grid.width + 2 * (i % grid.components), 2 * (i * grid.blocks + block)
                store(u, at, load(u, at) + value * load(table, entry))
                store(u, at + 1, load(u, at + 1) + value * load(table, entry + 1))
        return
    if grid.parts == 2:
        _fold(grid, z, True)
    else:
        _fold(grid, z, False)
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
    if grid.parts == 2:
        _unfold(grid, out, True)
    else:
        _unfold(grid, out, False)

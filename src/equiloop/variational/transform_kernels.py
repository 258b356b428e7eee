"""The transform from a loop's variables z to its signals on the time grid, and its transpose.

A loop x(t) with the problem's symmetry is a sum of independent *components* (theory.md, eq. 5):

    sqrt(m) x(t) = Re sum_j d_j u_j(t).

Each d_j is a fixed complex direction in configuration space. Its complex amplitude u_j(t), sampled on the
grid, is the component's *signal*. The variables z are the signals' scaled coefficients in some basis.

The symmetry repeats the motion c times in a period, each time turned or relabelled, and one such interval is
a *time shift*. The grid covers the *fundamental domain*, from which the symmetry gives the whole loop. That
is one time shift, or its first half if the symmetry also reflects time.

In the discretisation by a line plus sines (sines.py), a signal is summed directly from a table of the basis
functions. In those by Fourier series and by points (fourier.py), it is a sum of exponentials:

    u(tau) = exp(2 pi i q tau / c) * sum_k coefficient_k exp(2 pi i k tau).

Here tau runs from 0 to 1 over a time shift, and k is a term's whole wave number. The first factor is the
*slow exponential*, whose whole number q, below c, belongs to the component.

That sum is done by an FFT with `fft_length` entries, called *bins*, each of which holds W samples. Write the
number of a sample as `run * W + offset`, with 0 <= run < fft_length and 0 <= offset < W. The steps are:

1. Fold: add each term, times its phase at each offset, to the bin of its wave number modulo `fft_length`.
2. Transform from bins to runs, by radix-2 butterflies (Cooley and Tukey, Math. Comp. 19, 1965).
3. Twist: multiply each component by its slow exponential.

Samples are stored in *blocks* of eight consecutive times, so W = 8 * blocks_per_bin. A *vector* is eight
doubles, its *lanes*, one for each of those times. A complex number takes two vectors, the real part first.
`load` and `store` ignore an array's shape, and count whole vectors from its start. `splat` copies a number
to all lanes, and `total` sums the lanes.
"""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import load, splat, store, total


class Grid(NamedTuple):
    """The tables of one transform. The variables z are ordered as (terms, components, parts).

    A grid has either a `table` for the direct sum, or the arrays from `bins` to `twists` for the FFT. The
    others are empty. With a table the coefficients are real, so `parts` is 1.
    """

    terms: int  # basis functions for each component
    components: int
    parts: int  # 1 if the coefficients are real, 2 if they are complex
    width: int  # vectors in a block: two for each component, and some padding
    blocks: int  # blocks that cover the fundamental domain
    fft_length: int  # the number of bins, a power of two
    blocks_per_bin: int
    scales: FloatArray  # the coefficient of a signal for each unit of z
    bins: IntArray  # (terms,): each term's bin, in bit-reversed order
    by_bin: IntArray  # (terms,): the terms, sorted by their bins
    bin_starts: IntArray  # (fft_length + 1,): where each bin's terms begin in `by_bin`
    phases: FloatArray  # (blocks_per_bin, terms, 2, 8): each term at the first W samples
    roots: FloatArray  # (fft_length / 2, 2): the roots of unity
    twists: FloatArray  # (blocks, components, 2, 8): the slow exponentials
    table: FloatArray  # (terms, components, blocks, 2, 8): each basis function at each sample
    signals: FloatArray  # (at least blocks, width, 8): the output


@inner
def synthesise(grid: Grid, z: FloatArray) -> None:
    """Fill `grid.signals` with the signals of the loop z."""
    if grid.table.size > 0:
        _sum_table(grid, z)
        return
    # With a constant argument, each call is compiled without the test in its inner loop.
    if grid.parts == 2:
        _fold(grid, z, is_complex=True)
    else:
        _fold(grid, z, is_complex=False)
    half = 1
    while half < grid.fft_length:
        _butterflies(grid, half)
        half *= 2
    _twist(grid, 1.0)


@inner
def add_adjoint(grid: Grid, out: FloatArray) -> None:
    """Apply the transpose of `synthesise` to `grid.signals`, which it overwrites, and add that to `out`."""
    if grid.table.size > 0:
        _add_table_adjoint(grid, out)
        return
    # The FFT covers a whole time shift. Its samples beyond the fundamental domain have no weight.
    for at in range(grid.blocks * grid.width, grid.signals.size // LANES):
        store(grid.signals, at, 0.0)
    _twist(grid, -1.0)
    half = grid.fft_length // 2
    while half > 0:
        _adjoint_butterflies(grid, half)
        half //= 2
    if grid.parts == 2:
        _add_fold_adjoint(grid, out, is_complex=True)
    else:
        _add_fold_adjoint(grid, out, is_complex=False)


@inner
def _sum_table(grid: Grid, z: FloatArray) -> None:
    """Fill the signals with the sum of the tabulated basis functions, times their coefficients."""
    signals = grid.signals
    table = grid.table
    for at in range(signals.size // LANES):
        store(signals, at, 0.0)
    # With a table `parts` is 1, so z has one entry for each term and component.
    for i in range(grid.terms * grid.components):
        coefficient = splat(z[i] * grid.scales[i])
        component = i % grid.components
        for block in range(grid.blocks):
            at = block * grid.width + 2 * component
            entry = 2 * (i * grid.blocks + block)
            store(signals, at, load(signals, at) + coefficient * load(table, entry))
            store(signals, at + 1, load(signals, at + 1) + coefficient * load(table, entry + 1))


@inner
def _add_table_adjoint(grid: Grid, out: FloatArray) -> None:
    """Add the transpose of `_sum_table` to `out`: the signals' product with each basis function."""
    signals = grid.signals
    table = grid.table
    for i in range(grid.terms * grid.components):
        product = splat(0.0)
        component = i % grid.components
        for block in range(grid.blocks):
            at = block * grid.width + 2 * component
            entry = 2 * (i * grid.blocks + block)
            product += load(signals, at) * load(table, entry) + load(signals, at + 1) * load(table, entry + 1)
        out[i] += grid.scales[i] * total(product)


@inner
def _fold(grid: Grid, z: FloatArray, is_complex: bool) -> None:
    """Fill every bin with its terms times their phases. Each sum stays in registers until it is complete.

    Indices are unsigned, which spares Numba's check for negative ones.
    """
    signals = grid.signals
    scales = grid.scales
    parts = 2 if is_complex else 1
    for bin_number in range(grid.fft_length):
        for block in range(grid.blocks_per_bin):
            first = (bin_number * grid.blocks_per_bin + block) * grid.width
            for component in range(grid.components):
                real = imag = splat(0.0)
                for place in range(grid.bin_starts[bin_number], grid.bin_starts[bin_number + 1]):
                    term = grid.by_bin[np.uint64(place)]
                    phase = 2 * (block * grid.terms + term)
                    cos, sin = load(grid.phases, phase), load(grid.phases, phase + 1)
                    i = np.uint64((term * grid.components + component) * parts)
                    coefficient = z[i] * scales[i]
                    real += coefficient * cos
                    imag += coefficient * sin
                    if is_complex:
                        i += np.uint64(1)
                        coefficient = z[i] * scales[i]
                        real -= coefficient * sin
                        imag += coefficient * cos
                store(signals, first + 2 * component, real)
                store(signals, first + 2 * component + 1, imag)
            for padding in range(2 * grid.components, grid.width):
                store(signals, first + padding, 0.0)


@inner
def _add_fold_adjoint(grid: Grid, out: FloatArray, is_complex: bool) -> None:
    """Add the transpose of `_fold` to `out`: each term's bin, times the conjugate of its phase."""
    signals = grid.signals
    scales = grid.scales
    parts = 2 if is_complex else 1
    for block in range(grid.blocks_per_bin):
        for term in range(grid.terms):
            first = (grid.bins[term] * grid.blocks_per_bin + block) * grid.width
            phase = 2 * (block * grid.terms + term)
            cos, sin = load(grid.phases, phase), load(grid.phases, phase + 1)
            for component in range(grid.components):
                at = first + 2 * component
                real, imag = load(signals, at), load(signals, at + 1)
                i = np.uint64((term * grid.components + component) * parts)
                out[i] += scales[i] * total(real * cos + imag * sin)
                if is_complex:
                    i += np.uint64(1)
                    out[i] += scales[i] * total(imag * cos - real * sin)


@inner
def _butterflies(grid: Grid, half: int) -> None:
    """Do one stage of the FFT: bins a and b, `half` apart, become a + w b and a - w b for a root w."""
    signals = grid.signals
    bin_width = grid.blocks_per_bin * grid.width
    groups = grid.fft_length // (2 * half)
    for k in range(half):
        cos, sin = splat(grid.roots[k * groups, 0]), splat(grid.roots[k * groups, 1])
        for group in range(groups):
            first = (2 * half * group + k) * bin_width
            for entry in range(bin_width // 2):
                a = first + 2 * entry
                b = a + half * bin_width
                a_real, a_imag = load(signals, a), load(signals, a + 1)
                b_real, b_imag = load(signals, b), load(signals, b + 1)
                wb_real = b_real * cos - b_imag * sin
                wb_imag = b_real * sin + b_imag * cos
                store(signals, a, a_real + wb_real)
                store(signals, a + 1, a_imag + wb_imag)
                store(signals, b, a_real - wb_real)
                store(signals, b + 1, a_imag - wb_imag)


@inner
def _adjoint_butterflies(grid: Grid, half: int) -> None:
    """Apply the transpose of `_butterflies`: bins a and b become a + b and (a - b) / w."""
    signals = grid.signals
    bin_width = grid.blocks_per_bin * grid.width
    groups = grid.fft_length // (2 * half)
    for k in range(half):
        cos, sin = splat(grid.roots[k * groups, 0]), splat(grid.roots[k * groups, 1])
        for group in range(groups):
            first = (2 * half * group + k) * bin_width
            for entry in range(bin_width // 2):
                a = first + 2 * entry
                b = a + half * bin_width
                a_real, a_imag = load(signals, a), load(signals, a + 1)
                b_real, b_imag = load(signals, b), load(signals, b + 1)
                gap_real = a_real - b_real
                gap_imag = a_imag - b_imag
                store(signals, a, a_real + b_real)
                store(signals, a + 1, a_imag + b_imag)
                store(signals, b, gap_real * cos + gap_imag * sin)
                store(signals, b + 1, gap_imag * cos - gap_real * sin)


@inner
def _twist(grid: Grid, sign: float) -> None:
    """Multiply the signals by `grid.twists`, or by their conjugates if `sign` is -1."""
    signals = grid.signals
    for block in range(grid.blocks):
        for component in range(grid.components):
            twist = 2 * (block * grid.components + component)
            cos, sin = load(grid.twists, twist), load(grid.twists, twist + 1) * sign
            at = block * grid.width + 2 * component
            real, imag = load(signals, at), load(signals, at + 1)
            store(signals, at, real * cos - imag * sin)
            store(signals, at + 1, real * sin + imag * cos)

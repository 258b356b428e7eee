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

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner
from equiloop.backend.memory import LANES
from equiloop.backend.totals import totals
from equiloop.backend.vectors import fused, load, splat, store, total


class Grid(NamedTuple):
    """The tables of one transform. The variables z are ordered as (terms, components, parts).

    A grid has either a `table` for the direct sum, or the arrays from `coefficients` to `twists` for the FFT.
    The others are empty. With a table the coefficients are real, so `parts` is 1.
    """

    terms: int  # basis functions for each component
    components: int
    parts: int  # 1 if the coefficients are real, 2 if they are complex
    width: int  # vectors in a block: two for each component, padded to a multiple of four
    blocks: int  # blocks that cover the fundamental domain
    fft_length: int  # the number of bins, a power of two
    blocks_per_bin: int
    scales: FloatArray  # the coefficient of a signal for each unit of z
    coefficients: FloatArray  # scratch space for z times the scales, and one vector more
    sources: IntArray  # (len(z) / parts, 2): where each coefficient's bin and phase begin, counted in vectors
    by_bin: IntArray  # (terms,): the terms, sorted by their bins, which are in bit-reversed order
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
def _add_term(
    real: Any, imag: Any, coefficients: FloatArray, at: int, cos: Any, sin: Any, is_complex: bool
) -> tuple[Any, Any]:
    """Return real + i imag plus the coefficient that begins at the entry `at` times cos + i sin."""
    # An unsigned index spares Numba's check for a negative one.
    real_part = coefficients[np.uint64(at)]
    real += real_part * cos
    imag += real_part * sin
    if is_complex:
        imaginary_part = coefficients[np.uint64(at + 1)]
        real -= imaginary_part * sin
        imag += imaginary_part * cos
    return real, imag


@inner
def _fold(grid: Grid, z: FloatArray, is_complex: bool) -> None:
    """Fill every bin with its terms times their phases. Each sum stays in registers until it is complete.

    Two components, a and b, share each load of a phase. If a is the last, b lands in the block's padding.
    """
    signals = grid.signals
    coefficients = grid.coefficients
    parts = 2 if is_complex else 1
    for i in range(z.size // LANES):
        store(coefficients, i, load(z, i) * load(grid.scales, i))
    for bin_number in range(grid.fft_length):
        places = np.uint64(grid.bin_starts[bin_number]), np.uint64(grid.bin_starts[bin_number + 1])
        for block in range(grid.blocks_per_bin):
            first = (bin_number * grid.blocks_per_bin + block) * grid.width
            for couple in range(grid.width // 4):
                a_real = a_imag = b_real = b_imag = splat(0.0)
                for place in range(places[0], places[1]):
                    term = grid.by_bin[place]
                    phase = 2 * (block * grid.terms + term)
                    cos, sin = load(grid.phases, phase), load(grid.phases, phase + 1)
                    at = (term * grid.components + 2 * couple) * parts
                    a_real, a_imag = _add_term(a_real, a_imag, coefficients, at, cos, sin, is_complex)
                    b_real, b_imag = _add_term(b_real, b_imag, coefficients, at + parts, cos, sin, is_complex)
                store(signals, first + 4 * couple, a_real)
                store(signals, first + 4 * couple + 1, a_imag)
                store(signals, first + 4 * couple + 2, b_real)
                store(signals, first + 4 * couple + 3, b_imag)
            for padding in range(2 * grid.components, grid.width):
                store(signals, first + padding, 0.0)


@inner
def _unfolded(grid: Grid, block: int, coefficient: int) -> tuple[Any, Any]:
    """Return one block of a coefficient's bin times the conjugate of its phase, as two real vectors."""
    at = grid.sources[np.uint64(coefficient), 0] + block * grid.width
    phase = grid.sources[np.uint64(coefficient), 1] + 2 * block * grid.terms
    real, imag = load(grid.signals, at), load(grid.signals, at + 1)
    cos, sin = load(grid.phases, phase), load(grid.phases, phase + 1)
    return real * cos + imag * sin, imag * cos - real * sin


@inner
def _four_unfolded(grid: Grid, block: int, first: int) -> tuple[Any, ...]:
    """Return `_unfolded` of four consecutive coefficients, as eight vectors."""
    a, b = _unfolded(grid, block, first)
    c, d = _unfolded(grid, block, first + 1)
    e, f = _unfolded(grid, block, first + 2)
    g, h = _unfolded(grid, block, first + 3)
    return a, b, c, d, e, f, g, h


@inner
def _add_fold_adjoint(grid: Grid, out: FloatArray, is_complex: bool) -> None:
    """Add the transpose of `_fold` to `out`, eight entries at a time."""
    for block in range(grid.blocks_per_bin):
        for i in range(out.size // LANES):
            if is_complex:
                sums = totals(_four_unfolded(grid, block, 4 * i))
            else:
                a, _, b, _, c, _, d, _ = _four_unfolded(grid, block, 8 * i)
                e, _, f, _, g, _, h, _ = _four_unfolded(grid, block, 8 * i + 4)
                sums = totals((a, b, c, d, e, f, g, h))
            # The product is rounded before it is added. A last bit can change where a start ends.
            store(out, i, load(out, i) + fused(load(grid.scales, i), sums, 0.0))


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

"""The orthogonal elimination of `cyclic.py`, by Householder's reflections (theory.md, eq. 11).

The triangular factor begins as the damping times the identity, and absorbs the equations in *stages* of
`size` rows: first those of each arc, and then the conditions. Stage j meets only the unknowns z[j], z[j + 1],
z[0] and p. So it works on a small `triangle` with these columns in this order, of which the first `size` rows
are then final. They are its *pivot rows*. z[0] always stands in its shared place, so the first stage has no
entries in the columns of z[j], and the last arc's has none in those of z[j + 1].

The reflection for column k acts on row k of the triangle and on the stage's rows. It is I - weight v v^T,
where v is 1 on the former and the *reflector* on the latter.

A *panel* is eight columns of a stage's rows, or eight right sides, which are the lanes of a vector. It gets
all its reflections at once, and stays in the processor's cache meanwhile however large the blocks are.
"""

from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import load, splat, store

# A column with a smaller squared length counts as zero, since the squares of its entries lose digits.
NEGLIGIBLE_SQUARE = 1e-290


@inner
def _reflect(reflectors: FloatArray, weights: FloatArray, k: int, top: Any, panel: FloatArray) -> Any:
    """Apply a stage's reflection k to a panel, and to the vector `top` in row k above it. Return that."""
    if weights[k] == 0:
        return top
    size = len(panel)
    # Two sums, so that neither waits for the other.
    even = top
    odd = splat(0.0)
    for row in range(1, size, 2):
        even += reflectors[k, row - 1] * load(panel, row - 1)
        odd += reflectors[k, row] * load(panel, row)
    if size % 2 == 1:
        even += reflectors[k, size - 1] * load(panel, size - 1)
    amount = (even + odd) * weights[k]
    for row in range(size):
        store(panel, row, load(panel, row) - reflectors[k, row] * amount)
    return top - amount


@inner
def _make_reflection(
    reflectors: FloatArray, weights: FloatArray, k: int, diagonal: float, panel: FloatArray
) -> None:
    """Record the reflection that moves column k of a stage's rows into the triangle's `diagonal` entry."""
    lane = k % LANES
    square = 0.0
    for row in range(len(panel)):
        square += panel[row, lane] * panel[row, lane]
    if square < NEGLIGIBLE_SQUARE:
        weights[k] = 0.0
        return
    length = np.copysign(np.sqrt(diagonal * diagonal + square), diagonal)
    weights[k] = (length + diagonal) / length
    scale = 1 / (length + diagonal)
    for row in range(len(panel)):
        reflectors[k, row] = panel[row, lane] * scale


@inner
def _write_stage(
    factors: FloatArray,
    border: FloatArray,
    wrap: FloatArray,
    conditions: FloatArray,
    stage: int,
    rows: FloatArray,
) -> None:
    """Set `rows`, (size, columns), to the equations of a stage."""
    arcs, size, scalars = border.shape
    for at in range(rows.size // LANES):
        store(rows, at, 0.0)
    if stage >= arcs:
        first = (stage - arcs) * size
        for row in range(min(size, len(conditions) - first)):
            for column in range(size):
                rows[row, 2 * size + column] = conditions[first + row, column]
        return
    own = 2 * size if stage == 0 else 0
    for row in range(size):
        for column in range(size):
            rows[row, own + column] = factors[stage, row, column]
        for column in range(scalars):
            rows[row, 3 * size + column] = border[stage, row, column]
        if stage < arcs - 1:
            rows[row, size + row] = -1.0
        else:
            for column in range(size):
                rows[row, 2 * size + column] -= wrap[row, column]


@inner
def _move_to_next_node(triangle: FloatArray, size: int, damping: float, pivot_rows: FloatArray) -> None:
    """Hand in the pivot rows. Move those of z[j + 1] into their place, and begin those of z[j + 2]."""
    for at in range(pivot_rows.size // LANES):
        store(pivot_rows, at, load(triangle, at))
    for row in range(size):
        for column in range(size):
            triangle[row, column] = triangle[size + row, size + column]
            triangle[row, size + column] = 0.0
            triangle[size + row, size + column] = 0.0
        for column in range(2 * size, triangle.shape[1]):
            triangle[row, column] = triangle[size + row, column]
            triangle[size + row, column] = 0.0
        triangle[size + row, size + row] = damping


@kernel
def factorise(
    factors: FloatArray, border: FloatArray, wrap: FloatArray, conditions: FloatArray, damping: float
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Return each stage's reflectors, weights and pivot rows, and the last triangle."""
    arcs, size, scalars = border.shape
    stages = arcs + (len(conditions) + size - 1) // size
    columns = 3 * size + scalars
    panels = (columns + LANES - 1) // LANES
    reflectors = np.empty((stages, columns, size))
    weights = np.empty((stages, columns))
    pivot_rows = np.empty((stages, size, panels * LANES))
    triangle = np.empty((columns, panels * LANES))
    rows = np.empty((size, panels * LANES))
    panel = np.empty((size, LANES))

    for at in range(columns * panels):
        store(triangle, at, 0.0)
    for k in range(columns):
        triangle[k, k] = damping
    for stage in range(stages):
        _write_stage(factors, border, wrap, conditions, stage, rows)
        stage_reflectors = reflectors[stage]
        stage_weights = weights[stage]
        for number in range(panels):
            for row in range(size):
                store(panel, row, load(rows, row * panels + number))
            for k in range(min(columns, (number + 1) * LANES)):
                if k >= number * LANES:
                    _make_reflection(stage_reflectors, stage_weights, k, triangle[k, k], panel)
                at = k * panels + number
                store(triangle, at, _reflect(stage_reflectors, stage_weights, k, load(triangle, at), panel))
        _move_to_next_node(triangle, size, damping, pivot_rows[stage])
    return reflectors, weights, pivot_rows, triangle


@inner
def _read_sides(
    source: FloatArray,
    first_row: int,
    first_side: int,
    factor: float,
    target: FloatArray,
    to: int,
    count: int,
) -> None:
    """Set `count` vectors to a multiple of eight sides of `source`. Beyond its ends that counts as zero."""
    for row in range(count):
        store(target, to + row, 0.0)
        if first_row + row < len(source):
            for lane in range(min(LANES, source.shape[1] - first_side)):
                target[to + row, lane] = factor * source[first_row + row, first_side + lane]


@inner
def _substitute(rows: FloatArray, first: int, last: int, values: FloatArray) -> None:
    """Turn the right sides `values[first:last]` of triangular rows into unknowns. The later are known."""
    for row in range(last - 1, first - 1, -1):
        rest = load(values, row)
        for column in range(len(values) - 1, row, -1):
            rest -= rows[row, column] * load(values, column)
        store(values, row, rest / rows[row, row])


@inner
def _write_sides(
    source: FloatArray, at: int, count: int, target: FloatArray, first_row: int, first_side: int
) -> None:
    """Copy `count` vectors into eight sides of `target`, or into as many as it has."""
    for row in range(count):
        for lane in range(min(LANES, target.shape[1] - first_side)):
            target[first_row + row, first_side + lane] = source[at + row, lane]


@kernel
def solve(
    reflectors: FloatArray,
    weights: FloatArray,
    pivot_rows: FloatArray,
    triangle: FloatArray,
    damping: float,
    right: FloatArray,
    anchors: FloatArray,
) -> FloatArray:
    """Return z and then p, (arcs * size + scalars, sides), for the sides `right`, (arcs * size, sides).

    The `anchors` are shaped like the result, or have no rows if they are zero.
    """
    stages, columns, size = reflectors.shape
    arcs = len(right) // size
    scalars = columns - 3 * size
    solution = np.empty((len(right) + scalars, right.shape[1]))
    tops = np.empty((columns, LANES))  # the right sides of the triangle's rows, and later the unknowns
    pivot_sides = np.empty((stages * size, LANES))
    panel = np.empty((size, LANES))

    for side in range(0, right.shape[1], LANES):
        for k in range(2 * size):
            store(tops, k, 0.0)
        _read_sides(anchors, 0, side, damping, tops, 2 * size, size)
        _read_sides(anchors, arcs * size, side, damping, tops, 3 * size, scalars)
        for stage in range(stages):
            _read_sides(right, stage * size, side, 1.0, panel, 0, size)
            _read_sides(anchors, (stage + 1) * size, side, damping, tops, size, size)
            for k in range(columns):
                store(tops, k, _reflect(reflectors[stage], weights[stage], k, load(tops, k), panel))
            for k in range(size):
                store(pivot_sides, stage * size + k, load(tops, k))
                store(tops, k, load(tops, size + k))

        _substitute(triangle, 2 * size, columns, tops)
        _write_sides(tops, 2 * size, size, solution, 0, side)
        _write_sides(tops, 3 * size, scalars, solution, arcs * size, side)
        for stage in range(arcs - 1, 0, -1):
            for k in range(size):
                store(tops, size + k, load(tops, k))
                store(tops, k, load(pivot_sides, stage * size + k))
            _substitute(pivot_rows[stage], 0, size, tops)
            _write_sides(tops, 0, size, solution, stage * size, side)
    return solution

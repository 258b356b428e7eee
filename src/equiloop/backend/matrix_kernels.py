"""Points and matrix products whose entries are whole vectors of eight doubles.

An index such as `at` counts vectors from the start of an array, as `vectors.load` does.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.vectors import load, splat, store

# The x, y and z of a point or a force, each a vector.
Triple = tuple[Any, Any, Any]


@inner
def multiply(matrix: FloatArray, source: FloatArray, at: int, target: FloatArray, to: int) -> None:
    """Set target[to:] to the matrix times source[at:].

    `matrix` is packed in strips of four rows, (rows / 4, columns, 4), so that four sums share each load.
    """
    for strip in range(matrix.shape[0]):
        a = b = c = d = splat(0.0)
        for column in range(matrix.shape[1]):
            value = load(source, at + column)
            a += matrix[strip, column, 0] * value
            b += matrix[strip, column, 1] * value
            c += matrix[strip, column, 2] * value
            d += matrix[strip, column, 3] * value
        store(target, to + 4 * strip, a)
        store(target, to + 4 * strip + 1, b)
        store(target, to + 4 * strip + 2, c)
        store(target, to + 4 * strip + 3, d)


@inner
def point(x: FloatArray, at: int, spatial: bool) -> Triple:
    """Return the three coordinates from x[at] on. Unless `spatial`, only two are read, and the third is 0."""
    return load(x, at), load(x, at + 1), load(x, at + 2) if spatial else splat(0.0)

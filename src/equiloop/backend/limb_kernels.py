"""Fixed-point numbers of any length, eight at a time (theory.md, eq. 33).

A number is the sum of its limbs, and limb l is a multiple of 2^(-BITS l) with BITS bits. So a double holds
the sum of thousands of products of limbs exactly, and carries can wait until a whole dot product is done.

A `table` is (rows, limbs, places, 8), and its last row is spare, since a product may read one limb too many.
`sums`, (limbs, 8), gathers products, and `settle` empties it.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.vectors import fused, load, splat, store

BITS = 22
RADIX = 2.0**BITS
# Adding this and taking it away again rounds a double to a whole number.
ROUNDER = 1.5 * 2.0**52


@inner
def at(table: FloatArray, row: int, place: int) -> int:
    """Where a number's first limb is."""
    return row * table.shape[1] * table.shape[2] + place


@inner
def add_products(
    sums: FloatArray, table: FloatArray, first: int, second: int, count: int, limbs: int
) -> None:
    """Add `count` products, of the numbers from `first` on and those from `second` back."""
    places = table.shape[2]
    # Two limbs of each number at a time, since loading a vector costs more than multiplying it.
    for limb in range(0, limbs, 2):
        low = left = right = high = splat(0.0)
        for i in range(0, limb + 1, 2):
            a, b = first + i * places, second + (limb - i) * places
            for j in range(count):
                x, y = load(table, a + j), load(table, a + places + j)
                u, v = load(table, b - j), load(table, b + places - j)
                high, left, right, low = (
                    fused(x, u, high),
                    fused(x, v, left),
                    fused(y, u, right),
                    fused(y, v, low),
                )
        store(sums, limb, load(sums, limb) + high)
        if limb + 1 < limbs:
            store(sums, limb + 1, load(sums, limb + 1) + (left + right))
        if limb + 2 < limbs:
            store(sums, limb + 2, load(sums, limb + 2) + low)


@inner
def add_multiple(sums: FloatArray, table: FloatArray, number: int, factor: Any, limbs: int) -> None:
    """`factor` is a whole number."""
    for limb in range(limbs):
        store(sums, limb, load(sums, limb) + factor * load(table, number + limb * table.shape[2]))


@inner
def settle(sums: FloatArray, table: FloatArray, number: int, limbs: int) -> None:
    """Carry, and move the sum to a number of the table."""
    carry, rounder = splat(0.0), ROUNDER
    for _ in range(limbs - 2):
        rounder *= 1 / RADIX
    for limb in range(limbs - 1, -1, -1):
        value = load(sums, limb) + carry
        carry = (value + rounder) - rounder if limb else splat(0.0)
        store(table, number + limb * table.shape[2], value - carry)
        store(sums, limb, 0.0)
        rounder *= RADIX


@inner
def multiply(sums: FloatArray, table: FloatArray, first: int, second: int, result: int, limbs: int) -> None:
    add_products(sums, table, first, second, 1, limbs)
    settle(sums, table, result, limbs)


@inner
def put_double(table: FloatArray, number: int, value: Any) -> None:
    rounder = ROUNDER
    for limb in range(table.shape[1]):
        part = (value + rounder) - rounder
        store(table, number + limb * table.shape[2], part)
        value, rounder = value - part, rounder / RADIX


@inner
def as_double(table: FloatArray, number: int) -> Any:
    value = splat(0.0)
    for limb in range(table.shape[1] - 1, -1, -1):
        value += load(table, number + limb * table.shape[2])
    return value

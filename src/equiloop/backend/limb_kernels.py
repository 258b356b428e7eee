"""Fixed-point numbers of any length, eight at a time (theory.md, eq. 33).

A number is the sum of its *limbs*. Limb l is a multiple of 2^(-BITS l), and has BITS bits. So a double holds
the sum of thousands of products of limbs exactly, and carries can wait until a whole dot product is done.

A `table` of numbers is (rows, limbs, places, 8), and `address` says where one of them is. The table's last
row is spare, since a product may read one limb too many. Arithmetic goes through the accumulator `sums`,
(limbs, 8): `add_products` and `add_multiple` add to it, and `settle` moves it into the table. Each of these
works on only the first `limbs` limbs.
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
def address(table: FloatArray, row: int, place: int) -> int:
    """Return the index of a number's first limb. The next number in its row has the next address."""
    return row * table.shape[1] * table.shape[2] + place


@inner
def add_products(
    sums: FloatArray, table: FloatArray, first: int, second: int, count: int, limbs: int
) -> None:
    """Add to `sums` the products of the numbers at first + j and at second - j, for j < count."""
    places = table.shape[2]
    # Two limbs of each number at a time, since loading a vector costs more than multiplying it.
    for limb in range(0, limbs, 2):
        upper_upper = upper_lower = lower_upper = lower_lower = splat(0.0)
        for first_limb in range(0, limb + 1, 2):
            a = first + first_limb * places
            b = second + (limb - first_limb) * places
            for j in range(count):
                a_upper, a_lower = load(table, a + j), load(table, a + places + j)
                b_upper, b_lower = load(table, b - j), load(table, b + places - j)
                upper_upper = fused(a_upper, b_upper, upper_upper)
                upper_lower = fused(a_upper, b_lower, upper_lower)
                lower_upper = fused(a_lower, b_upper, lower_upper)
                lower_lower = fused(a_lower, b_lower, lower_lower)
        store(sums, limb, load(sums, limb) + upper_upper)
        if limb + 1 < limbs:
            store(sums, limb + 1, load(sums, limb + 1) + (upper_lower + lower_upper))
        if limb + 2 < limbs:
            store(sums, limb + 2, load(sums, limb + 2) + lower_lower)


@inner
def add_multiple(sums: FloatArray, table: FloatArray, number: int, factor: Any, limbs: int) -> None:
    """Add to `sums` the number at that address, times a small whole `factor`."""
    for limb in range(limbs):
        store(sums, limb, load(sums, limb) + factor * load(table, number + limb * table.shape[2]))


@inner
def settle(sums: FloatArray, table: FloatArray, number: int, limbs: int) -> None:
    """Do the carries in `sums`, write the result at the address `number`, and clear `sums`."""
    # `rounder` rounds to the unit of the limb before the current one, and what it keeps is the carry.
    rounder = ROUNDER
    for _ in range(limbs - 2):
        rounder *= 1 / RADIX
    carry = splat(0.0)
    for limb in range(limbs - 1, -1, -1):
        value = load(sums, limb) + carry
        carry = (value + rounder) - rounder if limb > 0 else splat(0.0)
        store(table, number + limb * table.shape[2], value - carry)
        store(sums, limb, 0.0)
        rounder *= RADIX


@inner
def multiply(sums: FloatArray, table: FloatArray, first: int, second: int, result: int, limbs: int) -> None:
    """Write at `result` the product of two numbers, plus whatever `sums` already holds."""
    add_products(sums, table, first, second, 1, limbs)
    settle(sums, table, result, limbs)


@inner
def put_double(table: FloatArray, number: int, value: Any) -> None:
    """Split a vector of doubles into limbs, and write them at the address `number`."""
    rounder = ROUNDER
    for limb in range(table.shape[1]):
        part = (value + rounder) - rounder
        store(table, number + limb * table.shape[2], part)
        value = value - part
        rounder = rounder / RADIX


@inner
def as_double(table: FloatArray, number: int) -> Any:
    """Return the number at that address, rounded to a vector of doubles."""
    value = splat(0.0)
    for limb in range(table.shape[1] - 1, -1, -1):
        value += load(table, number + limb * table.shape[2])
    return value

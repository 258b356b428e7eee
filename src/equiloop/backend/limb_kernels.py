"""Fixed-point numbers of any length, eight at a time (theory.md, eq. 33).

A number is the sum of its *limbs*. Limb l is a multiple of FIRST_UNIT / RADIX^l, and has BITS bits. So a
double holds the sum of thousands of products of limbs exactly, and carries can wait until a whole dot product
is done. That is so for numbers up to LARGEST_FACTOR. Larger ones, up to LARGEST_NUMBER, can only be added, or
multiplied by a power of two.

A `table` of numbers is (rows, limbs, places, 8), and `address` says where one of them is. Arithmetic goes
through the accumulator `sums`, (limbs + 1, 8): `add_products` and `add_multiple` add to it, and `settle`
moves it into the table. Each of these works on only the first `limbs` limbs.
"""

from typing import Any

from equiloop.arrays import FloatArray
from equiloop.backend.compiled import inner
from equiloop.backend.vectors import fused, load, splat, store

BITS = 22
RADIX = 2.0**BITS
# Most numbers are near 1, and this unit makes them nearly fill their first limb.
FIRST_UNIT = 2.0**-16
LARGEST_FACTOR = 2.0**9
LARGEST_NUMBER = 2.0**30
# A dot product is right to this many bits fewer than BITS times its limbs: 10 for the products of limbs that
# it leaves out, and 4 for their number.
LOST_BITS = 14
# Adding this and taking it away again rounds a double to a multiple of FIRST_UNIT.
ROUNDER = 1.5 * 2.0**52 * FIRST_UNIT


@inner
def address(table: FloatArray, row: int, place: int) -> int:
    """Return the index of a number's first limb. The next number in its row has the next address."""
    return row * table.shape[1] * table.shape[2] + place


@inner
def add_products(
    sums: FloatArray, table: FloatArray, first: int, second: int, count: int, factor: float, limbs: int
) -> None:
    """Add the products of the numbers at first + j and second - j, for j < count, times a `factor` of 1 or 2.

    The factor may be negative. The product of the limbs i and j is a multiple of limb i + j + 1's unit.
    """
    places = table.shape[2]
    odd_odd = splat(0.0)
    # Two limbs of each number at a time, since loading a vector costs more than multiplying it.
    for limb in range(0, limbs - 1, 2):
        even_even = odd_odd  # The last round left these products of the same unit.
        even_odd = odd_even = odd_odd = splat(0.0)
        for first_limb in range(0, limb + 1, 2):
            a = first + first_limb * places
            b = second + (limb - first_limb) * places
            for j in range(count):
                a_even, a_odd = load(table, a + j), load(table, a + places + j)
                b_even, b_odd = load(table, b - j), load(table, b + places - j)
                even_even = fused(a_even, b_even, even_even)
                even_odd = fused(a_even, b_odd, even_odd)
                odd_even = fused(a_odd, b_even, odd_even)
                odd_odd = fused(a_odd, b_odd, odd_odd)
        store(sums, limb + 1, fused(factor, even_even, load(sums, limb + 1)))
        store(sums, limb + 2, fused(factor, even_odd + odd_even, load(sums, limb + 2)))

    if limbs % 2 == 1:
        # The smallest products that count lack only those of the even limbs. They go into two sums, so that
        # each need not wait for the one before.
        one_sum, other_sum = odd_odd, splat(0.0)
        for first_limb in range(0, limbs, 2):
            a = first + first_limb * places
            b = second + (limbs - 1 - first_limb) * places
            for j in range(count):
                one_sum, other_sum = other_sum, fused(load(table, a + j), load(table, b - j), one_sum)
        store(sums, limbs, fused(factor, one_sum + other_sum, load(sums, limbs)))


@inner
def add_multiple(sums: FloatArray, table: FloatArray, number: int, factor: float, limbs: int) -> None:
    """Add the number at that address, times a small whole `factor`."""
    for limb in range(limbs):
        store(sums, limb, fused(factor, load(table, number + limb * table.shape[2]), load(sums, limb)))


@inner
def settle(sums: FloatArray, table: FloatArray, number: int, limbs: int) -> None:
    """Do the carries in `sums`, write the result at the address `number`, and clear `sums`.

    The carries take two rounds, in each of which the limbs need not wait for each other. The first leaves
    limbs of up to 36 bits, and the second leaves them at most a hundredth above their size.
    """
    rounder = ROUNDER
    rest = load(sums, 0)
    settled_rest = splat(0.0)
    store(sums, 0, 0.0)
    for limb in range(limbs):
        following = load(sums, limb + 1)
        store(sums, limb + 1, 0.0)
        carry = (following + rounder) - rounder
        value = rest + carry
        rest = following - carry
        if limb > 0:
            earlier_rounder = rounder * RADIX
            second_carry = (value + earlier_rounder) - earlier_rounder
            store(table, number + (limb - 1) * table.shape[2], settled_rest + second_carry)
            value = value - second_carry
        settled_rest = value
        rounder *= 1 / RADIX
    store(table, number + (limbs - 1) * table.shape[2], settled_rest)


@inner
def multiply(sums: FloatArray, table: FloatArray, first: int, second: int, result: int, limbs: int) -> None:
    """Write at `result` the product of two numbers, plus whatever `sums` already holds."""
    add_products(sums, table, first, second, 1, 1.0, limbs)
    settle(sums, table, result, limbs)


@inner
def put_double(table: FloatArray, number: int, value: Any) -> None:
    """Split a vector of doubles into limbs, and write them at the address `number`."""
    rounder = ROUNDER
    for limb in range(table.shape[1]):
        part = (value + rounder) - rounder
        store(table, number + limb * table.shape[2], part)
        value = value - part
        rounder *= 1 / RADIX


@inner
def as_double(table: FloatArray, number: int) -> Any:
    """Return the number at that address, rounded to a vector of doubles."""
    value = splat(0.0)
    for limb in range(table.shape[1] - 1, -1, -1):
        value += load(table, number + limb * table.shape[2])
    return value

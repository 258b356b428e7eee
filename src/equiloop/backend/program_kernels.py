"""Running a program of Taylor recurrences, in fixed point or in doubles, for eight sets of numbers at once.

A program gives term k of some series from the terms that are known. `programs.py` writes it from formulas.
Each series is a row of a table, with term k at place k. In fixed point that is the table of `limb_kernels`,
and in doubles it is (rows, places, 8).

An instruction is (operation, first row, second row, factor). Most add something to an accumulator, times the
factor, and a STORE moves the accumulator into its first row.
"""

from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import inner, kernel
from equiloop.backend.limb_kernels import (
    add_multiple,
    add_products,
    address,
    as_double,
    put_double,
    settle,
)
from equiloop.backend.memory import LANES
from equiloop.backend.vectors import fused, in_lane, inverse_root, load, splat, store

# These operations add the products first[j] second[k - j], for some of the j from 0 to k.
EVERY_J = 0
J_ZERO = 1  # all that is needed if the first series is a constant
J_POSITIVE = 2
J_BELOW_HALF = 3  # j < k / 2
J_POSITIVE_BELOW_HALF = 4
J_HALF = 5  # j = k / 2
J_POSITIVE_HALF = 6
# The other operations.
ADD = 7  # adds first[k]
STORE = 8  # as first[k]
STORE_NEXT = 9  # as first[k + 1]
ROUGH_INVERSE_ROOT = 10  # sets first[0] to 1 / sqrt(second[0]), in the digits of a double
BINARY_INVERSE_ROOT = 11  # the same, rounded to a power of two


class Program(NamedTuple):
    """The instructions, (count, 4), for the terms of order 0 and for all later ones."""

    first_order: IntArray
    later_orders: IntArray  # Those for the constants are left out.


@inner
def _adds_products(operation: int) -> bool:
    return EVERY_J <= operation <= J_POSITIVE_HALF


@inner
def _summed_range(operation: int, k: int) -> tuple[int, int]:
    """Return the first j of an operation that adds products, and how many it adds."""
    half_is_whole = k % 2 == 0
    if operation == EVERY_J:
        return 0, k + 1
    if operation == J_ZERO:
        return 0, 1
    if operation == J_POSITIVE:
        return 1, k
    if operation == J_BELOW_HALF:
        return 0, (k + 1) // 2
    if operation == J_POSITIVE_BELOW_HALF:
        return 1, (k - 1) // 2
    if operation == J_HALF:
        return k // 2, int(half_is_whole)
    return k // 2, int(half_is_whole and k > 0)


@inner
def _inverse_root(operation: int, square: Any, scratch: FloatArray) -> Any:
    """Return the result of either operation that takes an inverse root. `scratch` is a vector of zeros."""
    exact = inverse_root(square)
    if operation == ROUGH_INVERSE_ROOT:
        return exact
    for lane in range(LANES):
        scratch[lane] = np.exp2(np.rint(np.log2(in_lane(exact, lane))))
    rounded = load(scratch, 0)
    store(scratch, 0, 0.0)
    return rounded


@kernel
def run_in_limbs(program: Program, sums: FloatArray, table: FloatArray, k: int, limbs: int) -> None:
    """Run a program for the order k, with so many `limbs`."""
    instructions = program.first_order if k == 0 else program.later_orders
    for line in range(len(instructions)):
        operation = instructions[line, 0]
        first = address(table, instructions[line, 1], 0)
        second = address(table, instructions[line, 2], 0)
        factor = float(instructions[line, 3])
        if _adds_products(operation):
            j, count = _summed_range(operation, k)
            if count > 0:
                add_products(sums, table, first + j, second + k - j, count, factor, limbs)
        elif operation == ADD:
            add_multiple(sums, table, first + k, factor, limbs)
        elif operation in (STORE, STORE_NEXT):
            settle(sums, table, first + (k if operation == STORE else k + 1), limbs)
        else:
            put_double(table, first, _inverse_root(operation, as_double(table, second), sums[0]))


@kernel
def run_in_doubles(program: Program, scratch: FloatArray, table: FloatArray, k: int) -> None:
    """Run a program for the order k. `scratch` is a vector of zeros, and is left so."""
    instructions = program.first_order if k == 0 else program.later_orders
    places = table.shape[1]
    accumulator = splat(0.0)
    for line in range(len(instructions)):
        operation = instructions[line, 0]
        first = instructions[line, 1] * places
        second = instructions[line, 2] * places
        factor = float(instructions[line, 3])
        if _adds_products(operation):
            first_j, count = _summed_range(operation, k)
            products = splat(0.0)
            for j in range(first_j, first_j + count):
                products = fused(load(table, first + j), load(table, second + k - j), products)
            accumulator = fused(factor, products, accumulator)
        elif operation == ADD:
            accumulator = fused(factor, load(table, first + k), accumulator)
        elif operation in (STORE, STORE_NEXT):
            store(table, first + (k if operation == STORE else k + 1), accumulator)
            accumulator = splat(0.0)
        else:
            store(table, first, _inverse_root(operation, load(table, second), scratch))

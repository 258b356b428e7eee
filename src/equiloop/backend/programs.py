"""Turning formulas into programs of Taylor recurrences (Jorba and Zou, Exp. Math. 14, 2005).

A formula is ordinary Python on `Series`, or on NumPy arrays of them. Evaluating it computes no number, but
writes instructions on a `Tape`. `program_kernels` runs them, in any number of digits.

Each stored series has a *row* in the kernels' table. A *constant* is a series with only its term of order 0.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.backend.program_kernels import (
    ADD,
    BINARY_INVERSE_ROOT,
    EVERY_J,
    J_BELOW_HALF,
    J_HALF,
    J_POSITIVE,
    J_POSITIVE_BELOW_HALF,
    J_POSITIVE_HALF,
    J_ZERO,
    ROUGH_INVERSE_ROOT,
    STORE,
    STORE_NEXT,
    Program,
)

# An array of `Series`.
SeriesArray = NDArray[Any]

# Each of Newton's iterations doubles the 50 bits of a first guess, so this many give 400.
NEWTON_ITERATIONS = 3


class _Summand(NamedTuple):
    """What one instruction adds to the accumulator. Both series are stored."""

    operation: int
    first: Series
    second: Series
    factor: int = 1


class Series:
    """A Taylor series, as a sum. It is stored only when a product needs it, since storing takes time."""

    def __init__(self, tape: Tape, summands: list[_Summand], is_constant: bool) -> None:
        self.tape = tape
        self.summands = summands
        self.is_constant = is_constant
        self.row: int | None = None

    def stored(self) -> Series:
        """Return this series, after writing the instructions that store it if it has no row yet."""
        if self.row is None:
            self.tape.write(self.summands, STORE, self)
        return self

    def at_start(self) -> Series:
        """Return the term of order 0, as a constant."""
        return Series(self.tape, self.summands, is_constant=True).stored()

    def __add__(self, other: Series) -> Series:
        return Series(self.tape, self.summands + other.summands, self.is_constant and other.is_constant)

    def __sub__(self, other: Series) -> Series:
        return self + -other

    def __neg__(self) -> Series:
        return -1 * self

    def __rmul__(self, factor: int) -> Series:
        summands = [each._replace(factor=factor * each.factor) for each in self.summands]
        return Series(self.tape, summands, self.is_constant)

    def __mul__(self, other: Series) -> Series:
        if not isinstance(other, Series):
            return NotImplemented  # NumPy then multiplies each element of its array.
        if other.is_constant and not self.is_constant:
            return other * self
        if self.is_constant and not other.is_constant and other._is_sum_of_constant_multiples():
            summands = [each._replace(first=(self * each.first).stored()) for each in other.summands]
        elif self.is_constant:
            summands = [_Summand(J_ZERO, self.stored(), other.stored())]
        elif self is other:
            summands = [_Summand(J_BELOW_HALF, self.stored(), self, 2), _Summand(J_HALF, self, self)]
        else:
            summands = [_Summand(EVERY_J, self.stored(), other.stored())]
        return Series(self.tape, summands, self.is_constant and other.is_constant)

    def _is_sum_of_constant_multiples(self) -> bool:
        return all(each.operation == J_ZERO for each in self.summands)


class Tape:
    """Writes the programs that share one table. `rows` is how many rows they use so far.

    The kernel must fill the first term of three rows: `one`, `half`, and for each order k the `integrator`,
    which is the unit of the series' variable over k + 1.
    """

    def __init__(self) -> None:
        self.rows = 0
        self._first_order: list[tuple[int, int, int, int]] = []
        self._later_orders: list[tuple[int, int, int, int]] = []
        self.zero = Series(self, [], is_constant=True)
        self.one, self.half, self.integrator = self.constants(3)

    def constants(self, *shape: int) -> SeriesArray:
        """Return constants, with rows of their own, for the kernel to fill."""
        return self._inputs(shape, is_constant=True)

    def variables(self, *shape: int) -> SeriesArray:
        """Return series whose first terms the kernel fills. `integrate` gives the others."""
        return self._inputs(shape, is_constant=False)

    def rows_of(self, series: SeriesArray | list[Series]) -> NDArray[np.int64]:
        """Store some series, and return their rows in one flat array."""
        return np.array([each.stored().row for each in np.ravel(np.array(series))], dtype=np.int64)

    def integrate(self, variable: Series, rate: Series) -> None:
        """Give a variable its next term from its derivative, the `rate`."""
        self.write((self.integrator * rate.stored()).summands, STORE_NEXT, variable)

    def inverse_root(self, square: Series) -> Series:
        """Return 1 / sqrt of a constant, by Newton's iteration."""
        result = self._from_double(ROUGH_INVERSE_ROOT, square)
        for _ in range(NEWTON_ITERATIONS):
            shortfall = self.one - square * result * result
            result = result + self.half * result * shortfall
        return result.stored()

    def binary_inverse_root(self, square: Series) -> Series:
        """Return the power of two that is nearest to 1 / sqrt of a constant."""
        return self._from_double(BINARY_INVERSE_ROOT, square)

    def root(self, square: Series, inverse_at_start: Series) -> Series:
        """Return the square root y of a series, given 1 / y at the start.

        Term k > 0 of the square is 2 y[0] y[k], plus products of earlier terms. Term 0 lacks that factor 2,
        and so is added twice.
        """
        [root] = self.variables(1)
        earlier = [_Summand(J_POSITIVE_BELOW_HALF, root, root, 2), _Summand(J_POSITIVE_HALF, root, root)]
        rest = square.stored() + square.at_start() - Series(self, earlier, is_constant=False)
        self.write((self.half * inverse_at_start * rest).summands, STORE, root)
        return root

    def quotient(self, numerator: Series, divisor: Series, inverse_at_start: Series) -> Series:
        """Return the quotient of two series by long division, given 1 / divisor at the start."""
        [quotient] = self.variables(1)
        earlier = [_Summand(J_POSITIVE, divisor.stored(), quotient)]
        rest = numerator - Series(self, earlier, is_constant=False)
        self.write((inverse_at_start * rest).summands, STORE, quotient)
        return quotient

    def write(self, summands: list[_Summand], operation: int, target: Series) -> None:
        """Write the instructions that add up some summands, and then the `operation` that stores the sum."""
        if target.row is None:
            self._give_row(target)
        lines: list[Any] = [
            (each.operation, each.first.row, each.second.row, each.factor) for each in summands
        ]
        lines.append((operation, target.row, 0, 0))
        self._first_order += lines
        if not target.is_constant:
            self._later_orders += lines

    def cut(self) -> Program:
        """Return the program that has been written since the last cut."""
        orders = (self._first_order, self._later_orders)
        self._first_order, self._later_orders = [], []
        return Program(*(np.array(lines, dtype=np.int64).reshape(-1, 4) for lines in orders))

    def _inputs(self, shape: tuple[int, ...], is_constant: bool) -> SeriesArray:
        inputs = np.empty(shape, dtype=object)
        for index in np.ndindex(shape):
            series = Series(self, [], is_constant)
            self._give_row(series)
            inputs[index] = series
        return inputs

    def _give_row(self, series: Series) -> None:
        series.row = self.rows
        series.summands = [_Summand(ADD, series, series)]
        self.rows += 1

    def _from_double(self, operation: int, argument: Series) -> Series:
        [result] = self.constants(1)
        argument_row: Any = argument.stored().row
        self._first_order.append((operation, result.row, argument_row, 0))
        return result

"""The values that the paper prints, and when one of ours agrees with one of them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from equiloop.errors import EquiloopError, located, quoted
from equiloop.formats.csvfile import column_name, read_csv_text, read_table
from equiloop.formats.rows import ProofRow, Row
from equiloop.limits import MAX_TOML_BYTES


@dataclass(frozen=True)
class _EigenvalueRow(Row):
    paper_eigenvalue_domain: float = math.nan
    paper_eigenvalue_period: float = math.nan


@dataclass(frozen=True)
class PaperRow(ProofRow, _EigenvalueRow):
    """A row of the paper's table. Its own two eigenvalues are those of `eigenvalues`."""


@dataclass(frozen=True)
class Quantity:
    """Something printed that can be compared. Ours agrees within the larger of the two tolerances."""

    column: str
    words: str
    absolute: float = 0.0
    relative: float = 0.0


# The paper prints four decimals, sometimes cut and sometimes rounded, and does not give its quadrature.
ACTION = Quantity("action", "the action", 1e-4)
MULTIPLIER = Quantity("floquet_max", "the multiplier", 1e-4, 1e-4)
EIGENVALUES = {
    "domain": Quantity("paper_eigenvalue_domain", "the eigenvalue on the domain", 2e-4, 1e-4),
    "period": Quantity("paper_eigenvalue_period", "the eigenvalue over the period", 2e-4, 1e-4),
}
QUANTITIES = (
    ACTION,
    Quantity("morse_domain", "the index on the domain"),
    EIGENVALUES["domain"],
    Quantity("morse_period", "the index over the period"),
    EIGENVALUES["period"],
    MULTIPLIER,
)
_COLUMNS = (
    *("action", "gradient_norm", "morse_domain", "max_negative_domain"),
    *("morse_period", "max_negative_period", "floquet_max"),
)


@dataclass(frozen=True)
class Figure:
    """`problem` names a file in config/problems. `numerals` has each printed value, digit for digit."""

    number: int
    problem: str
    numerals: dict[str, str]

    @property
    def row(self) -> PaperRow:
        values = {column: float(numeral) for column, numeral in self.numerals.items()}
        return PaperRow.stored(values | {"status": "printed"})

    @property
    def quantities(self) -> list[Quantity]:
        return [quantity for quantity in QUANTITIES if quantity.column in self.numerals]

    def agrees(self, quantity: Quantity, ours: PaperRow, slack: float = 0.0) -> bool:
        """False where ours is missing."""
        printed, value = float(self.numerals[quantity.column]), getattr(ours, quantity.column)
        tolerance = max(quantity.absolute, quantity.relative * abs(printed)) + slack
        return value is not None and abs(value - printed) <= tolerance

    def is_of(self, problem: str) -> bool:
        return self.problem.casefold() == problem.casefold()

    def differing(self, ours: PaperRow) -> list[Quantity]:
        return [quantity for quantity in self.quantities if not self.agrees(quantity, ours)]

    def rounded(self, quantity: Quantity, value: float) -> str:
        """`value` to the last place that the paper prints, and with the paper's power of ten."""
        mantissa, letter, power = self.numerals[quantity.column].partition("e")
        places = len(mantissa.partition(".")[2])
        return f"{Decimal(value).scaleb(-int(power or 0)):.{places}f}{letter}{power}"


def read_printed(path: Path) -> list[Figure]:
    with located(path):
        needed = {column_name(name) for name in ("figure", "problem", *_COLUMNS)}
        table = read_table(read_csv_text(path, MAX_TOML_BYTES), needed.issubset)
        if table is None:
            raise EquiloopError(
                f"the header is incomplete. Give the columns figure, problem, {', '.join(_COLUMNS)}."
            )
        figures = []
        for row in table[1]:
            numerals = {
                name: row.numeral(column_name(name))
                for name in _COLUMNS
                if row.cells.get(column_name(name)) or name in (ACTION.column, MULTIPLIER.column)
            }
            for space, quantity in EIGENVALUES.items():
                # What the paper calls its "max negative eigenvalue".
                if f"max_negative_{space}" in numerals:
                    numerals[quantity.column] = numerals[f"max_negative_{space}"]
            problem = row.cells.get("problem", "")
            if not re.fullmatch(r"[A-Za-z0-9_-]+", problem):
                raise EquiloopError(
                    f"row {row.line}, column problem: {quoted(problem)} cannot be a problem's name. "
                    "Give that of a file in config/problems, without .toml."
                )
            figures.append(Figure(round(row.number("figure")), problem, numerals))
        if not figures:
            raise EquiloopError("there is no row below the header. Give one for each figure.")
        return figures

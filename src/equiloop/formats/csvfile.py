"""Tables as people save them: any separator, decimal commas, titles, comments and blank rows."""

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from equiloop.errors import EquiloopError, quoted
from equiloop.formats.files import read_filled_text
from equiloop.formats.workbooks import refuse_workbook

_COMMENT = ("#", "%", "!", "//")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "d": "e", "q": "e", "\u200b": None})
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
HEADER_LINES = 200
CHOSEN_DIGITS = 3


@dataclass(frozen=True)
class CsvRow:
    line: int
    cells: dict[str, str]
    fault: str = ""

    def number(self, column: str) -> float:
        return float(self.numeral(column))

    def numeral(self, column: str) -> str:
        """The cell's number as Python writes one, with all the digits given."""
        if self.fault:
            raise EquiloopError(f"row {self.line}: {self.fault}")
        cell = self.cells.get(column, "")
        if _is_number(text := cell) or _is_number(text := _normalised(cell)):
            return text
        cause = f"{quoted(cell)} is not a finite number" if cell else "the cell is empty"
        raise EquiloopError(f"row {self.line}, column {column}: {cause}. Give a number such as 1.5e-3.")


def _is_number(text: str) -> bool:
    return len(text) < 400 and bool(_NUMBER.fullmatch(text)) and math.isfinite(float(text))


def _normalised(cell: str) -> str:
    text = cell.translate(_FULL_WIDTH).lower().translate(_TYPOGRAPHY).lstrip("'").replace(",", ".")
    # Fortran drops the letter from an exponent of three digits.
    return re.sub(r"(\.[0-9]+)([-+][0-9]{3})$", r"\1e\2", text)


def significant_digits(numeral: str) -> int:
    return len(re.sub(r"\D", "", numeral.partition("e")[0]).lstrip("0"))


def rounding(numerals: Sequence[str], usual: int) -> float:
    """Half a unit in the last place of some numbers that were rounded alike.

    Zeros at the end are often dropped, so all count as having as many digits as the longest. If that is
    short too, as in -1, 0 and 0.5, they were more likely chosen than rounded, and have the `usual` digits.
    """
    digits, largest = max(map(significant_digits, numerals)), max(abs(float(each)) for each in numerals)
    digits = max(digits, usual) if digits <= CHOSEN_DIGITS else digits
    return 0.5 * 10.0 ** (math.floor(math.log10(largest)) + 1 - digits) if largest else 0.0


def column_name(cell: str) -> str:
    """Lower case, without a unit in brackets, spaces or underscores."""
    return re.sub(r"[\s_\u200b]|\[[^\]]*\]|\((?![0-9]+\))[^)]*\)|[()]", "", cell.lower())


def read_csv_text(path: Path, limit: int) -> str:
    refuse_workbook(path)
    return read_filled_text(path, limit)


def read_table(text: str, is_header: Callable[[list[str]], bool]) -> tuple[list[str], list[CsvRow]] | None:
    """The first line that `is_header` accepts, as typed, and the rows under it, by the file's lines."""
    lines = text.split("\n")
    for number, line in enumerate(lines[:HEADER_LINES]):
        for separator in (",", ";", "\t", "|", " "):
            try:
                header = next(_split([line.strip(" ").lstrip("#%! ")], separator), [])
            except csv.Error:
                continue
            if is_header(columns := list(map(column_name, header))):
                return header, list(_rows(lines, number + 1, separator, columns))
    return None


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = [re.sub(r"\s", " ", line).strip() for line in lines]
    return csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _rows(lines: list[str], first: int, separator: str, columns: list[str]) -> Iterator[CsvRow]:
    width = max(i for i, column in enumerate(columns) if column) + 1
    number = first
    while number < len(lines):
        # A quoted cell may hold line breaks, but a stray quote must not swallow the table.
        span = next((k for k in range(1, 6) if "".join(lines[number : number + k]).count('"') % 2 == 0), 1)
        line, number = number + 1, number + span
        try:
            cells = [cell.strip() for cell in next(_split(lines[line - 1 : number], separator), [])]
        except csv.Error:
            yield CsvRow(line, {}, "a cell is too long or its quotes are broken. Correct the row.")
            continue
        filled = [cell for cell in cells if cell]
        # A name that starts like a comment counts as a name when it is quoted.
        marked = (
            bool(filled) and filled[0].startswith(_COMMENT) and not _SPREADSHEET_ERROR.fullmatch(filled[0])
        )
        named = marked and columns[0] == "name" and lines[line - 1].startswith('"') and len(filled) >= width
        if not filled or (marked and not named) or all(set(cell) <= set("-=:") for cell in filled):
            continue
        if len(cells) >= width and all(column_name(cells[k]) == columns[k] for k in range(width)):
            continue
        extra = [cell for cell in cells[len(columns) :] if cell]
        fault = ""
        if (extra and not extra[0].startswith(_COMMENT)) or (separator == " " and len(cells) < width):
            fault = (
                f"it has {len(cells)} cells under {width} columns. Give one cell per column; quote names "
                "that hold the separator, and use semicolons between numbers with decimal commas."
            )
        yield CsvRow(line, dict(zip(columns, cells, strict=False)), fault)

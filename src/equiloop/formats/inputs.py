"""Reading a user's own orbits: a table of states, a table of samples, or a result of SymOrb.jl.

A table of *states* has one orbit to a row, given by its initial conditions and its period. A table of
*samples* has the positions along one orbit, with one time to a row.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

from equiloop.errors import EquiloopError, InputWarning, listed, located
from equiloop.formats import symorb
from equiloop.formats.csvfile import CsvTable, column_name, read_csv_text, read_table
from equiloop.formats.files import PathLike
from equiloop.formats.input_records import InputRecord, SymOrbPath
from equiloop.formats.orbit_header import Header, InputOptions
from equiloop.formats.orbit_table import LARGEST_VALUE, SMALLEST_VALUE, read_samples, read_state
from equiloop.formats.tomlfile import read_toml
from equiloop.limits import MAX_CSV_BYTES

# A line is the header if it names at least this many coordinates or velocities, such as x1 and vy2.
FEWEST_COORDINATE_COLUMNS = 3
# At least one in this many of its cells must be such a name, which rules out long prose that mentions a few.
MOST_CELLS_PER_COORDINATE = 50

_ONE_BODY_MESSAGE = (
    "the table has one body's state, as JPL's catalogue gives it, and equiloop needs every body's. "
    "Name its columns x3,y3,z3,vx3,vy3,vz3 and period. For the restricted problem with the mass ratio mu, "
    "add m1 = 1 - mu, m2 = mu, m3 = 0, x1 = -mu, x2 = 1 - mu, omega = 1, and 0 for the primaries' other "
    "coordinates and velocities."
)


def read_records(
    path: PathLike, masses: Sequence[float] | None = None, period: float | None = None, **physics: float
) -> list[InputRecord]:
    """Return a record for each orbit in a file.

    `masses`, `period` and `physics` (exponent, softening, omega) supply what the file lacks. A row of
    states that cannot be read becomes a `BadRow`. Any other fault raises an error that names the file.
    """
    with located(path):
        if period is not None and not SMALLEST_VALUE < period < LARGEST_VALUE:
            raise EquiloopError(f"the period is {period:g}. Give a positive number.")
        options = InputOptions(masses, period, physics)
        if Path(path).suffix.lower() == ".toml":
            return [_read_symorb_result(path, options)]
        return _read_csv(path, options)


def _read_symorb_result(path: PathLike, options: InputOptions) -> SymOrbPath:
    if options.masses or options.period is not None or options.physics:
        raise EquiloopError(
            "a SymOrb.jl result has its own masses, period and potential. Drop those options."
        )
    data = read_toml(path)
    if not symorb.recognises(data) or not symorb.has_path(data):
        raise EquiloopError("this is a problem, not an orbit. Run equiloop search on it first.")
    problem, coefficients = symorb.result_from(data, Path(path).stem)
    return SymOrbPath(problem.name, problem, coefficients)


def _read_csv(path: PathLike, options: InputOptions) -> list[InputRecord]:
    """Return the one record of a table of samples, or a record for each row of a table of states."""
    table = _find_table(read_csv_text(Path(path), MAX_CSV_BYTES))
    header = Header([column_name(cell) for cell in table.header], options)
    if not table.rows:
        raise EquiloopError("there are no rows under the header. Add the orbit's data.")

    expected = {"", "name", *header.used_columns}
    unused = [cell.strip() for cell in table.header if column_name(cell) not in expected]
    if unused:
        warnings.warn(f"{path}: these columns are not used: {listed(unused)}.", InputWarning, stacklevel=1)

    if header.holds_samples:
        return [read_samples(header, table.rows, Path(path).stem)]
    return [read_state(header, row, number) for number, row in enumerate(table.rows, 1)]


def _find_table(text: str) -> CsvTable:
    """Return the table of several bodies in a file's text, or raise an error that says what is missing."""
    table = read_table(text, _names_coordinates)
    if table is None:
        if read_table(text, _names_one_body) is not None:
            raise EquiloopError(_ONE_BODY_MESSAGE)
        raise EquiloopError(
            "no header was found. Samples need the columns t,x1,y1,x2,... and states "
            "name,m1,...,x1,y1,...,vx1,vy1,...,period."
        )
    if _names_one_body([column_name(cell) for cell in table.header]):
        raise EquiloopError(_ONE_BODY_MESSAGE)
    return table


def _names_coordinates(columns: list[str]) -> bool:
    """Return whether a line names enough coordinates of numbered bodies to be the header."""
    coordinates = [column for column in columns if re.fullmatch(r"v?[xyz][0-9]{1,6}", column)]
    return len(coordinates) >= max(FEWEST_COORDINATE_COLUMNS, len(columns) / MOST_CELLS_PER_COORDINATE)


def _names_one_body(columns: list[str]) -> bool:
    """Return whether a line names several coordinates of one body only, as "x,y,z" and "x0,y0,vx0" do."""
    coordinates = [column for column in columns if re.fullmatch(r"v?[xyz][0-9]*", column)]
    body_numbers = {column.lstrip("vxyz") for column in coordinates}
    return len(coordinates) > 1 and len(body_numbers) == 1

"""Users' own orbits: samples, tables of states, and SymOrb.jl results."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from equiloop.closing.digits import FARTHEST
from equiloop.errors import (
    CollisionError,
    EquiloopError,
    InputWarning,
    NotPeriodicError,
    PeriodLimitError,
    listed,
    located,
)
from equiloop.formats import symorb
from equiloop.formats.candidate import Candidate
from equiloop.formats.csvfile import CsvRow, column_name, read_csv_text, read_table
from equiloop.formats.files import PathLike
from equiloop.formats.orbit_table import LARGEST_VALUE, Layout
from equiloop.formats.tomlfile import read_toml
from equiloop.limits import MAX_CSV_BYTES
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.signature import multiplicity
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.approximation import refine_path
from equiloop.variational.sines import sine_path

ONE_BODY = (
    "the table has one body's state, as JPL's catalogue gives it, and equiloop needs every body's. "
    "Name its columns x3,y3,z3,vx3,vy3,vz3 and period. For the restricted problem with the mass ratio mu, "
    "add m1 = 1 - mu, m2 = mu, m3 = 0, x1 = -mu, x2 = 1 - mu, omega = 1, and 0 for the primaries' other "
    "coordinates and velocities."
)


def status_of(error: EquiloopError) -> str:
    if isinstance(error, CollisionError):
        return "collided"
    if isinstance(error, PeriodLimitError):
        return "invalid"
    return "not periodic" if isinstance(error, NotPeriodicError) else "invalid"


def read_candidates(
    path: PathLike, masses: Sequence[float] | None = None, period: float | None = None, **physics: float
) -> list[Candidate]:
    """`masses`, `period` and `physics` (exponent, softening, omega) supply what the file lacks."""
    with located(path):
        if period is not None and not 1 / LARGEST_VALUE < period < LARGEST_VALUE:
            raise EquiloopError(f"the period is {period:g}. Give a positive number.")
        if Path(path).suffix.lower() == ".toml":
            if masses or period or physics:
                raise EquiloopError(
                    "a SymOrb.jl result has its own masses, period and potential. Drop those options."
                )
            return [_symorb_result(path)]
        header, rows = _table(Path(path))
        layout = Layout(list(map(column_name, header)), masses, period, physics)
        if not rows:
            raise EquiloopError("there are no rows under the header. Add the orbit's data.")
        if unused := [cell.strip() for cell in header if column_name(cell) not in ("", "name", *layout.used)]:
            warnings.warn(
                f"{path}: these columns are not used: {listed(unused)}.", InputWarning, stacklevel=1
            )
        if layout.sampled:
            return [layout.samples(Path(path).stem, rows)]
        return [layout.state(row, number) for number, row in enumerate(rows, 1)]


def _table(path: Path) -> tuple[list[str], list[CsvRow]]:
    text = read_csv_text(path, MAX_CSV_BYTES)
    table = read_table(text, _is_header)
    if _has_one_body(text, table):
        raise EquiloopError(ONE_BODY)
    if table is None:
        raise EquiloopError(
            "no header was found. Samples need the columns t,x1,y1,x2,... and states "
            "name,m1,...,x1,y1,...,vx1,vy1,...,period."
        )
    return table


def _is_header(columns: list[str]) -> bool:
    return sum(bool(re.fullmatch(r"v?[xyz][0-9]{1,6}", column)) for column in columns) >= max(
        3, len(columns) / 50
    )


def _has_one_body(text: str, table: tuple[list[str], list[CsvRow]] | None) -> bool:
    def names_one(columns: list[str]) -> bool:
        places = [column for column in columns if re.fullmatch(r"v?[xyz][0-9]*", column)]
        return len(places) >= 2 and len({column.lstrip("vxyz") for column in places}) == 1

    return names_one(list(map(column_name, table[0]))) if table else read_table(text, names_one) is not None


def _symorb_result(path: PathLike) -> Candidate:
    data = read_toml(path)
    if not symorb.recognises(data) or "path" not in map(str.lower, data):
        raise EquiloopError("this is a problem, not an orbit. Run equiloop search on it first.")
    problem, coefficients = symorb.result_from(data, Path(path).stem)

    def close() -> Orbit:
        require_no_collision(problem)
        orbit, moved = refine_path(problem, sine_path(coefficients))
        message = f"the nearest orbit found lies {moved:.1e} of its size from the path, and may be another."
        multiple = multiplicity(orbit.trajectory)
        return replace(orbit, moved=moved, multiple=multiple, message=message if moved > FARTHEST else "")

    return Candidate(problem.name, problem, close)

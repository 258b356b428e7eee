"""The columns of a CSV file of states or samples, and the orbits in its rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.closing.closing import close_samples, close_state
from equiloop.closing.digits import Digits
from equiloop.dynamics.frames import state_from
from equiloop.dynamics.potential import pair_distances
from equiloop.errors import EquiloopError, located
from equiloop.formats.candidate import Candidate
from equiloop.formats.csvfile import CsvRow, rounding, significant_digits
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import OWN_PHYSICS, Problem, require_size

# Larger coordinates, or smaller periods, would overflow the powers in the force.
LARGEST_VALUE = 1e40
# The digits of samples are read off so many of them. A state's are taken to be at least so many.
SAMPLES_READ, FEWEST_DIGITS = 50, 4


def _raise(error: EquiloopError) -> Orbit:
    raise error


class Layout:
    """`masses`, `period` and `physics` come from the options. `used` are the columns that count."""

    def __init__(
        self,
        columns: list[str],
        masses: Sequence[float] | None,
        period: float | None,
        physics: dict[str, float],
    ) -> None:
        self.masses, self.period, self.physics, self.columns = masses, period, physics, columns
        found = [match for column in columns if (match := re.fullmatch(r"(v?[xyz]|m)([0-9]{1,6})", column))]
        self.bodies = max(int(match[2]) for match in found)
        self.dim = 3 if any(match[1].endswith("z") for match in found) else 2
        require_size(self.bodies, self.dim)
        self.places = [f"{axis}{body}" for body in range(1, self.bodies + 1) for axis in "xyz"[: self.dim]]
        self.time = "time" if "time" in columns and "t" not in columns else "t"
        moving = any(match[1].startswith("v") for match in found)
        # A table of states may call its period T; samples with velocities have no masses or names.
        self.sampled = not moving or (self.time in columns and not {"period", "name", "m1"} & set(columns))
        self.period_column = "t" if "period" not in columns and "t" in columns else "period"
        has_masses = any(match[1] == "m" for match in found)
        self.mass_columns = [f"m{body}" for body in range(1, self.bodies + 1)] if has_masses else []
        needed = [*self.places, *self.mass_columns]
        if self.sampled:
            needed.append(self.time)
        else:
            needed += [f"v{place}" for place in self.places]
            if period is None:
                needed.append(self.period_column)
            if not self.mass_columns and masses is None:
                raise EquiloopError("the header row lacks the column m1. Add the masses, or pass --masses.")
        for column in needed:
            if column not in columns:
                raise EquiloopError(
                    f"the header row lacks the column {column}. Add it, or correct its spelling."
                )
        self.physics_columns = {key: key.lower() for key in OWN_PHYSICS if key.lower() in columns}
        self.used = [*needed, *self.physics_columns.values()]
        self.used += ["period"] if self.sampled else [self.period_column]
        for column in (*self.used, *(m[0] for m in found)):
            if columns.count(column) > 1 or column[-2:] in ("x0", "y0", "z0", "m0"):
                raise EquiloopError(
                    f"the header row has the column {column} twice, or counts from 0. Name each once, from 1."
                )
        if masses is not None and len(masses) != self.bodies:
            raise EquiloopError(
                f"--masses gives {len(masses)} masses for {self.bodies} bodies. Give one per body."
            )
        Problem("", self.bodies, self.dim, tuple(masses or ()), **physics)  # type: ignore[arg-type]

    def _values(self, row: CsvRow, columns: list[str]) -> FloatArray:
        values = np.array([row.number(column) for column in columns])
        if np.abs(values).max(initial=0) > LARGEST_VALUE:
            column = columns[np.abs(values).argmax()]
            raise EquiloopError(
                f"row {row.line}, column {column}: the value is above the limit of 1e40. Change the units."
            )
        return values

    def _number(self, row: CsvRow, column: str, what: str, given: float | None) -> float:
        """A value from the row, which an option may supply but not contradict."""
        if column not in self.columns:
            return 1.0 if given is None else given
        value = float(self._values(row, [column])[0])
        if given is not None and not np.isclose(given, value, rtol=1e-9, atol=0):
            raise EquiloopError(
                f"row {row.line}, column {column}: "
                f"the {what} is {value:g}, but the option says {given:g}. Drop one."
            )
        if what in ("mass", "period") and value < 1 / LARGEST_VALUE and (value or what == "period"):
            raise EquiloopError(
                f"row {row.line}, column {column}: the {what} {value:g} is not positive. "
                f"Give a positive one{', or 0' if what == 'mass' else ''}."
            )
        return value

    def _problem(self, name: str, row: CsvRow) -> Problem:
        given: Sequence[float | None] = self.masses or [None] * self.bodies
        masses = tuple(self._number(row, f"m{body}", "mass", mass) for body, mass in enumerate(given, 1))
        physics = self.physics | {
            key: self._number(row, column, key, self.physics.get(key))
            for key, column in self.physics_columns.items()
        }
        with located(f"row {row.line}"):
            return Problem(name, self.bodies, self.dim, masses, **physics)  # type: ignore[arg-type]

    def _digits(self, row: CsvRow, problem: Problem, positions: FloatArray) -> Digits:
        places, speeds = ([row.numeral(prefix + each) for each in self.places] for prefix in ("", "v"))
        usual = max(FEWEST_DIGITS, *map(significant_digits, places + speeds))

        def of(column: str) -> float:
            return rounding([row.numeral(column)], usual) if column in self.columns else 0.0

        def relative(column: str) -> float:
            """Rounding coarser than the state's would not have let the row be so exact."""
            return min(of(column) / abs(row.number(column)), 5 * 10.0**-usual) if of(column) else 0.0

        carried = abs(problem.omega * relative("omega")) * np.abs(positions).max()
        physics = max(map(relative, self.mass_columns), default=0.0) + relative("g")
        return Digits(
            rounding(places, usual), rounding(speeds, usual) + carried, of(self.period_column), physics
        )

    def _positions(self, row: CsvRow) -> FloatArray:
        positions = self._values(row, self.places).reshape(self.bodies, self.dim)
        distances = pair_distances(positions)
        if distances.min() <= 1 / LARGEST_VALUE:
            i, j = (bodies[distances.argmin()] + 1 for bodies in np.triu_indices(self.bodies, 1))
            raise EquiloopError(
                f"row {row.line}, columns x{i} and x{j}: bodies {i} and {j} are in one place. "
                "Correct their positions."
            )
        return positions

    def state(self, row: CsvRow, number: int) -> Candidate:
        # An exported name that a spreadsheet would run has an apostrophe in front.
        name = re.sub(r"^'(?=[-+=@])", "", row.cells.get("name") or f"orbit {number}")
        try:
            problem, positions = self._problem(name, row), self._positions(row)
            velocities = self._values(row, [f"v{place}" for place in self.places]).reshape(positions.shape)
            period = self._number(row, self.period_column, "period", self.period)
        except EquiloopError as error:
            return Candidate(name, None, partial(_raise, error))

        def close() -> Orbit:
            with located(f"row {row.line}"):
                return close_state(
                    problem, positions, velocities, period, self._digits(row, problem, positions)
                )

        return Candidate(name, problem, close, state_from(problem, positions, velocities), period)

    def samples(self, name: str, rows: list[CsvRow]) -> Candidate:
        problem, period = self._problem(name, rows[0]), self.period
        if "period" in self.columns:
            period = self._number(rows[0], "period", "period", period)
        for column in {*self.mass_columns, *self.physics_columns.values(), "period"} & set(self.columns):
            value = rows[0].number(column)
            for row in rows:
                if row.cells.get(column) and row.number(column) != value:
                    raise EquiloopError(
                        f"row {row.line}, column {column}: the value is not that of row {rows[0].line}. "
                        "Samples are of one orbit: give each its own file."
                    )
        times = np.array([self._values(row, [self.time])[0] for row in rows])
        positions = np.array([self._positions(row) for row in rows])
        order = np.argsort(times, kind="stable")
        repeated = np.diff(times[order]) == 0
        for first, second in zip(order[:-1][repeated], order[1:][repeated], strict=True):
            if not np.array_equal(positions[first], positions[second]):
                raise EquiloopError(
                    f"row {rows[second].line}, column {self.time}: row {rows[first].line} has the same time "
                    "and other positions. Give the times more digits, or remove one row."
                )
        order = order[np.concatenate([[True], ~repeated])]
        numerals = [row.numeral(place) for row in rows[:SAMPLES_READ] for place in self.places]
        digits = Digits(position=rounding(numerals, 0))
        close = partial(close_samples, problem, times[order], positions[order], period, digits)
        return Candidate(name, problem, close, masses_assumed=not self.mass_columns and self.masses is None)

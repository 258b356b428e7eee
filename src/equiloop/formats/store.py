"""Reading a Zarr store. docs/reference/stores.md describes the format, and `store_writer.py` writes it.

A store holds four things.

- A table with one row per orbit, of which each column is a Zarr array. A row's *place* is its number there.
- *Ragged arrays*, such as `path` and `multipliers`, in which each row has its own number of values. The
  values of all rows lie end to end, and the columns `path_offset` and `path_length` locate one row's. A
  row's *path* is the numbers that define its trajectory, such as its Fourier coefficients.
- The *sightings*, which say how often the search of each problem found each row.
- Attributes: the problems, the searches, a checksum of each file, and a *seal*, which is a checksum of the
  other attributes and so identifies the whole store.

Zarr keeps each array in *chunks*: files of a fixed number of consecutive values.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, quoted, suggestion
from equiloop.formats.columns import COLUMNS, DERIVED, DERIVED_FROM, SIGHTINGS
from equiloop.formats.derived import MOTION_FROM, motion_dims, scaled_columns
from equiloop.formats.files import PathLike
from equiloop.formats.growing import ChunkCache
from equiloop.formats.message import MESSAGE_PARTS
from equiloop.formats.migration import lacks_message_parts, parts_of_messages
from equiloop.formats.problem_file import stored_problem
from equiloop.formats.rows import StoredRow
from equiloop.formats.store_arrays import StoreArrays
from equiloop.formats.stored_orbit import StoredOrbit
from equiloop.symmetry.problem import Problem


class Batch(TypedDict):
    """Consecutive starts of one search, as an entry of the attribute `searches`.

    A *start* is one numbered attempt to find an orbit. Further keys hold the search's other settings, and the
    number of starts with each outcome.
    """

    problem: int  # a place in the store's list of problems
    first: int  # the number of the first start
    starts: int  # how many starts there were
    strategy: str
    action: NotRequired[list[float]]  # the range of the action to which the search was confined
    max_period: NotRequired[float]  # in a search by shooting: the longest scaled period that was sought
    target: NotRequired[str]  # what a descent sought; "stable" in a search by shooting for stable orbits
    angular_momentum: NotRequired[float]  # the scaled one of all the orbits, if shooting was given one
    method_version: NotRequired[int]  # of shooting, if above 1
    piece: NotRequired[int]  # in the store of a survey's job: which of the job's searches this is


class FamilyNotes(TypedDict):
    """The attribute `family`. Rows are counted in the store's order, which runs along each branch."""

    vary: str  # the name of the parameter that varies along the family
    origins: list[int | None]  # the row from which each branch leaves
    critical: list[int]  # the rows at an event, such as a fold, or where a pair of multipliers passes +1


class Store:
    """A store that is open for reading.

    With `verify`, every file is checked against its checksum. That is done at once, except that `lazily` puts
    off the check of each chunk of the paths until it is read.

    `table` and the methods that take a row's place keep the whole table in memory. The others do not.
    """

    def __init__(self, path: PathLike, *, verify: bool = True, lazily: bool = False) -> None:
        self.path = Path(path)
        self._arrays = StoreArrays(self.path, verify=verify, lazily=lazily)
        self.attributes = self._arrays.attributes
        self._caches: dict[str, ChunkCache] = defaultdict(ChunkCache)
        self._problems: dict[int, Problem] = {}

    def is_untouched(self) -> bool:
        """Say whether nothing has replaced the store, or rewritten its attributes, since it was last read."""
        return self._arrays.is_untouched()

    # The attributes.

    def problem(self, number: int) -> Problem:
        """Return one of the store's problems. Each is built on first use, since its group takes time."""
        if number not in self._problems:
            self._problems[number] = stored_problem(self.attributes["problems"][number])
        return self._problems[number]

    @cached_property
    def problems(self) -> list[Problem]:
        return [self.problem(number) for number in range(len(self.attributes["problems"]))]

    @property
    def searches(self) -> list[Batch]:
        return self.attributes["searches"]

    @cached_property
    def searched_problems(self) -> list[int]:
        """For each problem, the number of the one whose search finds its orbits. That is usually itself.

        But a search at a given angular momentum gives each orbit a problem of its own, with another omega.
        """
        problems = self.attributes["problems"]
        searched = {batch["problem"] for batch in self.searches}
        relative = sorted({batch["problem"] for batch in self.searches if "angular_momentum" in batch})

        def origin_of(number: int) -> int:
            origins = (each for each in relative if problems[each] == problems[number] | {"omega": 0.0})
            return number if number in searched else next(origins, number)

        return [origin_of(number) for number in range(len(problems))]

    @property
    def family(self) -> FamilyNotes | None:
        """The notes on the family that the store holds, or None if it is no family."""
        return self.attributes.get("family")

    # The table.

    @property
    def columns(self) -> set[str]:
        """The names of the columns that have some cell filled. A store leaves the others out."""
        return self._arrays.names & COLUMNS.keys()

    @cached_property
    def table(self) -> pd.DataFrame:
        """Every column that a store can have, with empty cells as they are stored."""
        return self.read(list(COLUMNS))

    def read(self, names: list[str] | None = None, rows: slice = slice(None)) -> pd.DataFrame:
        """Return some columns, by default those that the store holds. The index has the rows' places."""
        places = pd.RangeIndex(self._arrays.length("orbit"))[rows]
        names = names or [name for name in COLUMNS if name in self._arrays.names]
        columns = {name: self._column(name, rows, places) for name in names}
        absent = [name for name in names if name not in self._arrays.names]
        return pd.DataFrame(columns | self._derived_columns(absent, rows), places, copy=False)

    def blocks(self, names: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield what `read` returns, one chunk of rows at a time."""
        return (self.read(names, rows) for rows in self._arrays.chunk_slices("orbit"))

    def _column(self, name: str, rows: slice, places: pd.RangeIndex) -> NDArray[Any] | pd.Series:
        """Return some rows of a column, which are empty cells if the store leaves that column out."""
        kind, empty = COLUMNS[name]
        if name in self._arrays.names:
            values = self._arrays.read(name, rows)
        else:
            values = np.full(len(places), empty, dtype=object if kind is str else kind)
        if kind is str:
            # Given a plain array, pandas would choose a type of its own for the text.
            return pd.Series(values.astype(object), places, object)
        return values

    def _derived_columns(self, absent: list[str], rows: slice) -> dict[str, Any]:
        """Compute those of the `absent` columns that follow from others. Earlier releases stored none."""
        columns: dict[str, Any] = {}
        scaled_names = [name for name in DERIVED if name in absent]
        if scaled_names:
            scaled = scaled_columns(self.read(DERIVED_FROM, rows), self.problems)
            columns |= {name: scaled[name] for name in scaled_names}
        part_names = [name for name in MESSAGE_PARTS if name in absent]
        if part_names and lacks_message_parts(self._arrays.names):
            parts = parts_of_messages(self.read(["status", "message"], rows))
            columns |= {name: parts[name] for name in part_names}
        if "motion_dim" in absent:
            path_at = partial(self.values, "path")
            columns["motion_dim"] = motion_dims(self.read(MOTION_FROM, rows), self.problems, path_at)
        return columns

    @cached_property
    def _column_arrays(self) -> dict[str, NDArray[Any]]:
        """The `table` as plain arrays, from which single cells are read much faster."""
        return {name: self.table[name].to_numpy() for name in self.table}

    def _cells_at(self, place: int) -> dict[str, Any]:
        return {name: column[place] for name, column in self._column_arrays.items()}

    def row(self, place: int) -> StoredRow:
        return StoredRow.stored(self._cells_at(place))

    # The sightings.

    @cached_property
    def sightings(self) -> pd.DataFrame | None:
        """For each row and each problem whose search found it: the `hits`, and the numbers of walks.

        The hits are the starts that ended on that orbit. A *walk* is an independent run of consecutive
        starts, and their number is given as 2 for two or more. A store that no search made gives None.
        """
        if "sighting_row" not in self._arrays.names:
            return None
        return self._read_sightings(slice(None))

    def sightings_in_blocks(self) -> Iterator[pd.DataFrame] | None:
        """Return the `sightings` one chunk at a time, in the order of their rows; None if there are none."""
        if "sighting_row" not in self._arrays.names:
            return None
        return map(self._read_sightings, self._arrays.chunk_slices("sighting_row"))

    def _read_sightings(self, part: slice) -> pd.DataFrame:
        held = [name for name in SIGHTINGS if f"sighting_{name}" in self._arrays.names]
        sightings = pd.DataFrame({name: self._arrays.read(f"sighting_{name}", part) for name in held})
        if "shooting_walks" in sightings:
            return sightings
        # The store is from a release that searched by descent alone.
        return sightings.assign(descent_walks=sightings.walks, shooting_walks=0)

    # The ragged arrays.

    def values(self, name: str, offset: int, length: int) -> FloatArray:
        """Return a slice of a ragged array. It is fastest to ask in the order of the offsets."""
        return self._caches[name].values(offset, length, partial(self._arrays.chunk, name))

    def ragged(self, name: str, row: int) -> FloatArray:
        """Return the values that the row at this place has in a ragged array."""
        offset = int(self._column_arrays[f"{name}_offset"][row])
        length = int(self._column_arrays[f"{name}_length"][row])
        return self.values(name, offset, length)

    def chunks(self, name: str) -> Iterator[FloatArray]:
        """Yield a whole ragged array, chunk by chunk. Yield nothing if the store lacks it."""
        if name in self._arrays.names:
            for number in range(len(self._arrays.chunk_slices(name))):
                yield self._arrays.chunk(name, number)

    # The orbits.

    def rows_with_orbits(self) -> list[int]:
        """Return the places of the rows that hold an orbit, in the order that is fastest to read."""
        places = np.flatnonzero(self._column_arrays["path_length"] > 0)
        offsets = self._column_arrays["path_offset"][places]
        return places[np.argsort(offsets)].tolist()

    def orbit(self, place: int) -> StoredOrbit:
        return self.orbit_with(self._cells_at(place))

    def orbit_with(self, cells: Mapping[str, Any]) -> StoredOrbit:
        """Return the orbit of the row that has these cells."""
        # Imported late: trajectories need Numba, which takes longer to load than a table takes to print.
        from equiloop.formats.records import orbit_from

        row = StoredRow.stored(cells)
        path = self.values("path", int(cells["path_offset"]), int(cells["path_length"]))
        if row.problem is None or len(path) == 0:
            raise EquiloopError(
                f"{self.path}: {row.orbit} has the status {row.status!r} and holds no orbit. Choose another."
            )
        return orbit_from(self.problem(row.problem), row, path)

    def find(self, identifier: str) -> StoredOrbit:
        """Return the orbit with this cell in the column `orbit`, or else the only one of this name."""
        identifiers = self._column_arrays["orbit"]
        names = self._column_arrays["name"]
        for column in (identifiers, names):
            places = np.flatnonzero(column == identifier)
            if len(places) == 1:
                return self.orbit(int(places[0]))
        namesakes = np.count_nonzero(names == identifier)
        if namesakes > 1:
            cause = f"{namesakes:,} orbits have the name {quoted(identifier)}. "
        else:
            known = dict.fromkeys([*identifiers, *names])
            cause = f"there is no orbit {quoted(identifier)}. {suggestion(identifier, known)}"
        raise EquiloopError(
            f"{self.path}: {cause}Take an identifier from the column 'orbit' of equiloop table."
        )

"""The Zarr store: flat columns, with offsets into ragged arrays. docs/formats.md describes it."""

from __future__ import annotations

import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NotRequired, TypeAlias, TypedDict

import numpy as np
import pandas as pd
import zarr
from numpy.typing import NDArray

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, encodable, quoted, suggestion
from equiloop.formats.attributes import FORMAT_VERSION, damaged, read_attributes, replaced, was_a_packed_store
from equiloop.formats.attributes import partial_folder as partial_folder
from equiloop.formats.columns import COLUMNS, DERIVED, DERIVED_FROM, SIGHTINGS
from equiloop.formats.container import Archive, BrokenArchiveError, container_at, for_zarr, pack
from equiloop.formats.derived import MOTION_FROM, motion_dims, scaled_columns
from equiloop.formats.files import PathLike, contents, followed, replacing, stamp
from equiloop.formats.growing import CHUNK, ChunkCache, GrowingArray
from equiloop.formats.integrity import checksum, is_intact, seal
from equiloop.formats.problem_file import problem_data, stored_problem
from equiloop.formats.rows import StoredRow
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem
from equiloop.version import __version__

# A table, whole or as consecutive blocks of rows.
Rows: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]


class Batch(TypedDict):
    """One search of some starts, in the attribute `searches`. It has its other settings and outcomes too."""

    problem: int
    first: int
    starts: int
    strategy: str
    action: NotRequired[list[float]]
    max_period: NotRequired[float]
    piece: NotRequired[int]  # in the store of a survey's job


class FamilyNotes(TypedDict):
    """The attribute `family`. Rows are counted in the store's order, which runs along each branch."""

    vary: str
    origins: list[int | None]  # the row from which each branch leaves
    critical: list[int]  # the rows that lie on an event, or where a pair of multipliers passes +1


def _is_zip_name(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


def is_store(path: Path) -> bool:
    """Whether a user means a store by this path: a folder, or one that is packed into a single file."""
    missing = path.suffix == ".zarr" or bool(path.name and partial_folder(path).is_dir())
    return path.is_dir() or _is_zip_name(path) or (missing and not path.exists())


def _is_array_name(name: str) -> bool:
    return name in COLUMNS or name.startswith("sighting_") or f"{name}_offset" in COLUMNS


def _holds_only_a_store(path: Path) -> bool:
    """Whether a user who replaces it loses a store, and nothing else. The store may be damaged."""
    if path.is_dir():
        parts = [part for part in contents(path) if part.name != "zarr.json"]
        return all(part.is_dir() and _is_array_name(part.name) for part in parts)
    if not _is_zip_name(path):
        return False
    try:
        members = [name.partition("/") for name in Archive(path).names if name != "zarr.json"]
    except BrokenArchiveError:
        return was_a_packed_store(path)
    return all(slash and _is_array_name(folder) for folder, slash, _ in members)


def require_room(path: Path, force: bool) -> None:
    """A store may take the place of nothing or of an empty folder, and with `force` of another store."""
    if not followed(path).exists() or (path.is_dir() and not contents(path)):
        return
    if not _holds_only_a_store(path):
        raise EquiloopError(f"{path}: this already exists, and holds more than a store. Choose another name.")
    if not force:
        raise EquiloopError(
            f"{path}: a store already exists here. Choose another name, or pass --force to replace it."
        )


def _in_blocks(rows: Rows) -> Iterable[pd.DataFrame]:
    return [rows] if isinstance(rows, pd.DataFrame) else rows


def _in_utf8(texts: NDArray[Any]) -> NDArray[Any]:
    """A name or a message may quote a path that is not in UTF-8, which is all that Zarr stores."""
    if "".join(map(str, texts.tolist())).isascii():
        return texts
    return np.array([encodable(str(text)) for text in texts], dtype=object)


class StoreWriter:
    """Ragged values stream in through `append`; `finish` adds the columns."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Given as text, a path with "::" in it would be taken for a URL.
        self._group = zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=3)
        self._arrays: dict[str, GrowingArray] = {}

    def _array(self, name: str, kind: Any, dimension: str, empty: Any = None) -> GrowingArray:
        if name not in self._arrays:
            self._arrays[name] = GrowingArray(self._group, name, kind, dimension, empty)
        return self._arrays[name]

    def append(self, name: str, values: FloatArray) -> dict[str, int]:
        """Add to a ragged array; returns the cells that locate the values."""
        array = self._array(name, np.float64, f"{name}_value")
        array.append(values)
        return {f"{name}_offset": array.length - len(values), f"{name}_length": len(values)}

    def _path_at(self, offset: int, length: int) -> FloatArray:
        return self._arrays["path"].values(offset, length)

    def finish(
        self, table: Rows, problems: list[Problem], sightings: Rows | None = None, **notes: Any
    ) -> None:
        """Blocks of rows may `append` their ragged values as they are made."""
        self._array("orbit", str, "orbit")
        for block in _in_blocks(table):
            block = block.assign(
                motion_dim=motion_dims(block, problems, self._path_at), **scaled_columns(block, problems)
            )
            for name, (kind, empty) in COLUMNS.items():
                if name in block:
                    values = block[name].where(block[name].notna(), empty).to_numpy()
                else:
                    values = np.full(len(block), empty)
                self._array(name, kind, "orbit", empty).append(_in_utf8(values) if kind is str else values)
        if sightings is not None:
            arrays = {name: self._array(f"sighting_{name}", np.int64, "sighting") for name in SIGHTINGS}
            for block in _in_blocks(sightings):
                for name, array in arrays.items():
                    array.append(block[name].to_numpy())
        for array in self._arrays.values():
            array.close()
        files = sorted(path for path in self._folder.glob("*/**/*") if path.is_file())
        attributes = {
            "format": "equiloop",
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "problems": [problem_data(problem) for problem in problems],
            "searches": [],
            **notes,
            "checksums": {
                path.relative_to(self._folder).as_posix(): checksum(path.read_bytes()) for path in files
            },
        }
        self._group.update_attributes({**attributes, "seal": seal(attributes)})


@contextmanager
def writing(path: Path, force: bool, scratch: Path | None = None) -> Iterator[StoreWriter]:
    """The store appears under its name only when it is complete. A name that ends in .zip gets a zip file."""
    require_room(path, force)
    if _is_zip_name(path) and not path.is_dir():
        with packing(path, scratch) as writer:
            yield writer
    else:
        with replacing(path, scratch) as draft:
            yield StoreWriter(draft)


@contextmanager
def packing(path: Path, scratch: Path | None) -> Iterator[StoreWriter]:
    """Like `writing`, but as one zip file, which replaces any other."""
    with replacing(path, scratch) as draft:
        folder = draft.with_name(f"{draft.name}-open")
        try:
            yield StoreWriter(folder)
            pack(folder, draft)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


class Store:
    """An open store. `table` has every column, with empty cells as they are stored.

    The paths are nearly all of its bytes. `lazily`, their chunks are verified only as they are read.
    """

    def __init__(self, path: PathLike, verify: bool = True, lazily: bool = False) -> None:
        self.path = Path(path)
        self._last_stamp = self._stamp()
        self._container = container_at(self.path)
        self.attributes = read_attributes(self.path, self._container)
        files = list(self.attributes["checksums"]) if verify else []
        self._unverified = {name for name in files if lazily and name.startswith("path/c/")}
        for name in files:
            if name not in self._unverified:
                self._verify(name)
        self._names = {name.split("/")[0] for name in self.attributes["checksums"]}
        self._arrays: dict[str, Any] = {}
        self._caches: dict[str, ChunkCache] = defaultdict(ChunkCache)
        self._problems: dict[int, Problem] = {}

    def _stamp(self) -> tuple[int, int] | None:
        return stamp(self.path / "zarr.json" if self.path.is_dir() else self.path)

    def _require_same_store(self) -> None:
        """Files are read by name, so those of a store that took this one's place would pass for its own."""
        now = self._stamp()
        if now != self._last_stamp:
            if read_attributes(self.path, container_at(self.path))["seal"] != self.attributes["seal"]:
                raise replaced(self.path)
            self._last_stamp = now

    def _damaged(self, cause: str) -> EquiloopError:
        """For a file that is not as it was written."""
        self._require_same_store()
        return damaged(self.path, cause)

    def _verify(self, name: str) -> None:
        what = f"the chunk {name}" if "/c/" in name else f"the file {name}"
        altered = f"{what} was altered, and fails its checksum"
        try:
            data = self._container.read(name)
        except BrokenArchiveError:
            raise self._damaged(altered) from None
        if data is None:
            raise self._damaged(f"{what} is missing")
        if not is_intact(name, data, self.attributes["checksums"][name]):
            raise self._damaged(altered)

    def _chunk(self, name: str, number: int) -> FloatArray:
        if (file := f"{name}/c/{number}") in self._unverified:
            self._verify(file)
        return self._slice(name, slice(number * CHUNK, (number + 1) * CHUNK))

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            with self._reading(name):
                self._arrays[name] = zarr.open_array(
                    for_zarr(self._container), path=name, mode="r", zarr_format=3
                )
        return self._arrays[name]

    def _slice(self, name: str, part: slice) -> Any:
        with self._reading(name):
            return self._array(name)[part]

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        """A zip file checks each member as it is read, even where the store is not verified."""
        try:
            yield
        except BrokenArchiveError:
            raise self._damaged(f"the array {name} was altered, and fails its checksum") from None
        finally:
            self._require_same_store()

    def _parts(self, name: str) -> list[slice]:
        return [slice(first, first + CHUNK) for first in range(0, self._array(name).shape[0], CHUNK)]

    def blocks(self, names: list[str] | None = None) -> Iterator[pd.DataFrame]:
        """`read`, a chunk of rows at a time."""
        return (self.read(names, part) for part in self._parts("orbit"))

    def read(self, names: list[str] | None = None, rows: slice = slice(None)) -> pd.DataFrame:
        """Some columns; by default, those that the store holds. The index has the rows' places."""
        places, columns = pd.RangeIndex(self._array("orbit").shape[0])[rows], {}
        for name in names or [name for name in COLUMNS if name in self._names]:
            kind, empty = COLUMNS[name]
            stored = (
                self._slice(name, rows)
                if name in self._names
                else np.full(len(places), empty, dtype=object if kind is str else kind)
            )
            columns[name] = pd.Series(stored.astype(object), places, object) if kind is str else stored
        if missing := [name for name in DERIVED if name in columns and name not in self._names]:
            derived = scaled_columns(self.read(DERIVED_FROM, rows), self.problems)
            columns |= {name: derived[name] for name in missing}
        if "motion_dim" in columns and "motion_dim" not in self._names:
            path_at = partial(self.values, "path")
            columns["motion_dim"] = motion_dims(self.read(MOTION_FROM, rows), self.problems, path_at)
        return pd.DataFrame(columns, places, copy=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.read(list(COLUMNS))

    @cached_property
    def _cells(self) -> dict[str, Any]:
        return {name: self.table[name].to_numpy() for name in self.table}

    @cached_property
    def sightings(self) -> pd.DataFrame | None:
        """Which problem's search hit which row, how often, and in one walk or in more (`walks` is 1 or 2)."""
        return self._sightings(slice(None)) if "sighting_row" in self._names else None

    def sightings_in_blocks(self) -> Iterator[pd.DataFrame] | None:
        return map(self._sightings, self._parts("sighting_row")) if "sighting_row" in self._names else None

    def _sightings(self, part: slice) -> pd.DataFrame:
        held = [name for name in SIGHTINGS if f"sighting_{name}" in self._names]
        seen = pd.DataFrame({name: self._slice(f"sighting_{name}", part) for name in held})
        return seen if "shooting_walks" in seen else seen.assign(descent_walks=seen.walks, shooting_walks=0)

    def problem(self, number: int) -> Problem:
        if number not in self._problems:
            self._problems[number] = stored_problem(self.attributes["problems"][number])
        return self._problems[number]

    @cached_property
    def problems(self) -> list[Problem]:
        return list(map(self.problem, range(len(self.attributes["problems"]))))

    @property
    def columns(self) -> set[str]:
        """Those that have some cell filled."""
        return self._names & COLUMNS.keys()

    @property
    def searches(self) -> list[Batch]:
        return self.attributes["searches"]

    @property
    def family(self) -> FamilyNotes | None:
        return self.attributes.get("family")

    def values(self, name: str, offset: int, length: int) -> FloatArray:
        """A slice of a ragged array."""
        return self._caches[name].values(offset, length, partial(self._chunk, name))

    def chunks(self, name: str) -> Iterator[FloatArray]:
        """A whole ragged array, piece by piece."""
        for number in range(len(self._parts(name)) if name in self._names else 0):
            yield self._chunk(name, number)

    def ragged(self, name: str, row: int) -> FloatArray:
        return self.values(
            name, int(self._cells[f"{name}_offset"][row]), int(self._cells[f"{name}_length"][row])
        )

    def row(self, place: int) -> StoredRow:
        return StoredRow.stored({name: column[place] for name, column in self._cells.items()})

    def rows_with_orbits(self) -> list[int]:
        """In the order in which their paths are stored, which is the fastest to read."""
        rows = np.flatnonzero(self._cells["path_length"] > 0)
        return rows[np.argsort(self._cells["path_offset"][rows])].tolist()

    def orbit(self, place: int) -> Orbit:
        return self.orbit_with({name: column[place] for name, column in self._cells.items()})

    def orbit_with(self, cells: Mapping[str, Any]) -> Orbit:
        """The orbit of the row that has these cells. The table need not be in memory."""
        # Trajectories need the compiler, which takes longer to load than a table takes to print.
        from equiloop.formats.records import orbit_from

        row = StoredRow.stored(cells)
        path = self.values("path", int(cells["path_offset"]), int(cells["path_length"]))
        if row.problem is None or not len(path):
            raise EquiloopError(
                f"{self.path}: {row.orbit} has the status {row.status!r} and holds no orbit. Choose another."
            )
        return orbit_from(self.problem(row.problem), row, path)

    def find(self, identifier: str) -> Orbit:
        """By the column `orbit`, or by a name that only one row has."""
        for column in ("orbit", "name"):
            rows = np.flatnonzero(self._cells[column] == identifier)
            if len(rows) == 1:
                return self.orbit(int(rows[0]))
        if len(rows):
            cause = f"{len(rows):,} orbits have the name {quoted(identifier)}. "
        else:
            known = dict.fromkeys([*self._cells["orbit"], *self._cells["name"]])
            cause = f"there is no orbit {quoted(identifier)}. {suggestion(identifier, known)}"
        raise EquiloopError(
            f"{self.path}: {cause}Take an identifier from the column 'orbit' of equiloop table."
        )

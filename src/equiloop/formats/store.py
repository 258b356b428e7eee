"""The Zarr store: flat columns, with offsets into ragged arrays. docs/formats.md describes it."""

from __future__ import annotations

import json
import shutil
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypeAlias, TypedDict

import numpy as np
import pandas as pd
import zarr

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, StoreError, quoted, suggestion
from equiloop.formats.columns import COLUMNS, DERIVED, DERIVED_FROM, SIGHTINGS
from equiloop.formats.files import PathLike, contents, followed, replacing, set_aside, similar_file
from equiloop.formats.growing import CHUNK, GrowingArray
from equiloop.formats.integrity import checksum, is_intact, seal, sealed_part
from equiloop.formats.problem_file import problem_data, stored_problem
from equiloop.formats.rows import StoredRow
from equiloop.orbit import scaling
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem
from equiloop.version import __version__

FORMAT_VERSION = 1
_CARRY_ON = (
    "If the command that makes it is still running, wait for it. Otherwise run it again, and it carries on."
)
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


def _derived(table: pd.DataFrame, problems: Sequence[Problem]) -> dict[str, FloatArray]:
    """The columns `DERIVED`."""
    cells = table.reindex(columns=DERIVED_FROM).astype(float)
    physics = np.array([*((each.exponent, each.G, each.omega) for each in problems), [np.nan] * 3])
    exponent, gravity, omega = physics[cells.problem.fillna(-1).to_numpy(dtype=int)].T
    period, momentum = cells.period.to_numpy(), cells.angular_momentum.to_numpy()
    with np.errstate(all="ignore"):
        scale = scaling.energy_scale(exponent, cells.energy, cells.action_period / period)
        return {
            "scaled_period": scaling.scaled_period(exponent, period, scale, gravity),
            "scaled_angular_momentum": scaling.scaled_angular_momentum(exponent, momentum, scale, gravity),
            "rotation": omega * period,
        }


def is_store(path: Path) -> bool:
    """Whether a user means a store by this path: a folder, or one that is packed into a single file."""
    missing = path.suffix == ".zarr" or bool(path.name and partial_folder(path).is_dir())
    return path.is_dir() or path.name.endswith(".zarr.zip") or (missing and not path.exists())


def partial_folder(out: Path) -> Path:
    """Where unfinished work is kept: on the store's own file system, if a symbolic link leads elsewhere."""
    target = followed(out) if out.is_symlink() else out
    return target.with_name(target.name + ".partial")


def _why_missing(path: Path) -> str:
    """For a path that has no zarr.json. Nothing, for a folder that was never meant as a store."""
    if path.is_dir() and path.suffix == ".partial":
        return f"this is the unfinished work for {path.stem}, and no store yet. {_CARRY_ON}"
    if not path.exists() and (old := set_aside(path)):
        return (
            f"a run was killed as it replaced this store. The old one is whole: rename {old} to {path.name}."
        )
    if path.name and partial_folder(path).is_dir():
        return (
            f"the store is not finished. Its work so far is safe in {partial_folder(path).name}. {_CARRY_ON}"
        )
    return "" if path.exists() else f"there is no store here. {similar_file(path)}Check the path."


def require_room(path: Path, force: bool) -> None:
    """A store may take the place of nothing or of an empty folder, and with `force` of another store."""
    if not followed(path).exists() or (path.is_dir() and not contents(path)):
        return
    parts = [part for part in contents(path) if part.name != "zarr.json"] if path.is_dir() else [path]
    if not all(
        part.is_dir()
        and (part.name in COLUMNS or part.name.startswith("sighting_") or f"{part.name}_offset" in COLUMNS)
        for part in parts
    ):
        raise EquiloopError(f"{path}: this already exists, and holds more than a store. Choose another name.")
    if not force:
        raise EquiloopError(
            f"{path}: a store already exists here. Choose another name, or pass --force to replace it."
        )


def _in_blocks(rows: Rows) -> Iterable[pd.DataFrame]:
    return [rows] if isinstance(rows, pd.DataFrame) else rows


class StoreWriter:
    """Ragged values stream in through `append`; `finish` adds the columns."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._group = folder, zarr.create_group(str(folder), zarr_format=3)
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

    def finish(
        self, table: Rows, problems: list[Problem], sightings: Rows | None = None, **notes: Any
    ) -> None:
        """Blocks of rows may `append` their ragged values as they are made."""
        self._array("orbit", str, "orbit")
        for block in _in_blocks(table):
            block = block.assign(**_derived(block, problems))
            for name, (kind, empty) in COLUMNS.items():
                if name in block:
                    values = block[name].where(block[name].notna(), empty).to_numpy()
                else:
                    values = np.full(len(block), empty)
                self._array(name, kind, "orbit", empty).append(values)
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
    """The store appears under its name only when it is complete."""
    require_room(path, force)
    with replacing(path, scratch) as draft:
        yield StoreWriter(draft)


@contextmanager
def packing(path: Path, scratch: Path) -> Iterator[StoreWriter]:
    """Like `writing`, but as one zip file, which replaces any other."""
    with replacing(path, scratch) as draft:
        folder = draft.with_name(f"{draft.name}-open")
        yield StoreWriter(folder)
        with zipfile.ZipFile(draft, "w") as archive:
            for file in sorted(filter(Path.is_file, folder.rglob("*"))):
                archive.write(file, file.relative_to(folder))
        shutil.rmtree(folder)


class Store:
    """An open store. `table` has every column, with empty cells as they are stored.

    The paths are nearly all of its bytes. `lazily`, their chunks are verified only as they are read.
    """

    def __init__(self, path: PathLike, verify: bool = True, lazily: bool = False) -> None:
        self.path = Path(path)
        self.attributes = self._attributes()
        files = list(self.attributes["checksums"]) if verify else []
        self._unverified = {name for name in files if lazily and name.startswith("path/c/")}
        for name in files:
            if name not in self._unverified:
                self._verify(name)
        self._names = {name.split("/")[0] for name in self.attributes["checksums"]}
        self._arrays: dict[str, Any] = {}
        self._chunks: dict[tuple[str, int], FloatArray] = {}
        self._problems: dict[int, Problem] = {}

    @cached_property
    def _archive(self) -> zipfile.ZipFile | None:
        return None if self.path.is_dir() else zipfile.ZipFile(self.path)

    def _file(self, name: str) -> bytes:
        return self._archive.read(name) if self._archive else (self.path / name).read_bytes()

    def _has_columns(self) -> bool:
        if self.path.is_file():
            return self.path.name.endswith(".zarr.zip")
        return (self.path / "orbit/zarr.json").exists()

    def _attributes(self) -> dict[str, Any]:
        if not self.path.is_file() and not (self.path / "zarr.json").exists():
            if self._has_columns():
                raise StoreError(
                    f"{self.path}: the store's zarr.json is missing. A workflow removes it as it remakes a "
                    "store: wait for that, or run it again. Otherwise the store is damaged: restore it from a copy."
                )
            if cause := _why_missing(self.path):
                raise EquiloopError(f"{self.path}: {cause}")
        try:
            attributes = json.loads(self._file("zarr.json"))["attributes"]
            ours, version = attributes["format"] == "equiloop", int(attributes["format_version"])
        except (FileNotFoundError, IsADirectoryError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
            if self._has_columns():
                raise self._damaged("its zarr.json cannot be read") from None
            ours = False
        if not ours:
            raise EquiloopError(
                f"{self.path}: this is not an equiloop store. Give the --out of search or analyse."
            )
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{self.path}: the store has format version {version}, newer "
                f"than the {FORMAT_VERSION} that this equiloop reads. "
                "Upgrade equiloop."
            )
        if (sealed := sealed_part(attributes)) is None:
            raise self._damaged("zarr.json was altered")
        return sealed

    def _damaged(self, cause: str) -> StoreError:
        return StoreError(
            f"{self.path}: the store is damaged: {cause}. Restore it from a copy, or compute it again."
        )

    def _verify(self, name: str) -> None:
        what = "the chunk" if "/c/" in name else "the file"
        try:
            intact = is_intact(name, self._file(name), self.attributes["checksums"][name])
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError):
            raise self._damaged(f"{what} {name} is missing") from None
        except zipfile.BadZipFile:
            intact = False
        if not intact:
            raise self._damaged(f"{what} {name} was altered, and fails its checksum")

    def _chunk(self, name: str, number: int) -> FloatArray:
        if (file := f"{name}/c/{number}") in self._unverified:
            self._verify(file)
        return self._array(name)[number * CHUNK : (number + 1) * CHUNK]

    @cached_property
    def _zarr(self) -> Any:
        return zarr.storage.ZipStore(self.path, mode="r") if self._archive else str(self.path)

    def _array(self, name: str) -> Any:
        if name not in self._arrays:
            self._arrays[name] = zarr.open_array(self._zarr, path=name, mode="r", zarr_format=3)
        return self._arrays[name]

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
                self._array(name)[rows]
                if name in self._names
                else np.full(len(places), empty, dtype=object if kind is str else kind)
            )
            columns[name] = pd.Series(stored.astype(object), places, object) if kind is str else stored
        if missing := [name for name in DERIVED if name in columns and name not in self._names]:
            derived = _derived(self.read(DERIVED_FROM, rows), self.problems)
            columns |= {name: derived[name] for name in missing}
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
        seen = pd.DataFrame({name: self._array(f"sighting_{name}")[part] for name in held})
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
        pieces: list[FloatArray] = [np.zeros(0)]
        for chunk in range(offset // CHUNK, (offset + length - 1) // CHUNK + 1) if length > 0 else ():
            if (name, chunk) not in self._chunks:
                if len(self._chunks) == 32:
                    del self._chunks[next(iter(self._chunks))]
                self._chunks[name, chunk] = self._chunk(name, chunk)
            pieces.append(
                self._chunks[name, chunk][max(offset - chunk * CHUNK, 0) : offset + length - chunk * CHUNK]
            )
        return np.concatenate(pieces)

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

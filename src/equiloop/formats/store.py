"""The Zarr store: flat columns, with offsets into ragged arrays. docs/formats.md describes it."""

from __future__ import annotations

import json
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
import zarr

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, quoted
from equiloop.formats.columns import COLUMNS, DERIVED, DERIVED_FROM, SIGHTINGS
from equiloop.formats.files import PathLike, replacing
from equiloop.formats.problem_file import problem_data, stored_problem
from equiloop.formats.rows import StoredRow
from equiloop.orbit import scaling
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem
from equiloop.version import __version__

FORMAT_VERSION = 1
CHUNK = 2**17


class Batch(TypedDict):
    """One search of some starts, in the attribute `searches`. It has its other settings and outcomes too."""

    problem: int
    first: int
    starts: int
    strategy: str
    action: NotRequired[list[float]]
    max_period: NotRequired[float]


def _checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


def _seal(attributes: dict[str, Any]) -> str:
    return _checksum(
        json.dumps({k: v for k, v in attributes.items() if k != "seal"}, sort_keys=True).encode()
    )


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


def require_room(path: Path, force: bool) -> None:
    """A store may take the place of nothing or of an empty folder, and with `force` of another store."""
    if not os.path.lexists(path) or (path.is_dir() and not any(path.iterdir())):
        return
    parts = [part for part in path.iterdir() if part.name != "zarr.json"] if path.is_dir() else [path]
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


class StoreWriter:
    """Ragged values stream in through `append`; `finish` adds the columns."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._group = folder, zarr.create_group(str(folder), zarr_format=3)
        self._arrays: dict[str, Any] = {}
        self._waiting: dict[str, list[FloatArray]] = {}
        self._lengths: dict[str, int] = {}

    def append(self, name: str, values: FloatArray) -> dict[str, int]:
        """Add to a ragged array; returns the cells that locate the values."""
        offset = self._lengths.get(name, 0)
        self._lengths[name] = offset + len(values)
        self._waiting.setdefault(name, []).append(values)
        if self._lengths[name] // CHUNK > offset // CHUNK:
            self._flush(name, self._lengths[name] % CHUNK)
        return {f"{name}_offset": offset, f"{name}_length": len(values)}

    def _flush(self, name: str, kept: int) -> None:
        values = np.concatenate(self._waiting[name])
        ready, self._waiting[name] = values[: len(values) - kept], [values[len(values) - kept :]]
        if name not in self._arrays:
            self._arrays[name] = self._create(name, ready, np.float64, f"{name}_value")
        elif len(ready):
            self._arrays[name].append(ready)

    def _create(self, name: str, values: Any, kind: Any, dimension: str) -> Any:
        array = self._group.create_array(
            name,
            shape=(len(values),),
            dtype=kind,
            chunks=(min(CHUNK, max(len(values), 1)),),
            dimension_names=[dimension],
            config={"write_empty_chunks": True},
        )
        array[:] = np.asarray(values, dtype=object if kind is str else kind)
        return array

    def finish(
        self,
        table: pd.DataFrame,
        problems: list[Problem],
        sightings: pd.DataFrame | None = None,
        **notes: Any,
    ) -> None:
        for name in self._waiting:
            self._flush(name, 0)
        table = table.assign(**_derived(table, problems))
        for name, (kind, empty) in COLUMNS.items():
            if name in table:
                values = table[name].where(table[name].notna(), empty).to_numpy()
                if name == "orbit" or not (pd.isna(values) | (values == empty)).all():
                    self._create(name, values, kind, "orbit")
        for name in SIGHTINGS if sightings is not None else ():
            self._create(f"sighting_{name}", sightings[name].to_numpy(), np.int64, "sighting")  # type: ignore[index]
        files = sorted(path for path in self._folder.glob("*/**/*") if path.is_file())
        attributes = {
            "format": "equiloop",
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "problems": [problem_data(problem) for problem in problems],
            "searches": [],
            **notes,
            "checksums": {
                path.relative_to(self._folder).as_posix(): _checksum(path.read_bytes()) for path in files
            },
        }
        self._group.attrs.update({**attributes, "seal": _seal(attributes)})


@contextmanager
def writing(path: Path, force: bool, scratch: Path | None = None) -> Iterator[StoreWriter]:
    """The store appears under its name only when it is complete."""
    require_room(path, force)
    with replacing(path, scratch) as draft:
        yield StoreWriter(draft)


class Store:
    """An open store. `table` has every column, with empty cells as they are stored."""

    def __init__(self, path: PathLike, verify: bool = True) -> None:
        self.path = Path(path)
        self.attributes = self._attributes()
        if verify:
            self._verify()
        self._names = {name.split("/")[0] for name in self.attributes["checksums"]}
        self._chunks: dict[tuple[str, int], FloatArray] = {}

    def _attributes(self) -> dict[str, Any]:
        if not self.path.exists():
            raise EquiloopError(
                f"{self.path}: there is no store here. "
                "Check the path, or run the search that makes it (again)."
            )
        try:
            attributes = json.loads((self.path / "zarr.json").read_bytes())["attributes"]
            ours, version = attributes["format"] == "equiloop", int(attributes["format_version"])
        except (OSError, ValueError, KeyError, TypeError):
            ours = False
        if not ours:
            raise EquiloopError(
                f"{self.path}: this is not an equiloop store, or its zarr.json is damaged. "
                "Give the --out of search or analyse."
            )
        if version > FORMAT_VERSION:
            raise EquiloopError(
                f"{self.path}: the store has format version {version}, newer "
                f"than the {FORMAT_VERSION} that this equiloop reads. "
                "Upgrade equiloop."
            )
        if attributes.get("seal") != _seal(attributes):
            raise self._damaged("zarr.json was altered")
        return dict(attributes)

    def _damaged(self, cause: str) -> EquiloopError:
        return EquiloopError(
            f"{self.path}: the store is damaged: {cause}. Restore it from a copy, or compute it again."
        )

    def _verify(self) -> None:
        for name, checksum in self.attributes["checksums"].items():
            what = "the chunk" if "/c/" in name else "the file"
            if not (self.path / name).is_file():
                raise self._damaged(f"{what} {name} is missing")
            if _checksum((self.path / name).read_bytes()) != checksum:
                raise self._damaged(f"{what} {name} was altered, and fails its checksum")

    def _array(self, name: str) -> Any:
        return zarr.open_array(str(self.path / name), mode="r", zarr_format=3)

    def read(self, names: list[str] | None = None) -> pd.DataFrame:
        """Some columns; by default, those that the store holds."""
        count, columns = self._array("orbit").shape[0], {}
        for name in names or [name for name in COLUMNS if name in self._names]:
            kind, empty = COLUMNS[name]
            stored = (
                self._array(name)[:]
                if name in self._names
                else np.full(count, empty, dtype=object if kind is str else kind)
            )
            columns[name] = pd.Series(stored.astype(object), dtype=object) if kind is str else stored
        if missing := [name for name in DERIVED if name in columns and name not in self._names]:
            derived = _derived(self.read(DERIVED_FROM), self.problems)
            columns |= {name: derived[name] for name in missing}
        return pd.DataFrame(columns, copy=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.read(list(COLUMNS))

    @cached_property
    def _cells(self) -> dict[str, Any]:
        return {name: self.table[name].to_numpy() for name in self.table}

    @cached_property
    def sightings(self) -> pd.DataFrame | None:
        """Which problem's search hit which row, how often, and in one walk or in more (`walks` is 1 or 2)."""
        if "sighting_row" not in self._names:
            return None
        held = [name for name in SIGHTINGS if f"sighting_{name}" in self._names]
        seen = pd.DataFrame({name: self._array(f"sighting_{name}")[:] for name in held})
        return seen if "shooting_walks" in seen else seen.assign(descent_walks=seen.walks, shooting_walks=0)

    @cached_property
    def problems(self) -> list[Problem]:
        return [stored_problem(data) for data in self.attributes["problems"]]

    @property
    def searches(self) -> list[Batch]:
        return self.attributes["searches"]

    def values(self, name: str, offset: int, length: int) -> FloatArray:
        """A slice of a ragged array."""
        pieces: list[FloatArray] = [np.zeros(0)]
        for chunk in range(offset // CHUNK, (offset + length - 1) // CHUNK + 1) if length > 0 else ():
            if (name, chunk) not in self._chunks:
                if len(self._chunks) == 32:
                    del self._chunks[next(iter(self._chunks))]
                self._chunks[name, chunk] = self._array(name)[chunk * CHUNK : (chunk + 1) * CHUNK]
            pieces.append(
                self._chunks[name, chunk][max(offset - chunk * CHUNK, 0) : offset + length - chunk * CHUNK]
            )
        return np.concatenate(pieces)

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
        # Trajectories need the compiler, which takes longer to load than a table takes to print.
        from equiloop.formats.records import orbit_from

        row, path = self.row(place), self.ragged("path", place)
        if row.problem is None or not len(path):
            raise EquiloopError(
                f"{self.path}: {row.orbit} has the status {row.status!r} and holds no orbit. Choose another."
            )
        return orbit_from(self.problems[row.problem], row, path)

    def find(self, identifier: str) -> Orbit:
        """By the column `orbit`, or by a name that only one row has."""
        for column in ("orbit", "name"):
            rows = np.flatnonzero(self._cells[column] == identifier)
            if len(rows) == 1:
                return self.orbit(int(rows[0]))
        raise EquiloopError(
            f"{self.path}: there is no orbit {quoted(identifier)}. "
            "Take one from the column 'orbit' of equiloop table."
        )

"""Writing a Zarr store, so that it appears under its name only when it is complete.

A store holds a table with one row per orbit; *ragged arrays*, such as the trajectories in `path`, in which
each row has its own number of values; the *sightings*, which say which search found which row; and
attributes, whose checksum is the *seal*. `store.py` says more, and reads one.
"""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import zarr
from numpy.typing import NDArray

from equiloop.arrays import FloatArray
from equiloop.errors import encodable
from equiloop.formats.attributes import FORMAT_VERSION
from equiloop.formats.columns import COLUMNS, SIGHTINGS
from equiloop.formats.container import pack
from equiloop.formats.derived import message_column, motion_dims, scaled_columns
from equiloop.formats.files import replacing
from equiloop.formats.growing import GrowingArray
from equiloop.formats.integrity import checksum, seal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store_paths import is_zip_name, require_free_or_replaceable
from equiloop.symmetry.problem import Problem
from equiloop.version import __version__

# A table, whole or as consecutive blocks of rows.
Rows: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]
# Given an offset and a length, it returns that part of the ragged array `path`.
PathReader: TypeAlias = Callable[[int, int], FloatArray]


@contextmanager
def writing(path: Path, *, force: bool, scratch: Path | None = None) -> Iterator[StoreWriter]:
    """Give a writer whose store takes the name `path` if the block succeeds.

    With `force` it may replace another store. A name that ends in .zip gets a zip file. Until then the store
    has a hidden name, in the folder `scratch` or else beside `path`.
    """
    require_free_or_replaceable(path, force=force)
    if is_zip_name(path) and not path.is_dir():
        with packing(path, scratch) as writer:
            yield writer
    else:
        with replacing(path, scratch) as draft:
            yield StoreWriter(draft)


@contextmanager
def packing(path: Path, scratch: Path | None) -> Iterator[StoreWriter]:
    """Do what `writing` does, but always make one zip file, which replaces any file at `path`."""
    with replacing(path, scratch) as draft:
        folder = draft.with_name(f"{draft.name}-open")
        try:
            yield StoreWriter(folder)
            pack(folder, draft)
        finally:
            shutil.rmtree(folder, ignore_errors=True)


class StoreWriter:
    """Writes a store into a folder. First `append` the rows' ragged values, and then `finish` the store."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Given as text, a path with "::" in it would be taken for a URL.
        self._group = zarr.create_group(zarr.storage.LocalStore(folder), zarr_format=3)
        self._arrays: dict[str, GrowingArray] = {}

    def append(self, name: str, values: FloatArray) -> dict[str, int]:
        """Add values to the ragged array `name`, and return the two cells that locate them there."""
        array = self._array(name, np.float64, dimension=f"{name}_value")
        offset = array.length
        array.append(values)
        return {f"{name}_offset": offset, f"{name}_length": len(values)}

    def finish(
        self, table: Rows, problems: list[Problem], sightings: Rows | None = None, **notes: Any
    ) -> None:
        """Write the columns, the sightings and the attributes, to which the `notes` are added.

        The column `problem` of the table holds indices into `problems`.

        If `table` is a generator of blocks, it may `append` each block's ragged values as it makes the block.
        """
        self._write_columns(table, problems)
        if sightings is not None:
            self._write_sightings(sightings)
        for array in self._arrays.values():
            array.close()
        attributes = {
            "format": "equiloop",
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "problems": [problem_data(problem) for problem in problems],
            "searches": [],
            **notes,
            "checksums": self._checksums(),
        }
        self._group.update_attributes({**attributes, "seal": seal(attributes)})

    def _write_columns(self, table: Rows, problems: list[Problem]) -> None:
        # Even a store with no rows has this column, whose length tells a reader the number of rows.
        self._array("orbit", str, dimension="orbit")
        for block in _in_blocks(table):
            for name, values in _stored_columns(block, problems, self._path_at):
                kind, empty = COLUMNS[name]
                self._array(name, kind, dimension="orbit", empty=empty).append(values)

    def _write_sightings(self, sightings: Rows) -> None:
        arrays = {name: self._array(f"sighting_{name}", np.int64, dimension="sighting") for name in SIGHTINGS}
        for block in _in_blocks(sightings):
            for name, array in arrays.items():
                array.append(block[name].to_numpy())

    def _checksums(self) -> dict[str, str]:
        """Return the checksum of each file of each array, by its name within the store."""
        files = sorted(path for path in self._folder.glob("*/**/*") if path.is_file())
        return {file.relative_to(self._folder).as_posix(): checksum(file.read_bytes()) for file in files}

    def _array(self, name: str, kind: Any, dimension: str, empty: Any = None) -> GrowingArray:
        """Return the array `name`. The other arguments serve only to make it, on first use.

        `kind` is the type of its values, and `dimension` is the name that Zarr gives its one axis.
        """
        if name not in self._arrays:
            self._arrays[name] = GrowingArray(self._group, name, kind, dimension, empty)
        return self._arrays[name]

    def _path_at(self, offset: int, length: int) -> FloatArray:
        return self._arrays["path"].values(offset, length)


def as_stored(table: pd.DataFrame, problems: Sequence[Problem], path_at: PathReader) -> pd.DataFrame:
    """Return what `Store.table` would be if `table` were written to a store, without writing anything."""
    places = pd.RangeIndex(len(table))
    columns = {}
    for name, values in _stored_columns(table, problems, path_at):
        kind, _ = COLUMNS[name]
        # Given a plain array of texts, pandas would choose a type of its own for them.
        columns[name] = pd.Series(values, places, object) if kind is str else np.asarray(values, dtype=kind)
    return pd.DataFrame(columns, places)


def _stored_columns(
    block: pd.DataFrame, problems: Sequence[Problem], path_at: PathReader
) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the name and the values of every column of a store, for one block of rows.

    The derived columns are computed here, and each missing value becomes its column's empty cell.
    """
    given = {name: column.to_numpy() for name, column in block.items()}
    given["motion_dim"] = motion_dims(block, problems, path_at)
    given["message"] = message_column(block)
    given |= scaled_columns(block, problems)
    for name, (kind, empty) in COLUMNS.items():
        values = _filled(given[name], empty) if name in given else np.full(len(block), empty)
        if kind is str:
            values = _in_utf8(values)
        yield name, values


def _filled(values: NDArray[Any], empty: Any) -> NDArray[Any]:
    """Return the values, with `empty` in the place of each that is missing."""
    missing = pd.isna(values)
    if not missing.any():
        return values
    # A column of texts arrives as numbers if all its values are missing.
    return np.where(missing, empty, values.astype(object) if isinstance(empty, str) else values)


def _in_blocks(rows: Rows) -> Iterable[pd.DataFrame]:
    return [rows] if isinstance(rows, pd.DataFrame) else rows


def _in_utf8(texts: NDArray[Any]) -> NDArray[Any]:
    """Replace the characters that UTF-8 cannot encode, since Zarr stores no other text.

    A name or a message has such characters if it quotes a path that is in another encoding.
    """
    if "".join(map(str, texts.tolist())).isascii():
        return texts
    return np.array([encodable(str(text)) for text in texts], dtype=object)

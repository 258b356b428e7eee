"""The Zarr arrays of a store, guarded against two dangers: damage, and replacement by another run.

A *store* is a table of orbits on disk (see `store.py`). Each of its arrays is kept in files called *chunks*,
with names like "action/c/0". Its *seal* is a checksum that identifies all its contents.

Files are read by name, and none stays open. So if another store took this one's place, its files would
pass for this one's. Every read therefore ends with a check that the store is still the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import zarr
from numpy.typing import NDArray

from equiloop.errors import EquiloopError
from equiloop.formats.attributes import damaged, read_attributes, replaced
from equiloop.formats.container import BrokenArchiveError, container_at, for_zarr
from equiloop.formats.files import Stamp, stamp
from equiloop.formats.growing import CHUNK
from equiloop.formats.integrity import is_intact


class StoreArrays:
    """The `attributes` of the store at `path`, the `names` of its arrays, and their values.

    With `verify`, every file is checked against its checksum at once. The array `path`, which holds the
    trajectories, is nearly all of a store's bytes. So `lazily` checks each of its chunks only as it is read.
    """

    def __init__(self, path: Path, *, verify: bool, lazily: bool) -> None:
        self._path = path
        self._last_stamp = self._stamp()
        self._container = container_at(path)
        self.attributes = read_attributes(path, self._container)
        files = self.attributes["checksums"]
        self.names: set[str] = {file.split("/")[0] for file in files}
        self._opened: dict[str, Any] = {}
        self._verified_when_read: set[str] = set()
        if verify:
            for file in files:
                if lazily and file.startswith("path/c/"):
                    self._verified_when_read.add(file)
                else:
                    self._verify(file)

    def length(self, name: str) -> int:
        return self._array(name).shape[0]

    def read(self, name: str, part: slice) -> NDArray[Any]:
        """Return a slice of an array. Use `chunk` for `path`, since this makes no check that was put off."""
        with self._reading(name):
            return self._array(name)[part]

    def chunk_slices(self, name: str) -> list[slice]:
        """Return the slice that each chunk of an array covers."""
        return [slice(first, first + CHUNK) for first in range(0, self.length(name), CHUNK)]

    def chunk(self, name: str, number: int) -> NDArray[Any]:
        """Return one chunk of an array, and verify it first if that was put off."""
        file = f"{name}/c/{number}"
        if file in self._verified_when_read:
            self._verify(file)
        return self.read(name, slice(number * CHUNK, (number + 1) * CHUNK))

    def is_untouched(self) -> bool:
        """Say whether nothing has replaced the store, or rewritten its attributes, since it was last read."""
        return self._stamp() == self._last_stamp

    def _array(self, name: str) -> Any:
        if name not in self._opened:
            with self._reading(name):
                files = for_zarr(self._container)
                self._opened[name] = zarr.open_array(files, path=name, mode="r", zarr_format=3)
        return self._opened[name]

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        """Guard a block that reads the array `name`."""
        try:
            yield
        except BrokenArchiveError:
            # A zip file checks each member as it is read, even where the store is not verified.
            raise self._damaged(f"the array {name} was altered, and fails its checksum") from None
        finally:
            self._require_same_store()

    def _verify(self, file: str) -> None:
        """Raise an error unless the file is there, and has the checksum with which it was written."""
        subject = f"the chunk {file}" if "/c/" in file else f"the file {file}"
        altered = f"{subject} was altered, and fails its checksum"
        try:
            data = self._container.read(file)
        except BrokenArchiveError:
            raise self._damaged(altered) from None
        if data is None:
            raise self._damaged(f"{subject} is missing")
        if not is_intact(file, data, self.attributes["checksums"][file]):
            raise self._damaged(altered)

    def _damaged(self, cause: str) -> EquiloopError:
        """Return the error for a file that is not as it was written, unless a replacement explains that."""
        self._require_same_store()
        return damaged(self._path, cause)

    def _require_same_store(self) -> None:
        """Raise an error if the path leads to a store with another seal than the one that was opened."""
        current_stamp = self._stamp()
        if current_stamp == self._last_stamp:
            return
        current_attributes = read_attributes(self._path, container_at(self._path))
        if current_attributes["seal"] != self.attributes["seal"]:
            raise replaced(self._path)
        self._last_stamp = current_stamp

    def _stamp(self) -> Stamp | None:
        """Return the inode and the time of last change of the file that holds the attributes."""
        return stamp(self._path / "zarr.json" if self._path.is_dir() else self._path)

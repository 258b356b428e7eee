"""Reading the files of a store (a table of orbits in the Zarr format), which lie in a folder or a zip file.

No file stays open between reads, so that any number of stores can be open at once.
"""

from __future__ import annotations

import errno
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any, Protocol

from zarr.core.buffer.cpu import Buffer
from zarr.storage import MemoryStore

# The system's errors that mean that a path leads to no file.
_NO_SUCH_FILE = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP)


class BrokenArchiveError(Exception):
    """The bytes are not those of a sound zip file. What the system refuses is an `OSError` instead."""


class Container(Protocol):
    """Whatever holds the files of one store."""

    def read(self, name: str) -> bytes | None:
        """Return a file's bytes, or None if there is no such file. Zarr gives the `name`.

        For example, "action/c/0" is the first chunk of the array `action`.
        """


def container_at(path: Path) -> Container:
    """Return the container at `path`. Nothing is read yet, and the path need not exist."""
    return Archive(path) if path.is_file() else Folder(path)


class Folder:
    """A store's files in a folder."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self, name: str) -> bytes | None:
        try:
            return (self._path / name).read_bytes()
        except OSError as error:
            if error.errno in _NO_SUCH_FILE:
                return None
            raise


class _ReopenedFile:
    """Stands for whichever `file` is open now, so that a `ZipFile` can keep its index between reads."""

    file: IO[bytes]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.file, name)


class Archive:
    """A store's files in a zip file. They lie at its top, or in one folder, as when a user zips a store."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._reopened: Any = _ReopenedFile()

    def read(self, name: str) -> bytes | None:
        try:
            member = self._zip_file.getinfo(self._prefix + name)
        except KeyError:
            return None
        with self._opened():
            return self._zip_file.read(member)

    @cached_property
    def names(self) -> list[str]:
        """The names of all its members, whether or not they belong to the store."""
        return self._zip_file.namelist()

    @cached_property
    def _zip_file(self) -> zipfile.ZipFile:
        """The index of the members. It can read them only within `_opened`."""
        with self._opened():
            return zipfile.ZipFile(self._reopened)

    @cached_property
    def _prefix(self) -> str:
        """The one folder in which the store's files lie, such as "orbits.zarr/", or "" for the top."""
        if "zarr.json" in self.names:
            return ""
        zarr_folders = [
            name.removesuffix("zarr.json")
            for name in self.names
            if PurePosixPath(name).parts[1:] == ("zarr.json",)
        ]
        # Every store has the column `orbit`, which tells it from other Zarr data.
        if len(zarr_folders) == 1 and f"{zarr_folders[0]}orbit/zarr.json" in self.names:
            return zarr_folders[0]
        return ""

    @contextmanager
    def _opened(self) -> Iterator[None]:
        """Open the file for the block, and turn any sign of damage to it into a `BrokenArchiveError`."""
        with self._path.open("rb") as file:
            self._reopened.file = file
            try:
                yield
            except OSError as error:
                # A wrong offset in the index makes a seek fail.
                if error.errno == errno.EINVAL:
                    raise BrokenArchiveError from None
                raise
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
                # While zipfile looks for the index, it reports the system's errors as its own.
                if isinstance(error.__context__, OSError):
                    raise error.__context__ from None
                raise BrokenArchiveError from None


def pack(folder: Path, archive: Path) -> None:
    """Put a store's files into a new zip file. They are not compressed, since Zarr has done that."""
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    with zipfile.ZipFile(archive, "w", strict_timestamps=False) as packed:
        for file in files:
            packed.write(file, file.relative_to(folder))


class _FilesOnDemand(dict[str, Any]):
    """A dictionary of a container's files that reads each one when it is asked for, and keeps none."""

    def __init__(self, container: Container) -> None:
        self._container = container

    def __missing__(self, name: str) -> Buffer:
        data = self._container.read(name)
        if data is None:
            raise KeyError(name)
        return Buffer.from_bytes(data)


def for_zarr(container: Container) -> MemoryStore:
    """Return the container in a form that Zarr can read.

    Zarr is given no path, because it takes some paths for URLs, and because it would keep a zip file open.
    """
    return MemoryStore(_FilesOnDemand(container), read_only=True)

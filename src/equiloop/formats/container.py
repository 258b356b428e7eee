"""The files of a store, in a folder or in one zip file. None stays open, so any number of stores can be."""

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

_NO_SUCH_FILE = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP)


class BrokenArchiveError(Exception):
    """The bytes are not those of a sound zip file. What the system refuses is an `OSError` instead."""


class Container(Protocol):
    """Names are relative to the store, with forward slashes."""

    def read(self, name: str) -> bytes | None:
        """None if there is no such file."""


class Folder:
    def __init__(self, path: Path) -> None:
        self._path = path

    def read(self, name: str) -> bytes | None:
        try:
            return (self._path / name).read_bytes()
        except OSError as error:
            if error.errno in _NO_SUCH_FILE:
                return None
            raise


class _Handle:
    """Stands for whichever `file` is open now, so that a `ZipFile` can keep its index between reads."""

    file: IO[bytes]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.file, name)


class Archive:
    """The store's files lie at the top, or in one folder, as they do when a user has zipped a store."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._handle: Any = _Handle()

    @contextmanager
    def _opened(self) -> Iterator[None]:
        with self._path.open("rb") as self._handle.file:
            try:
                yield
            except OSError as error:
                # A wrong offset in the index makes a seek fail.
                if error.errno == errno.EINVAL:
                    raise BrokenArchiveError from None
                raise
            except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
                # While zipfile seeks the index, it reports the system's errors as its own.
                if isinstance(error.__context__, OSError):
                    raise error.__context__ from None
                raise BrokenArchiveError from None

    @cached_property
    def _index(self) -> zipfile.ZipFile:
        with self._opened():
            return zipfile.ZipFile(self._handle)

    @cached_property
    def names(self) -> list[str]:
        """Of all its members, whether or not they belong to the store."""
        return self._index.namelist()

    @cached_property
    def _root(self) -> str:
        folders = [name.removesuffix("zarr.json") for name in self.names if _is_second_level_json(name)]
        wrapped = "zarr.json" not in self.names and len(folders) == 1
        return folders[0] if wrapped and f"{folders[0]}orbit/zarr.json" in self.names else ""

    def read(self, name: str) -> bytes | None:
        try:
            member = self._index.getinfo(self._root + name)
        except KeyError:
            return None
        with self._opened():
            return self._index.read(member)


def _is_second_level_json(name: str) -> bool:
    return PurePosixPath(name).parts[1:] == ("zarr.json",)


def container_at(path: Path) -> Container:
    return Archive(path) if path.is_file() else Folder(path)


def pack(folder: Path, archive: Path) -> None:
    """The chunks are compressed already, so the zip file only holds them."""
    with zipfile.ZipFile(archive, "w", strict_timestamps=False) as packed:
        for file in sorted(filter(Path.is_file, folder.rglob("*"))):
            packed.write(file, file.relative_to(folder))


class _Buffers(dict[str, Any]):
    """Reads each file when Zarr asks for it, and keeps none."""

    def __init__(self, container: Container) -> None:
        self._container = container

    def __missing__(self, name: str) -> Buffer:
        data = self._container.read(name)
        if data is None:
            raise KeyError(name)
        return Buffer.from_bytes(data)


def for_zarr(container: Container) -> MemoryStore:
    """Zarr gets no path: it takes some for URLs, and it keeps a zip file open."""
    return MemoryStore(_Buffers(container), read_only=True)

"""Finished pieces of work, kept on disk so that an interrupted run can carry on.

A *journal* is a folder in which each process appends *entries* to a file of its own. An entry consists of a
prefix, a header in JSON, and an array of doubles. The prefix holds the lengths of the other two parts, and
their checksum. A kill may cut an entry short, so reading a file stops at the first entry that is not whole.
"""

from __future__ import annotations

import json
import struct
import uuid
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.formats.files import naming

# The header's size and the values' size, both in bytes, and the checksum. Everything is little-endian.
_PREFIX = struct.Struct("<QQI")
_DOUBLE = np.dtype("<f8")


@dataclass(frozen=True)
class Entry:
    """One piece of work in a journal. Its values stay in the file until they are asked for."""

    header: dict[str, Any]
    file: Path
    start: int  # the byte of the file at which the entry begins
    position: int  # the byte at which its values begin
    length: int  # the number of its values

    def values(self, first: int, count: int) -> FloatArray:
        """Read `count` of the entry's values, from the one numbered `first` on."""
        offset = self.position + _DOUBLE.itemsize * first
        return np.fromfile(self.file, dtype=_DOUBLE, count=count, offset=offset)


class Journal:
    """The journal in a folder. It reads the entries of all processes, and adds to a new file of its own."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._own_file = folder / f"{uuid.uuid4().hex}.log"

    def add(self, header: dict[str, Any], values: FloatArray) -> None:
        """Append an entry, in a single write."""
        header_bytes = json.dumps(header).encode()
        value_bytes = np.asarray(values, dtype=_DOUBLE).tobytes()
        prefix = _PREFIX.pack(len(header_bytes), len(value_bytes), _checksum(header_bytes, value_bytes))
        with naming(self._own_file), self._own_file.open("ab") as file:
            file.write(prefix + header_bytes + value_bytes)

    def __iter__(self) -> Iterator[Entry]:
        """Yield every whole entry of every process."""
        for path in sorted(self.folder.glob("*.log")):
            yield from _whole_entries(path)

    def entry(self, file: str, start: int) -> Entry:
        """Read again an entry that iterating has yielded, given the name of its file and its `start`."""
        path = self.folder / file
        with path.open("rb") as opened:
            opened.seek(start)
            header_size, values_size, _ = _PREFIX.unpack(opened.read(_PREFIX.size))
            return _entry_at(path, start, opened.read(header_size), values_size)


def _whole_entries(path: Path) -> Iterator[Entry]:
    """Yield the entries of one file, up to the first that is cut short or damaged."""
    file_size = path.stat().st_size
    with path.open("rb") as file:
        while True:
            start = file.tell()
            prefix = file.read(_PREFIX.size)
            if len(prefix) < _PREFIX.size:
                return
            header_size, values_size, checksum = _PREFIX.unpack(prefix)
            # A crash of the machine can leave zeros, which would pass for an empty entry.
            if header_size == 0 or file.tell() + header_size + values_size > file_size:
                return
            header_bytes = file.read(header_size)
            if _checksum(header_bytes, file.read(values_size)) != checksum:
                return
            yield _entry_at(path, start, header_bytes, values_size)


def _entry_at(path: Path, start: int, header_bytes: bytes, values_size: int) -> Entry:
    position = start + _PREFIX.size + len(header_bytes)
    return Entry(json.loads(header_bytes), path, start, position, values_size // _DOUBLE.itemsize)


def _checksum(header_bytes: bytes, value_bytes: bytes) -> int:
    """Return the CRC-32 of the two parts, one after the other."""
    return zlib.crc32(value_bytes, zlib.crc32(header_bytes))

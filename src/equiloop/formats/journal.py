"""Finished pieces of work, kept on disk so that an interrupted run can carry on.

Each process appends to a file of its own. A record is its two lengths, a checksum, a JSON header
and an array of doubles; reading a file stops at the first record that was cut short.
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

_PREFIX = struct.Struct("<QQI")


@dataclass(frozen=True)
class Entry:
    header: dict[str, Any]
    file: Path
    start: int  # of the record
    position: int  # of its values
    length: int  # their number

    def values(self, first: int, count: int) -> FloatArray:
        return np.fromfile(self.file, dtype="<f8", count=count, offset=self.position + 8 * first)


class Journal:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._file = folder / f"{uuid.uuid4().hex}.log"

    def add(self, header: dict[str, Any], values: FloatArray) -> None:
        text, data = json.dumps(header).encode(), np.asarray(values, dtype="<f8").tobytes()
        with naming(self._file), self._file.open("ab") as file:
            file.write(_PREFIX.pack(len(text), len(data), zlib.crc32(data, zlib.crc32(text))) + text + data)

    def entry(self, file: str, start: int) -> Entry:
        """One that an iteration has met, by its file's name and its start."""
        with (self.folder / file).open("rb") as opened:
            opened.seek(start)
            text_length, data_length, _ = _PREFIX.unpack(opened.read(_PREFIX.size))
            header = json.loads(opened.read(text_length))
            return Entry(header, self.folder / file, start, opened.tell(), data_length // 8)

    def __iter__(self) -> Iterator[Entry]:
        for path in sorted(self.folder.glob("*.log")):
            size = path.stat().st_size
            with path.open("rb") as file:
                while len(prefix := file.read(_PREFIX.size)) == _PREFIX.size:
                    text_length, data_length, checksum = _PREFIX.unpack(prefix)
                    if not text_length or file.tell() + text_length + data_length > size:
                        break
                    text, position = file.read(text_length), file.tell()
                    if zlib.crc32(file.read(data_length), zlib.crc32(text)) != checksum:
                        break
                    start = position - text_length - _PREFIX.size
                    yield Entry(json.loads(text), path, start, position, data_length // 8)

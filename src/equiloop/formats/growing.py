"""Zarr arrays that are written as their values come, and read in slices, with few chunks in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

CHUNK = 2**17
# Three times as fast as the default level on our doubles, and 2% larger.
_COMPRESSOR = ZstdCodec(level=-1)
# How many chunks a reader of slices keeps.
_KEPT_CHUNKS = 32


class ChunkCache:
    """Slices of an array, of which only the latest few chunks are in memory."""

    def __init__(self) -> None:
        self._chunks: dict[int, NDArray[Any]] = {}

    def values(self, offset: int, length: int, read: Callable[[int], NDArray[Any]]) -> NDArray[Any]:
        """`read` gives the chunk with a number. It is called again for a chunk that has grown since."""
        pieces, end = [np.zeros(0)], offset + length
        for number in range(offset // CHUNK, (end - 1) // CHUNK + 1) if length > 0 else ():
            first = max(offset - number * CHUNK, 0)
            last = min(end - number * CHUNK, CHUNK)
            if len(self._chunks.get(number, ())) < last:
                if len(self._chunks) == _KEPT_CHUNKS:
                    del self._chunks[next(iter(self._chunks))]
                self._chunks[number] = read(number)
            pieces.append(self._chunks[number][first:last])
        return np.concatenate(pieces)


class GrowingArray:
    """With an `empty` cell, the array is left out unless some value differs from that."""

    def __init__(self, group: Any, name: str, kind: Any, dimension: str, empty: Any = None) -> None:
        self._group, self._name, self._kind, self._dimension = group, name, kind, dimension
        self._dtype, self._empty, self._wanted = object if kind is str else kind, empty, empty is None
        self._array: Any = None
        self._waiting: list[NDArray[Any]] = [np.zeros(0, dtype=self._dtype)]
        self._cache = ChunkCache()
        self.length = 0

    def append(self, values: NDArray[Any]) -> None:
        if not self._wanted:
            if (pd.isna(values) | (values == self._empty)).all():
                self.length += len(values)
                return
            skipped, self.length, self._wanted = self.length, 0, True
            for first in range(0, skipped, CHUNK):
                self.append(np.full(min(CHUNK, skipped - first), self._empty, dtype=self._dtype))
        whole_chunks = self.length // CHUNK
        self.length += len(values)
        self._waiting.append(np.asarray(values, dtype=self._dtype))
        if self.length // CHUNK > whole_chunks:
            self._write(kept=self.length % CHUNK)

    def values(self, offset: int, length: int) -> NDArray[Any]:
        """Some of those appended so far."""
        return self._cache.values(offset, length, self._chunk)

    def _chunk(self, number: int) -> NDArray[Any]:
        if number < self.length // CHUNK:
            return self._array[number * CHUNK : (number + 1) * CHUNK]
        return np.concatenate(self._waiting)

    def close(self) -> None:
        if self._wanted:
            self._write(kept=0, last=True)

    def _write(self, kept: int, last: bool = False) -> None:
        values = np.concatenate(self._waiting)
        ready, self._waiting = values[: len(values) - kept], [values[len(values) - kept :].copy()]
        if self._array is None:
            self._array = self._group.create_array(
                self._name,
                shape=(len(ready),),
                dtype=self._kind,
                chunks=(min(CHUNK, max(len(ready), 1)),),
                compressors=_COMPRESSOR,
                dimension_names=[self._dimension],
                config={"write_empty_chunks": True},
            )
        end = self.length - kept
        # Zarr visits every chunk when an array changes its size, so it doubles, and is cut back at the end.
        if end > self._array.shape[0] or (last and end < self._array.shape[0]):
            self._array.resize((end if last else 2 * end,))
        if len(ready):
            self._array[end - len(ready) : end] = ready

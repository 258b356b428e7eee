"""Zarr arrays that are written as their values come, and read in slices, with few chunks in memory.

A *chunk* is a fixed number of consecutive values, which Zarr compresses and keeps in one file.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

# The values in a chunk: a megabyte of doubles. Reading relies on it, so it is part of the file format.
CHUNK = 2**17
# Three times as fast as the default level on our doubles, and 2% larger.
_COMPRESSOR = ZstdCodec(level=-1)
# How many chunks a reader of slices keeps in memory.
_KEPT_CHUNKS = 32


class ChunkCache:
    """Cuts slices out of an array, and keeps the chunks that it read most recently."""

    def __init__(self) -> None:
        self._chunks: dict[int, NDArray[Any]] = {}

    def values(self, offset: int, length: int, read_chunk: Callable[[int], NDArray[Any]]) -> NDArray[Any]:
        """Return `length` values from `offset` on. `read_chunk` returns the chunk with a given number."""
        if length <= 0:
            return np.zeros(0)
        end = offset + length
        pieces = []
        for number in range(offset // CHUNK, (end - 1) // CHUNK + 1):
            chunk_offset = number * CHUNK
            start = max(offset - chunk_offset, 0)
            stop = min(end - chunk_offset, CHUNK)
            # The last chunk of an array that is being written may have grown since it was read.
            if number not in self._chunks or len(self._chunks[number]) < stop:
                self._make_room()
                self._chunks[number] = read_chunk(number)
            pieces.append(self._chunks[number][start:stop])
        return np.concatenate(pieces)

    def _make_room(self) -> None:
        if len(self._chunks) == _KEPT_CHUNKS:
            oldest = next(iter(self._chunks))
            del self._chunks[oldest]


class GrowingArray:
    """A new array of a Zarr group, to which values are appended. Each chunk is written once it is full.

    `kind` is the type of its values, and `dimension` the name of its axis. If an `empty` value is given, and
    no value differs from it, the array is left out of the group.
    """

    def __init__(self, group: Any, name: str, kind: Any, dimension: str, empty: Any = None) -> None:
        self.length = 0  # of all the values appended so far
        self._group = group
        self._name = name
        self._kind = kind
        self._dtype = object if kind is str else kind
        self._dimension = dimension
        self._empty = empty
        # As long as every value so far is the `empty` one, the values are counted and not kept.
        self._is_all_empty = empty is not None
        self._array: Any = None
        # The values after the last full chunk.
        self._unwritten: list[NDArray[Any]] = [np.zeros(0, dtype=self._dtype)]
        self._cache = ChunkCache()

    def append(self, values: NDArray[Any]) -> None:
        if self._is_all_empty:
            if (pd.isna(values) | (values == self._empty)).all():
                self.length += len(values)
                return
            self._append_counted_values()
        full_chunks_before = self.length // CHUNK
        self.length += len(values)
        self._unwritten.append(np.asarray(values, dtype=self._dtype))
        if self.length // CHUNK > full_chunks_before:
            self._write_full_chunks()

    def values(self, offset: int, length: int) -> NDArray[Any]:
        """Return a slice of the values appended so far."""
        return self._cache.values(offset, length, self._chunk)

    def close(self) -> None:
        """Write the last values, and give the array its final length."""
        if self._is_all_empty:
            return
        values = np.concatenate(self._unwritten)
        self._create_if_new(len(values))
        if self._array.shape[0] != self.length:
            self._array.resize((self.length,))
        if len(values) > 0:
            self._array[self.length - len(values) : self.length] = values

    def _append_counted_values(self) -> None:
        """Append the empty values that were only counted so far, since the array is needed after all."""
        count = self.length
        self.length = 0
        self._is_all_empty = False
        for first in range(0, count, CHUNK):
            self.append(np.full(min(CHUNK, count - first), self._empty, dtype=self._dtype))

    def _write_full_chunks(self) -> None:
        values = np.concatenate(self._unwritten)
        left_over = self.length % CHUNK
        ready = values[: len(values) - left_over]
        self._unwritten = [values[len(ready) :].copy()]
        self._create_if_new(len(ready))
        end = self.length - left_over
        # Zarr visits every chunk when an array changes its size. So double the size; `close` cuts it back.
        if end > self._array.shape[0]:
            self._array.resize((2 * end,))
        self._array[end - len(ready) : end] = ready

    def _create_if_new(self, length: int) -> None:
        """Make the Zarr array, unless it exists. One that is shorter than a chunk gets a chunk to fit."""
        if self._array is None:
            self._array = self._group.create_array(
                self._name,
                shape=(length,),
                dtype=self._kind,
                chunks=(min(CHUNK, max(length, 1)),),
                compressors=_COMPRESSOR,
                dimension_names=[self._dimension],
                config={"write_empty_chunks": True},
            )

    def _chunk(self, number: int) -> NDArray[Any]:
        is_written = number < self.length // CHUNK
        if is_written:
            return self._array[number * CHUNK : (number + 1) * CHUNK]
        return np.concatenate(self._unwritten)

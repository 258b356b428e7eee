"""A Zarr array that is written as its values come, with at most a chunk or two in memory."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

CHUNK = 2**17


class GrowingArray:
    """With an `empty` cell, the array is left out unless some value differs from that."""

    def __init__(self, group: Any, name: str, kind: Any, dimension: str, empty: Any = None) -> None:
        self._group, self._name, self._kind, self._dimension = group, name, kind, dimension
        self._dtype, self._empty, self._wanted = object if kind is str else kind, empty, empty is None
        self._array: Any = None
        self._waiting: list[NDArray[Any]] = [np.zeros(0, dtype=self._dtype)]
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

    def close(self) -> None:
        if self._wanted:
            self._write(kept=0)

    def _write(self, kept: int) -> None:
        values = np.concatenate(self._waiting)
        ready, self._waiting = values[: len(values) - kept], [values[len(values) - kept :].copy()]
        if self._array is None:
            self._array = self._group.create_array(
                self._name,
                shape=(len(ready),),
                dtype=self._kind,
                chunks=(min(CHUNK, max(len(ready), 1)),),
                dimension_names=[self._dimension],
                config={"write_empty_chunks": True},
            )
            self._array[:] = ready
        elif len(ready):
            self._array.append(ready)

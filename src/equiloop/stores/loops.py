"""The orbits that a merge's records stand for, read from their stores as they are needed.

A record (see `parts.py`) holds only the cells of a stored row. Its *loop*, the numbers of its trajectory,
stays in the array `path` of its own store. That array is *ragged*: the values of all rows lie end to end, and
the cells `path_offset` and `path_length` locate one row's.
"""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray
from equiloop.formats.records import orbit_from
from equiloop.formats.rows import StoredRow
from equiloop.orbit.orbit import Orbit
from equiloop.stores.blocks import rows_of
from equiloop.stores.parts import Part
from equiloop.symmetry.problem import Problem

# The cells of a record from which its orbit is built.
LOOP_COLUMNS = ["source", "problem", "path_kind", "path_offset", "path_length", "period", "action"]
# At most so many stores are open at once, since each keeps some tens of megabytes of chunks.
_MOST_OPEN_STORES = 4


class Loops:
    """Reads the ragged values and the orbits of records.

    The `parts` are the stores that are merged. A record's cell `source` is an index into them, and its cell
    `problem` an index into the merged `problems`. `store(source)` returns that part's store, opened.
    Temporary files go in the folder `scratch`.
    """

    def __init__(self, parts: Sequence[Part], problems: Sequence[Problem], scratch: Path) -> None:
        self.problems = problems
        self.store = lru_cache(_MOST_OPEN_STORES)(lambda source: parts[source].open())
        self._scratch = scratch

    def values(self, record: Mapping[str, Any], name: str) -> FloatArray:
        """Return the record's part of the ragged array `name`."""
        store = self.store(record["source"])
        return store.values(name, record[f"{name}_offset"], record[f"{name}_length"])

    def orbit(self, record: Mapping[str, Any]) -> Orbit:
        return self._orbit_with_path(record, self.values(record, "path"))

    @contextmanager
    def in_any_order(self, records: pd.DataFrame) -> Iterator[Callable[[Mapping[str, Any]], Orbit]]:
        """Give a function like `orbit`, for these records alone, that is quick in any order of calls.

        A store is read quickly only in the order of its paths, so they are first copied to a plain file.
        """
        with tempfile.TemporaryFile(dir=self._scratch) as file:
            position_in_file = {}
            for record in rows_of(records.sort_values(["source", "path_offset"])):
                position_in_file[record["source"], record["path_offset"]] = file.tell()
                file.write(self.values(record, "path").tobytes())

            def orbit_of(record: Mapping[str, Any]) -> Orbit:
                file.seek(position_in_file[record["source"], record["path_offset"]])
                path = np.fromfile(file, count=record["path_length"])
                return self._orbit_with_path(record, path)

            yield orbit_of

    def _orbit_with_path(self, record: Mapping[str, Any], path: FloatArray) -> Orbit:
        problem = self.problems[record["problem"]]
        row = StoredRow.stored({**record, "name": problem.name})
        return orbit_from(problem, row, path)

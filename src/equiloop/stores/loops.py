"""The loops that a merge's records stand for, read from their stores as they are needed."""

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
from equiloop.stores.parts import Part
from equiloop.stores.sources import rows_of
from equiloop.symmetry.problem import Problem

# The cells of a record that place its loop.
OF_LOOP = ["source", "problem", "path_kind", "path_offset", "path_length", "period", "action"]

# Each open store keeps some tens of megabytes of chunks.
_OPEN_STORES = 4


class Loops:
    """A record's `source` is a place among the `parts`, and its `problem` one among the merged `problems`."""

    def __init__(self, parts: Sequence[Part], problems: Sequence[Problem], scratch: Path) -> None:
        self.problems = problems
        self.store = lru_cache(_OPEN_STORES)(lambda source: parts[source].store())
        self._scratch = scratch

    def values(self, record: Mapping[str, Any], name: str) -> FloatArray:
        """The record's part of a ragged array."""
        return self.store(record["source"]).values(name, record[f"{name}_offset"], record[f"{name}_length"])

    def orbit(self, record: Mapping[str, Any]) -> Orbit:
        return self._orbit(record, self.values(record, "path"))

    def _orbit(self, record: Mapping[str, Any], path: FloatArray) -> Orbit:
        problem = self.problems[record["problem"]]
        return orbit_from(problem, StoredRow.stored({**record, "name": problem.name}), path)

    @contextmanager
    def in_any_order(self, records: pd.DataFrame) -> Iterator[Callable[[Mapping[str, Any]], Orbit]]:
        """A function like `orbit`, for these records alone, that is quick in whatever order it is called.

        A store is read quickly only in the order of its paths, so they are first copied to a plain file.
        """
        with tempfile.TemporaryFile(dir=self._scratch) as file:
            positions = {}
            for record in rows_of(records.sort_values(["source", "path_offset"])):
                positions[record["source"], record["path_offset"]] = file.tell()
                file.write(self.values(record, "path").tobytes())

            def orbit(record: Mapping[str, Any]) -> Orbit:
                file.seek(positions[record["source"], record["path_offset"]])
                return self._orbit(record, np.fromfile(file, count=record["path_length"]))

            yield orbit

"""The loops that a merge's records stand for, read from their stores as they are needed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.formats.records import orbit_from
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem

# The cells of a record that place its loop.
OF_LOOP = ["source", "problem", "path_kind", "path_offset", "path_length", "period", "action"]
# Each open store keeps some tens of megabytes of chunks.
_OPEN_STORES = 4


class Loops:
    """A record's `source` is a place among the `paths`, and its `problem` one among the merged `problems`."""

    def __init__(self, paths: Sequence[Path], problems: Sequence[Problem]) -> None:
        self.problems = problems
        self.store = lru_cache(_OPEN_STORES)(lambda source: Store(paths[source], verify=False))

    def values(self, record: Mapping[str, Any], name: str) -> FloatArray:
        """The record's part of a ragged array."""
        return self.store(record["source"]).values(name, record[f"{name}_offset"], record[f"{name}_length"])

    def orbit(self, record: Mapping[str, Any]) -> Orbit:
        problem = self.problems[record["problem"]]
        row = StoredRow.stored({**record, "name": problem.name})
        return orbit_from(problem, row, self.values(record, "path"))

    def are_copies(self, first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
        """Whether two records have one loop of one problem, to the last bit."""
        return bool(
            self.problems[first["problem"]].digest == self.problems[second["problem"]].digest
            and all(first[name] == second[name] for name in ("path_kind", "path_length", "period"))
            and np.array_equal(self.values(first, "path"), self.values(second, "path"))
        )

"""What an analysis reads: a store, of which no rank holds the table, or a user's file."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError
from equiloop.formats.candidate import Candidate
from equiloop.formats.columns import EXTRA_MEASURES, MEASURES
from equiloop.formats.inputs import read_candidates
from equiloop.formats.store import Store, is_store
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem

# The columns from which a stored orbit is built.
_OF_ORBIT = [
    *("orbit", "name", "status", "problem", "path_kind", "path_offset", "path_length"),
    *(*MEASURES, *EXTRA_MEASURES, "hits", "period_moved", "multiple", "message"),
]


class Source:
    """`identity` is a hash of the whole input."""

    def __init__(
        self,
        path: Path,
        masses: tuple[float, ...] | None,
        period: float | None,
        physics: Mapping[str, float],
        verify: bool = True,
    ) -> None:
        self.store = Store(path, verify) if is_store(path) else None
        self.candidates: list[Candidate] = []
        if self.store is None:
            self.candidates = read_candidates(path, masses, period, **physics)
            self.identity = hashlib.sha256(path.read_bytes() + path.stem.encode(errors="replace")).hexdigest()
        elif masses or period or physics:
            raise EquiloopError(
                f"{path}: a store has its own masses, periods and potential. Drop those options."
            )
        else:
            self.identity = self.store.attributes["seal"]

    def rows(self) -> Iterator[pd.DataFrame]:
        """In blocks, the rows that may hold an orbit: each one's `place`, and the cells that `orbit` needs.

        `key` names a row's content, so that finished work is recognised. Reading is fastest by `path_offset`.
        """
        if self.store is None:
            places = np.arange(len(self.candidates))
            keys = [f"{self.identity}-{place}" for place in places]
            yield pd.DataFrame({"place": places, "key": keys, "path_offset": places, "problem": places})
            return
        for block in self.store.blocks(_OF_ORBIT):
            if len(block := block[block.path_length > 0]):
                keys = [
                    f"{name}-{action.hex()}" for name, action in zip(block.orbit, block.action, strict=True)
                ]
                yield block.assign(place=block.index, key=keys)

    def problem(self, number: int) -> Problem | None:
        """That of a row with this cell `problem`; None for a bad row."""
        return self.store.problem(number) if self.store else self.candidates[number].problem

    def orbit(self, cells: Mapping[str, Any]) -> Orbit:
        return self.store.orbit_with(cells) if self.store else self.candidates[cells["place"]].close()


def each_row(blocks: Iterator[pd.DataFrame]) -> Iterator[dict[str, Any]]:
    for block in blocks:
        names = list(block)
        for cells in block.itertuples(index=False, name=None):
            yield dict(zip(names, cells, strict=True))

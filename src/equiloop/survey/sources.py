"""What an analysis reads: a store, of which no rank holds the table, or a user's file."""

from __future__ import annotations

import hashlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, InputWarning, listed, located, quoted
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
        self.path, self.store = path, Store(path, verify) if is_store(path) else None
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

    def identifiers(self) -> list[str]:
        """Of the rows that may hold an orbit, in the table's order."""
        if self.store is None:
            return [f"input-{place}" for place in range(1, len(self.candidates) + 1)]
        rows = self.store.table[self.store.table.path_length > 0]
        return list((rows if self.store.family else rows.sort_values("action", kind="stable")).orbit)

    def chosen(self, name: str | None) -> Orbit:
        """By its identifier, or by a name that only one row has; by default the table's first."""
        if self.store:
            if name is not None:
                return self.store.find(name)
            if not (identifiers := self.identifiers()):
                raise EquiloopError(f"{self.path}: the store holds no orbit. Search with more starts.")
            return self.store.find(identifiers[0])
        names = [candidate.name for candidate in self.candidates]
        places = [place for place, each in enumerate(names) if name in (None, f"input-{place + 1}", each)]
        if not places or (name is not None and len(places) > 1):
            raise EquiloopError(
                f"{self.path}: {len(places) or 'no'} rows are named {quoted(name)}. "
                f"Give one of {listed(names)}, or input-N for the Nth row."
            )
        with located(f"{self.path}: {names[places[0]]}"):
            orbit = self.candidates[places[0]].close()
        if orbit.message:
            warnings.warn(f"{self.path}: {orbit.name}: {orbit.message}", InputWarning, stacklevel=2)
        return replace(orbit, id=f"input-{places[0] + 1}")

    def orbit(self, cells: Mapping[str, Any]) -> Orbit:
        return self.store.orbit_with(cells) if self.store else self.candidates[cells["place"]].close()


def each_row(blocks: Iterator[pd.DataFrame]) -> Iterator[dict[str, Any]]:
    for block in blocks:
        names = list(block)
        for cells in block.itertuples(index=False, name=None):
            yield dict(zip(names, cells, strict=True))

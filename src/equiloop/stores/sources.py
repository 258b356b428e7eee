"""What an analysis reads: a store, of which no rank holds the table, a user's file, or orbits in memory."""

from __future__ import annotations

import hashlib
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, InputWarning, listed, located, quoted, suggestion
from equiloop.formats.candidate import Candidate
from equiloop.formats.columns import EXTRA_MEASURES, FINDINGS, MEASURES
from equiloop.formats.files import PathLike
from equiloop.formats.inputs import read_candidates
from equiloop.formats.message import MESSAGE_PARTS
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store
from equiloop.formats.store_paths import is_store
from equiloop.orbit.orbit import Orbit
from equiloop.stores.blocks import each_row as each_row  # TRANSITIONAL
from equiloop.stores.blocks import rows_of as rows_of  # TRANSITIONAL
from equiloop.stores.naming import digest
from equiloop.symmetry.problem import PHYSICS, Problem

# The columns from which a stored orbit is built.
OF_ORBIT = [
    *("orbit", "name", "status", "problem", "path_kind", "path_offset", "path_length"),
    *(*MEASURES, *EXTRA_MEASURES, "hits", "period_moved", "multiple", "message", *MESSAGE_PARTS, *FINDINGS),
]
# Those from which its proof is checked again.
_OF_CHECK = ["certificate_offset", "certificate_length", "proof_radius"]
INPUT_OPTIONS = ("masses", "period", *PHYSICS)
Input: TypeAlias = Path | tuple[Orbit, ...]


def as_input(given: PathLike | Orbit | Iterable[Orbit]) -> Input:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    orbits = tuple(given) if isinstance(given, Iterable) else (given,)
    for each in orbits:
        if not isinstance(each, Orbit):
            raise EquiloopError(f"{quoted(each)} is no Orbit. Give one path, an orbit, or a list of orbits.")
    return orbits


class Source:
    """`identity` is a hash of the whole input. `places`, once set, narrows a store's `rows` to those."""

    def __init__(
        self,
        given: Input,
        masses: tuple[float, ...] | None,
        period: float | None,
        physics: Mapping[str, float],
        verify: bool = True,
    ) -> None:
        self.path = given if isinstance(given, Path) else "the orbits given"
        self.orbits: tuple[Orbit, ...] = () if isinstance(given, Path) else given
        self.store = Store(given, verify) if isinstance(given, Path) and is_store(given) else None
        self.candidates: list[Candidate] = []
        self.places: Sequence[int] | None = None
        self._problem_keys: dict[int, str] = {}
        if isinstance(given, Path) and self.store is None:
            self.candidates = read_candidates(given, masses, period, **physics)
            self.identity = hashlib.sha256(
                given.read_bytes() + given.stem.encode(errors="replace")
            ).hexdigest()
        elif masses or period or physics:
            holder = "a store" if self.store else "an Orbit"
            raise EquiloopError(
                f"{self.path}: {holder} has its own masses, periods and potential. Drop those options."
            )
        elif self.store:
            self.identity = self.store.attributes["seal"]
        else:
            self.candidates = [
                Candidate(each.name, each.problem, partial(replace, each)) for each in self.orbits
            ]
            content = hashlib.sha256()
            for each in self.orbits:
                content.update(repr((each, each.name, each.problem.digest, each.period)).encode())
                content.update(each.trajectory.flattened().tobytes())
            self.identity = content.hexdigest()

    def rows(self) -> Iterator[pd.DataFrame]:
        """In blocks, the rows that may hold an orbit: each one's `place`, and the cells that `orbit` needs.

        Reading is fastest by `path_offset`.
        """
        if self.store is None:
            places = np.arange(len(self.candidates))
            yield pd.DataFrame({"place": places, "path_offset": places, "problem": places})
            return
        for block in self.store.blocks([*OF_ORBIT, *_OF_CHECK, "start"]):
            wanted = self.places is None or block.index.isin(self.places)
            if len(block := block[(block.path_length > 0) & wanted]):
                yield block.assign(place=block.index)

    def key(self, cells: Mapping[str, Any]) -> str:
        """A hash of all that work on this row depends on, by which finished work is recognised."""
        if self.store is None:
            return f"{self.identity}-{cells['place']}"
        about = (
            self._problem_key(cells["problem"]),
            cells["path_kind"],
            cells["message"],
            [float(cells[name]).hex() for name in MEASURES],
            self.is_critical(cells["place"]),
        )
        path = self.store.values("path", cells["path_offset"], cells["path_length"])
        return hashlib.sha256(repr(about).encode() + path.tobytes()).hexdigest()[:32]

    def former_key(self, cells: Mapping[str, Any]) -> str:
        """The key of versions up to 0.7, where it can be trusted; otherwise nothing.

        It is the identifier and the action. These fix a loop that a search found, but not one from a file.
        """
        if self.store is None or cells["start"] < 0:
            return ""
        return f"{cells['orbit']}-{float(cells['action']).hex()}"

    def _problem_key(self, number: int) -> str:
        """From the plain data, since building thousands of groups would take seconds."""
        assert self.store is not None
        if number not in self._problem_keys:
            self._problem_keys[number] = digest(self.store.attributes["problems"][number] | {"name": ""})
        return self._problem_keys[number]

    def is_critical(self, place: int) -> bool:
        """Whether the row lies on an event of a family."""
        family = self.store.family if self.store else None
        return family is not None and place in family["critical"]

    def problem(self, number: int) -> Problem | None:
        """That of a row with this cell `problem`; None for a bad row."""
        return self.store.problem(number) if self.store else self.candidates[number].problem

    def labels(self) -> Iterator[StoredRow]:
        """Every row's identifier, name and bodies; and in a store, its status and message."""
        if self.store:
            cells = each_row(self.store.blocks(["orbit", "name", "bodies", "status", "message"]))
            return map(StoredRow.stored, cells)
        return (
            StoredRow(orbit=name, name=each.name, bodies=each.problem.bodies if each.problem else None)
            for name, each in zip(self.identifiers(), self.candidates, strict=True)
        )

    def identifiers(self) -> list[str]:
        """Of the rows that may hold an orbit, in the table's order."""
        if self.store is None:
            own = [orbit.id for orbit in self.orbits]
            distinct = own and all(own) and len(set(own)) == len(own)
            return own if distinct else [f"input-{place}" for place in range(1, len(self.candidates) + 1)]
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
                f"{'' if places else suggestion(name, names)}"
                f"Give one of {listed(names)}, or input-N for the Nth row."
            )
        with located(f"{self.path}: {names[places[0]]}"):
            orbit = self.candidates[places[0]].close()
        if orbit.message:
            warnings.warn(f"{self.path}: {orbit.name}: {orbit.message}", InputWarning, stacklevel=2)
        return replace(orbit, id=f"input-{places[0] + 1}")

    def orbit(self, cells: Mapping[str, Any]) -> Orbit:
        return self.store.orbit_with(cells) if self.store else self.candidates[cells["place"]].close()


def open_source(
    given: Input,
    masses: tuple[float, ...] | None,
    period: float | None,
    physics: Mapping[str, float],
    *,
    verify: bool = True,
) -> Source:
    return Source(given, masses, period, physics, verify)

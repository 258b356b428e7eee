"""The results of some starts as sightings of orbits, in memory and in a journal."""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray
from equiloop.formats.columns import EXTRA_MEASURES, MEASURES, SIGNATURE
from equiloop.formats.journal import Entry, Journal
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome, Result

# A sighting in a journal: these columns, as doubles. Unfinished searches rely on their order.
_COUNTS = ["start", "hits", "walk_first", "walk_last", "multiple", "path_offset", "path_length"]
_FIELDS = [*_COUNTS, *SIGNATURE, *MEASURES, *EXTRA_MEASURES]


@dataclass
class Sighting:
    """The starts that hit one orbit. `orbit` is None if an earlier tally has it."""

    start: int
    walk_first: int
    walk_last: int
    multiple: int
    signature: FloatArray
    orbit: Orbit | None
    hits: int = 1


class Tally:
    """Consecutive starts, with repeated hits folded together."""

    def __init__(self) -> None:
        self.outcomes: Counter[str] = Counter()
        self._sightings: dict[tuple[int, bytes], Sighting] = {}

    def add(self, result: Result) -> None:
        self.outcomes[result.outcome] += 1
        if result.signature is None:
            return
        key, walk = (result.multiple, result.signature.tobytes()), result.walk
        if sighting := self._sightings.get(key):
            sighting.hits += 1
            sighting.walk_first = min(sighting.walk_first, walk)
            sighting.walk_last = max(sighting.walk_last, walk)
        else:
            self._sightings[key] = Sighting(
                result.start, walk, walk, result.multiple, result.signature, result.orbit
            )

    @property
    def orbits(self) -> dict[int, Orbit]:
        """By the start that found each."""
        return {each.start: each.orbit for each in self._sightings.values() if each.orbit}

    def _packed(self) -> tuple[FloatArray, list[FloatArray]]:
        """The sightings in the journal's layout, and the paths that they point into."""
        rows, paths, offset = [], [], 0
        for each in self._sightings.values():
            path = each.orbit.trajectory.flattened() if each.orbit else np.zeros(0)
            cells = vars(each) | dict(zip(SIGNATURE, each.signature, strict=True))
            cells |= {name: getattr(each.orbit, name, np.nan) for name in (*MEASURES, *EXTRA_MEASURES)}
            cells |= {"path_offset": offset, "path_length": len(path)}
            rows.append([cells[name] for name in _FIELDS])
            paths.append(path)
            offset += len(path)
        return np.array(rows, dtype=float).ravel(), paths

    def frame(self) -> pd.DataFrame:
        return _frame(self._packed()[0])

    def save(self, journal: Journal, starts: range, seconds: float, search: int = 0) -> None:
        """As these starts of one of the journal's searches, done so many `seconds` into it."""
        rows, paths = self._packed()
        kinds = [each.orbit.trajectory.kind if each.orbit else "" for each in self._sightings.values()]
        header = _header(starts, self.outcomes, kinds) | {"seconds": seconds, "search": search}
        journal.add(header, np.concatenate([rows, *paths]))


def _header(starts: range, outcomes: dict[str, int], kinds: list[str]) -> dict[str, object]:
    return {
        "first": starts.start,
        "last": starts.stop,
        "rows": len(kinds),
        "outcomes": outcomes,
        "kinds": kinds,
    }


def tally_store(store: Store, journal: Journal, search: int) -> None:
    """Put the store of one search back into a journal."""
    (batch,), table = store.searches, store.read([*_FIELDS, "path_kind"])
    starts = range(batch["first"], batch["first"] + batch["starts"])
    outcomes = {str(kind): dict[str, Any](batch).get(kind, 0) for kind in Outcome}
    header = _header(starts, outcomes, table.path_kind.tolist()) | {"search": search}
    journal.add(header, np.concatenate([table[_FIELDS].to_numpy(dtype=float).ravel(), *store.chunks("path")]))


def copy_tally(tally: SavedTally, journal: Journal, search: int) -> None:
    journal.add(tally.entry.header | {"search": search}, tally.entry.values(0, tally.entry.length))


@dataclass(frozen=True)
class SavedTally:
    """The starts first, ..., last - 1 in a journal. `kinds` has each sighting's kind of trajectory."""

    entry: Entry
    first: int
    last: int
    outcomes: dict[str, int]
    kinds: list[str]

    @property
    def seconds(self) -> float:
        return float(self.entry.header.get("seconds", 0.0))

    @property
    def _length(self) -> int:
        return len(self.kinds) * len(_FIELDS)

    def rows(self) -> FloatArray:
        return self.entry.values(0, self._length)

    def path(self, offset: int, length: int) -> FloatArray:
        return self.entry.values(self._length + offset, length)


def saved_tallies(journal: Journal, within: range | None = None) -> dict[int, list[SavedTally]]:
    """For each search of the journal, in order, less any that repeat starts or are not `within`."""
    searches: dict[int, list[SavedTally]] = defaultdict(list)
    for entry in sorted(journal, key=lambda entry: (entry.header["first"], -entry.header["last"])):
        header, tallies = entry.header, searches[entry.header.get("search", 0)]
        if within is not None and not (header["first"] in within and header["last"] - 1 in within):
            continue
        if not tallies or header["first"] >= tallies[-1].last:
            # A journal without kinds holds series alone.
            kinds = header.get("kinds", ["series"] * header["rows"])
            tallies.append(SavedTally(entry, header["first"], header["last"], header["outcomes"], kinds))
    return searches


def saved_frame(tallies: list[SavedTally]) -> pd.DataFrame:
    """Their sightings. The column `tally` says which one holds a sighting's path."""
    frame = _frame(np.concatenate([tally.rows() for tally in tallies]))
    frame["tally"] = np.repeat(np.arange(len(tallies)), [len(tally.kinds) for tally in tallies])
    frame["path_kind"] = pd.Series([kind for tally in tallies for kind in tally.kinds], dtype=object)
    return frame


def _frame(rows: FloatArray) -> pd.DataFrame:
    return pd.DataFrame(rows.reshape(-1, len(_FIELDS)), columns=_FIELDS).astype(
        dict.fromkeys(_COUNTS, np.int64)
    )

"""What some consecutive starts of a search found, in memory and in a journal.

A *start* is one numbered attempt of a search. A *tally* counts the starts by their outcome, and has one
*sighting* for each orbit that any of them reached.

A *journal* keeps finished work on disk, and there a tally is one entry. Its values are a row of numbers for
each sighting, and then the sightings' *paths*, which are their trajectories as flat arrays. Several searches
may share a journal, and each entry has the number of its search.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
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

# A sighting's row in a journal has these columns, all as doubles. Unfinished searches rely on their order.
_WHOLE_NUMBERS = ["start", "hits", "walk_first", "walk_last", "multiple", "path_offset", "path_length"]
_ORBIT_MEASURES = [*MEASURES, *EXTRA_MEASURES]
_ROW_COLUMNS = [*_WHOLE_NUMBERS, *SIGNATURE, *_ORBIT_MEASURES]


@dataclass
class Sighting:
    """The starts of one tally that reached one orbit. The fields mean what a store's columns do."""

    start: int  # the first that reached it
    # The first and the last walk that reached it. A walk is a stretch of starts that depends on no others.
    walk_first: int
    walk_last: int
    multiple: int  # how often it runs through its orbit of least period
    signature: FloatArray  # five numbers that identify it up to symmetry and scale
    # None if the search recognised the orbit as one that an earlier tally has.
    orbit: Orbit | None
    hits: int = 1  # how many starts reached it

    def path(self) -> FloatArray:
        return np.zeros(0) if self.orbit is None else self.orbit.trajectory.flattened()

    def path_kind(self) -> str:
        return "" if self.orbit is None else self.orbit.trajectory.kind

    def omega(self) -> float | None:
        """Return the angular velocity of the orbit's frame, which a search may have had to find."""
        return None if self.orbit is None else self.orbit.problem.omega

    def row(self, path_offset: int, path_length: int) -> list[float]:
        """Return the values of `_ROW_COLUMNS`."""
        counts = [self.start, self.hits, self.walk_first, self.walk_last, self.multiple]
        measures = [np.nan if self.orbit is None else getattr(self.orbit, name) for name in _ORBIT_MEASURES]
        return [*counts, path_offset, path_length, *self.signature, *measures]


class Tally:
    """The results of consecutive starts, as they come."""

    def __init__(self) -> None:
        self.outcomes: Counter[str] = Counter()
        # A search gives an orbit that it recognises the very same signature, so the bytes identify it.
        self._sightings: dict[tuple[int, bytes], Sighting] = {}

    def add(self, result: Result) -> None:
        """Count one start."""
        self.outcomes[result.outcome] += 1
        if result.signature is None:
            return
        key = (result.multiple, result.signature.tobytes())
        sighting = self._sightings.get(key)
        if sighting is None:
            self._sightings[key] = Sighting(
                start=result.start,
                walk_first=result.walk,
                walk_last=result.walk,
                multiple=result.multiple,
                signature=result.signature,
                orbit=result.orbit,
            )
        else:
            sighting.hits += 1
            sighting.walk_first = min(sighting.walk_first, result.walk)
            sighting.walk_last = max(sighting.walk_last, result.walk)

    def orbits_by_start(self) -> dict[int, Orbit]:
        """Return each orbit under the first start that found it."""
        return {each.start: each.orbit for each in self._sightings.values() if each.orbit is not None}

    def frame(self) -> pd.DataFrame:
        """Return a table with a row for each sighting."""
        rows, _ = self._rows_and_paths()
        return _as_frame(rows)

    def save(self, journal: Journal, starts: range, seconds: float, search: int = 0) -> None:
        """Add the tally to a journal, as these `starts` of a search that has run for some `seconds`."""
        rows, paths = self._rows_and_paths()
        kinds = [each.path_kind() for each in self._sightings.values()]
        header = _header(starts, self.outcomes, kinds) | {"seconds": seconds, "search": search}
        omegas = [each.omega() for each in self._sightings.values()]
        if any(omegas):
            header["omegas"] = omegas
        journal.add(header, np.concatenate([rows, *paths]))

    def _rows_and_paths(self) -> tuple[FloatArray, list[FloatArray]]:
        """Return the sightings' rows one after another, and the paths that they point into."""
        rows = []
        paths = []
        offset = 0
        for sighting in self._sightings.values():
            path = sighting.path()
            rows.append(sighting.row(offset, len(path)))
            paths.append(path)
            offset += len(path)
        return np.array(rows, dtype=float).ravel(), paths


@dataclass(frozen=True)
class SavedTally:
    """A journal's tally of the starts first, ..., last - 1. Its rows and paths are read only when needed."""

    entry: Entry
    first: int
    last: int
    outcomes: dict[str, int]
    path_kinds: list[str]  # for each sighting
    seconds: float  # how long the search had run when this was saved

    @staticmethod
    def of(entry: Entry) -> SavedTally:
        header = entry.header
        return SavedTally(
            entry,
            first=header["first"],
            last=header["last"],
            outcomes=header["outcomes"],
            # Journals of early releases lack these two keys. All their paths are series, and they had no
            # limit on time.
            path_kinds=header.get("kinds", ["series"] * header["rows"]),
            seconds=float(header.get("seconds", 0.0)),
        )

    @property
    def _paths_start(self) -> int:
        return len(self.path_kinds) * len(_ROW_COLUMNS)

    def omega(self, sighting: int) -> float | None:
        """Return the angular velocity of a sighting's frame. None stands for that of the search's problem."""
        omegas = self.entry.header.get("omegas")
        return None if omegas is None else omegas[sighting]

    def rows(self) -> FloatArray:
        """Return the sightings' rows, one after another."""
        return self.entry.values(0, self._paths_start)

    def path(self, offset: int, length: int) -> FloatArray:
        """Return the path that a sighting's row points to."""
        return self.entry.values(self._paths_start + offset, length)

    def copy_to(self, journal: Journal, search: int) -> None:
        """Add the tally to another journal, as part of the search with that number."""
        journal.add(self.entry.header | {"search": search}, self.entry.values(0, self.entry.length))


def saved_tallies(journal: Journal, within: range | None = None) -> defaultdict[int, list[SavedTally]]:
    """Return the tallies of each search in a journal, in the order of their starts, with no start twice.

    Tallies with any start that is not `within` a range are left out. A search with no tally gets an empty
    list.
    """
    by_search: defaultdict[int, list[SavedTally]] = defaultdict(list)
    # Of tallies that begin together, the longest is kept.
    for tally in sorted(map(SavedTally.of, journal), key=lambda tally: (tally.first, -tally.last)):
        kept = by_search[tally.entry.header.get("search", 0)]
        is_wanted = within is None or (tally.first in within and tally.last - 1 in within)
        repeats_starts = len(kept) > 0 and tally.first < kept[-1].last
        if is_wanted and not repeats_starts:
            kept.append(tally)
    return by_search


def saved_frame(tallies: list[SavedTally]) -> pd.DataFrame:
    """Return a table with a row for each sighting.

    The column `tally` is the place of its tally, and `place` is its own among that tally's sightings.
    """
    frame = _as_frame(np.concatenate([tally.rows() for tally in tallies]))
    frame["tally"] = np.repeat(np.arange(len(tallies)), [len(tally.path_kinds) for tally in tallies])
    frame["place"] = frame.groupby("tally").cumcount()
    frame["path_kind"] = pd.Series([kind for tally in tallies for kind in tally.path_kinds], dtype=object)
    return frame


def save_store_as_tally(store: Store, journal: Journal, search: int) -> None:
    """Add the whole store of one search to a journal, as one tally of the search with that number."""
    (batch,) = store.searches
    starts = range(batch["first"], batch["first"] + batch["starts"])
    counts: Mapping[str, Any] = batch
    outcomes = {str(outcome): counts.get(outcome, 0) for outcome in Outcome}
    table = store.read([*_ROW_COLUMNS, "path_kind"])
    header = _header(starts, outcomes, table.path_kind.tolist()) | {"search": search}
    rows = table[_ROW_COLUMNS].to_numpy(dtype=float).ravel()
    journal.add(header, np.concatenate([rows, *store.chunks("path")]))


def _header(starts: range, outcomes: dict[str, int], path_kinds: list[str]) -> dict[str, object]:
    """Return the header of a tally's entry in a journal."""
    return {
        "first": starts.start,
        "last": starts.stop,
        "rows": len(path_kinds),
        "outcomes": outcomes,
        "kinds": path_kinds,
    }


def _as_frame(rows: FloatArray) -> pd.DataFrame:
    """Return sightings' rows, given one after another, as a table."""
    frame = pd.DataFrame(rows.reshape(-1, len(_ROW_COLUMNS)), columns=_ROW_COLUMNS)
    return frame.astype(dict.fromkeys(_WHOLE_NUMBERS, np.int64))

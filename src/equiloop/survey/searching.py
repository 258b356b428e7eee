"""Many starts, shared among the ranks, to a list of orbits or to a store."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.formats.columns import EXTRA_MEASURES, MEASURES, SIGNATURE, orbit_row
from equiloop.formats.journal import Entry, Journal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store import writing
from equiloop.limits import MAX_MODES, MAX_STARTS, require_within
from equiloop.solve.orbit import Orbit
from equiloop.solve.refine import Outcome
from equiloop.solve.search import WALK, Result, Searcher, Settings
from equiloop.survey.distinct import distinct
from equiloop.survey.workspace import digest, progress, workspace
from equiloop.survey.world import World
from equiloop.symmetry.problem import Problem
from equiloop.window import Window

# Work is journalled at the end of each walk, and within a slow one this often.
CHECKPOINT_SECONDS = 10.0
_COUNTS = ["start", "hits", "walk_first", "walk_last", "multiple", "path_offset", "path_length"]
_FIELDS = [*_COUNTS, *SIGNATURE, *MEASURES, *EXTRA_MEASURES]


class _Tally:
    """The results of some consecutive starts, with repeated hits folded together."""

    def __init__(self) -> None:
        self.outcomes: Counter[str] = Counter()
        self.orbits: dict[int, Orbit] = {}
        self._rows: dict[tuple[int, bytes], list[float]] = {}
        self._paths: list[FloatArray] = []
        self._length = 0

    def add(self, result: Result) -> None:
        self.outcomes[result.outcome] += 1
        if result.signature is None:
            return
        row = self._rows.get((result.multiple, result.signature.tobytes()))
        if row:
            row[1:4] = row[1] + 1, min(row[2], result.walk), max(row[3], result.walk)
            return
        cells, path = orbit_row(result.orbit) if result.orbit else ({}, np.zeros(0))
        counts = [result.start, 1, result.walk, result.walk, result.multiple, self._length, len(path)]
        measures = [cells.get(name, np.nan) for name in (*MEASURES, *EXTRA_MEASURES)]
        self._rows[result.multiple, result.signature.tobytes()] = [
            *counts,
            *result.signature.tolist(),
            *measures,
        ]
        self._paths.append(path)
        self._length += len(path)
        if result.orbit:
            self.orbits[result.start] = result.orbit

    def rows(self) -> FloatArray:
        return np.array(list(self._rows.values())).reshape(-1, len(_FIELDS))

    def save(self, journal: Journal, first: int, last: int) -> None:
        rows = self.rows()
        header = {"first": first, "last": last, "rows": len(rows), "outcomes": self.outcomes}
        journal.add(header, np.concatenate([rows.ravel(), *self._paths]))


def _found(searcher: Searcher, rows: FloatArray) -> pd.DataFrame:
    found = pd.DataFrame(rows, columns=_FIELDS).astype(dict.fromkeys(_COUNTS, np.int64))
    found["orbit"] = pd.Series([searcher.identifier(start) for start in found.start], dtype=object)
    return found.assign(problem=0)


def search(
    problem: Problem,
    starts: int = 100,
    seed: int = 1,
    target: str = "minima",
    *,
    strategy: str = "random",
    discretisation: str = "fourier",
    size: int | None = None,
    max_modes: int = MAX_MODES,
    start_from: Orbit | None = None,
    action: tuple[float, float] | str | None = None,
) -> list[Orbit]:
    """The distinct orbits that `starts` starts lead to, lowest action first.

    The keywords mean what the options of `equiloop search` do; `action` is (low, high). This runs
    on one core.
    """
    require_within("the number of starts", starts, 1, MAX_STARTS)
    window = None if action is None else Window.of(action)
    searcher = Searcher(
        problem, Settings(seed, target, strategy, discretisation, size, max_modes, start_from, window)
    )
    tally = _Tally()
    for result in searcher.run(0, starts):
        tally.add(result)
    table, _ = distinct(_found(searcher, tally.rows()), [problem])
    return [
        replace(tally.orbits[start], hits=int(hits))
        for start, hits in zip(table.start, table.hits, strict=True)
    ]


def _in_order(entries: Iterable[Entry]) -> Iterator[Entry]:
    """The entries by their first start, less any that repeat starts."""
    reached = 0
    for entry in sorted(entries, key=lambda entry: (entry.header["first"], -entry.header["last"])):
        if entry.header["first"] >= reached:
            reached = entry.header["last"]
            yield entry


def search_to_store(
    problem: Problem,
    settings: Settings,
    starts: range,
    out: Path,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
) -> None:
    """Every rank calls this. An interrupted call carries on where it stopped."""
    world = world or World()
    searcher = Searcher(problem, settings)
    request = digest("search", problem_data(problem), settings.described(), starts.start, starts.stop)
    with workspace(out, request, force, world) as journal:
        if journal is None:
            return
        reached = world.on_root(
            lambda: {e.header["first"] // WALK: e.header["last"] for e in _in_order(journal)}
        )
        walks = range(starts.start // WALK, (starts.stop - 1) // WALK + 1)
        with progress(world, len(starts), " starts", shown) as bar:
            for ticket in world.tickets(len(walks)):
                walk = walks[ticket]
                first, last = (
                    reached.get(walk, max(walk * WALK, starts.start)),
                    min((walk + 1) * WALK, starts.stop),
                )
                if first < last:
                    _walk(searcher, journal, first, last, world)
                bar.update(last - starts.start - bar.n)
        world.on_root(lambda: _write(searcher, journal, starts, out, force, request))


def _walk(searcher: Searcher, journal: Journal, first: int, last: int, world: World) -> None:
    tally, saved = _Tally(), time.monotonic()
    for result in searcher.run(first, last):
        tally.add(result)
        world.serve()
        if result.start + 1 == last or time.monotonic() > saved + CHECKPOINT_SECONDS:
            tally.save(journal, first, result.start + 1)
            tally, first, saved = _Tally(), result.start + 1, time.monotonic()


def _write(searcher: Searcher, journal: Journal, starts: range, out: Path, force: bool, request: str) -> None:
    entries, problem = list(_in_order(journal)), searcher.problem
    outcomes = {
        str(kind): sum(entry.header["outcomes"].get(kind, 0) for entry in entries) for kind in Outcome
    }
    if sum(outcomes.values()) != len(starts):
        raise EquiloopError(
            f"{out}: some ranks' results are missing. "
            "Give an --out on a file system that all ranks share, and run again."
        )
    sizes = [entry.header["rows"] * len(_FIELDS) for entry in entries]
    rows = np.concatenate([entry.values(0, size) for entry, size in zip(entries, sizes, strict=True)])
    found = _found(searcher, rows.reshape(-1, len(_FIELDS)))
    found["entry"] = np.repeat(np.arange(len(entries)), [entry.header["rows"] for entry in entries])
    table, sightings = distinct(found, [problem])
    with writing(out, force, journal.folder) as writer:
        places = zip(table.entry, table.path_offset, table.path_length, strict=True)
        table["path_offset"] = [
            writer.append("path", entries[k].values(sizes[k] + offset, length))["path_offset"]
            for k, offset, length in places
        ]
        table = table.assign(
            name=problem.name, status="converged", path_kind="series", bodies=problem.bodies, dim=problem.dim
        )
        record = {
            "problem": 0,
            "first": starts.start,
            "starts": len(starts),
            **searcher.settings.described(),
            **outcomes,
        }
        writer.finish(table, [problem], sightings, searches=[record], request=request)

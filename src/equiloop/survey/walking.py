"""Running a search piece by piece into a journal, and writing a store from that journal.

A search makes numbered attempts, its *starts*. A *walk* is a stretch of consecutive starts that depends on no
other, so it is the unit of work that MPI ranks share. Its results reach the *journal*, which keeps finished
work on disk, as one *tally* or more. A tally has a *sighting* for each orbit that its starts reached; see
`tally.py`.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.journal import Journal
from equiloop.formats.store_writer import StoreWriter
from equiloop.orbit.results import Outcome
from equiloop.stores.distinct import distinct
from equiloop.stores.sightings import FoundBy
from equiloop.survey.strategies import Strategy
from equiloop.survey.tally import SavedTally, Tally, saved_frame
from equiloop.symmetry.problem import Problem

# Work is journalled at the end of each walk, and within a slow one this often, so that a kill loses little.
CHECKPOINT_SECONDS = 10.0


class Clock:
    """The wall time of a search that may last some `minutes`, and has `spent` some seconds already."""

    def __init__(self, minutes: float | None = None, spent: float = 0.0) -> None:
        self._limit = math.inf if minutes is None else 60 * minutes
        self._origin = time.monotonic() - spent

    def seconds(self) -> float:
        return time.monotonic() - self._origin

    def expired(self) -> bool:
        return self.seconds() > self._limit


@dataclass(frozen=True, eq=False)
class Search:
    """Some starts of one strategy.

    A strategy takes up more memory as it runs, and a survey's job has many searches. So a rank calls `build`
    to get a strategy of its own to run, and drops that afterwards.
    """

    build: Callable[[], Strategy]
    starts: range

    @cached_property
    def strategy(self) -> Strategy:
        """A strategy that describes the search, and is never run."""
        return self.build()

    def gaps(self, tallies: Sequence[SavedTally]) -> list[range]:
        """Return the ranges of starts that none of the tallies has. The tallies must be in order."""
        gaps = []
        reached = self.starts.start
        for tally in tallies:
            gaps.append(range(reached, tally.first))
            reached = tally.last
        gaps.append(range(reached, self.starts.stop))
        return [gap for gap in gaps if len(gap) > 0]

    def walks_left(self, tallies: Sequence[SavedTally]) -> Iterator[range]:
        """Yield the starts that none of the tallies has, walk by walk. There may be millions of walks."""
        for gap in self.gaps(tallies):
            for number in self._walks_touching(gap):
                whole = self.strategy.walks.starts(number)
                yield range(max(gap.start, whole.start), min(gap.stop, whole.stop))

    def count_walks_left(self, tallies: Sequence[SavedTally]) -> int:
        """Return how many ranges `walks_left` yields."""
        return sum(len(self._walks_touching(gap)) for gap in self.gaps(tallies))

    def _walks_touching(self, starts: range) -> range:
        """Return the numbers of the walks that have any of these starts."""
        walks = self.strategy.walks
        return range(walks.number(starts[0]), walks.number(starts[-1]) + 1)


class FinishedSearch(NamedTuple):
    """A strategy, and its tallies of consecutive starts."""

    strategy: Strategy
    tallies: list[SavedTally]
    piece: int | None = None  # in a survey, the search's place in its job


def walk(strategy: Strategy, starts: range, journal: Journal, clock: Clock, search: int = 0) -> None:
    """Run some starts into a journal, as its search number `search`, until they or the time run out."""
    tally = Tally()
    first_unsaved = starts.start
    saved_at = clock.seconds()
    for result in strategy.run(starts.start, starts.stop):
        tally.add(result)
        next_start = result.start + 1
        is_last = next_start == starts.stop or clock.expired()
        if is_last or clock.seconds() > saved_at + CHECKPOINT_SECONDS:
            tally.save(journal, range(first_unsaved, next_start), clock.seconds(), search)
            tally = Tally()
            first_unsaved = next_start
            saved_at = clock.seconds()
        if is_last:
            break


def distinct_in(strategies: Sequence[Strategy], found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table of each strategy's distinct orbits, and the table of their sightings.

    `found` has the sightings of some tallies. Its column `problem` is the place of each one's strategy.
    Orbits of different strategies are not compared.
    """
    identifiers = [
        strategies[number].identifier(start) for number, start in zip(found.problem, found.start, strict=True)
    ]
    methods = np.array([_method_of(strategy) for strategy in strategies], dtype=np.int64)
    return distinct(
        found.assign(
            orbit=pd.Series(identifiers, dtype=object), system=found.problem, found_by=methods[found.problem]
        )
    )


def _method_of(strategy: Strategy) -> FoundBy:
    return FoundBy.SHOOTING if strategy.described()["strategy"] == "shooting" else FoundBy.DESCENT


def write_searches(writer: StoreWriter, searches: Sequence[FinishedSearch], request: str) -> None:
    """Write a store with the distinct orbits of each search. Each search becomes one problem of the store."""
    tallies = [tally for search in searches for tally in search.tallies]
    search_of_tally = np.repeat(np.arange(len(searches)), [len(search.tallies) for search in searches])
    found = saved_frame(tallies)
    found["problem"] = search_of_tally[found.tally]
    table, sightings = distinct_in([search.strategy for search in searches], found)

    table = table.assign(status="converged", path_offset=_copy_paths(table, tallies, writer))
    problems = [search.strategy.problem for search in searches]
    for name in ("name", "bodies", "dim"):
        table[name] = np.array([getattr(problem, name) for problem in problems], dtype=object)[table.problem]
    table["problem"] = _problems_in_own_frames(table, tallies, problems)
    batches = [_batch(number, search) for number, search in enumerate(searches)]
    writer.finish(table, problems, sightings, searches=batches, request=request)


def _problems_in_own_frames(
    table: pd.DataFrame, tallies: list[SavedTally], problems: list[Problem]
) -> IntArray:
    """Return the number of each row's problem, after adding one to `problems` for each frame that was found.

    An orbit that is periodic up to a rotation solves the searched problem in a rotating frame of its own.
    """
    numbers = table.problem.to_numpy().copy()
    for row, (tally, place) in enumerate(zip(table.tally, table.place, strict=True)):
        searched = problems[numbers[row]]
        omega = tallies[tally].omega(place)
        if omega is not None and omega != searched.omega:
            numbers[row] = len(problems)
            problems.append(searched.with_number("omega", omega))
    return numbers


def _copy_paths(table: pd.DataFrame, tallies: list[SavedTally], writer: StoreWriter) -> IntArray:
    """Copy each row's path, its trajectory, from its tally to the store. Return the paths' new offsets."""
    offsets = table.path_offset.to_numpy().copy()
    locations = table[["tally", "path_offset", "path_length"]].sort_values(["tally", "path_offset"])
    for row, tally, offset, length in locations.itertuples():
        offsets[row] = writer.append("path", tallies[tally].path(offset, length))["path_offset"]
    return offsets


def _batch(problem_number: int, search: FinishedSearch) -> dict[str, object]:
    """Return the search's entry in the store's attribute `searches`: its starts, settings and outcomes."""
    first = search.tallies[0].first
    batch: dict[str, object] = {"problem": problem_number, "first": first}
    batch["starts"] = search.tallies[-1].last - first
    batch |= search.strategy.described()
    for outcome in Outcome:
        batch[str(outcome)] = sum(tally.outcomes.get(outcome, 0) for tally in search.tallies)
    if search.piece is not None:
        batch["piece"] = search.piece
    return batch

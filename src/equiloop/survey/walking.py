"""Searches whose walks the ranks share, by way of a journal, and the store that they make."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from equiloop.formats.journal import Journal
from equiloop.formats.store import StoreWriter
from equiloop.orbit.results import Outcome
from equiloop.stores.distinct import distinct
from equiloop.survey.strategies import Strategy
from equiloop.survey.tally import SavedTally, Tally, saved_frame

# Work is journalled at the end of each walk, and within a slow one this often.
CHECKPOINT_SECONDS = 10.0


class Clock:
    """The wall time of a search, with the seconds `spent` before an interruption."""

    def __init__(self, minutes: float | None = None, spent: float = 0.0) -> None:
        self._limit, self._origin = 60 * (minutes or math.inf), time.monotonic() - spent

    def seconds(self) -> float:
        return time.monotonic() - self._origin

    def expired(self) -> bool:
        return self.seconds() > self._limit


@dataclass(frozen=True, eq=False)
class Search:
    """Some starts of one strategy. A strategy gathers scratch space as it runs, so `build` makes it anew."""

    build: Callable[[], Strategy]
    starts: range

    @cached_property
    def strategy(self) -> Strategy:
        """To describe the search, not to run it."""
        return self.build()

    def gaps(self, tallies: Sequence[SavedTally]) -> list[range]:
        """The starts that no tally has."""
        firsts = [self.starts.start, *(tally.last for tally in tallies)]
        return list(filter(None, map(range, firsts, [*(tally.first for tally in tallies), self.starts.stop])))

    def walks_left(self, tallies: Sequence[SavedTally]) -> tuple[Iterator[range], int]:
        """The same, walk by walk, and the number of those walks."""
        walks = self.strategy.walks
        spans = [(gap, range(walks.number(gap[0]), walks.number(gap[-1]) + 1)) for gap in self.gaps(tallies)]
        whole = ((gap, walks.starts(number)) for gap, numbers in spans for number in numbers)
        parts = (range(max(gap.start, walk.start), min(gap.stop, walk.stop)) for gap, walk in whole)
        return parts, sum(len(numbers) for _, numbers in spans)


def walk(strategy: Strategy, starts: range, journal: Journal, clock: Clock, search: int = 0) -> None:
    """`search` tells apart the searches that share a journal."""
    tally, first, saved = Tally(), starts.start, clock.seconds()
    for result in strategy.run(starts.start, starts.stop):
        tally.add(result)
        ending = result.start + 1 == starts.stop or clock.expired()
        if ending or clock.seconds() > saved + CHECKPOINT_SECONDS:
            tally.save(journal, range(first, result.start + 1), clock.seconds(), search)
            tally, first, saved = Tally(), result.start + 1, clock.seconds()
        if ending:
            break


def distinct_in(strategies: Sequence[Strategy], found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each strategy's distinct orbits, and their sightings. The column `problem` says whose a row is."""
    names = [strategies[k].identifier(start) for k, start in zip(found.problem, found.start, strict=True)]
    shooting = np.array([each.described()["strategy"] == "shooting" for each in strategies], dtype=bool)
    return distinct(
        found.assign(
            orbit=pd.Series(names, dtype=object), system=found.problem, shooting=shooting[found.problem]
        )
    )


def write_searches(
    writer: StoreWriter,
    done: Sequence[tuple[Strategy, list[SavedTally]]],
    request: str,
    pieces: Sequence[int] = (),
) -> None:
    """Each search has consecutive tallies, and becomes a problem of the store. A job's are its `pieces`."""
    strategies, tallies = [strategy for strategy, _ in done], [tally for _, each in done for tally in each]
    found = saved_frame(tallies)
    found["problem"] = np.repeat(np.arange(len(done)), [len(each) for _, each in done])[found.tally]
    table, sightings = distinct_in(strategies, found)
    offsets = table.path_offset.to_numpy().copy()
    for row in table.sort_values(["tally", "path_offset"])[
        ["tally", "path_offset", "path_length"]
    ].itertuples():
        path = tallies[row.tally].path(row.path_offset, row.path_length)
        offsets[row.Index] = writer.append("path", path)["path_offset"]
    problems = [strategy.problem for strategy in strategies]
    for name in ("name", "bodies", "dim"):
        table[name] = np.array([getattr(problem, name) for problem in problems], dtype=object)[table.problem]
    batches = [
        {"problem": number, "first": each[0].first, "starts": each[-1].last - each[0].first}
        | strategy.described()
        | {str(kind): sum(tally.outcomes.get(kind, 0) for tally in each) for kind in Outcome}
        | ({"piece": pieces[number]} if pieces else {})
        for number, (strategy, each) in enumerate(done)
    ]
    writer.finish(
        table.assign(status="converged", path_offset=offsets),
        problems,
        sightings,
        searches=batches,
        request=request,
    )

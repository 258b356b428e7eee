"""Many starts, shared among the ranks, to a list of orbits or to a store."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from equiloop.errors import EquiloopError
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store import writing
from equiloop.limits import MAX_MINUTES, MAX_MODES, MAX_STARTS, positive, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome
from equiloop.survey.distinct import distinct
from equiloop.survey.strategies import Strategy, settings_from, strategy_for
from equiloop.survey.tally import SavedTally, Tally, saved_frame, saved_tallies
from equiloop.survey.workspace import digest, progress, workspace
from equiloop.survey.world import World
from equiloop.symmetry.problem import Problem
from equiloop.window import Window

# Work is journalled at the end of each walk, and within a slow one this often.
CHECKPOINT_SECONDS = 10.0
# Without a number of starts or of minutes.
DEFAULT_STARTS = 100


@dataclass(frozen=True)
class Budget:
    """A search does its `starts` in order, as far as it gets in its `minutes`."""

    starts: range
    minutes: float | None = None

    @staticmethod
    def of(starts: int | None, minutes: float | None, first: int = 0) -> Budget:
        if minutes is not None:
            minutes = positive("the time (--minutes)", minutes, MAX_MINUTES)
        if starts is None:
            starts = MAX_STARTS if minutes else DEFAULT_STARTS
        require_within("--starts", starts, 1, MAX_STARTS)
        require_within("--first", first, 0, MAX_STARTS)
        return Budget(range(first, first + starts), minutes)


class _Clock:
    """The wall time of a search, with the seconds `spent` before an interruption."""

    def __init__(self, minutes: float | None, spent: float = 0.0) -> None:
        self._limit, self._origin = 60 * (minutes or math.inf), time.monotonic() - spent

    def seconds(self) -> float:
        return time.monotonic() - self._origin

    def expired(self) -> bool:
        return self.seconds() > self._limit


def _distinct(strategy: Strategy, sightings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = pd.Series([strategy.identifier(start) for start in sightings.start], dtype=object)
    shooting = strategy.described()["strategy"] == "shooting"
    return distinct(sightings.assign(orbit=names, problem=0, shooting=shooting), [strategy.problem])


def search(
    problem: Problem,
    starts: int | None = None,
    seed: int = 1,
    target: str = "minima",
    *,
    strategy: str = "random",
    discretisation: str = "fourier",
    size: int | None = None,
    max_modes: int = MAX_MODES,
    start_from: Orbit | None = None,
    action: tuple[float, float] | str | None = None,
    max_period: float | None = None,
    minutes: float | None = None,
) -> list[Orbit]:
    """The distinct orbits that `starts` starts lead to, lowest action first.

    The keywords mean what the options of `equiloop search` do; `action` is (low, high). There are 100
    starts by default, or as many as fit in the `minutes`. This runs on one core.
    """
    budget, window = Budget.of(starts, minutes), None if action is None else Window.of(action)
    options = {"seed": seed, "target": target, "discretisation": discretisation, "size": size}
    settings = settings_from(
        strategy, max_period, **options, max_modes=max_modes, start_from=start_from, action=window
    )
    searcher, tally, clock = strategy_for(problem, settings), Tally(), _Clock(budget.minutes)
    for result in searcher.run(0, budget.starts.stop):
        tally.add(result)
        if clock.expired():
            break
    table, orbits = _distinct(searcher, tally.frame())[0], tally.orbits
    return [
        replace(orbits[start], hits=int(hits), multiple=int(multiple))
        for start, hits, multiple in zip(table.start, table.hits, table.multiple, strict=True)
    ]


def search_to_store(
    strategy: Strategy,
    budget: Budget,
    out: Path,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
) -> None:
    """Every rank calls this. An interrupted call carries on where it stopped, with the time that is left."""
    world, starts, walks = world or World(), budget.starts, strategy.walks
    extent = [starts.start, starts.stop, *([budget.minutes] if budget.minutes else [])]
    request = digest("search", problem_data(strategy.problem), strategy.described(), *extent)

    def progress_so_far(journal: Journal) -> tuple[dict[int, int], float]:
        tallies = saved_tallies(journal)
        reached = {walks.number(tally.first): tally.last for tally in tallies}
        return reached, max((tally.seconds for tally in tallies), default=0.0)

    with workspace(out, request, force, world) as journal:
        if journal is None:
            return
        reached, spent = world.on_root(lambda: progress_so_far(journal))
        numbers = range(walks.number(starts.start), walks.number(starts.stop - 1) + 1)
        clock, latest = _Clock(budget.minutes, spent), []
        total, unit = (math.ceil(60 * budget.minutes), " s") if budget.minutes else (len(starts), " starts")
        with progress(world, total, unit, shown) as bar:
            for ticket in world.tickets(len(numbers), clock.expired):
                walk = walks.starts(numbers[ticket])
                first = reached.get(numbers[ticket], max(walk.start, starts.start))
                last = min(walk.stop, starts.stop)
                if first < last:
                    _walk(strategy, journal, range(first, last), world, clock)
                    latest = [first]
                bar.update(
                    (min(int(clock.seconds()), total) if budget.minutes else last - starts.start) - bar.n
                )
        latest = world.gathered(latest)
        world.on_root(
            lambda: _write(strategy, _unbroken(journal, budget, latest, out), journal, out, force, request)
        )


def _walk(strategy: Strategy, journal: Journal, starts: range, world: World, clock: _Clock) -> None:
    tally, first, saved = Tally(), starts.start, clock.seconds()
    for result in strategy.run(starts.start, starts.stop):
        tally.add(result)
        world.serve()
        ending = result.start + 1 == starts.stop or clock.expired()
        if ending or clock.seconds() > saved + CHECKPOINT_SECONDS:
            tally.save(journal, first, result.start + 1, clock.seconds())
            tally, first, saved = Tally(), result.start + 1, clock.seconds()
        if ending:
            break


def _unbroken(journal: Journal, budget: Budget, latest: list[int], out: Path) -> list[SavedTally]:
    """The tallies up to the first start that time did not allow. Each rank's `latest` walk must be there."""
    tallies, kept, reached = saved_tallies(journal), [], budget.starts.start
    for tally in tallies:
        if tally.first == reached:
            kept.append(tally)
            reached = tally.last
    finished = bool(kept) if budget.minutes else reached == budget.starts.stop
    if not finished or not all(any(each.first <= start < each.last for each in tallies) for start in latest):
        raise EquiloopError(
            f"{out}: some ranks' results are missing. "
            "Give an --out on a file system that all ranks share, and run again."
        )
    return kept


def _write(
    strategy: Strategy, tallies: list[SavedTally], journal: Journal, out: Path, force: bool, request: str
) -> None:
    starts, problem = range(tallies[0].first, tallies[-1].last), strategy.problem
    outcomes = {str(kind): sum(tally.outcomes.get(kind, 0) for tally in tallies) for kind in Outcome}
    table, sightings = _distinct(strategy, saved_frame(tallies))
    with writing(out, force, journal.folder) as writer:
        table["path_offset"] = [
            writer.append("path", tallies[row.tally].path(row.path_offset, row.path_length))["path_offset"]
            for row in table[["tally", "path_offset", "path_length"]].itertuples()
        ]
        table = table.assign(name=problem.name, status="converged", bodies=problem.bodies, dim=problem.dim)
        batch = {"problem": 0, "first": starts.start, "starts": len(starts)} | strategy.described() | outcomes
        writer.finish(table, [problem], sightings, searches=[batch], request=request)

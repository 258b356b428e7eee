"""Many starts, shared among the ranks, to a list of orbits or to a store."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path

from equiloop.errors import EquiloopError
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store import writing
from equiloop.limits import MAX_MINUTES, MAX_MODES, MAX_STARTS, positive, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.survey.naming import digest
from equiloop.survey.strategies import Strategy, settings_from, strategy_for
from equiloop.survey.tally import SavedTally, Tally, saved_tallies
from equiloop.survey.walking import Clock, Search, distinct_in, walk, write_searches
from equiloop.survey.workspace import progress, workspace
from equiloop.survey.world import World
from equiloop.symmetry.problem import Problem
from equiloop.window import Window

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
    searcher, tally, clock = strategy_for(problem, settings), Tally(), Clock(budget.minutes)
    for result in searcher.run(0, budget.starts.stop):
        tally.add(result)
        if clock.expired():
            break
    table, orbits = distinct_in([searcher], tally.frame().assign(problem=0))[0], tally.orbits
    return [
        replace(orbits[start], hits=int(hits), multiple=int(multiple))
        for start, hits, multiple in zip(table.start, table.hits, table.multiple, strict=True)
    ]


def request_for(strategy: Strategy, budget: Budget) -> str:
    extent = [budget.starts.start, budget.starts.stop, *([budget.minutes] if budget.minutes else [])]
    return digest("search", problem_data(strategy.problem), strategy.described(), *extent)


def search_to_store(
    strategy: Strategy,
    budget: Budget,
    out: Path,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
) -> None:
    """Every rank calls this. An interrupted call carries on where it stopped, with the time that is left."""
    world, starts, request = world or World(), budget.starts, request_for(strategy, budget)
    with workspace(out, request, force, world) as journal:
        if journal is None:
            return
        held = saved_tallies(journal)[0] if world.rank == 0 else []
        spent = world.on_root(lambda: max((tally.seconds for tally in held), default=0.0))
        walks, count = Search(lambda: strategy, starts).walks_left(held)
        clock, latest = Clock(budget.minutes, spent), []
        if held and held[0].first == starts.start and clock.expired():
            walks, count = iter(()), 0
        total, unit = (math.ceil(60 * budget.minutes), " s") if budget.minutes else (len(starts), " starts")
        with progress(world, total, unit, shown) as bar:
            for _, some in world.shared(walks, count, clock.expired, size=len):
                walk(strategy, some, journal, clock)
                latest = [some.start]
                reached = min(int(clock.seconds()), total) if budget.minutes else some.stop - starts.start
                bar.update(reached - bar.n)
        latest = world.gathered(latest)

        def write() -> None:
            tallies = _unbroken(journal, budget, latest, out)
            with writing(out, force, journal.folder) as writer:
                write_searches(writer, [(strategy, tallies)], request=request)

        world.on_root(write)


def _unbroken(journal: Journal, budget: Budget, latest: list[int], out: Path) -> list[SavedTally]:
    """The tallies up to the first start that time did not allow. Each rank's `latest` walk must be there."""
    tallies, kept, reached = saved_tallies(journal)[0], [], budget.starts.start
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

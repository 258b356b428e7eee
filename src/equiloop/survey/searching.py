"""Many starts, shared among the ranks, to a list of orbits or to a store."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import pandas as pd

from equiloop.errors import EquiloopError
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store import writing
from equiloop.limits import MAX_MODES, MAX_STARTS, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import WALK, Outcome, Result
from equiloop.survey.distinct import distinct
from equiloop.survey.tally import Tally, saved_frame, saved_tallies
from equiloop.survey.workspace import digest, progress, workspace
from equiloop.survey.world import World
from equiloop.symmetry.problem import Problem
from equiloop.variational.search import Searcher, Settings
from equiloop.window import Window

# Work is journalled at the end of each walk, and within a slow one this often.
CHECKPOINT_SECONDS = 10.0


class Strategy(Protocol):
    """A way from numbered starts to orbits, of either kind of trajectory."""

    problem: Problem

    def described(self) -> dict[str, object]:
        """Its settings, as plain data for a store. With the problem they decide what each start gives."""

    def identifier(self, start: int) -> str:
        """The name of the orbit that `start` is the first to find."""

    def run(self, first: int, last: int) -> Iterator[Result]:
        """The results of starts first, ..., last - 1."""


def _distinct(strategy: Strategy, sightings: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = pd.Series([strategy.identifier(start) for start in sightings.start], dtype=object)
    return distinct(sightings.assign(orbit=names, problem=0), [strategy.problem])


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
    tally = Tally()
    for result in searcher.run(0, starts):
        tally.add(result)
    table, orbits = _distinct(searcher, tally.frame())[0], tally.orbits
    return [
        replace(orbits[start], hits=int(hits)) for start, hits in zip(table.start, table.hits, strict=True)
    ]


def search_to_store(
    strategy: Strategy,
    starts: range,
    out: Path,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
) -> None:
    """Every rank calls this. An interrupted call carries on where it stopped."""
    world = world or World()
    request = digest(
        "search", problem_data(strategy.problem), strategy.described(), starts.start, starts.stop
    )
    with workspace(out, request, force, world) as journal:
        if journal is None:
            return
        reached = world.on_root(lambda: {tally.first // WALK: tally.last for tally in saved_tallies(journal)})
        walks = range(starts.start // WALK, (starts.stop - 1) // WALK + 1)
        with progress(world, len(starts), " starts", shown) as bar:
            for ticket in world.tickets(len(walks)):
                walk = walks[ticket]
                first = reached.get(walk, max(walk * WALK, starts.start))
                last = min((walk + 1) * WALK, starts.stop)
                if first < last:
                    _walk(strategy, journal, first, last, world)
                bar.update(last - starts.start - bar.n)
        world.on_root(lambda: _write(strategy, journal, starts, out, force, request))


def _walk(strategy: Strategy, journal: Journal, first: int, last: int, world: World) -> None:
    tally, saved = Tally(), time.monotonic()
    for result in strategy.run(first, last):
        tally.add(result)
        world.serve()
        if result.start + 1 == last or time.monotonic() > saved + CHECKPOINT_SECONDS:
            tally.save(journal, first, result.start + 1)
            tally, first, saved = Tally(), result.start + 1, time.monotonic()


def _write(strategy: Strategy, journal: Journal, starts: range, out: Path, force: bool, request: str) -> None:
    tallies, problem = saved_tallies(journal), strategy.problem
    outcomes = {str(kind): sum(tally.outcomes.get(kind, 0) for tally in tallies) for kind in Outcome}
    if sum(outcomes.values()) != len(starts):
        raise EquiloopError(
            f"{out}: some ranks' results are missing. "
            "Give an --out on a file system that all ranks share, and run again."
        )
    table, sightings = _distinct(strategy, saved_frame(tallies))
    with writing(out, force, journal.folder) as writer:
        table["path_offset"] = [
            writer.append("path", tallies[row.tally].path(row.path_offset, row.path_length))["path_offset"]
            for row in table[["tally", "path_offset", "path_length"]].itertuples()
        ]
        table = table.assign(name=problem.name, status="converged", bodies=problem.bodies, dim=problem.dim)
        batch = {"problem": 0, "first": starts.start, "starts": len(starts)} | strategy.described() | outcomes
        writer.finish(table, [problem], sightings, searches=[batch], request=request)

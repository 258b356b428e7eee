"""One job of a survey: many searches in one set of ranks, into one file."""

from __future__ import annotations

import sys
import tomllib
import traceback
from functools import partial
from pathlib import Path

from equiloop.errors import EquiloopError
from equiloop.formats.files import write_text
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_from
from equiloop.formats.store import Store, packing, partial_folder
from equiloop.parallel.claims import claiming
from equiloop.parallel.workspace import workspace
from equiloop.parallel.world import World
from equiloop.survey.batches import Job, Piece
from equiloop.survey.searching import Budget, request_for
from equiloop.survey.strategies import Strategy, strategy_described
from equiloop.survey.tally import SavedTally, copy_tally, saved_tallies, tally_store
from equiloop.survey.walking import Clock, Search, walk, write_searches


def _strategy(piece: Piece) -> Strategy:
    return strategy_described(problem_from(tomllib.loads(piece.problem)), piece.settings)


def run_job(job: Job, world: World) -> None:
    """Every rank calls this. A search that fails stops no other, and the store then holds the others."""
    pieces = job.pieces()
    searches = [Search(partial(_strategy, piece), piece.starts) for piece in pieces]
    with claiming(job.store, world) as claim, workspace(claim, job.name, True, world, packed=True) as journal:
        if journal is not None:
            left = world.on_root(lambda: _walks_left(job, searches, journal))
            _search(searches, left, journal, world)
            world.on_root(lambda: _write(job, searches, journal))
    world.on_root(lambda: write_text(job.file(".done"), ""))


def _report(piece: object, error: Exception) -> None:
    text = f"{error}\n" if isinstance(error, EquiloopError) else "".join(traceback.format_exception(error))
    print(f"Search {piece} of this job failed: {text}", end="", file=sys.stderr, flush=True)


def _walks_left(job: Job, searches: list[Search], journal: Journal) -> list[tuple[int, range]]:
    held, usable = saved_tallies(journal), []
    for number, (piece, search) in enumerate(zip(job.pieces(), searches, strict=True)):
        try:
            search.strategy  # noqa: B018 (building it checks it)
        except EquiloopError as error:
            _report(number, error)
            continue
        usable.append(number)
        _adopt(job.folder.parent / "groups" / piece.key, search, number, held[number], journal)
    held = saved_tallies(journal)
    return [(number, starts) for number in usable for starts in searches[number].walks_left(held[number])[0]]


def _adopt(folder: Path, search: Search, number: int, held: list[SavedTally], journal: Journal) -> None:
    """Take over the work of versions up to 0.4, which kept a store, or a journal, for each batch."""
    for name in sorted({path.name.split(".")[0] for path in folder.glob("[0-9]*-[0-9]*.zarr*")}):
        first, _, last = name.partition("-")
        if not (first.isdecimal() and last.isdecimal()):
            continue
        starts, out = range(int(first), int(last)), folder / f"{name}.zarr"
        if not any(gap.start <= starts.start and starts.stop <= gap.stop for gap in search.gaps(held)):
            continue
        request = request_for(search.strategy, Budget(starts))
        try:
            store = Store(out)
        except EquiloopError:
            store = None
        if store and store.attributes.get("request") == request:
            tally_store(store, journal, number)
        else:
            for tally in saved_tallies(Journal(partial_folder(out) / request))[0]:
                copy_tally(tally, journal, number)


def _search(searches: list[Search], left: list[tuple[int, range]], journal: Journal, world: World) -> None:
    running: dict[int, Strategy] = {}
    failed, clock = set(), Clock()
    for _, (number, starts) in world.shared(left, len(left), size=lambda item: len(item[1])):
        if number in failed:
            continue
        try:
            running = {number: running.get(number) or searches[number].build()}
            walk(running[number], starts, journal, clock, number)
        except OSError:
            raise
        except Exception as error:
            _report(number, error)
            failed.add(number)
    for line in world.efforts("starts"):
        print(line, file=sys.stderr)


def _write(job: Job, searches: list[Search], journal: Journal) -> None:
    held = saved_tallies(journal)
    complete = [number for number, search in enumerate(searches) if not search.gaps(held[number])]
    done = [(searches[number].strategy, held[number]) for number in complete]
    missing = len(searches) - len(done)
    if done:
        with packing(job.store, journal.folder) as writer:
            write_searches(writer, done, f"part of {job.name}" if missing else job.name, complete)
    if missing:
        raise EquiloopError(
            f"{job.store}: {missing} of the job's {len(searches)} searches are not complete. Unless an error "
            "above says why, put the workflow's folder on a file system that all ranks share."
        )

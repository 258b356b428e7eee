"""Running one job of a survey: many searches, shared among one set of ranks, into one store.

A job is a list of *pieces*, each of which is some consecutive starts (attempts) of one symmetry group's
search; see `batches.py`. A search's number is its piece's position in that list.

The ranks share the starts in *walks*, stretches that depend on no others. What a walk finds is saved as
*tallies* in the job's *journal* on disk, so that an interrupted job can carry on.
"""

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
from equiloop.formats.store import Store
from equiloop.formats.store_paths import partial_folder
from equiloop.formats.store_writer import packing
from equiloop.parallel.claims import claiming
from equiloop.parallel.workspace import Work, workspace_for
from equiloop.parallel.world import World
from equiloop.survey.batches import Job, Piece
from equiloop.survey.searching import Budget, request_for
from equiloop.survey.strategies import Strategy, strategy_described
from equiloop.survey.tally import save_store_as_tally, saved_tallies
from equiloop.survey.walking import Clock, FinishedSearch, Search, walk, write_searches


def run_job(job: Job, world: World) -> None:
    """Run a job, write its store, and mark it as done. Every rank of the `world` calls this.

    A search that fails stops no other. The store then holds the others, and an error is raised at the end.
    """
    searches = [Search(partial(_strategy_of, piece), piece.starts) for piece in job.pieces()]
    work = Work(job.name, force=True, owned_by_workflow=True)
    with claiming(job.store, world) as claim, workspace_for(claim, work, world) as journal:
        if journal is not None:
            walks = world.on_root(lambda: _walks_left(job, searches, journal))
            _run_walks(searches, walks, journal, world)
            world.on_root(lambda: _write_store(job, searches, journal))
    world.on_root(lambda: write_text(job.file(".done"), ""))


def _strategy_of(piece: Piece) -> Strategy:
    return strategy_described(problem_from(tomllib.loads(piece.problem)), piece.settings)


def _report_failure(number: int, error: Exception) -> None:
    """Print why a search failed, to the job's log. An error that is not the user's gets its traceback."""
    text = f"{error}\n" if isinstance(error, EquiloopError) else "".join(traceback.format_exception(error))
    print(f"Search {number} of this job failed: {text}", end="", file=sys.stderr, flush=True)


def _walks_left(job: Job, searches: list[Search], journal: Journal) -> list[tuple[int, range]]:
    """Return the walks that are still to be run, each as its search's number and its starts."""
    usable = []
    tallies = saved_tallies(journal)
    for number, (piece, search) in enumerate(zip(job.pieces(), searches, strict=True)):
        try:
            strategy = search.strategy
        except EquiloopError as error:
            _report_failure(number, error)
            continue
        usable.append(number)
        # Where versions up to 0.4 kept this search's results.
        old_folder = job.folder.parent / "groups" / piece.key
        _adopt_old_batches(old_folder, strategy, search.gaps(tallies[number]), journal, number)

    tallies = saved_tallies(journal)
    return [(number, starts) for number in usable for starts in searches[number].walks_left(tallies[number])]


def _adopt_old_batches(
    folder: Path, strategy: Strategy, gaps: list[range], journal: Journal, number: int
) -> None:
    """Copy into the journal whatever versions up to 0.4 did of a search's missing starts, the `gaps`.

    They kept a folder for each search. Each batch had a store FIRST-LAST.zarr there, or a journal beside it.
    """
    for name in sorted({path.name.split(".")[0] for path in folder.glob("[0-9]*-[0-9]*.zarr*")}):
        first, _, last = name.partition("-")
        if not (first.isdecimal() and last.isdecimal()):
            continue
        starts = range(int(first), int(last))
        if not any(gap.start <= starts.start and starts.stop <= gap.stop for gap in gaps):
            continue
        path = folder / f"{name}.zarr"
        request = request_for(strategy, Budget(starts))
        store = _store_with_request(path, request)
        if store is not None:
            save_store_as_tally(store, journal, number)
        else:
            # Such a journal holds one search, whose number is 0.
            for tally in saved_tallies(Journal(partial_folder(path) / request))[0]:
                tally.copy_to(journal, number)


def _store_with_request(path: Path, request: str) -> Store | None:
    """Return the store at `path`, if there is a sound one that holds the result of `request`."""
    try:
        store = Store(path)
    except EquiloopError:
        return None
    return store if store.attributes.get("request") == request else None


def _run_walks(
    searches: list[Search], walks: list[tuple[int, range]], journal: Journal, world: World
) -> None:
    """Run this rank's share of the walks into the journal, and report each host's effort."""
    clock = Clock()
    failed = set()
    # Walks come search by search, so only the latest search's strategy is kept, with its scratch space.
    latest: dict[int, Strategy] = {}
    for _, (number, starts) in world.shared(walks, len(walks), size=lambda item: len(item[1])):
        if number in failed:
            continue
        try:
            if number not in latest:
                latest = {number: searches[number].build()}
            walk(latest[number], starts, journal, clock, number)
        except OSError:
            # A full disk, say, would fail every other search too.
            raise
        except Exception as error:
            _report_failure(number, error)
            failed.add(number)
    for line in world.efforts("starts"):
        print(line, file=sys.stderr)


def _write_store(job: Job, searches: list[Search], journal: Journal) -> None:
    """Write the job's store from the searches that are complete, and raise an error if any is not."""
    tallies = saved_tallies(journal)
    finished = [
        FinishedSearch(search.strategy, tallies[number], piece=number)
        for number, search in enumerate(searches)
        if not search.gaps(tallies[number])
    ]
    missing = len(searches) - len(finished)
    if finished:
        with packing(job.store, scratch=journal.folder) as writer:
            write_searches(writer, finished, request=job.name if missing == 0 else job.partial_request)
    if missing > 0:
        raise EquiloopError(
            f"{job.store}: {missing} of the job's {len(searches)} searches are not complete. Unless an error "
            "above says why, put the workflow's folder on a file system that all ranks share."
        )

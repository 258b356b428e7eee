"""Work on every orbit of a source, shared among the ranks, kept in a journal, and written as a store."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, StoreError
from equiloop.formats.columns import RAGGED
from equiloop.formats.inputs import status_of
from equiloop.formats.journal import Entry, Journal
from equiloop.formats.records import Record, orbit_record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store, StoreWriter, writing
from equiloop.orbit.orbit import Orbit
from equiloop.parallel.claims import Claim
from equiloop.parallel.progress import progress
from equiloop.parallel.workspace import workspace
from equiloop.parallel.world import World
from equiloop.stores.database import scratch_database
from equiloop.stores.sources import Source
from equiloop.survey.ledger import Ledger
from equiloop.symmetry.problem import Problem
from equiloop.version import __version__

# The rows whose results are in memory at once, as the store is written. It divides a chunk's rows.
_BLOCK = 2**14


@dataclass(frozen=True)
class Task:
    """`work` takes a row's cells, and a function that hears the name of each step as it begins.

    What it returns is kept for good, so a bug or a lack of memory must raise instead.
    """

    work: Callable[[Mapping[str, Any], Callable[[str], None]], Record]
    salt: str  # names the work on one row
    request: str  # names the whole result
    columns: Sequence[str]  # those that it replaces
    notes: Mapping[str, Any]  # for the store's attributes


def closed(source: Source, cells: Mapping[str, Any]) -> tuple[Orbit | None, Record]:
    """A row's orbit, and the cells that a new store needs for it; or why it has none."""
    try:
        orbit = source.orbit(cells)
    except StoreError:
        raise
    except EquiloopError as error:
        return None, Record(StoredRow(status=status_of(error), message=str(error)))
    record = Record(StoredRow(status="converged"))
    if source.store is None:
        record |= orbit_record(orbit) | Record(StoredRow(multiple=orbit.multiple), omega=orbit.problem.omega)
    return orbit, record


def work_to_store(
    source: Source,
    task: Task,
    claim: Claim,
    force: bool,
    world: World,
    shown: bool = False,
    cache: Path | None = None,
    resumable: bool = True,
    redo: bool = False,
) -> bool:
    """Every rank calls this. It returns False if the store held the result, and `redo` was not asked for.

    Results in the folder `cache` are reused, and new ones kept there. Unless `resumable`, they travel to
    rank 0 in messages, so only it needs to see the store.
    """
    out = claim.out
    with workspace(claim, task.request, force, world, cache, redo) as journal, ExitStack() as stack:
        if journal is None:
            return False
        ledgers: list[Ledger] = []

        def count_left() -> int:
            database = stack.enter_context(scratch_database(journal.folder))
            ledgers.append(Ledger(database, source, journal, task.salt))
            return ledgers[0].count_left()

        count, held = world.on_root(count_left), []
        with progress(world, count, " orbits", shown) as bar:
            tell = partial(bar.set_postfix_str, refresh=False)
            for number, cells in world.shared(ledgers[0].left() if ledgers else (), count):
                with np.errstate(all="ignore"):
                    key, record = task.salt + cells["key"], task.work(cells, tell)
                if resumable:
                    save(journal, key, record)
                else:
                    held.append((key, record))
                bar.update(number + 1 - bar.n)
        held = world.gathered(held)

        def write() -> None:
            for key, record in held:
                save(journal, key, record)
            if ledgers[0].count_left():
                raise EquiloopError(
                    f"{out}: some ranks' results are missing. "
                    "Give an --out that all ranks share, and run again."
                )
            # The cache may be on another file system, and a store cannot be renamed from there.
            with writing(out, force, None if cache else journal.folder) as writer:
                _write(source, task, ledgers[0].entries(), writer)

        world.on_root(write)
    return True


def save(journal: Journal, key: str, record: Record) -> None:
    # An empty message is written too, since it replaces that of an earlier analysis.
    cells = record.row.filled() | {"message": record.row.message}
    lengths = {name: len(values) for name, values in record.arrays.items()}
    values = np.concatenate([np.zeros(0), *record.arrays.values()])
    header = {"key": key, "cells": cells, "lengths": lengths, "omega": record.omega, "version": __version__}
    journal.add(header, values)


def stored_cells(entries: Mapping[int, Entry], writer: StoreWriter) -> pd.DataFrame:
    """Their cells, once their arrays are in the store."""
    results = {}
    for row, entry in entries.items():
        results[row], values = dict(entry.header["cells"]), entry.values(0, entry.length)
        for name, length in entry.header["lengths"].items():
            results[row] |= writer.append(name, values[:length])
            values = values[length:]
    return pd.DataFrame(list(results.values()), list(results))


def _write(source: Source, task: Task, entries: Iterator[tuple[int, Entry]], writer: StoreWriter) -> None:
    notes = {"request": task.request, **task.notes}
    if (store := source.store) is None:
        by_row = dict(entries)
        table, problems = _described(source, by_row)
        writer.finish(table.join(stored_cells(by_row, writer)), problems, **notes)
        return
    # Copied whole, the arrays keep their offsets.
    for name in RAGGED:
        for values in store.chunks(name) if f"{name}_offset" not in task.columns else ():
            writer.append(name, values)
    notes |= {
        key: store.attributes[key] for key in ("searches", "failed", "family") if key in store.attributes
    }
    rows = _with_results(store, task, entries, writer)
    writer.finish(rows, store.problems, store.sightings_in_blocks(), **notes)


def _with_results(
    store: Store, task: Task, entries: Iterator[tuple[int, Entry]], writer: StoreWriter
) -> Iterator[pd.DataFrame]:
    groups = groupby(entries, key=lambda entry: entry[0] // _BLOCK)
    number, group = next(groups, (-1, iter(())))
    for block in store.blocks():
        block = block.drop(columns=task.columns, errors="ignore")
        for first in range(0, len(block), _BLOCK):
            part = block.iloc[first : first + _BLOCK]
            if number == part.index[0] // _BLOCK:
                part = stored_cells(dict(group), writer).combine_first(part)
                number, group = next(groups, (-1, iter(())))
            yield part


def _described(source: Source, entries: dict[int, Entry]) -> tuple[pd.DataFrame, list[Problem]]:
    """A row for each candidate. Problems that differ only in name are stored once."""
    problems: dict[str, tuple[int, Problem]] = {}
    rows = []
    for number, (candidate, row) in enumerate(zip(source.candidates, source.labels(), strict=True)):
        if source.orbits:
            row = replace(row, hits=source.orbits[number].hits)
        if problem := candidate.problem:
            if (omega := entries[number].header.get("omega")) is not None:
                problem = replace(problem, omega=omega)
            index = problems.setdefault(problem.digest, (len(problems), problem))[0]
            row = replace(row, problem=index, bodies=problem.bodies, dim=problem.dim)
        rows.append(row.filled())
    return pd.DataFrame(rows, columns=None if rows else ["orbit"]), [
        problem for _, problem in problems.values()
    ]

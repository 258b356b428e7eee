"""Floquet and Morse for every orbit of a store or of a user's file, shared among the ranks."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, InputWarning, located, require_choice
from equiloop.formats.columns import ANALYSIS
from equiloop.formats.files import PathLike
from equiloop.formats.inputs import status_of
from equiloop.formats.journal import Entry, Journal
from equiloop.formats.records import Record, floquet_record, morse_record, orbit_record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store, StoreWriter, writing
from equiloop.orbit.orbit import Orbit
from equiloop.stability.floquet import floquet_of, in_space
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse import morse, morse_of
from equiloop.survey.database import scratch_database
from equiloop.survey.ledger import Ledger
from equiloop.survey.naming import digest
from equiloop.survey.progress import progress
from equiloop.survey.reuse import is_outdated
from equiloop.survey.sources import INPUT_OPTIONS, Input, Source, each_row
from equiloop.survey.workspace import workspace
from equiloop.survey.world import World
from equiloop.symmetry.problem import PHYSICS, Problem
from equiloop.variational.approximation import require_discretisation
from equiloop.version import ANALYSIS_VERSION, __version__

# The rows whose results are in memory at once, as the store is written.
_BLOCK = 2**14


@dataclass(frozen=True)
class Options:
    masses: tuple[float, ...] | None = None
    period: float | None = None
    exponent: float | None = None
    softening: float | None = None
    omega: float | None = None
    out_of_plane: bool = False
    discretisation: str | None = None
    size: int | None = None
    morse: bool = True

    def __post_init__(self) -> None:
        if self.discretisation is not None:
            require_discretisation(self.discretisation, self.size)
        elif self.size is not None:
            raise EquiloopError("a size needs a discretisation. Choose fourier, sines or points.")

    @property
    def physics(self) -> dict[str, float]:
        return {name: value for name in PHYSICS if (value := getattr(self, name)) is not None}

    @staticmethod
    def named(options: Mapping[str, Any], known: Collection[str] = ()) -> Options:
        """From a function's keywords, which must be among those `known`, if any are named."""
        for name in options:
            require_choice("option", name, known or [field.name for field in fields(Options)])
        masses = options.get("masses")
        return Options(
            **{**options, "masses": masses if masses is None else tuple(np.ravel(masses).tolist())}
        )

    def source(self, given: Input, verify: bool = True) -> Source:
        return Source(given, self.masses, self.period, self.physics, verify)

    def shared_source(self, given: Input, world: World) -> Source:
        """For every rank. Rank 0 opens it first and verifies it, so that bad input is reported once."""
        sources: list[Source] = []
        world.on_root(lambda: sources.append(self.source(given)))
        return sources[0] if sources else self.source(given, verify=False)


def _analysed(
    source: Source, cells: Mapping[str, Any], options: Options, tell: Callable[[str], None]
) -> Record:
    """What is returned is kept for good, so a bug or a lack of memory must raise instead."""
    tell("closing")
    try:
        orbit = source.orbit(cells)
    except EquiloopError as error:
        return Record(StoredRow(status=status_of(error), message=str(error)))
    record = Record(StoredRow(message=_closing_remarks(orbit.message)))
    if source.store is None:
        record |= orbit_record(orbit) | Record(StoredRow(multiple=orbit.multiple), omega=orbit.problem.omega)
    family = source.store and source.store.family
    critical = bool(family and cells["place"] in family["critical"])
    return with_stability(
        record, orbit, lru_cache(lambda: Linearisation(orbit.trajectory.mesh())), options, critical, tell
    )


def with_stability(
    record: Record,
    orbit: Orbit,
    linearisation: Callable[[], Linearisation],
    options: Options,
    critical: bool,
    tell: Callable[[str], None] = lambda _: None,
) -> Record:
    """A `critical` orbit lies on an event of its family, so some eigenvalue or multiplier is undecidable.

    `tell` hears the name of each step as it begins.
    """

    def multipliers() -> Record:
        lifted = options.out_of_plane and orbit.problem.dim == 2
        chosen = Linearisation(in_space(orbit.trajectory.mesh())) if lifted else linearisation()
        return floquet_record(floquet_of(chosen, more_digits=not critical))

    def indices() -> Record:
        if options.discretisation:
            return morse_record(morse(orbit, options.discretisation, options.size))
        own = linearisation().mesh.problem == orbit.problem
        chosen = linearisation() if own else Linearisation(orbit.trajectory.mesh())
        return morse_record(morse_of(orbit, chosen, degenerate=critical))

    steps, remarks = {"Floquet": multipliers}, [record.row.message]
    if options.morse:
        steps["Morse"] = indices
    record |= Record(StoredRow(status="converged", verdict="undecided"))
    for name, step in steps.items():
        tell(name)
        try:
            record |= step()
        except EquiloopError as error:
            remarks.append(f"no {name} analysis: {error}")
    return record | Record(StoredRow(message=" ".join(filter(None, remarks))))


def _closing_remarks(message: str) -> str:
    """A row's message, less what an earlier analysis added to it."""
    return re.split("no (?:Floquet|Morse) analysis: ", message)[0].strip()


def save(journal: Journal, key: str, record: Record) -> None:
    # An empty message is written too, since it replaces that of an earlier analysis.
    cells = record.row.filled() | {"message": record.row.message}
    lengths = {name: len(values) for name, values in record.arrays.items()}
    values = np.concatenate([np.zeros(0), *record.arrays.values()])
    header = {"key": key, "cells": cells, "lengths": lengths, "omega": record.omega, "version": __version__}
    journal.add(header, values)


def _holds_outdated(out: Path) -> bool:
    try:
        return is_outdated(Store(out, verify=False).attributes["package_version"])
    except EquiloopError:
        return False


def analyse_to_store(
    path: Input,
    out: Path,
    options: Options,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
    cache: Path | None = None,
    resumable: bool = True,
) -> None:
    """Every rank calls this. Analyses in the folder `cache` are reused, and new ones kept there.

    Unless `resumable`, results travel to rank 0 in messages, so only it needs to see `out`.
    """
    world = world or World()
    source = options.shared_source(path, world)
    salt = digest(ANALYSIS_VERSION, asdict(options))
    request = digest("analyse", source.identity, salt)
    outdated = world.on_root(lambda: _holds_outdated(out))
    with (
        workspace(out, request, force, world, cache, redo=force and outdated) as journal,
        ExitStack() as stack,
    ):
        if journal is None:
            if outdated:
                message = f"{out} is from an earlier version, which got some orbits wrong. Add --force."
                warnings.warn(message, InputWarning, stacklevel=1)
            return
        ledgers: list[Ledger] = []

        def count_left() -> int:
            ledgers.append(
                Ledger(stack.enter_context(scratch_database(journal.folder)), source, journal, salt)
            )
            return ledgers[0].count_left()

        count, held = world.on_root(count_left), []
        with progress(world, count, " orbits", shown) as bar:
            tell = partial(bar.set_postfix_str, refresh=False)
            for number, cells in world.shared(ledgers[0].left() if ledgers else (), count):
                with np.errstate(all="ignore"):
                    key, record = salt + cells["key"], _analysed(source, cells, options, tell)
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
                _write(source, ledgers[0].entries(), writer, request=request, analysis=asdict(options))

        world.on_root(write)


def stored_cells(entries: Mapping[int, Entry], writer: StoreWriter) -> pd.DataFrame:
    """Their cells, once their arrays are in the store."""
    results = {}
    for row, entry in entries.items():
        results[row], values = dict(entry.header["cells"]), entry.values(0, entry.length)
        for name, length in entry.header["lengths"].items():
            results[row] |= writer.append(name, values[:length])
            values = values[length:]
    return pd.DataFrame(list(results.values()), list(results))


def _write(source: Source, entries: Iterator[tuple[int, Entry]], writer: StoreWriter, **notes: Any) -> None:
    if (store := source.store) is None:
        by_row = dict(entries)
        table, problems = _described(source, by_row)
        writer.finish(table.join(stored_cells(by_row, writer)), problems, **notes)
        return
    # Copied whole, the paths keep their offsets.
    for values in store.chunks("path"):
        writer.append("path", values)
    notes |= {
        key: store.attributes[key] for key in ("searches", "failed", "family") if key in store.attributes
    }
    writer.finish(_with_results(store, entries, writer), store.problems, store.sightings_in_blocks(), **notes)


def _with_results(
    store: Store, entries: Iterator[tuple[int, Entry]], writer: StoreWriter
) -> Iterator[pd.DataFrame]:
    for block in store.blocks():
        block = block.drop(columns=ANALYSIS, errors="ignore")
        for first in range(0, len(block), _BLOCK):
            part = block.iloc[first : first + _BLOCK]
            count = int((part.path_length > 0).sum()) if "path_length" in part else 0
            yield stored_cells(dict(islice(entries, count)), writer).combine_first(part) if count else part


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


def read_orbits(
    path: PathLike, masses: Sequence[float] | None = None, period: float | None = None, **physics: float
) -> list[Orbit]:
    """The orbits of a store, or those of a user's file, closed.

    A row that does not close raises, and one whose orbit has a `message` warns.
    `physics` may give the exponent, softening and omega of a CSV file.
    """
    source = Options.named({"masses": masses, "period": period, **physics}, INPUT_OPTIONS).source(Path(path))
    rows = sorted(each_row(source.rows()), key=lambda cells: cells["path_offset"])
    with located(path):
        orbits = {cells["place"]: source.orbit(cells) for cells in rows}
    for orbit in orbits.values():
        if orbit.message and not source.store:
            warnings.warn(f"{path}: {orbit.name}: {orbit.message}", InputWarning, stacklevel=2)
    return [
        orbit if orbit.id else replace(orbit, id=f"input-{row + 1}") for row, orbit in sorted(orbits.items())
    ]

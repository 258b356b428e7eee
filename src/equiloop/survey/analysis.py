"""Floquet and Morse for every orbit of a store or of a user's file, shared among the ranks."""

from __future__ import annotations

import hashlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, InputWarning, located
from equiloop.formats.candidate import Candidate
from equiloop.formats.columns import ANALYSIS
from equiloop.formats.files import PathLike
from equiloop.formats.inputs import read_candidates, status_of
from equiloop.formats.journal import Entry, Journal
from equiloop.formats.records import Record, floquet_record, morse_record, orbit_record
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store, writing
from equiloop.orbit.orbit import Orbit
from equiloop.stability.floquet import floquet, floquet_of
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.morse import morse, morse_of
from equiloop.survey.merging import copy_ragged
from equiloop.survey.reuse import is_outdated, stands
from equiloop.survey.workspace import digest, progress, workspace
from equiloop.survey.world import World
from equiloop.symmetry.problem import PHYSICS, Problem
from equiloop.variational.approximation import require_discretisation
from equiloop.version import ANALYSIS_VERSION, __version__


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


class _Source:
    """The rows of the input. `keys` name each row's content, so that finished work is recognised."""

    def __init__(self, path: Path, options: Options, verify: bool = True) -> None:
        self.store = Store(path, verify) if path.is_dir() else None
        self.candidates: list[Candidate] = []
        if self.store is None:
            self.candidates = read_candidates(path, options.masses, options.period, **options.physics)
            self.identity = hashlib.sha256(path.read_bytes() + path.stem.encode(errors="replace")).hexdigest()
            self.rows = list(range(len(self.candidates)))
            self.keys = {row: f"{self.identity}-{row}" for row in self.rows}
            return
        if options.masses or options.period or options.physics:
            raise EquiloopError(
                f"{path}: a store has its own masses, periods and potential. Drop those options."
            )
        self.identity, self.rows = self.store.attributes["seal"], self.store.rows_with_orbits()
        names, actions = self.store.table.orbit.to_numpy(), self.store.table.action.to_numpy()
        self.keys = {row: f"{names[row]}-{actions[row].hex()}" for row in self.rows}

    def problem(self, row: int) -> Problem | None:
        if self.store is None:
            return self.candidates[row].problem
        return self.store.problems[self.store.table.problem.iat[row]]

    def orbit(self, row: int) -> Orbit:
        return self.store.orbit(row) if self.store else self.candidates[row].close()


def _analysed(source: _Source, place: int, options: Options) -> Record:
    """What is returned is kept for good, so a bug or a lack of memory must raise instead."""
    try:
        orbit = source.orbit(place)
    except EquiloopError as error:
        return Record(StoredRow(status=status_of(error), message=str(error)))
    record, remarks = (
        Record(StoredRow(status="converged", verdict="undecided")),
        [_closing_remarks(orbit.message)],
    )
    if source.store is None:
        record |= orbit_record(orbit) | Record(StoredRow(multiple=orbit.multiple), omega=orbit.problem.omega)
    linearisation = lru_cache(lambda: Linearisation(orbit.trajectory.mesh()))

    def multipliers() -> Record:
        lifted = options.out_of_plane and orbit.problem.dim == 2
        return floquet_record(floquet(orbit, out_of_plane=True) if lifted else floquet_of(linearisation()))

    def indices() -> Record:
        if options.discretisation:
            return morse_record(morse(orbit, options.discretisation, options.size))
        return morse_record(morse_of(orbit, linearisation()))

    steps = {"Floquet": multipliers}
    if options.morse:
        steps["Morse"] = indices
    for name, step in steps.items():
        try:
            record |= step()
        except EquiloopError as error:
            remarks.append(f"no {name} analysis: {error}")
    return record | Record(StoredRow(message=" ".join(filter(None, remarks))))


def _closing_remarks(message: str) -> str:
    """A row's message, less what an earlier analysis added to it."""
    return re.split("no (?:Floquet|Morse) analysis: ", message)[0].strip()


def _save(journal: Journal, key: str, record: Record) -> None:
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
    path: Path,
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
    sources: list[_Source] = []
    world.on_root(lambda: sources.append(_Source(path, options)))
    source = sources[0] if sources else _Source(path, options, verify=False)
    salt = digest(ANALYSIS_VERSION, asdict(options))
    request = digest("analyse", source.identity, salt)
    places = {salt + key: row for row, key in source.keys.items()}

    def standing(journal: Journal) -> dict[str, Entry]:
        wanted = (entry for entry in journal if entry.header["key"] in places)
        return {
            entry.header["key"]: entry
            for entry in wanted
            if stands(entry.header, source.problem(places[entry.header["key"]]))
        }

    outdated = world.on_root(lambda: _holds_outdated(out))
    with workspace(out, request, force, world, cache, redo=force and outdated) as journal:
        if journal is None:
            if outdated:
                message = f"{out} is from an earlier version, which got some orbits wrong. Add --force."
                warnings.warn(message, InputWarning, stacklevel=1)
            return
        done = world.on_root(lambda: set(standing(journal)))
        rows = [row for row in source.rows if salt + source.keys[row] not in done]
        held = []
        with progress(world, len(rows), " orbits", shown) as bar:
            for ticket in world.tickets(len(rows)):
                with np.errstate(all="ignore"):
                    key, record = salt + source.keys[rows[ticket]], _analysed(source, rows[ticket], options)
                if resumable:
                    _save(journal, key, record)
                else:
                    held.append((key, record))
                bar.update(ticket + 1 - bar.n)
        held = world.gathered(held)

        def write() -> None:
            for key, record in held:
                _save(journal, key, record)
            entries = standing(journal)
            if any(salt + key not in entries for key in source.keys.values()):
                raise EquiloopError(
                    f"{out}: some ranks' results are missing. "
                    "Give an --out that all ranks share, and run again."
                )
            _write(
                source,
                {row: entries[salt + key] for row, key in source.keys.items()},
                out,
                force,
                journal.folder,
                request,
                options,
            )

        world.on_root(write)


def _write(
    source: _Source,
    entries: dict[int, Entry],
    out: Path,
    force: bool,
    scratch: Path,
    request: str,
    options: Options,
) -> None:
    with writing(out, force, scratch) as writer:
        results = {}
        for row, entry in entries.items():
            results[row], first = dict(entry.header["cells"]), 0
            for name, length in entry.header["lengths"].items():
                results[row] |= writer.append(name, entry.values(first, length))
                first += length
        new = pd.DataFrame.from_dict(results, orient="index")
        notes: dict[str, Any] = {"request": request, "analysis": asdict(options)}
        if source.store:
            table = source.store.table.drop(columns=ANALYSIS)
            table["path_offset"] = copy_ragged(source.store, writer, table, "path")
            notes |= {
                key: source.store.attributes[key]
                for key in ("searches", "failed")
                if key in source.store.attributes
            }
            writer.finish(
                new.combine_first(table) if len(new) else table,
                source.store.problems,
                source.store.sightings,
                **notes,
            )
        else:
            table, problems = _described(source.candidates, entries)
            writer.finish(table.join(new), problems, **notes)


def _described(candidates: list[Candidate], entries: dict[int, Entry]) -> tuple[pd.DataFrame, list[Problem]]:
    """A row for each candidate. Problems that differ only in name are stored once."""
    problems: dict[str, tuple[int, Problem]] = {}
    rows = []
    for number, candidate in enumerate(candidates, 1):
        row = StoredRow(orbit=f"input-{number}", name=candidate.name)
        if problem := candidate.problem:
            if (omega := entries[number - 1].header.get("omega")) is not None:
                problem = replace(problem, omega=omega)
            index = problems.setdefault(problem.digest, (len(problems), problem))[0]
            row = replace(row, problem=index, bodies=problem.bodies, dim=problem.dim)
        rows.append(row.filled())
    return pd.DataFrame(rows), [problem for _, problem in problems.values()]


def analyse(source: PathLike, out: PathLike, *, force: bool = False, **options: Any) -> None:
    """Analyse a store, samples, states or a SymOrb.jl result into the store `out`; `table` reads it.

    `options` are masses, period, exponent, softening, omega, out_of_plane, discretisation, size
    and morse, as for `equiloop analyse`.
    """
    analyse_to_store(Path(source), Path(out), Options(**options), force)


def read_orbits(
    path: PathLike, masses: Sequence[float] | None = None, period: float | None = None, **physics: float
) -> list[Orbit]:
    """The orbits of a store, or those of a user's file, closed.

    A row that does not close raises, and one whose orbit has a `message` warns.
    `physics` may give the exponent, softening and omega of a CSV file.
    """
    source = _Source(Path(path), Options(None if masses is None else tuple(masses), period, **physics))  # type: ignore[arg-type]
    with located(path):
        orbits = {row: source.orbit(row) for row in source.rows}
    for orbit in orbits.values():
        if orbit.message and not source.store:
            warnings.warn(f"{path}: {orbit.name}: {orbit.message}", InputWarning, stacklevel=2)
    return [
        orbit if orbit.id else replace(orbit, id=f"input-{row + 1}") for row, orbit in sorted(orbits.items())
    ]

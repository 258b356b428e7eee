"""The stores of searches into one store of distinct orbits, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.formats.columns import COLUMNS, MEASURES, SIGHTINGS, SIGNATURE
from equiloop.formats.files import followed
from equiloop.formats.rows import COUNT, REAL
from equiloop.formats.store import Batch, Store, StoreWriter, writing
from equiloop.orbit.signature import TOLERANCES
from equiloop.survey.database import Database, scratch_database
from equiloop.survey.distinct import distinct, system_numbers
from equiloop.survey.selecting import copy_ragged
from equiloop.symmetry.problem import Problem

_SEARCHED = [
    *("orbit", "problem", "start", "hits", "walk_first", "walk_last", "multiple"),
    *("path_kind", "path_offset", "path_length", *MEASURES, "action_discrete", *SIGNATURE),
]
# The order of the merged rows. `serial` numbers the records as they are read, so no two rows tie.
_RANK = ["action", "shooting", "problem", "start", "serial"]


def _schema(names: Iterable[str]) -> str:
    kinds = {COUNT: "BIGINT", REAL: "DOUBLE"}
    return ", ".join(f'"{name}" {kinds.get(COLUMNS.get(name, COUNT), "VARCHAR")}' for name in names)


def merge_searches(
    sources: Sequence[Path], out: Path, chosen: Mapping[Path, Sequence[int]] | None = None, **notes: Any
) -> None:
    """One record per distinct orbit. It replaces a store at `out`.

    Of a source that is in `chosen`, only the problems at those places count.
    """
    followed(out).parent.mkdir(parents=True, exist_ok=True)
    with scratch_database(followed(out).parent) as database, writing(out, force=True) as writer:
        problems, places, searches = _problems(sources, chosen or {})
        _load(database, sources, places, system_numbers(problems))
        for found in _whole_runs(database.blocks("SELECT * FROM found ORDER BY system, signature_0")):
            _add_distinct(database, found)
        database.run("DROP TABLE found")
        _copy_paths(database, sources, writer)
        writer.finish(_table(database, problems), problems, _sightings(database), searches=searches, **notes)


def _problems(
    sources: Sequence[Path], chosen: Mapping[Path, Sequence[int]]
) -> tuple[list[Problem], list[dict[int, int]], list[Batch]]:
    """All the problems; for each source, the new place of each that counts; and their searches."""
    known: dict[Problem, Problem] = {}
    held, batches = [], []
    for source in sources:
        store = Store(source)
        wanted = chosen.get(source, range(len(store.attributes["problems"])))
        held.append({old: known.setdefault(store.problem(old), store.problem(old)) for old in wanted})
        batches.append(store.searches)
    # An orbit that several groups hold goes to the plainest: in the plane, with the least symmetry.
    problems = sorted(known, key=lambda p: (p.dim, p.group.order, p.name, p.digest))
    numbers = {problem: number for number, problem in enumerate(problems)}
    places = [{old: numbers[problem] for old, problem in each.items()} for each in held]
    searches = [
        batch | {"problem": new[batch["problem"]]}
        for new, each in zip(places, batches, strict=True)
        for batch in each
        if batch["problem"] in new
    ]
    for batch in searches:
        batch.pop("piece", None)
    return problems, places, searches


def _load(database: Database, sources: Sequence[Path], places: list[dict[int, int]], systems: Any) -> None:
    columns, serial = [*_SEARCHED, "source", "shooting", "system", "serial"], 0
    database.add("found", pd.DataFrame(columns=columns), _schema(columns))
    for source, new in enumerate(places):
        store = Store(sources[source], verify=False)
        descended = [batch["problem"] for batch in store.searches if batch["strategy"] != "shooting"]
        for block in store.blocks(_SEARCHED):
            block = block[block.problem.isin(list(new))]
            problem = block.problem.map(new).to_numpy(dtype=np.int64)
            shooting = (~block.problem.isin(descended) & bool(store.searches)).astype(np.int64)
            block = block.assign(problem=problem, source=source, shooting=shooting, system=systems[problem])
            database.add("found", block.assign(serial=serial + np.arange(len(block))))
            serial += len(block)


def _whole_runs(blocks: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """The sorted blocks, cut only where no two records can be one orbit."""
    rest = None
    for block in blocks:
        block = pd.concat([rest, block], ignore_index=True)
        apart = (np.diff(block.signature_0) > TOLERANCES[0]) | (np.diff(block.system) != 0)
        cut = int(np.flatnonzero(apart).max(initial=-1)) + 1
        rest = block.iloc[cut:]
        if cut:
            yield block.iloc[:cut]
    if rest is not None:
        yield rest


def _add_distinct(database: Database, found: pd.DataFrame) -> None:
    """Sightings carry their orbit's rank, so that sorting alone will number their rows."""
    table, sightings = distinct(found.sort_values("serial"))
    table = table.drop(columns="system")
    ranks = table[_RANK].iloc[sightings.row].add_prefix("by_").reset_index(drop=True)
    database.add("orbits", table, _schema(table))
    database.add("sightings", pd.concat([ranks, sightings[list(SIGHTINGS)]], axis=1))


def _copy_paths(database: Database, sources: Sequence[Path], writer: StoreWriter) -> None:
    """In the order of storage, so that each chunk is read once."""
    store = None
    for block in database.blocks("SELECT * FROM orbits ORDER BY source, path_offset", "orbits"):
        offsets = []
        for source, part in block.groupby("source"):
            if store is None or store.path != sources[source]:
                store = Store(sources[source], verify=False)
            offsets.append(copy_ragged(store, writer, part, "path"))
        database.add("placed", block.assign(path_offset=np.concatenate(offsets)), _schema(block))
    database.run("DROP TABLE IF EXISTS orbits")


def _table(database: Database, problems: list[Problem]) -> Iterator[pd.DataFrame]:
    about = {
        name: np.array([getattr(problem, name) for problem in problems], dtype=kind)
        for name, kind in (("name", object), ("bodies", int), ("dim", int))
    }
    for block in database.blocks(f"SELECT * FROM placed ORDER BY {', '.join(_RANK)}", "placed"):
        yield block.assign(status="converged", **{name: each[block.problem] for name, each in about.items()})


def _sightings(database: Database) -> Iterator[pd.DataFrame]:
    order, row, serial = ", ".join(f"by_{name}" for name in _RANK), -1, -1
    for block in database.blocks(f"SELECT * FROM sightings ORDER BY {order}, problem", "sightings"):
        rows = row + np.cumsum(np.diff(block.by_serial, prepend=serial) != 0)
        row, serial = rows[-1], block.by_serial.iat[-1]
        yield block.assign(row=rows)

"""Stores into one store of distinct orbits, in a fixed amount of memory.

The steps, each of which leaves a table in the scratch database:

1. `found` gets a record for each sighting of each row (`parts.py`).
2. The records of one orbit get one label (`sameness.py`).
3. `orbits` gets one row for each label, with the results of all its copies (`completing.py`).
4. `placed` gets the same rows, once their arrays are in the new store.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, InputWarning
from equiloop.formats.columns import ANALYSIS, COLUMNS, MEASURES, PROOF, RAGGED, SIGHTINGS, SIGNATURE
from equiloop.formats.files import followed
from equiloop.formats.rows import COUNT, FLAG, REAL
from equiloop.formats.store import Batch, Store, StoreWriter, writing
from equiloop.orbit.results import Outcome
from equiloop.stores.completing import WRITTEN, Completer
from equiloop.stores.database import Database, in_whole_runs, scratch_database
from equiloop.stores.distinct import in_order_of_preference, one_row_each
from equiloop.stores.loops import Loops
from equiloop.stores.parts import GIVEN, WALK_BITS, Part, records
from equiloop.stores.reuse import version_numbers
from equiloop.stores.sameness import LABELLED_RECORDS, label_records
from equiloop.stores.selecting import copy_ragged
from equiloop.symmetry.problem import Problem

_ALWAYS = [
    *("orbit", "problem", "start", "hits", "walk_first", "walk_last", "multiple", "motion_dim", "proved"),
    *("path_kind", "path_offset", "path_length", *MEASURES, *SIGNATURE),
]
# Each is carried along where some store has it.
_OPTIONAL = ["action_discrete", "moved", "period_moved", "message"]
# All are carried along where some store has an analysis or a proof.
_RESULTS = [*ANALYSIS, *PROOF, "message"]
# What `parts.records` adds. The first group is of no use once each orbit has its row.
_OF_SIGHTING = ["seen_by", "seen_shooting", "analysed", "decided", "proof_extent"]
_OF_RECORD = [*_OF_SIGHTING, "shooting", "search", "origin", "source", "serial"]
# The order of the merged rows. `serial` numbers the records as they are read, so no two rows tie.
_RANK = ["action", "shooting", "problem", "start", "search", "serial"]


def _schema(names: Iterable[str]) -> str:
    kinds = {COUNT: "BIGINT", REAL: "DOUBLE", FLAG: "TINYINT"}
    return ", ".join(f'"{name}" {kinds.get(COLUMNS.get(name, COUNT), "VARCHAR")}' for name in names)


def merge_parts(parts: Sequence[Part], out: Path, scratch: Path | None = None, **notes: Any) -> None:
    """One row per distinct orbit. It replaces a store at `out`. Drafts go in `scratch`, or beside `out`."""
    followed(out).parent.mkdir(parents=True, exist_ok=True)
    spill = scratch or followed(out).parent
    with scratch_database(spill) as database, writing(out, True, scratch) as writer:
        problems, places, searches, columns = _contents(parts)
        loops = Loops(parts, problems, spill)
        _load(database, parts, places, columns)
        label_records(database, loops)

        completer = Completer(loops, writer, notes.get("analysis", {}))
        labelled = database.blocks(f"{LABELLED_RECORDS} ORDER BY label")
        for found in in_whole_runs(labelled, lambda block: np.diff(block.label) != 0):
            _add_orbits(database, found, completer)
        sighted = searches or database.run("SELECT 1 FROM found WHERE seen_by >= 0 LIMIT 1")
        for table in ("found", "labels", "joined"):
            database.run(f"DROP TABLE {table}")

        _copy_arrays(database, loops, writer)
        sightings = _sightings(database) if sighted else None
        writer.finish(_table(database, problems), problems, sightings, searches=searches, **notes)
    if completer.conflicts:
        warnings.warn(f"{out}: {completer.conflicts.described()}", InputWarning, stacklevel=1)


def analysis_notes(stores: Sequence[Store]) -> dict[str, Any]:
    """What a store that keeps their analyses must say of them. Its version is that of the oldest."""
    analysed = [store for store in stores if "verdict" in store.columns]
    if not analysed:
        return {}
    options = [store.attributes.get("analysis", {}) for store in analysed]
    for store, own in zip(analysed, options, strict=True):
        for key in ("out_of_plane", "discretisation", "size"):
            if (own.get(key) or None) != (options[0].get(key) or None):
                raise EquiloopError(
                    f"{store.path}: it was analysed with another --{key.replace('_', '-')} than "
                    f"{analysed[0].path}, so their columns mean different things. Analyse both alike."
                )
    shared = {
        key: value if all(each.get(key) == value for each in options) else None
        for key, value in options[0].items()
    }
    versions = [store.attributes["package_version"] for store in analysed]
    return {"analysis": shared, "package_version": min(versions, key=version_numbers)}


def _contents(parts: Sequence[Part]) -> tuple[list[Problem], list[dict[int, int]], list[Batch], list[str]]:
    """All the problems; for each part, the new place of each that it keeps; the searches; and the columns."""
    known: dict[Problem, Problem] = {}
    held, batches, present = [], [], set()
    for part in parts:
        store = part.store(verify=True)
        wanted = range(len(store.attributes["problems"])) if part.kept is None else part.kept
        held.append({old: known.setdefault(store.problem(old), store.problem(old)) for old in wanted})
        counted = set(wanted if part.counted is None else part.counted)
        batches.append([batch for batch in store.searches if batch["problem"] in counted])
        present |= store.columns
    # An orbit that several groups hold goes to the plainest: in the plane, with the least symmetry.
    problems = sorted(known, key=lambda p: (p.dim, p.group.order, p.name, p.digest))
    numbers = {problem: number for number, problem in enumerate(problems)}
    places = [{old: numbers[problem] for old, problem in each.items()} for each in held]
    searches = [
        batch | {"problem": new[batch["problem"]]}
        for new, each in zip(places, batches, strict=True)
        for batch in each
    ]
    # Only rows that no search found have other names than their problems.
    names = (
        ["name"]
        if len({batch["problem"] for batch in searches}) < len(problems) or "moved" in present
        else []
    )
    optional = [name for name in _OPTIONAL if name in present]
    results = _RESULTS if {"verdict", "proved"} & present else []
    return problems, places, _joined(searches), list(dict.fromkeys([*_ALWAYS, *names, *optional, *results]))


def settings_of(batch: Batch) -> dict[str, Any]:
    """What a search was asked for, apart from its problem and its starts."""
    return {
        key: value
        for key, value in batch.items()
        if key not in ("problem", "first", "starts", "piece", *Outcome)
    }


def _joined(searches: list[Batch]) -> list[Batch]:
    """Batches that carry on from each other become one."""

    def search(batch: Batch) -> tuple[int, str]:
        return batch["problem"], json.dumps(settings_of(batch), sort_keys=True)

    joined: list[Any] = []
    for batch in sorted(searches, key=lambda batch: (search(batch), batch["first"])):
        cells: dict[str, Any] = {key: value for key, value in batch.items() if key != "piece"}
        last = joined[-1] if joined else None
        if last and search(last) == search(batch) and last["first"] + last["starts"] == batch["first"]:
            last |= {key: last.get(key, 0) + cells.get(key, 0) for key in ("starts", *map(str, Outcome))}
        else:
            joined.append(cells)
    return joined


def _load(
    database: Database, parts: Sequence[Part], places: list[dict[int, int]], columns: list[str]
) -> None:
    names, serial = [*columns, *_OF_RECORD], 0
    database.add("found", pd.DataFrame(columns=names), _schema(names))
    for source, (part, new) in enumerate(zip(parts, places, strict=True)):
        for block in records(part, columns):
            problem, seen_by = (
                block[name].map(new | {-1: -1}).to_numpy(np.int64) for name in ("problem", "seen_by")
            )
            block = block.assign(problem=problem, seen_by=seen_by, source=source)
            database.add("found", block.assign(serial=serial + np.arange(len(block)))[names])
            serial += len(block)


def _add_orbits(database: Database, found: pd.DataFrame, completer: Completer) -> None:
    """Sightings carry their orbit's rank, and each row its own, so that sorting alone will number them."""
    found = in_order_of_preference(found)
    table, sightings = one_row_each(found)
    table = completer.completed(table, found).drop(columns=_OF_SIGHTING)
    # An orbit that no counted start found still takes up a row.
    unseen = pd.DataFrame({"row": table.index.difference(sightings.row)})
    sightings = pd.concat(
        [sightings, unseen.reindex(columns=sightings.columns, fill_value=-1)], ignore_index=True
    )
    ranks = table[_RANK].iloc[sightings.row].add_prefix("by_").reset_index(drop=True)
    database.add("orbits", table, _schema(table))
    database.add("sightings", pd.concat([ranks, sightings[list(SIGHTINGS)]], axis=1))


def _copy_arrays(database: Database, loops: Loops, writer: StoreWriter) -> None:
    """In the order of storage, so that each chunk is read once."""
    for block in database.blocks("SELECT * FROM orbits ORDER BY source, path_offset", "orbits"):
        for name in (name for name in RAGGED if f"{name}_offset" in block):
            waiting = block[block[WRITTEN[name]] == 0] if name in WRITTEN else block
            for source, rows in waiting.groupby("source"):
                block.loc[rows.index, f"{name}_offset"] = copy_ragged(loops.store(source), writer, rows, name)
        database.add("placed", block, _schema(block))
    database.run("DROP TABLE IF EXISTS orbits")


# An orbit from Python keeps its identifier, so a changed one may clash with a search's row. It gains a hash.
_RENAME_CLASHES = f"""
    UPDATE placed SET orbit = orbit || '-' || left(md5(origin::VARCHAR), 8)
    WHERE shooting = {GIVEN} AND orbit IN (
        SELECT orbit FROM placed
        WHERE orbit IN (SELECT orbit FROM placed WHERE shooting = {GIVEN})
        GROUP BY orbit HAVING count(*) > 1
    )
"""
_WITH_PRIMITIVES = """
    WITH primitives AS (
        SELECT label AS primitive_label, orbit AS primitive FROM placed
        WHERE label IN (SELECT primitive_label FROM placed WHERE multiple > 1)
    )
    SELECT placed.*, CASE WHEN multiple > 1 THEN coalesce(primitive, '') ELSE '' END AS primitive
    FROM placed LEFT JOIN primitives USING (primitive_label)
"""


def _table(database: Database, problems: list[Problem]) -> Iterator[pd.DataFrame]:
    if not database.has("placed"):
        return
    database.run(_RENAME_CLASHES)
    about = {
        name: np.array([getattr(problem, name) for problem in problems], dtype=kind)
        for name, kind in (("name", object), ("bodies", int), ("dim", int))
    }
    for block in database.blocks(f"{_WITH_PRIMITIVES} ORDER BY {', '.join(_RANK)}"):
        cells = {name: each[block.problem] for name, each in about.items() if name not in block}
        cells |= {
            end: np.where(block[end] < 0, -1, block[end] % 2**WALK_BITS)
            for end in ("walk_first", "walk_last")
        }
        block.loc[block.shooting == GIVEN, SIGNATURE] = np.nan
        yield block.assign(status="converged", **cells)


def _sightings(database: Database) -> Iterator[pd.DataFrame]:
    order, row, serial = ", ".join(f"by_{name}" for name in _RANK), -1, -1
    for block in database.blocks(f"SELECT * FROM sightings ORDER BY {order}, problem", "sightings"):
        rows = row + np.cumsum(np.diff(block.by_serial, prepend=serial) != 0)
        row, serial = rows[-1], block.by_serial.iat[-1]
        yield block.assign(row=rows)[block.problem >= 0]

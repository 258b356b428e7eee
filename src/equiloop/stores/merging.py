"""Merging stores into one store of distinct orbits, in a fixed amount of memory.

The stores that go in are the merge's *parts*. A *sighting* says how many attempts (*hits*) of one problem's
search ended on one row. A *ragged* array, such as the orbits' paths, has its own number of values for each
row, and is stored apart from the table.

The work is done in a scratch database, which spills to disk. Each step leaves a table there:

1. `records` gets a record for each sighting of each row of each store (`parts.py`).
2. The records of one orbit get one number, their *label* (`sameness.py`).
3. `orbits` gets one row for each label, with the results of all its copies (`completing.py`), and
   `sightings` gets the hits that each problem's search made on it.
4. `copied` gets the same rows as `orbits`, once their ragged arrays are in the new store.

The new store's columns and sightings are then written from the last two tables.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import InputWarning
from equiloop.formats.columns import ANALYSIS, COLUMNS, MEASURES, PROOF, RAGGED, SIGHTINGS, SIGNATURE
from equiloop.formats.files import followed
from equiloop.formats.rows import COUNT, FLAG, REAL
from equiloop.formats.store import Batch
from equiloop.formats.store_writer import StoreWriter, writing
from equiloop.stores.blocks import in_whole_groups
from equiloop.stores.completing import ALREADY_WRITTEN, Completer
from equiloop.stores.database import Database, scratch_database
from equiloop.stores.distinct import in_order_of_preference, one_row_each
from equiloop.stores.loops import Loops
from equiloop.stores.notes import joined_batches
from equiloop.stores.parts import IDENTIFIER_HASH_DIGITS, Part, records_of
from equiloop.stores.sameness import LABELLED_RECORDS, drop_labels, label_records
from equiloop.stores.selecting import copy_ragged
from equiloop.stores.sightings import NOBODY, FoundBy, walks_within_search
from equiloop.symmetry.problem import Problem

# The stores' columns that every merge carries along.
_ALWAYS_CARRIED = [
    *("orbit", "problem", "start", "hits", "walk_first", "walk_last", "multiple", "motion_dim", "proved"),
    *("path_kind", "path_offset", "path_length", *MEASURES, *SIGNATURE),
]
# Each of these is carried along if some store has it.
_CARRIED_IF_PRESENT = ["action_discrete", "moved", "period_moved"]
# All of these are carried along if some store has an analysis or a proof.
_RESULT_COLUMNS = [*ANALYSIS, *PROOF]
# The columns of a record that are of no use once each orbit has its row (`parts.py` explains them).
_CHOOSING_COLUMNS = ["searched", "seen_by", "seen_with", "analysis_extent", "decided_count", "proof_extent"]
# All that a record has besides a store's columns. `source` is the place of its store among the parts, and
# `serial` numbers the records as they are read.
_RECORD_COLUMNS = [*_CHOOSING_COLUMNS, "found_by", "walk_offset", "origin", "source", "serial"]
# The merged rows are sorted by these columns. Because of the last, no two rows tie.
_ROW_ORDER = ["action", "found_by", "problem", "start", "walk_offset", "serial"]


def merge_parts(parts: Sequence[Part], out: Path, scratch: Path | None = None, **notes: Any) -> None:
    """Write a store with one row for each distinct orbit of the parts. It replaces any store at `out`.

    Drafts are kept in the folder `scratch`, or else beside `out`. The `notes` become attributes of the store.
    """
    followed(out).parent.mkdir(parents=True, exist_ok=True)
    spill_folder = scratch or followed(out).parent
    with scratch_database(spill_folder) as database, writing(out, force=True, scratch=scratch) as writer:
        contents = _contents_of(parts)
        loops = Loops(parts, contents.problems, spill_folder)
        completer = Completer(loops, writer, notes.get("analysis", {}))

        _load_records(database, parts, contents)
        has_sightings = bool(contents.searches) or _has_sighted_record(database)
        label_records(database, loops)
        _reduce_to_orbits(database, completer)
        _copy_ragged_arrays(database, loops, writer)

        table = _merged_table(database, contents.problems)
        sightings = _merged_sightings(database) if has_sightings else None
        writer.finish(table, contents.problems, sightings, searches=contents.searches, **notes)
    if completer.conflicts.count > 0:
        warnings.warn(f"{out}: {completer.conflicts.described()}", InputWarning, stacklevel=1)


@dataclass(frozen=True)
class _Contents:
    """What the merged store will hold, as far as the parts' attributes tell."""

    problems: list[Problem]
    # For each part, the place among the merged `problems` of each of its own that is kept.
    new_problem_numbers: list[dict[int, int]]
    searches: list[Batch]
    columns: list[str]


def _contents_of(parts: Sequence[Part]) -> _Contents:
    """Verify each part's store, and gather the problems, the searches and the columns of all."""
    # Equal problems share one object, since each keeps its group, and there may be thousands of parts.
    known_problems: dict[Problem, Problem] = {}
    problems_by_part: list[dict[int, Problem]] = []
    batches_by_part: list[list[Batch]] = []
    filled_columns: set[str] = set()
    for part in parts:
        store = part.open(verify=True)
        kept = range(len(store.attributes["problems"])) if part.kept is None else part.kept
        counted = set(kept if part.counted is None else part.counted)
        problems_by_part.append(
            {old: known_problems.setdefault(store.problem(old), store.problem(old)) for old in kept}
        )
        batches_by_part.append([batch for batch in store.searches if batch["problem"] in counted])
        filled_columns |= store.columns

    problems = sorted(known_problems, key=_plainness)
    number_of = {problem: number for number, problem in enumerate(problems)}
    new_numbers = [{old: number_of[problem] for old, problem in own.items()} for own in problems_by_part]
    batches: list[Batch] = []
    for new_number, own_batches in zip(new_numbers, batches_by_part, strict=True):
        batches += [batch | {"problem": new_number[batch["problem"]]} for batch in own_batches]

    searched_problems = {batch["problem"] for batch in batches}
    columns = _carried_columns(filled_columns, all_searched=len(searched_problems) == len(problems))
    return _Contents(problems, new_numbers, joined_batches(batches), columns)


def _plainness(problem: Problem) -> tuple[int, int, str, str]:
    """Return the key by which the merged problems are sorted: planar and least symmetric first.

    An orbit that several problems hold goes to the first of them.
    """
    return problem.dim, problem.group.order, problem.name, problem.digest


def _carried_columns(filled_columns: set[str], *, all_searched: bool) -> list[str]:
    """Return the columns to read from the parts. `all_searched` says whether each problem has a search."""
    columns = list(_ALWAYS_CARRIED)
    # A search's row has the name of its problem, but a user's orbit has its own. Only a user's orbit fills
    # the column `moved`: how far it was moved to make it exactly periodic.
    may_hold_users_orbits = not all_searched or "moved" in filled_columns
    if may_hold_users_orbits:
        columns.append("name")
    columns += [name for name in _CARRIED_IF_PRESENT if name in filled_columns]
    # The writer makes `message` anew from three remarks: the `note`, and those of the analysis and the proof.
    # The last two are among the result columns.
    if "message" in filled_columns:
        columns.append("note")
    if "verdict" in filled_columns or "proved" in filled_columns:
        columns += _RESULT_COLUMNS
    return list(dict.fromkeys(columns))


def _schema(names: Iterable[str]) -> str:
    """Return the SQL that declares these columns. The merge's own columns are all whole numbers."""
    sql_types = {COUNT: "BIGINT", REAL: "DOUBLE", FLAG: "TINYINT"}
    kinds = {name: COLUMNS.get(name, COUNT) for name in names}
    return ", ".join(f'"{name}" {sql_types.get(kind, "VARCHAR")}' for name, kind in kinds.items())


def _load_records(database: Database, parts: Sequence[Part], contents: _Contents) -> None:
    """Fill the table `records`, in which problems have their numbers in the merged store."""
    names = [*contents.columns, *_RECORD_COLUMNS]
    database.add("records", pd.DataFrame(columns=names), _schema(names))
    records_so_far = 0
    for source, part in enumerate(parts):
        new_number = contents.new_problem_numbers[source] | {NOBODY: NOBODY}
        for block in records_of(part, contents.columns):
            block = block.assign(
                problem=block.problem.map(new_number).to_numpy(np.int64),
                searched=block.searched.map(new_number).to_numpy(np.int64),
                seen_by=block.seen_by.map(new_number).to_numpy(np.int64),
                source=source,
                serial=records_so_far + np.arange(len(block)),
            )
            database.add("records", block[names])
            records_so_far += len(block)


def _has_sighted_record(database: Database) -> bool:
    return bool(database.run(f"SELECT 1 FROM records WHERE seen_by != {NOBODY} LIMIT 1"))


def _reduce_to_orbits(database: Database, completer: Completer) -> None:
    """Replace the labelled `records` by the tables `orbits` and `sightings`."""
    blocks = database.blocks(f"{LABELLED_RECORDS} ORDER BY label")
    for records in in_whole_groups(blocks, ends_group=lambda block: np.diff(block.label) != 0):
        records = in_order_of_preference(records)
        rows, sightings = one_row_each(records)
        rows = completer.completed(rows, records).drop(columns=_CHOOSING_COLUMNS)
        database.add("orbits", rows, _schema(rows))
        database.add("sightings", _sortable_sightings(sightings, rows))
    database.run("DROP TABLE records")
    drop_labels(database)


def _sortable_sightings(sightings: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the sightings of a block of rows, in a form from which the rows' final places will follow.

    A row's place is not known until all blocks are sorted. So each sighting gets its row's cells of the
    `_ROW_ORDER`, as by_action and so on, and can be sorted as the rows are. `_merged_sightings` then finds
    the places by counting the rows that go by. So that it misses none, a row with no sighting gets a blank.
    """
    unsighted = pd.DataFrame({"row": rows.index.difference(sightings.row)})
    blanks = unsighted.reindex(columns=sightings.columns, fill_value=NOBODY)
    sightings = pd.concat([sightings, blanks], ignore_index=True)
    sort_keys = rows[_ROW_ORDER].iloc[sightings.row].add_prefix("by_").reset_index(drop=True)
    return pd.concat([sort_keys, sightings[list(SIGHTINGS)]], axis=1)


def _copy_ragged_arrays(database: Database, loops: Loops, writer: StoreWriter) -> None:
    """Copy the rows' ragged values to the new store, and replace `orbits` by `copied`, with new offsets."""
    # In the order of storage, each chunk is read once.
    for block in database.blocks("SELECT * FROM orbits ORDER BY source, path_offset", "orbits"):
        for name in RAGGED:
            if f"{name}_offset" not in block:
                continue
            to_copy = block
            if name in ALREADY_WRITTEN:
                to_copy = block[block[ALREADY_WRITTEN[name]] == 0]
            for source, rows in to_copy.groupby("source"):
                block.loc[rows.index, f"{name}_offset"] = copy_ragged(loops.store(source), writer, rows, name)
        database.add("copied", block, _schema(block))
    database.run("DROP TABLE IF EXISTS orbits")


# An orbit that is given from Python keeps its identifier. If the user has changed the orbit, two different
# rows may then have one identifier. The user's row gains a hash.
_RENAME_CLASHES = f"""
    UPDATE copied SET orbit = orbit || '-' || left(md5(origin::VARCHAR), {IDENTIFIER_HASH_DIGITS})
    WHERE found_by = {FoundBy.USER.value} AND orbit IN (
        SELECT orbit FROM copied
        WHERE orbit IN (SELECT orbit FROM copied WHERE found_by = {FoundBy.USER.value})
        GROUP BY orbit HAVING count(*) > 1
    )
"""
# The rows with the column `primitive`: for a repeat, the identifier of the row that runs through it once.
_ROWS_WITH_PRIMITIVES = """
    WITH primitives AS (
        SELECT label AS primitive_label, orbit AS primitive FROM copied
        WHERE label IN (SELECT primitive_label FROM copied WHERE multiple > 1)
    )
    SELECT copied.*, CASE WHEN multiple > 1 THEN coalesce(primitive, '') ELSE '' END AS primitive
    FROM copied LEFT JOIN primitives USING (primitive_label)
"""


def _merged_table(database: Database, problems: list[Problem]) -> Iterator[pd.DataFrame]:
    """Yield the new store's rows in their final order, block by block."""
    if not database.has("copied"):
        return
    database.run(_RENAME_CLASHES)
    by_problem = {
        "name": np.array([problem.name for problem in problems], dtype=object),
        "bodies": np.array([problem.bodies for problem in problems], dtype=int),
        "dim": np.array([problem.dim for problem in problems], dtype=int),
    }
    for block in database.blocks(f"{_ROWS_WITH_PRIMITIVES} ORDER BY {', '.join(_ROW_ORDER)}"):
        from_problems = {
            name: cells[block.problem] for name, cells in by_problem.items() if name not in block
        }
        # A later merge knows a user's orbit by its lack of a signature.
        block.loc[block.found_by == FoundBy.USER, SIGNATURE] = np.nan
        yield block.assign(
            status="converged",
            walk_first=walks_within_search(block.walk_first),
            walk_last=walks_within_search(block.walk_last),
            **from_problems,
        )


def _merged_sightings(database: Database) -> Iterator[pd.DataFrame]:
    """Yield the new store's sightings block by block, each with the final place of its row.

    Sorted as the rows are, the sightings move on to the next row wherever the row's serial number changes.
    """
    order = ", ".join(f"by_{name}" for name in _ROW_ORDER)
    previous_place = -1
    previous_serial = -1
    for block in database.blocks(f"SELECT * FROM sightings ORDER BY {order}, problem", "sightings"):
        begins_row = np.diff(block.by_serial, prepend=previous_serial) != 0
        places = previous_place + np.cumsum(begins_row)
        previous_place = places[-1]
        previous_serial = block.by_serial.iat[-1]
        yield block.assign(row=places)[block.problem != NOBODY]

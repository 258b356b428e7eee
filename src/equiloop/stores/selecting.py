"""Copying some rows of some stores into a new store.

A row's *place* is its number in its store. A *ragged* array, such as `path`, holds the values of all rows end
to end, and the columns `<name>_offset` and `<name>_length` locate one row's. It is stored in *chunks*.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.columns import RAGGED
from equiloop.formats.growing import CHUNK
from equiloop.formats.store import Batch, Store
from equiloop.formats.store_writer import StoreWriter, writing
from equiloop.symmetry.problem import Problem


def select(parts: Sequence[tuple[Store, Sequence[int]]], out: Path, **columns: Sequence[int]) -> None:
    """Write a store with the rows at the given places of each store, and with any further `columns`.

    It names the problems and the searches of those rows, but has no sightings, the table of how often each
    problem's search found each row. It replaces a store at `out`.
    """
    tables = []
    problems: list[Problem] = []
    searches: list[Batch] = []
    with writing(out, force=True) as writer:
        for store, places in parts:
            table = store.table.iloc[list(places)].copy()
            for name in RAGGED:
                table[f"{name}_offset"] = copy_ragged(store, writer, table, name)
            new_number = {}
            searched = {store.searched_problems[number] for number in table.problem}
            for old_number in sorted({*table.problem, *searched}):
                new_number[old_number] = len(problems)
                problems.append(store.problem(old_number))
            tables.append(table.assign(problem=table.problem.map(new_number)))
            for batch in store.searches:
                if batch["problem"] in new_number:
                    searches.append(batch | {"problem": new_number[batch["problem"]]})
        writer.finish(pd.concat(tables, ignore_index=True).assign(**columns), problems, searches=searches)


def copy_ragged(store: Store, writer: StoreWriter, table: pd.DataFrame, name: str) -> IntArray:
    """Copy the values that some rows of `store` have in the ragged array `name`, and return the new offsets.

    A row with no values keeps its offset. The rows that begin in one chunk are copied together, since there
    may be millions of short ones.
    """
    offsets = table[f"{name}_offset"].to_numpy()
    lengths = table[f"{name}_length"].to_numpy()
    new_offsets = offsets.copy()
    for rows in _rows_by_chunk(offsets, lengths):
        # Read one stretch of the array that spans these rows. It may hold values of other rows too.
        stretch_offset = int(offsets[rows[0]])
        starts_in_stretch = offsets[rows] - stretch_offset
        sizes = lengths[rows]
        stretch = store.values(name, stretch_offset, int((starts_in_stretch + sizes).max()))

        # Put the rows' values end to end. Each value moves forward by as much as its row's start does.
        packed_starts = np.cumsum(sizes) - sizes
        shifts = np.repeat(starts_in_stretch - packed_starts, sizes)
        packed = stretch[np.arange(sizes.sum()) + shifts]
        new_offsets[rows] = writer.append(name, packed)[f"{name}_offset"] + packed_starts
    return new_offsets


def _rows_by_chunk(offsets: IntArray, lengths: IntArray) -> list[IntArray]:
    """Group the rows that have values by the chunk in which those begin, all in the order of storage."""
    rows = np.argsort(offsets, kind="stable")
    rows = rows[lengths[rows] > 0]
    if len(rows) == 0:
        return []
    chunk_changes = np.diff(offsets[rows] // CHUNK) != 0
    return np.split(rows, np.flatnonzero(chunk_changes) + 1)

"""Some rows of some stores, as a store of their own."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.columns import RAGGED
from equiloop.formats.growing import CHUNK
from equiloop.formats.store import Batch, Store, StoreWriter, writing
from equiloop.symmetry.problem import Problem


def copy_ragged(store: Store, writer: StoreWriter, table: pd.DataFrame, name: str) -> IntArray:
    """Copy the values of `table`'s rows in the order of storage; returns their new offsets."""
    offsets, lengths = table[f"{name}_offset"].to_numpy().copy(), table[f"{name}_length"].to_numpy()
    order = np.argsort(offsets, kind="stable")
    order = order[lengths[order] > 0]
    # The rows that begin in one chunk go together.
    for first, last in pairwise(np.flatnonzero(np.diff(offsets[order] // CHUNK, prepend=-1, append=-1))):
        rows = order[first:last]
        begins, sizes = offsets[rows] - offsets[rows[0]], lengths[rows]
        values = store.values(name, int(offsets[rows[0]]), int((begins + sizes).max()))
        packed = np.cumsum(sizes) - sizes
        values = values[np.arange(sizes.sum()) + np.repeat(begins - packed, sizes)]
        offsets[rows] = writer.append(name, values)[f"{name}_offset"] + packed
    return offsets


def select(parts: Sequence[tuple[Store, Sequence[int]]], out: Path, **columns: Sequence[int]) -> None:
    """The given rows of some stores, with their cells and more `columns`. It replaces a store at `out`."""
    tables, searches = [], list[Batch]()
    problems: list[Problem] = []
    with writing(out, force=True) as writer:
        for store, rows in parts:
            table = store.table.iloc[list(rows)].copy()
            for name in RAGGED:
                table[f"{name}_offset"] = copy_ragged(store, writer, table, name)
            used = sorted(set(table.problem))
            numbers = {old: len(problems) + new for new, old in enumerate(used)}
            tables.append(table.assign(problem=table.problem.map(numbers)))
            problems += map(store.problem, used)
            searches += [
                batch | {"problem": numbers[batch["problem"]]}
                for batch in store.searches
                if batch["problem"] in numbers
            ]
        writer.finish(pd.concat(tables, ignore_index=True).assign(**columns), problems, searches=searches)

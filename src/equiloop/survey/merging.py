"""Stores into one store: merged, or cut down to some rows."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.formats.columns import MEASURES, RAGGED, SIGNATURE
from equiloop.formats.store import Batch, Store, StoreWriter, writing
from equiloop.survey.distinct import distinct
from equiloop.symmetry.problem import Problem

_SEARCHED = [
    *("orbit", "problem", "start", "hits", "walk_first", "walk_last", "multiple"),
    *("path_kind", "path_offset", "path_length", *MEASURES, "action_discrete", *SIGNATURE),
]


def copy_ragged(store: Store, writer: StoreWriter, table: pd.DataFrame, name: str) -> Any:
    """Copy the values of `table`'s rows in the order of storage; returns their new offsets."""
    offsets, lengths = table[f"{name}_offset"].to_numpy().copy(), table[f"{name}_length"].to_numpy()
    for row in np.argsort(offsets).tolist():
        if lengths[row] > 0:
            offsets[row] = writer.append(name, store.values(name, int(offsets[row]), int(lengths[row])))[
                f"{name}_offset"
            ]
    return offsets


def merge_searches(sources: Sequence[Path], out: Path, **notes: Any) -> None:
    """One record per distinct orbit, from the stores of searches. It replaces a store at `out`."""
    held = [Store(source) for source in sources]
    # An orbit that several groups hold goes to the plainest: in the plane, with the least symmetry.
    problems = sorted(
        {p for store in held for p in store.problems}, key=lambda p: (p.dim, p.group.order, p.name, p.digest)
    )
    numbers: dict[Problem, int] = {problem: number for number, problem in enumerate(problems)}
    parts, searches = [], list[Batch]()
    for source, store in enumerate(held):
        renumbered = np.array([numbers[problem] for problem in store.problems])
        part = store.read(_SEARCHED)
        # As categories, a million kinds are not a million strings.
        part["path_kind"] = part.path_kind.astype("category")
        shooting = {batch["strategy"] for batch in store.searches} == {"shooting"}
        parts.append(part.assign(problem=renumbered[part.problem], source=source, shooting=shooting))
        searches += [batch | {"problem": int(renumbered[batch["problem"]])} for batch in store.searches]
    found = pd.concat(parts, ignore_index=True)
    del parts, held
    table, sightings = distinct(found, problems)
    del found
    with writing(out, force=True) as writer:
        offsets = table.path_offset.to_numpy().copy()
        for source, part in table[["source", "path_offset", "path_length"]].groupby("source"):
            offsets[part.index] = copy_ragged(Store(sources[source], verify=False), writer, part, "path")
        table["path_offset"] = offsets
        for name in ("name", "bodies", "dim"):
            table[name] = np.array([getattr(problem, name) for problem in problems], dtype=object)[
                table.problem
            ]
        writer.finish(
            table.assign(status="converged", path_kind=table.path_kind.astype(object)),
            problems,
            sightings,
            searches=searches,
            **notes,
        )


def select(parts: Sequence[tuple[Store, Sequence[int]]], out: Path) -> None:
    """The given rows of some stores, with all their cells, as one store. It replaces a store at `out`."""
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
            problems += [store.problems[old] for old in used]
            searches += [
                batch | {"problem": numbers[batch["problem"]]}
                for batch in store.searches
                if batch["problem"] in numbers
            ]
        writer.finish(pd.concat(tables, ignore_index=True), problems, searches=searches)

"""Telling orbits apart: from sightings with signatures to one record per orbit."""

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import SIGNATURE
from equiloop.orbit.signature import TOLERANCES, system_key
from equiloop.symmetry.problem import Problem


def leaders(systems: IntArray, signatures: FloatArray) -> IntArray:
    """For each row, the first row of its system that has its signature."""
    order = np.lexsort((signatures[:, 0], systems))
    breaks = (np.diff(signatures[order, 0]) > TOLERANCES[0]) | (np.diff(systems[order]) != 0)
    runs = np.zeros(len(order), dtype=np.int64)
    runs[order[1:]] = np.cumsum(breaks)
    result, left = np.empty_like(runs), np.argsort(runs, kind="stable")
    # Within a run of equal actions, the first row left takes all that match it in the other numbers.
    while len(left):
        opens = np.diff(runs[left], prepend=-1) != 0
        first = left[opens][np.cumsum(opens) - 1]
        same = (np.abs(signatures[left, 1:] - signatures[first, 1:]) < TOLERANCES[1:]).all(axis=1) | (
            left == first
        )
        result[left[same]], left = first[same], left[~same]
    return result


def system_numbers(problems: list[Problem]) -> IntArray:
    """Equal for two problems just when they can hold the same orbit."""
    return pd.factorize(np.array([system_key(each) for each in problems], dtype=object))[0]


def distinct(found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row per orbit, lowest action first, and the sightings of each row by each problem.

    Only rows with the same `system` can be one orbit. An orbit is represented by the row whose analysis has
    the least `lack`; then by its first sighting in the problem that comes first, and by `shooting` only if no
    descent found it. So the result does not depend on the order of `found`.
    The hits are those of the problem `seen_by`, or of none if that is -1; by default, of the row's own.
    """
    defaults = {"lack": 0, "seen_by": found.problem, "seen_shooting": found.shooting}
    found = found.assign(**{name: cells for name, cells in defaults.items() if name not in found})
    order = np.lexsort((found.start, found.problem, found.shooting, found.lack))
    multiple = found.multiple.to_numpy()[order]
    primitives = leaders(found.system.to_numpy()[order], found[SIGNATURE].to_numpy()[order])
    _, firsts, labels = np.unique(
        primitives * (multiple.max(initial=0) + 1) + multiple, return_index=True, return_inverse=True
    )
    ranking = np.lexsort((firsts, found.action.to_numpy()[order[firsts]]))
    firsts, rows = firsts[ranking], np.argsort(ranking)[labels]

    seen = found[["seen_by", "seen_shooting", "hits", "walk_first", "walk_last"]].iloc[order].assign(row=rows)
    seen = seen[seen.seen_by >= 0].rename(columns={"seen_by": "problem", "seen_shooting": "shooting"})
    seen = seen.groupby(["row", "problem", "shooting"], as_index=False).agg(
        {"hits": "sum", "walk_first": "min", "walk_last": "max"}
    )
    walks, shooting = 1 + (seen.walk_first != seen.walk_last), seen.shooting.astype(bool)
    seen = seen.assign(descent_walks=walks * ~shooting, shooting_walks=walks * shooting)
    sightings = seen.groupby(["row", "problem"], as_index=False)[
        ["hits", "descent_walks", "shooting_walks"]
    ].sum()
    sightings["walks"] = np.minimum(sightings.descent_walks + sightings.shooting_walks, 2)

    table = found.iloc[order[firsts]].reset_index(drop=True)
    # The walks are those of the row's own search.
    own = seen[
        (seen.problem == table.problem.to_numpy()[seen.row])
        & (seen.shooting == table.shooting.to_numpy()[seen.row])
    ]
    by_row, own = sightings.groupby("row"), own.set_index("row")
    cells = {
        "hits": by_row.hits.sum(),
        "groups": by_row.size(),
        "walk_first": own.walk_first,
        "walk_last": own.walk_last,
    }
    for name, column in cells.items():
        table[name] = column.reindex(table.index, fill_value=-1)
    once = multiple[firsts] == 1
    names = np.full(len(found), "", dtype=object)
    names[primitives[firsts[once]]] = table.orbit.to_numpy()[once]
    table["primitive"] = np.where(once, "", names[primitives[firsts]])
    return table, sightings

"""Telling orbits apart: from sightings with signatures to one record per orbit."""

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import SIGNATURE
from equiloop.orbit.signature import TOLERANCES, system_key
from equiloop.symmetry.problem import Problem

_LOWEST_FIRST = True
_HIGHEST_FIRST = False
# Which of an orbit's rows stands for it: the one with the fullest proof, then with the fullest and most
# decided analysis, and then one whose proof was at least tried; one by descent before one by shooting;
# the one of the plainest problem; and the one from the earliest start. The last two only break ties.
PREFERENCE = {
    "proof_extent": _HIGHEST_FIRST,
    "analysed": _HIGHEST_FIRST,
    "decided": _HIGHEST_FIRST,
    "proved": _HIGHEST_FIRST,
    "shooting": _LOWEST_FIRST,
    "problem": _LOWEST_FIRST,
    "start": _LOWEST_FIRST,
    "search": _LOWEST_FIRST,
    "serial": _LOWEST_FIRST,
}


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
    """Equal for two problems whose orbits have comparable signatures."""
    return pd.factorize(np.array([system_key(each) for each in problems], dtype=object))[0]


def distinct(found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A search's orbits and their sightings, as `one_row_each` gives them, with the column `primitive`."""
    table, sightings = one_row_each(labelled(found))
    primitives = table[table.multiple == 1].set_index("label").orbit
    names = table.primitive_label.map(primitives).where(table.multiple > 1).astype(object)
    return table.assign(primitive=names.where(names.notna(), "")), sightings


def in_order_of_preference(found: pd.DataFrame) -> pd.DataFrame:
    """By as much of the `PREFERENCE` as `found` has columns for."""
    names = [name for name in PREFERENCE if name in found]
    return found.sort_values(names, ascending=[PREFERENCE[name] for name in names], ignore_index=True)


def labelled(found: pd.DataFrame, first_label: int = 0) -> pd.DataFrame:
    """In order of preference, with a `label` that is equal for rows of one `system`, signature and multiple.

    `primitive_label` is the label of the same orbit run through once, whether or not some row has it.
    """
    found = in_order_of_preference(found)
    leader = leaders(found.system.to_numpy(), found[SIGNATURE].to_numpy())
    as_found = pd.DataFrame({"leader": leader, "multiple": found.multiple})
    both = pd.concat([as_found, as_found.assign(multiple=1)])
    labels = first_label + both.groupby(["leader", "multiple"]).ngroup().to_numpy()
    return found.assign(label=labels[: len(found)], primitive_label=labels[len(found) :])


def one_row_each(found: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The first row with each `label`, lowest action first, and the sightings of each by each problem.

    The hits are those of the problem `seen_by`, or of none if that is -1; by default, of the row's own.
    """
    defaults = {"seen_by": found.problem, "seen_shooting": found.shooting}
    found = found.assign(**{name: cells for name, cells in defaults.items() if name not in found})
    table = found.drop_duplicates("label").sort_values("action", kind="stable", ignore_index=True)
    rows = pd.Index(table.label).get_indexer(found.label)

    seen = found[["seen_by", "seen_shooting", "hits", "walk_first", "walk_last"]].assign(row=rows)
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
    return table, sightings

"""Telling orbits apart by their signatures, and reducing the records of each orbit to one row.

A *record* says that some starts (attempts) of one search ended on an orbit. It has that orbit's *signature*:
five numbers that no symmetry or change of scale alters (`orbit/signature.py`). It also has its `multiple`,
which is how often it runs through its *primitive* orbit, the one of least period. Records get the same
`label` if they are one orbit.

A record's *hits* are the number of its starts, and its *walks* are the independent stretches of starts that
those lie in. A *sighting* sums both for one orbit and one problem; see `sightings.py`.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import SIGNATURE
from equiloop.orbit.signature import SIGNATURE_TOLERANCES, system_key
from equiloop.stores.sightings import NOBODY, SEVERAL_WALKS, FoundBy, walk_counts
from equiloop.symmetry.problem import Problem

# These columns choose the record that stands for an orbit, the first column first. It is the one with the
# fullest proof, then with the fullest and most decided analysis, and then one whose proof was at least tried.
_PREFER_HIGHEST = ("proof_extent", "analysis_extent", "decided_count", "proved")
# Next comes one by descent before one by shooting, then the one of the first problem (a merge lists planar
# and less symmetric ones first), and then the one from the earliest start. The last two columns only break
# ties.
_PREFER_LOWEST = ("found_by", "problem", "start", "walk_offset", "serial")
PREFERENCE = (*_PREFER_HIGHEST, *_PREFER_LOWEST)


def distinct(records: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the distinct orbits among some searches' records, and their sightings, as `one_row_each` does.

    The caller numbers the records in a column `system`, and only those with the same number are compared.
    The table gains the column `primitive`: for a row whose multiple is above 1, the identifier of the row
    that runs through the same orbit once, if there is such a row.
    """
    records = labelled(records)
    table, sightings = one_row_each(
        records.assign(searched=records.problem, seen_by=records.problem, seen_with=records.found_by)
    )
    identifier_by_label = table[table.multiple == 1].set_index("label").orbit
    primitives = table.primitive_label.map(identifier_by_label).astype(object)
    has_primitive = (table.multiple > 1) & primitives.notna()
    return table.assign(primitive=primitives.where(has_primitive, "")), sightings


def system_numbers(problems: list[Problem]) -> IntArray:
    """Return a number for each problem, which is equal for those whose orbits have comparable signatures."""
    keys = np.array([system_key(problem) for problem in problems], dtype=object)
    numbers, _ = pd.factorize(keys)
    return numbers


def in_order_of_preference(records: pd.DataFrame) -> pd.DataFrame:
    """Sort the records by as many columns of the `PREFERENCE` as they have, the most preferred first."""
    names = [name for name in PREFERENCE if name in records]
    ascending = [name in _PREFER_LOWEST for name in names]
    return records.sort_values(names, ascending=ascending, ignore_index=True)


def labelled(records: pd.DataFrame, first_label: int = 0) -> pd.DataFrame:
    """Return the records in order of preference, with two more columns of numbers from `first_label` on.

    `label` is equal for records with the same `system`, signature and multiple. `primitive_label` is the
    label of the same orbit run through once, whether or not some record has that label.
    """
    records = in_order_of_preference(records)
    leader = leaders(records.system.to_numpy(), records[SIGNATURE].to_numpy())
    as_found = pd.DataFrame({"leader": leader, "multiple": records.multiple})
    as_primitive = as_found.assign(multiple=1)
    # Numbered together, a repeat's primitive gets the label of any record that is that primitive.
    numbers = pd.concat([as_found, as_primitive]).groupby(["leader", "multiple"]).ngroup()
    labels, primitive_labels = np.split(first_label + numbers.to_numpy(), 2)
    return records.assign(label=labels, primitive_label=primitive_labels)


def leaders(systems: IntArray, signatures: FloatArray) -> IntArray:
    """Return, for each row, the place of the first row of its system that has its signature.

    `systems` is (rows,), and `signatures` is (rows, 5), with the action first.
    """
    clusters = _clusters_of_equal_action(systems, signatures[:, 0])
    result = np.empty_like(clusters)
    # The rows that have no leader yet, cluster by cluster, and in their own order within each cluster.
    remaining = np.argsort(clusters, kind="stable")
    # In each round, the first remaining row of every cluster takes all that match it in the other numbers.
    while len(remaining) > 0:
        opens_cluster = np.diff(clusters[remaining], prepend=-1) != 0
        first_of_cluster = remaining[opens_cluster][np.cumsum(opens_cluster) - 1]
        gaps = np.abs(signatures[remaining, 1:] - signatures[first_of_cluster, 1:])
        # The first row takes itself, even if its signature holds a NaN.
        is_taken = (gaps < SIGNATURE_TOLERANCES[1:]).all(axis=1) | (remaining == first_of_cluster)
        result[remaining[is_taken]] = first_of_cluster[is_taken]
        remaining = remaining[~is_taken]
    return result


def _clusters_of_equal_action(systems: IntArray, actions: FloatArray) -> IntArray:
    """Number the rows so that neighbours in action share a number, if they are of one system and agree."""
    order = np.lexsort((actions, systems))
    action_jumps = np.diff(actions[order]) > SIGNATURE_TOLERANCES[0]
    system_changes = np.diff(systems[order]) != 0
    clusters = np.zeros(len(order), dtype=np.int64)
    clusters[order[1:]] = np.cumsum(action_jumps | system_changes)
    return clusters


def one_row_each(records: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table with the first record of each `label`, lowest action first, and its rows' sightings.

    A record's hits and walks are those of the problem `seen_by` and the method `seen_with`. In the table,
    `hits` is their sum, `groups` counts the problems that found the orbit, and the walks are those of the
    row's own search and method. These cells hold -1, a store's empty value, where no such start counts.
    """
    table = records.drop_duplicates("label").sort_values("action", kind="stable", ignore_index=True)
    totals = _totals_by_method(records, rows=pd.Index(table.label).get_indexer(records.label))
    sightings = _sightings_by_problem(totals)

    is_own_problem = totals.problem == table.searched.to_numpy()[totals.row]
    is_own_method = totals.method == table.found_by.to_numpy()[totals.row]
    own_search = totals[is_own_problem & is_own_method].set_index("row")
    sightings_by_row = sightings.groupby("row")
    new_columns = {
        "hits": sightings_by_row.hits.sum(),
        "groups": sightings_by_row.size(),
        "walk_first": own_search.walk_first,
        "walk_last": own_search.walk_last,
    }
    for name, column in new_columns.items():
        table[name] = column.reindex(table.index, fill_value=-1)
    return table, sightings


def _totals_by_method(records: pd.DataFrame, rows: NDArray[np.intp]) -> pd.DataFrame:
    """Return the hits and the first and last walk for each `row`, `problem` and `method`.

    `rows` holds the place in the table of each record's orbit.
    """
    counts = records[["hits", "walk_first", "walk_last"]].assign(
        row=rows, problem=records.seen_by, method=records.seen_with
    )
    counts = counts[counts.problem != NOBODY]
    return counts.groupby(["row", "problem", "method"], as_index=False).agg(
        {"hits": "sum", "walk_first": "min", "walk_last": "max"}
    )


def _sightings_by_problem(totals: pd.DataFrame) -> pd.DataFrame:
    """Return the sightings as a store holds them: one for each row and problem, with both methods' walks."""
    walks = walk_counts(totals.walk_first, totals.walk_last)
    totals = totals.assign(
        descent_walks=np.where(totals.method == FoundBy.DESCENT, walks, 0),
        shooting_walks=np.where(totals.method == FoundBy.SHOOTING, walks, 0),
    )
    by_problem = totals.groupby(["row", "problem"], as_index=False)
    sightings = by_problem[["hits", "descent_walks", "shooting_walks"]].sum()
    sightings["walks"] = np.minimum(sightings.descent_walks + sightings.shooting_walks, SEVERAL_WALKS)
    return sightings

"""Sightings as a merge reads them: block by block, and with the walks of each search kept apart."""

from types import SimpleNamespace

import pandas as pd
import pytest

from equiloop.stores.distinct import one_row_each
from equiloop.stores.sightings import FoundBy, one_record_per_sighting, rows_with_sightings

COLUMNS = ["row", "problem", "hits", "descent_walks", "shooting_walks"]


def in_blocks(table, size):
    return (table[first : first + size] for first in range(0, len(table), size))


@pytest.mark.parametrize("sightings_per_block", [1, 2, 5, 100])
def test_each_block_of_rows_gets_its_own_sightings_wherever_their_blocks_end(sightings_per_block):
    sighted_rows = [0, 0, 0, 2, 2, 3, 9, 9, 9, 9]
    sightings = pd.DataFrame([(row, 0, 1, 1, 0) for row in sighted_rows], columns=COLUMNS)
    store = SimpleNamespace(
        blocks=lambda columns: in_blocks(pd.DataFrame(index=range(14)), 3),
        sightings_in_blocks=lambda: in_blocks(sightings, sightings_per_block),
    )
    found = [own.row.tolist() for _, own in rows_with_sightings(store, [])]
    assert found == [[0, 0, 0, 2, 2], [3], [], [9, 9, 9, 9], []]


def test_sightings_by_several_problems_and_methods_come_back_from_their_records():
    cells = {
        "problem": 0,
        "searched": 0,
        "found_by": FoundBy.DESCENT,
        "walk_offset": 0,
        "walk_first": 4,
        "walk_last": 4,
    }
    rows = pd.DataFrame([cells | {"label": label, "action": float(label)} for label in range(3)])
    sightings = pd.DataFrame([(0, 0, 7, 1, 2), (0, 1, 3, 2, 0), (2, 1, 5, 0, 1)], columns=COLUMNS)
    table, merged = one_row_each(one_record_per_sighting(rows, sightings))
    assert merged[COLUMNS].values.tolist() == sightings.values.tolist()
    assert table[["hits", "groups"]].values.tolist() == [[10, 2], [-1, -1], [5, 1]]

"""Who found each row of a store, in a form that a merge can add up across stores.

A search makes numbered attempts, its *starts*, by one of two methods. *Descent* lowers the action from a
first guess of a loop, and *shooting* joins arcs of the flow. Consecutive starts are grouped into *walks*. A
start may build on earlier ones of its walk, but different walks are independent.

A *sighting* says that the search of one problem ended on one row: from how many starts (its *hits*), and in
how many walks by descent and by shooting. Only the difference between one walk and several matters, since the
orbits that were found just once tell how many are still to be found.

A merge works on *records*: copies of a row, one for each problem and method that sighted it. A record's cells
`walk_first` and `walk_last` stand for the first and the last walk that found it. When records are merged, the
least first and the greatest last are kept, and they differ just if several walks found the orbit. For that to
hold across searches, each search is given a range of walk numbers of its own. The merged store keeps the
numbers without their ranges, so there it is the sightings that say whether there were several walks.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.store import Store


class FoundBy(IntEnum):
    """How a row's orbit was found. Of several copies of an orbit, a merge prefers the earliest listed."""

    DESCENT = 0
    SHOOTING = 1
    USER = 2  # it was given in a file, or from Python


# The value of the column `seen_by` in a record for which no start counts.
NOBODY = -1
# The column of the sightings that counts the walks of each method.
WALKS_COLUMN = {FoundBy.DESCENT: "descent_walks", FoundBy.SHOOTING: "shooting_walks"}
# A count of walks stops at this value, which means "more than one".
SEVERAL_WALKS = 2
# The size of each search's range of walk numbers. It exceeds the most starts that a search may have.
_WALKS_PER_SEARCH = 2**31
# A hash of this many bits chooses a search's range. That keeps walk numbers below 2^61, with room to spare.
_SEARCH_HASH_BITS = 30


def walk_counts(walk_first: pd.Series, walk_last: pd.Series) -> IntArray:
    """Return 1 where the first and the last walk are the same, and `SEVERAL_WALKS` elsewhere."""
    return np.where(walk_first == walk_last, 1, SEVERAL_WALKS)


def walk_offsets(search_hashes: IntArray) -> IntArray:
    """Return the first number of each search's range of walks, from a 64-bit hash of the search."""
    leading_bits = search_hashes.view(np.uint64) >> np.uint64(64 - _SEARCH_HASH_BITS)
    return leading_bits.astype(np.int64) * _WALKS_PER_SEARCH


def walks_within_search(walks: pd.Series) -> IntArray:
    """Take the offsets off some walk numbers, which gives them as a store holds them. Empty stays empty."""
    return np.where(walks < 0, -1, walks % _WALKS_PER_SEARCH)


def rows_with_sightings(store: Store, columns: list[str]) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield each block of a store's rows, together with the sightings of those rows.

    A sighting's cell `row` is the place of its row, which the block has as its index.
    """
    stored_sightings = store.sightings_in_blocks()
    if stored_sightings is None:
        for rows in store.blocks(columns):
            yield rows, _implied_sightings(rows)
        return
    queue = _SightingQueue(stored_sightings)
    for rows in store.blocks(columns):
        yield rows, queue.take_through(rows.index[-1])


def _implied_sightings(rows: pd.DataFrame) -> pd.DataFrame:
    """Return sightings for a store that has none: each row's hits are put down to its problem's descent."""
    sightings = rows[["problem", "hits"]].assign(
        row=rows.index, descent_walks=walk_counts(rows.walk_first, rows.walk_last), shooting_walks=0
    )
    return sightings[sightings.hits > 0]


class _SightingQueue:
    """A store's sightings. They come in the order of their rows, but in blocks that end at other rows."""

    def __init__(self, blocks: Iterator[pd.DataFrame]) -> None:
        self._blocks = blocks
        self._waiting = pd.DataFrame(columns=["row", "problem", "hits", *WALKS_COLUMN.values()], dtype=int)

    def take_through(self, last_row: int) -> pd.DataFrame:
        """Remove and return the sightings of all rows up to and including `last_row`."""
        while not (self._waiting.row > last_row).any():
            block = next(self._blocks, None)
            if block is None:
                break
            self._waiting = pd.concat([self._waiting, block[self._waiting.columns]], ignore_index=True)
        is_due = self._waiting.row <= last_row
        due = self._waiting[is_due]
        self._waiting = self._waiting[~is_due]
        return due


def methods_of(rows: pd.DataFrame, sightings: pd.DataFrame) -> IntArray:
    """Return each row's `FoundBy`: shooting if only shooting sighted it, and otherwise descent."""
    is_sighted = rows.index.isin(sightings.row)
    is_sighted_by_descent = rows.index.isin(sightings.row[sightings.descent_walks > 0])
    return np.where(is_sighted & ~is_sighted_by_descent, FoundBy.SHOOTING, FoundBy.DESCENT)


def one_record_per_sighting(rows: pd.DataFrame, sightings: pd.DataFrame) -> pd.DataFrame:
    """Repeat each row once for every problem and method that sighted it, or once if none did.

    The rows need the columns `searched`, `found_by` and `walk_offset`. Each record gains the problem
    `seen_by` and the method `seen_with`, and has the hits and the walks of that problem and method alone.
    """
    unsighted = rows[~rows.index.isin(sightings.row)]
    by_descent = sightings[sightings.descent_walks > 0]
    by_shooting = sightings[sightings.shooting_walks > 0]
    # A store has only the sum of the hits of both methods. So that it counts once, it goes to the descent.
    by_shooting = by_shooting.assign(hits=by_shooting.hits.where(by_shooting.descent_walks == 0, 0))
    records = [
        unsighted.assign(hits=0, seen_by=NOBODY, seen_with=FoundBy.DESCENT),
        _records_of_method(rows, by_descent, FoundBy.DESCENT),
        _records_of_method(rows, by_shooting, FoundBy.SHOOTING),
    ]
    return pd.concat(records, ignore_index=True)


def _records_of_method(rows: pd.DataFrame, sightings: pd.DataFrame, method: FoundBy) -> pd.DataFrame:
    """Return a record for each of the `sightings`, all of which had some walk of this method."""
    sightings = sightings.reset_index(drop=True)
    records = rows.loc[sightings.row].reset_index(drop=True)

    # A row stores walk numbers only for its own search: that of its own problem, by the method that found it.
    # A sighting by another problem or method has none, so it reuses the row's. They are moved up by some
    # whole ranges, so that they are not taken for the same walks. That could reach the range of yet another
    # search, but hardly ever does, since a hash scatters the searches over 2^30 ranges.
    is_own_search = (sightings.problem == records.searched) & (records.found_by == method)
    ranges_further = np.where(is_own_search, 0, sightings.problem + 1)
    offset = records.walk_offset + ranges_further * _WALKS_PER_SEARCH
    first = offset + records.walk_first.clip(lower=0)
    last = offset + records.walk_last.clip(lower=0)

    # The sighting knows whether there were several walks, and the two numbers must differ just if so.
    # If they are equal, the last is moved up by a whole range. `walks_within_search` takes that off again,
    # so no made-up number reaches the merged store.
    distinct_last = np.where(last == first, last + _WALKS_PER_SEARCH, last)
    has_several_walks = sightings[WALKS_COLUMN[method]] > 1
    return records.assign(
        hits=sightings.hits,
        seen_by=sightings.problem,
        seen_with=method,
        walk_first=first,
        walk_last=np.where(has_several_walks, distinct_last, first),
    )

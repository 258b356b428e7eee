"""Reading a large table as a sequence of *blocks*: data frames of consecutive rows that fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def rows_of(block: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield each row of a block as a dictionary of its cells."""
    names = list(block)
    for cells in block.itertuples(index=False, name=None):
        yield dict(zip(names, cells, strict=True))


def each_row(blocks: Iterator[pd.DataFrame]) -> Iterator[dict[str, Any]]:
    """Yield each row of each block as a dictionary of its cells."""
    for block in blocks:
        yield from rows_of(block)


def in_whole_groups(
    blocks: Iterator[pd.DataFrame], ends_group: Callable[[pd.DataFrame], NDArray[np.bool_]]
) -> Iterator[pd.DataFrame]:
    """Yield the same rows in blocks that never cut a group of consecutive rows in two.

    `ends_group` takes a block of n rows and returns n - 1 flags: whether the row after each begins a new
    group.
    """
    unfinished_group = None
    for block in blocks:
        block = pd.concat([unfinished_group, block], ignore_index=True)
        group_ends = np.flatnonzero(ends_group(block))
        if len(group_ends) == 0:
            unfinished_group = block
            continue
        cut = int(group_ends[-1]) + 1
        unfinished_group = block.iloc[cut:]
        yield block.iloc[:cut]
    if unfinished_group is not None:
        yield unfinished_group


def marking_last(blocks: Iterator[pd.DataFrame]) -> Iterator[tuple[pd.DataFrame, bool]]:
    """Yield each block together with whether it is the last."""
    block = next(blocks, None)
    while block is not None:
        following = next(blocks, None)
        yield block, following is None
        block = following

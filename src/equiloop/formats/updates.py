"""The result of work on one row, on its way through a journal into a store."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray
from equiloop.formats.journal import Entry, Journal
from equiloop.formats.migration import journal_cells
from equiloop.formats.records import Record
from equiloop.version import __version__

if TYPE_CHECKING:
    from equiloop.formats.memory_store import AnyWriter


class RowUpdate(NamedTuple):
    """A `Record` with only its filled cells, as plain data."""

    cells: dict[str, Any]
    arrays: dict[str, FloatArray]
    omega: float | None

    @staticmethod
    def of(record: Record) -> RowUpdate:
        # Earlier releases may read the journal too, and they expect a whole message in every entry.
        message = record.row.message_parts.message()
        return RowUpdate(record.row.filled() | {"message": message}, record.arrays, record.omega)

    def save(self, journal: Journal, key: str) -> None:
        """Add the update to a journal, under a `key` that names the work that was done."""
        header = {
            "key": key,
            "cells": self.cells,
            "lengths": {name: len(values) for name, values in self.arrays.items()},
            "omega": self.omega,
            "version": __version__,
        }
        journal.add(header, np.concatenate([np.zeros(0), *self.arrays.values()]))

    @staticmethod
    def from_entry(entry: Entry) -> RowUpdate:
        """Read an update that this release or an earlier one saved."""
        values = entry.values(0, entry.length)
        arrays = {}
        offset = 0
        for name, length in entry.header["lengths"].items():
            arrays[name] = values[offset : offset + length]
            offset += length
        return RowUpdate(journal_cells(entry.header), arrays, entry.header.get("omega"))

    def placed(self, writer: AnyWriter) -> dict[str, Any]:
        """Append the arrays to a store. Return the cells, with those that locate the arrays there."""
        cells = dict(self.cells)
        for name, values in self.arrays.items():
            cells |= writer.append(name, values)
        return cells


def placed_table(updates: Iterable[tuple[int, RowUpdate]], writer: AnyWriter) -> pd.DataFrame:
    """Append the arrays of numbered updates to a store. Return their cells, indexed by those numbers."""
    cells = {number: update.placed(writer) for number, update in updates}
    return pd.DataFrame(list(cells.values()), index=list(cells))

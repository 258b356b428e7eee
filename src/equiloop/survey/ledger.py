"""Which rows of a source a journal has analysed. Rank 0 keeps this, in a fixed amount of memory."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from equiloop.formats.journal import Entry, Journal
from equiloop.stores.database import Database
from equiloop.stores.reuse import may_be_stale, stands
from equiloop.stores.sources import Source, each_row, rows_of

_ENTRIES = "key VARCHAR, older BOOLEAN, file VARCHAR, start BIGINT"
_BLOCK = 2**15
_LEFT = "FROM rows ANTI JOIN entries USING (key)"


class Ledger:
    """A journal's keys are a row's, after the `salt`."""

    def __init__(self, database: Database, source: Source, journal: Journal, salt: str) -> None:
        self._database, self._source, self._journal, self._salt = database, source, journal, salt
        for block in source.rows():
            database.add("unkeyed", block)
        # A key needs the row's path, and paths are read fastest in the order of their storage.
        for block in database.blocks("SELECT * FROM unkeyed ORDER BY path_offset", "unkeyed"):
            keys = [(source.key(cells), source.former_key(cells)) for cells in rows_of(block)]
            database.add("rows", block.join(pd.DataFrame(keys, block.index, ["key", "former_key"])))
        database.run("DROP TABLE IF EXISTS unkeyed")

    def count_left(self) -> int:
        """Read the journal afresh, and count the rows that it lacks."""
        if not self._database.has("rows"):
            return 0
        database, salt = self._database, self._salt
        database.run(f"CREATE OR REPLACE TABLE entries ({_ENTRIES})")
        cells = (
            (
                key.removeprefix(salt),
                may_be_stale(entry.header.get("version", "0")),
                entry.file.name,
                entry.start,
            )
            for entry in self._journal
            if (key := entry.header["key"]).startswith(salt)
        )
        while block := list(islice(cells, _BLOCK)):
            database.add("entries", pd.DataFrame(block))
        database.run(
            "INSERT INTO entries SELECT rows.key, older, file, entries.start "
            "FROM entries JOIN rows ON entries.key = rows.former_key"
        )
        database.run("CREATE OR REPLACE TABLE stale (file VARCHAR, start BIGINT)")
        for old in database.blocks(
            "SELECT file, entries.start, problem FROM entries JOIN rows USING (key) WHERE older"
        ):
            sound = [
                stands(self._entry(row).header, self._source.problem(row["problem"])) for row in rows_of(old)
            ]
            database.add("stale", old.loc[[not each for each in sound], ["file", "start"]])
        database.run("DELETE FROM entries WHERE (file, start) IN (SELECT (file, start) FROM stale)")
        return int(database.run(f"SELECT count(*) {_LEFT}")[0][0])

    def left(self) -> Iterator[dict[str, Any]]:
        """The cells of the rows that were just counted."""
        return each_row(self._database.blocks(f"SELECT * {_LEFT} ORDER BY path_offset", "rows"))

    def entries(self) -> Iterator[tuple[int, Entry]]:
        """Each row's place and its entry, in order. An entry of today's version comes before an older one."""
        query = (
            "SELECT place, file, entries.start FROM rows JOIN entries USING (key) ORDER BY place, older, file"
        )
        last = -1
        for row in each_row(self._database.blocks(query, "rows")):
            if row["place"] > last:
                last = row["place"]
                yield last, self._entry(row)

    def _entry(self, row: dict[str, Any]) -> Entry:
        return self._journal.entry(row["file"], row["start"])

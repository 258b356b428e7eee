"""Tables that may be larger than memory. DuckDB sorts and joins them, and spills to disk as it needs."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from equiloop.errors import EquiloopError

# DuckDB's share of a process's memory. Python and a few blocks of rows take about as much again.
MEMORY = "320MB"
# The rows in a block, counted in DuckDB's vectors of 2,048 rows.
BLOCK_VECTORS = 32


class Database:
    """A connection to DuckDB, into and out of which rows move as data frames."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    def has(self, table: str) -> bool:
        return (table,) in self.run("SELECT table_name FROM duckdb_tables()")

    def add(self, table: str, rows: pd.DataFrame, schema: str | None = None) -> None:
        """Append rows to a table, and make the table if these are its first.

        A new table has the columns that the SQL `schema` declares, or else the types that the rows show.
        """
        self._connection.register("new_rows", rows)
        if not self.has(table):
            definition = f"({schema})" if schema else "AS SELECT * FROM new_rows LIMIT 0"
            self._connection.execute(f"CREATE TABLE {table} {definition}")
        self._connection.execute(f"INSERT INTO {table} SELECT * FROM new_rows")
        self._connection.unregister("new_rows")

    def run(self, statement: str) -> list[tuple[Any, ...]]:
        """Run an SQL statement, and return all the rows of its result."""
        return self._connection.execute(statement).fetchall()

    def blocks(self, query: str, table: str | None = None) -> Iterator[pd.DataFrame]:
        """Yield the result of a query in blocks of rows. Other statements may run in between.

        A table exists only once `add` has been called for it. If the query reads one that may not exist,
        name it as `table`: there are then no blocks, instead of an error.
        """
        if table is not None and not self.has(table):
            return
        with self._connection.cursor() as cursor:
            cursor.execute(query)
            while True:
                block = cursor.fetch_df_chunk(BLOCK_VECTORS)
                if len(block) == 0:
                    return
                yield block


@contextmanager
def scratch_database(folder: Path) -> Iterator[Database]:
    """Give an empty database that spills into a new folder inside `folder`, and leaves nothing behind."""
    # Imported here, so that only a run that needs a database waits for DuckDB to load.
    import duckdb

    with _spill_folder(folder) as spill:
        settings: dict[str, Any] = {
            "memory_limit": MEMORY,
            "temp_directory": spill,
            "threads": 1,
            "autoinstall_known_extensions": False,
            "python_enable_replacements": False,
        }
        # From version 2 DuckDB has a second pool of threads, which `threads` does not limit. Version 1
        # refuses the setting for it.
        major_version = int(duckdb.__version__.split(".")[0])
        if major_version >= 2:
            settings["async_threads"] = 0
        try:
            with duckdb.connect(config=settings) as connection:
                connection.execute("SET enable_progress_bar = false")
                yield Database(connection)
        except (duckdb.IOException, duckdb.OutOfMemoryException) as error:
            raise EquiloopError(
                f"{folder}: a table could not be sorted here ({str(error).splitlines()[0]}). "
                "Check the free space, then run again."
            ) from None


@contextmanager
def _spill_folder(parent: Path) -> Iterator[str]:
    """Give a new temporary folder inside `parent`, under a name that DuckDB takes literally."""
    with tempfile.TemporaryDirectory(dir=parent, prefix="spill-") as spill:
        # DuckDB would expand the `~` or `file:` with which a relative path may begin.
        absolute = Path(spill).absolute().as_posix()
        if _duckdb_can_spell(absolute):
            yield absolute
            return
        # Linux gives every open folder a second, plain name.
        descriptor = os.open(spill, os.O_RDONLY)
        try:
            yield f"/proc/self/fd/{descriptor}"
        finally:
            os.close(descriptor)


def _duckdb_can_spell(path: str) -> bool:
    """Say whether DuckDB would find this path. It takes only UTF-8, and reads a backslash as a slash."""
    try:
        path.encode("utf-8")
    except UnicodeEncodeError:
        return False
    return "\\" not in path

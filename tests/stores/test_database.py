"""DuckDB, in folders with awkward names."""

import os
from pathlib import Path

import psutil
import pytest

from equiloop.stores import database
from equiloop.stores.database import scratch_database

ROWS = 2_000_000
NOT_UTF8 = os.fsdecode(b"caf\xe9")


@pytest.mark.parametrize("name", ["~", "~user", "file:", "a::b", "back\\slash", NOT_UTF8], ids=ascii)
def test_a_table_larger_than_memory_spills_into_a_folder_of_any_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr(database, "MEMORY", "12MB")
    folder = Path(name)
    folder.mkdir()
    with scratch_database(folder) as tables:
        tables.run(f"CREATE TABLE numbers AS SELECT range AS k FROM range({ROWS})")
        assert list(folder.glob("spill-*/*.tmp"))
        assert tables.run("SELECT sum(k) FROM numbers") == [(ROWS * (ROWS - 1) // 2,)]
    assert list(tmp_path.rglob("*")) == [tmp_path / name]


def test_the_database_starts_no_thread(tmp_path):
    def threads():
        return {thread.id for thread in psutil.Process().threads()}

    before = threads()
    with scratch_database(tmp_path) as tables:
        tables.run("SELECT count(*) FROM range(100000)")
        assert threads() <= before

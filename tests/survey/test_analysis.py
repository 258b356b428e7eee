"""What an analysis may record as a fact about an orbit."""

import pytest

import equiloop
from equiloop.formats import orbit_table
from equiloop.survey import analysis

from support import EIGHT_HEADER, EIGHT_ROW


@pytest.mark.parametrize("error", [ValueError, MemoryError, ZeroDivisionError])
@pytest.mark.parametrize(
    ("module", "name"), [(orbit_table, "close_state"), (analysis, "floquet_of"), (analysis, "morse_of")]
)
def test_a_bug_or_a_lack_of_memory_stops_the_run_and_is_not_kept(tmp_path, monkeypatch, module, name, error):
    def fail(*_):
        raise error("not the orbit's fault")

    (tmp_path / "eight.csv").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n")
    with monkeypatch.context() as patch:
        patch.setattr(module, name, fail)
        with pytest.raises(error, match="not the orbit's fault"):
            equiloop.analyse(tmp_path / "eight.csv", tmp_path / "out.zarr")
    equiloop.analyse(tmp_path / "eight.csv", tmp_path / "out.zarr")
    (row,) = equiloop.table(tmp_path / "out.zarr").itertuples()
    assert (row.status, row.verdict, row.morse_period, row.message) == ("converged", "stable", 2, "")

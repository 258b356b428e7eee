"""What an analysis may record as a fact about an orbit."""

from unittest.mock import patch

import pytest

import equiloop
from equiloop.formats import store_writer, updates
from equiloop.stores import closing, stability, versions
from equiloop.survey import reuse

from support import EIGHT_HEADER, EIGHT_ROW, run


@pytest.mark.parametrize(
    ("module", "name"), [(closing, "close_state"), (stability, "floquet_of"), (stability, "morse_of")]
)
def test_a_bug_or_a_lack_of_memory_stops_the_run_and_is_not_kept(tmp_path, module, name):
    (tmp_path / "eight.csv").write_text(f"{EIGHT_HEADER}\n{EIGHT_ROW}\n")
    for error in (ValueError, MemoryError, ZeroDivisionError):
        failing = patch.object(module, name, side_effect=error("not the orbit's fault"))
        with failing, pytest.raises(error, match="not the orbit's fault"):
            equiloop.analyse(tmp_path / "eight.csv", tmp_path / "out.zarr")
    equiloop.analyse(tmp_path / "eight.csv", tmp_path / "out.zarr")
    (row,) = equiloop.table(tmp_path / "out.zarr").itertuples()
    assert (row.status, row.verdict, row.morse_period, row.message) == ("converged", "stable", 2, "")


def test_what_an_earlier_version_may_have_got_wrong_is_analysed_again(tmp_path, monkeypatch):
    rows = [EIGHT_ROW, EIGHT_ROW.replace("6.32591398", "6.3"), EIGHT_ROW.replace("6.32591398", "2")]
    (tmp_path / "rows.csv").write_text("\n".join([EIGHT_HEADER, *rows]))
    words, closed = (
        ("analyse", tmp_path / "rows.csv", "--cache", tmp_path / "cache", "--out", tmp_path / "out"),
        [],
    )
    with monkeypatch.context() as earlier:
        for module in (updates, store_writer):
            earlier.setattr(module, "__version__", "0.2.0")
        earlier.setattr(versions, "CORRECTED_IN", "0.2.0")
        earlier.setattr(reuse, "IMPROVED_IN", "0.2.0")
        run(*words)
    close_state = closing.close_state
    monkeypatch.setattr(closing, "close_state", lambda *given: closed.append(given[3]) or close_state(*given))
    assert "from an earlier version" in run(*words).err
    assert closed == []
    run(*words, "--force")
    assert closed == [6.3, 2]
    assert "earlier version" not in run(*words).err


def test_a_row_that_the_last_release_refused_is_tried_again(tmp_path, monkeypatch):
    rows = [EIGHT_ROW, EIGHT_ROW.replace("6.32591398", "2")]
    (tmp_path / "rows.csv").write_text("\n".join([EIGHT_HEADER, *rows]))
    words = ("analyse", tmp_path / "rows.csv", "--cache", tmp_path / "cache", "--out")
    with monkeypatch.context() as earlier:
        earlier.setattr(updates, "__version__", "0.7.0")
        earlier.setattr(reuse, "IMPROVED_IN", "0.7.0")
        run(*words, tmp_path / "old")
    closed = []
    close_state = closing.close_state
    monkeypatch.setattr(closing, "close_state", lambda *given: closed.append(given[3]) or close_state(*given))
    run(*words, tmp_path / "new")
    assert closed == [2]

"""Without `out`, the public functions write nothing, and return the table that they would have stored."""

import tempfile
from dataclasses import replace

import pandas as pd
import pytest
import zarr

import equiloop

from support import EIGHT_HEADER, EIGHT_ROW, lagrange, lowest


def tables_agree(function, source, folder, monkeypatch, **options):
    """Return the table, once it has come out the same with a store and without one."""

    def refuse(*_, **__):
        raise AssertionError("something was written")

    with monkeypatch.context() as patch:
        patch.setattr(zarr, "create_group", refuse)
        patch.setattr(tempfile, "mkdtemp", refuse)
        in_memory = function(source, **options)
    stored = function(source, out=folder / f"{function.__name__}.zarr", **options)
    pd.testing.assert_frame_equal(in_memory, stored, check_exact=True, check_index_type=True)
    return in_memory


@pytest.mark.parametrize("function", [equiloop.analyse, equiloop.prove])
def test_a_file_with_good_and_bad_rows_gives_one_table(function, tmp_path, monkeypatch):
    wrong_period = EIGHT_ROW.replace("6.32591398", "6.3")
    (tmp_path / "rows.csv").write_text("\n".join([EIGHT_HEADER, "bad,1,x", wrong_period]))
    table = tables_agree(function, tmp_path / "rows.csv", tmp_path, monkeypatch)
    assert table.status.tolist() == ["invalid", "converged"]
    assert all(table.message)


@pytest.mark.parametrize("function", [equiloop.analyse, equiloop.prove])
def test_no_orbits_give_one_empty_table(function, tmp_path, monkeypatch):
    assert tables_agree(function, [], tmp_path, monkeypatch).empty


def test_orbits_and_their_store_each_give_one_table(tmp_path, monkeypatch):
    triangle = lagrange([1, 2, 3])
    not_utf8 = replace(triangle, problem=replace(triangle.problem, name="caf\udce9"), message="A note.")
    orbits = [lowest("spatial3"), not_utf8]
    table = tables_agree(equiloop.analyse, orbits, tmp_path, monkeypatch, morse=False)
    assert table.hits.tolist() == [orbits[0].hits, 1]
    assert table.message.tolist() == ["", "A note."]
    (tmp_path / "again").mkdir()
    again = tables_agree(equiloop.analyse, tmp_path / "analyse.zarr", tmp_path / "again", monkeypatch)
    assert again.morse_domain.notna().all()


@pytest.mark.parametrize("function", [equiloop.analyse, equiloop.prove])
def test_bad_input_raises_one_error(function, tmp_path):
    messages = set()
    for out in (None, tmp_path / "out.zarr"):
        with pytest.raises(equiloop.EquiloopError, match="Drop those options") as raised:
            function(lagrange([1, 2, 3]), out, period=3.0)
        messages.add(str(raised.value))
    assert len(messages) == 1


@pytest.mark.slow
def test_a_family_and_its_proofs_each_give_one_table(tmp_path, monkeypatch):
    tables_agree(equiloop.follow, lowest("eight"), tmp_path, monkeypatch, vary="exponent", to=0.999)
    proved = tables_agree(equiloop.prove, tmp_path / "follow.zarr", tmp_path, monkeypatch)
    analysed = tables_agree(equiloop.analyse, tmp_path / "prove.zarr", tmp_path, monkeypatch)
    assert {"branch", "proved"} <= set(analysed)
    assert analysed.message.tolist() == proved.message.tolist()

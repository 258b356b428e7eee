"""Stores and journals on disk: their documented format, damage, and writing them back."""

import json
import shutil
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
import zarr

import equiloop
from equiloop.formats.growing import CHUNK
from equiloop.formats.journal import Journal
from equiloop.formats.store import Store
from equiloop.formats.store_writer import as_stored, writing

from support import PROBLEMS, refusal, run


@pytest.fixture
def copy(analysed, tmp_path):
    return Path(shutil.copytree(analysed, tmp_path / "copy.zarr"))


def test_a_store_opens_in_plain_zarr_and_xarray_by_its_documented_format(analysed):
    group, orbit = zarr.open_group(analysed, mode="r"), equiloop.read_orbits(analysed)[1]
    assert (group.attrs["format_version"], group.attrs["package_version"]) == (1, equiloop.__version__)
    assert (group.attrs["searches"][0]["seed"], group.attrs["problems"][0]["bodies"]) == (1, 3)
    first, length = group["path_offset"][1], group["path_length"][1]
    curves = group["path"][first : first + length].view(complex).reshape(-1, 3, 2)
    assert np.allclose(curves.sum(axis=0).real, orbit.positions(0.0))
    dataset = xarray.open_zarr(analysed, consolidated=False, chunks=None)
    assert float(dataset.action.sel(orbit=orbit.id)) == orbit.action


def test_a_store_of_format_1_opens_whole(tmp_path):
    zipfile.ZipFile(Path(__file__).with_name("format1.zip")).extractall(tmp_path)
    for name in ("searched", "closed"):
        row, orbit = (
            equiloop.table(tmp_path / f"{name}.zarr").iloc[0],
            equiloop.read_orbits(tmp_path / f"{name}.zarr")[0],
        )
        assert (row.verdict, row.morse_period) == ("stable", 2)
        assert (equiloop.floquet(orbit).verdict, equiloop.morse(orbit).period.index) == ("stable", 2)
        assert len(Store(tmp_path / f"{name}.zarr").ragged("multipliers", 0)) == 36


def test_a_missing_chunk_is_reported(copy):
    (copy / "action/c/0").unlink()
    assert "chunk action/c/0 is missing" in refusal("table", copy)


def test_an_altered_chunk_is_reported(copy):
    zarr.open_array(copy / "floquet_max", mode="r+")[0] = 1.0
    assert "floquet_max/c/0 was altered" in refusal("table", copy)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "newer"),
        ({"problems": []}, "altered"),
        ({"format": "x"}, "not an equiloop store"),
    ],
)
def test_foreign_or_edited_attributes_are_reported(copy, change, words):
    metadata = json.loads((copy / "zarr.json").read_text())
    metadata["attributes"] |= change
    (copy / "zarr.json").write_text(json.dumps(metadata))
    assert words in refusal("analyse", copy)


def test_a_store_is_replaced_only_on_request_and_another_folder_never(copy, tmp_path):
    search, before = (
        ("search", PROBLEMS / "eight.toml", "--starts", 5, "--out"),
        (copy / "zarr.json").read_bytes(),
    )
    assert "--force" in refusal(*search, copy)
    assert (copy / "zarr.json").read_bytes() == before
    run(*search, copy, "--force")
    assert set(equiloop.table(copy).name) == {"figure eight"}
    (tmp_path / "thesis.tex").write_text("years of work")
    assert "more than a store" in refusal(*search, tmp_path, "--force")
    assert (tmp_path / "thesis.tex").read_text() == "years of work"


def test_ragged_values_come_back_across_chunks(analysed, tmp_path):
    pieces = np.split(np.arange(3.5 * CHUNK), [5, CHUNK, CHUNK, 2 * CHUNK + 9, 2 * CHUNK + 20])
    with writing(tmp_path / "s.zarr", force=False) as writer:
        places = [writer.append("path", piece) for piece in pieces]
        writer.finish(Store(analysed).read(["orbit"]), [])
    store = Store(tmp_path / "s.zarr")
    assert all(
        np.array_equal(store.values("path", *place.values()), piece)
        for place, piece in zip(places, pieces, strict=True)
    )


def test_a_table_kept_in_memory_is_the_table_that_a_store_gives_back(analysed):
    store = Store(analysed)
    given = store.read().drop(columns=["motion_dim", "scaled_period", "rotation"])
    pd.testing.assert_frame_equal(
        as_stored(given, store.problems, partial(store.values, "path")), store.table
    )


def test_a_journal_cut_anywhere_keeps_just_its_whole_records(tmp_path):
    journal = Journal(tmp_path)
    for k in range(2):
        journal.add({"k": k}, np.arange(3.0))
    (file,) = tmp_path.iterdir()
    data = file.read_bytes()
    for cut in range(len(data) + 1):
        file.write_bytes(data[:cut])
        assert [entry.header["k"] for entry in journal] == list(range(2 * cut // len(data)))

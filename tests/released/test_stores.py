"""What commit 0fd13d7 left on disk: stores, the tables that it printed of them, and two interrupted runs."""

import json
import zipfile
from pathlib import Path

import pytest

import equiloop
from equiloop.formats.journal import Journal

from support import run, run_json

SEARCH = ("search", "opposite.toml", "--starts", 300, "--target", "all", "--out")


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).with_name("0fd13d7.zip")) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def journalled(monkeypatch):
    """The headers of the work that is done from now on."""
    headers, add = [], Journal.add

    def noting(journal, header, values):
        headers.append(header)
        add(journal, header, values)

    monkeypatch.setattr(Journal, "add", noting)
    return headers


@pytest.mark.parametrize(
    ("printed", "words"),
    [
        ("analysed", ["analysed.zarr"]),
        ("closed", ["closed.zarr"]),
        ("groups", ["analysed.zarr", "--by", "group"]),
    ],
)
def test_a_store_prints_every_cell_that_it_did_and_in_that_order(printed, words):
    old, new = json.loads(Path(f"{printed}.json").read_text()), run_json("table", *words, "--format", "json")
    assert [list(row.items())[: len(old[0])] for row in new] == [list(row.items()) for row in old]


@pytest.mark.parametrize("name", ["analysed", "closed"])
def test_stored_orbits_give_their_stored_analysis_again(name):
    old = json.loads(Path(f"{name}.json").read_text())
    run("analyse", f"{name}.zarr", "--out", "again.zarr")
    for before, after in zip(old, run_json("table", "again.zarr", "--format", "json"), strict=True):
        assert all(
            after[key] == before[key] for key in ("orbit", "status", "verdict", "morse_period", "message")
        )
        assert (after["floquet_max"] or 0) == pytest.approx(before["floquet_max"] or 0, rel=1e-8)
    run("report", f"{name}.zarr", "--out", "gallery")


def test_finished_work_is_recognised(journalled):
    run(*SEARCH, "found.zarr")
    run("analyse", "found.zarr", "--out", "analysed.zarr")
    assert journalled == []


def test_an_interrupted_search_carries_on_from_where_it_stopped(journalled):
    run(*SEARCH, "half-found.zarr")
    assert min(header["first"] for header in journalled) == 200
    resumed, whole = equiloop.table("half-found.zarr"), equiloop.table("found.zarr")
    assert resumed.orbit.tolist() == whole.orbit.tolist()
    # On another kind of processor, a few of the last hundred starts may end elsewhere.
    assert resumed.hits.tolist() == pytest.approx(whole.hits.tolist(), abs=5)
    assert equiloop.floquet(equiloop.read_orbits("half-found.zarr")[1]).verdict == "stable"
    assert not Path("half-found.zarr.partial").exists()


def test_an_interrupted_analysis_carries_on_from_where_it_stopped(journalled):
    run("analyse", "states.csv", "--out", "half-closed.zarr")
    assert len(journalled) == 1
    columns = ["name", "status", "verdict", "morse_period", "message"]
    assert equiloop.table("half-closed.zarr")[columns].equals(equiloop.table("closed.zarr")[columns])

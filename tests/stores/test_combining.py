"""Stores that grow and merge, against the one search that has all their starts."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import equiloop
from equiloop.formats import files, store_arrays
from equiloop.formats.integrity import is_intact
from equiloop.formats.journal import Journal
from equiloop.formats.store import Store
from equiloop.survey import searching

from support import EIGHT_HEADER, EIGHT_ROW, PROBLEMS, ROOT, command, lowest, refusal, run, run_json, shell

OPPOSITE = PROBLEMS / "opposite.toml"
SEARCHES = {
    "random": (OPPOSITE, "--target", "all"),
    "perturb": (PROBLEMS / "pentagons.toml", "--strategy", "perturb"),
    "shooting": (PROBLEMS / "eight.toml", "--strategy", "shooting", "--max-period", 40),
}
LONG = ("search", PROBLEMS / "turning12.toml", "--seed", 5)


def tables(store):
    return [run("table", store, "--format", "csv", "--by", by).out for by in ("orbit", "group", "period")]


def search(out, starts, *options, kind="random"):
    run("search", *SEARCHES[kind], "--first", starts.start, "--starts", len(starts), *options, "--out", out)
    return out


def states(path, *rows):
    path.write_text("\n".join([EIGHT_HEADER, *rows]))
    equiloop.analyse(path, path.with_suffix(".zarr"))
    return path.with_suffix(".zarr")


@pytest.mark.parametrize(
    "kind", ["random", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("perturb", "shooting"))]
)
def test_grown_and_merged_stores_are_the_single_run(tmp_path, kind):
    whole = search(tmp_path / "whole.zarr", range(420), kind=kind)
    for starts in (130, 370, 420):
        search(tmp_path / "grown.zarr", range(starts), kind=kind)
    parts = [
        search(tmp_path / f"{k}.zarr", range(*ends), kind=kind)
        for k, ends in enumerate([(370, 420), (0, 370)])
    ]
    run("merge", *parts, "--out", tmp_path / "merged.zarr")
    for name in ("grown.zarr", "merged.zarr"):
        assert tables(tmp_path / name) == tables(whole)
        ours, theirs = (equiloop.read_orbits(path)[-1] for path in (tmp_path / name, whole))
        assert np.array_equal(ours.positions([0.3]), theirs.positions([0.3]))
    assert not list(tmp_path.glob("*.partial"))


@pytest.mark.slow
def test_growing_runs_only_the_new_starts_and_keeps_the_analyses(tmp_path, monkeypatch, searched, analysed):
    store, walked, walk = search(tmp_path / "s.zarr", range(2)), [], searching.walk
    run("analyse", store, "--out", store, "--force")
    before = equiloop.table(store).set_index("orbit")
    monkeypatch.setattr(searching, "walk", lambda *given: (walked.extend(given[1]), walk(*given)))
    search(store, range(300))
    after, whole = (equiloop.table(path).set_index("orbit") for path in (store, analysed))
    assert walked == list(range(2, 300))
    assert after.hits.equals(whole.hits)
    assert len(before) < len(after)
    pd.testing.assert_frame_equal(
        after.loc[before.index], whole.loc[before.index].assign(primitive=after.primitive)
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--starts", 10], "300 starts of this search"),
        (["--seed", 2], "another --seed"),
        (["--first", 1], "--first"),
    ],
)
def test_a_store_that_cannot_grow_says_why_and_stays(searched, options, words):
    before = tables(searched)
    assert words in refusal("search", *SEARCHES["random"], "--starts", 400, *options, "--out", searched)
    assert tables(searched) == before


@pytest.fixture(scope="module")
def overlapping(tmp_path_factory, searched):
    """Two stores that together have the 300 starts of `searched` and share 20, and the tables of that one."""
    folder = tmp_path_factory.mktemp("overlapping")
    stores = [search(folder / "head.zarr", range(160)), search(folder / "tail.zarr", range(140, 300))]
    return stores, tables(searched)


def test_starts_that_two_stores_share_count_once(tmp_path, overlapping):
    stores, expected = overlapping
    assert "are run again" in run("merge", *stores, "--out", tmp_path / "all.zarr").err
    assert tables(tmp_path / "all.zarr") == expected


@pytest.mark.slow
@settings(max_examples=6)
@given(st.lists(st.tuples(st.integers(0, 150), st.integers(1, 150)), min_size=1, max_size=3))
def test_no_start_counts_twice_however_the_stores_overlap(tmp_path_factory, overlapping, spans):
    stores, expected = overlapping
    folder = tmp_path_factory.mktemp("overlap")
    more = [
        search(folder / f"{k}.zarr", range(first, first + count)) for k, (first, count) in enumerate(spans)
    ]
    equiloop.merge([*stores, *more, stores[0]], folder / "all.zarr")
    assert tables(folder / "all.zarr") == expected


def test_growing_verifies_the_old_store_before_the_search_and_once_after(tmp_path, monkeypatch):
    store = search(tmp_path / "s.zarr", range(2))
    old_paths = (store / "path/c/0").read_bytes()
    verified = []

    def noting(name, data, expected):
        verified.append(data)
        return is_intact(name, data, expected)

    monkeypatch.setattr(store_arrays, "is_intact", noting)
    search(store, range(100))
    assert verified.count(old_paths) == 2


@pytest.mark.slow
def test_seeds_groups_and_methods_merge_alike_in_any_order_and_in_stages(tmp_path):
    stores = [search(tmp_path / f"{seed}.zarr", range(60), "--seed", seed) for seed in (1, 2)]
    stores.append(search(tmp_path / "shot.zarr", range(300), kind="shooting"))
    run("search", PROBLEMS / "eight.toml", "--starts", 30, "--out", tmp_path / "eight.zarr")
    run(
        "search",
        OPPOSITE,
        "--strategy",
        "shooting",
        "--max-period",
        30,
        "--starts",
        300,
        "--out",
        tmp_path / "o.zarr",
    )
    stores += [tmp_path / "eight.zarr", tmp_path / "o.zarr"]
    equiloop.merge(stores, tmp_path / "once.zarr")
    equiloop.merge(stores[::-2], tmp_path / "a.zarr")
    equiloop.merge([stores[3], tmp_path / "a.zarr", stores[1], stores[0]], tmp_path / "staged.zarr")
    assert tables(tmp_path / "staged.zarr") == tables(tmp_path / "once.zarr")
    merged, groups = (equiloop.table(tmp_path / "once.zarr", by) for by in ("orbit", "group"))
    assert (
        merged.hits.sum() == groups.converged.sum() == sum(equiloop.table(each).hits.sum() for each in stores)
    )
    assert groups.starts.sum() == 750
    assert merged.orbit.is_unique


def test_the_same_start_of_two_seeds_is_two_walks(tmp_path):
    for seed in (1, 2):
        run(
            "search",
            PROBLEMS / "eight.toml",
            "--starts",
            1,
            "--seed",
            seed,
            "--out",
            tmp_path / f"{seed}.zarr",
        )
    equiloop.merge(sorted(tmp_path.iterdir()), tmp_path / "both.zarr")
    assert equiloop.table(tmp_path / "both.zarr", "group")[
        ["converged", "orbits", "found_once"]
    ].values.tolist() == [[2, 1, 0]]


@pytest.mark.slow
def test_a_merge_keeps_each_analysis_with_its_multipliers(tmp_path, searched, analysed):
    other = search(tmp_path / "other.zarr", range(40), "--seed", 9)
    run("merge", other, searched, analysed, "--out", tmp_path / "all.zarr")
    merged = {row["orbit"]: row for row in run_json("table", tmp_path / "all.zarr", "--format", "json")}
    for row in run_json("table", analysed, "--format", "json"):
        assert merged[row["orbit"]] | {"hits": row["hits"]} == row
    assert equiloop.table(tmp_path / "all.zarr", "group").starts.tolist() == [340]


def test_users_orbits_merge_with_each_other_and_with_searches(tmp_path):
    def ellipse(speed):
        """Lagrange's triangle of side 3^(1/2), on Kepler ellipses."""
        corners, pull = np.exp(2j * np.pi * np.arange(3) / 3), 3**-0.5
        period = 2 * np.pi * pull * (2 * pull - speed**2) ** -1.5
        cells = [1, 1, 1, *corners.view(float), *(1j * speed * corners).view(float), period]
        return ",".join([f"ellipse {speed}", *map(str, cells)])

    first = states(tmp_path / "a.csv", EIGHT_ROW, ellipse(0.6), "broken,1,1")
    second = states(tmp_path / "b.csv", ellipse(0.7), EIGHT_ROW)
    run("search", PROBLEMS / "eight.toml", "--starts", 1, "--out", tmp_path / "s.zarr")
    said = run("merge", first, second, tmp_path / "s.zarr", "--out", tmp_path / "all.zarr").err
    assert "1 of its rows hold no orbit" in said
    equiloop.merge([tmp_path / "all.zarr", second], tmp_path / "again.zarr")
    for name in ("all.zarr", "again.zarr"):
        table = equiloop.table(tmp_path / name).set_index("name")
        assert table.verdict.to_dict() == {
            "ellipse 0.6": "unstable",
            "ellipse 0.7": "unstable",
            "eight": "stable",
        }
        assert table.orbit.is_unique
        assert table.hits.fillna(0).to_dict() == {"ellipse 0.6": 0, "ellipse 0.7": 0, "eight": 1}
        assert equiloop.table(tmp_path / name, "group").stable.tolist() == [1]


@pytest.mark.slow
def test_released_stores_grow_merge_and_identify(tmp_path):
    shutil.unpack_archive(ROOT / "tests/released/0fd13d7.zip", tmp_path)
    old, closed = tmp_path / "analysed.zarr", tmp_path / "closed.zarr"
    verdicts = equiloop.table(old).verdict.tolist()
    grown = equiloop.table(search(old, range(350)))
    assert grown.verdict.tolist() == verdicts
    assert grown.hits.sum() == equiloop.table(old, "group").converged[0] > 257
    equiloop.merge([old, closed], tmp_path / "all.zarr")
    found = equiloop.identify(closed, tmp_path / "all.zarr")
    assert (found.match != "").tolist() == (found.status == "converged").tolist()
    assert (found.match != "").sum() == 2


def test_a_store_that_a_workflow_is_remaking_is_not_called_a_stranger(tmp_path):
    (search(tmp_path / "s.zarr", range(5)) / "zarr.json").unlink()
    assert "A workflow removes it" in refusal("table", tmp_path / "s.zarr")


def test_stores_that_cannot_be_merged_are_refused_with_the_reason(tmp_path, searched, analysed):
    equiloop.follow(lowest("eight"), vary="exponent", to=1.02, out=tmp_path / "family.zarr")
    equiloop.analyse(searched, tmp_path / "lifted.zarr", out_of_plane=True, morse=False)
    low, high = (search(tmp_path / f"{k}.zarr", range(50), "--action", k) for k in ("9:11", "10:12"))
    out = ("--out", tmp_path / "all.zarr")
    assert "family.zarr: this is a family" in refusal("merge", searched, tmp_path / "family.zarr", *out)
    assert "another --out-of-plane" in refusal("merge", analysed, tmp_path / "lifted.zarr", *out)
    assert "another window" in refusal("merge", low, high, *out)
    assert "Did you mean 'lifted.zarr'" in refusal("merge", searched, tmp_path / "lifed.zarr", *out)
    assert "--force" in refusal("merge", searched, low, "--out", low)
    assert not list(tmp_path.glob("all*"))
    run("merge", low, high, searched, *out)
    assert tables(tmp_path / "all.zarr") == tables(searched)


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long")
    for name, first, starts in (("whole", 0, 500), ("head", 0, 100), ("tail", 50, 450)):
        run(*LONG, "--first", first, "--starts", starts, "--out", folder / f"{name}.zarr")
    return folder


def killed(words, ready):
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as process:
        while not ready():
            assert process.poll() is None
            time.sleep(0.005)
        everyone = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        for each in everyone:
            os.kill(each.pid, signal.SIGKILL)
    psutil.wait_procs(everyone, timeout=5)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [None, 2])
def test_a_kill_while_growing_or_merging_loses_nothing(tmp_path, long_run, ranks):
    grown, merged = tmp_path / "grown.zarr", tmp_path / "merged.zarr"
    run("merge", long_run / "head.zarr", "--out", grown)
    before = tables(grown)
    grow = command(*LONG, "--starts", 400, "--out", grown, ranks=ranks)
    killed(grow, lambda: any(list(Journal(each)) for each in tmp_path.glob("*.partial/*")))
    assert tables(grown) == before
    killed(grow, lambda: any(tmp_path.glob("*.partial/*/.draft-*-grown.zarr")))
    assert tables(grown) == before
    shell(command(*LONG, "--starts", 500, "--out", grown, ranks=ranks))

    merge = command("merge", long_run / "head.zarr", long_run / "tail.zarr", "--out", merged, ranks=ranks)
    killed(merge, lambda: any(tmp_path.glob("*.partial/*/.draft-*-merged.zarr")))
    assert "not finished" in refusal("table", merged)
    assert "unfinished work for merged.zarr" in refusal("analyse", f"{merged}.partial")
    shell(merge)
    assert tables(grown) == tables(merged) == tables(long_run / "whole.zarr")
    assert sorted(tmp_path.iterdir()) == [grown, merged]


def test_where_folders_cannot_be_swapped_a_kill_between_the_renames_is_explained(tmp_path, monkeypatch):
    store, replace = search(tmp_path / "s.zarr", range(5)), files.Path.replace

    def dying(draft, target):
        return pytest.fail("killed") if target == store else replace(draft, target)

    monkeypatch.setattr(files, "_exchanged", lambda *_: False)
    monkeypatch.setattr(files.Path, "replace", dying)
    with pytest.raises(pytest.fail.Exception):
        search(store, range(9))
    old = refusal("table", store).split("rename ")[1].split(" to ")[0]
    assert Store(old).searches[0]["starts"] == 5

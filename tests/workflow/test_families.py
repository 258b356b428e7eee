"""The targets that follow families, with real Snakemake and MPI."""

import os
import signal
import subprocess

import pandas as pd
import pytest
import yaml

import equiloop

from support import command, lagrange, run, shell
from surveys import await_truth

pytestmark = pytest.mark.slow


def folder_with(path, config):
    run("init", path)
    (path / "config/config.yaml").write_text(yaml.safe_dump(config))
    return path


def test_a_map_over_two_masses_has_rouths_curve_also_after_a_kill(tmp_path):
    section = {"input": "my orbit.csv", "across": "m3", "at": [0.002, "1e-2", 0.02, 0.03, 0.05], "vary": "m2"}
    folder = folder_with(tmp_path / "a", {"stability_map": section | {"between": [0.002, 0.05], "ranks": 2}})
    equiloop.export(lagrange([1, 0.005, 0.01]), folder / "my orbit.csv", "state")
    words, stores = command("run", "stability_map", "--cores", 2), folder / "results/stability_map/stores"
    with subprocess.Popen(words, cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True) as process:
        first = await_truth(lambda: next(stores.glob("*-m2-*.zarr/zarr.json"), None), process)
        os.killpg(process.pid, signal.SIGKILL)
    written = first.stat().st_mtime_ns
    await_free(folder)
    shell(words, cwd=folder)
    assert first.stat().st_mtime_ns == written
    table = pd.read_csv(folder / "results/stability_map/ranges.csv")
    assert list(table.across) == [0.002, 0.01, 0.02, 0.03, 0.05]
    assert list(table.stable_from.isna()) == [False] * 4 + [True]
    for row in table[:4].itertuples():
        a, b = row.stable_to, row.across
        assert 27 * (a * b + a + b) / (1 + a + b) ** 2 == pytest.approx(1, abs=1e-8)
        assert (row.stable_from, row.from_event, row.to_event) == (0.002, "end", "krein collision")
    assert (folder / "results/stability_map/map.pdf").stat().st_size > 1000


def await_free(folder):
    """The ranks may outlive their launcher for a moment."""
    for lock in [folder / ".snakemake/equiloop.lock", *folder.glob("results/**/.*.lock")]:
        subprocess.run(["flock", "--timeout", "60", lock, "true"], check=False)


def test_the_chosen_orbits_of_a_store_get_their_ranges_of_stability(analysed, tmp_path):
    section = {"input": str(analysed), "count": 2, "between": [0.98, 1.02], "ranks": 2}
    folder = folder_with(tmp_path / "a", {"families": section})
    shell(command("run", "families", "--cores", 2), cwd=folder)
    table, orbits = pd.read_csv(folder / "results/families/ranges.csv"), equiloop.table(analysed)[:2]
    assert list(table.orbit) == list(orbits.orbit)
    assert (
        list((table.stable_from < 1) & (table.stable_to > 1))
        == list(orbits.verdict == "stable")
        == [False, True]
    )
    assert (list(table.followed_from), list(table.followed_to)) == ([0.98] * 2, [1.02] * 2)

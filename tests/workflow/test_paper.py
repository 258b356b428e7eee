"""The paper's tables from nothing, by the real workflow, in a folder with a space in its name."""

import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

import equiloop

from support import ROOT, command, run, shell


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workflow") / "my tables"
    run("init", folder)
    shell(
        command("run", "--cores", 2, "--config", f"seed={os.environ.get('EQUILOOP_TEST_SEED', 1)}"),
        cwd=folder,
    )
    return folder


def rows(table, source):
    return table[table.source == source].set_index("figure").loc[1:9]


def times(folder):
    return {
        path.relative_to(folder).as_posix(): path.stat().st_mtime_ns
        for path in folder.glob("work/paper/*/*.log")
    }


def test_the_converged_rows_are_the_reference_values(folder, reference):
    ours, theirs = (
        rows(pd.read_csv(path), "converged")
        for path in (folder / "results/paper/table.csv", reference / "paper.csv")
    )
    assert np.abs(ours.action - theirs.action).max() < 1e-8
    for name in ("morse_domain", "morse_period", "nullity_domain", "nullity_period"):
        assert ours[name].tolist() == theirs[name].tolist()
    ours["eigenvalue_min_period"] = ours.eigenvalue_min_period.where(ours.morse_period > 0)
    for name, tolerance in (
        ("max_negative_domain", 1e-3),
        ("max_negative_period", 1e-3),
        ("eigenvalue_min_period", 1e-3),
        ("min_distance", 3e-4),
        ("floquet_max", 1e-9),
    ):
        assert ours[name].tolist() == pytest.approx(theirs[name].tolist(), rel=tolerance, nan_ok=True)
    assert ours.index[ours.verdict == "stable"].tolist() == [3, 4]
    assert (ours.residual <= 1e-9).all()


def test_twenty_four_sines_give_the_printed_digits(folder):
    table = pd.read_csv(folder / "results/paper/table.csv")
    ours, printed = rows(table, "sine24"), rows(table, "printed")
    assert ours.action.tolist() == pytest.approx(printed.action.tolist(), abs=1e-4)
    assert ours.floquet_max[:8].tolist() == pytest.approx(printed.floquet_max[:8].tolist(), rel=1e-3)


def test_a_figure_that_is_not_found_has_no_numbers(folder):
    table = pd.read_csv(folder / "results/paper/table.csv").query("figure == 10 and source != 'printed'")
    assert table.status.tolist() == ["not found"] * 2
    assert table.drop(columns=["figure", "source", "name", "status"]).isna().all(axis=None)
    assert "The nearest orbits" in (folder / "results/paper/table.md").read_text()
    assert len(equiloop.read_orbits(folder / "results/paper/orbits.zarr")) == 9


@pytest.mark.skipif("EQUILOOP_TEST_SEED" in os.environ, reason="the published copy is for the default seed")
def test_the_published_copy_is_up_to_date(folder):
    shell([sys.executable, ROOT / ".ci/published.py", "check", folder / "results/paper"])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_table_compiles_to_a_page_per_figure(folder):
    assert (
        "(10 pages" in shell(["pdflatex", "-halt-on-error", "table.tex"], cwd=folder / "results/paper").stdout
    )


def test_a_second_run_does_nothing_and_an_edit_reruns_only_its_problem(folder):
    before, words = (
        times(folder),
        command("run", "--cores", 2, "--config", f"seed={os.environ.get('EQUILOOP_TEST_SEED', 1)}"),
    )
    assert "Nothing to be done" in shell(words, cwd=folder).stderr
    file = folder / "config/problems/eight.toml"
    file.write_text(file.read_text().replace("figure eight", "50% a_b & {x}"))
    shell(words, cwd=folder)
    assert {name.split("/")[2] for name, time in times(folder).items() if time != before[name]} == {"eight"}
    assert r"50\% a\_b \& \{x\}" in (folder / "results/paper/table.tex").read_text()

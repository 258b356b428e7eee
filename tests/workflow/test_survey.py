"""Small surveys through the real Snakemake."""

import io
import json
import math
import os
import shutil
import signal
import subprocess
import tomllib

import pandas as pd
import psutil
import pytest

from support import NASTY_NAMES, PROBLEMS, command, refusal, shell
from surveys import RUN, await_truth, orbits, prepared


def logs(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("work/survey/jobs/*.log")}


def pieces(log):
    return json.loads(log.with_suffix(".json").read_text())


def searched_since(folder, before):
    """The first and last start of each search in the jobs that ran. Those `before` must not have."""
    assert before.items() <= logs(folder).items()
    return sorted(
        (each["first"], each["last"]) for log in logs(folder).keys() - before for each in pieces(log)
    )


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder in which the small survey has run from nothing. Tests change only copies of it."""
    folder = prepared(tmp_path_factory.mktemp("survey") / "~ a::survey")
    shell(command("run", "survey", "--cores", 2, "survey_report"), cwd=folder)
    return folder


@pytest.fixture(scope="module")
def undisturbed(finished):
    return orbits(finished)


def test_a_small_survey_finds_the_classical_orbits_and_their_verdicts(finished):
    table = pd.read_csv(finished / "results/survey/orbits.csv")
    eight = table[table.name == NASTY_NAMES[3]].iloc[0]
    triangle = table[table.name != NASTY_NAMES[3]].iloc[0]
    # Simó's scaled period of the eight, and the closed forms for Lagrange's triangle.
    assert (eight.scaled_period, eight.verdict) == (pytest.approx(9.237681, abs=1e-6), "stable")
    assert triangle.action == pytest.approx(1.5 * math.pi * 3 ** (2 / 3))
    assert triangle.floquet_max == pytest.approx(math.exp(math.sqrt(2) * math.pi))
    assert (finished / "results/survey/gallery/index.html").exists()


@pytest.mark.slow
def test_the_jobs_stores_of_a_finished_survey_may_be_deleted_until_it_is_merged_again(tmp_path, finished):
    folder = shutil.copytree(finished, tmp_path / "tidied")
    for store in folder.glob("work/survey/jobs/*.zarr.zip"):
        store.unlink()
    assert "Nothing to be done" in shell([*RUN, "--dry-run"], cwd=folder).stdout
    shutil.rmtree(folder / "work/survey/found.zarr")
    shutil.rmtree(folder / "results")
    assert "survey_search" in shell([*RUN, "--dry-run"], cwd=folder).stdout


@pytest.mark.slow
def test_proofs_join_a_surveys_tables_and_stay_there(tmp_path, finished):
    folder = prepared(shutil.copytree(finished, tmp_path / "proved"), proofs=0)
    shell(command("run", "proofs", "--cores", 2), cwd=folder)
    table = pd.read_csv(folder / "results/survey/orbits.csv")
    assert table.proved.notna().tolist() == (table.verdict == "stable").tolist()
    assert 0 < table.proved.sum() == table.proved.count() < len(table)
    assert f"Proved: {table.proved.sum()} of" in (folder / "results/survey/summary.md").read_text()
    assert "Nothing to be done" in shell([*RUN, "--dry-run"], cwd=folder).stdout


@pytest.mark.slow
def test_raising_the_budget_and_adding_groups_compute_only_what_is_new(tmp_path, undisturbed):
    folder = prepared(tmp_path / "grown", starts=130, batch=1000)
    shell(RUN, cwd=folder)
    before = logs(folder)
    shell(RUN, cwd=prepared(folder, batch=1000, search_ranks=2))
    assert searched_since(folder, before) == [(130, 250)] * 2
    assert orbits(folder) == undisturbed
    before = logs(folder)
    for place in ("results/survey", "results/survey/orbits.zarr", "work/survey/found.zarr/action"):
        (folder / place / ".DS_Store").write_bytes(b"\0\0\0\1Bud1")
    shell(RUN, cwd=prepared(folder, bodies=[4], dims=[2], max_order=4, groups_per_catalogue=3))
    assert searched_since(folder, before) == [(0, 250)] * 3
    assert len(logs(folder)) == len(before) + 2
    groups = pd.read_csv(folder / "results/survey/groups.csv")
    assert groups[["converged", "collided", "escaped", "unresolved"]].sum(axis=1).tolist() == [250] * 5


@pytest.mark.slow
def test_shooting_is_a_strategy_and_can_be_added_to_a_finished_survey(tmp_path, finished, undisturbed):
    folder = shutil.copytree(finished, tmp_path / "both")
    before = logs(folder)
    shell(RUN, cwd=prepared(folder, shooting_starts=300, max_period={3: 20, 4: 50}))
    assert before.items() < logs(folder).items()
    old, new = (pd.read_csv(io.StringIO(table)) for table in (undisturbed, orbits(folder)))
    assert set(old.orbit) < set(new.orbit)
    assert new.verdict.notna().all()
    assert "shooting alone" in (folder / "results/survey/summary.md").read_text()
    assert set(pd.read_csv(folder / "results/survey/periods.csv").method) == {"descent", "shooting"}
    before = logs(folder)
    shell(RUN, cwd=prepared(folder, strategy="shooting", starts=300, max_period=20))
    assert logs(folder) == before
    assert set(pd.read_csv(folder / "results/survey/periods.csv").method) == {"shooting"}


@pytest.mark.slow
def test_a_survey_finds_stable_relative_orbits_and_lists_the_groups_that_forbid_them(tmp_path):
    settings = {"strategy": "shooting", "starts": 256, "target": "stable", "angular_momentum": 1.4}
    folder = prepared(
        tmp_path / "relative", bodies=[], problems=["relative/*.toml"], max_period=10, **settings
    )
    (folder / "relative").mkdir()
    (folder / "relative/mirror.toml").write_text(
        'bodies = 3\ndim = 2\n[s]\nrho = "diag(1,-1)"\nsigma = "()"\n'
    )
    (folder / "relative/fall.toml").write_text('bodies = 3\ndim = 2\n[s]\nrho = "Id"\nsigma = "()"\n')
    shell(RUN, cwd=folder, ok=False)
    table = pd.read_csv(folder / "results/survey/orbits.csv")
    assert len(table) > 0
    assert table.scaled_angular_momentum.to_numpy() == pytest.approx(1.4)
    assert set(table.verdict) == {"stable"}
    groups = pd.read_csv(folder / "results/survey/groups.csv").set_index("name")
    assert groups.orbits["mirror"] == len(table)
    assert "reverses or tilts" in groups.message["fall"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"target": "stable"}, "only shooting can aim at stable orbits"),
        ({"angular_momentum": 1}, "only shooting can hold the angular momentum"),
        ({"shooting_starts": 5, "max_period": -1}, "survey.max_period is -1"),
        ({"shooting_starts": 5, "max_period": {"three": 9}}, "no number of bodies"),
    ],
)
def test_a_bad_longest_period_is_refused_at_once(tmp_path, monkeypatch, changes, words):
    monkeypatch.chdir(prepared(tmp_path / "bad", **changes))
    assert words in refusal("run", "survey")


@pytest.mark.slow
def test_a_killed_snakemake_carries_on_to_the_same_table(tmp_path, undisturbed):
    folder = prepared(tmp_path / "killed")
    with subprocess.Popen(RUN, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as launcher:
        await_truth(lambda: logs(folder), launcher)
        os.kill(psutil.Process(launcher.pid).children()[0].pid, signal.SIGKILL)
        assert launcher.wait(30) != 0
    assert not (folder / "results/survey/orbits.zarr").exists()
    shell(RUN, cwd=folder)
    assert orbits(folder) == undisturbed


@pytest.mark.slow
def test_a_job_is_done_only_if_its_store_says_so(tmp_path, undisturbed):
    folder = prepared(tmp_path / "false")
    shell(command("run", "work/survey/plan.json", "--cores", 2), cwd=folder)
    first, second = sorted(folder.glob("work/survey/jobs/*.json"))
    shell(command("run", first.with_suffix(".done").relative_to(folder)), cwd=folder)
    # What an array's task once left, when it ran its neighbour's command.
    second.with_suffix(".done").touch()
    second.with_suffix(".zarr.zip").write_bytes(first.with_suffix(".zarr.zip").read_bytes())
    before = logs(folder)
    shell(RUN, cwd=folder)
    assert searched_since(folder, before) == [(0, 250)]
    assert orbits(folder) == undisturbed


@pytest.mark.slow
def test_failing_groups_are_reported_and_stop_no_others_even_in_their_job(tmp_path, undisturbed):
    folder = prepared(tmp_path / "failing")
    (folder / "mine/broken.toml").write_text("bodys = 3")
    (folder / "mine/blocked.toml").write_text((PROBLEMS / "spatial4.toml").read_text())
    shell(command("run", "work/survey/plan.json", "--cores", 2), cwd=folder)
    for path in folder.glob("work/survey/jobs/*.json"):
        for piece in (job := pieces(path)):
            if tomllib.loads(piece["problem"])["bodies"] == 4:
                piece["settings"]["target"] = "nothing"
                assert len(job) == 2
        path.write_text(json.dumps(job))
    *_, about_the_jobs, about_the_file = shell(RUN, cwd=folder, ok=False).stderr.splitlines()
    assert "the survey is not complete" in about_the_jobs
    assert "broken.toml: the key 'bodys' is unknown" in about_the_file
    assert orbits(folder) == undisturbed
    assert pd.read_csv(folder / "results/survey/groups.csv").status.value_counts().to_dict() == {
        "complete": 2,
        "failed": 2,
    }


@pytest.mark.slow
def test_a_window_keeps_just_the_surveys_orbits_inside_it(tmp_path, undisturbed):
    folder = prepared(tmp_path / "window", action="9:10.5")
    shell(RUN, cwd=folder)
    inside, every = (pd.read_csv(io.StringIO(text)) for text in (orbits(folder), undisturbed))
    expected = every.query("9 <= action <= 10.5")
    assert 0 < len(expected) < len(every)
    assert (
        inside[["orbit", "hits", "action"]].values.tolist()
        == expected[["orbit", "hits", "action"]].values.tolist()
    )
    assert "with an action from 9 to 10.5" in (folder / "results/survey/summary.md").read_text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "rules"),
    [
        ([], {"paper_tables"}),
        (["--config", "seed=7", "--scheduler", "greedy"], {"paper_tables"}),
        (["--config", "seed=7", "survey", "tables"], {"paper_tables", "survey_tables"}),
        (["--keep-going", "survey_tables"], {"survey_tables"}),
    ],
)
def test_run_takes_any_targets_among_its_options_and_the_tables_by_default(tmp_path, words, rules):
    folder = prepared(tmp_path / "targets")
    (folder / "config/config.yaml").write_text("paper: {problems: {eight: {}}}")
    graph = shell(command("run", *words, "--rulegraph"), cwd=folder).stdout
    assert {rule for rule in ("paper_tables", "survey_tables") if rule in graph} == rules


@pytest.mark.slow
def test_the_workflow_runs_with_no_cache_in_the_home(tmp_path):
    folder = prepared(tmp_path / "homeless")
    done = shell(
        command("run", "work/survey/plan.json"), cwd=folder, env={"XDG_CACHE_HOME": "/dev/null/cache"}
    )
    assert "nothing can be cached in /dev/null/cache" in done.stderr
    assert (folder / "work/survey/plan.json").exists()


def test_a_workflow_folder_whose_path_is_not_utf8_is_refused(tmp_path, monkeypatch):
    latin = tmp_path / os.fsdecode(b"caf\xe9")
    assert "is not UTF-8" in refusal("init", latin / "inner")
    assert not latin.exists()
    monkeypatch.chdir(prepared(tmp_path / "plain").rename(latin))
    assert "is not UTF-8" in refusal("run", "survey")


def test_a_misspelt_config_key_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(prepared(tmp_path / "misspelt", strats=5))
    assert "config.yaml: survey: Additional properties are not allowed ('strats'" in refusal("run", "survey")

"""Small surveys through the real Snakemake, locally and on Slurm."""

import io
import os
import signal
import subprocess
import time

import pandas as pd
import psutil
import pytest
import yaml

from support import NASTY_NAMES, PROBLEMS, command, refusal, run, shell, write_eight

SURVEY = {"problems": ["mine/*.toml"], "starts": 250, "batch": 250, "analyse_ranks": 2}
RUN = command("run", "survey", "--cores", 2)


def prepared(folder, **changes):
    if not folder.exists():
        run("init", folder)
        (folder / "mine").mkdir()
        write_eight(folder / "mine", NASTY_NAMES[3]).rename(folder / "mine" / "it's {a} $(file).toml")
        (folder / "mine/opposite.toml").write_text((PROBLEMS / "opposite.toml").read_text())
    (folder / "config/config.yaml").write_text(yaml.safe_dump({"survey": SURVEY | changes}))
    return folder


def orbits(folder):
    return (folder / "results/survey/orbits.csv").read_text()


def logs(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("work/survey/groups/*/*.log")}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = prepared(tmp_path_factory.mktemp("survey") / "a survey")
    shell(command("run", "survey_report", "--cores", 2), cwd=folder)
    assert (folder / "results/survey/gallery/index.html").exists()
    assert NASTY_NAMES[3] in orbits(folder)
    return orbits(folder)


def test_raising_the_budget_and_adding_groups_compute_only_what_is_new(tmp_path, undisturbed):
    folder = prepared(tmp_path / "grown", starts=130, batch=1000)
    shell(RUN, cwd=folder)
    before = logs(folder)
    shell(RUN, cwd=prepared(folder, batch=1000, search_ranks=2))
    assert before.items() < logs(folder).items()
    assert sorted(path.name for path in logs(folder)) == ["0-130.log"] * 2 + ["130-250.log"] * 2
    assert orbits(folder) == undisturbed
    before = logs(folder)
    shell(RUN, cwd=prepared(folder, bodies=[4], dims=[2], max_order=4, groups_per_catalogue=2))
    assert before.items() < logs(folder).items()
    assert len(logs(folder)) == 6
    groups = pd.read_csv(folder / "results/survey/groups.csv")
    assert groups[["converged", "collided", "escaped", "unresolved"]].sum(axis=1).tolist() == [250] * 4


def test_shooting_is_a_strategy_and_can_be_added_to_a_finished_survey(tmp_path, undisturbed):
    folder = prepared(tmp_path / "both")
    shell(RUN, cwd=folder)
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


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"strategy": "shooting"}, "Add the key max_period"),
        ({"shooting_starts": 5, "max_period": -1}, "survey.max_period is -1"),
        ({"shooting_starts": 5, "max_period": {"three": 9}}, "no number of bodies"),
    ],
)
def test_a_bad_longest_period_is_refused_at_once(tmp_path, monkeypatch, changes, words):
    monkeypatch.chdir(prepared(tmp_path / "bad", **changes))
    assert words in refusal("run", "survey")


def started(folder, pattern, process):
    deadline = time.monotonic() + 200
    while not list(folder.glob(pattern)):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_killed_snakemake_carries_on_to_the_same_table(tmp_path, undisturbed):
    folder = prepared(tmp_path / "killed")
    with subprocess.Popen(RUN, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as launcher:
        started(folder, "work/survey/groups/*/*.log", launcher)
        os.kill(psutil.Process(launcher.pid).children()[0].pid, signal.SIGKILL)
        assert launcher.wait(30) != 0
    assert not (folder / "results/survey/orbits.zarr").exists()
    shell(RUN, cwd=folder)
    assert orbits(folder) == undisturbed


def test_failing_groups_are_reported_and_stop_no_others(tmp_path, undisturbed):
    folder = prepared(tmp_path / "failing")
    (folder / "mine/broken.toml").write_text("bodys = 3")
    (folder / "mine/blocked.toml").write_text((PROBLEMS / "spatial4.toml").read_text())
    shell(command("run", "work/survey/plan.json"), cwd=folder)
    (blocked,) = [
        path.parent
        for path in folder.glob("work/survey/groups/*/problem.toml")
        if "in space" in path.read_text()
    ]
    (blocked / "0-250.zarr").write_text("a file where the store should go")
    assert "broken.toml: the key 'bodys' is unknown" in shell(RUN, cwd=folder, ok=False).stderr
    assert orbits(folder) == undisturbed
    assert pd.read_csv(folder / "results/survey/groups.csv").status.value_counts().to_dict() == {
        "complete": 2,
        "failed": 2,
    }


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


def test_a_misspelt_config_key_is_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(prepared(tmp_path / "misspelt", strats=5))
    assert "config.yaml: survey: Additional properties are not allowed ('strats'" in refusal("run", "survey")


@pytest.mark.skipif(
    "EQUILOOP_TEST_SLURM" not in os.environ, reason="needs a Slurm cluster: see scripts/slurm-node"
)
def test_a_survey_on_slurm_survives_a_cancelled_job_with_more_resources(tmp_path, undisturbed):
    folder = prepared(tmp_path / "cluster")
    words = command(
        "run",
        "survey",
        "--profile",
        "slurm",
        "--slurm-init-seconds-before-status-checks",
        1,
        "--seconds-between-status-checks",
        1,
    )
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(words, cwd=folder, stdout=log, stderr=log) as launcher,
    ):
        started(folder, "work/survey/groups/*/*.log", launcher)
        jobs = shell(["squeue", "--noheader", "--states=running", "--format=%i %Z"]).stdout.splitlines()
        shell(["scancel", next(job.split()[0] for job in jobs if job.endswith(str(folder)))])
        assert launcher.wait(500) == 0, (tmp_path / "log").read_text()
    assert orbits(folder) == undisturbed
    history = shell(["squeue", "--noheader", "--states=all", "--format=%T %C %l %Z"]).stdout.splitlines()
    history = [tuple(job.split()[:3]) for job in history if job.endswith(str(folder))]
    assert {("CANCELLED", "2", "30:00"), ("COMPLETED", "4", "1:00:00")} <= set(history)

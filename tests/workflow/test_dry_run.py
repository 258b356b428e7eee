"""Building the graph of jobs changes no file, even where it finds work that must be done again."""

import json
import re
import zipfile

import pytest

from support import ROOT, command, shell


@pytest.fixture
def folder(tmp_path):
    """A half-finished workflow of version 0.4, whose survey has a plan by groups."""
    with zipfile.ZipFile(ROOT / "tests/released/0fd13d7-workflow.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def snapshot(folder):
    """The time and the bytes of everything but Snakemake's own records."""
    paths = [path for path in folder.rglob("*") if ".snakemake" not in path.relative_to(folder).parts]
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in paths}


def jobs_of_dry_run(folder, *targets):
    """How many jobs of each rule would run. The folder must stay as it is."""
    before = snapshot(folder)
    printed = shell(command("run", *targets, "--dry-run", "--quiet", "rules"), cwd=folder).stdout
    assert snapshot(folder) == before
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", printed, re.MULTILINE)}


def test_a_dry_run_would_replace_an_old_plan_and_a_marker_with_no_store_but_leaves_both(folder):
    (folder / "config/config.yaml").write_text(
        "survey: {problems: [config/problems/eight.toml]}\n"
        "paper: {batch: 20, problems: {eight: {starts: 40}}}"
    )
    # The folder has the store of the first batch only.
    for starts in ("0-20", "20-40"):
        (folder / f"work/paper/eight/{starts}.searched").touch()
    jobs = jobs_of_dry_run(folder, "tables", "survey")
    assert (jobs["survey_plan"], jobs["paper_search"]) == (1, 1)


def test_a_dry_run_would_repeat_only_the_job_whose_store_is_anothers_but_leaves_its_marker(folder):
    (folder / "work/survey/plan.json").write_text(json.dumps({"jobs": {"aa": [0], "bb": [0]}, "failed": []}))
    (folder / "work/survey/jobs").mkdir()
    for name in ("aa", "bb"):
        (folder / f"work/survey/jobs/{name}.done").touch()
        with zipfile.ZipFile(folder / f"work/survey/jobs/{name}.zarr.zip", "w") as store:
            store.writestr("zarr.json", json.dumps({"attributes": {"request": "aa"}}))
    jobs = jobs_of_dry_run(folder, "survey")
    assert jobs["survey_search"] == 1
    assert "survey_plan" not in jobs

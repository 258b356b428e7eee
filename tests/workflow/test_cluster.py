"""On the real Slurm of two nodes that scripts/slurm-cluster starts. One worker runs these, in turn."""

import os
import shlex
import shutil
import subprocess

import pytest
import yaml

from manual import misprinted
from support import BIN, PROBLEMS, ROOT, command, run, shell
from surveys import (
    LAUNCHERS,
    RUN,
    RUN_ON_SLURM,
    await_truth,
    cluster,
    efforts,
    orbits,
    over_both_nodes,
    prepared,
    running,
    slurm_jobs,
)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        "EQUILOOP_TEST_SLURM" not in os.environ, reason="needs a Slurm cluster: see scripts/slurm-cluster"
    ),
]
LONGER = {"starts": 12_000, "batch": 12_000, "target": "minima"}
SEARCH = ("search", PROBLEMS / "turning12.toml", "--starts", 600, "--out")
SHORT = ("search", PROBLEMS / "eight.toml", "--starts", 5, "--out")


def line(*arguments):
    return shlex.join(map(str, command(*arguments)))


def table(store):
    return run("table", store, "--format", "csv").out


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = prepared(tmp_path_factory.mktemp("cluster") / "serial", **LONGER, analyse_ranks=1)
    shell(RUN, cwd=folder)
    return orbits(folder)


def test_the_recipe_prints_what_its_page_shows_and_uses_the_readers_partition(tmp_path):
    run("init", tmp_path)
    path = tmp_path / "profiles/slurm/config.yaml"
    # This Slurm keeps no accounts, so of the recipe's two lines only the partition is filled in.
    profile = yaml.safe_load(
        path.read_text().replace("# slurm_partition: compute", "slurm_partition: hidden")
    )
    quick_polls = {"slurm-init-seconds-before-status-checks": 1, "seconds-between-status-checks": 1}
    path.write_text(yaml.safe_dump(profile | quick_polls))

    assert misprinted((ROOT / "docs/recipes/slurm.md").read_text(), tmp_path) == []
    assert set(slurm_jobs(tmp_path, "%P %T")) == {("hidden", "COMPLETED")}


@pytest.mark.parametrize("library", LAUNCHERS)
def test_both_nodes_work_on_a_search_and_give_the_serial_table(tmp_path, library):
    words = [*LAUNCHERS[library].split(), "--nodes=2", *command(*SEARCH, tmp_path / "two.zarr")]
    hosts = efforts(shell(words, timeout=300).stderr)
    assert hosts.keys() == {"node1", "node2"}
    assert min(starts for starts, *_ in hosts.values()) >= 100
    run(*SEARCH, tmp_path / "one.zarr")
    assert table(tmp_path / "two.zarr") == table(tmp_path / "one.zarr")


def test_a_survey_survives_the_death_of_a_node(tmp_path, serial):
    folder = over_both_nodes(prepared(tmp_path / "killed", **LONGER), "Open MPI")
    try:
        with running(RUN_ON_SLURM, folder) as process:
            await_truth(lambda: list(folder.glob("work/survey/jobs/*.partial/*/*.log")), process)
            assert ("2",) in slurm_jobs(folder, "%D", "running")
            cluster("kill")
    finally:
        cluster("revive")
    assert orbits(folder) == serial
    # Slurm requeued the jobs, or Snakemake submitted them again.
    assert set(slurm_jobs(folder, "%N", "completed")) == {("node1",)}


def test_a_survey_in_job_arrays_survives_a_cancelled_job_with_more_resources(tmp_path, serial):
    folder = prepared(tmp_path / "cancelled", **LONGER)
    with running([*RUN_ON_SLURM, "--slurm-array-jobs", "all"], folder) as process:
        await_truth(lambda: list(folder.glob("work/survey/jobs/*.log")), process)
        shell(["scancel", slurm_jobs(folder, "%i", "running")[0][0]])
    assert orbits(folder) == serial
    assert {("CANCELLED", "2", "30:00"), ("COMPLETED", "4", "1:00:00")} <= set(slurm_jobs(folder, "%T %C %l"))


def test_the_workflow_waits_for_no_job_that_slurm_has_forgotten(tmp_path):
    folder = prepared(tmp_path / "forgotten", bodies=[3], dims=[2], max_order=2)
    target = "work/survey/catalogues/n3d2-2-coercive.json"
    cluster("forget", 2)
    try:
        shell(command("run", target, *RUN_ON_SLURM[3:]), cwd=folder, timeout=300)
        assert slurm_jobs(folder, "%i") == []
    finally:
        cluster("forget", 1800)
    assert (folder / target).exists()


# A user's own rule, and a note of each pause that the executor asks for between two polls.
OUT_OF_SIGHT = """
import asyncio
from snakemake_executor_plugin_slurm import Executor

async def noted_pause(self):
    with open("pauses", "a") as file:
        print(self.next_seconds_between_status_checks, file=file)
    await asyncio.sleep(0.3)

Executor.sleep = noted_pause

rule unseen:
    output: "finished"
    resources: slurm_partition="hidden"
    shell: "sleep 2; touch {output}"
"""


@pytest.fixture(scope="module")
def out_of_sight(tmp_path_factory):
    """A run with the executor's own defaults, whose job the user's plain `squeue` does not list."""
    folder = prepared(tmp_path_factory.mktemp("cluster") / "hidden")
    with (folder / "Snakefile").open("a") as file:
        file.write(OUT_OF_SIGHT)
    (folder / "profiles/slurm/config.yaml").write_text(
        "{executor: slurm, jobs: 1, latency-wait: 1, slurm-status-command: squeue}"
    )
    # Slurm hides nothing from root, so an ordinary user runs its squeue.
    squeue = folder / "bin/squeue"
    squeue.parent.mkdir()
    squeue.write_text(f'#!/bin/sh\nexec setpriv --reuid=nobody {shutil.which("squeue")} "$@"\n')
    squeue.chmod(0o755)
    variables = os.environ | {"PATH": f"{squeue.parent}:{os.environ['PATH']}", "SQUEUE_USERS": "nobody"}
    words = command("run", "unseen", "--profile", "slurm")
    done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True, timeout=300)
    assert "hidden" not in shell([squeue, "--states=all", "--format=%P"]).stdout
    assert slurm_jobs(folder, "%P") == [("hidden",)]
    return folder, done


def test_the_workflow_waits_for_a_job_that_is_hidden_and_filtered_out_of_squeue(out_of_sight):
    folder, done = out_of_sight
    assert done.returncode == 0, done.stderr
    assert (folder / "finished").exists()


def test_no_pause_between_polls_is_longer_than_the_manual_says(out_of_sight):
    folder, _ = out_of_sight
    assert max(map(float, (folder / "pauses").read_text().split())) == 30


def test_the_workflow_and_a_serial_command_run_in_an_interactive_shell(tmp_path, serial):
    folder = prepared(tmp_path / "interactive", **LONGER, search_ranks=2)
    typed = f"{line(*SHORT, 's.zarr')} && {shlex.join(map(str, RUN))}; exit\n"
    terminal = [
        "script",
        "--quiet",
        "--return",
        "--command",
        "srun --ntasks=2 --pty bash --norc",
        "/dev/null",
    ]
    shell(terminal, cwd=folder, timeout=300, input=typed)
    assert (folder / "s.zarr").exists()
    assert orbits(folder) == serial


@pytest.mark.parametrize("tasks", [1, 2])
@pytest.mark.parametrize("library", LAUNCHERS)
def test_a_step_may_run_one_command_after_another(tmp_path, library, tasks):
    script = f"{line(*SHORT, 'a.zarr')} && {line(*SHORT, 'b.zarr')}"
    shell([*LAUNCHERS[library].split(), f"--ntasks={tasks}", "bash", "-c", script], cwd=tmp_path, timeout=200)
    assert table(tmp_path / "a.zarr") == table(tmp_path / "b.zarr")


def test_tasks_with_different_commands_each_do_their_own(tmp_path):
    script = f"exec {line(*SHORT[:-1])} --first ${{SLURM_PROCID}}00 --out $SLURM_PROCID.zarr"
    shell(["srun", "--nodes=2", "bash", "-c", script], cwd=tmp_path, timeout=200)
    run(*SHORT[:-1], "--first", 100, "--out", tmp_path / "alone.zarr")
    assert table(tmp_path / "0.zarr") != table(tmp_path / "1.zarr") == table(tmp_path / "alone.zarr")


def test_a_launcher_with_only_pmix_and_no_library_for_it_is_explained(tmp_path):
    script = (
        "import sys; from equiloop.parallel import launchers; from equiloop.cli.main import main; "
        "launchers.OPEN_MPI = 'libabsent.so'; sys.exit(main())"
    )
    words = ["srun", "--mpi=pmix", "--ntasks=2", BIN / "python", "-c", script, *map(str, SHORT), "s.zarr"]
    assert "speaks only PMIx" in shell(words, ok=False, cwd=tmp_path, timeout=200).stderr

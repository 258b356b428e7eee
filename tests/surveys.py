"""Small surveys in workflow folders, and the Slurm of scripts/slurm-cluster, for tests and benchmarks."""

import re
import subprocess
import time
from contextlib import contextmanager

import yaml

from support import NASTY_NAMES, PROBLEMS, ROOT, command, run, shell, write_eight

SURVEY = {"problems": ["mine/*.toml"], "starts": 250, "batch": 250, "analyse_ranks": 2}
RUN = command("run", "survey", "--cores", 2)
POLLING = ("--slurm-init-seconds-before-status-checks", 1, "--seconds-between-status-checks", 1)
RUN_ON_SLURM = command("run", "survey", "--profile", "slurm", "--latency-wait", 2, *POLLING)
# Under PMIx, equiloop loads the machine's Open MPI by itself.
LAUNCHERS = {"MPICH": "srun --mpi=pmi2", "Open MPI": "srun --mpi=pmix"}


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


def await_truth(condition, process, seconds=300):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


@contextmanager
def running(words, folder):
    """The workflow goes on during the block, and must then succeed."""
    log = folder / "run.log"
    with log.open("w") as file, subprocess.Popen(words, cwd=folder, stdout=file, stderr=file) as process:
        try:
            yield process
            assert process.wait(900) == 0, log.read_text()[-5000:]
        finally:
            process.kill()


def cluster(*words):
    shell([ROOT / "scripts/slurm-cluster", *map(str, words)])


def over_both_nodes(folder, library):
    """Edit the folder's profile as a user would."""
    path = folder / "profiles/slurm/config.yaml"
    profile = yaml.safe_load(path.read_text())
    for resources in profile["set-resources"].values():
        resources |= {"mpi": repr(LAUNCHERS[library]), "slurm_extra": repr("--spread-job")}
    path.write_text(yaml.safe_dump(profile))
    return folder


def slurm_jobs(folder, fields, states="all"):
    lines = shell(["squeue", "--noheader", "--array", f"--states={states}", f"--format={fields}|%Z"]).stdout
    return [tuple(line.split("|")[0].split()) for line in lines.splitlines() if line.endswith(f"|{folder}")]


def efforts(log):
    """For each host in a log: its items, its seconds of work, and its seconds of waiting."""
    pattern = r"(\w+): \d+ ranks? did ([\d,]+) \w+ in ([\d.]+) s of work, and waited for ([\d.]+) s"
    return {host: [float(x.replace(",", "")) for x in rest] for host, *rest in re.findall(pattern, log)}

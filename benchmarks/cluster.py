"""A survey on two nodes under each MPI, undisturbed and with a node killed, against the serial survey.

Usage, as root: scripts/slurm-cluster start; scripts/slurm-cluster exec python benchmarks/cluster.py
Name `productivity` or `tables` to run only that part.
Jobs run one at a time, with a rank on each node, so two cores are enough.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support import PROBLEMS, command, shell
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

SURVEY = {"bodies": [4, 5], "dims": [2], "groups_per_catalogue": 6, "starts": 2000, "analyse_ranks": 1}


def productivity(scratch):
    """On one group, whose starts cost alike. Both ranks have the same time."""
    print("| MPI | work | node 2 over node 1: items | seconds of work |")
    found, analysed = scratch / "found.zarr", scratch / "analysed.zarr"
    for library, launcher in LAUNCHERS.items():
        for words in (
            ("search", PROBLEMS / "choreography12.toml", "--starts", 10_000, "--out", found),
            ("search", PROBLEMS / "eight.toml", "--starts", 300_000, "--out", scratch / "eight.zarr"),
            ("search", PROBLEMS / "choreography12.toml", "--starts", 300, "--out", found, "--force"),
            ("analyse", found, "--out", analysed),
        ):
            hosts = efforts(shell([*launcher.split(), "--nodes=2", *command(*words)]).stderr)
            if "--force" not in words:
                items, work = np.divide(hosts["node2"][:2], hosts["node1"][:2])
                print(f"| {library} | {words[0]} {words[1].stem} | {items:.0%} | {work:.0%} |", flush=True)
        for store in scratch.iterdir():
            shutil.rmtree(store)


def half_way(folder):
    """The first of the two jobs is done, and the second has recorded some work."""
    jobs = folder / "work/survey/jobs"
    return list(jobs.glob("*.done")) and list(jobs.glob("*.partial/*/*.log"))


def tables(scratch):
    shell(RUN, cwd=prepared(scratch / "serial", **SURVEY))
    serial, same = orbits(scratch / "serial"), []
    print(f"{len(serial.splitlines()) - 1} orbits.")
    print("| MPI | node | seconds | serial table |")
    for library in LAUNCHERS:
        for fate in ("lives", "killed"):
            folder = over_both_nodes(prepared(scratch / f"{library} {fate}", **SURVEY), library)
            started = time.monotonic()
            with running([*RUN_ON_SLURM, "--jobs", "1"], folder) as process:
                if fate == "killed":
                    await_truth(lambda folder=folder: half_way(folder), process)
                    assert slurm_jobs(folder, "%D", "running") == [("2",)]
                    cluster("kill")
            same.append(orbits(folder) == serial)
            print(f"| {library} | {fate} | {time.monotonic() - started:.0f} | {same[-1]} |", flush=True)
            if fate == "killed":
                cluster("revive")
    assert all(same)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (productivity, tables)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))

"""A survey on two nodes under each MPI, undisturbed and with a node killed, against the serial survey.

Usage, as root: scripts/slurm-cluster start; scripts/slurm-cluster exec python benchmarks/cluster.py
Jobs run one at a time, with a rank on each node, so two cores are enough.
"""

import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support import shell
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


def productivity(folder, pattern):
    """The second node's items over the first's, and likewise its seconds of work. Both had the same time."""
    totals = defaultdict(lambda: np.zeros(3))
    for log in folder.glob(f"work/survey/{pattern}"):
        for host, effort in efforts(log.read_text()).items():
            totals[host] += effort
    items, work, _ = totals["node2"] / totals["node1"]
    return f"{items:.0%}, {work:.0%}"


def half_way(folder):
    """The first of the two jobs is done, and the second has recorded some work."""
    jobs = folder / "work/survey/jobs"
    return list(jobs.glob("*.done")) and list(jobs.glob("*.partial/*/*.log"))


def main(scratch):
    shell(RUN, cwd=prepared(scratch / "serial", **SURVEY))
    serial, same = orbits(scratch / "serial"), []
    print(f"{len(serial.splitlines()) - 1} orbits.")
    print("| MPI | node | seconds | serial table | node 2 over node 1: starts, work | orbits, work |")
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
            cells = [library, fate, f"{time.monotonic() - started:.0f}", str(same[-1])]
            if fate == "killed":
                cluster("revive")
            else:
                cells += [productivity(folder, "jobs/*.log"), productivity(folder, "analyse.log")]
            print("|", " | ".join(cells), "|", flush=True)
    return int(not all(same))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(Path(folder)))

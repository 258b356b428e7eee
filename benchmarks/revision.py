"""This checkout beside an earlier commit: the processor time of each kind of work, and whether it agrees.

Usage: python benchmarks/revision.py COMMIT FOLDER [WORKLOAD ...]
The two take turns, each in a process of its own. The workloads are in workloads.py; by default, all run.
That takes about four minutes, after the commit's kernels have been compiled.
"""

from timing import compare  # isort: skip

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from workloads import WORKLOADS

ROOT = Path(__file__).resolve().parents[1]
TURNS = 11


class Worker:
    """A process that runs workloads with the package in `source`."""

    def __init__(self, source, scratch):
        scratch.mkdir(parents=True, exist_ok=True)
        self._process = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("workloads.py")],
            cwd=scratch,
            env=os.environ | {"PYTHONPATH": str(source / "src")},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, workload, *arguments):
        """The processor seconds, and the numbers that the work gave."""
        print(json.dumps([workload, *arguments]), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        return json.loads(answer) if answer else sys.exit(f"The workload {workload} failed.")


def agreement(ours, theirs):
    if len(ours) != len(theirs):
        return f"{len(ours)} numbers against {len(theirs)}"
    if np.array_equal(ours, theirs, equal_nan=True):
        return f"all {len(ours)} numbers are identical"
    if not np.array_equal(np.isnan(ours), np.isnan(theirs)):
        return "other cells are empty"
    changes = np.abs(np.subtract(ours, theirs)) / np.maximum(np.abs(theirs), 1)
    return f"of {len(ours)} numbers, the largest change is {np.nanmax(changes):.1e}"


def workers(commit, folder):
    """One worker for this checkout, and one for the commit, which is unpacked in the folder."""
    (folder / commit).mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder / commit], input=archive, check=True)
    return Worker(ROOT, folder / "ours"), Worker(folder / commit, folder / "theirs")


def main(commit, folder, *chosen):
    ours, theirs = workers(commit, Path(folder).resolve())
    print(f"| seconds for | now | at {commit} | speed-up |\n|---|---|---|---|")
    agreements = []
    for workload in chosen or WORKLOADS:
        # The first turn loads the kernels, and is not timed.
        agreements.append(f"{workload}: {agreement(ours.run(workload)[1], theirs.run(workload)[1])}")
        turns = [(ours.run(workload)[0], theirs.run(workload)[0]) for _ in range(TURNS)]
        compare(workload, *zip(*turns, strict=True), unit=1)
    print("", *agreements, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])

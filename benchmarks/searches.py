"""Running a search by the command line on two ranks, for the scripts that take REFERENCE and WORK."""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from equiloop.formats.journal import Journal
from equiloop.formats.store import Store

ROOT, BIN = Path(__file__).resolve().parents[1], Path(sys.executable).parent
REFERENCE, WORK = Path(sys.argv[1]), Path(sys.argv[2])
WORK.mkdir(parents=True, exist_ok=True)


def search(name, text, *options):
    """The store, and a record of the run: its seconds, a rank's peak memory, and when each start was done."""
    problem, out, notes = (WORK / f"{name}.{end}" for end in ("toml", "zarr", "json"))
    if not notes.exists():
        problem.write_text(text)
        words = [
            BIN / "mpiexec",
            "-n",
            2,
            BIN / "equiloop",
            "search",
            problem,
            *options,
            "--out",
            out,
            "--quiet",
        ]
        begun, peak, done = time.monotonic(), 0, {}
        with subprocess.Popen(list(map(str, words))) as launcher:
            while launcher.poll() is None:
                with suppress(psutil.Error, OSError):
                    for child in psutil.Process(launcher.pid).children(recursive=True):
                        status = Path(f"/proc/{child.pid}/status").read_text()
                        peak = max(peak, int(status.partition("VmHWM:")[2].split()[0]) // 1024)
                    for folder in WORK.glob(f"{name}.zarr.partial/*"):
                        done |= {entry.header["first"]: entry.header["seconds"] for entry in Journal(folder)}
                with suppress(subprocess.TimeoutExpired):
                    launcher.wait(5)
        assert launcher.returncode == 0
        notes.write_text(
            json.dumps({"seconds": time.monotonic() - begun, "MB": peak, "done": sorted(done.items())})
        )
    return Store(out), json.loads(notes.read_text())


def shot(name, text, longest, minutes, *options):
    return search(
        name, text, "--strategy", "shooting", "--max-period", longest, "--minutes", minutes, *options
    )

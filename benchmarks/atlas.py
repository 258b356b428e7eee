"""Builds the atlas of config/atlas.yaml in a new FOLDER on two cores, and measures its time and memory.

Usage: python benchmarks/atlas.py FOLDER
Afterwards check_survey.py, identify.py and gallery.py can test its store.
"""

import subprocess
import sys
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

EQUILOOP = [sys.executable, "-m", "equiloop"]
STEPS = ("survey_search", "atlas_round", "survey_merge", "analyse", "atlas_compare", "atlas_pages")


def peak_megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def main(folder):
    subprocess.run([*EQUILOOP, "init", folder], check=True)
    peaks, seconds, began, analysed = defaultdict(float), defaultdict(dict), time.monotonic(), None
    with psutil.Popen([*EQUILOOP, "run", "atlas", "--cores", "2"], cwd=folder) as run:
        while run.poll() is None:
            for process in run.children(recursive=True):
                with suppress(psutil.Error, OSError, IndexError, StopIteration):
                    step = next(word for word in process.cmdline() if word in STEPS)
                    peaks[step] = max(peaks[step], peak_megabytes(process))
                    seconds[step][process.pid] = sum(process.cpu_times()[:2])
            if not analysed and Path(folder, "results/atlas/orbits.zarr/zarr.json").exists():
                analysed = time.monotonic()
            time.sleep(1)
    if run.returncode:
        sys.exit("The atlas failed.")
    print(f"{((analysed or time.monotonic()) - began) / 60:.1f} minutes to the analysed store")
    print(f"{(time.monotonic() - began) / 60:.1f} minutes in all")
    for step, peak in peaks.items():
        print(f"{step}: {sum(seconds[step].values()):.0f} processor seconds, at most {peak:.0f} MB a process")


if __name__ == "__main__":
    main(sys.argv[1])

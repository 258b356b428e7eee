"""This version beside commit 0fd13d7: its default survey, that survey's analysis, and a 100-gon.

Usage: python benchmarks/release.py FOLDER [survey] [analysis] [polygon]
`analysis` takes the orbits that `survey` left in FOLDER. All three take about half an hour on two cores.
"""

from timing import compare  # isort: skip

import json
import os
import re
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import equiloop
from equiloop.formats.store import Store
from equiloop.stores.selecting import select

ROOT, RELEASE, CORES, SLICES = Path(__file__).resolve().parents[1], "0fd13d7", 2, 8
SIDES = ("ours", "theirs")
EXACT = ["orbit", "hits", "verdict", "morse_domain", "nullity_domain", "morse_period", "nullity_period"]
CLOSE = ["action", "floquet_max", "eigenvalue_min_domain", "eigenvalue_min_period", "max_negative_period"]
ANALYSE = """
import sys, time, equiloop
orbit = equiloop.read_orbits(sys.argv[1])[0]
equiloop.floquet(orbit), equiloop.morse(orbit)
started = time.process_time()
equiloop.analyse(sys.argv[1], sys.argv[2], force=True)
print(time.process_time() - started)
"""
POLYGON = """
import json, resource, sys, time, equiloop
small, large = (equiloop.read_orbits(path)[0] for path in sys.argv[1:])
equiloop.morse(small)
started = time.process_time()
morse = equiloop.morse(large)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(json.dumps([time.process_time() - started, peak, repr(morse.period)]))
"""


def python(folder, side, *words, **options):
    source = ROOT if side == "ours" else folder / RELEASE
    environment = os.environ | {"PYTHONPATH": str(source / "src")}
    done = subprocess.run(
        [sys.executable, *map(str, words)], env=environment, capture_output=True, text=True, **options
    )
    return done.stdout if done.returncode == 0 else sys.exit(done.stderr[-3000:])


def report_differences(ours, theirs):
    both = ours.merge(theirs, on="orbit", suffixes=("", " before"))
    print(f"{len(ours):,} orbits now, {len(theirs):,} before, and {len(both):,} with the same name.")
    unequal = {name: both[name].astype(str) != both[f"{name} before"].astype(str) for name in EXACT[1:]}
    print("Rows that differ:", ", ".join(f"{name} {rows.sum()}" for name, rows in unequal.items()))
    moved = {name: (both[name] / both[f"{name} before"] - 1).abs().max() for name in CLOSE}
    print("Largest relative changes:", ", ".join(f"{name} {x:.1e}" for name, x in moved.items()), flush=True)


def survey(folder):
    seconds = {}
    for side in SIDES:
        shutil.rmtree(folder / side, ignore_errors=True)
        python(folder, side, "-m", "equiloop", "init", folder / side)
        shutil.copy(folder / RELEASE / "config/config.yaml", folder / side / "config")
        started = time.perf_counter()
        python(folder, side, "-m", "equiloop", "run", "survey", "--cores", CORES, cwd=folder / side)
        seconds[side] = time.perf_counter() - started
        print(f"{side}: {sum(path.is_file() for path in (folder / side).rglob('*')):,} files", flush=True)
    compare("seconds for the survey", [seconds["ours"]], [seconds["theirs"]], 1)
    logs = "".join(path.read_text(errors="replace") for path in folder.glob("ours/work/survey/**/*.log"))
    shares = [
        sum(map(float, re.findall(rf"{unit} in ([\d.]+) s of work", logs))) / (CORES * seconds["ours"])
        for unit in ("starts", "orbits")
    ]
    print(f"Of the cores' time, {shares[0]:.1%} goes on searching and {shares[1]:.1%} on analysing.")
    report_differences(*(equiloop.table(folder / side / "results/survey/orbits.zarr") for side in SIDES))


def analysis(folder):
    found = Store(folder / "theirs/work/survey/found.zarr")

    def turn(number):
        part = folder / f"slice{number}.zarr"
        select([(found, np.arange(number, len(found.table), SLICES))], part)
        return [
            float(python(folder, side, "-c", ANALYSE, part, folder / f"{side}{number}.zarr"))
            for side in SIDES
        ]

    with ThreadPoolExecutor(CORES) as threads:
        ours, theirs = zip(*threads.map(turn, range(SLICES)), strict=True)
    compare("ms to analyse an orbit", ours, theirs, len(found.table) / SLICES / 1000)
    print(f"Over all orbits, the ratio is {sum(theirs) / sum(ours):.2f}.")
    report_differences(
        *(pd.concat(equiloop.table(folder / f"{side}{k}.zarr") for k in range(SLICES)) for side in SIDES)
    )


def polygon(folder):
    for bodies in (5, 100):
        system = equiloop.read_problem(problem_file(folder, bodies))
        words = ["--starts", 1, "--strategy", "circular", "--force", "--out", folder / f"{bodies}.zarr"]
        python(folder, "theirs", "-m", "equiloop", "search", problem_file(folder, bodies), *words)
        radii = np.linalg.norm(equiloop.read_orbits(folder / f"{bodies}.zarr")[0].positions(0.3), axis=-1)
        assert len(radii) == system.bodies
        assert np.ptp(radii) < 1e-9, "the search did not find the polygon"

    def measured(side):
        return json.loads(python(folder, side, "-c", POLYGON, folder / "5.zarr", folder / "100.zarr"))

    with ThreadPoolExecutor(1) as threads:
        theirs = threads.submit(measured, "theirs")
        ours = [measured("ours") for _ in range(5)]
    compare("seconds for the 100-gon's Morse index", [run[0] for run in ours], [theirs.result()[0]] * 5, 1)
    for side, (_, peak, result) in zip(SIDES, (ours[0], theirs.result()), strict=True):
        print(f"{side}: {peak:.0f} MB, {result}", flush=True)


def problem_file(folder, bodies):
    cycle = " ".join(map(str, range(1, bodies + 1)))
    path = folder / f"{bodies}.toml"
    path.write_text(f'bodies = {bodies}\ndim = 2\n[r]\nrho = "Id"\nsigma = "({cycle})"\n')
    return path


if __name__ == "__main__":
    home, parts = Path(sys.argv[1]).resolve(), {part.__name__: part for part in (survey, analysis, polygon)}
    (home / RELEASE).mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", home / RELEASE], input=archive, check=True)
    with ThreadPoolExecutor(CORES) as pool:
        list(pool.map(lambda side: python(home, side, "-m", "equiloop.cli.steps", "compile_kernels"), SIDES))
    print(f"| measure | now | at {RELEASE} | ratio |\n|---|---|---|---|")
    for name in sys.argv[2:] or parts:
        parts[name](home)

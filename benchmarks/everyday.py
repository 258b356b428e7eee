"""The wall time, memory and disk of everyday jobs, and what each step of the default survey costs.

Usage: python benchmarks/everyday.py FOLDER [commands] [tables] [survey] [costs]
FOLDER becomes a workflow folder, and must be new for `tables` and `survey`. `costs` needs the files that
`survey` left there. Compile the kernels first, and keep two cores idle.
"""

from timing import measured, spread  # isort: skip

import re
import shutil
import subprocess
import sys
from pathlib import Path

import equiloop

EQUILOOP = [sys.executable, "-m", "equiloop"]
STEP = [sys.executable, "-m", "equiloop.cli.steps"]
ROUNDS = 3
# Each command's words, and the output that it writes. Later commands read the stores of earlier ones.
COMMANDS = [
    ("search config/problems/eight.toml --starts 1000 --action 5:6", "eight.zarr"),
    ("analyse eight.zarr", "analysed.zarr"),
    ("analyse config/orbits/moth.csv", "moth.zarr"),
    ("prove eight.zarr", "proved.zarr"),
    ("follow eight.zarr --vary exponent --to 1.5", "family.zarr"),
    ("search config/problems/choreography12.toml --starts 1000", "twelve.zarr"),
    ("analyse twelve.zarr", "twelve-analysed.zarr"),
    ("search polygon.toml --starts 1 --strategy circular", "polygon.zarr"),
    ("analyse polygon.zarr", "polygon-analysed.zarr"),
]
POLYGON_BODIES = 100


def megabytes_in(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def commands(folder):
    cycle = ",".join(map(str, range(1, POLYGON_BODIES + 1)))
    polygon = f'bodies = {POLYGON_BODIES}\ndim = 2\n[r]\nrho = "Id"\nsigma = "({cycle})"\n'
    (folder / "polygon.toml").write_text(polygon)
    print("| command, on one core | rows | seconds | peak, MB | disk, MB |\n|---|---|---|---|---|")
    for words, out in COMMANDS:
        runs = []
        for _ in range(ROUNDS):
            # A finished store would be taken as it is, and nothing timed.
            shutil.rmtree(folder / out, ignore_errors=True)
            runs.append(measured(*EQUILOOP, *words.split(), "--quiet", "--out", out, cwd=folder))
        seconds, peaks = zip(*runs, strict=True)
        rows = len(equiloop.table(folder / out))
        disk = megabytes_in(folder / out)
        print(f"| {words} | {rows} | {spread(seconds)} | {max(peaks):.0f} | {disk:.2f} |", flush=True)


def run_target(folder, target, name):
    """Run a target of the workflow, whose files go into work/NAME and results/NAME."""
    with (folder / f"{target}.log").open("w") as log:
        seconds, peak = measured(*EQUILOOP, "run", target, "--cores", 2, cwd=folder, stderr=log)
    results, work = (megabytes_in(folder / place / name) for place in ("results", "work"))
    print(
        f"run {target}: {seconds:.0f} s on two cores, and {peak:.0f} MB in the largest process. "
        f"On disk, {results:.1f} MB of results and {work:.1f} MB of work.",
        flush=True,
    )


def tables(folder):
    run_target(folder, "tables", "paper")


def survey(folder):
    run_target(folder, "survey", "survey")


def logged_work(folder, unit):
    """How many starts or orbits the survey's ranks did, and their seconds of work."""
    logs = "".join(path.read_text(errors="replace") for path in folder.glob("work/survey/**/*.log"))
    reports = re.findall(rf"did ([\d,]+) {unit} in ([\d.]+) s of work", logs)
    count = sum(int(count.replace(",", "")) for count, _ in reports)
    return count, sum(float(seconds) for _, seconds in reports)


def costs(folder):
    for unit in ("starts", "orbits"):
        count, seconds = logged_work(folder, unit)
        print(f"{count:,} {unit} in {seconds:.0f} s of work: {1e3 * seconds / count:.2f} ms each")
    store = folder / "results/survey/orbits.zarr"
    orbits = len(equiloop.table(store))
    print(f"{orbits:,} orbits in the store: {1e3 * megabytes_in(store) / orbits:.1f} kB each")
    merged = folder / "merged.zarr"
    shutil.rmtree(merged, ignore_errors=True)
    seconds, peak = measured(*STEP, "survey_merge", "work/survey/plan.json", merged / "zarr.json", cwd=folder)
    print(f"The merge of the jobs, done again: {seconds:.1f} s and {peak:.0f} MB")
    seconds, peak = measured(*EQUILOOP, "table", store)
    print(f"equiloop table of the store: {seconds:.2f} s and {peak:.0f} MB")


if __name__ == "__main__":
    home = Path(sys.argv[1]).resolve()
    if not home.exists():
        subprocess.run([*EQUILOOP, "init", home], check=True)
    parts = {part.__name__: part for part in (commands, tables, survey, costs)}
    for name in sys.argv[2:] or parts:
        parts[name](home)

"""What a search by shooting finds, by the command line on two ranks.

Usage: python benchmarks/shooting.py REFERENCE WORK [NAME ...]
The names are simo, equal and unequal (8 minutes each), many, descent and picture; by default, all.
A search that WORK already holds is not repeated. The catalogues are read only after the searches.
"""

import json
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from matplotlib.figure import Figure

import equiloop
from equiloop import merge
from equiloop.formats.journal import Journal
from equiloop.formats.store import Store

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support import worst_miss

ROOT, BIN = Path(__file__).resolve().parents[1], Path(sys.executable).parent
REFERENCE, WORK = Path(sys.argv[1]), Path(sys.argv[2])
MATCH = 3e-6
# Each catalogue's problem, the lines added to it, and a longest period just above its own.
CATALOGUES = {
    "simo": ("isosceles", "", 110),
    "equal": ("euler", "", 100),
    "unequal": ("euler", "masses = [1, 1, 0.5]\n", 30),
}
TITLES = {
    "simo": "Simó's 100",
    "equal": "Li and Liao, equal masses",
    "unequal": "Li and Liao, m₃ = 0.5",
}
FOUR = 'bodies = 4\ndim = 2\n[r]\nrho = "Id"\nsigma = "(1,2,3,4)"\n[s]\nrho = "diag(1,-1)"\nsigma = "(2,4)"\n'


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


def shot(name, text, longest, minutes):
    return search(name, text, "--strategy", "shooting", "--max-period", longest, "--minutes", minutes)


def problem_text(name):
    problem, extra, _ = CATALOGUES[name]
    return extra + (REFERENCE / "surveys" / f"{problem}.toml").read_text()


def published(name):
    """The catalogue's scaled periods. All its three-body rows start from (-1, 0), (1, 0) and (0, 0)."""
    if name == "simo":
        return pd.read_csv(REFERENCE / "surveys/simo_periods.csv").scaled_period.to_numpy()
    rows = pd.read_csv(REFERENCE / f"three_body/{name}_mass.csv")
    kinetic = sum(rows[f"m{k}"] * (rows[f"vx{k}"] ** 2 + rows[f"vy{k}"] ** 2) for k in (1, 2, 3)) / 2
    periods = rows.period * (0.5 + 2 * rows.m3 - kinetic) ** 1.5
    return np.sort(periods[periods < 100] if name == "equal" else periods[rows.m3 == 0.5].nsmallest(20))


def matched(name):
    """The search, with the second at which it found each row, and for each published orbit its row or -1."""
    store, notes = shot(name, problem_text(name), CATALOGUES[name][2], 8)
    firsts, seconds = np.transpose(notes["done"])
    table = store.table.assign(second=seconds[np.searchsorted(firsts, store.table.start, "right") - 1])
    table = table.sort_values("second").reset_index(drop=True)
    close = np.abs(table.scaled_period.to_numpy() / published(name)[:, None] - 1) < MATCH
    return store, notes, table, np.where(close.any(axis=1), close.argmax(axis=1), -1)


def catalogue(name):
    store, notes, table, rows = matched(name)
    periods = published(name)
    print(
        f"{name}: {(rows >= 0).sum()} of {len(rows)} in {notes['seconds']:.0f} s and {notes['MB']} MB a rank"
    )
    print(f"  {len(table):,} orbits, {(table.multiple == 1).sum():,} primitive; {store.searches[0]}")
    print(f"  missed: {periods[rows < 0].round(3).tolist()}")
    # So many orbits may match a period by chance. Shifted periods measure how often.
    shifted = periods[:, None] * (1 - 1e-4 * np.arange(1, 21))
    chance = np.mean([(np.abs(table.scaled_period / each - 1) < MATCH).any() for each in shifted.ravel()])
    print(f"  a wrong period matches with chance {chance:.3f}")
    ranges = equiloop.table(store.path, "period")
    ranges["published_missed"] = np.histogram(periods[rows < 0], [*ranges.period_from, np.inf])[0]
    print(ranges.drop(columns=["name", "method"]).to_string(index=False))
    found = table.iloc[rows[rows >= 0]]
    found = found.assign(
        multiplier=[equiloop.floquet(store.find(each)).max for each in found.orbit],
        approach=found.min_distance * found.energy.abs(),
    )
    for title, part in (
        ("the first half found", found.nsmallest(len(found) // 2, "second")),
        ("the last ten", found.nlargest(10, "second")),
    ):
        medians = part[["scaled_period", "multiplier", "approach", "hits"]].median()
        print(f"  medians of {title}:", ", ".join(f"{key} {value:.3g}" for key, value in medians.items()))


def many():
    store, notes = shot("many", problem_text("simo"), 150, 2)
    primitive = np.flatnonzero(store.table.multiple == 1)
    misses = [worst_miss(store.orbit(row)) for row in np.random.default_rng(0).choice(primitive, 50, False)]
    print(
        f"many: {len(primitive):,} primitive choreographies in {notes['seconds']:.0f} s and {notes['MB']} MB"
    )
    print(
        f"  50 at random miss under SciPy by {np.median(misses):.1e} at the median, {max(misses):.1e} at most"
    )


def descent():
    own = {
        name: (ROOT / f"config/problems/{name}.toml").read_text() for name in ("spatial3", "choreography12")
    }
    cases = (
        ("four", FOUR, 300, 100_000),
        ("spatial3", own["spatial3"], 80, 100_000),
        ("choreography12", own["choreography12"], 3000, 5000),
    )
    for name, text, longest, starts in cases:
        descents, slow = search(f"{name}-descent", text, "--starts", starts, "--target", "all")
        arcs, fast = shot(f"{name}-shooting", text, longest, 0.5)
        merge([descents.path, arcs.path], WORK / f"{name}-both.zarr")
        both = Store(WORK / f"{name}-both.zarr")
        seen = both.sightings.groupby("row").sum().join(both.table.scaled_period)
        only = seen.shooting_walks == 0
        print(
            f"{name}: {starts:,} descents in {slow['seconds']:.0f} s, shooting to {longest} in "
            f"{fast['seconds']:.0f} s. Descent alone finds {only.sum():,}, of which "
            f"{(only & (seen.scaled_period <= longest)).sum():,} are that short; shooting alone "
            f"{(seen.descent_walks == 0).sum():,}; both {(~only & (seen.descent_walks > 0)).sum():,}."
        )


def picture():
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    shares, counts = figure.subplots(1, 2, sharex=True)
    for name, title in TITLES.items():
        _, _, table, rows = matched(name)
        minutes = np.linspace(0, 8, 193)
        found = np.searchsorted(np.sort(table.second[rows[rows >= 0]]), 60 * minutes)
        shares.plot(minutes, 100 * found / len(rows), label=f"{title}: {(rows >= 0).sum()} of {len(rows)}")
        counts.plot(minutes, np.searchsorted(table.second, 60 * minutes))
    shares.set(xlabel="minutes on two ranks", ylabel="published orbits found, %", xlim=(0, 8), ylim=(0, 102))
    counts.set(xlabel="minutes on two ranks", ylabel="distinct orbits found", ylim=0)
    shares.legend(loc="lower right", frameon=False)
    figure.savefig(ROOT / "docs/pictures/shooting.png", dpi=110)


WORK.mkdir(parents=True, exist_ok=True)
for each in sys.argv[3:] or [*CATALOGUES, "many", "descent", "picture"]:
    catalogue(each) if each in CATALOGUES else {"many": many, "descent": descent, "picture": picture}[each]()
    sys.stdout.flush()

"""What `search --action` saves, whether it loses a start, and how likely a seed is to miss a figure.

Usage: python benchmarks/window.py speed
       python benchmarks/window.py losses BODIES DIM      (every fifth group of that catalogue)
       python benchmarks/window.py misses TABLE.csv ...   (of `make tables`, one for each seed)
"""

import timing  # noqa: F401  # isort: skip

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.stats
import yaml

import equiloop

CONFIG = Path(__file__).resolve().parents[1] / "config"
RACES = [
    ("turning12", "minima", 4000, (81.0, 83.0)),
    ("choreography12", "minima", 3000, (72.0, 73.0)),
    ("pairs4", "all", 4000, (12.0, 15.0)),
    ("spatial3", "all", 4000, (8.0, 11.0)),
]


def timed(problem, starts, target, window=None):
    """Each orbit's action and hits by its identifier, and the processor seconds."""
    started = time.process_time()
    orbits = equiloop.search(problem, starts, target=target, action=window, max_modes=2400)
    return {orbit.id: (orbit.action, orbit.hits) for orbit in orbits}, time.process_time() - started


def within(orbits, window):
    return {name: found for name, found in orbits.items() if window[0] <= found[0] <= window[1]}


def speed():
    print("| problem | window | orbits in it | the same, hits too | ms per start without, with | ratio |")
    for name, target, starts, window in RACES:
        problem = equiloop.read_problem(CONFIG / f"problems/{name}.toml")
        timed(problem, 10, target)
        (every, slow), (some, fast) = timed(problem, starts, target), timed(problem, starts, target, window)
        print(
            f"| {name} | {window} | {len(some)} | {some == within(every, window)} "
            f"| {1e3 * slow / starts:.2f}, {1e3 * fast / starts:.2f} | {slow / fast:.1f} |",
            flush=True,
        )


def losses(bodies, dim):
    """A window a thousandth wide around each of a few orbits: the hardest case for dropping early."""
    rng, hits, lost = np.random.default_rng(0), 0, 0
    for problem in equiloop.catalogue(int(bodies), int(dim), coercive=True)[::5]:
        problem = replace(problem, exponent=rng.choice([0.5, 1, 1, 1, 2, 3]))
        every = timed(problem, 200, "all")[0]
        for action, _ in rng.permutation(list(every.values()))[:4]:
            window = action * 0.9995, action * 1.0005
            expected, found = within(every, window), timed(problem, 200, "all", window)[0]
            hits += sum(count for _, count in expected.values())
            lost += sum(count for _, count in expected.values()) - sum(count for _, count in found.values())
    print(f"{bodies} bodies, dim {dim}: {lost} of {hits} hits lost")


def misses(*tables):
    budgets = yaml.safe_load((CONFIG / "config.yaml").read_text())["paper"]["problems"]
    problems = pd.read_csv(CONFIG / "paper.csv", comment="#", index_col="figure").problem
    rows = pd.concat(map(pd.read_csv, tables)).query("source == 'converged'")
    hits, starts = rows.groupby("figure").hits.sum(), problems.map(lambda name: budgets[name]["starts"])
    mean, least = hits / len(tables), scipy.stats.gamma.ppf(0.05, hits) / len(tables)
    print(pd.DataFrame({"starts": starts, "starts per hit": starts / mean, "miss": np.exp(-mean)}))
    print(f"A seed misses a figure with chance {np.exp(-mean).sum():.1e};", end=" ")
    print(f"{np.exp(-least).sum():.1e} with each rate at its lower 95% bound.")


if __name__ == "__main__":
    {"speed": speed, "losses": losses, "misses": misses}[sys.argv[1]](*sys.argv[2:])

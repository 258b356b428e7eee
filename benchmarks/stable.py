"""How many stable orbits `--target stable` finds on two cores, and whether SciPy agrees.

Usage: python benchmarks/stable.py REFERENCE WORK [NAME ...]
The names are three (Euler's group to the period 800), four (planar groups of four bodies) and space (spatial
groups of four and five bodies); by default, all. A search that WORK already holds is not repeated.
"""

import multiprocessing
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from searches import BIN, REFERENCE, ROOT, WORK, shot

import equiloop
from equiloop.flow_search.scales import chosen_period
from equiloop.formats.problem_file import problem_text
from equiloop.formats.store import Store
from equiloop.stores.selecting import select
from equiloop.symmetry.properties import forced_collision

sys.path.append(str(ROOT / "tests"))
from support import integrated

THREE_MINUTES = 8
# Each group first gets a glance of so many starts. The minutes are then shared among those that held a stable
# orbit.
GLANCE_STARTS = 2048
FOUR_MINUTES = 3
SPACE_MINUTES = 0.5
# Of the primitive orbits of four or five bodies, so many at random are analysed.
FOUR_SAMPLE = 300
SPACE_SAMPLE = 60


def analysed(store, name, *options):
    """The table of a store's primitive orbits after an analysis on two ranks, and the analysed store."""
    out = WORK / f"{name}-analysed.zarr"
    if not out.exists():
        begun = time.monotonic()
        words = [BIN / "mpiexec", "-n", 2, BIN / "equiloop", "analyse", store.path, "--no-morse", *options]
        subprocess.run([*map(str, words), "--out", str(out), "--quiet"], check=True)
        print(f"  the analysis {name} took {time.monotonic() - begun:.0f} s")
    return Store(out).table.query("multiple == 1"), Store(out)


def three():
    text = (REFERENCE / "surveys/euler.toml").read_text()
    store, notes = shot("three", text, 800, THREE_MINUTES, "--target", "stable")
    print(f"three: {len(store.table):,} orbits in {notes['seconds']:.0f} s and {notes['MB']} MB a rank")
    table, _ = analysed(store, "three")
    print(f"  the primitive ones: {table.verdict.value_counts().to_dict()}")
    periods = np.sort(table.scaled_period[table.verdict == "stable"])
    print(f"  the stable ones have {1 + (np.diff(np.log(periods)) > 1e-9).sum()} distinct periods")


def glance(problem):
    """How many primitive orbits a brief search keeps that fill the problem's space."""
    period = chosen_period(problem, stable_only=True) / 2
    orbits = equiloop.search(problem, GLANCE_STARTS, 1, "stable", strategy="shooting", max_period=period)
    return sum(orbit.multiple == 1 and fills_its_space(orbit) for orbit in orbits)


def fills_its_space(orbit):
    positions = orbit.positions(np.linspace(0, orbit.period, 50)).reshape(-1, orbit.problem.dim)
    extents = np.linalg.svd(positions, compute_uv=False)
    return extents[-1] > 1e-6 * extents[0]


def searched(name, problems, minutes, sample):
    """Glance at the problems, search the fertile ones at length, and return a sample of their orbits."""
    out, glances = WORK / f"{name}.zarr", WORK / f"{name}.csv"
    problems = {each.name: each for each in problems if not forced_collision(each)}
    if not glances.exists():
        begun = time.monotonic()
        with multiprocessing.Pool(2) as pool:
            counts = pool.map(glance, problems.values(), chunksize=1)
        pd.Series(counts, list(problems), name="kept").to_csv(glances)
        print(f"  a glance at {len(problems)} groups took {time.monotonic() - begun:.0f} s")
    kept = pd.read_csv(glances, index_col=0).kept.loc[lambda counts: counts > 0]
    stores = []
    for group, share in (kept**0.5 / (kept**0.5).sum()).items():
        period = chosen_period(problems[group], stable_only=True)
        store, notes = shot(
            group, problem_text(problems[group]), period, minutes * share, "--target", "stable"
        )
        print(f"  {group}: {len(store.table)} to {period:g} in {notes['seconds']:.0f} s, {notes['MB']} MB")
        stores.append(store.path)
    if not stores:
        return None
    equiloop.merge(stores, out)
    merged = Store(out)
    table = merged.table
    wanted = table[(table.multiple == 1) & (table.motion_dim == table.dim)]
    print(f"  primitive orbits that fill their space, by bodies: {wanted.bodies.value_counts().to_dict()}")
    places = wanted.sample(min(sample, len(wanted)), random_state=0).index.sort_values()
    select([(merged, places)], WORK / f"{name}-sample.zarr")
    return Store(WORK / f"{name}-sample.zarr")


def small_groups(bodies, dim, largest_order):
    """The groups with a time reflection. A large one makes every orbit long, or ties bodies together."""
    return [each for each in equiloop.catalogue(bodies, dim, largest_order) if each.s is not None]


def under_scipy(orbit):
    """How far SciPy misses the start after a period, and the largest modulus of its own multipliers."""
    start = np.array([orbit.positions(0.0), orbit.velocities(0.0)])
    nudged = start + 1e-30j * np.eye(start.size).reshape(-1, *start.shape)
    ends = integrated(orbit.problem, nudged[:, 0], nudged[:, 1], [orbit.period])[0].swapaxes(0, 1)
    miss = np.abs(ends[0].real - start).max() / np.abs(start).max()
    return miss, np.abs(np.linalg.eigvals(ends.imag.reshape(start.size, -1) * 1e30)).max()


def confirm(store, rows, count):
    chosen = np.random.default_rng(0).choice(rows, min(count, len(rows)), replace=False)
    with multiprocessing.Pool(2) as pool:
        misses, moduli = np.transpose(
            pool.map(under_scipy, [store.orbit(row) for row in chosen], chunksize=1)
        )
    print(
        f"  SciPy misses {len(chosen)} by {np.median(misses):.0e} at the median, {misses.max():.0e} at most"
    )
    # The trivial multipliers form Jordan blocks, so they are off by the root of the integrator's error.
    print(f"  its moduli pass 1 by {np.median(moduli) - 1:.0e} at the median, {moduli.max() - 1:.0e} at most")


def four():
    print("four:")
    store = searched("four", small_groups(4, 2, 8), FOUR_MINUTES, FOUR_SAMPLE)
    table, analysis = analysed(store, "four")
    print(f"  the sample, in the plane: {table.verdict.value_counts().to_dict()}")
    in_space, _ = analysed(store, "four-lifted", "--out-of-plane")
    print(f"  perturbed in space: {in_space.verdict.value_counts().to_dict()}")
    confirm(analysis, table.index[table.verdict == "stable"], 30)


def space():
    print("space:")
    store = searched("space", [*small_groups(4, 3, 4), *small_groups(5, 3, 2)], SPACE_MINUTES, SPACE_SAMPLE)
    if store is None:
        print("  no glance found a stable orbit that fills space")
        return
    table, analysis = analysed(store, "space")
    print(f"  the sample: {table.groupby('bodies').verdict.value_counts().to_dict()}")
    confirm(analysis, table.index[table.verdict == "stable"], 6)


if __name__ == "__main__":
    for each in sys.argv[3:] or ["three", "four", "space"]:
        {"three": three, "four": four, "space": space}[each]()
        sys.stdout.flush()

"""Points per second along families: the eight's beside AUTO-07p, in turns, and those of twelve bodies.

Usage: python benchmarks/families.py
It needs Debian's auto-07p and gfortran. AUTO gets the exact Jacobian, looks for no bifurcations, writes no
solutions, and takes the fastest mesh that is accurate enough. equiloop also finds the events.
"""

import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

from timing import compare

# isort: split
import numpy as np

import equiloop
from equiloop.dynamics import potential

HERE = Path(__file__).resolve().parent
PROBLEMS = HERE.parent / "config/problems"
END, STEP = 1.3, 0.001
# The energy's relative error, and that of the multipliers which are not trivial. No mesh takes AUTO's below
# about 1e-9, so it is let off lightly there: equiloop's are 1e-12.
ACCURACY = 1e-12, 1e-8
CONSTANTS = """
NDIM=8, IPS=7, IRS=0, ILP=0, ICP=[1,2,3], NTST={}, NCOL={}, IAD=3, ISP=1, ISW=1, IPLT=0, NBC=8, NINT=2
NMX=9999, NPR=9999, MXBF=0, IID=0, ITMX=8, ITNW=7, NWTN=7, JAC=1, EPSL=1e-10, EPSU=1e-10, EPSS=1e-6
DS={step}, DSMIN=1e-9, DSMAX={step}, IADS=1, NPAR=11, THL={{}}, THU={{}}, RL0=0.5, RL1={end}
"""


def build(folder, eight):
    objects = sorted(map(str, Path("/usr/lib/auto-07p/lib").glob("*.o")))
    subprocess.run(
        ["gfortran", "-O2", "-fopenmp", HERE / "eight.f90", *objects, "-o", folder / "auto"], check=True
    )
    terms = eight.coefficients()
    terms = np.ascontiguousarray(terms[:, :2] - terms[:, 2:]).view(float).ravel()
    (folder / "start").write_text("\n".join(map(str, [eight.period, len(terms) // 8, *terms.tolist()])))


def auto(folder, mesh, step):
    """Processor seconds per point, and each point's row of fort.20."""
    (folder / "fort.2").write_text(CONSTANTS.format(*mesh, step=step, end=END).lstrip())
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(
        ["./auto"], cwd=folder, env=os.environ | {"OMP_NUM_THREADS": "1"}, check=True, capture_output=True
    )
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    rows = np.loadtxt(folder / "fort.20", ndmin=2)
    return seconds / len(np.unique(rows[:, 0])), rows


def errors(folder, rows, eight):
    """Against equiloop's member at the same exponent. The finer meshes show that the two converge."""
    # AUTO reports a point before it finds its multipliers, so those are in the next row.
    row, multipliers = rows[-2], rows[-1, 9:].copy().view(complex)
    equiloop.follow(eight, vary="exponent", to=row[0], out=folder / "member.zarr", force=True, morse=False)
    orbit = equiloop.read_orbits(folder / "member.zarr")[-1]
    state = np.pad(row[1:9].reshape(2, 2, 2), ((0, 0), (0, 1), (0, 0)))
    energy = potential.energy(orbit.problem, state - state.mean(axis=1, keepdims=True))
    result = equiloop.floquet(orbit)
    gaps = np.abs(multipliers / result.multipliers[result.errors > 0, None] - 1)
    return abs(energy / orbit.energy - 1), gaps.min(axis=1).max()


def ours(orbit, **request):
    started = time.process_time()
    points = len(equiloop.follow(orbit, **request))
    return (time.process_time() - started) / points, points


def race(folder, eight):
    build(folder, eight)
    accurate = {}
    for points in (4, 5, 6, 7):
        for intervals in (10, 15, 20, 30, 40, 60, 80, 120, 160):
            seconds, rows = auto(folder, (intervals, points), 0.02)
            energy, multipliers = errors(folder, rows, eight)
            if energy < ACCURACY[0] and multipliers < ACCURACY[1]:
                print(f"{intervals} intervals of {points} points: errors {energy:.0e}, {multipliers:.0e}")
                accurate[intervals, points] = seconds
                break
    mesh, request = min(accurate, key=accurate.get), {"vary": "exponent", "to": END, "step": STEP}
    # AUTO measures a step in its own norm. It gets as many as equiloop takes.
    count = ours(eight, morse=False, **request)[1]
    step = 0.02 * len(np.unique(auto(folder, mesh, 0.02)[1][:, 0])) / count
    rounds = [(ours(eight, morse=False, **request)[0], auto(folder, mesh, step)[0]) for _ in range(5)]
    print("| measure | equiloop | AUTO | ratio |\n|---|---|---|---|")
    compare(f"ms per point, {count} points, AUTO at {mesh}", *zip(*rounds, strict=True), 1e-3)
    print(f"With Morse indices too, a point takes {ours(eight, **request)[0] * 1e3:.1f} ms.")


def main():
    eight = equiloop.search(equiloop.read_problem(PROBLEMS / "eight.toml"), starts=20)[0]
    with tempfile.TemporaryDirectory() as folder:
        race(Path(folder), eight)
    twelve = equiloop.search(equiloop.read_problem(PROBLEMS / "choreography12.toml"), starts=20)[-1]
    for vary in ("exponent", "m1"):
        seconds, points = ours(twelve, vary=vary, to=1.1, max_steps=20)
        print(
            f"Twelve bodies in {vary}, with events and analyses: {seconds:.2f} s for each of {points} points."
        )


main()

"""What a proof costs, beside an analysis of the same orbit, and how that grows with the bodies and the modes.

Usage: proofs.py [STORE]. With the `proofs.zarr` of a survey, it reports on that store's random 200 instead.
Each case runs in a process of its own, for its peak memory.
"""

import timing  # isort: skip

import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import equiloop
from equiloop.formats.store import Store
from equiloop.orbit.series import Series
from equiloop.proof.proving import prove_orbit
from equiloop.survey.proofs import drawn
from equiloop.symmetry.leaders import leading_bodies

PROBLEMS = Path(__file__).resolve().parents[1] / "config/problems"
MOST_MEGABYTES = 2000


def eight():
    return equiloop.search(equiloop.read_problem(PROBLEMS / "eight.toml"), starts=2)[0]


def repeated_eight(times):
    """Without its group, and run through several times, which multiplies its modes."""
    orbit = eight()
    once, problem = orbit.coefficients(), equiloop.Problem("", 3)
    curves = np.zeros((times * len(once), 3, 2), complex)
    curves[::times] = once
    return replace(orbit, problem=problem, trajectory=Series(problem, times * orbit.period, curves))


def polygon(bodies, symmetric):
    """Under an exponent other than Newton's it is isolated even without a group."""
    shift = {"rho": "Id", "sigma": f"({','.join(map(str, range(1, bodies + 1)))})"}
    problem = equiloop.Problem("", bodies, exponent=1.2, r=shift)
    orbit = equiloop.search(problem, starts=1, strategy="circular")[0]
    problem = problem if symmetric else replace(problem, r=None)
    curves = orbit.coefficients()[:, leading_bodies(problem)]
    return replace(orbit, problem=problem, trajectory=Series(problem, orbit.period, curves))


def measure(make, *arguments):
    orbit = make(*arguments)
    prove_orbit(eight())
    analysis = timing.per_call(lambda: (equiloop.floquet(orbit), equiloop.morse(orbit)))
    started = time.process_time()
    proof = prove_orbit(orbit)
    seconds = time.process_time() - started
    assert proof.index_period == equiloop.morse(orbit).period.index, proof.failure
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return proof.certificate.curves.shape[1], seconds, seconds / analysis, megabytes


def whole_command():
    with tempfile.TemporaryDirectory() as folder:
        store, seconds = Path(folder, "eight.zarr"), {"prove": [], "analyse": []}
        equiloop.analyse(eight(), store)
        for name in [*seconds] * 5:
            started = time.perf_counter()
            subprocess.run([sys.executable, "-m", "equiloop", name, store], check=True, capture_output=True)
            seconds[name].append(time.perf_counter() - started)
    print("| the eight, start-up included | analyse, s | prove, s | ratio |\n|---|---|---|---|")
    timing.compare("wall time", seconds["analyse"], seconds["prove"], 1)


def growth():
    cases = {"the eight": (eight,)}
    cases |= {f"the eight with no group, {times} times round": (repeated_eight, times) for times in (1, 2, 4)}
    cases |= {f"a polygon of {n}, as a choreography": (polygon, n, True) for n in (5, 10, 20, 30)}
    cases |= {f"a polygon of {n}, with no group": (polygon, n, False) for n in (3, 5, 8)}
    print("\n| orbit | harmonics | proof, s | over its analysis | peak, MB |\n|---|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for title, case in cases.items():
            harmonics, seconds, ratio, megabytes = pool.apply(measure, case)
            print(f"| {title} | {harmonics} | {seconds:.2g} | {ratio:.0f} | {megabytes:.0f} |", flush=True)
            assert megabytes < MOST_MEGABYTES


def survey(path):
    table = equiloop.table(path).set_index("orbit")
    store = Store(path)
    rows = table.loc[store.table.orbit[drawn(store, 200, 1)]]
    print(f"Proved: {rows.proved.sum()} of {len(rows)} orbits.")
    print(f"With the index over the period: {rows.proved_morse_period.count()} orbits.")
    print(f"Radius: {timing.spread(rows.proof_radius.dropna())}.")
    for space in ("domain", "period"):
        same = (table[f"proved_morse_{space}"] == table[f"morse_{space}"]).dropna()
        print(f"Of all {len(same)} indices proved and computed on the {space}, {(~same).sum()} differ.")
    remarks = store.table.proof_remark[drawn(store, 200, 1)]
    for remark, count in Counter(remark[:110] for remark in remarks).most_common():
        print(count, remark)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        survey(sys.argv[1])
    else:
        whole_command()
        growth()

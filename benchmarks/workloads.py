"""A small piece of each kind of work, for revision.py. They use only the public interface.

As a program, it reads a workload's name from each line, and answers with the seconds and the numbers.
"""

import json
import resource
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

import equiloop

CONFIG = Path(__file__).resolve().parents[1] / "config"
ANALYSIS = ["action", "floquet_max", "morse_domain", "morse_period", "nullity_period"]


def problem(name):
    return equiloop.read_problem(CONFIG / f"problems/{name}.toml")


def new_store():
    """A name that no earlier turn has used. A finished store would be taken as it is, and nothing timed."""
    return Path(tempfile.mkdtemp(dir=".")) / "orbits.zarr"


def numbers(table, columns):
    return table[columns].astype("Float64").to_numpy(float, na_value=np.nan).ravel().tolist()


def actions_and_hits(orbits):
    return [float(value) for orbit in orbits for value in (orbit.action, orbit.hits)]


@cache
def smooth_orbits():
    names = ("opposite", "eight", "pentagons", "spatial3", "spatial4")
    return [orbit for name in names for orbit in equiloop.search(problem(name), 60, target="all")[:6]]


@cache
def orbits_with_encounters():
    r, s = {"rho": "Id", "sigma": "(1,2,3)"}, {"rho": "diag(1, -1)", "sigma": "(2,3)"}
    isosceles = equiloop.Problem("isosceles", 3, r=r, s=s)
    return equiloop.search(isosceles, 512, strategy="shooting", max_period=50)


@cache
def stores():
    equiloop.analyse(smooth_orbits(), "smooth.zarr", force=True)
    equiloop.analyse(orbits_with_encounters(), "close.zarr", force=True, morse=False)
    return "smooth.zarr", "close.zarr"


def descent_of_three():
    return actions_and_hits(equiloop.search(problem("opposite"), 4000, target="all"))


def descent_of_twelve():
    return actions_and_hits(equiloop.search(problem("choreography12"), 200))


def shooting():
    return actions_and_hits(orbits_with_encounters.__wrapped__())


def smooth_analyses():
    return numbers(equiloop.analyse(smooth_orbits(), new_store()), ANALYSIS)


def close_analyses():
    return numbers(equiloop.analyse(orbits_with_encounters()[::4], new_store()), ANALYSIS)


def one_orbit_from_python():
    return numbers(equiloop.analyse(smooth_orbits()[0]), ANALYSIS)


def closing():
    found = []
    for orbit in [*smooth_orbits()[:3], *orbits_with_encounters()[:3]]:
        for form in ("state", "samples"):
            equiloop.export(orbit, "orbit.csv", form, force=True)
            found += [closed.action for closed in equiloop.read_orbits("orbit.csv")]
    return found


def family():
    eight = equiloop.search(problem("eight"), 2)[0]
    table = equiloop.follow(eight, vary="exponent", to=1.5, out=new_store())
    return numbers(table, ["parameter", *ANALYSIS])


def proofs():
    table = equiloop.prove(smooth_orbits()[:4], new_store())
    return numbers(table, ["proof_radius", "action_lower", "action_upper", "proved_morse_period"])


def merging():
    merged = new_store()
    equiloop.merge([*stores(), *stores()], merged)
    return numbers(equiloop.table(merged), ["action", "multiple"])


def identifying():
    return numbers(equiloop.identify(orbits_with_encounters()[::2], stores()[1]), ["multiple"])


def table_command():
    words = [sys.executable, "-m", "equiloop", "table", stores()[0], "--columns", "action", "--format", "csv"]
    return list(map(float, subprocess.check_output(words, text=True).split()[1:]))


WORKLOADS = {
    work.__name__: work
    for work in (
        *(descent_of_three, descent_of_twelve, shooting, smooth_analyses, close_analyses),
        *(one_orbit_from_python, closing, family, proofs, merging, identifying, table_command),
    )
}


def processor_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


if __name__ == "__main__":
    for line in sys.stdin:
        started = processor_seconds()
        results = WORKLOADS[line.strip()]()
        print(json.dumps([processor_seconds() - started, results]), flush=True)

"""A small piece of each kind of work, for revision.py and analyses.py. They use only the public interface.

As a program, it reads from each line a JSON list of a workload's name and its arguments, and answers with the
seconds and the results.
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


@cache
def the_eight():
    return equiloop.search(problem("eight"), 20)[0]


def first_analyses():
    """Load the kernels and the libraries of an analysis, from a list of orbits and from a file."""
    equiloop.analyse(the_eight(), new_store())
    return equiloop.analyse(CONFIG / "orbits/moth.csv")


def eight_alone():
    return equiloop.analyse(the_eight())


def analysis_of(path):
    return equiloop.analyse(path, new_store() if Path(path).is_dir() else None)


# These return a table, whose rows are compared.
ANALYSES = {work.__name__: work for work in (first_analyses, eight_alone, analysis_of)}
COMPARED = ["orbit", "name", "verdict", "morse_domain", "nullity_domain", "morse_period", "nullity_period"]


def processor_seconds():
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


if __name__ == "__main__":
    for line in sys.stdin:
        name, *arguments = json.loads(line)
        started = processor_seconds()
        results = (WORKLOADS | ANALYSES)[name](*arguments)
        seconds = processor_seconds() - started
        if name in ANALYSES:
            results = json.loads(results[COMPARED].to_json(orient="records"))
        print(json.dumps([seconds, results]), flush=True)

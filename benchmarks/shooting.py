"""What a search by shooting finds, by the command line on two ranks.

Usage: python benchmarks/shooting.py REFERENCE WORK [NAME ...]
The names are those of LISTS (4 or 8 minutes each), and relative, descent and picture; by default, all.
A search that WORK already holds is not repeated. The published lists are read only after the searches.
"""

import sys
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from searches import REFERENCE, ROOT, WORK, search, shot

import equiloop
from equiloop import merge
from equiloop.dynamics import potential
from equiloop.dynamics.default import default_flow
from equiloop.formats.store import Store


class Published(NamedTuple):
    title: str
    file: str
    problem: str
    max_period: float
    minutes: float
    target: str = "all"


LISTS = {
    "simo": Published("Simó's choreographies", "choreographies", "isosceles", 166, 8),
    "euler": Published("Li and Liao, planar", "equal_mass", "euler", 300, 8),
    "fall": Published("free fall", "brake", "free_fall", 45, 4),
    "spatial": Published("Li and Liao, spatial", "spatial", "spatial", 100, 4),
    "stable": Published("stable", "stable", "euler", 300, 4, "stable"),
}
# An orbit counts as found if its scaled period and its scaled closest approach agree to these shares. The
# period alone would not do: the orbits on one resonant torus share it to many digits.
PERIOD_MATCH, APPROACH_MATCH = 3e-6, 0.01
FOUR = 'bodies = 4\ndim = 2\n[r]\nrho = "Id"\nsigma = "(1,2,3,4)"\n[s]\nrho = "diag(1,-1)"\nsigma = "(2,4)"\n'


def problem_file(name):
    return REFERENCE / "surveys" / f"{name}.toml"


def published(file, problem):
    """The scale-free numbers of a list's rows of equal masses, as if each mass were 1."""
    rows = pd.read_csv(REFERENCE / f"three_body/{file}.csv")
    rows = rows[(rows.m1 == rows.m2) & (rows.m2 == rows.m3)].reset_index(drop=True)
    axes = "xyz"[: problem.dim]
    columns = [f"{kind}{axis}{body}" for kind in ("", "v") for body in (1, 2, 3) for axis in axes]
    states = rows[columns].to_numpy(float).reshape(-1, 2, 3, problem.dim)
    states -= states.mean(axis=2, keepdims=True)
    speed_factors = rows.m1.to_numpy(float) ** -0.5
    states[:, 1] *= speed_factors[:, None, None]
    periods = rows.period.to_numpy(float) / speed_factors
    energies = np.abs(potential.energies(problem, states))
    momenta = [np.linalg.norm(potential.angular_momentum(problem, state)) for state in states]
    return rows[["name"]].assign(
        scaled_period=periods * energies**1.5,
        scaled_angular_momentum=momenta * energies**0.5,
        energy=energies,
        state=list(states),
        domain=periods / problem.group.domains,
    )


def matched(name):
    """A search, its rows with the second at which it found each, the list, and a way to compare the two."""
    entry = LISTS[name]
    file = problem_file(entry.problem)
    store, notes = shot(name, file.read_text(), entry.max_period, entry.minutes, "--target", entry.target)
    firsts, seconds = np.transpose(notes["done"])
    table = store.table.assign(second=seconds[np.searchsorted(firsts, store.table.start, "right") - 1])
    table = table.sort_values("second").reset_index(drop=True)

    problem = equiloop.read_problem(file)
    rows = published(entry.file, problem)
    rows = rows[rows.scaled_period < entry.max_period]
    flow = default_flow(problem)
    approaches = [
        flow.totals(row.state[None], np.array([row.domain])).closest_approach * row.energy
        for row in rows.itertuples()
    ]
    same_approach = (
        np.abs((table.min_distance * table.energy.abs()).to_numpy() / np.c_[approaches] - 1) < APPROACH_MATCH
    )

    def places(shift=0.0, by_period_alone=False):
        """For each published orbit, with its period shifted by a share, the first matching row or -1."""
        periods = rows.scaled_period.to_numpy()[:, None] * (1 - shift)
        close = np.abs(table.scaled_period.to_numpy() / periods - 1) < PERIOD_MATCH
        close &= same_approach | by_period_alone
        return np.where(close.any(axis=1), close.argmax(axis=1), -1)

    return store, notes, table, rows, places


def catalogue(name):
    store, notes, table, rows, places = matched(name)
    found = places() >= 0
    print(f"{name}: {found.sum()} of {len(rows)} in {notes['seconds']:.0f} s and {notes['MB']} MB a rank")
    print(
        f"  {len(table):,} orbits, {(table.multiple == 1).sum():,} primitive, "
        f"{(table.motion_dim == 3).sum():,} spatial"
    )
    # So many orbits may match by chance. Shifted periods measure how often.
    for title, alone in (("with the closest approach", False), ("by the period alone", True)):
        chance = np.mean([places(1e-4 * k, alone) >= 0 for k in range(1, 21)])
        print(
            f"  {title}: {(places(0, alone) >= 0).sum()}, and a wrong period matches with chance {chance:.4f}"
        )
    is_short = (rows.scaled_period < LISTS[name].max_period / 3).to_numpy()
    print(f"  in the first third of the range: {found[is_short].sum()} of {is_short.sum()}")
    ranges = equiloop.table(store.path, "period")
    ranges["published_missed"] = np.histogram(rows.scaled_period[~found], [*ranges.period_from, np.inf])[0]
    print(ranges.drop(columns=["name", "method"]).to_string(index=False))
    print(f"  {store.searches[0]}")


def relative():
    """Each satellite below the scaled period 30, from its scaled angular momentum alone, on one core."""
    problem = equiloop.read_problem(problem_file("collinear"))
    rows = published("satellites", problem).query("scaled_period < 30")
    seconds = []
    for row in rows.itertuples():
        for starts in (512, 2048, 8192, 32768):
            begun = time.monotonic()
            orbits = equiloop.search(
                problem, starts, strategy="shooting", angular_momentum=row.scaled_angular_momentum
            )
            if any(abs(orbit.scaled_period / row.scaled_period - 1) < PERIOD_MATCH for orbit in orbits):
                seconds.append(time.monotonic() - begun)
                break
    print(
        f"relative: {len(seconds)} of {len(rows)}, in {np.median(seconds):.1f} s at the median "
        f"and {max(seconds):.1f} s at most"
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
    for name, entry in LISTS.items():
        _, _, table, rows, places = matched(name)
        minutes = np.linspace(0, entry.minutes, 193)
        seconds = np.sort(table.second[places()[places() >= 0]])
        shares.plot(minutes, 100 * np.searchsorted(seconds, 60 * minutes) / len(rows), label=entry.title)
        counts.plot(minutes, np.searchsorted(table.second, 60 * minutes))
    shares.set(xlabel="minutes on two ranks", ylabel="published orbits found, %", xlim=(0, 8), ylim=(0, 102))
    counts.set(xlabel="minutes on two ranks", ylabel="distinct orbits found", ylim=0)
    shares.legend(loc="lower right", frameon=False)
    figure.savefig(WORK / "shooting.png", dpi=110)


OTHERS = {"relative": relative, "descent": descent, "picture": picture}
for each in sys.argv[3:] or [*LISTS, *OTHERS]:
    catalogue(each) if each in LISTS else OTHERS[each]()
    sys.stdout.flush()

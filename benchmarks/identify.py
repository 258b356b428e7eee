"""Looks up 500 disguised orbits of a large analysed store in a copy of it that lacks half of them.

Usage: python benchmarks/identify.py results/atlas/orbits.zarr FOLDER
"""

import timing  # noqa: F401  # isort: skip

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import equiloop
from equiloop.formats.store import Store
from equiloop.stores.selecting import select

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from disguises import disguised

COUNT = 500
# A state with 16 digits determines no orbit whose errors grow by much more than this, so a more unstable
# one is given as samples, as a user would have to.
GROWTH = 1e16


def samples(orbit, rng, repeats):
    """A table of positions, with another scale, frame, labels, phase and direction of time."""
    problem, count = orbit.problem, repeats * orbit.trajectory.samples_needed()
    times, length = np.arange(count) * repeats * orbit.period / count, np.exp(rng.uniform(-2, 2))
    positions = orbit.positions(rng.uniform(0, orbit.period) + rng.choice([-1, 1]) * times)
    turn = np.linalg.qr(rng.normal(size=(problem.dim, problem.dim)))[0]
    positions = length * positions[:, rng.permutation(problem.bodies)] @ turn
    names = [f"{axis}{body + 1}" for body in range(problem.bodies) for axis in "xyz"[: problem.dim]]
    return pd.DataFrame(positions.reshape(count, -1), columns=names).assign(t=times * length**1.5)


def main(path, folder):
    store, rng = Store(path, lazily=True), np.random.default_rng(0)
    table = store.table
    chosen = rng.choice(np.flatnonzero(table.multiple == 1), COUNT, replace=False)
    absent = table.orbit[chosen[::2]]
    folder.mkdir(parents=True, exist_ok=True)
    if not (known := folder / "known.zarr").exists():
        select([(store, np.flatnonzero(~table.orbit.isin(absent) & ~table.primitive.isin(absent)))], known)

    outcomes, closed, began = [], [], time.process_time()
    for place in chosen:
        orbit, repeats = store.orbit(place), int(rng.choice([1, 1, 2, 3]))
        as_state = repeats * np.log(orbit.floquet_max) < np.log(GROWTH)
        rows = pd.DataFrame([disguised(orbit, rng, repeats)]) if as_state else samples(orbit, rng, repeats)
        rows.to_csv(folder / "orbit.csv", index=False)
        outcome = {"orbit": orbit.id, "repeats": repeats, "as_state": as_state, "growth": orbit.floquet_max}
        began = time.process_time()
        try:
            closed += equiloop.read_orbits(folder / "orbit.csv")
            outcomes.append(outcome | {"closing": time.process_time() - began})
        except equiloop.EquiloopError as error:
            print(f"undecided: {outcome}: {error}", flush=True)
    began = time.process_time()
    found = equiloop.identify(closed, known)
    lookup = (time.process_time() - began) / len(closed)
    frame = pd.DataFrame(outcomes).join(found[["match", "multiple", "distance", "message"]])
    frame.to_csv(folder / "outcomes.csv", index=False)
    present = ~frame.orbit.isin(absent)
    right = np.where(
        present,
        (frame.match == frame.orbit) & frame.multiple.eq(frame.repeats).fillna(False),
        frame.match == "",
    )
    print(frame[~right].to_string())
    print(f"{right.sum()} of {COUNT} right against {len(equiloop.table(known)):,} rows")
    print(f"{frame.as_state.sum()} as states; the largest distance of a match is {frame.distance.max():.1e}")
    print(
        f"seconds to read and close an orbit: {frame.closing.mean():.3f}, at most {frame.closing.max():.1f}"
    )
    print(f"seconds to look one up: {lookup:.3f}")
    sys.exit(int(right.sum() < COUNT))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))

"""Close Simó's choreographies and Hristov's free-fall orbits from their states, and compare with the papers.

Usage: python benchmarks/published_states.py REFERENCE WORK [--digits N ...]
Each catalogue is analysed as printed. With --digits, every orbit is then closed again from its state at a
random moment, in another frame, with other labels and units, and rounded to so many significant digits.
"""

import argparse
import shutil
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import equiloop
from equiloop.errors import InputWarning
from equiloop.formats.inputs import read_records
from equiloop.stores.closing import close_record

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from disguises import disguised

# Simó's states are good to about seven digits. Neighbouring orbits differ far more in their scaled periods.
SAME_SCALED_PERIOD = 1e-6
# The logarithms of the multipliers are printed with three decimals.
SAME_LOG_MULTIPLIER = 1e-3


def report(what, holds):
    """Print for how many rows something holds, and name the others."""
    print(f"  {what}: {holds.sum()} of {len(holds)}", *holds.index[~holds], flush=True)


def for_unit_masses(scaled_period, mass):
    """Return the scaled period of an orbit of three equal masses, once they are all 1."""
    return scaled_period / mass**2.5


def compare_as_printed(source, store):
    published = pd.read_csv(source, index_col="name")
    shutil.rmtree(store, ignore_errors=True)  # or else its finished rows would be kept
    started = time.process_time()
    table = equiloop.analyse(source, store, morse=False).set_index("name").loc[published.index]
    print(f"{source.name}: {(time.process_time() - started) / len(table):.2f} s a row")
    report("closed", table.status == "converged")
    for column in {"unit_scaled_period", "published_scaled_period"} & set(published):
        errors = (for_unit_masses(table.scaled_period, published.m1) / published[column] - 1).abs()
        report(f"published scaled period (largest error {errors.max():.0e})", errors < SAME_SCALED_PERIOD)
    if "published_log_multiplier" in published:
        errors = (np.log(table.floquet_max) - published.published_log_multiplier).abs()
        report(f"published multiplier (largest error {errors.max():.0e})", errors < SAME_LOG_MULTIPLIER)


def compare_in_disguise(store, digits, file):
    orbits = equiloop.read_orbits(store)
    rng = np.random.default_rng(digits)
    rows = pd.DataFrame([{"name": orbit.name} | disguised(orbit, rng) for orbit in orbits])
    rows.to_csv(file, index=False, float_format=f"%.{digits}g")
    ratios = pd.Series(np.nan, rows["name"])
    for orbit, record in zip(orbits, read_records(file), strict=True):
        try:
            again = close_record(record)
        except equiloop.EquiloopError:
            continue
        found = for_unit_masses(again.scaled_period, again.problem.masses[0])
        ratios[orbit.name] = found / for_unit_masses(orbit.scaled_period, orbit.problem.masses[0])
    report(f"closed in disguise from {digits} digits", ratios.notna())
    report("of those, with the same scaled period", (ratios.dropna() - 1).abs() < SAME_SCALED_PERIOD)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reference", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--digits", type=int, nargs="*", default=[])
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", InputWarning)
    for name in ("faults/free_fall_refused", "three_body/choreographies", "three_body/brake"):
        source = options.reference / f"{name}.csv"
        store = options.work / f"{source.stem}.zarr"
        compare_as_printed(source, store)
        for digits in options.digits:
            compare_in_disguise(store, digits, options.work / f"{source.stem}-{digits}.csv")


if __name__ == "__main__":
    main()

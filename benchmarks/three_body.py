"""Close and judge the published three-body orbits, on one core.

Usage: python benchmarks/three_body.py REFERENCE/three_body OUT [FILE ...] [--rows N]
It takes the rows in a fixed random order, by default 150 of each file. It writes OUT/FILE.csv row by row, and
carries on from there when run again.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
import pandas as pd

import equiloop
from equiloop.formats.inputs import read_records
from equiloop.stores.closing import close_record, status_of

COLUMNS = (
    "name,status,verdict,floquet_max,floquet_error,min_distance,moved,seconds,morse_seconds,settled,warned"
)


def measure(record):
    started = time.process_time()
    try:
        orbit = close_record(record)
        result = equiloop.floquet(orbit)
    except equiloop.EquiloopError as error:
        return [
            record.name,
            status_of(error),
            "",
            "",
            "",
            "",
            "",
            time.process_time() - started,
            *[""] * 3,
        ]
    judged = time.process_time()
    settled = equiloop.morse(orbit).period.settled
    numbers = [result.max, result.error, orbit.min_distance, orbit.moved, judged - started]
    numbers += [time.process_time() - judged, settled, bool(orbit.message)]
    return [record.name, "converged", result.verdict, *numbers]


def summarise(source, order, table):
    published = pd.read_csv(source).iloc[order[: len(table)]].reset_index()
    print(f"\n{source.name}: {len(table)} rows")
    print(f"  closed {(table.status == 'converged').mean():.1%}, {table.warned.sum()} with a warning")
    print(f"  decided {table.verdict.isin(['stable', 'unstable']).mean():.1%}")
    print(f"  closing and Floquet: mean {table.seconds.mean():.2f} s, median {table.seconds.median():.2f} s")
    print(f"  Morse: mean {table.morse_seconds.mean():.2f} s, median {table.morse_seconds.median():.2f} s")
    print(f"  settled {table.settled.dropna().mean():.1%}")
    if "published" in published:
        print(f"  published verdict {(table.verdict == published.published).mean():.1%}")
        print(pd.crosstab(published.published, table.verdict.fillna(table.status)))
        growth = (table.floquet_max - 1)[table.verdict == "unstable"]
        print("  growth of our unstable orbits, by published verdict:")
        print(growth.groupby(published.published).agg(["min", "max"]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("files", nargs="*", default=["free_fall", "equal_mass", "unequal_mass", "spatial"])
    parser.add_argument("--rows", type=int, default=150)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.files:
        source, target = options.folder / f"{name}.csv", options.out / f"{name}.csv"
        if not target.exists():
            target.write_text(COLUMNS + "\n")
        records = read_records(source)
        order = np.random.default_rng(0).permutation(len(records))
        measure(records[0])  # loads the compiled code
        with target.open("a", buffering=1) as file:
            for row in order[len(pd.read_csv(target)) : options.rows]:
                csv.writer(file).writerow(measure(records[row]))
        summarise(source, order, pd.read_csv(target))


if __name__ == "__main__":
    main()

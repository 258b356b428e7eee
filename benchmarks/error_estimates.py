"""Check double precision's multipliers and verdicts against thirty-digit arithmetic.

Usage: python benchmarks/error_estimates.py STATES.csv [ROWS] [NAME ...]
It takes the named rows, or a random sample of those within 1% of stability, where errors matter most.
"""

import random
import sys
from unittest.mock import patch

import numpy as np

import equiloop
from equiloop.dynamics import extended_flow
from equiloop.formats.inputs import read_records
from equiloop.stability.floquet.precise_monodromy import ExtendedMonodromy
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.closing import close_record


def main(path, count="20", *names):
    records = [each for each in read_records(path) if not names or each.name in names]
    random.Random(0).shuffle(records)
    shares = []
    for record in records:
        orbit = close_record(record)
        # So that floquet() shows what double precision says by itself.
        with patch.object(extended_flow, "MOST_BODIES", 0):
            result = equiloop.floquet(orbit)
        if result.max > 1.01 and not names:
            continue
        truth = np.exp(ExtendedMonodromy(Linearisation(orbit.trajectory)).log_multipliers()[0])
        free = result.errors > 0
        gaps = np.abs(result.multipliers[free, None] - truth).min(axis=1)
        shares.append((gaps / result.errors[free]).max())
        print(
            f"{record.name:14} {result.verdict:9} growth {result.max - 1:7.1e} +- {result.error:7.1e},"
            f" in 30 digits {np.abs(truth).max() - 1:8.1e}; true error / estimate {shares[-1]:.2f}",
            flush=True,
        )
        if len(shares) == int(count):
            break
    print(f"true error / estimate: median {np.median(shares):.2f}, largest {max(shares):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])

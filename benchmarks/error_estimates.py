"""Check the multipliers' error estimates against the whole monodromy matrix in 45 digits.

Usage: python benchmarks/error_estimates.py STATES.csv [ROWS] [NAME ...]
It takes the named rows, or a random sample. The exit status is 1 if some error exceeds its estimate.
"""

import random
import sys

import numpy as np

import equiloop
from equiloop.formats.inputs import read_records
from equiloop.stability.floquet.precise_monodromy import Monodromy
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.closing import close_record

BITS = 150
# The calculation in more digits is the truth only where its own evaluations agree to this share of the
# estimate that it tests.
AGREEMENT = 0.1


def multipliers_in_more_digits(orbit):
    """Several evaluations of the non-trivial multipliers, the best first."""
    closed = Linearisation(orbit.trajectory.mesh()).precise(2.0 ** -(BITS + 4))
    monodromy = Monodromy(closed)
    return np.exp(monodromy.log_multipliers(monodromy.all_directions(), BITS))


def shares_of_estimate(multipliers, errors, others):
    """Each multiplier's distance from the nearest of the `others`, divided by its estimated error."""
    return np.abs(multipliers[:, None] - others).min(axis=1) / errors


def main(path, count="50", *names):
    records = [each for each in read_records(path) if not names or each.name in names]
    random.Random(0).shuffle(records)
    shares, relative_errors = [], []
    for record in records[: int(count)]:
        orbit = close_record(record)
        result = equiloop.floquet(orbit)
        relative_errors.append(result.error / result.max)
        multipliers, errors = result.multipliers[result.errors > 0], result.errors[result.errors > 0]
        truth, check, _ = multipliers_in_more_digits(orbit)
        nearest_truth = truth[np.abs(multipliers[:, None] - truth).argmin(axis=1)]
        line = f"{record.name:14} {result.verdict:9} {result.max:9.3e} +- {relative_errors[-1]:7.1e} of it;"
        if shares_of_estimate(nearest_truth, errors, check).max() > AGREEMENT:
            print(line, "more digits do not settle it", flush=True)
            continue
        shares.append(shares_of_estimate(multipliers, errors, truth).max())
        print(line, f"true error / estimate {shares[-1]:.2g}", flush=True)
    if not shares:
        sys.exit("More digits settled no row.")
    accurate = np.mean(np.array(relative_errors) < 1e-6)
    print(f"{len(relative_errors)} rows; floquet_error is below 1e-6 of floquet_max in {accurate:.1%}")
    print(
        f"true error / estimate in {len(shares)}: median {np.median(shares):.2g}, largest {max(shares):.2g}"
    )
    sys.exit(int(max(shares) > 1))


if __name__ == "__main__":
    main(*sys.argv[1:])

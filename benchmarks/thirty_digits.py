"""Check the error estimate in 30 digits against 45, on the rows that need the 30.

Usage: python benchmarks/thirty_digits.py STATES.csv [ROWS]
"""

import random
import sys
from unittest.mock import patch

import numpy as np

import equiloop
from equiloop.dynamics import precise_flow
from equiloop.formats.inputs import read_records
from equiloop.stability.floquet.precise_monodromy import PreciseMonodromy
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.closing import close_record

records, shares = read_records(sys.argv[1]), []
random.Random(0).shuffle(records)
for record in records:
    orbit = close_record(record)
    # So that floquet() stops at 30 digits.
    with patch.object(precise_flow, "can_follow", return_value=False):
        result = equiloop.floquet(orbit)
    # Multipliers near a Jordan block, where the estimate matters and is least sure.
    doubtful = (result.errors > 1e-9) & (np.abs(result.multipliers - 1) < 1e-4)
    monodromy = doubtful.any() and PreciseMonodromy.of(Linearisation(orbit.trajectory))
    if monodromy:
        truth = np.exp(monodromy.log_multipliers()[0])
        gaps = np.abs(result.multipliers[doubtful, None] - truth).min(axis=1)
        shares.append((gaps / result.errors[doubtful]).max())
        print(f"{record.name:14} {result.verdict:9} true error / estimate {shares[-1]:.2f}", flush=True)
    if len(shares) == int(sys.argv[2] if sys.argv[2:] else 15):
        break
print(f"true error / estimate: median {np.median(shares):.2f}, largest {max(shares):.2f}")

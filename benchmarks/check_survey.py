"""Check a random 200 of a store's orbits against SciPy's integration of Newton's equations.

Usage: python benchmarks/check_survey.py results/survey/orbits.zarr
"""

import sys
from pathlib import Path

import numpy as np

from equiloop.formats.store import Store

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support import worst_miss

if __name__ == "__main__":
    store = Store(sys.argv[1], lazily=True)
    rows = np.random.default_rng(0).choice(store.rows_with_orbits(), 200, replace=False)
    misses = [worst_miss(store.orbit(row)) for row in rows]
    print(f"relative miss in position or velocity: median {np.median(misses):.1e}, largest {max(misses):.1e}")
    sys.exit(int(max(misses) > 1e-8))

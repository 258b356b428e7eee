"""Check a random hundred of a store's orbits against SciPy's integration of Newton's equations.

Usage: python benchmarks/check_survey.py results/survey/orbits.zarr
Each orbit is followed in 32 pieces per fundamental domain, since most are very unstable.
"""

import sys
from pathlib import Path

import numpy as np

from equiloop.formats.store import Store

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support import integrated

store, misses = Store(sys.argv[1]), []
for row in np.random.default_rng(0).choice(store.rows_with_orbits(), 100, replace=False):
    orbit, step = store.orbit(row), np.pi / 32
    times = step * np.arange(33)
    x, v = orbit.positions(times), orbit.velocities(times)
    ends = np.array(
        [integrated(orbit.problem, *state, [step])[0] for state in zip(x[:-1], v[:-1], strict=True)]
    )
    misses.append(
        max(
            np.abs(ends[:, 0] - x[1:]).max() / np.abs(x).max(),
            np.abs(ends[:, 1] - v[1:]).max() / np.abs(v).max(),
        )
    )
print(f"relative miss in position or velocity: median {np.median(misses):.1e}, largest {max(misses):.1e}")
sys.exit(int(max(misses) > 1e-8))

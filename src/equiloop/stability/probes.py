"""Evaluations of one orbit that differ by about their own error."""

from functools import lru_cache

import numpy as np

from equiloop.action.mesh import Mesh
from equiloop.solve.shooting import Shot, shoot

# An error estimate is this many times the largest change among them, since they only sample the error.
SAFETY = 10.0
# A number differs from zero when it is this many times its estimate, which is itself noisy.
MARGIN = 5.0


@lru_cache(maxsize=1)  # Floquet and Morse ask in turn.
def evaluations(mesh: Mesh) -> tuple[Shot, Shot, Shot]:
    """The best first. They differ by the orbit's error as Newton's method sees it, by noise of the
    size of its mismatches, and in their steps: truncation errors have one sign and add up.
    """
    given = shoot(mesh)
    best = given.moved(given.newton_step(), 0.9)
    best, given = (best, given) if best.defect < 3 * given.defect else (given, best)
    noise = np.random.default_rng(0).standard_normal(best.mismatches.shape) * max(best.defect, 1e-15)
    return best, given, best.moved(best.newton_step() + noise / np.sqrt(noise.shape[1]), 0.8)

"""Numbers that identify an orbit up to every symmetry of the n-body problem.

They are time averages of functions that rotations, reflections and relabellings leave alone, made
free of scale. Averages ignore time shifts and reversal, and are the same for every multiple of an
orbit, so the first number is the action over the primitive period.
"""

import math

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.solve.refine import Loop
from equiloop.symmetry.problem import Problem

SIGNATURE_LENGTH = 5
# The action's error is the square of the orbit's; the other numbers carry the orbit's own error,
# which a nearly flat direction of the action magnifies.
TOLERANCES = np.array([2e-11, 1e-5, 1e-5, 1e-5, 1e-5])
# The same, for a loop that is resolved but not yet polished.
ROUGH_TOLERANCES = np.array([5e-9, 5e-4, 5e-4, 5e-4, 5e-4])
# A variance below this counts as no motion.
STILL = 1e-11


def signature(problem: Problem, loop: Loop, multiple: int = 1) -> FloatArray:
    """The logarithms of the numbers, so that differences are relative."""
    potential, spread, shape2, quartic, spread2, shape = (loop.moments[:6] / math.pi).tolist()
    alpha, mass = problem.exponent, sum(problem.masses)
    # The action over a period T scales as mass^(1 + 2 / (a + 2)) T^((2 - a) / (2 + a)).
    period = problem.period / multiple
    action = loop.action / math.pi * period ** (2 * alpha / (alpha + 2)) / mass ** (1 + 2 / (alpha + 2))
    pulsation, size = spread2 / spread**2, potential * spread ** (alpha / 2)
    if alpha == 1 and not problem.softening and shape2 / shape**2 - 1 < STILL:
        # A central configuration can move on Kepler ellipses of any eccentricity, all with one
        # action. The family counts once, apart from its circular member.
        pulsation, size = 1.0 if pulsation - 1 < 1e-6 else 2.0, shape
    return np.log(
        [action, size / mass ** (2 + alpha), shape2 / mass ** (4 + 2 * alpha), quartic * mass**2, pulsation]
    )


def system_key(problem: Problem) -> str:
    """Equal for two problems just when they can hold the same orbit."""
    total = sum(problem.masses)
    shares = [f"{mass / total:.12e}" for mass in sorted(problem.masses)]
    # Softening fixes a scale, and a turning frame makes the period mean something else.
    scale = (total, problem.softening) if problem.softening else ()
    frame = (abs(problem.omega), problem.period) if problem.omega else ()
    return repr((shares, float(problem.exponent), scale, frame))

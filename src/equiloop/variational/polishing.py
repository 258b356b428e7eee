"""The last digits of a critical point of the action, by Newton's method on two grids.

Nearly all the work of Newton's method is in its products with the Hessian. But the gradient alone decides
where the method ends, so the Hessian may be rough. Here it is that of a coarse series on the slow terms, and
that of the kinetic energy alone on the rest. Each such step gains about two digits, at a small cost.
"""

import math
from collections.abc import Sequence

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.variational.action_kernels import fill_positions
from equiloop.variational.descent_kernels import SOLVE_MARGIN, newton
from equiloop.variational.fourier import Fourier

# The linear solve leaves this share of the gradient, which is about what the rough Hessian leaves anyway.
COARSE_FORCING = 1e-2
# A solve that needs more products than this is lost in a nearly flat direction. Most need 10 to 30.
MOST_COARSE_PRODUCTS = 100
# A resolved loop is much nearer than this share of |z| to its critical point, unless the action is flat.
LONGEST_COARSE_STEP = 1e-4
# If a step leaves more than this share of the gradient, the series is too coarse for the Hessian.
USEFUL_SHARE = 0.5


def polish(fine: Fourier, coarser: Sequence[Fourier], z: FloatArray, tolerance: float) -> tuple[float, float]:
    """Move z, a loop of the `fine` series, in place to the critical point that it is already near.

    Each of the `coarser` series gives the Hessian for as long as its steps help, and after them `fine` does.
    Returns the action, and the gradient's norm divided by that of z, which should be below `tolerance`.
    """
    size = math.sqrt(z @ z)
    action, gradient = fine.action(z)
    norm = math.sqrt(gradient @ gradient)
    for coarse in coarser:
        fill_positions(coarse.model, z[: coarse.size] * coarse.live)
        while norm > tolerance * size:
            goal = max(COARSE_FORCING * norm, SOLVE_MARGIN * tolerance * size)
            trial = z + _rough_step(coarse, gradient, goal, LONGEST_COARSE_STEP * size)
            trial_action, trial_gradient = fine.action(trial)
            trial_norm = math.sqrt(trial_gradient @ trial_gradient)
            if not trial_norm < USEFUL_SHARE * norm:
                break
            z[:] = trial
            action, gradient, norm = trial_action, trial_gradient, trial_norm
        if norm <= tolerance * size:
            return action, norm / size
    return fine.iterate(newton, z, tolerance)


def _rough_step(coarse: Fourier, gradient: FloatArray, goal: float, radius: float) -> FloatArray:
    """Return Newton's step for the gradient of a finer series, with the Hessian at the `coarse` positions."""
    # On the fast terms, the Hessian of the kinetic energy is the identity (theory.md, eq. 6).
    step = -gradient
    slow_gradient = gradient[: coarse.size] * coarse.live
    slow_step = coarse.solve(slow_gradient, goal, radius, MOST_COARSE_PRODUCTS)
    np.copyto(step[: coarse.size], slow_step, where=coarse.live)
    return step

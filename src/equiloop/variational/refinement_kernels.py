"""A start's way up the refinement levels, in one call, since each costs as much as a small descent."""

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import KernelList, kernel
from equiloop.variational.action_kernels import Model, measure
from equiloop.variational.descent_kernels import descend, newton

# With the tail and the gradient this small, relative to |z|, the action is right to about 1e-9.
RESOLVED_TAIL = 2e-5
RESOLVED_GRADIENT = 3e-7
# Enough on a grid that will be refined anyway.
COARSE_GRADIENT = 2e-5
# A pair that turns this many radians per time step is not resolved. If that stays so on
# several finer grids, the bodies are passing through each other.
UNRESOLVED_TURN = 0.7
COLLISION_STRIKES = 3
# Bodies have collapsed when |z| is this share of the size at which they escape.
COLLAPSE = 1e-9
# When a start may be dropped as outside a window. benchmarks/window.py checks that none is lost.
# A descent only lowers the action, and finer grids then raise it by under 0.2%: this is ten times that.
DESCENT_RISE = 0.02
# Finer grids move the action of a settled loop by at most a fifth of DOUBT + DOUBT_PER_TAIL tail^2.
DOUBT, DOUBT_PER_TAIL = 1e-3, 10.0
# A loop is settled when its pairs turn less than this per time step. From 0.5 on, a minimum can be the
# grid's own, and slide far down on the next.
SETTLED_TURN = 0.35
# Its squared gradient must also be below this share of its action, which that of bodies still
# drifting apart is not.
SETTLED_GRADIENT2 = 1e-8

RESOLVED, COLLIDED, ESCAPED, UNRESOLVED, OUTSIDE, LACKS_LEVEL = range(6)


class Level(NamedTuple):
    """A Fourier series as `climb` sees it. Its tail is z[tail_first:tail_last]."""

    model: Model
    work: FloatArray
    steps: int
    tail_first: int
    tail_last: int
    escape_size: float
    budget: int


@kernel
def list_of(level: Level) -> list[Level]:
    levels = KernelList()
    levels.append(level)
    return levels


@kernel
def append(levels: list[Level], level: Level) -> None:
    levels.append(level)


@kernel
def climb(
    levels: list[Level],
    places: IntArray,
    z: FloatArray,
    state: tuple[int, int, float],
    descending: bool,
    window: tuple[float, float],
) -> tuple[int, FloatArray, tuple[int, int, float], float, float, tuple[float, ...]]:
    """Refine z until it is known well enough to recognise it, or its action to be outside the `window`.

    Level k is levels[places[k]]. The `state` is the level, the strikes and the tolerance. Returns how it
    ended, z, the state, the action, its doubt, and the time averages. Where a place is negative it ends with
    LACKS_LEVEL, and can go on from the same z and state.
    """
    (number, strikes, tolerance), (low, high), top = state, window, len(places) - 1
    floor = low / (1 + DESCENT_RISE) if descending else 0.0
    ending, action, doubt = LACKS_LEVEL, 0.0, 0.0
    averages: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    while places[number] >= 0 and ending == LACKS_LEVEL:
        level, coarser = levels[places[number]], z
        z = np.zeros(len(level.model.kinetic))
        for i in range(len(coarser)):
            z[i] = coarser[i]
        limits = level.budget, level.escape_size
        if descending:
            action, error, _ = descend(level.model, z, level.work, tolerance, *limits, floor)
        else:
            action, error, _ = newton(level.model, z, level.work, tolerance, *limits, floor)
        measures = measure(level.model, z, level.tail_first, level.tail_last)
        size, averages = measures[0], measures[3:]
        tail, turn = measures[1] / size, measures[2] * np.pi / level.steps
        settled = turn < SETTLED_TURN and (error * size) ** 2 < SETTLED_GRADIENT2 * action
        doubt = DOUBT + DOUBT_PER_TAIL * tail**2 if settled else np.inf
        outside = action < floor or action * (1 + doubt) < low or action * (1 - doubt) > high
        if outside and descending and action > high and error > RESOLVED_GRADIENT:
            # The descent may only have paused beside a saddle.
            lower = action * (1 - DOUBT)
            outside = (
                not descend(level.model, z.copy(), level.work, RESOLVED_GRADIENT, *limits, lower)[0] < lower
            )
        strikes += turn > UNRESOLVED_TURN
        # Newton's method stalls at about the size of the tail, on the grid's own ripple.
        stuck = error > max(100 * tolerance, tail)
        if size > level.escape_size:
            ending = ESCAPED
        # Under a softened potential, all bodies can come to rest in one place.
        elif not (np.isfinite(action) and size > COLLAPSE * level.escape_size):
            ending = COLLIDED
        elif outside:
            ending = OUTSIDE
        elif tail < RESOLVED_TAIL and turn < UNRESOLVED_TURN:
            if error <= RESOLVED_GRADIENT:
                ending = RESOLVED
            elif tolerance == RESOLVED_GRADIENT:
                ending = UNRESOLVED
            tolerance = RESOLVED_GRADIENT
        elif turn > UNRESOLVED_TURN and (strikes >= COLLISION_STRIKES or number == top):
            ending = COLLIDED
        elif number == top or (stuck and turn < UNRESOLVED_TURN):
            ending = UNRESOLVED
        else:
            tolerance = RESOLVED_GRADIENT if tail < 1e-3 else COARSE_GRADIENT
            number = min(number + (2 if tail > 10 * RESOLVED_TAIL else 1), top)
    return ending, z, (number, strikes, tolerance), action, doubt, averages

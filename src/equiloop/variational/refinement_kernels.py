"""Solving one start on finer and finer Fourier series, until it is clear how the start ends.

This is all one compiled call, since a call from Python costs as much as a small descent. Three numbers say
how well a loop z is known on a series, or *level*:

- the *error* is the norm of the action's gradient, divided by |z|;
- the *tail* is the norm of the top quarter of the frequencies, divided by |z|;
- the *turn* is the largest angle, in radians, through which any pair of bodies turns in one time step.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import KernelList, inner, kernel
from equiloop.variational.action_kernels import AverageValues, Model, dot, measure
from equiloop.variational.descent_kernels import descend, newton

# With the tail and the error this small, the action is right to about 1e-9.
RESOLVED_TAIL = 2e-5
RESOLVED_GRADIENT = 3e-7
# This error is small enough on a level that will be refined anyway.
COARSE_GRADIENT = 2e-5
# Below this tail the next level may be the last, so it is solved to RESOLVED_GRADIENT at once.
NEARLY_RESOLVED_TAIL = 1e-3
# Above this tail the next level would not resolve the loop either, so it is skipped.
SKIPPING_TAIL = 10 * RESOLVED_TAIL
# An iteration has stalled if its error stays this many times above its tolerance, and above the tail.
STALLED_FACTOR = 100
# A pair that turns by more than this is not resolved. If that happens on so many levels, the bodies are
# passing through each other.
UNRESOLVED_TURN = 0.7
COLLISION_LEVELS = 3
# The bodies have collapsed when |z| is this share of the size at which they escape.
COLLAPSED_SHARE = 1e-9

# The rest say when a start may be dropped as outside a window. benchmarks/window.py checks that none is lost.
# A descent only lowers the action, and finer levels then raise it by under 0.2%. This is ten times that.
DESCENT_RISE = 0.02
# Finer levels move the action of a settled loop by at most a fifth of
# LEAST_UNCERTAINTY + UNCERTAINTY_PER_SQUARED_TAIL * tail^2, relative to itself.
LEAST_UNCERTAINTY = 1e-3
UNCERTAINTY_PER_SQUARED_TAIL = 10.0
# A loop is settled when its turn is less than this. From 0.5 on, a minimum can be an artefact of the grid,
# and slide far down on the next.
SETTLED_TURN = 0.35
# Its squared gradient must also be below this share of its action, which that of bodies still drifting apart
# is not.
SETTLED_SQUARED_GRADIENT = 1e-8

# The place of a level that has not been built yet.
NOT_BUILT = -1
# Where a start stands: the number of its level, the number of levels on which its turn was unresolved, and
# the tolerance for its error. A plain tuple passes into a kernel far faster than a named one.
Progress = tuple[int, int, float]


class Ending(IntEnum):
    """How `climb` ends. All but the last are final."""

    RESOLVED = 0
    COLLIDED = 1
    ESCAPED = 2
    UNRESOLVED = 3
    OUTSIDE = 4
    NEEDS_LEVEL = 5


class Level(NamedTuple):
    """A Fourier series as `climb` sees it. Its top quarter of frequencies is z[tail_first:tail_last]."""

    model: Model
    work: FloatArray  # scratch space for `descend` and `newton`
    steps: int  # time steps in the fundamental domain
    tail_first: int
    tail_last: int
    escape_size: float
    budget: int


@kernel
def list_of(level: Level) -> list[Level]:
    """Return a list of one level, of the kind that passes into a kernel at no cost."""
    levels = KernelList()
    levels.append(level)
    return levels


@kernel
def append(levels: list[Level], level: Level) -> None:
    """Add a level to such a list. Done from Python, this would be compiled anew in every process."""
    levels.append(level)


@inner
def _norm_between(z: FloatArray, first: int, last: int) -> float:
    """Return the norm of z[first:last]."""
    square = 0.0
    for i in range(first, last):
        square += z[i] * z[i]
    return np.sqrt(square)


@inner
def _uncertainty(action: float, gradient_norm: float, tail: float, turn: float) -> float:
    """Return the share of itself by which finer levels can move the action. It is infinite if unknown."""
    settled = turn < SETTLED_TURN and gradient_norm**2 < SETTLED_SQUARED_GRADIENT * action
    if settled:
        return LEAST_UNCERTAINTY + UNCERTAINTY_PER_SQUARED_TAIL * tail**2
    return np.inf


@kernel
def climb(
    levels: list[Level],
    places: IntArray,
    z: FloatArray,
    progress: Progress,
    descending: bool,
    window: tuple[float, float],
) -> tuple[int, FloatArray, Progress, float, float, AverageValues]:
    """Refine z until it is known well enough to recognise it, or its action to be outside the `window`.

    Level k is levels[places[k]]. Each is solved by L-BFGS if `descending`, and otherwise by Newton's method.
    Returns the value of an `Ending`, z, the progress, the action, its relative uncertainty, and the time
    averages. After NEEDS_LEVEL, build the level that the progress names, and call again with z and it.
    """
    number, unresolved_turns, tolerance = progress
    low, high = window
    top = len(places) - 1
    action_floor = low / (1 + DESCENT_RISE) if descending else 0.0
    ending = Ending.NEEDS_LEVEL
    action = uncertainty = 0.0
    averages = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    while ending == Ending.NEEDS_LEVEL and places[number] != NOT_BUILT:
        # Solve on this level, from the coarser loop padded with zeros.
        level = levels[places[number]]
        coarser = z
        z = np.zeros(len(level.model.kinetic))
        for i in range(len(coarser)):
            z[i] = coarser[i]
        limits = level.budget, level.escape_size
        if descending:
            action, error, _ = descend(level.model, z, level.work, tolerance, *limits, action_floor)
        else:
            action, error, _ = newton(level.model, z, level.work, tolerance, *limits, action_floor)

        # Measure how well the loop is known.
        fastest_rate, averages = measure(level.model, z)
        size = np.sqrt(dot(z, z))
        tail = _norm_between(z, level.tail_first, level.tail_last) / size
        turn = fastest_rate * np.pi / level.steps
        uncertainty = _uncertainty(action, error * size, tail, turn)
        if turn > UNRESOLVED_TURN:
            unresolved_turns += 1

        # Compare its action with the window.
        below = action < action_floor or action * (1 + uncertainty) < low
        above = action * (1 - uncertainty) > high
        if above and descending and error > RESOLVED_GRADIENT:
            # The descent may only have paused beside a saddle. See whether a copy goes any lower.
            lower = action * (1 - LEAST_UNCERTAINTY)
            reached, _, _ = descend(level.model, z.copy(), level.work, RESOLVED_GRADIENT, *limits, lower)
            if reached < lower:
                above = False

        # Under a softened potential, all bodies can come to rest in one place.
        collapsed = not (np.isfinite(action) and size > COLLAPSED_SHARE * level.escape_size)
        fine_enough = tail < RESOLVED_TAIL and turn < UNRESOLVED_TURN
        passing_through = turn > UNRESOLVED_TURN and (unresolved_turns >= COLLISION_LEVELS or number == top)
        # An error of the size of the tail is no stall: Newton's method stops there, on the grid's own ripple.
        stalled = error > max(STALLED_FACTOR * tolerance, tail) and turn < UNRESOLVED_TURN
        if size > level.escape_size:
            ending = Ending.ESCAPED
        elif collapsed:
            ending = Ending.COLLIDED
        elif below or above:
            ending = Ending.OUTSIDE
        elif fine_enough and error <= RESOLVED_GRADIENT:
            ending = Ending.RESOLVED
        elif fine_enough and tolerance == RESOLVED_GRADIENT:
            ending = Ending.UNRESOLVED
        elif fine_enough:
            # Solve the same level again, to the final tolerance.
            tolerance = RESOLVED_GRADIENT
        elif passing_through:
            ending = Ending.COLLIDED
        elif stalled or number == top:
            ending = Ending.UNRESOLVED
        else:
            tolerance = RESOLVED_GRADIENT if tail < NEARLY_RESOLVED_TAIL else COARSE_GRADIENT
            stride = 2 if tail > SKIPPING_TAIL else 1
            number = min(number + stride, top)
    return ending.value, z, (number, unresolved_turns, tolerance), action, uncertainty, averages

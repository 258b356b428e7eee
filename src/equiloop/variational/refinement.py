"""From a coarse loop to a verified orbit, on finer and finer Fourier series, which are called *levels*.

There are two stages. `resolve` finds the critical point well enough to tell which orbit it is. `finish` is
needed only for a new orbit: it polishes the loop until Newton's equations hold.

A loop is given by its *variables* z, the scaled coefficients of a level's series. Its *tail* is the part of z
in the top quarter of the frequencies, and shows how well the series resolves it. Time steps are counted in
the *fundamental domain*, the times from 0 to pi, from which the symmetry gives the whole loop. The *kernel*
is the compiled function `refinement_kernels.climb`, which does the first stage.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.limits import MAX_MODES
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome
from equiloop.orbit.series import Series
from equiloop.orbit.signature import Averages
from equiloop.symmetry.leaders import followers_of
from equiloop.symmetry.problem import Problem
from equiloop.variational import action_kernels, refinement_kernels
from equiloop.variational.descent_kernels import descend
from equiloop.variational.discretisation import Method
from equiloop.variational.fourier import USUAL_BAND, Fourier
from equiloop.variational.polishing import polish
from equiloop.variational.refinement_kernels import (
    COARSE_GRADIENT,
    NOT_BUILT,
    RESOLVED_GRADIENT,
    Ending,
    Level,
)
from equiloop.variational.series_kernels import Body, least_distance
from equiloop.window import Window

# The time steps in a fundamental domain, on each level.
LEVEL_STEPS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
COARSEST_LEVEL = 0
# A loop that may have close encounters begins on this level, since a coarser one would lose them.
FINE_LEVEL = 4
# A fast frame moves the slowest inertial motion to high harmonics. So every level's steps are multiplied by
# 1 + floor(|omega| / this).
OMEGA_PER_STEP_MULTIPLE = 3

# A loop is an orbit if it misses Newton's equations by no more than this share of the largest force. It is
# half the promised residual, since the largest defect can fall between the times that are tested.
MAX_ORBIT_RESIDUAL = 5e-10
# A series is expected to meet that when the top quarter of its frequencies is this share of the loop.
FINAL_TAIL = 2e-10
# If all frequencies above this share of the highest are at the level of the solver's error, their decay says
# nothing, and the loop needs no finer series.
UPPER_BAND_START = 0.3
NEGLIGIBLE_UPPER_BAND = 10 * RESOLVED_GRADIENT
# The polish has two tolerances for the gradient, relative to |z|. The first is for the level that is expected
# to be the last.
POLISHED_GRADIENT = 3e-13
# The second is the floor that rounding sets, for when that missed the residual.
FINAL_GRADIENT = 2e-14

_FAILURES: dict[int, Outcome] = {
    Ending.COLLIDED: Outcome.COLLIDED,
    Ending.ESCAPED: Outcome.ESCAPED,
    Ending.UNRESOLVED: Outcome.UNRESOLVED,
    Ending.OUTSIDE: Outcome.OUTSIDE,
}


class Loop(NamedTuple):
    """A critical point of the action on one refinement level."""

    level: int
    z: FloatArray
    action: float
    averages: Averages
    uncertainty: float = 0.0  # the share by which further refinement can move the action


class RefinementLevels:
    """The Fourier series of one problem, from the coarsest, level 0, to the finest allowed, level `top`."""

    def __init__(self, problem: Problem, max_modes: int = MAX_MODES) -> None:
        self.problem = problem
        self._steps = _allowed_steps(problem, max_modes)
        self.top = len(self._steps) - 1
        self._series_by_level: dict[int, Fourier] = {}
        # The levels that the kernel has been given, in the order of its asking, and each one's place there.
        self._kernel_levels: list[Level] = []
        self._places = np.full(self.top + 1, NOT_BUILT)

    def basis(self, level: int) -> Fourier:
        """Return the series of this level, or the finest if there are fewer levels. Each is built once."""
        level = min(level, self.top)
        if level not in self._series_by_level:
            self._series_by_level[level] = Fourier(self.problem, self._steps[level])
        return self._series_by_level[level]

    def resolve(
        self, z: FloatArray, level: int, method: Method, window: Window | None = None
    ) -> Loop | Outcome:
        """Return the critical point that z, on this `level`, leads to, or the reason that there is none.

        `method` is `descend` for a minimum, or `newton` for any critical point. The point is known well
        enough to recognise it. The work stops early if its action is sure to be outside the `window`, the
        range of actions that is wanted.
        """
        bounds = (-math.inf, math.inf) if window is None else (float(window.low), float(window.high))
        descending = method is descend
        level = min(level, self.top)
        # The number of levels on which some pair of bodies turned too far in one time step.
        unresolved_turns = 0
        progress = (level, unresolved_turns, COARSE_GRADIENT)
        while True:
            # The kernel also returns when it needs a level that has not been built, and then goes on from
            # there.
            if self._places[level] == NOT_BUILT:
                self._give_to_kernel(level)
            ending, z, progress, action, uncertainty, averages = refinement_kernels.climb(
                self._kernel_levels, self._places, z, progress, descending, bounds
            )
            level = progress[0]
            if ending in _FAILURES:
                return _FAILURES[ending]
            if ending == Ending.RESOLVED:
                return Loop(level, z, action, Averages(*averages), uncertainty)

    def _give_to_kernel(self, level: int) -> None:
        """Add a level to the kernel's list. Most problems never need the finest, so none is built early."""
        built = self.basis(level).as_level()
        place = np.count_nonzero(self._places != NOT_BUILT)
        if place == 0:
            self._kernel_levels = refinement_kernels.list_of(built)
        else:
            refinement_kernels.append(self._kernel_levels, built)
        self._places[level] = place

    def finish(self, loop: Loop) -> tuple[Orbit, Loop] | None:
        """Polish a resolved loop by Newton's method, and return its orbit and the polished loop.

        Returns None if Newton's equations do not hold even on the finest level.
        """
        z = loop.z
        level = self._expected_final_level(loop.level, z)
        coarser = [self.basis(_level_for_hessian(loop.level)), self.basis(loop.level)]
        tolerance = POLISHED_GRADIENT
        while True:
            basis = self.basis(level)
            z = basis.resized(z)
            action, error = polish(basis, coarser, z, tolerance)
            # The residual is measured at times that the solver has not seen.
            residual = basis.on_finer_grid.defect(z)
            if residual <= MAX_ORBIT_RESIDUAL:
                break
            diverged = not error < RESOLVED_GRADIENT
            nothing_left_to_try = level == self.top and tolerance == FINAL_GRADIENT
            if diverged or nothing_left_to_try:
                return None
            level = min(level + 1, self.top)
            tolerance = FINAL_GRADIENT

        series = basis.series(z)
        averages = basis.time_averages(z)
        orbit = Orbit(
            self.problem,
            series,
            action=action,
            # The action is pi times the mean of K + U, and the energy is K - U at every time.
            energy=action / math.pi - 2 * averages.potential,
            angular_momentum=potential.angular_momentum(self.problem, basis.first_state(z)),
            min_distance=_closest_approach(basis.on_finer_grid, series),
            residual=residual,
            gradient_norm=error * math.sqrt(z @ z),
        )
        return orbit, Loop(level, z, action, averages)

    def _expected_final_level(self, level: int, z: FloatArray) -> int:
        """Return the level on which the tail of z is negligible, if its spectrum decays exponentially."""
        basis = self.basis(level)
        size = math.sqrt(z @ z)
        if basis.tail(z, UPPER_BAND_START) < NEGLIGIBLE_UPPER_BAND * size:
            return level
        # The floor keeps the logarithm finite.
        tail = max(basis.tail(z) / size, 1e-300)
        # With exponential decay, the logarithm of the tail is proportional to the number of steps.
        needed_steps = basis.steps * math.log(FINAL_TAIL) / math.log(tail)
        while level < self.top and self._steps[level] < needed_steps:
            level += 1
        return level


def _allowed_steps(problem: Problem, max_modes: int) -> list[int]:
    """Return the time steps of the coarsest level, and of each finer one with up to `max_modes` harmonics."""
    multiple = 1 + int(abs(problem.omega) / OMEGA_PER_STEP_MULTIPLE)
    coarsest, *finer = (multiple * steps for steps in LEVEL_STEPS)
    modes_per_step = USUAL_BAND * problem.group.domains / 2
    return [coarsest, *(steps for steps in finer if steps * modes_per_step <= max_modes)]


def _level_for_hessian(resolving_level: int) -> int:
    """Return the level whose Hessian the polish tries first: the next coarser one with an even number.

    The steps of those levels are powers of two, for which the transforms are the fastest.
    """
    coarser = max(resolving_level - 1, COARSEST_LEVEL)
    return coarser - coarser % 2


def _closest_approach(grid: Fourier, series: Series) -> float:
    """Return the least distance between any two bodies. The `grid` must hold the positions of `series`.

    The grid gives the pair and roughly the time. Newton's method on their squared distance then improves it.
    """
    sample, i, j = action_kernels.closest_pair(grid.model, grid.model.positions)
    # As an angle, a period is 2 pi.
    rate = 2 * np.pi / series.period
    angle = rate * grid.times[sample]
    longest_step = rate * np.pi / grid.steps
    return least_distance(
        series.curves, _body(series.problem, i), _body(series.problem, j), angle, longest_step
    )


def _body(problem: Problem, number: int) -> Body:
    """Return how a body follows the curves of a series."""
    followers = followers_of(problem)
    lead = 2 * np.pi * followers.delays[number] / problem.group.shifts
    return followers.curves[number], followers.matrices[number], lead

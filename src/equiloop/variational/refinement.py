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
from equiloop.symmetry.problem import Problem
from equiloop.variational import action_kernels, refinement_kernels
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Method
from equiloop.variational.fourier import USUAL_BAND, Fourier
from equiloop.variational.refinement_kernels import (
    COARSE_GRADIENT,
    NOT_BUILT,
    RESOLVED_GRADIENT,
    Ending,
    Level,
)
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
# The polish has three tolerances for the gradient, relative to |z|. The first is for the resolving level.
ROUGHLY_POLISHED_GRADIENT = 1e-9
# The second is for the level that is expected to be the last.
POLISHED_GRADIENT = 3e-13
# The third is the floor that rounding sets, for when that missed the residual.
FINAL_GRADIENT = 2e-14
# Newton's method finds the time of the closest approach from the nearest sample in this many evaluations.
SERIES_APPROACH_ITERATIONS = 3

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
        self._series_by_steps: dict[int, Fourier] = {}
        # The levels that the kernel has been given, in the order of its asking, and each one's place there.
        self._kernel_levels: list[Level] = []
        self._places = np.full(self.top + 1, NOT_BUILT)

    def basis(self, level: int) -> Fourier:
        """Return the series of this level, or the finest if there are fewer levels."""
        return self._series_with(self._steps[min(level, self.top)])

    def _series_with(self, steps: int) -> Fourier:
        """Return the series with this many time steps. Each is built once."""
        if steps not in self._series_by_steps:
            self._series_by_steps[steps] = Fourier(self.problem, steps)
        return self._series_by_steps[steps]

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
        z = loop.z.copy()
        level = self._expected_final_level(loop.level, z)
        if level > loop.level:
            # The slow directions take most of the iterations, and the coarser grid gets them right.
            self.basis(loop.level).iterate(newton, z, ROUGHLY_POLISHED_GRADIENT)

        tolerance = POLISHED_GRADIENT
        while True:
            basis = self.basis(level)
            z = basis.resized(z)
            action, error = basis.iterate(newton, z, tolerance)
            # The residual is measured at times that the solver has not seen.
            twice_as_fine = self._series_with(2 * basis.steps)
            residual = twice_as_fine.defect(twice_as_fine.resized(z))
            if residual <= MAX_ORBIT_RESIDUAL:
                break
            diverged = not error < RESOLVED_GRADIENT
            nothing_left_to_try = level == self.top and tolerance == FINAL_GRADIENT
            if diverged or nothing_left_to_try:
                return None
            level = min(level + 1, self.top)
            tolerance = FINAL_GRADIENT

        _, gradient = basis.action(z)
        series = basis.series(z)
        state = series.first_state()
        orbit = Orbit(
            self.problem,
            series,
            action=action,
            energy=potential.energy(self.problem, state),
            angular_momentum=potential.angular_momentum(self.problem, state),
            min_distance=_closest_approach(twice_as_fine, twice_as_fine.resized(z), series),
            residual=residual,
            gradient_norm=float(np.linalg.norm(gradient)),
        )
        return orbit, Loop(level, z, action, basis.time_averages(z))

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


def _closest_approach(grid: Fourier, z: FloatArray, series: Series) -> float:
    """Return the least distance between any two bodies. `series` is the loop z of the `grid`.

    The grid gives the pair and roughly the time. Newton's method on their squared distance then improves it.
    """
    sample, i, j = action_kernels.closest_pair(grid.model, z)
    coefficients = series.coefficients_of([i, j])
    separation = coefficients[:, 0] - coefficients[:, 1]
    rates = 2j * np.pi / series.period * np.arange(len(separation))
    # These factors turn the harmonics into those of the separation, its velocity and its acceleration.
    derivatives = np.stack([np.ones(len(separation)), rates, rates * rates])

    time = grid.times[sample]
    longest_step = np.pi / grid.steps
    least_square = np.inf
    for _ in range(SERIES_APPROACH_ITERATIONS):
        r, v, a = (derivatives @ (np.exp(rates * time)[:, None] * separation)).real
        least_square = min(least_square, r @ r)
        # Half the first and half the second derivative of the squared distance.
        slope = r @ v
        curvature = v @ v + r @ a
        if curvature <= 0:
            break
        time -= min(max(slope / curvature, -longest_step), longest_step)
    return math.sqrt(least_square)

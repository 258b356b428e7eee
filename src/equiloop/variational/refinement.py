"""From a coarse loop to a verified orbit, on finer and finer Fourier series."""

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
from equiloop.variational import action_kernels
from equiloop.variational import refinement_kernels as kernels
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Method
from equiloop.variational.fourier import Fourier
from equiloop.variational.refinement_kernels import RESOLVED_GRADIENT
from equiloop.window import Window

# Time steps per fundamental domain.
STEPS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
# Half the promised residual, since the largest defect can fall between the points that we test.
MAX_ORBIT_RESIDUAL = 5e-10
# The tail at which a series is expected to meet MAX_ORBIT_RESIDUAL.
FINAL_TAIL = 2e-10
# The polish: on the resolving grid, on the final one, and at the rounding floor if that missed MAX_ORBIT_RESIDUAL.
ROUGHLY_POLISHED_GRADIENT = 1e-9
POLISHED_GRADIENT = 3e-13
FINAL_GRADIENT = 2e-14
_OUTCOMES = {
    kernels.COLLIDED: Outcome.COLLIDED,
    kernels.ESCAPED: Outcome.ESCAPED,
    kernels.UNRESOLVED: Outcome.UNRESOLVED,
    kernels.OUTSIDE: Outcome.OUTSIDE,
}


class Loop(NamedTuple):
    """A critical point of the action on one refinement level."""

    level: int
    z: FloatArray
    action: float
    averages: Averages
    doubt: float = 0.0  # the share by which further refinement can move the action


class RefinementLevels:
    """The Fourier series of one problem, from coarse to the finest allowed."""

    def __init__(self, problem: Problem, max_modes: int = MAX_MODES) -> None:
        self.problem = problem
        # A fast frame moves the slowest inertial motion to high harmonics.
        steps = [s * (1 + int(abs(problem.omega) / 3)) for s in STEPS]
        self._steps = [s for s in steps if s == steps[0] or 3 * s * problem.group.domains <= 8 * max_modes]
        self.top = len(self._steps) - 1
        self._bases: dict[int, Fourier] = {}
        self._levels: list[kernels.Level] = []
        self._places = np.full(self.top + 1, -1)

    def basis(self, level: int) -> Fourier:
        steps = self._steps[min(level, self.top)]
        return self._bases.get(steps) or self._basis(steps)

    def _basis(self, steps: int) -> Fourier:
        if steps not in self._bases:
            self._bases[steps] = Fourier(self.problem, steps)
        return self._bases[steps]

    def resolve(
        self, z: FloatArray, level: int, method: Method, window: Window | None = None
    ) -> Loop | Outcome:
        """Climb until the critical point that z leads to is known well enough to recognise it, or to
        be outside the `window`.
        """
        ends = (float(window.low), float(window.high)) if window else (-math.inf, math.inf)
        state = min(level, self.top), 0, kernels.COARSE_GRADIENT
        while True:
            if self._places[state[0]] < 0:
                self._hand_over(state[0])
            ending, z, state, action, doubt, averages = kernels.climb(
                self._levels, self._places, z, state, method is descend, ends
            )
            if ending == kernels.RESOLVED:
                return Loop(state[0], z, action, Averages(*averages), doubt)
            if ending != kernels.LACKS_LEVEL:
                return _OUTCOMES[ending]

    def _hand_over(self, level: int) -> None:
        """Most problems never need the finest levels, so the kernel gets each when it asks."""
        self._places[level] = self._places.max() + 1
        if self._places[level]:
            kernels.append(self._levels, self.basis(level).as_level())
        else:
            self._levels = kernels.list_of(self.basis(level).as_level())

    def finish(self, loop: Loop) -> tuple[Orbit, Loop] | None:
        """Polish by Newton's method until Newton's equations hold; None if they never do."""
        z, tolerance = loop.z.copy(), POLISHED_GRADIENT
        level = self._final_level(loop.level, z)
        if level > loop.level:
            # The slow directions take most of the iterations, and the coarser grid gets them right.
            self.basis(loop.level).iterate(newton, z, ROUGHLY_POLISHED_GRADIENT)
        while True:
            basis = self.basis(level)
            z = basis.resized(z)
            action, error = basis.iterate(newton, z, tolerance)
            check = self._basis(2 * basis.steps)
            residual = check.defect(check.resized(z))
            if residual <= MAX_ORBIT_RESIDUAL:
                break
            if not error < RESOLVED_GRADIENT or (level == self.top and tolerance == FINAL_GRADIENT):
                return None
            level, tolerance = min(level + 1, self.top), FINAL_GRADIENT
        gradient = float(np.linalg.norm(basis.action(z)[1]))
        orbit = _orbit(check, check.resized(z), basis.series(z), action, gradient, residual)
        return orbit, Loop(level, z, action, basis.averages(z)[0])

    def _final_level(self, level: int, z: FloatArray) -> int:
        """Extrapolate the spectrum's exponential decay to the level at which it is negligible."""
        basis = self.basis(level)
        size = math.sqrt(z @ z)
        tail = max(basis.tail(z) / size, 1e-300)
        if basis.tail(z, 0.3) < 10 * RESOLVED_GRADIENT * size:
            return level
        needed = basis.steps * math.log(FINAL_TAIL) / math.log(tail)
        while level < self.top and self._steps[level] < needed:
            level += 1
        return level


def _orbit(
    grid: Fourier, z: FloatArray, series: Series, action: float, gradient: float, residual: float
) -> Orbit:
    problem = grid.problem
    state = series.first_state()
    return Orbit(
        problem,
        series,
        action=action,
        energy=potential.energy(problem, state),
        angular_momentum=potential.angular_momentum(problem, state),
        min_distance=_least_distance(grid, z, series),
        residual=residual,
        gradient_norm=gradient,
    )


def _least_distance(grid: Fourier, z: FloatArray, series: Series) -> float:
    """The closest approach: the nearest pair on the grid, then Newton's method in time."""
    sample, i, j = action_kernels.closest_pair(grid.model, z)
    coefficients = series.coefficients_of([i, j])
    gap = coefficients[:, 0] - coefficients[:, 1]
    rates = 2j * np.pi / series.period * np.arange(len(gap))
    powers = np.stack([np.ones(len(gap)), rates, rates * rates])
    time, step, least = grid.times[sample], np.pi / grid.steps, np.inf
    for _ in range(3):
        r, v, a = (powers @ (np.exp(rates * time)[:, None] * gap)).real
        least, bend = min(least, r @ r), v @ v + r @ a
        if bend <= 0:
            break
        time -= min(max(r @ v / bend, -step), step)
    return math.sqrt(least)


RESIDUAL = MAX_ORBIT_RESIDUAL  # TRANSITIONAL

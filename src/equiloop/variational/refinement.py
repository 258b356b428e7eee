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
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Method
from equiloop.variational.fourier import Fourier
from equiloop.window import Window

# Time steps per fundamental domain.
STEPS = (16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
# Half the promised residual, since the largest defect can fall between the points that we test.
RESIDUAL = 5e-10
# With the tail and the gradient this small, relative to |z|, the action is right to about 1e-9.
RESOLVED_TAIL = 2e-5
RESOLVED_GRADIENT = 3e-7
# Enough on a grid that will be refined anyway.
COARSE_GRADIENT = 2e-5
# The tail at which a series is expected to meet RESIDUAL.
FINAL_TAIL = 2e-10
# The polish: on the resolving grid, on the final one, and at the rounding floor if that missed RESIDUAL.
ROUGHLY_POLISHED_GRADIENT = 1e-9
POLISHED_GRADIENT = 3e-13
FINAL_GRADIENT = 2e-14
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
        floor = window.low / (1 + DESCENT_RISE) if window and method is descend else 0.0
        level, strikes, tolerance = min(level, self.top), 0, COARSE_GRADIENT
        while True:
            basis = self.basis(level)
            z = basis.resized(z)
            action, error = basis.iterate(method, z, tolerance, floor)
            size, tail, fastest_rate, *averages = basis.measure(z)
            if size > basis.escape_size:
                return Outcome.ESCAPED
            # Under a softened potential, all bodies can come to rest in one place.
            if not (math.isfinite(action) and size > COLLAPSE * basis.escape_size):
                return Outcome.COLLIDED
            if action < floor:
                return Outcome.OUTSIDE
            tail /= size
            turn = fastest_rate * math.pi / basis.steps
            settled = turn < SETTLED_TURN and (error * size) ** 2 < SETTLED_GRADIENT2 * action
            doubt = DOUBT + DOUBT_PER_TAIL * tail**2 if settled else math.inf
            if window and window.excludes(action, doubt):
                could_fall_in = method is descend and action > window.high and error > RESOLVED_GRADIENT
                if not (could_fall_in and _slides_on(basis, z, action * (1 - DOUBT))):
                    return Outcome.OUTSIDE
            strikes += turn > UNRESOLVED_TURN
            if tail < RESOLVED_TAIL and turn < UNRESOLVED_TURN:
                if error <= RESOLVED_GRADIENT:
                    return Loop(level, z, action, Averages(*averages), doubt)
                if tolerance == RESOLVED_GRADIENT:
                    return Outcome.UNRESOLVED
                tolerance = RESOLVED_GRADIENT
                continue
            # Newton's method stalls at about the size of the tail, on the grid's own ripple.
            stuck = error > max(100 * tolerance, tail)
            if turn > UNRESOLVED_TURN and (strikes >= COLLISION_STRIKES or level == self.top):
                return Outcome.COLLIDED
            if level == self.top or (stuck and turn < UNRESOLVED_TURN):
                return Outcome.UNRESOLVED
            tolerance = RESOLVED_GRADIENT if tail < 1e-3 else COARSE_GRADIENT
            level = min(level + (2 if tail > 10 * RESOLVED_TAIL else 1), self.top)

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
            if residual <= RESIDUAL:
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


def _slides_on(basis: Fourier, z: FloatArray, floor: float) -> bool:
    """Whether a descent has only paused beside a saddle, and would go on below the action `floor`."""
    return basis.iterate(descend, z.copy(), RESOLVED_GRADIENT, floor)[0] < floor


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

"""Critical points of the action in the paper's two discretisations."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, NotPeriodicError, require_choice
from equiloop.limits import MAX_MODES, MAX_SINES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem, require_standard
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Discretisation, Method, Positions, unfolded
from equiloop.variational.fourier import Fourier, Points
from equiloop.variational.refinement import FINAL_GRADIENT, Loop, RefinementLevels
from equiloop.variational.sines import Sines

DISCRETISATIONS = ("fourier", "sines", "points")
DEFAULT_SIZES = {"fourier": 48, "sines": 24, "points": 100}
# The ripple of a discretisation along the time shift can be too flat for Newton's method to follow.
CRITICAL_GRADIENT = 1e-6
# Time shifts from which Newton's method looks for a saddle of that ripple, and descent for
# the lowest of its few troughs.
SADDLE_PHASES, MINIMUM_PHASES = 48, 12
# A discrete critical point that is further than this from an orbit, relative to the orbit's size,
# is not an approximation of it.
FARTHEST = 0.25


@dataclass(frozen=True, eq=False)
class Approximation:
    """A critical point of a discretised action. Unlike an orbit, it misses Newton's equations."""

    problem: Problem = field(repr=False)
    discretisation: str
    size: int
    action: float
    gradient_norm: float
    _domain: Positions = field(repr=False)

    @property
    def period(self) -> float:
        return self.problem.period

    def positions(self, times: ArrayLike) -> FloatArray:
        """The positions in the problem's frame, (*times.shape, bodies, dim)."""
        times = np.asarray(times, dtype=float)
        return unfolded(self.problem, self._domain)(times.ravel()).reshape(*times.shape, -1, self.problem.dim)


def require_discretisation(name: str, size: int | None) -> None:
    require_choice("discretisation", name, DISCRETISATIONS)
    if size is not None:
        require_within(f"the size for {name}", size, 2, MAX_SINES if name == "sines" else MAX_MODES)


def discretise(problem: Problem, name: str, size: int) -> Discretisation:
    """`size` counts the sines or the steps on [0, pi], or the harmonics of the period."""
    require_discretisation(name, size)
    if name == "fourier":
        terms = -(-size // problem.group.shifts)
        steps = 8 * max(2, terms // 2)
        return Fourier(problem, steps, terms * (1 if problem.s else 2) / steps)
    return Sines(problem, size) if name == "sines" else Points(problem, size)


def polish(orbit: Orbit, discretisation: str = "sines", size: int | None = None) -> Approximation:
    """Solve for `orbit` again in a discretisation: by default the paper's, a line plus 24 sines."""
    require_discretisation(discretisation, size)
    problem, size = orbit.problem, size or DEFAULT_SIZES[discretisation]
    if not np.isclose(orbit.period, problem.period):
        raise EquiloopError(
            "only an orbit with a fundamental domain [0, pi] can be polished. Give one from a search."
        )
    require_standard(problem)
    return _least(orbit, discretisation, size, [0.0])


def polish_over_phases(orbit: Orbit, discretisation: str, size: int) -> Approximation:
    """As `polish`, with the origin of time that gives the least action, wherever the orbit's own is."""
    return _least(orbit, discretisation, size, _phases(orbit.problem, MINIMUM_PHASES))


def _phases(problem: Problem, count: int) -> list[float]:
    """Origins of time within a fundamental domain. A time reflection fixes the origin."""
    return [0.0] if problem.s else [np.pi * k / count for k in range(count)]


def _least(orbit: Orbit, discretisation: str, size: int, phases: list[float]) -> Approximation:
    problem = orbit.problem
    basis = discretise(problem, discretisation, size)
    # A discretisation makes the action ripple along the time shift. A minimum rolls to the ripple's
    # bottom. A saddle would roll away, so Newton's method alone looks for it from many phases.
    found = [each for phase in phases for each in _critical(basis, orbit, phase, (descend, newton))]
    if not found:
        phases = _phases(problem, SADDLE_PHASES)
        found = [each for phase in phases for each in _critical(basis, orbit, phase, (newton,))]
    if not found:
        raise NotPeriodicError(
            f"{discretisation} of size {size} has no critical point near this orbit. Raise the size."
        )
    action, z = min(found, key=lambda each: each[0])
    gradient = float(np.linalg.norm(basis.action(z)[1]))
    return Approximation(problem, discretisation, size, action, gradient, basis.path(z))


def _critical(
    basis: Discretisation, orbit: Orbit, phase: float, methods: tuple[Method, ...]
) -> list[tuple[float, FloatArray]]:
    """The action and variables of the critical point near the shifted orbit, if there is one."""
    start = basis.fit(lambda times: orbit.positions(times + phase))
    z = start.copy()
    for method in methods:
        action, error = basis.iterate(method, z, 1e-10 if method is descend else FINAL_GRADIENT)
    return [(action, z)] if error < CRITICAL_GRADIENT and _same_shape(basis, start, z) else []


def _same_shape(basis: Discretisation, before: FloatArray, after: FloatArray) -> bool:
    """Whether the action and the size stayed; a drift along the symmetries changes neither."""
    drop = basis.action(before)[0] / basis.action(after)[0] - 1
    return abs(drop) < 2e-3 and abs(np.linalg.norm(after) / np.linalg.norm(before) - 1) < 0.02


def refine_path(problem: Problem, path: Positions) -> tuple[Orbit, float]:
    """The orbit near a path on [0, pi], and how far it lies from the path, relative to its size."""
    levels, level = RefinementLevels(problem), 4
    loop = levels.resolve(levels.basis(level).fit(path), level, newton)
    finished = levels.finish(loop) if isinstance(loop, Loop) else None
    if finished:
        times = np.linspace(0, np.pi, 65)
        given = path(times)
        moved = float(np.abs(finished[0].positions(times) - given).max() / np.abs(given).max())
        if moved < FARTHEST:
            return finished[0], moved
    raise NotPeriodicError("no orbit lies near this path. It may be an artefact of a coarse quadrature.")

"""Going between an orbit and the critical point of a discretised action that approximates it.

Berti et al. report the actions and indices of such critical points, for a line plus sines and for points.
`polish` finds the one near an orbit, and `refine_path` finds the orbit near one.

The *fundamental domain* is the times from 0 to pi, from which the problem's symmetry gives the whole loop.
The generator `r` maps the bodies over one *time shift*, which is one such domain, or two if there is a time
reflection `s`. A `basis` is a discretisation, z is a loop's scaled coefficients in it, and a *phase* is a
choice of the origin of time.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, NotPeriodicError, require_choice
from equiloop.limits import DISCRETISATIONS, MAX_MODES, MAX_SINES, require_within
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem, require_standard
from equiloop.variational.descent_kernels import descend, newton
from equiloop.variational.discretisation import Discretisation, Positions
from equiloop.variational.fourier import Fourier, Points, domains_per_shift
from equiloop.variational.refinement import FINAL_GRADIENT, FINE_LEVEL, Loop, RefinementLevels
from equiloop.variational.sines import Sines

DEFAULT_SIZES = {"fourier": 48, "sines": 24, "points": 100}

# The exact action is the same for every origin of time. A discretised one is not: it has a slight ripple as
# the origin moves. That ripple can be too flat for Newton's method to follow. So a loop counts as a critical
# point if its gradient is below this share of its norm.
CRITICAL_GRADIENT = 1e-6
# A descent goes this far down the ripple before Newton's method takes over.
RIPPLE_DESCENT_GRADIENT = 1e-10
# The number of origins of time from which Newton's method looks for a saddle on the ripple.
SADDLE_PHASES = 48
# The number from which descents look for the lowest of its few troughs.
MINIMUM_PHASES = 12
# An iteration has left the orbit if it changes the action, or the loop's norm, by more than these shares.
MOST_ACTION_CHANGE = 2e-3
MOST_NORM_CHANGE = 0.02
# A path that is further than this from an orbit, relative to its size, is not an approximation of it.
FARTHEST_APPROXIMATION = 0.25
# That distance is measured at this many times.
COMPARED_TIMES = 65


@dataclass(frozen=True, eq=False)
class Approximation:
    """A critical point of a discretised action, as `polish` returns it.

    It lies near an orbit, but does not solve Newton's equations exactly. Pass
    it to `morse` for its indices in the same discretisation. Its method
    `positions` gives the loop.

    Attributes
    ----------
    action : float
        The discretised action over the fundamental domain, the times from 0 to
        pi.
    gradient_norm : float
        The norm of that action's gradient, which is nearly 0.

    Examples
    --------
    >>> import equiloop
    >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
    >>> s = {"rho": "-Id", "sigma": "(2,3)"}
    >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
    >>> eight = equiloop.search(problem, starts=20)[0]
    >>> approximation = equiloop.polish(eight, "sines", size=24)
    >>> round(approximation.action, 6), approximation.gradient_norm < 1e-6
    (5.858403, True)
    >>> equiloop.morse(approximation).period.index
    2
    """

    problem: Problem = field(repr=False)
    discretisation: str
    size: int
    action: float
    gradient_norm: float
    _domain: Positions = field(repr=False)  # the path on the fundamental domain

    @property
    def period(self) -> float:
        """The period, which is the problem's own."""
        return self.problem.period

    def positions(self, times: ArrayLike) -> FloatArray:
        """Return the positions of the bodies at some times.

        Parameters
        ----------
        times : float or array_like
            Any times. They need not lie within the first period.

        Returns
        -------
        ndarray of shape (times, bodies, dim)
            The positions in the problem's frame. For a single time, the shape
            is (bodies, dim). An array of times puts all its axes in front.

        Examples
        --------
        >>> import equiloop
        >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
        >>> s = {"rho": "-Id", "sigma": "(2,3)"}
        >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
        >>> eight = equiloop.search(problem, starts=20)[0]
        >>> approximation = equiloop.polish(eight)
        >>> error = approximation.positions(1.0) - eight.positions(1.0)
        >>> print(error.shape, abs(error).max() < 1e-3)
        (3, 2) True
        """
        times = np.asarray(times, dtype=float)
        positions = unfolded(self.problem, self._domain)(times.ravel())
        return positions.reshape(*times.shape, -1, self.problem.dim)


class _CriticalPoint(NamedTuple):
    action: float
    z: FloatArray


def unfolded(problem: Problem, on_domain: Positions) -> Positions:
    """Return the path at all times that the symmetry makes from a path on [0, pi]."""
    group = problem.group
    time_shift = problem.period / group.shifts

    def positions(times: FloatArray) -> FloatArray:
        shifts, remainders = np.divmod(times % problem.period, time_shift)
        # With a time reflection, the second half of a time shift is the mirror image of the first.
        mirrored = remainders > np.pi
        x = np.array(on_domain(np.where(mirrored, time_shift - remainders, remainders)))
        if group.s:
            # `mirrors[1]` is r s, the reflection about the time pi.
            x[mirrored] = group.mirrors[1].apply(x[mirrored])
        for shift in range(int(shifts.max(initial=0))):
            x[shifts > shift] = group.r.apply(x[shifts > shift])
        return x

    return positions


def require_discretisation(name: str, size: int | None) -> None:
    """Raise an error unless `name` is a discretisation, and `size`, if given, is within its limits."""
    require_choice("discretisation", name, DISCRETISATIONS)
    if size is not None:
        largest = MAX_SINES if name == "sines" else MAX_MODES
        require_within(f"the size for {name}", size, 2, largest)


def discretise(problem: Problem, name: str, size: int) -> Discretisation:
    """Return a discretisation with `size` sines, or steps on [0, pi], or harmonics of the period."""
    require_discretisation(name, size)
    if name == "sines":
        return Sines(problem, size)
    if name == "points":
        return Points(problem, size)
    # The grid has about four steps for each harmonic of a time shift, so that only truncation matters.
    harmonics_per_shift = math.ceil(size / problem.group.shifts)
    steps = 8 * max(2, harmonics_per_shift // 2)
    band = 2 * harmonics_per_shift / (steps * domains_per_shift(problem))
    return Fourier(problem, steps, band)


def polish(orbit: Orbit, discretisation: str = "sines", size: int | None = None) -> Approximation:
    """Solve for an orbit again in a fixed discretisation, to compare with other work.

    Published actions and indices often belong to a truncated loop, and not to
    the true orbit. This function finds the critical point of such a
    discretised action near an orbit. It does not make the orbit more accurate.
    The default is the discretisation of Berti et al. (arXiv:2511.17234): a
    straight line plus 24 sines.

    Parameters
    ----------
    orbit : Orbit
        An orbit from a search. Its fundamental domain, from which the symmetry
        gives the whole loop, must be the times from 0 to pi.
    discretisation : {"sines", "points", "fourier"}, default "sines"
        The form of the loop: a line plus sines on the fundamental domain,
        evenly spaced points on that domain, or a Fourier series over the
        period.
    size : int, optional
        The number of sines, time steps or harmonics. The defaults are 24, 100
        and 48.

    Returns
    -------
    Approximation
        The critical point, with its `action` and `positions`.

    Raises
    ------
    NotPeriodicError
        If the discretised action has no critical point near the orbit. Try a
        larger `size`.
    EquiloopError
        If the orbit's period is not `orbit.problem.period`, as is usual for an
        orbit from a CSV file. Also if `search` would refuse its problem, or if
        `size` is outside its limits.

    Examples
    --------
    With 24 sines, the figure eight's action is too high in the seventh digit.

    >>> import equiloop
    >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
    >>> s = {"rho": "-Id", "sigma": "(2,3)"}
    >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
    >>> eight = equiloop.search(problem, starts=20)[0]
    >>> round(eight.action, 6), round(equiloop.polish(eight).action, 6)
    (5.8584, 5.858403)
    """
    require_discretisation(discretisation, size)
    if not np.isclose(orbit.period, orbit.problem.period):
        raise EquiloopError(
            "only an orbit with a fundamental domain [0, pi] can be polished. Give one from a search."
        )
    require_standard(orbit.problem)
    return _lowest_approximation(orbit, discretisation, size or DEFAULT_SIZES[discretisation], phases=[0.0])


def polish_over_phases(orbit: Orbit, discretisation: str, size: int) -> Approximation:
    """Do as `polish`, but with the origin of time that gives the least action, whatever the orbit's own."""
    return _lowest_approximation(orbit, discretisation, size, _phases(orbit.problem, MINIMUM_PHASES))


def _phases(problem: Problem, count: int) -> list[float]:
    """Return evenly spaced origins of time within a fundamental domain. A time reflection allows only 0."""
    if problem.s:
        return [0.0]
    return [np.pi * k / count for k in range(count)]


def _lowest_approximation(orbit: Orbit, discretisation: str, size: int, phases: list[float]) -> Approximation:
    """Return the lowest discrete critical point near the orbit, with its time shifted by the `phases`."""
    problem = orbit.problem
    basis = discretise(problem, discretisation, size)
    # A minimum rolls down to the bottom of the ripple.
    found = _critical_points(basis, orbit, phases, descend_first=True)
    if not found:
        # A saddle rolls away, so Newton's method alone looks for it, from many phases.
        found = _critical_points(basis, orbit, _phases(problem, SADDLE_PHASES), descend_first=False)
    if not found:
        raise NotPeriodicError(
            f"{discretisation} of size {size} has no critical point near this orbit. Raise the size."
        )
    action, z = min(found, key=lambda point: point.action)
    _, gradient = basis.action(z)
    return Approximation(
        problem, discretisation, size, action, float(np.linalg.norm(gradient)), basis.path(z)
    )


def _critical_points(
    basis: Discretisation, orbit: Orbit, phases: list[float], *, descend_first: bool
) -> list[_CriticalPoint]:
    """Iterate from the orbit at each of the `phases`, and return the critical points that stayed near it."""
    found = []
    for phase in phases:
        start = _fit_shifted(basis, orbit, phase)
        z = start.copy()
        if descend_first:
            basis.iterate(descend, z, RIPPLE_DESCENT_GRADIENT)
        action, error = basis.iterate(newton, z, FINAL_GRADIENT)
        if error < CRITICAL_GRADIENT and _stayed_near(basis, start, z):
            found.append(_CriticalPoint(action, z))
    return found


def _fit_shifted(basis: Discretisation, orbit: Orbit, phase: float) -> FloatArray:
    """Return the variables of the orbit with its origin of time moved to `phase`."""
    return basis.fit(lambda times: orbit.positions(times + phase))


def _stayed_near(basis: Discretisation, before: FloatArray, after: FloatArray) -> bool:
    """Say whether a loop kept its action and its norm. A drift along the symmetries changes neither."""
    action_change = basis.action(before)[0] / basis.action(after)[0] - 1
    norm_change = float(np.linalg.norm(after) / np.linalg.norm(before)) - 1
    return abs(action_change) < MOST_ACTION_CHANGE and abs(norm_change) < MOST_NORM_CHANGE


def refine_path(problem: Problem, path: Positions) -> tuple[Orbit, float]:
    """Return the orbit near a path on [0, pi], and its distance from the path, relative to its size."""
    levels = RefinementLevels(problem)
    loop = levels.resolve(levels.basis(FINE_LEVEL).fit(path), FINE_LEVEL, newton)
    finished = levels.finish(loop) if isinstance(loop, Loop) else None
    if finished is not None:
        orbit, _ = finished
        times = np.linspace(0, np.pi, COMPARED_TIMES)
        given = path(times)
        distance = float(np.abs(orbit.positions(times) - given).max() / np.abs(given).max())
        if distance < FARTHEST_APPROXIMATION:
            return orbit, distance
    raise NotPeriodicError("no orbit lies near this path. It may be an artefact of a coarse quadrature.")

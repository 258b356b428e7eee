"""Choosing the body that the paper took as its last, on which its eigenvalues depend (eigenvalues.py).

The paper does not say which it was, so each is tried, and the one that comes nearest the printed value is
kept. A `space` says which variations count: "domain" for the symmetric ones on the group's fundamental domain
of time, and "period" for all loops. A *truncated* path is an orbit solved in the paper's discretisation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from equiloop.errors import NotPeriodicError
from equiloop.orbit.orbit import Orbit
from equiloop.paper import eigenvalues
from equiloop.paper.printed import EIGENVALUES, Figure
from equiloop.symmetry.problem import Problem
from equiloop.variational.approximation import Approximation, polish
from equiloop.variational.discretisation import Positions

# The paper's discretisation is a line plus so many sines on the fundamental domain.
PAPER_SINES = 24
# The eigenvalue on the domain is sampled at so many origins of time, to show its range.
_TIME_ORIGINS = 24


@dataclass(frozen=True)
class LastBodyChoice:
    """The last body, counted from 1, that brings an eigenvalue nearest the printed one, and that `value`."""

    last_body: int
    value: float
    # The eigenvalue with each of the other bodies last.
    others: list[float]
    # Its least and greatest value over the origins of time, if the symmetry leaves the origin free.
    origins: list[float] = field(default_factory=list)
    # If it disagrees with the paper: its value with twice the sines, and along the orbit itself.
    finer: list[float] = field(default_factory=list)


def choose_last_body(
    figure: Figure, space: str, orbit: Orbit, truncated: Approximation
) -> LastBodyChoice | None:
    """Return the best choice for the figure's eigenvalue in this space, or None if no eigenvalue settles.

    Where the paper prints no such eigenvalue, the best choice is the one that gives the lowest.
    """
    values = _eigenvalues_by_last_body(space, truncated)
    if not values:
        return None
    quantity = EIGENVALUES[space]
    is_printed = quantity in figure.quantities
    target = getattr(figure.row, quantity.column) if is_printed else min(values.values())
    last = min(values, key=lambda body: abs(values[body] - target))
    others = sorted(value for body, value in values.items() if body != last)
    choice = LastBodyChoice(last_body=last + 1, value=values[last], others=others)

    # A time reflection `s` fixes where the fundamental domain starts. Without one, it may start anywhere.
    if space == "domain" and orbit.problem.s is None:
        choice = replace(choice, origins=_range_over_time_origins(orbit, last))
    if is_printed and not figure.agrees(quantity, choice.value):
        choice = replace(choice, finer=_finer_eigenvalues(space, orbit, last))
    return choice


def _eigenvalues_by_last_body(space: str, truncated: Approximation) -> dict[int, float]:
    """Return the eigenvalue along the truncated path for each choice of last body with which it settles."""
    problem = truncated.problem
    # Over the period, bodies that the group exchanges give the same value, so one of each such set is enough.
    bodies = range(problem.bodies) if space == "domain" else eigenvalues.unlike_bodies(problem)
    values = {last: _eigenvalue(problem, space, truncated.positions, last, PAPER_SINES) for last in bodies}
    return {last: value for last, value in values.items() if math.isfinite(value)}


def _range_over_time_origins(orbit: Orbit, last: int) -> list[float]:
    """Return the least and the greatest eigenvalue on the domain, as the domain slides along the orbit."""

    def path_from(origin: float) -> Positions:
        return lambda times: orbit.positions(times + origin)

    origins = np.arange(_TIME_ORIGINS) * np.pi / _TIME_ORIGINS
    values = [
        eigenvalues.on_domain(orbit.problem, path_from(origin), last, PAPER_SINES) for origin in origins
    ]
    return [min(values), max(values)]


def _finer_eigenvalues(space: str, orbit: Orbit, last: int) -> list[float]:
    """Return the eigenvalue along a path of twice the paper's sines, and along the orbit itself."""
    sines = 2 * PAPER_SINES
    try:
        finer_path = polish(orbit, "sines", sines)
    except NotPeriodicError:
        along_finer_path = math.nan
    else:
        along_finer_path = _eigenvalue(orbit.problem, space, finer_path.positions, last, sines)
    return [along_finer_path, _eigenvalue(orbit.problem, space, orbit.positions, last, sines)]


def _eigenvalue(problem: Problem, space: str, path: Positions, last: int, sines: int) -> float:
    if space == "domain":
        return eigenvalues.on_domain(problem, path, last, sines)
    return eigenvalues.over_period(problem, path, last)

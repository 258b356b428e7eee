"""A first mesh from samples that follow an orbit too roughly to shoot from.

Older codes truncate a Fourier series. Its positions can be within a percent of an orbit while its velocities
are wrong in every encounter. Newton's method on the action needs the positions alone, so it is used here,
on Fourier series with ever more terms. The "tail" of a series is the share of its norm that lies in the top
quarter of its frequencies.

A "mesh" is the guess for multiple shooting: a few states along the orbit, from each of which an arc is
integrated. A "grid" is the evenly spaced times at which the action of a Fourier series is evaluated.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.closing.distances import distance_from_samples
from equiloop.closing.sample_guesses import PERIOD_END_TOLERANCE
from equiloop.dynamics import potential
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.problem import MAX_OMEGA, Problem
from equiloop.variational.descent_kernels import newton
from equiloop.variational.fourier import Fourier
from equiloop.variational.refinement_kernels import COARSE_GRADIENT, RESOLVED_GRADIENT, RESOLVED_TAIL

# The first grid has this many steps in the shortest time scale of the samples. That is the least time in
# which any pair would turn by a radian, on a circular orbit at its distance.
STEPS_PER_TIMESCALE = 2.0
# The first grid has at least this many steps in all.
FEWEST_GRID_STEPS = 64
# To bound the time spent on samples that lead nowhere, no grid has more steps than this.
MOST_GRID_STEPS = 2**14
# Nor may its steps times the pairs of bodies exceed this.
MOST_PAIR_STEPS = 2**19
# Relative to the mean mass. The action does not determine the path of a lighter body.
LIGHTEST_BODY = 1e-12
# Newton's method has failed if it leaves a greater gradient than this, and than the series' tail.
FAILED_GRADIENT = 100 * COARSE_GRADIENT


def mesh_from_action(
    problem: Problem, times: FloatArray, positions: FloatArray, period: float, reach: float = np.inf
) -> Mesh | None:
    """Return a mesh along the critical point of the action near some samples, or None if none is found.

    `positions` is (samples, bodies, dim), at increasing `times` that begin at 0. The search is given up if
    it gets further from the samples than `reach`, relative to their size.
    """
    # The action's variables need a period of pi, and suit masses near 1.
    time_unit = period / np.pi
    # `mass_array` holds G times the masses. So G is part of this unit, and the scaled problem has G = 1.
    mass_unit = problem.mass_array.mean()
    length_unit = (mass_unit * time_unit**2) ** (1 / (problem.exponent + 2))
    if problem.mass_array.min() < LIGHTEST_BODY * mass_unit or abs(problem.omega) * time_unit > MAX_OMEGA:
        return None
    scaled_problem = replace(
        problem,
        masses=tuple(problem.mass_array / mass_unit),
        G=1.0,
        softening=problem.softening / length_unit,
        omega=problem.omega * time_unit,
    )

    before_end = times < period * (1 - PERIOD_END_TOLERANCE)
    loop_times = np.append(times[before_end], period) / time_unit
    loop_positions = np.concatenate([positions[before_end], positions[:1]]) / length_unit
    loop = scipy.interpolate.CubicSpline(loop_times, loop_positions, bc_type="periodic")

    wanted_steps = STEPS_PER_TIMESCALE * period / potential.timescales(problem, positions).min()
    first_steps = 2 ** int(np.ceil(np.log2(max(wanted_steps, FEWEST_GRID_STEPS))))
    mesh = _critical_mesh(scaled_problem, loop, first_steps, reach)
    if mesh is None:
        return None
    state_units = np.array([length_unit, length_unit / time_unit])[:, None, None]
    return Mesh(problem, period, mesh.times * time_unit, mesh.nodes * state_units)


def _critical_mesh(
    problem: Problem, loop: Callable[[FloatArray], FloatArray], steps: int, reach: float
) -> Mesh | None:
    """Return a mesh along the critical point near a loop of period pi, or None if none is found.

    The grid begins with so many `steps`, and is doubled until it resolves the orbit or reaches its limit.
    The series on the finest grid is returned even if it is unresolved, since it is only a guess. The result
    is None if Newton's method fails on any grid, or ends beyond `reach` of the loop. It is also None, with no
    attempt, if the first grid is already past the limit.
    """
    pairs = problem.bodies * (problem.bodies - 1) // 2
    most_steps = min(MOST_GRID_STEPS, MOST_PAIR_STEPS // pairs)
    coefficients = None
    while steps <= most_steps:
        basis = Fourier(problem, steps)
        coefficients = basis.fit(loop) if coefficients is None else basis.resized(coefficients)
        _, gradient = basis.iterate(newton, coefficients, RESOLVED_GRADIENT)  # changes them in place
        tail = basis.tail(coefficients) / np.linalg.norm(coefficients)
        # The tail measures the error of truncating the series, so a coarse series is allowed a gradient as
        # large as that. The test is negated so that a gradient of NaN fails too.
        if not gradient < max(FAILED_GRADIENT, tail):
            return None
        if distance_from_samples(basis.positions(coefficients), loop(basis.times[: basis.samples])) > reach:
            return None
        is_finest = 2 * steps > most_steps
        if tail < RESOLVED_TAIL or is_finest:
            return basis.series(coefficients).mesh()
        steps *= 2
    return None

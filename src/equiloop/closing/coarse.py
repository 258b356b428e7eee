"""A first mesh from samples that follow an orbit too roughly to shoot from.

Older codes truncate a Fourier series. Its positions can be within a percent of an orbit while its velocities
miss in every encounter. Newton's method on the action needs the positions alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.orbit.mesh import Mesh
from equiloop.symmetry.problem import MAX_OMEGA, Problem
from equiloop.variational.descent_kernels import newton
from equiloop.variational.fourier import Fourier
from equiloop.variational.refinement_kernels import COARSE_GRADIENT, RESOLVED_GRADIENT, RESOLVED_TAIL

# The first grid has this many steps in the samples' fastest time scale. No grid has more steps, times pairs
# of bodies, than the second number.
STEPS_PER_TIMESCALE, MOST_WORK = 2.0, 2**19
MOST_STEPS = 2**14


def critical_mesh(problem: Problem, times: FloatArray, positions: FloatArray, period: float) -> Mesh | None:
    """Of the action's critical point near the samples, if there is one."""
    # The action's variables need a period of pi, and suit masses near 1.
    time, mass = period / np.pi, problem.mass_array.mean()
    length = (mass * time**2) ** (1 / (problem.exponent + 2))
    if problem.mass_array.min() < 1e-12 * mass or abs(problem.omega) * time > MAX_OMEGA:
        return None
    masses, softening = tuple(problem.mass_array / mass), problem.softening / length
    scaled = replace(problem, masses=masses, G=1.0, softening=softening, omega=problem.omega * time)
    inside = times < period * (1 - 1e-6)
    loop = np.concatenate([positions[inside], positions[:1]]) / length
    path = scipy.interpolate.CubicSpline(np.append(times[inside], period) / time, loop, bc_type="periodic")
    most = min(MOST_STEPS, MOST_WORK // (problem.bodies * (problem.bodies - 1) // 2))
    wanted = STEPS_PER_TIMESCALE * period / potential.timescales(problem, positions).min()
    steps, z = 2 ** int(np.ceil(np.log2(max(wanted, 64)))), None
    while steps <= most:
        basis = Fourier(scaled, steps)
        z = basis.fit(path) if z is None else basis.resized(z)
        _, error = basis.iterate(newton, z, RESOLVED_GRADIENT)
        tail = basis.tail(z) / np.linalg.norm(z)
        if not error < max(100 * COARSE_GRADIENT, tail):
            return None
        if tail < RESOLVED_TAIL or 2 * steps > most:
            mesh = basis.series(z).mesh()
            units = np.array([length, length / time])[:, None, None]
            return Mesh(problem, period, mesh.times * time, mesh.nodes * units)
        steps *= 2
    return None

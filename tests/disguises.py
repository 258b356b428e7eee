"""Orbits written down as somebody else might have, for tests and benchmarks."""

import numpy as np
from scipy.stats import ortho_group


def disguised(orbit, rng, repeats=1, dim=None, omega=0.0):
    """A row of states, with another scale, unit of mass, frame, labels, phase and direction of time.

    With `omega`, the frame turns by that angle in each period.
    """
    problem, time = orbit.problem, rng.uniform(0, orbit.period)
    dim, order = dim or problem.dim, rng.permutation(problem.bodies)
    x, v = (
        np.pad(each(time), ((0, 0), (0, dim - problem.dim))) for each in (orbit.positions, orbit.velocities)
    )
    v[:, :2] += problem.omega * x[:, 1::-1] * [-1, 1]
    length, mass = np.exp(rng.uniform(-2, 2, 2))
    pace = np.sqrt(mass / length ** (problem.exponent + 2))
    turn = ortho_group.rvs(dim, random_state=rng)
    x, v = length * x[order] @ turn, rng.choice([-1, 1]) * length * pace * v[order] @ turn
    rate = omega * pace / orbit.period
    v[:, :2] -= rate * x[:, 1::-1] * [-1, 1]
    if not omega:
        x, v = x + length * rng.normal(size=dim), v + length * pace * rng.normal(size=dim)
    cells = {f"m{body + 1}": mass * problem.G * problem.masses[old] for body, old in enumerate(order)}
    for prefix, values in (("", x), ("v", v)):
        cells |= {f"{prefix}{'xyz'[axis]}{body + 1}": value for (body, axis), value in np.ndenumerate(values)}
    physics = {"exponent": problem.exponent, "softening": length * problem.softening, "omega": rate}
    return cells | {"period": repeats * orbit.period / pace} | physics

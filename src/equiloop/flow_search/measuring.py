"""The signature and the multiple of an orbit that shooting has verified.

The signature is five numbers that identify the orbit (`orbit/signature.py`), and the multiple is how often it
runs through its orbit of least period. A search needs both for every new orbit. This takes a fraction of the
time that the general methods do, since it integrates only one fundamental domain, and only as exactly as a
signature needs.
"""

import numpy as np

from equiloop.dynamics.flow import Flow
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.repeats import count_repeats
from equiloop.orbit.results import Result
from equiloop.orbit.signature import Averages
from equiloop.shooting.boundary_value import DOMAIN_END_TOLERANCE

# So many Gauss points in each step of the integrator give time averages to about 1e-8.
GAUSS_POINTS, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(3)


def result_with(orbit: Orbit, flow: Flow, start: int, walk: int, *, up_to_rotation: bool) -> Result:
    """Return the result of a start that has found the orbit, whose fundamental domain lasts pi.

    With `up_to_rotation`, an orbit that returns early to a rotated copy of its start is a multiple.
    """
    mesh = orbit.trajectory.mesh()
    in_domain = mesh.times - mesh.times[0] < np.pi * (1 - DOMAIN_END_TOLERANCE)
    arcs = flow.steps(mesh.nodes[in_domain], mesh.durations[in_domain])
    states = np.concatenate([steps.states for steps in arcs])
    half_lengths = np.concatenate([steps.lengths for steps in arcs])[:, None] / 2

    # Each step is sampled from its own start. A close encounter is too brief for times since a node.
    times = half_lengths * (GAUSS_POINTS + 1)
    step_numbers = np.arange(len(states)).repeat(len(GAUSS_POINTS))
    positions = flow.sample(states, step_numbers, times.ravel())[:, 0]
    averages = Averages.at(orbit.problem, (half_lengths * GAUSS_WEIGHTS).ravel() / np.pi, positions)

    steps_in_period = len(states) * orbit.problem.group.domains
    multiple = count_repeats(mesh, up_to_rotation=up_to_rotation, steps=steps_in_period)
    return Result.found(start, walk, orbit, averages, multiple)

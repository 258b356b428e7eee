"""From two arcs that meet to a verified orbit with the problem's own period.

The search's integrator is rough. So the arcs only give the first guess for multiple shooting with the
accurate one, and nothing counts as an orbit until that has converged.

That guess is a mesh: states along the orbit, its nodes, with a short arc from each to the next. The two arcs
of the search span a fundamental domain, the interval of time from which the problem's group gives the whole
orbit. The problem's own period is the one that makes the domain last pi.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import REVERSAL, in_frame
from equiloop.errors import CollisionError
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.corrector import Options, Status, correct
from equiloop.variational.refinement import MAX_ORBIT_RESIDUAL

# The arcs already meet to about 1e-8, so an orbit needs one or two steps, and more are wasted.
_CORRECTOR_OPTIONS = Options(tolerance=MAX_ORBIT_RESIDUAL, iterations=4)
# The arcs may meet at one end of the domain, or just beyond it. For the mesh they are made to meet between
# these shares of the domain, so that each has at least one step.
MEETING_RANGE = (0.01, 0.99)


def verified_orbit(two_arcs: TwoArcProblem, starts: FloatArray, durations: FloatArray) -> Orbit | None:
    """Return the orbit near two arcs, given their `starts`, (2, size), and their `durations`, (2,).

    The result is None unless every arc of the orbit's mesh joins the next to within `MAX_ORBIT_RESIDUAL`.
    """
    try:
        return _corrected(two_arcs, _mesh_along(two_arcs, starts, durations))
    except CollisionError:
        return None


def _corrected(two_arcs: TwoArcProblem, guess: Mesh) -> Orbit | None:
    flow = two_arcs.flow
    correction = correct(BoundaryValueProblem().first_shot(guess, flow), _CORRECTOR_OPTIONS)
    if correction.status is not Status.CONVERGED:
        return None
    # With a time reflection the corrector saw only half of the arcs. Their mirror images run backwards and
    # magnify errors differently, so all of them are checked here.
    mesh = correction.shot.mesh
    mismatches = correction.shot.coordinates.vectors(flow.ends(mesh.nodes, mesh.durations) - mesh.targets)
    residual = float(np.linalg.norm(mismatches, axis=1).max())
    if residual < MAX_ORBIT_RESIDUAL:
        return orbit_on(mesh, flow, residual)
    return None


def _mesh_along(two_arcs: TwoArcProblem, starts: FloatArray, durations: FloatArray) -> Mesh:
    """Return a mesh along two arcs, in the problem's frame, over a fundamental domain of length pi."""
    problem = two_arcs.problem
    start_states = two_arcs.coordinates.states(starts)
    if not two_arcs.softened:
        # The scaling of Kepler's third law takes an orbit to one with any other period.
        time_factor = np.pi / durations.sum()
        length_factor = time_factor ** (2 / (problem.exponent + 2))
        start_states = start_states * np.array([length_factor, length_factor / time_factor])[:, None, None]

    meeting_time = np.pi * float(np.clip(durations[0] / durations.sum(), *MEETING_RANGE))
    first, second = two_arcs.flow.steps(start_states, np.array([meeting_time, np.pi - meeting_time]))
    # The second arc runs backwards from the domain's end. That end is no node, so its start is left out.
    backwards = slice(None, 0, -1)
    times = np.concatenate([first.times, np.pi - second.times[backwards]])
    timescales = np.concatenate([first.timescales, second.timescales[backwards]])
    states = np.concatenate([first.states, second.states[backwards] * REVERSAL])

    chosen = choose_nodes(times, timescales)
    if two_arcs.reversible:
        chosen = np.union1d([0], chosen)  # The corrector imposes the time reflection at a node at time 0.
    return Mesh(problem, problem.period, times[chosen], in_frame(problem, states[chosen], times[chosen]))

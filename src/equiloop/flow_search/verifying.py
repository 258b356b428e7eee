"""From two arcs that meet to a verified orbit of the problem's own period."""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import REVERSAL, in_frame
from equiloop.errors import CollisionError
from equiloop.flow_search.halves import Halves
from equiloop.orbit.invariants import orbit_on
from equiloop.orbit.mesh import Mesh, choose_nodes
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.shooting.corrector import Options, Status, correct
from equiloop.variational.refinement import RESIDUAL

# The arcs already meet to about 1e-8, so an orbit needs one or two steps, and more are wasted.
_OPTIONS = Options(tolerance=RESIDUAL, iterations=4)


def verified(halves: Halves, starts: FloatArray, durations: FloatArray) -> Orbit | None:
    """The orbit near one pair of arcs, if every arc of its mesh joins the next to within `RESIDUAL`."""
    flow = halves.coordinates.flow
    try:
        mesh = _mesh(halves, starts, durations)
        coordinates = ScaledCoordinates.fitting(flow, mesh.nodes)
        correction = correct(BoundaryValueProblem().shoot(mesh, coordinates), _OPTIONS)
        if correction.status is not Status.CONVERGED:
            return None
        # With a time reflection the corrector saw half of the arcs. Their mirror images run backwards.
        mesh = correction.shot.mesh
        mismatches = coordinates.vectors(flow.ends(mesh.nodes, mesh.durations) - mesh.targets)
        residual = float(np.linalg.norm(mismatches, axis=1).max())
        return orbit_on(mesh, flow, residual) if residual < RESIDUAL else None
    except CollisionError:
        return None


def _mesh(halves: Halves, starts: FloatArray, durations: FloatArray) -> Mesh:
    """Nodes over a fundamental domain of length pi."""
    problem, stretch = halves.problem, np.pi / durations.sum()
    size = 1.0 if halves.softened else stretch ** (2 / (problem.exponent + 2))
    states = (
        halves.coordinates.states(starts)
        * np.array([size, 1.0 if halves.softened else size / stretch])[:, None, None]
    )
    meeting = np.pi * float(np.clip(durations[0] / durations.sum(), 0.01, 0.99))
    ahead, behind = halves.coordinates.flow.steps(states, np.array([meeting, np.pi - meeting]))
    times = np.concatenate([ahead.times, np.pi - behind.times[:0:-1]])
    timescales = np.concatenate([ahead.timescales, behind.timescales[:0:-1]])
    states = np.concatenate([ahead.states, behind.states[:0:-1] * REVERSAL])
    chosen = choose_nodes(times, timescales)
    if halves.reversible:
        chosen = np.union1d([0], chosen)
    return Mesh(problem, problem.period, times[chosen], in_frame(problem, states[chosen], times[chosen]))

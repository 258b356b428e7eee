"""An orbit's action, integrals and closest approach, from a mesh that closes.

A mesh holds states along the orbit, its nodes. An arc is the motion from one node to the next, and the mesh
closes if each arc ends on its target, the next node. The arcs cover one time shift of the symmetry group, and
a period has `group.shifts` of those. The action is reported over one fundamental domain, of which a period
has `group.domains`.
"""

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit


def orbit_on(mesh: Mesh, flow: Flow, residual: float, gaps: FloatArray | None = None) -> Orbit:
    """Return the orbit whose trajectory is `mesh`. `residual` is the largest mismatch between its arcs.

    A caller that has the `gaps_of` the mesh already may give them.
    """
    problem = mesh.problem
    durations = mesh.durations
    if gaps is None:
        gaps = gaps_of(mesh, flow)
    potential_integral, closest_approach = flow.totals(mesh.nodes, durations)
    energies = potential.energies(problem, mesh.nodes)
    # The Lagrangian K + U is E + 2 U, and E is constant along each arc.
    action_of_arcs = 2 * potential_integral + float(energies @ durations)
    action_per_shift = action_of_arcs + _action_of_jumps(mesh, gaps)
    # The dynamics works with G times the masses, so the action and the integrals are G times too large.
    return Orbit(
        problem,
        mesh,
        action=action_per_shift * problem.group.shifts / problem.group.domains / problem.G,
        energy=float(energies[0]) / problem.G,
        angular_momentum=potential.angular_momentum(problem, mesh.nodes[0]) / problem.G,
        min_distance=closest_approach,
        residual=residual,
    )


def gaps_of(mesh: Mesh, flow: Flow) -> FloatArray:
    """Return each arc's target less the state at its end, (arcs, 2, bodies, dim)."""
    return mesh.targets - flow.ends(mesh.nodes, mesh.durations)


def _action_of_jumps(mesh: Mesh, gaps: FloatArray) -> float:
    """Return the sum of the momentum times the jump in position, from the end of each arc to the next node.

    With this term the action is stationary, so its error is only the square of the mismatch.
    """
    return float(np.einsum("i,kia,kia->", mesh.problem.mass_array, mesh.targets[:, 1], gaps[:, 0]))

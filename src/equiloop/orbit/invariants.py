"""An orbit's action, integrals and closest approach, from a mesh that closes."""

import numpy as np

from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit


def orbit_on(mesh: Mesh, flow: Flow, residual: float) -> Orbit:
    """`residual` is the mesh's largest mismatch."""
    problem, group = mesh.problem, mesh.problem.group
    potential_integral, closest = flow.totals(mesh.nodes, mesh.durations)
    energies = potential.energies(problem, mesh.nodes)
    # The Lagrangian K + U is E + 2 U. With the momentum times each jump between arcs, the action is
    # stationary, so its error is the square of the mismatch.
    targets = mesh.targets
    jumps = targets[:, 0] - flow.ends(mesh.nodes, mesh.durations)[:, 0]
    impulses = float(np.einsum("i,kia,kia->", problem.mass_array, targets[:, 1], jumps))
    action_per_shift = 2 * potential_integral + float(energies @ mesh.durations) + impulses
    return Orbit(
        problem,
        mesh,
        action=action_per_shift * group.shifts / group.domains / problem.G,
        energy=float(energies[0]) / problem.G,
        angular_momentum=potential.angular_momentum(problem, mesh.nodes[0]) / problem.G,
        min_distance=closest,
        residual=residual,
    )

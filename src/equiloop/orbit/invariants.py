"""An orbit's action, integrals and closest approach, from a mesh that closes."""

import math

from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit


def orbit_on(mesh: Mesh, flow: Flow, residual: float, moved: float = math.nan) -> Orbit:
    """`residual` is the mesh's largest mismatch, and `moved` its distance from a user's input."""
    problem, group = mesh.problem, mesh.problem.group
    potential_integral, closest = flow.totals(mesh.nodes, mesh.durations)
    energy = potential.energy(problem, mesh.nodes[0])
    # The Lagrangian K + U is E + 2 U.
    action_per_shift = 2 * potential_integral + energy * mesh.span
    return Orbit(
        problem,
        mesh,
        action=action_per_shift * group.shifts / group.domains,
        energy=energy,
        angular_momentum=potential.angular_momentum(problem, mesh.nodes[0]),
        min_distance=closest,
        residual=residual,
        moved=moved,
    )

"""The eigenvalue of an orbit on a resonant torus, however small (theory.md, eq. 34).

Such a torus is nearly made of periodic orbits. The action varies along it by an amount that falls
exponentially with the order of the resonance, and the eigenvalue is its curvature.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.precise_flow import PreciseFlow
from equiloop.errors import CollisionError
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.extended import THIRTY_DIGITS
from equiloop.shooting.precise import passes

# How far each node moves along the torus, relative to the orbit's size. The orbits on it are rarely nearer
# to each other than 1e-4, and the one that the slope belongs to may be so many of these steps away.
DISPLACEMENT, FURTHEST = 3e-6, 30
# The least cosine between the force and the direction that it must have.
ALIGNED = 0.3


def jumps_along(shot: Shot, field: FloatArray) -> FloatArray | None:
    """The mismatches' derivative along a nearly closed `field`, once the orbit has relaxed across it.

    None if it is too small to measure, or if no periodic orbit lies near the shot.
    """
    flow, step = PreciseFlow(shot.mesh.problem, shot.mesh.nodes), DISPLACEMENT * np.sqrt(len(field))
    step /= np.linalg.norm(field)
    ahead = _force(shot, flow, step * field)
    behind = None if ahead is None else _force(shot, flow, -step * field)
    if ahead is None or behind is None:
        return None
    change, normal = ahead - behind, shot.coordinates.flow.jacobi.conjugate(np.roll(field, -1, axis=0))
    near = np.linalg.norm(ahead + behind) < FURTHEST * np.linalg.norm(change)
    aligned = abs(np.vdot(change, normal)) > ALIGNED * np.linalg.norm(change) * np.linalg.norm(normal)
    return change / (2 * step) if near and aligned else None


def _force(shot: Shot, flow: PreciseFlow, displacement: FloatArray) -> FloatArray | None:
    """The mismatches that no step across the torus removes."""
    try:
        shot = shot.moved(Step(displacement))
        shot = shot.moved(shot.newton_step(THIRTY_DIGITS.stiff_damping))
        return next((each.mismatches for each in passes(shot, flow) if each.steady), None)
    except CollisionError:
        return None

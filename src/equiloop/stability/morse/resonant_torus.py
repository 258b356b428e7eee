"""The eigenvalue of an orbit on a resonant torus, however small it is (theory.md, eq. 34).

Such a torus is nearly made of periodic orbits. The action varies along it by an amount that falls
exponentially with the order of the resonance, and the eigenvalue is its curvature. The action's slope along
the torus is the *force*: the mismatches that remain when a displaced orbit has been closed in every other
direction. It is measured in up to 100 digits, on both sides of the orbit.

A *shot* gives the orbit as in multiple shooting: by its states at some times, the *nodes*, and the integrated
*arcs* between them. A *mismatch* is an arc's end less the next node, and to *close* the orbit is to remove
the mismatches. A variation's *jumps* are the same differences for a solution of the variational equation.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import CollisionError
from equiloop.shooting.boundary_value import Shot, Step
from equiloop.shooting.corrector import Status
from equiloop.shooting.extended import STIFF_DAMPING
from equiloop.shooting.precise import close_precisely

# How far each node moves along the torus, relative to the orbit's size. The periodic orbits on it are rarely
# nearer to each other than 1e-4.
TORUS_DISPLACEMENT = 3e-6
# The orbit at which the force vanishes may be up to so many of those displacements away.
FURTHEST_ZERO = 30
# The least cosine between the change of the force and the direction that it must have.
LEAST_ALIGNMENT = 0.3


def jumps_along_torus(shot: Shot, variation: FloatArray) -> FloatArray | None:
    """Return the derivative of the force along a `variation` that nearly closes. Both are (nodes, size).

    This is what the variation's jumps at the nodes would be in exact arithmetic. Returns None if the force is
    too small to measure, or if no periodic orbit lies near the shot.
    """
    step = TORUS_DISPLACEMENT * np.sqrt(len(variation)) / np.linalg.norm(variation)
    ahead = _force(shot, step * variation)
    if ahead is None:
        return None
    behind = _force(shot, -step * variation)
    if behind is None:
        return None

    change = ahead - behind
    vanishes_nearby = np.linalg.norm(ahead + behind) < FURTHEST_ZERO * np.linalg.norm(change)
    # By symplecticity, the one mismatch that no step removes is the conjugate of the variation at the arcs'
    # ends.
    expected = shot.flow.jacobi.conjugate(np.roll(variation, -1, axis=0))
    least_overlap = LEAST_ALIGNMENT * np.linalg.norm(change) * np.linalg.norm(expected)
    aligned = abs(np.vdot(change, expected)) > least_overlap
    if vanishes_nearby and aligned:
        return np.asarray(change / (2 * step))
    return None


def _force(shot: Shot, displacement: FloatArray) -> FloatArray | None:
    """Move the nodes, and return the mismatches that no step across the torus removes, or else None."""
    try:
        displaced = shot.moved(Step(displacement))
        # The damping keeps this step from moving along the torus, where the Jacobian is nearly singular.
        relaxed = displaced.moved(displaced.newton_step(STIFF_DAMPING))
        closing = close_precisely(relaxed)
    except CollisionError:
        return None
    return closing.shot.mismatches if closing.status is Status.STALLED else None

"""Finding the orbit nearest to a user's state, where periodic orbits form a family (theory.md, eq. 30).

With a free period or rotation they always do, and the corrector (Newton's method for multiple shooting) ends
on an arbitrary member of the family.

A mesh holds states along an orbit, its nodes, and an arc is the motion from one node to the next. A shot is a
mesh whose arcs have been integrated, and its mismatches are the gaps at the arcs' ends. In the shots of a
family those gaps are closed. Distances are relative to the orbit's size.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.shooting.boundary_value import LEAST_DAMPING, Shot, Step
from equiloop.shooting.corrector import TRUST_RADIUS, Status, correct, iterate
from equiloop.symmetry.spaces import null_space

# The weight of the distance from the state, beside the mismatches, in a least-squares step. The step then
# follows only those directions along which the mismatches grow more slowly than this.
DISTANCE_WEIGHT = 1e-5
# The distance is nearly linear along a family, so a few steps reach the nearest member.
MOST_FAMILY_STEPS = 5
# A step that leaves more than this share of the distance shows that the nearest member has been reached.
STALLED_DISTANCE_SHARE = 0.95


class DistanceFromState:
    """The distance from a user's `state` to the orbits that the corrector makes of a `guess` through it.

    A shift in time and the given `rotations`, (count, dim, dim), count as no distance. An orbit is compared
    with the guess at their first node. That node may come after an encounter, which magnifies the rounding
    of the state, so the difference is carried back to the state by the linearised flow.
    """

    def __init__(self, guess: Shot, state: FloatArray, rotations: FloatArray) -> None:
        coordinates = guess.coordinates
        self._first_node = guess.mesh.nodes[0]

        # The directions in which the rotations and a shift in time move the state, one in each row.
        symmetry_fields = coordinates.symmetry_fields(state[None], rotations)[0].T
        lengths = np.maximum(np.linalg.norm(symmetry_fields, axis=1, keepdims=True), 1.0)
        # The distance is the norm of this matrix times the difference at the first node.
        self._metric = null_space(symmetry_fields / lengths).T
        if guess.mesh.times[0] != 0:
            _, (transition_matrix,) = coordinates.propagate(state[None], guess.mesh.times[:1])
            self._metric = self._metric @ np.linalg.pinv(transition_matrix, 0)

    def to(self, shot: Shot) -> float:
        """Return the distance to a shot's orbit."""
        return float(np.linalg.norm(self._metric @ self._offset(shot)))

    def shortening_step(self, shot: Shot) -> Step:
        """Return a step along a shot's family towards the state: eq. 11, with the distance added to it."""
        # The solver takes only homogeneous conditions on the first node. So it solves for the rest of a
        # step that begins by moving that node to the guess's, where the distance is 0.
        first_part = np.zeros_like(shot.mismatches)
        first_part[0] = self._offset(shot)
        # A step's scalars are its changes of the period and the rotation, where those are free.
        no_scalars = np.zeros(len(shot.equations.free))

        weighted_metric = DISTANCE_WEIGHT * self._metric / np.linalg.norm(self._metric, 2)
        system = replace(shot.jacobian, conditions=np.vstack([shot.jacobian.conditions, weighted_metric]))
        right_side = -shot.mismatches - system.times(first_part, no_scalars)
        rest, scalars = system.solve(right_side, LEAST_DAMPING)
        return Step(rest + first_part, scalars).at_most(TRUST_RADIUS)

    def _offset(self, shot: Shot) -> FloatArray:
        """Return the guess's first node less the shot's, in scaled coordinates."""
        return shot.coordinates.vectors(self._first_node - shot.mesh.nodes[0])


def nearest_in_family(shot: Shot, distance: DistanceFromState, near_enough: float) -> Shot:
    """Return the member of a shot's family that is nearest to the state, or the first that is near enough."""
    return iterate(shot, _TowardsState(distance, near_enough), MOST_FAMILY_STEPS).shot


@dataclass(frozen=True)
class _TowardsState:
    """The corrector's `StepRule` that goes from member to member of a family, towards the state."""

    distance: DistanceFromState
    near_enough: float

    def stop(self, shot: Shot) -> Status | None:
        if self.distance.to(shot) <= self.near_enough:
            return Status.CONVERGED
        return None

    def step(self, shot: Shot) -> Shot | Status:
        """Return the next member: a step along the family, which is then corrected back onto it."""
        try:
            correction = correct(shot.moved(self.distance.shortening_step(shot)))
        except EquiloopError:
            return Status.BLOCKED
        if correction.status is not Status.CONVERGED:
            return correction.status
        if self.distance.to(correction.shot) > STALLED_DISTANCE_SHARE * self.distance.to(shot):
            return Status.STALLED
        return correction.shot

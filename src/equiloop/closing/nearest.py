"""The orbit nearest to a user's state, where the closed meshes form a family (theory.md, eq. 30)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.shooting.boundary_value import LEAST_DAMPING, Shot, Step
from equiloop.shooting.corrector import LONGEST_STEP, Status, correct
from equiloop.symmetry.spaces import null_space

# The weight of the distance from the input, beside the mismatches. A step follows the directions along which
# the mismatches grow more slowly than this.
PULL = 1e-5
SLIDES = 5


class Anchor:
    """Measures distances at the user's `state`, for meshes whose first node is that of the `guess`.

    A shift in time and the `rotations` cost nothing. The first node may come after an encounter, which
    magnifies the state's rounding, so its change is carried back.
    """

    def __init__(self, guess: Shot, state: FloatArray, rotations: FloatArray) -> None:
        coordinates, self._node = guess.coordinates, guess.mesh.nodes[0]
        fields = coordinates.symmetry_fields(state[None], rotations)[0].T
        lengths = np.maximum(np.linalg.norm(fields, axis=1, keepdims=True), 1.0)
        self._metric = null_space(fields / lengths).T
        if guess.mesh.times[0]:
            carried = coordinates.propagate(state[None], guess.mesh.times[:1])[1][0]
            self._metric = self._metric @ np.linalg.pinv(carried, 0)

    def distance(self, shot: Shot) -> float:
        return float(np.linalg.norm(self._metric @ self._gap(shot)))

    def nearest(self, shot: Shot, enough: float) -> Shot:
        """Slide a closed shot along its family towards the state, until it is near `enough` or nearest."""
        for _ in range(SLIDES):
            before = self.distance(shot)
            if before <= enough:
                break
            try:
                correction = correct(shot.moved(self._step(shot)))
            except EquiloopError:
                break
            if correction.status is not Status.CONVERGED or self.distance(correction.shot) > 0.95 * before:
                break
            shot = correction.shot
        return shot

    def _gap(self, shot: Shot) -> FloatArray:
        return shot.coordinates.vectors(self._node - shot.mesh.nodes[0])

    def _step(self, shot: Shot) -> Step:
        # In unknowns that count from the guess's node, the pull is one more homogeneous condition.
        back, held = np.zeros_like(shot.mismatches), np.zeros(len(shot.equations.free))
        back[0] = self._gap(shot)
        pull = PULL * self._metric / np.linalg.norm(self._metric, 2)
        system = replace(shot.jacobian, conditions=np.vstack([shot.jacobian.conditions, pull]))
        nodes, scalars = system.solve(-shot.mismatches - system.times(back, held), LEAST_DAMPING)
        return Step(nodes + back, scalars).at_most(LONGEST_STEP)

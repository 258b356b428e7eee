"""A standard orientation for states, so that those which differ by a symmetry can be compared.

The symmetries are the rotations and the reflections in the axes that commute with the problem's group. A
state is a row of `size` numbers, which is a list of vectors of the plane or of space: Jacobi's vectors, and
then their velocities.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.flow_search.two_arcs import TwoArcProblem


class StandardOrientation:
    """A rule that picks one orientation of each state: the one aligned with a random reference state.

    Any such rule is discontinuous somewhere, and there it separates states that are close. Each instance
    draws another rule, so that no orbit is hidden from all of them.
    """

    def __init__(self, two_arcs: TwoArcProblem, rng: np.random.Generator) -> None:
        # The generators of the allowed rotations, (count, dim, dim), and the diagonals of the allowed
        # reflections in the axes, (count, dim).
        self._rotations = two_arcs.rotations
        self._axis_signs = two_arcs.axis_signs
        self._dim = two_arcs.problem.dim
        vectors = two_arcs.coordinates.size // self._dim
        self._reference = rng.standard_normal((vectors, self._dim))
        # Two combinations of a state's vectors give it axes of its own. The first uses only positions.
        self._axis_weights = rng.standard_normal((2, vectors))
        self._axis_weights[0, vectors // 2 :] = 0

    def matrices(self, states: FloatArray) -> FloatArray:
        """Return the orthogonal matrix, (states, dim, dim), that takes each state to its orientation.

        A matrix is not finite if its state is too degenerate to have axes of its own.
        """
        vectors = states.reshape(len(states), *self._reference.shape)
        rotations = np.eye(self._dim)
        if len(self._rotations) > 0:
            reference_axes = self._own_axes(self._reference[None])[0]
            rotations = reference_axes.T @ self._own_axes(vectors)
            vectors = vectors @ rotations.swapaxes(1, 2)
        # Of the allowed changes of sign, take the one that best aligns the state with the reference.
        overlaps_by_axis = np.einsum("pka,ka->pa", vectors, self._reference)
        best_signs = self._axis_signs[(overlaps_by_axis @ self._axis_signs.T).argmax(axis=1)]
        return rotations * best_signs[:, :, None]

    def _own_axes(self, vectors: FloatArray) -> FloatArray:
        """Return orthonormal rows, (states, dim, dim), that rotate with each state's `vectors`."""
        first, second = np.einsum("wk,pka->wpa", self._axis_weights, vectors)
        if len(self._rotations) == 1:
            # Only rotations in one plane are allowed, so both axes must lie in it. The generator of those
            # rotations projects a vector on the plane, and turns it by a right angle.
            (generator,) = self._rotations
            second = first @ generator.T
            first = second @ generator
        first = first / np.linalg.norm(first, axis=1, keepdims=True)
        second = second - first * (first * second).sum(axis=1, keepdims=True)
        second /= np.linalg.norm(second, axis=1, keepdims=True)
        if self._dim == 2:
            return np.stack([first, second], axis=1)
        return np.stack([first, second, np.cross(first, second)], axis=1)


def transformed(states: FloatArray, matrices: FloatArray) -> FloatArray:
    """Return the states, (count, size), after each one's matrix, (count, dim, dim), has acted on it."""
    count, size = states.shape
    dim = matrices.shape[-1]
    vectors = states.reshape(count, size // dim, dim)
    return (vectors @ matrices.swapaxes(1, 2)).reshape(count, size)

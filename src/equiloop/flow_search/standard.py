"""One state for all those that a problem's own rotations and reflections make equivalent."""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.flow_search.halves import Halves


class StandardPosition:
    """Any such choice parts some neighbouring states, so each instance makes another, at random."""

    def __init__(self, halves: Halves, rng: np.random.Generator) -> None:
        self._rotations, self._signs, self._dim = halves.rotations, halves.signs, halves.problem.dim
        # A state is some vectors of the plane or of space: Jacobi's, and their velocities.
        count = halves.coordinates.size // self._dim
        self._reference, self._weights = (
            rng.standard_normal((count, self._dim)),
            rng.standard_normal((2, count)),
        )
        self._weights[0, count // 2 :] = 0

    def turns(self, vectors: FloatArray) -> FloatArray:
        """The matrices, (states, dim, dim), that take the states there."""
        parts, turns = vectors.reshape(len(vectors), *self._reference.shape), np.eye(self._dim)
        if len(self._rotations):
            turns = self._frames(self._reference[None])[0].T @ self._frames(parts)
            parts = parts @ turns.swapaxes(1, 2)
        best = (np.einsum("pka,ka->pa", parts, self._reference) @ self._signs.T).argmax(axis=1)
        return turns * self._signs[best][:, :, None]

    def _frames(self, parts: FloatArray) -> FloatArray:
        """Orthonormal rows that turn with a state."""
        first, second = np.einsum("wk,pka->wpa", self._weights, parts)
        if len(self._rotations) == 1:
            second = first @ self._rotations[0].T
            first = second @ self._rotations[0]
        first = first / np.linalg.norm(first, axis=1, keepdims=True)
        second = second - first * (first * second).sum(axis=1, keepdims=True)
        second /= np.linalg.norm(second, axis=1, keepdims=True)
        return np.stack(
            [first, second] if self._dim == 2 else [first, second, np.cross(first, second)], axis=1
        )


def turned(vectors: FloatArray, turns: FloatArray) -> FloatArray:
    dim = turns.shape[-1]
    return (vectors.reshape(len(vectors), vectors.shape[1] // dim, dim) @ turns.swapaxes(1, 2)).reshape(
        vectors.shape
    )

"""The random states from which the arcs of a search start."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.potential import potential
from equiloop.flow_search.halves import SHORTEST_SHARE, Halves
from equiloop.symmetry.spaces import RANK_TOLERANCE

# A time reflection often falls on a close encounter, which a random shape hardly ever is. So in this
# share of the states one pair's gap shrinks, by a uniform number to this power.
CLOSE_SHARE, CLOSE_POWER = 0.5, 1.5
# The least and the largest size of a perturbation; its logarithm is uniform.
KICKS = (0.003, 0.12)


class Launches:
    """States in the span of one of the `halves`' bases. Those that cannot have its energy are left out."""

    def __init__(self, halves: Halves, side: int) -> None:
        self.halves, self.basis = halves, halves.bases[side]
        self._half, self._unsoftened = halves.coordinates.size // 2, replace(halves.problem, softening=0.0)
        self._allowed_velocities = self.basis[self._half :] @ self.basis[self._half :].T
        self._moving = self._allowed_velocities.trace() > 0.5

    def random(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Any shape, any directions of motion, and any share of kinetic energy."""
        alpha, vectors = self.halves.problem.exponent, self._noise(count, rng)
        # For Newton's potential, this makes the ratio of kinetic to potential energy uniform.
        chance = rng.random(count)
        self._resize(vectors, max(1 - alpha / 2, 0) + chance / (1 - chance) / 2)
        self._bring_pairs_close(vectors, rng)
        vectors = self._with_energy(vectors)
        if self.halves.softened:
            before = self._potentials(vectors)
            vectors[:, : self._half] /= rng.uniform(SHORTEST_SHARE, 1, (len(vectors), 1)) ** (2 / (alpha + 2))
            vectors[:, self._half :] *= np.sqrt(self.halves.potentials(vectors) / before)[:, None]
        return vectors

    def near(self, parents: FloatArray, rng: np.random.Generator) -> FloatArray:
        sizes = np.exp(rng.uniform(np.log(KICKS[0]), np.log(KICKS[1]), (len(parents), 1)))
        vectors = parents + sizes * self._noise(len(parents), rng)
        return vectors if self.halves.softened else self._with_energy(vectors)

    def _noise(self, count: int, rng: np.random.Generator) -> FloatArray:
        return rng.standard_normal((count, self.basis.shape[1])) @ self.basis.T

    def _potentials(self, vectors: FloatArray) -> FloatArray:
        """Without the softening, in units of the mean potential."""
        return (
            potential(self._unsoftened, self.halves.coordinates.states(vectors)[:, 0])
            / self.halves.mean_potential
        )

    def _lengths(self, parts: FloatArray) -> FloatArray:
        """Of positions or of velocities, weighted by the masses."""
        return np.sqrt((parts @ self.halves.inertia * parts).sum(axis=1, keepdims=True))

    def _resize(self, vectors: FloatArray, wanted: FloatArray | float) -> None:
        """Scale the positions to the `wanted` potentials."""
        factors = (self._potentials(vectors) / wanted) ** (1 / self.halves.problem.exponent)
        vectors[:, : self._half] *= factors[:, None]

    def _bring_pairs_close(self, vectors: FloatArray, rng: np.random.Generator) -> None:
        """A pair's gap shrinks, and its speed grows as in a fall, by the least change within the basis."""
        problem, directions = self.halves.problem, self.halves.coordinates.states(self.basis.T)
        first, second = np.triu_indices(problem.bodies, 1)
        chosen = np.where(
            rng.random(len(vectors)) < CLOSE_SHARE, rng.integers(len(first), size=len(vectors)), -1
        )
        for pair in np.unique(chosen[chosen >= 0]):
            rows = np.flatnonzero(chosen == pair)
            shrink = rng.random((len(rows), 1)) ** CLOSE_POWER
            for half, factor in enumerate((shrink, shrink ** (-problem.exponent / 2))):
                gaps = (directions[:, half, first[pair]] - directions[:, half, second[pair]]).T @ self.basis.T
                vectors[rows] += (factor - 1) * (
                    vectors[rows] @ gaps.T @ np.linalg.pinv(gaps, RANK_TOLERANCE).T
                )

    def _with_energy(self, vectors: FloatArray) -> FloatArray:
        """By the virial theorem, a periodic orbit's energy is exponent / 2 - 1 times its mean potential."""
        alpha, positions, velocities = self.halves.problem.exponent, *np.hsplit(vectors, 2)
        if alpha == 2:
            # Every size has that energy, and keeps its moment of inertia.
            positions /= self._lengths(positions)
        self._remove_turned_momentum(positions, velocities)
        if self._moving:
            kinetic = self._potentials(vectors) + alpha / 2 - 1
            velocities *= np.sqrt(2 * kinetic / alpha)[:, None] / self._lengths(velocities)
        else:
            # Without a softening, bodies at rest fall together unless the exponent is below 2.
            self._resize(vectors, 1 - alpha / 2 if alpha < 2 else 1.0)
        return vectors[np.isfinite(vectors).all(axis=1)]

    def _remove_turned_momentum(self, positions: FloatArray, velocities: FloatArray) -> None:
        """The flow keeps the angular momentum, so an orbit has none that r would turn."""
        dim, rho = self.halves.problem.dim, self.halves.shift.matrix
        units = np.eye(dim * dim).reshape(dim, dim, dim, dim)
        rotations = (units - units.swapaxes(0, 1))[np.triu_indices(dim, 1)]
        removed: list[FloatArray] = []
        for turned in rho @ rotations @ rho.T - rotations:
            field = (positions.reshape(-1, dim) @ turned.T).reshape(positions.shape)
            field = field @ self.halves.inertia @ self._allowed_velocities
            for earlier in removed:
                field -= earlier * (earlier * field).sum(axis=1, keepdims=True)
            lengths = np.linalg.norm(field, axis=1, keepdims=True)
            removed.append(field * (lengths > RANK_TOLERANCE) / np.maximum(lengths, RANK_TOLERANCE))
            velocities -= removed[-1] * (removed[-1] * velocities).sum(axis=1, keepdims=True)

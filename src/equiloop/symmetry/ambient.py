"""A point group times S_n, as tables of whole numbers. The catalogue's groups are its subgroups."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import permutations

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.elements import ElementSet, Generator


class Ambient:
    """A point group times S_n. An element is matrix * n! + permutation, and 0 is the identity."""

    def __init__(self, generators: list[FloatArray], sigmas: IntArray, sigma_table: IntArray) -> None:
        identity = Generator.identity(1, len(generators[0]))
        self.matrices = np.array(
            [g.matrix for g in ElementSet(identity, [Generator.of(g, [0]) for g in generators])]
        )
        overlaps = np.einsum("aij,bjk,cik->abc", self.matrices, self.matrices, self.matrices, optimize=True)
        self._tables = overlaps.argmax(axis=2), sigma_table
        self.sigmas, self.count = sigmas, len(sigmas)
        self.size = len(self.matrices) * self.count
        self._rho, self._sigma = np.divmod(np.arange(self.size), self.count)
        self.inverses = (
            self._tables[0].argmin(axis=1)[:, None] * self.count + sigma_table.argmin(axis=1)
        ).ravel()
        self._scrambled = np.random.default_rng(0).integers(2**56, size=self.size)
        self._turned = cache(partial(self.conjugates, np.arange(0, self.size, self.count)))
        self._relabelled = cache(partial(self.conjugates, np.arange(self.count)))
        self._collides: dict[bytes, bool] = {}
        self.traces = np.rint(np.trace(self.matrices, axis1=1, axis2=2) * 1e4).astype(int)
        # The character of the configurations that have their centre of mass at the origin.
        fixed_bodies = (sigmas == np.arange(sigmas.shape[1])).sum(axis=1)
        self._character = np.outer(np.trace(self.matrices, axis1=1, axis2=2), fixed_bodies - 1).ravel()
        self.orders = np.zeros(len(self.matrices), dtype=int)
        every = power = np.arange(len(self.matrices))
        for exponent in range(1, len(self.matrices) + 1):
            self.orders[(power == 0) & (self.orders == 0)] = exponent
            power = self._tables[0][power, every]

    def times(self, a: IntArray | int, b: IntArray | int) -> IntArray:
        rho = self._tables[0].take(self._rho.take(a) * len(self.matrices) + self._rho.take(b))
        return rho * self.count + self._tables[1].take(self._sigma.take(a) * self.count + self._sigma.take(b))

    def conjugates(self, by: IntArray, element: IntArray | int) -> IntArray:
        return self.times(self.times(by, element), self.inverses.take(by))

    def conjugates_of(self, element: int, by: IntArray) -> IntArray:
        """The same for one element. Each of its factors conjugates on its own, which is far quicker."""
        sigma = element % self.count
        turned, relabelled = self._turned(element - sigma), self._relabelled(sigma)
        return turned.take(self._rho.take(by)) + relabelled.take(self._sigma.take(by))

    def fixed_dimension(self, groups: IntArray) -> IntArray:
        """That of the centred configurations which a group fixes. Its elements run along the first axis."""
        return np.rint(self._character.take(groups).mean(axis=0)).astype(np.int64)

    def least_conjugate(self, group: IntArray) -> bytes:
        """The same for conjugate subgroups: the conjugate with the least sum of scrambled elements."""
        sigmas = self._sigma[group]
        turned = self._distinct(np.transpose(list(map(self._turned, (group - sigmas).tolist()))))
        relabelled = self._distinct(np.transpose(list(map(self._relabelled, sigmas.tolist()))))
        images = (turned[:, None] + relabelled).reshape(-1, len(group))
        return np.sort(images[self._scrambled[images].sum(axis=1).argmin()]).tobytes()

    def _distinct(self, rows: IntArray) -> IntArray:
        hashes = (self._scrambled.take(rows) * np.arange(1, 2 * rows.shape[1], 2)).sum(axis=1)
        return rows[np.unique(hashes, return_index=True)[1]]

    def mask(self, elements: IntArray) -> IntArray:
        flags = np.zeros(self.size, dtype=bool)
        flags[elements] = True
        return flags

    def classes(self, candidates: IntArray, kernel: IntArray, by: IntArray) -> Iterator[int]:
        """The first of each class of `candidates`, modulo the kernel and conjugation `by` some elements."""
        left = self.mask(candidates)
        while len(candidates := candidates[left.take(candidates)]):
            chosen = int(candidates[0])
            images = np.flatnonzero(self.mask(self.conjugates_of(chosen, by)))
            left[self.times(images[:, None], kernel)] = False
            yield chosen

    def generator(self, element: int) -> Generator:
        return Generator.of(self.matrices[element // self.count], self.sigmas[element % self.count])

    def collides(self, group: IntArray) -> bool:
        """Whether the configurations that `group` fixes all have two bodies in one place."""
        key, n = np.sort(group).tobytes(), self.sigmas.shape[1]
        if key not in self._collides:
            shuffles = np.eye(n)[self.sigmas[group % self.count]]
            places = np.einsum("gij,gab->iajb", shuffles, self.matrices[group // self.count]).reshape(n, -1)
            self._collides[key] = int((np.abs(places[:, None] - places).max(axis=2) < 1e-9).sum()) > n
        return self._collides[key]


def symmetric_group(bodies: int) -> tuple[IntArray, IntArray]:
    sigmas = np.array(list(permutations(range(bodies))))
    digits = bodies ** np.arange(bodies)[::-1]
    numbers = np.zeros(bodies**bodies, dtype=np.int32)
    numbers[sigmas @ digits] = np.arange(len(sigmas))
    return sigmas, np.array([numbers[sigmas[:, first] @ digits] for first in sigmas])

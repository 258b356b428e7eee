"""A point group times the symmetric group S_n, with its elements as whole numbers.

The *catalogue* (catalogue.py) lists all the symmetry groups of n equal masses, up to some order. Its groups
are subgroups of such an *ambient* group. Numbering the elements turns a product into a look-up in two small
tables, which NumPy does for thousands of elements at once.

An element g is an orthogonal matrix rho with a permutation sigma. It acts on a configuration x by

    (g x)_i = rho x_sigma(i).

The product a b applies b first. So its matrix is rho_a rho_b, but its permutation is sigma_b(sigma_a(i)).
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, partial
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.elements import ElementSet, Generator

# The number of the identity: among the matrices, among the permutations, and among the elements.
IDENTITY = 0
# Traces are multiplied by this and rounded, so that equal ones compare equal. The name of each group in the
# catalogue holds a hash of its rounded traces, so a change here renames the groups.
_TRACE_SCALE = 1e4
# Sums of the point group's matrices that agree this well are equal but for rounding.
_EQUAL_SUMS = 1e-9
# Random codes of the elements are below this, so that a plain sum of up to 128 of them does not overflow.
# Longer or weighted sums wrap round. That does no harm, since all these sums serve only as hashes.
_CODE_LIMIT = 2**56


class SymmetricGroup(NamedTuple):
    """All the permutations of n bodies, numbered in lexicographic order."""

    sigmas: IntArray  # (n!, n)
    products: IntArray  # (n!, n!): entry [a, b] is the number of i -> sigma_b(sigma_a(i))

    @staticmethod
    def of(bodies: int) -> SymmetricGroup:
        sigmas = np.array(list(permutations(range(bodies))))
        # Read as the digits of an integer in base n, a permutation indexes a table of the numbers.
        place_values = bodies ** np.arange(bodies)[::-1]
        numbers = np.zeros(bodies**bodies, dtype=np.int32)
        numbers[sigmas @ place_values] = np.arange(len(sigmas))
        products = np.array([numbers[sigmas[:, first] @ place_values] for first in sigmas])
        return SymmetricGroup(sigmas, products)


class Ambient:
    """The point group that some matrices generate, times S_n.

    The element made of matrix number m and permutation number p has the number m n! + p. A subgroup is an
    array of such numbers. Arrays of elements broadcast against each other.
    """

    def __init__(self, generators: list[FloatArray], symmetric_group: SymmetricGroup) -> None:
        self.matrices = _all_matrices(generators)
        self._matrix_products = _multiplication_table(self.matrices)
        self.matrix_orders = _orders(self._matrix_products)
        self._sigmas = symmetric_group.sigmas
        self._sigma_products = symmetric_group.products
        self._sigma_count = len(self._sigmas)
        self.size = len(self.matrices) * self._sigma_count
        self._matrix_of, self._sigma_of = np.divmod(np.arange(self.size), self._sigma_count)

        # The identity has the least number, so the least entry in a row of a table marks the inverse.
        matrix_inverses = self._matrix_products.argmin(axis=1)
        sigma_inverses = self._sigma_products.argmin(axis=1)
        self.inverses = (matrix_inverses[:, None] * self._sigma_count + sigma_inverses).ravel()

        traces = np.trace(self.matrices, axis1=1, axis2=2)
        self._rounded_traces = np.rint(traces * _TRACE_SCALE).astype(int)
        # Each element's trace on the configurations that have their centre of mass at the origin.
        fixed_bodies = (self._sigmas == np.arange(self._sigmas.shape[1])).sum(axis=1)
        self._character = np.outer(traces, fixed_bodies - 1).ravel()

        # The conjugates of a pure matrix by every matrix, and of a pure permutation by every permutation.
        pure_matrices = np.arange(0, self.size, self._sigma_count)
        pure_sigmas = np.arange(self._sigma_count)
        self._matrix_conjugates = cache(partial(self._conjugate, by=pure_matrices))
        self._sigma_conjugates = cache(partial(self._conjugate, by=pure_sigmas))
        self._random_codes = np.random.default_rng(0).integers(_CODE_LIMIT, size=self.size)
        self._known_collisions: dict[bytes, bool] = {}

    def matrix_numbers(self, elements: IntArray) -> IntArray:
        """Return the number of each element's matrix."""
        return self._matrix_of.take(elements)

    def sigmas(self, elements: IntArray) -> IntArray:
        """Return each element's permutation, (elements, bodies)."""
        return self._sigmas[self._sigma_of.take(elements)]

    def rounded_traces(self, elements: IntArray) -> IntArray:
        """Return the trace of each element's matrix, scaled and rounded to a whole number."""
        return self._rounded_traces[self.matrix_numbers(elements)]

    def generator(self, element: int) -> Generator:
        """Return the element as a matrix and a permutation."""
        matrix, sigma = divmod(element, self._sigma_count)
        return Generator.of(self.matrices[matrix], self._sigmas[sigma])

    def mask(self, elements: IntArray) -> NDArray[np.bool_]:
        """Return an array that says for every element of the ambient group whether it is one of these."""
        flags = np.zeros(self.size, dtype=bool)
        flags[elements] = True
        return flags

    def multiply(self, a: IntArray | int, b: IntArray | int) -> IntArray:
        """Return the products a b."""
        # `take` indexes the flattened tables, which is quicker than indexing by row and column.
        matrix_places = self._matrix_of.take(a) * len(self.matrices) + self._matrix_of.take(b)
        sigma_places = self._sigma_of.take(a) * self._sigma_count + self._sigma_of.take(b)
        matrices = self._matrix_products.take(matrix_places)
        return matrices * self._sigma_count + self._sigma_products.take(sigma_places)

    def _conjugate(self, element: int, by: IntArray) -> IntArray:
        return self.multiply(self.multiply(by, element), self.inverses.take(by))

    def conjugates(self, element: int, by: IntArray) -> IntArray:
        """Return g element g^-1 for each g in `by`.

        The matrix and the permutation are conjugated apart, from remembered results, which is far quicker.
        """
        sigma_part = element % self._sigma_count
        matrix_parts = self._matrix_conjugates(element - sigma_part).take(self._matrix_of.take(by))
        sigma_parts = self._sigma_conjugates(sigma_part).take(self._sigma_of.take(by))
        # The two parts are m n! and p, so their sum is the element's number.
        return matrix_parts + sigma_parts

    def class_representatives(self, candidates: IntArray, kernel: IntArray, by: IntArray) -> Iterator[int]:
        """Yield the first of each class of `candidates`, modulo `kernel` and conjugation by `by`.

        `kernel` is the subgroup that does not act on time, and every element of `by` must normalise it. The
        class of a candidate x consists of all g x g^-1 k, with g in `by` and k in `kernel`.
        """
        unseen = self.mask(candidates)
        while len(candidates) > 0:
            chosen = int(candidates[0])
            distinct_conjugates = np.flatnonzero(self.mask(self.conjugates(chosen, by)))
            unseen[self.multiply(distinct_conjugates[:, None], kernel)] = False
            yield chosen
            candidates = candidates[unseen.take(candidates)]

    def conjugacy_key(self, group: IntArray) -> bytes:
        """Return a key that is equal just for subgroups that are conjugate within the ambient group.

        It lists the elements of one conjugate: the one whose random codes have the least sum.
        """
        sigma_parts = self._sigma_of[group]
        matrix_parts = group - sigma_parts
        # Conjugating by a matrix changes only the matrix parts, and by a permutation only the permutation
        # parts. `turned`, (matrices, group), holds the first after each matrix, and `relabelled`,
        # (n!, group), the second after each permutation.
        turned = np.transpose([self._matrix_conjugates(part) for part in matrix_parts.tolist()])
        relabelled = np.transpose([self._sigma_conjugates(part) for part in sigma_parts.tolist()])
        # An element's number is m n! + p, so a row of the one plus a row of the other is a conjugate group.
        conjugates = self._distinct_rows(turned)[:, None] + self._distinct_rows(relabelled)
        conjugates = conjugates.reshape(-1, len(group))
        least = self._random_codes[conjugates].sum(axis=1).argmin()
        return np.sort(conjugates[least]).tobytes()

    def _distinct_rows(self, rows: IntArray) -> IntArray:
        """Return one of each set of equal rows of elements, which a hash tells apart."""
        odd_weights = np.arange(1, 2 * rows.shape[1], 2)
        # This sum may wrap round, which does no harm to a hash.
        hashes = (self._random_codes.take(rows) * odd_weights).sum(axis=1)
        _, first_of_each = np.unique(hashes, return_index=True)
        return rows[first_of_each]

    def mean_character(self, elements: IntArray) -> IntArray:
        """Return the mean trace, along the first axis, of the elements' action on centred configurations.

        For a group this is the dimension of the centred configurations that it fixes.
        """
        return np.rint(self._character.take(elements).mean(axis=0)).astype(np.int64)

    def forces_collision(self, group: IntArray) -> bool:
        """Return whether every configuration that the group fixes has two bodies in one place."""
        key = np.sort(group).tobytes()
        if key not in self._known_collisions:
            self._known_collisions[key] = self._has_coinciding_bodies(group)
        return self._known_collisions[key]

    def _has_coinciding_bodies(self, group: IntArray) -> bool:
        """Look for two bodies with equal rows in the group's sum, which projects on what it fixes."""
        bodies = self._sigmas.shape[1]
        permutation_matrices = np.eye(bodies)[self.sigmas(group)]
        total = np.einsum("gij,gab->iajb", permutation_matrices, self.matrices[self.matrix_numbers(group)])
        rows = total.reshape(bodies, -1)
        coincide = np.abs(rows[:, None] - rows).max(axis=2) < _EQUAL_SUMS
        # Each body coincides with itself.
        return int(np.count_nonzero(coincide)) > bodies


def _all_matrices(generators: list[FloatArray]) -> FloatArray:
    """Return the finite group that some matrices generate, (order, dim, dim), with the identity first."""
    identity = Generator.identity(bodies=1, dim=len(generators[0]))
    group = ElementSet(identity, [Generator.of(matrix, sigma=[0]) for matrix in generators])
    return np.array([element.matrix for element in group])


def _multiplication_table(matrices: FloatArray) -> IntArray:
    """Return the number of the product of any two matrices of a group: the one that it overlaps most."""
    overlaps = np.einsum("aij,bjk,cik->abc", matrices, matrices, matrices, optimize=True)
    return np.asarray(overlaps.argmax(axis=2))


def _orders(products: IntArray) -> IntArray:
    """Return the order of each element of the group that has this multiplication table."""
    elements = np.arange(len(products))
    orders = np.zeros(len(products), dtype=int)
    powers = elements
    for exponent in range(1, len(products) + 1):
        orders[(powers == IDENTITY) & (orders == 0)] = exponent
        powers = products[powers, elements]
    return orders

"""The elements of symmetry groups, and the finite groups that they generate.

An element is an orthogonal matrix rho, which acts on space, with a permutation sigma of the bodies. A user
types rho to a few digits, so elements are compared up to that typing error.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER

# Matrices typed to six digits pass; the rotations of the largest group allowed differ by 3e-3.
TYPED_TOLERANCE = 2e-5
# Any angle is close to a fraction with a large denominator, so large groups must close exactly.
EXACT_TOLERANCE = 1e-9
# Groups up to this order, that of the icosahedron, need only close to the typing error.
LARGEST_TYPED_ORDER = 120


@dataclass(frozen=True)
class Generator:
    """A group element: the map that gives body i the position rho x_sigma(i).

    `sigma` lists the images of the bodies 0, 1, ... Both fields are tuples, so that an element can be hashed.
    """

    rho: tuple[tuple[float, ...], ...]
    sigma: tuple[int, ...]

    @staticmethod
    def of(rho: Any, sigma: Any) -> Generator:
        """Return the element with this matrix and permutation, which may be arrays or lists."""
        # Adding 0 turns each -0.0 into 0.0, so that equal elements are also printed alike.
        rows = (np.asarray(rho, dtype=float) + 0.0).tolist()
        return Generator(tuple(map(tuple, rows)), tuple(np.asarray(sigma).tolist()))

    @staticmethod
    @lru_cache(maxsize=64)
    def identity(bodies: int, dim: int) -> Generator:
        """Return the element that moves nothing."""
        return Generator.of(np.eye(dim), np.arange(bodies))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """Elements are the keys of many caches, and hashing nested tuples is slow."""
        return hash((self.rho, self.sigma))

    @cached_property
    def matrix(self) -> FloatArray:
        """`rho` as an array."""
        return np.array(self.rho)

    @cached_property
    def images(self) -> IntArray:
        """`sigma` as an array."""
        return np.array(self.sigma)

    def __matmul__(self, other: Generator) -> Generator:
        """Return the element that applies `other` first, and then this one."""
        return Generator.of(self.matrix @ other.matrix, other.images[self.images])

    def inverse(self) -> Generator:
        """Return the element that undoes this one."""
        return Generator.of(self.matrix.T, np.argsort(self.images))

    def has_order(self, power: int) -> bool:
        """Return whether that power of the element is the identity, up to typing error."""
        bodies = np.arange(len(self.sigma))
        images = bodies
        for _ in range(power):
            images = self.images[images]
        error = np.abs(np.linalg.matrix_power(self.matrix, power) - np.eye(len(self.rho))).max()
        return bool(error < TYPED_TOLERANCE * power) and np.array_equal(images, bodies)

    def apply(self, positions: NDArray[Any]) -> NDArray[Any]:
        """Return the image of `positions`, (..., bodies, dim). Velocities and states map in the same way."""
        permuted = positions.take(self.images, axis=-2)
        return permuted.reshape(-1, len(self.rho)).dot(self.matrix.T).reshape(permuted.shape)

    def operator(self) -> FloatArray:
        """Return the same map as a matrix on flattened configurations, (bodies * dim, bodies * dim)."""
        bodies = len(self.sigma)
        dim = len(self.rho)
        blocks = np.zeros((bodies, dim, bodies, dim))
        blocks[np.arange(bodies), :, self.images] = self.matrix
        return blocks.reshape(bodies * dim, -1)


class ElementSet:
    """The finite group that some generators make, as a collection of elements with the identity first.

    `mismatch` is the largest difference so far between a matrix that was looked up and the member that it was
    taken for. Building the group looks up every product, so this measures the generators' typing error.
    """

    def __init__(self, identity: Generator, generators: Sequence[Generator]) -> None:
        self.elements: list[Generator] = []
        self.mismatch = 0.0
        # The members with each permutation, and their matrices stacked for a quick comparison.
        self._members: dict[tuple[int, ...], list[Generator]] = {}
        self._matrices: dict[tuple[int, ...], FloatArray] = {}
        self._add(identity)
        needed: list[Generator] = []
        for generator in generators:
            if generator not in self:
                needed.append(generator)
                self._add_products(needed)
        if self.mismatch > EXACT_TOLERANCE and len(self) > LARGEST_TYPED_ORDER:
            raise _not_finite()

    def _add_products(self, generators: list[Generator]) -> None:
        """Multiply every member by each generator, the new members too, until nothing new comes."""
        for element in self.elements:
            for generator in generators:
                product = element @ generator
                if product not in self:
                    self._add(product)

    def _add(self, element: Generator) -> None:
        if len(self) == MAX_GROUP_ORDER:
            raise _not_finite()
        self.elements.append(element)
        sigma = element.sigma
        if sigma in self._members:
            self._members[sigma].append(element)
            self._matrices[sigma] = np.concatenate([self._matrices[sigma], element.matrix[None]])
        else:
            self._members[sigma] = [element]
            self._matrices[sigma] = element.matrix[None]

    def find(self, element: Generator) -> Generator | None:
        """Return the member that equals `element` up to typing error, or None."""
        if element.sigma not in self._matrices:
            return None
        gaps = np.abs(self._matrices[element.sigma] - element.matrix).max(axis=(1, 2))
        nearest = int(gaps.argmin())
        if gaps[nearest] > TYPED_TOLERANCE:
            return None
        self.mismatch = max(self.mismatch, float(gaps[nearest]))
        return self._members[element.sigma][nearest]

    def __contains__(self, element: Generator) -> bool:
        return self.find(element) is not None

    def __iter__(self) -> Iterator[Generator]:
        return iter(self.elements)

    def __len__(self) -> int:
        return len(self.elements)

    def averaged(self, generator: Generator) -> Generator:
        """Return `generator` with its typing error squared.

        In an exact group, (g h) h^-1 is g for every member h. With g h replaced by the member that it
        matches, the mean of that over the group is exact to first order.
        """
        total = np.zeros_like(generator.matrix)
        for element in self:
            product = generator @ element
            member = self.find(product) or product
            total += member.matrix @ element.matrix.T
        return Generator.of(nearest_orthonormal(total), generator.sigma)


def _not_finite() -> EquiloopError:
    """Return the error for generators whose products never end."""
    return EquiloopError(
        f"the generators make no finite group, or one past the limit of {MAX_GROUP_ORDER} elements. "
        "Use rotations by rational multiples of pi, such as R(2pi/5), and fewer or smaller generators."
    )


def nearest_orthonormal(columns: NDArray[Any]) -> NDArray[Any]:
    """Return the nearest matrix with orthonormal columns: the unitary factor of the polar decomposition."""
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return left @ right


def rotation(angle: float, dim: int = 2) -> FloatArray:
    """Return the rotation of the plane by `angle`; in space, about the z axis."""
    matrix = np.eye(dim)
    matrix[0, 0] = matrix[1, 1] = np.cos(angle)
    matrix[1, 0] = np.sin(angle)
    matrix[0, 1] = -matrix[1, 0]
    return matrix


def cycles(sigma: Sequence[int]) -> str:
    """Return a permutation in cycle notation, with the bodies counted from 1, such as "(1,2)(3,4)"."""
    seen: set[int] = set()
    text = ""
    for first in range(len(sigma)):
        cycle = []
        body = first
        while body not in seen:
            seen.add(body)
            cycle.append(str(body + 1))
            body = sigma[body]
        if len(cycle) > 1:
            text += "(" + ",".join(cycle) + ")"
    return text or "()"

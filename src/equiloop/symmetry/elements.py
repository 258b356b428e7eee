"""Pairs (rho, sigma), and the finite sets that they generate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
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
LARGEST_TYPED_ORDER = 120


@dataclass(frozen=True)
class Generator:
    """The map x_i -> rho x_sigma(i). `sigma` lists the images of bodies 0, 1, ..."""

    rho: tuple[tuple[float, ...], ...]
    sigma: tuple[int, ...]

    @staticmethod
    def of(rho: Any, sigma: Any) -> Generator:
        rows = (np.asarray(rho, dtype=float) + 0.0).tolist()
        return Generator(tuple(map(tuple, rows)), tuple(np.asarray(sigma).tolist()))

    @staticmethod
    def identity(bodies: int, dim: int) -> Generator:
        return Generator.of(np.eye(dim), np.arange(bodies))

    @cached_property
    def matrix(self) -> FloatArray:
        return np.array(self.rho)

    @cached_property
    def images(self) -> IntArray:
        return np.array(self.sigma)

    def __matmul__(self, other: Generator) -> Generator:
        return Generator.of(self.matrix @ other.matrix, other.images[self.images])

    def inverse(self) -> Generator:
        return Generator.of(self.matrix.T, np.argsort(self.images))

    def has_order(self, power: int) -> bool:
        """Whether that power of it is the identity, up to typing error."""
        images = np.arange(len(self.sigma))
        for _ in range(power):
            images = self.images[images]
        error = np.abs(np.linalg.matrix_power(self.matrix, power) - np.eye(len(self.rho))).max()
        return bool(error < TYPED_TOLERANCE * power and (images == np.arange(len(images))).all())

    def apply(self, positions: NDArray[Any]) -> NDArray[Any]:
        """The image of `positions`, which is (..., bodies, dim)."""
        return positions[..., self.images, :] @ self.matrix.T

    def operator(self) -> FloatArray:
        """The same map as a matrix on flattened configurations."""
        n, dim = len(self.sigma), len(self.rho)
        matrix = np.zeros((n, dim, n, dim))
        matrix[np.arange(n), :, self.images] = self.matrix
        return matrix.reshape(n * dim, -1)


class ElementSet:
    """The finite group that some generators make, identity first."""

    def __init__(self, identity: Generator, generators: Sequence[Generator]) -> None:
        self.elements = [identity]
        self.mismatch = 0.0
        self._matrices = {identity.sigma: identity.matrix[None]}
        self._members = {identity.sigma: [identity]}
        useful: list[Generator] = []
        for generator in generators:
            if generator not in self:
                useful.append(generator)
                self._close(useful)
        if self.mismatch > EXACT_TOLERANCE and len(self) > LARGEST_TYPED_ORDER:
            raise _not_finite()

    def _close(self, generators: list[Generator]) -> None:
        for element in self.elements:
            for generator in generators:
                product = element @ generator
                if product not in self:
                    self._add(product)

    def _add(self, element: Generator) -> None:
        if len(self) == MAX_GROUP_ORDER:
            raise _not_finite()
        self.elements.append(element)
        self._members.setdefault(element.sigma, []).append(element)
        known = self._matrices.get(element.sigma, element.matrix[None][:0])
        self._matrices[element.sigma] = np.concatenate([known, element.matrix[None]])

    def find(self, element: Generator) -> Generator | None:
        """The member that equals `element` up to typing error."""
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

    def exact(self, generator: Generator) -> Generator:
        """`generator` with its typing error squared, by averaging over the group."""
        total = np.zeros_like(generator.matrix)
        for element in self:
            product = generator @ element
            total += (self.find(product) or product).matrix @ element.matrix.T
        return Generator.of(nearest_orthonormal(total), generator.sigma)


def _not_finite() -> EquiloopError:
    return EquiloopError(
        f"the generators make no finite group, or one past the limit of {MAX_GROUP_ORDER} elements. "
        "Use rotations by rational multiples of pi, such as R(2pi/5), and fewer or smaller generators."
    )


def nearest_orthonormal(columns: NDArray[Any]) -> NDArray[Any]:
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return left @ right


def rotation(angle: float, dim: int = 2) -> FloatArray:
    """The rotation of the plane by `angle`; in space, about the z axis."""
    matrix = np.eye(dim)
    matrix[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    return matrix


def cycles(sigma: Sequence[int]) -> str:
    """A permutation in cycle notation, counted from 1."""
    seen: set[int] = set()
    text = ""
    for first in range(len(sigma)):
        cycle, body = [], first
        while body not in seen:
            seen.add(body)
            cycle.append(str(body + 1))
            body = sigma[body]
        if len(cycle) > 1:
            text += "(" + ",".join(cycle) + ")"
    return text or "()"

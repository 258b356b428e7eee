"""Subspaces of configuration space, in the mass-weighted coordinates sqrt(m) x.

Generators permute equal masses only, so they are the same orthogonal maps in these coordinates.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.symmetry.elements import Generator, nearest_orthonormal
from equiloop.symmetry.problem import Problem, rotation_generator

# The singular values that decide a rank here are 0 or at least pi / MAX_GROUP_ORDER.
RANK_TOLERANCE = 1e-6


def null_space(matrix: NDArray[Any]) -> NDArray[Any]:
    if matrix.size == 0:
        return np.eye(matrix.shape[1])
    _, values, right = np.linalg.svd(matrix, full_matrices=matrix.shape[0] < matrix.shape[1])
    return right[int((values > RANK_TOLERANCE).sum()) :].conj().T


def centred_basis(problem: Problem) -> FloatArray:
    """Orthonormal columns that span the configurations with the centre of mass at the origin."""
    return _centred_basis(tuple(problem.mass_array.tolist()), problem.dim)


@lru_cache(maxsize=64)
def _centred_basis(masses: tuple[float, ...], dim: int) -> FloatArray:
    roots = np.sqrt(np.array(masses) / np.sum(masses))
    complete = np.linalg.qr(roots[:, None], mode="complete")[0]
    return np.kron(complete[:, 1:], np.eye(dim))


def fixed_part(basis: NDArray[Any], generators: Iterable[Generator]) -> NDArray[Any]:
    """Orthonormal columns for the part of span(`basis`) that every generator fixes."""
    for generator in generators:
        basis = basis @ null_space(generator.operator() @ basis - basis)
    return basis


@lru_cache(maxsize=64)
def kernel_basis(problem: Problem) -> FloatArray:
    """The configurations that an equivariant loop can pass through."""
    return fixed_part(centred_basis(problem), problem.group.kernel_generators)


def eigenspaces(operator: FloatArray, basis: NDArray[Any], order: int) -> dict[int, ComplexArray]:
    """Split span(`basis`) by the eigenvalues exp(2 pi i q / order) of an orthogonal operator."""
    if basis.shape[1] == 0:
        return {}
    triangle, vectors = scipy.linalg.schur(basis.conj().T @ operator @ basis, output="complex")
    labels = np.rint(np.angle(np.diag(triangle)) * order / (2 * np.pi)).astype(int) % order
    return {int(q): basis @ vectors[:, labels == q] for q in np.unique(labels)}


def canonical(basis: NDArray[Any], mirror: NDArray[Any] | None = None) -> ComplexArray:
    """A basis that depends on the span alone, not on the linear algebra library's choices.

    The columns b satisfy b = mirror conj(b), where the span allows it.
    """
    rng = np.random.Generator(np.random.PCG64(0))
    probes = rng.random(basis.shape) - 0.5 + 1j * (rng.random(basis.shape) - 0.5)
    columns = basis @ (basis.conj().T @ probes)
    if mirror is not None:
        columns = columns + mirror @ columns.conj()
    return nearest_orthonormal(columns) if basis.shape[1] else columns


def free_rotations(problem: Problem, generators: Iterable[Generator] = ()) -> FloatArray:
    """The infinitesimal rotations, (count, dim, dim), that the frame and `generators` allow."""
    return _free_rotations(problem.dim, bool(problem.omega), tuple(generators))


@lru_cache(maxsize=64)
def _free_rotations(dim: int, rotating: bool, generators: tuple[Generator, ...]) -> FloatArray:
    turn = rotation_generator(dim)
    axes = [turn] if dim == 2 or rotating else [np.roll(turn, k, (0, 1)) for k in range(3)]
    rotations = np.array(axes)
    for generator in generators:
        commutators = generator.matrix @ rotations - rotations @ generator.matrix
        kept = null_space(commutators.reshape(len(rotations), dim**2).T)
        rotations = np.einsum("ak,aij->kij", kept, rotations)
    return rotations

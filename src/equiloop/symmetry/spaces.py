"""Subspaces of configuration space, in the mass-weighted coordinates sqrt(m) x.

A configuration is flattened to a vector of length bodies * dim, and a subspace is given by a basis: a matrix
with orthonormal columns. Generators permute equal masses only, so they are the same orthogonal maps in these
coordinates as on the positions.
"""

import math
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
    """Return a basis of the vectors that the matrix takes to 0, to within `RANK_TOLERANCE`."""
    rows, columns = matrix.shape
    if matrix.size == 0:
        return np.eye(columns)
    _, singular_values, right = np.linalg.svd(matrix, full_matrices=rows < columns)
    rank = np.count_nonzero(singular_values > RANK_TOLERANCE)
    return right[rank:].conj().T


def centred_basis(problem: Problem) -> FloatArray:
    """Return a basis of the configurations with the centre of mass at the origin."""
    return _centred_basis(tuple(problem.mass_array.tolist()), problem.dim)


@lru_cache(maxsize=64)
def _centred_basis(masses: tuple[float, ...], dim: int) -> FloatArray:
    # A centred configuration is orthogonal to the square roots of the masses.
    root_shares = np.sqrt(np.array(masses) / np.sum(masses))
    return on_each_axis(orthogonal_complement(root_shares), dim)


def orthogonal_complement(normal: FloatArray) -> FloatArray:
    """Return a basis of the vectors at right angles to a `normal` whose first entry is not negative.

    These are the later columns of Householder's reflection that takes the first axis to the normal's line.
    """
    length = math.sqrt(normal @ normal)
    mirror = normal.copy()
    mirror[0] += length
    return np.eye(len(normal), len(normal) - 1, k=-1) - mirror[:, None] * (mirror[1:] / (length * mirror[0]))


def on_each_axis(matrix: FloatArray, dim: int) -> FloatArray:
    """Return a matrix on the bodies as one on configurations: its Kronecker product with the identity."""
    rows, columns = matrix.shape
    blocks = np.zeros((rows, dim, columns, dim))
    for axis in range(dim):
        blocks[:, axis, :, axis] = matrix
    return blocks.reshape(rows * dim, columns * dim)


def fixed_part(basis: NDArray[Any], generators: Iterable[Generator]) -> NDArray[Any]:
    """Return a basis of the part of span(`basis`) that every generator fixes."""
    for generator in generators:
        basis = basis @ null_space(generator.operator() @ basis - basis)
    return basis


@lru_cache(maxsize=64)
def kernel_basis(problem: Problem) -> FloatArray:
    """Return a basis of the centred configurations that the kernel fixes, where equivariant loops lie.

    The kernel is the part of the group that does not act on time, so it fixes such a loop at every instant.
    """
    return fixed_part(centred_basis(problem), problem.group.kernel_generators)


def eigenspaces(operator: FloatArray, basis: NDArray[Any], order: int) -> dict[int, ComplexArray]:
    """Split span(`basis`) by the eigenvalues exp(2 pi i q / order) of an orthogonal operator that keeps it.

    The result has a basis of the eigenspace for each q that occurs.
    """
    if basis.shape[1] == 0:
        return {}
    # The Schur form of an orthogonal operator is diagonal, and its vectors are orthonormal eigenvectors.
    triangle, vectors = scipy.linalg.schur(basis.conj().T @ operator @ basis, output="complex")
    residues = np.rint(np.angle(np.diag(triangle)) * order / (2 * np.pi)).astype(int) % order
    return {int(q): basis @ vectors[:, residues == q] for q in np.unique(residues)}


def canonical(basis: NDArray[Any], mirror: NDArray[Any] | None = None) -> ComplexArray:
    """Return a basis that depends on span(`basis`) alone, not on the linear algebra library's choices.

    It comes from projecting fixed pseudo-random vectors on the span. With a `mirror`, each column b satisfies
    b = mirror conj(b), where the span allows it.
    """
    rng = np.random.Generator(np.random.PCG64(0))
    real_parts = rng.random(basis.shape) - 0.5
    imaginary_parts = rng.random(basis.shape) - 0.5
    probes = real_parts + 1j * imaginary_parts
    columns = basis @ (basis.conj().T @ probes)
    if mirror is not None:
        columns = columns + mirror @ columns.conj()
    if basis.shape[1] == 0:
        return columns
    return nearest_orthonormal(columns)


def rotation_generators(dim: int) -> FloatArray:
    """Return the generators, (1 or 3, dim, dim), of the rotations about z, and in space about x and y."""
    about_z = rotation_generator(dim)
    if dim == 2:
        return np.array([about_z])
    # Shifting the coordinates cyclically gives the rotations about z, x and y.
    return np.array([np.roll(about_z, shift, axis=(0, 1)) for shift in range(3)])


def free_rotations(problem: Problem, generators: Iterable[Generator] = ()) -> FloatArray:
    """Return a basis of the infinitesimal rotations that commute with the frame and the `generators`.

    They are skew matrices, (count, dim, dim). Each takes an orbit to another with the same symmetries.
    """
    return _free_rotations(problem.dim, tuple(generators), rotating=problem.omega != 0)


@lru_cache(maxsize=64)
def _free_rotations(dim: int, generators: tuple[Generator, ...], *, rotating: bool) -> FloatArray:
    rotations = rotation_generators(dim)
    if rotating:
        rotations = rotations[:1]  # Only the rotation about z commutes with the frame.
    for generator in generators:
        commutators = generator.matrix @ rotations - rotations @ generator.matrix
        commuting_combinations = null_space(commutators.reshape(len(rotations), dim**2).T)
        rotations = np.einsum("ak,aij->kij", commuting_combinations, rotations)
    return rotations

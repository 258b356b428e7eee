"""Generators in the notation of problem files, such as rho = "R(2pi/5)" and sigma = "(1,2,3)".

A generator of a symmetry group is an orthogonal matrix rho with a permutation sigma of the bodies. Its *role*
is "kernel" if it does not act on time, "r" if it shifts time, or "s" if it reflects time.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, located
from equiloop.symmetry import values
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, real
from equiloop.symmetry.permutations import parse_cycles

GeneratorLike: TypeAlias = Generator | Mapping[str, Any]

# No problem has more dimensions, so larger input is refused before it is evaluated.
_MOST_ROWS = 3


def generator_from(given: GeneratorLike, role: str, bodies: int, dim: int) -> Generator:
    """Return the generator that a table with the keys rho and sigma describes. Errors name its `role`."""
    if isinstance(given, Generator):
        return given
    with located(f"[{role}]"):
        table = values.known_keys(given, known=("rho", "sigma"), required=("rho", "sigma"))
    with located(f"[{role}] rho"):
        rho = matrix_from(table["rho"], dim)
    sigma = values.text(table["sigma"], f"[{role}] sigma")
    with located(f"[{role}] sigma"):
        return Generator.of(rho, parse_cycles(sigma).on(bodies))


def matrix_from(value: Any, dim: int) -> FloatArray:
    """Return the dim by dim matrix that is given as an expression, as a list of rows, or as an array."""
    if isinstance(value, str):
        value = evaluate(value, _matrix_names(dim) | ARITHMETIC)
    elif _is_short_list(value) and all(_is_short_list(row) for row in value):
        # Each entry may be an expression of its own.
        value = [values.numbers(row, "a row") for row in value]
    matrix = real(value)
    if matrix.shape != (dim, dim):
        size = " by ".join(map(str, matrix.shape)) or "a single number"
        example = '"diag(R(pi/2), 1)"' if dim == 3 else '"R(pi/2)"'
        raise EquiloopError(
            f"the matrix has the wrong size ({size}) for dim = {dim}. "
            f"Give a {dim} by {dim} one, such as {example}."
        )
    return matrix


def _is_short_list(value: Any) -> bool:
    return isinstance(value, list) and len(value) <= _MOST_ROWS


def _matrix_names(dim: int) -> dict[str, Any]:
    """Return the meanings of Id, Id2, R(angle) and diag(blocks) in an expression."""
    return {
        "id": np.eye(dim),
        "id2": np.eye(2),
        "r": lambda angle: rotation(float(real(angle))),
        "diag": _block_diagonal,
    }


def _block_diagonal(*blocks: Any) -> FloatArray:
    """Return the matrix with these numbers and matrices along its diagonal."""
    matrices = [np.atleast_2d(real(block)) for block in blocks]
    if not matrices or sum(len(matrix) for matrix in matrices) > _MOST_ROWS:
        raise EquiloopError("diag(...) has the wrong size. Its blocks must add up to dim rows.")
    return scipy.linalg.block_diag(*matrices)

"""Generators in the notation of problem files, such as rho = "R(2pi/5)" and sigma = "(1,2,3)"."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError, located
from equiloop.symmetry import values
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, parse_cycles, real

GeneratorLike: TypeAlias = Generator | Mapping[str, Any]


def generator_from(given: GeneratorLike, role: str, bodies: int, dim: int) -> Generator:
    if isinstance(given, Generator):
        return given
    with located(f"[{role}]"):
        table = values.known_keys(given, ("rho", "sigma"), ("rho", "sigma"))
    with located(f"[{role}] rho"):
        rho = matrix_from(table["rho"], dim)
    sigma = values.text(table["sigma"], f"[{role}] sigma")
    with located(f"[{role}] sigma"):
        return Generator.of(rho, parse_cycles(sigma).on(bodies))


def _diagonal(*blocks: Any) -> FloatArray:
    matrices = [np.atleast_2d(real(block)) for block in blocks]
    if sum(map(len, matrices)) > 3 or not matrices:
        raise EquiloopError("diag(...) has the wrong size. Its blocks must add up to dim rows.")
    return scipy.linalg.block_diag(*matrices)


def matrix_from(value: Any, dim: int) -> FloatArray:
    if isinstance(value, str):
        names = {
            "id": np.eye(dim),
            "id2": np.eye(2),
            "r": lambda angle: rotation(float(real(angle))),
            "diag": _diagonal,
        }
        value = evaluate(value, names | ARITHMETIC)
    elif (
        isinstance(value, list)
        and len(value) <= 3
        and all(isinstance(row, list) and len(row) <= 3 for row in value)
    ):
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

"""The GAP that SymOrb.jl's files hold: reading the names that symorb defines, and writing matrices."""

from fractions import Fraction
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.symmetry.elements import Generator, cycles, rotation
from equiloop.symmetry.expressions import ARITHMETIC, Permutation, evaluate, integer, real


def _turn(order: Any) -> float:
    return 2 * np.pi / integer(order)


def _identity(size: Any) -> FloatArray:
    if integer(size) not in (1, 2, 3):
        raise EquiloopError(f"a matrix of {integer(size)} rows has the wrong size. Give dim rows.")
    return np.eye(integer(size))


def _diagonal(entries: Any) -> FloatArray:
    return _identity(complex(len(entries))) * real(entries)


def _listed(*generators: Any) -> list[Any]:
    return list(generators[0] if len(generators) == 1 and isinstance(generators[0], list) else generators)


def _perm_list(images: Any) -> Permutation:
    points = [integer(image) for image in images]
    if sorted(points) != list(range(1, len(points) + 1)):
        raise ValueError
    return Permutation(dict(enumerate(points, 1)))


def read_gap(text: str, bodies: int, dim: int) -> Any:
    names = {
        "trivialkertau": lambda size: [],
        "groupwithgenerators": _listed,
        "group": _listed,
        "tuple": tuple,
        "directproductelement": tuple,
        "rotationmatrixdim2": lambda order: rotation(_turn(order)),
        "rotationmatrixdim3": lambda order: rotation(_turn(order), 3),
        "identitymat": _identity,
        "diagonalmat": _diagonal,
        "transposedmat": lambda matrix: real(matrix).T,
        "permlist": _perm_list,
        "cos2piover": lambda order: complex(np.cos(_turn(order))),
        "sin2piover": lambda order: complex(np.sin(_turn(order))),
        "e": lambda order: complex(np.exp(1j * _turn(order))),
        "sqrt": ARITHMETIC["sqrt"],
        "er": ARITHMETIC["sqrt"],
        "nob": complex(bodies),
        "dim": complex(dim),
    }
    return evaluate(text, names)


def gap_generator(matrix: Any, permutation: Any, bodies: int) -> Generator:
    rho = real(matrix)
    if rho.ndim != 2 or not isinstance(permutation, Permutation):
        raise EquiloopError(
            "a generator is a matrix and a permutation. Write them like [[1,0],[0,1]] and (1,2)."
        )
    return Generator.of(rho, permutation.on(bodies))


def gap_matrix(matrix: FloatArray) -> str:
    """GAP computes exactly, so each entry must be a whole number or the cosine of a rational angle."""

    def entry(value: float) -> str:
        if abs(value - round(value)) < 1e-12:
            return str(round(value))
        turn = Fraction(np.arccos(value) / (2 * np.pi)).limit_denominator(4 * MAX_GROUP_ORDER)
        if abs(np.cos(2 * np.pi * turn.numerator / turn.denominator) - value) > 1e-12:
            raise EquiloopError(
                "GAP needs exact matrices, and this group's axes are skew. "
                "Align its axes with the coordinates, or export samples instead."
            )
        return f"(E({turn.denominator})^{turn.numerator}+E({turn.denominator})^-{turn.numerator})/2"

    return "[" + ", ".join("[" + ", ".join(map(entry, row)) + "]" for row in matrix.tolist()) + "]"


def gap_kernel(generators: tuple[Generator, ...], dim: int) -> str:
    pairs = ", ".join(f"Tuple([{gap_matrix(g.matrix)}, {cycles(g.sigma)}])" for g in generators)
    return f"GroupWithGenerators([{pairs}])" if generators else f"TrivialKerTau({dim})"

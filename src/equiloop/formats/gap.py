"""Reading and writing the expressions in the language GAP by which SymOrb.jl's files give their groups.

Nothing here runs GAP. An expression is evaluated by `symmetry.expressions`, with those functions of GAP and
of symorb that such files use. That evaluator passes every number as a complex one, and names in lower case.

An element of a group is a matrix rho, which acts on space, with a permutation sigma of the bodies. The
group's *kernel* is the subgroup that leaves time alone.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER
from equiloop.symmetry.elements import Generator, cycles, rotation
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, integer, real
from equiloop.symmetry.permutations import Permutation

# A number is written as an exact expression if it is this near to one, which allows only for rounding.
EXACT_FORM_TOLERANCE = 1e-12
# A matrix's entry is written as cos(2 pi p / q), and this is the largest q. A sine is the cosine of an angle
# that is a quarter of a turn away, so q may be four times the order of the rotation.
LARGEST_DENOMINATOR = 4 * MAX_GROUP_ORDER


def read_gap(text: str, bodies: int, dim: int) -> Any:
    """Return the value of an expression: a number, a matrix, a `Permutation`, or a list or tuple of those.

    A group is returned as the list of its generators, each a tuple of a matrix and a permutation.
    """
    names = {
        "trivialkertau": lambda size: [],  # the kernel that has no generators
        "groupwithgenerators": _generator_list,
        "group": _generator_list,
        "tuple": tuple,
        "directproductelement": tuple,
        "rotationmatrixdim2": lambda order: rotation(_angle_of_order(order)),
        "rotationmatrixdim3": lambda order: rotation(_angle_of_order(order), 3),
        "identitymat": _identity_matrix,
        "diagonalmat": _diagonal_matrix,
        "transposedmat": lambda matrix: real(matrix).T,
        "permlist": _permutation_from_images,
        "cos2piover": lambda order: complex(np.cos(_angle_of_order(order))),
        "sin2piover": lambda order: complex(np.sin(_angle_of_order(order))),
        "e": lambda order: complex(np.exp(1j * _angle_of_order(order))),  # a root of unity
        "sqrt": ARITHMETIC["sqrt"],
        "er": ARITHMETIC["sqrt"],  # GAP's other name for a square root
        "nob": complex(bodies),  # the number of bodies
        "dim": complex(dim),
    }
    return evaluate(text, names)


def _angle_of_order(order: Any) -> float:
    """Return the angle of a rotation of this order."""
    return 2 * np.pi / integer(order)


def _identity_matrix(size: Any) -> FloatArray:
    rows = integer(size)
    if rows not in (1, 2, 3):
        raise EquiloopError(f"a matrix of {rows} rows has the wrong size. Give dim rows.")
    return np.eye(rows)


def _diagonal_matrix(entries: Any) -> FloatArray:
    return _identity_matrix(complex(len(entries))) * real(entries)


def _generator_list(*arguments: Any) -> list[Any]:
    """Return a group's generators, which GAP takes either as one list or as separate arguments."""
    if len(arguments) == 1 and isinstance(arguments[0], list):
        return list(arguments[0])
    return list(arguments)


def _permutation_from_images(images: Any) -> Permutation:
    """Return the permutation that takes 1, 2, 3, ... to these images."""
    points = [integer(image) for image in images]
    if sorted(points) != list(range(1, len(points) + 1)):
        raise ValueError  # The evaluator reports the function as misused.
    return Permutation(dict(enumerate(points, 1)))


def gap_generator(matrix: Any, permutation: Any, bodies: int) -> Generator:
    """Return the group element with a matrix and a permutation, both as `read_gap` gives them."""
    rho = real(matrix)
    if rho.ndim != 2 or not isinstance(permutation, Permutation):
        raise EquiloopError(
            "a generator is a matrix and a permutation. Write them like [[1,0],[0,1]] and (1,2)."
        )
    return Generator.of(rho, permutation.on(bodies))


def gap_kernel(generators: Sequence[Generator], dim: int) -> str:
    """Return the expression for the group that these elements generate."""
    if not generators:
        return f"TrivialKerTau({dim})"
    pairs = [f"Tuple([{gap_matrix(each.matrix)}, {cycles(each.sigma)}])" for each in generators]
    return f"GroupWithGenerators({_gap_list(pairs)})"


def gap_matrix(matrix: FloatArray) -> str:
    """Return the expression for an orthogonal matrix, or raise an error if it has no exact one."""
    rows = [_gap_list([_exact_entry(value) for value in row]) for row in matrix.tolist()]
    return _gap_list(rows)


def _gap_list(items: list[str]) -> str:
    return "[" + ", ".join(items) + "]"


def _exact_entry(value: float) -> str:
    """Return a whole number, or the cosine of a rational part of a turn, since GAP computes exactly.

    GAP writes the cosine with its root of unity E(n) = exp(2 pi i / n).
    """
    if abs(value - round(value)) < EXACT_FORM_TOLERANCE:
        return str(round(value))
    turns = Fraction(np.arccos(value) / (2 * np.pi)).limit_denominator(LARGEST_DENOMINATOR)
    if abs(np.cos(2 * np.pi * turns.numerator / turns.denominator) - value) > EXACT_FORM_TOLERANCE:
        raise EquiloopError(
            "GAP needs exact matrices, and this group's axes are skew. "
            "Align its axes with the coordinates, or export samples instead."
        )
    root_of_unity = f"E({turns.denominator})"
    return f"({root_of_unity}^{turns.numerator}+{root_of_unity}^-{turns.numerator})/2"

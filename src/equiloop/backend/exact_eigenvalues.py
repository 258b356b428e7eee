"""The eigenvalues of a matrix of whole numbers, each to the digits of a double even in a Jordan block."""

from typing import cast

import flint
import numpy as np

from equiloop.arrays import ComplexArray


def log_eigenvalues_of_fractions(numerators: list[list[int]], denominator: int) -> ComplexArray:
    """Return the logarithms of the eigenvalues of the matrix `numerators` / `denominator`.

    Its characteristic polynomial is exact, and FLINT isolates the roots however close they are.
    """
    of_numerators = flint.fmpz_mat(numerators).charpoly()
    polynomial = of_numerators(flint.fmpz_poly([0, denominator]))
    # The library's annotation leaves out the multiplicities.
    roots = cast(list[tuple[flint.acb, int]], polynomial.complex_roots())
    return np.array([complex(root.log()) for root, multiplicity in roots for _ in range(multiplicity)])

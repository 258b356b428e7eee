"""The symmetry-adapted basis, in which an equivariant loop is a sum of independent components
(theory.md, eq. 5).

In mass-weighted coordinates an equivariant loop is a sum of terms Re(b u(t)). Each direction b is
fixed by the kernel and is an eigenvector of r, so its signal u only gains a phase over one time
shift. With an s, b is chosen so that u has real Fourier coefficients. In a rotating frame b is
circularly polarised, which keeps the kinetic energy diagonal.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import canonical, eigenspaces, kernel_basis, null_space


@dataclass(frozen=True, eq=False)
class AdaptedBasis:
    """`directions` is (bodies * dim, components); its real and imaginary parts are unit or zero."""

    directions: ComplexArray
    residues: IntArray  # u has the harmonics k = residue (mod c), of either sign
    drifts: FloatArray  # what the frame adds to each frequency

    @property
    def uses(self) -> FloatArray:
        """(components, 2): 1 where the real or the imaginary part of u moves the bodies."""
        parts = np.stack([self.directions.real, self.directions.imag], axis=-1)
        return np.rint((parts**2).sum(axis=0))

    def __len__(self) -> int:
        return len(self.residues)


@lru_cache(maxsize=64)
def adapted_basis(problem: Problem) -> AdaptedBasis:
    group, basis = problem.group, kernel_basis(problem)
    shift, c = group.r.operator(), group.shifts
    mirror = group.s.operator() if group.s else None
    found: list[tuple[ComplexArray, int, float]] = []
    if problem.omega:
        turn = np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
        circular = basis @ null_space(turn @ basis - 1j * basis)
        for q, space in eigenspaces(shift, circular, c).items():
            found += [(b, q, problem.omega) for b in np.sqrt(2) * canonical(space, mirror).T]
        basis = basis @ null_space(turn @ basis)
    for q, space in eigenspaces(shift, basis, c).items():
        if 2 * q % c == 0:
            found += [(b, q, 0.0) for b in _paired(space, mirror)]
        elif 2 * q < c:
            found += [(b, q, 0.0) for b in np.sqrt(2) * canonical(space, mirror).T]
    directions = np.array([b for b, _, _ in found], dtype=complex).reshape(len(found), len(shift))
    residues = np.array([q for _, q, _ in found], dtype=np.int64)
    return AdaptedBasis(directions.T, residues, np.array([drift for _, _, drift in found]))


def _paired(space: ComplexArray, mirror: FloatArray | None) -> list[ComplexArray]:
    """Directions for a real eigenspace. Two real signals share a complex one where they can."""
    identity = np.eye(len(space))
    if mirror is None:
        real = canonical(space, identity).real.T
        even, odd = real[::2], real[1::2]
    else:
        even, odd = (
            canonical(space @ null_space(mirror @ space - sign * space), identity).real.T for sign in (1, -1)
        )
    directions = np.zeros((max(len(even), len(odd)), len(space)), dtype=complex)
    directions[: len(even)] += even
    directions[: len(odd)] -= 1j * odd
    return list(directions)

"""The symmetry-adapted basis, in which an equivariant loop is a sum of independent components.

A loop x(t) is *equivariant* if it has the problem's symmetry. The *kernel* fixes x at every time, the
generator r gives x(t + T / c) = r x(t), where T / c is one *time shift*, and the time reflection s, if there
is one, gives x(-t) = s x(t). In the code, c is `group.shifts`.

In mass-weighted coordinates such a loop is a sum of *components* Re(b u(t)) (theory.md, eq. 5). Each
*direction* b is fixed by the kernel and is an eigenvector of r, so its *signal* u only gains a phase over one
time shift. If the eigenvalue is exp(2 pi i q / c), u has only the harmonics that are congruent to the
*residue* q modulo c. With an s, b is chosen so that u has real Fourier coefficients. In a rotating frame b is
circularly polarised, which keeps the kinetic energy diagonal.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.symmetry.group import Group
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import canonical, eigenspaces, kernel_basis, null_space


@dataclass(frozen=True, eq=False)
class AdaptedBasis:
    """The components of a problem's equivariant loops."""

    directions: ComplexArray  # b, (bodies * dim, components); its real and imaginary parts are unit or zero
    residues: IntArray  # q: the signal u has the harmonics k = q (mod c), of either sign
    drifts: FloatArray  # what the frame's rotation adds to each frequency of u

    @property
    def uses(self) -> FloatArray:
        """Whether the real and the imaginary part of each u move the bodies, as 1 or 0: (components, 2)."""
        parts = np.stack([self.directions.real, self.directions.imag], axis=-1)
        return np.rint((parts**2).sum(axis=0))

    def __len__(self) -> int:
        return len(self.residues)


class _Component(NamedTuple):
    direction: ComplexArray
    residue: int
    drift: float


@lru_cache(maxsize=64)
def adapted_basis(problem: Problem) -> AdaptedBasis:
    """Return the problem's symmetry-adapted basis."""
    basis = kernel_basis(problem)
    if problem.omega == 0:
        components = _unturned_components(problem.group, basis)
    else:
        # The frame's rotation has the eigenvalue i on circular motions about z, and 0 on motions along z.
        turn = np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
        circular = basis @ null_space(turn @ basis - 1j * basis)
        along_axis = basis @ null_space(turn @ basis)
        components = _circular_components(problem.group, circular, problem.omega)
        components += _unturned_components(problem.group, along_axis)
    directions = np.array([component.direction for component in components], dtype=complex)
    return AdaptedBasis(
        directions=directions.reshape(len(components), problem.bodies * problem.dim).T,
        residues=np.array([component.residue for component in components], dtype=np.int64),
        drifts=np.array([component.drift for component in components]),
    )


def _circular_components(group: Group, basis: ComplexArray, omega: float) -> list[_Component]:
    """Return the components in a space of circularly polarised directions, which the frame turns."""
    return [
        _Component(direction, residue, drift=omega)
        for residue, space in eigenspaces(group.r.operator(), basis, group.shifts).items()
        for direction in _complex_directions(space, _mirror(group))
    ]


def _unturned_components(group: Group, basis: FloatArray) -> list[_Component]:
    """Return the components in a real space of directions that the frame does not turn."""
    components = []
    for residue, space in eigenspaces(group.r.operator(), basis, group.shifts).items():
        has_real_eigenvalue = 2 * residue % group.shifts == 0
        if has_real_eigenvalue:
            directions = _paired_directions(space, _mirror(group))
        elif 2 * residue < group.shifts:
            directions = _complex_directions(space, _mirror(group))
        else:
            continue  # This is the complex conjugate of another eigenspace, and gives the same real loops.
        components += [_Component(direction, residue, drift=0.0) for direction in directions]
    return components


def _mirror(group: Group) -> FloatArray | None:
    """Return s as a matrix on flattened configurations, if the group has an s."""
    return None if group.s is None else group.s.operator()


def _complex_directions(space: ComplexArray, mirror: FloatArray | None) -> list[ComplexArray]:
    """Return directions that span a complex eigenspace, with real and imaginary parts of unit length."""
    return list(np.sqrt(2) * canonical(space, mirror).T)


def _paired_directions(space: ComplexArray, mirror: FloatArray | None) -> list[ComplexArray]:
    """Return directions for a real eigenspace, in which two real signals share a complex one where they can.

    With a `mirror`, the real part of a signal is even in time and its imaginary part odd. So the first moves
    along a direction that the mirror keeps, and the second along one that it reverses.
    """
    if mirror is None:
        rows = _real_rows(space)
        for_real_part = rows[::2]
        for_imaginary_part = rows[1::2]
    else:
        for_real_part = _real_rows(space @ null_space(mirror @ space - space))
        for_imaginary_part = _real_rows(space @ null_space(mirror @ space + space))
    directions = np.zeros((max(len(for_real_part), len(for_imaginary_part)), len(space)), dtype=complex)
    directions[: len(for_real_part)] += for_real_part
    directions[: len(for_imaginary_part)] -= 1j * for_imaginary_part
    return list(directions)


def _real_rows(space: ComplexArray) -> FloatArray:
    """Return real orthonormal rows that span the columns of `space`, which complex conjugation must keep."""
    return canonical(space, mirror=np.eye(len(space))).real.T

"""Damped least squares on a bordered cycle of blocks: the linear algebra of multiple shooting.

The method is orthogonal elimination, one node after another (Wright, SIAM J. Sci. Stat. Comput. 13, 1992).
Its cost is in proportion to the number of arcs, and unlike the normal equations it does not square the
condition number. The unknowns are z[j], the change of the state at node j, and p, that of some scalars such
as the period. Of these, z[0] and p enter the last equation as well as the first. They are called *shared*,
and are eliminated last.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.shooting import cyclic_kernels


@dataclass(frozen=True, eq=False)
class CyclicSystem:
    """Linear equations in z, (arcs, size), and a few scalars p (theory.md, eq. 11):

    factors[j] z[j] + border[j] p - z[j + 1] = right[j], with z[arcs] = wrap z[0]; and conditions z[0] = 0.
    """

    factors: FloatArray  # (arcs, size, size)
    border: FloatArray  # (arcs, size, scalars)
    wrap: FloatArray  # (size, size)
    conditions: FloatArray  # (any, size)

    def times(self, z: FloatArray, p: FloatArray) -> FloatArray:
        """Return the left sides of the arcs' equations, (arcs, size)."""
        following = np.concatenate([z[1:], z[:1] @ self.wrap.T])
        return (self.factors @ z[..., None])[..., 0] + self.border @ p - following

    def factorised(self, damping: float) -> Factorisation:
        """Return the system ready to be solved with this positive damping, for any number of right sides."""
        return Factorisation(self, damping)

    def solve(self, right: FloatArray, damping: float) -> tuple[FloatArray, FloatArray]:
        """Return the z and p with the least sum of squared residuals plus damping^2 (|z|^2 + |p|^2)."""
        return self.factorised(damping).solve(right)

    def solve_near(
        self, right: FloatArray, damping: float, anchors: tuple[FloatArray, FloatArray] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return what `solve` does for several right sides. See `Factorisation.solve_near`."""
        return self.factorised(damping).solve_near(right, anchors)


class Factorisation:
    """The orthogonal factors of a damped system. They take six times the memory of its `factors`."""

    def __init__(self, system: CyclicSystem, damping: float) -> None:
        self.damping = float(damping)
        self._parts = cyclic_kernels.factorise(
            np.ascontiguousarray(system.factors),
            np.ascontiguousarray(system.border),
            np.ascontiguousarray(system.wrap),
            np.ascontiguousarray(system.conditions),
            self.damping,
        )

    def solve(self, right: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the damped least-squares solution z and p for one right side, (arcs, size)."""
        z, p = self.solve_near(right[..., None])
        return z[..., 0], p[:, 0]

    def solve_near(
        self, right: FloatArray, anchors: tuple[FloatArray, FloatArray] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return what `solve` does for several right sides, which have a last axis, as the results do.

        The damping draws each solution towards its `anchors`, a z and a p, which are zero unless given. Eight
        sides cost no more than one.
        """
        arcs, size, sides = right.shape
        rows = arcs * size
        flat_right = np.ascontiguousarray(right, dtype=float).reshape(rows, sides)
        if anchors is None:
            flat_anchors = np.empty((0, sides))
        else:
            anchor_z, anchor_p = anchors
            flat_anchors = np.ascontiguousarray(np.concatenate([anchor_z.reshape(rows, sides), anchor_p]))
        solution = cyclic_kernels.solve(*self._parts, self.damping, flat_right, flat_anchors)
        return solution[:rows].reshape(right.shape), solution[rows:]

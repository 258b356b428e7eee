"""Damped least squares on a bordered cycle of blocks: the linear algebra of multiple shooting.

The method is orthogonal elimination, one node after another (Wright, SIAM J. Sci. Stat. Comput. 13, 1992).
Its cost is in proportion to the number of arcs, and unlike the normal equations it does not square the
condition number. The unknowns are z[j], the change of the state at node j, and p, that of some scalars such
as the period. Of these, z[0] and p enter the last equation as well as the first. They are called *shared*,
and are eliminated last.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from equiloop.arrays import FloatArray

# LAPACK factorises in blocks only if it has this much workspace for each column.
QR_WORKSPACE = 64


class _Columns(NamedTuple):
    """Where the unknowns are among the columns of the rows that eliminate z[j]."""

    own: slice  # z[j]
    following: slice  # z[j + 1]
    shared: slice  # z[0] and p
    right: slice  # the right sides

    @staticmethod
    def of(size: int, sides: int) -> "_Columns":
        """Return the layout for nodes of this `size`, and so many right sides."""
        return _Columns(slice(size), slice(size, 2 * size), slice(2 * size, -sides), slice(-sides, None))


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

    def solve(self, right: FloatArray, damping: float) -> tuple[FloatArray, FloatArray]:
        """Return the z and p with the least sum of squared residuals plus damping^2 (|z|^2 + |p|^2)."""
        z, p = self.solve_near(right[..., None], damping)
        return z[..., 0], p[..., 0]

    def solve_near(
        self, right: FloatArray, damping: float, anchors: tuple[FloatArray, FloatArray] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return what `solve` does for several right sides, which have a last axis, as the results do.

        The damping draws each solution towards its `anchors`, a z and a p, which are zero unless given.
        """
        arcs, size, scalars = self.border.shape
        sides = right.shape[-1]
        if anchors is None:
            anchors = np.zeros_like(right), np.zeros((scalars, sides))
        anchor_z, anchor_p = anchors
        columns = _Columns.of(size, sides)
        pivot_rows, remainder = self._eliminate_nodes(right, damping, anchor_z, columns)
        shared = self._solve_shared(remainder, damping, np.vstack([anchor_z[0], anchor_p]))

        # Substitute back, from the last node to the second.
        z = np.empty((arcs + 1, size, sides))
        z[0] = shared[:size]
        z[arcs] = self.wrap @ shared[:size]
        for j in range(arcs - 1, 0, -1):
            rows = pivot_rows[j]
            known = (
                rows[:, columns.right]
                - rows[:, columns.following] @ z[j + 1]
                - rows[:, columns.shared] @ shared
            )
            z[j] = dtrtrs(rows[:, columns.own], known)[0]
        return z[:arcs], shared[size:]

    def _eliminate_nodes(
        self, right: FloatArray, damping: float, anchor_z: FloatArray, columns: _Columns
    ) -> tuple[dict[int, FloatArray], FloatArray]:
        """Eliminate z[1], z[2], ... in turn, each by the QR factorisation of the rows in which it occurs.

        Return the triangular rows that determine each z[j]; and the remainder, which is what is left of all
        the equations. Its columns are z[arcs], the shared unknowns and the right sides.
        """
        arcs, size, scalars = self.border.shape
        sides = right.shape[-1]
        shared_count = size + scalars
        scalar_columns = slice(3 * size, -sides)
        # z[j] occurs in three groups of rows.
        equation_rows = slice(size)
        remainder_rows = slice(size, 2 * size + shared_count)
        damping_rows = slice(-size, None)

        template = np.zeros((3 * size + shared_count, 2 * size + shared_count + sides), order="F")
        template[equation_rows, columns.following] = -np.eye(size)
        template[damping_rows, columns.own] = damping * np.eye(size)
        # LAPACK leaves its reflectors below the diagonal, and this clears them.
        upper_triangle = np.triu(np.ones((size + shared_count, size + shared_count + sides)))

        remainder = np.zeros_like(upper_triangle)
        remainder[:size] = np.hstack([-np.eye(size), self.factors[0], self.border[0], right[0]])
        pivot_rows = {}
        for j in range(1, arcs):
            rows = template.copy(order="F")
            rows[equation_rows, columns.own] = self.factors[j]
            rows[equation_rows, scalar_columns] = self.border[j]
            rows[equation_rows, columns.right] = right[j]
            rows[remainder_rows, columns.own] = remainder[:, :size]
            rows[remainder_rows, 2 * size :] = remainder[:, size:]
            rows[damping_rows, columns.right] = damping * anchor_z[j]
            triangle = dgeqrf(rows, lwork=QR_WORKSPACE * rows.shape[1], overwrite_a=True)[0]
            pivot_rows[j] = triangle[equation_rows].copy()
            remainder = triangle[remainder_rows, size:] * upper_triangle
        return pivot_rows, remainder

    def _solve_shared(self, remainder: FloatArray, damping: float, anchor: FloatArray) -> FloatArray:
        """Return z[0] and p, stacked, from the remainder, the conditions and their own damping."""
        size = len(self.wrap)
        shared_count, sides = anchor.shape
        remainder_rows = slice(len(remainder))
        condition_rows = slice(len(remainder), -shared_count)
        damping_rows = slice(-shared_count, None)

        rows = np.zeros((len(remainder) + len(self.conditions) + shared_count, shared_count + sides))
        rows[remainder_rows] = remainder[:, size:]
        rows[remainder_rows, :size] += remainder[:, :size] @ self.wrap  # z[arcs] is wrap z[0].
        rows[condition_rows, :size] = self.conditions
        rows[damping_rows] = damping * np.hstack([np.eye(shared_count), anchor])
        triangle = dgeqrf(rows)[0][:shared_count]
        return dtrtrs(triangle[:, :shared_count], triangle[:, shared_count:])[0]

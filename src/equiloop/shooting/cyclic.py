"""Damped least squares on a bordered cycle of blocks, by orthogonal elimination (Wright, SIAM J. Sci.
Stat. Comput. 13, 1992). Unlike the normal equations, it does not square the condition number.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgeqrf, dtrtrs

from equiloop.arrays import FloatArray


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
        """The left sides, (arcs, size)."""
        later = np.concatenate([z[1:], z[:1] @ self.wrap.T])
        return (self.factors @ z[..., None])[..., 0] + self.border @ p - later

    def solve(self, right: FloatArray, damping: float) -> tuple[FloatArray, FloatArray]:
        """The z and p with the least sum of squared residuals plus damping^2 (|z|^2 + |p|^2)."""
        z, p = self.solve_near(right[..., None], damping)
        return z[..., 0], p[..., 0]

    def solve_near(
        self, right: FloatArray, damping: float, anchors: tuple[FloatArray, FloatArray] | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The same for several right sides, along a last axis. Each is damped towards its own z and p."""
        (arcs, size, scalars), sides = self.border.shape, right.shape[-1]
        near_z, near_p = anchors or (np.zeros_like(right), np.zeros((scalars, sides)))
        # z[0] and p enter the last equation as well as the first, so they are eliminated last.
        shared = size + scalars
        own, later, last, given = (
            slice(size),
            slice(size, 2 * size),
            slice(2 * size, -sides),
            slice(-sides, None),
        )
        # A window's columns are z[j], z[j + 1], z[0] with p, and the right sides. Its rows are equation j,
        # the triangle that is left of the earlier equations, and the damping of z[j].
        left_over = slice(size, 2 * size + shared)
        blank = np.zeros((3 * size + shared, 2 * size + shared + sides), order="F")
        blank[own, later], blank[-size:, own] = -np.eye(size), damping * np.eye(size)
        upper = np.triu(np.ones((size + shared, size + shared + sides)))
        earlier, eliminated = np.zeros_like(upper), []
        earlier[own] = np.hstack([-np.eye(size), self.factors[0], self.border[0], right[0]])
        for j in range(1, arcs):
            window = blank.copy(order="F")
            window[own, own], window[own, given] = self.factors[j], right[j]
            window[own, 3 * size : -sides], window[-size:, given] = self.border[j], damping * near_z[j]
            window[left_over, own], window[left_over, 2 * size :] = earlier[:, own], earlier[:, size:]
            triangle = dgeqrf(window, lwork=64 * window.shape[1], overwrite_a=True)[0]
            eliminated.append(triangle[own].copy())
            earlier = triangle[left_over, size:] * upper

        closing = np.zeros((len(earlier) + len(self.conditions) + shared, shared + sides))
        closing[: len(earlier)] = earlier[:, size:]
        closing[: len(earlier), own] += earlier[:, own] @ self.wrap
        closing[len(earlier) : -shared, own] = self.conditions
        closing[-shared:] = damping * np.hstack([np.eye(shared), np.vstack([near_z[0], near_p])])
        triangle = dgeqrf(closing)[0]
        first = dtrtrs(triangle[:shared, :shared], triangle[:shared, given])[0]

        z = np.empty((arcs + 1, size, sides))
        z[0], z[arcs] = first[own], self.wrap @ first[own]
        for j in range(arcs - 1, 0, -1):
            rows = eliminated[j - 1]
            z[j] = dtrtrs(rows[:, own], rows[:, given] - rows[:, later] @ z[j + 1] - rows[:, last] @ first)[0]
        return z[:arcs], first[size:]

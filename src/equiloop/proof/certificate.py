"""The guesses from which a proof can be checked again, as one array of doubles (docs/formats.md)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.orbit.series import leading_bodies
from equiloop.proof.trusted.balls import Balls, balls
from equiloop.proof.trusted.conditions import Condition, Unproved
from equiloop.proof.trusted.guesses import Frame, Grid
from equiloop.proof.trusted.symmetry import Symmetry
from equiloop.symmetry.problem import Problem

_VERSION, _HEADER = 1, 11


@dataclass(frozen=True, eq=False)
class Certificate:
    frame: Frame
    nu: float
    grid: Grid
    # The centre's coefficients for the leading bodies, as sums of two doubles: (2, harmonics, bodies, dim).
    curves: ComplexArray
    # The top harmonics of the Hessian's finite parts; 0 where none is known.
    top_domain: int = 0
    top_period: int = 0

    def centre(self, symmetry: Symmetry) -> Balls:
        """With the leading bodies alone, each times its number of followers: `Loop` projects it."""
        problem = symmetry.problem
        centre = balls(np.zeros((self.curves.shape[1], problem.bodies, problem.dim)))
        for place, body in enumerate(leading_bodies(problem)):
            followers = {k.sigma[power.sigma[body]] for k in symmetry.kernel for power in symmetry.powers}
            centre[:, body] = balls(self.curves[:, :, place]).sum(axis=0) * len(followers)
        return centre

    def flattened(self) -> FloatArray:
        header = [_VERSION, *self.frame.quaternion, self.frame.turns, self.nu, *self.grid]
        curves = np.ascontiguousarray(self.curves).view(float).ravel()
        return np.concatenate([header, [self.top_domain, self.top_period], curves])

    @staticmethod
    def unflattened(problem: Problem, flat: FloatArray) -> Certificate:
        shape = (len(leading_bodies(problem)), problem.dim)
        harmonics, extra = divmod(len(flat) - _HEADER, 4 * shape[0] * shape[1])
        if harmonics < 2 or extra or not np.isfinite(flat).all() or flat[0] != _VERSION:
            raise Unproved(Condition.WELL_FORMED_CERTIFICATE)
        _, *quaternion, turns, nu, points, strip, top_domain, top_period = flat[:_HEADER].tolist()
        return Certificate(
            Frame(tuple(quaternion), int(turns)),
            nu,
            Grid(int(points), strip),
            np.array(flat[_HEADER:]).view(complex).reshape(2, harmonics, *shape),
            int(top_domain),
            int(top_period),
        )


def curves_of(problem: Problem, centre: Balls) -> ComplexArray:
    leading = centre[:, leading_bodies(problem)]
    high = leading.astype(complex)
    return np.stack([high, (leading - balls(high)).astype(complex)])

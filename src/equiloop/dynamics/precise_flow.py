"""The flow in up to 100 digits. An array of numbers is a sum along its first axis, of `LIMBS` limbs."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.limb_kernels import BITS, RADIX
from equiloop.backend.memory import LANES, aligned_zeros, padded
from equiloop.dynamics import precise_kernels
from equiloop.dynamics.extended_flow import has_extended_flow
from equiloop.dynamics.flow import Flow, system_of
from equiloop.dynamics.flow_kernels import MAX_STEPS
from equiloop.dynamics.precise_kernels import FRACTIONS, HALVES, MOTION, PAIR_ROWS, POWERS, STEP_BITS
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

MOST_BITS = 333
# One limb is before the point, and a product loses two. Close encounters cost some bits more.
SPARE_LIMBS = 3
LIMBS = MOST_BITS // BITS + 1 + SPARE_LIMBS
_GRIDS = RADIX ** -np.arange(LIMBS)


def has_precise_flow(problem: Problem) -> bool:
    return has_extended_flow(problem) and not problem.softening


def _limbs_of(value: Fraction) -> list[float]:
    limbs = []
    for grid in _GRIDS.tolist():
        limbs.append(round(value / Fraction(grid)) * grid)
        value -= Fraction(limbs[-1])
    return limbs


def _carried(numbers: FloatArray) -> FloatArray:
    for limb in range(LIMBS - 1, 0, -1):
        carry = np.rint(numbers[limb] / _GRIDS[limb - 1]) * _GRIDS[limb - 1]
        numbers[limb], numbers[limb - 1] = numbers[limb] - carry, numbers[limb - 1] + carry
    return numbers


class PreciseFlow:
    """Follows states in `units` of length and speed in which the orbit of some `states` has size 1."""

    def __init__(self, problem: Problem, states: FloatArray) -> None:
        self._flow = Flow(problem)
        # Powers of two, so that the problem stays exactly what it is.
        length = 2.0 ** np.rint(np.log2(np.abs(states[:, 0]).max()))
        self._time = 2.0 ** np.rint(np.log2(length**3 / problem.mass_array.sum()) / 2)
        self.units = np.array([length, length / self._time])[:, None, None]
        masses = problem.mass_array * self._time**2 / length**3
        self._system = system_of(problem)._replace(masses=masses)
        orders = range(MOST_BITS // STEP_BITS + 1)
        self._fractions, self._halves, self._powers = (
            np.transpose([_limbs_of(Fraction(1, denominator)) for denominator in series])
            for series in (
                (k + 1 for k in orders),
                (max(2 * k, 1) for k in orders),
                (2 ** (STEP_BITS * k) for k in orders),
            )
        )

    def plus(self, numbers: FloatArray | float, states: FloatArray) -> FloatArray:
        """Some precise states, or 0, plus ordinary ones."""
        rest, limbs = states / self.units, np.empty((LIMBS, *states.shape))
        for limb, grid in enumerate(_GRIDS):
            limbs[limb] = np.rint(rest / grid) * grid
            rest = rest - limbs[limb]
        return _carried(limbs + numbers)

    def minus(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The difference of precise states, as seen from the last body, whose own motion is no error."""
        gaps = first - second
        return _carried(gaps - gaps[..., -1:, :])

    def rounded(self, numbers: FloatArray) -> FloatArray:
        return numbers[::-1].sum(axis=0) * self.units

    def steps(self, starts: FloatArray, durations: FloatArray) -> IntArray:
        """How many each arc takes in double precision. The work is in proportion."""
        return np.array([len(arc.times) for arc in self._flow.steps(self.rounded(starts), durations)])

    def ends(self, starts: FloatArray, durations: FloatArray, bits: int) -> FloatArray:
        """Of some arcs, (LIMBS, arcs, 2, bodies, dim), to about that many `bits` after the point."""
        limbs, places = -(-bits // BITS) + SPARE_LIMBS, bits // STEP_BITS + 1
        arcs, motion = len(durations), slice(MOTION, MOTION + starts[0, 0].size)
        table = aligned_zeros(motion.stop + PAIR_ROWS * len(self._system.first) + 1, limbs, places, LANES)
        table[FRACTIONS], table[HALVES] = (
            each[:limbs, :places, None] for each in (self._fractions, self._halves)
        )
        table[POWERS] = self._powers[:limbs, places - 1 :: -1, None]
        ends, sums = np.zeros_like(starts), aligned_zeros(limbs, LANES)
        # Eight arcs take as long as the longest of them.
        order = np.argsort(-self.steps(starts, durations), kind="stable")
        for lanes in order[np.arange(padded(arcs)).clip(max=arcs - 1)].reshape(-1, LANES):
            table[motion, :, 0] = starts[:limbs, lanes].reshape(limbs, LANES, -1).transpose(2, 0, 1)
            left = durations[lanes] / self._time
            if not precise_kernels.advance_precisely(self._system, sums, table, left, MAX_STEPS):
                raise CollisionError("two bodies come too close to follow in high precision.")
            ends[:limbs, lanes] = (
                table[motion, :, 0].transpose(1, 2, 0).reshape(limbs, LANES, *starts.shape[2:])
            )
        return ends

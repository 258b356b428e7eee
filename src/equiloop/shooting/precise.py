"""Closing an orbit in up to 100 digits, across its nearly flat directions (theory.md, eq. 34)."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.precise_flow import MOST_BITS, PreciseFlow
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.corrector import relaxing_step
from equiloop.shooting.extended import THIRTY_DIGITS, with_exact_jacobian

# A pass gains up to this factor, which is all that the Jacobian allows. A mismatch that stays above the
# second share is taken for a force, and measured again to that share of itself.
GAIN, FORCE = 1e-13, 1e-7
# It hides the singular values that are due to the Jacobian's rounding.
DAMPING = 2e-7
MOST_PASSES = 16
# A force is known when two passes agree on it to this share.
STEADY = 2e-3
# The work of a pass is its steps in double precision times its pairs of bodies times its bits to this power.
# The most allowed takes about ten seconds.
WORK_POWER, MOST_WORK = 3.3, 2e12


class Pass(NamedTuple):
    """Precise nodes, their mismatches, and those that the last step expected."""

    nodes: FloatArray
    mismatches: FloatArray
    expected: FloatArray

    @property
    def steady(self) -> bool:
        """Whether the mismatches are what the step could not remove: the force along a flat direction."""
        return bool(np.linalg.norm(self.mismatches - self.expected) < STEADY * np.linalg.norm(self.expected))


def affordable_bits(shot: Shot, flow: PreciseFlow) -> int:
    mesh = shot.mesh
    work = flow.steps(flow.plus(0.0, mesh.nodes), mesh.durations).sum() * math.comb(mesh.problem.bodies, 2)
    return min(int((MOST_WORK / work) ** (1 / WORK_POWER)), MOST_BITS)


def passes(shot: Shot, flow: PreciseFlow) -> Iterator[Pass]:
    """Ever smaller mismatches, as far as the digits and the work allow. The `shot` has no group."""
    nodes, most_bits = flow.plus(0.0, shot.mesh.nodes), affordable_bits(shot, flow)
    expected, accuracy, damping = 0 * shot.mismatches, FORCE * GAIN, THIRTY_DIGITS.stiff_damping
    for number in range(MOST_PASSES):
        bits = min(math.ceil(-math.log2(accuracy)), most_bits)
        gaps = flow.minus(flow.ends(nodes, shot.mesh.durations, bits), np.roll(nodes, -1, axis=1))
        mismatches = shot.coordinates.vectors(flow.rounded(gaps))
        before = replace(shot, mismatches=mismatches)
        if before.defect * STEADY**2 < 2.0**-most_bits:
            return
        yield Pass(nodes, mismatches, expected)
        if number == 1:
            # The nodes now have all the digits of a double, so the Jacobian can have them too.
            shot, damping = with_exact_jacobian(shot, flow.rounded(nodes)), DAMPING
            before = replace(shot, mismatches=mismatches)
        step, model = relaxing_step(before, damping, GAIN * before.defect)
        nodes, expected = flow.plus(nodes, shot.coordinates.states(step.nodes)), model.mismatches
        size = max(model.defect, (GAIN if number else FORCE) * before.defect)
        if size * STEADY**2 < 2.0**-most_bits:
            return
        accuracy = size * (FORCE if number and size > FORCE * before.defect else GAIN)

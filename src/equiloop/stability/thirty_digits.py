"""An orbit closed in 30 digits, with two neighbours that show its error, and the variations along them.

A number in 30 digits is the sum of a high and a low double, which are stacked along an array's first axis.

The orbit is given as in multiple shooting: by its states at some times, the *nodes*, and the *arcs* from each
to the next. It is *closed* when the arcs join up. A `Shot` is such a set of arcs, integrated.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.precision import EXTENDED, ExtendedPrecision
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.extended import closed_with_neighbours

# The numbers of the closed orbit itself, and of its first neighbour.
CLOSED_ORBIT, FIRST_NEIGHBOUR = 0, 1
# The integration steps along the orbit and its two neighbours are multiplied by these factors, so that their
# truncation errors differ too.
STEP_SAFETIES = (1.0, 0.95, 0.9)


class ExtendedOrbits:
    """Three orbits over the whole period: the closed one, and two that differ from it by about its error.

    `shot` is the orbit in double precision, with no symmetry imposed. `nodes` is
    (3, high and low, arcs, 2, bodies, dim), where the 2 is positions and velocities.
    """

    def __init__(self, shot: Shot) -> None:
        self.shot = shot
        self.nodes = closed_with_neighbours(shot)

    def carried_over_period(self, variations: FloatArray, orbit_numbers: Sequence[int]) -> FloatArray:
        """Carry some variations of the first node over a period, each along the orbit of its number.

        They and the result are (high and low, variations, 2, bodies, dim).
        """
        nodes = self.nodes[list(orbit_numbers)].swapaxes(0, 1)
        precision = ExtendedPrecision(np.take(STEP_SAFETIES, orbit_numbers))
        for arc, duration in enumerate(self.shot.mesh.durations):
            durations = np.full(len(orbit_numbers), duration)
            variations = self.shot.flow.carry_variations(nodes[:, :, arc], variations, durations, precision)
        return variations

    def jumps(self, variations: FloatArray, orbit_number: int) -> FloatArray:
        """Return each node's variation, carried over its arc of one orbit, less the next node's variation.

        They and the result are ordinary arrays, (arcs, 2, bodies, dim). The difference is taken in 30 digits.
        """
        high, low = self.shot.flow.carry_variations(
            self.nodes[orbit_number],
            EXTENDED.from_doubles(variations),
            self.shot.mesh.durations,
            ExtendedPrecision(STEP_SAFETIES[orbit_number]),
        )
        return (high - np.roll(variations, -1, axis=0)) + low

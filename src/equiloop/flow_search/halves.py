"""An orbit as two arcs that meet head-on, and the states from which they may start (theory.md, eq. 28).

With a time reflection, the first arc starts on a state that s fixes and the second on one that r s
fixes. Without, the first starts anywhere, and the second runs backwards from r's image of that state.
Everything here is in the inertial frame, where a frame's rotation is part of r.
"""

from __future__ import annotations

import itertools

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import frame_rotation
from equiloop.dynamics.scan_kernels import Bounds
from equiloop.flow_search.reach import energy_share, require_reach, typical_potential
from equiloop.orbit.scaling import scaled_period
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.group import ROUNDING_MISMATCH
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations, null_space

# A potential this many times the mean one is a collision: no closer orbit passes the verification.
DEEPEST = 1e6
# With a softening the period fixes no scale. Arcs then try scaled periods down to this share of the longest.
SHORTEST_SHARE = 0.02
# In units of time. Arcs run this far past the middle of the longest domain, to reach a minimum of the
# potential; and a pair may be this much too long, since Newton's method changes its length.
OVERLAP, EXCESS = 2.5, 0.2


def _even_weights(problem: Problem) -> FloatArray:
    """A light body's place counts as much as a heavy one's. Where all distances are equal, the size stays."""
    masses = problem.mass_array
    if np.ptp(masses) == 0:
        return masses
    common = 2 * np.triu(np.outer(masses, masses), 1).sum() / masses.sum() / (len(masses) - 1)
    return np.full(len(masses), common)


class Halves:
    """States are vectors in `coordinates`, where a periodic orbit's size and speed are about 1.

    The arcs start from `bases[0] @ u` and `bases[1] @ v`. If not `reversible`, u and v are the same.
    """

    def __init__(self, problem: Problem, max_period: float) -> None:
        alpha, group = problem.exponent, problem.group
        self.problem, self.reversible = problem, problem.s is not None
        # The two arcs cover a fundamental domain. Unless softened, it is scaled to a length of pi at the end.
        self.softened = problem.softening > 0
        shape, share = typical_potential(problem), energy_share(alpha)
        require_reach(problem, max_period)
        if self.softened:
            self.mean_potential = (max_period / problem.period) ** (2 * alpha / (alpha + 2)) / share
        else:
            self.mean_potential = shape * sum(problem.masses) ** (-alpha / 2)
        # The longest domain, for an orbit with that mean potential.
        self.longest = max_period / scaled_period(alpha, group.domains, share * self.mean_potential)
        length, speed = (shape / self.mean_potential) ** (1 / alpha), (alpha * self.mean_potential) ** 0.5
        self.coordinates = ScaledCoordinates(Flow(problem, _even_weights(problem)), length, speed)
        self.time, self.inertia = length / speed, self.coordinates.flow.jacobi.inertia
        # With a softening large orbits are slow, and may have no minimum of the potential near the middle.
        self.arc = (
            self.longest if self.softened else min(self.longest, self.longest / 2 + OVERLAP * self.time)
        )
        self.reversal = np.repeat([1.0, -1.0], self.coordinates.size // 2)

        span = problem.period / group.shifts
        self.shift = self._turn(span) @ group.r
        first = self._fixed_states(group.s)
        # Where the two sets of starts are congruent, `carrier` maps the first to the second.
        self.carrier: FloatArray | None = None
        self.exchange: FloatArray | None = None
        if not group.s:
            self.carrier = self.coordinates.matrix(self.shift, reverses_time=True)
        elif group.shifts % 2:
            halfway = self._turn(span / 2)
            for _ in range((group.shifts + 1) // 2):
                halfway = halfway @ group.r
            self.carrier = self.coordinates.matrix(halfway)
            self.exchange = self.coordinates.matrix(group.s) @ self.carrier.T
        if self.carrier is None:
            self.bases = first, self._fixed_states(group.s and self.shift @ group.s)
        else:
            self.bases = first, self.carrier @ first

        # The rotations, and the reflections in the axes, that take the group's orbits to others of them.
        generators = [*group.generators, self.shift]
        self.rotations = free_rotations(problem, generators)
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=problem.dim)))
        commute = [
            all(np.abs((np.outer(d, d) - 1) * g.matrix).max() < ROUNDING_MISMATCH for g in generators)
            for d in signs
        ]
        self.signs = signs[commute]

    def _turn(self, time: float) -> Generator:
        return Generator.of(frame_rotation(self.problem, time), range(self.problem.bodies))

    def _fixed_states(self, mirror: Generator | None) -> FloatArray:
        """Orthonormal columns, each of positions alone or of velocities alone."""
        coordinates, half = self.coordinates, self.coordinates.size // 2
        maps = [coordinates.matrix(element) for element in self.problem.group.kernel_generators]
        if mirror:
            maps.append(coordinates.matrix(mirror, reverses_time=True))
        blocks = []
        for part in (slice(half), slice(half, None)):
            moved = [np.zeros((0, half)), *(each[part, part] - np.eye(half) for each in maps)]
            blocks.append(null_space(np.vstack(moved)))
        return scipy.linalg.block_diag(*blocks)

    def bounds(self, step_share: float, patience: float) -> Bounds:
        """For arcs whose steps may be `patience` times as many as a calm arc's."""
        problem = self.problem
        # A body that is back within the domain has gone no further than its free fall takes it.
        size = 3 + (self.longest / self.time) ** (2 / (problem.exponent + 2))
        if self.softened:
            size /= SHORTEST_SHARE ** (2 / (problem.exponent + 2))
        spread = sum(problem.masses) * (size * self.coordinates.length) ** 2
        # The closest pair sets the step, and the more bodies, the closer it is.
        steps = patience * (1 + self.arc / self.time) / step_share * problem.bodies / 3
        return Bounds(step_share, int(steps), self.mean_potential, DEEPEST * self.mean_potential, spread)

    def possible(self, durations: FloatArray) -> NDArray[np.bool_]:
        """Whether two arcs that last so long together may be near a domain of an orbit that is sought."""
        # No orbit closes within a unit of time, while an arc of no length may meet itself.
        shortest = min(self.time, self.longest) / self.problem.group.domains / 2
        return (shortest < durations) & (durations < self.longest * (1 + self.softened) + EXCESS * self.time)

    def exchanged(self, starts: FloatArray) -> FloatArray:
        """The starts, (..., 2, size), of the same orbit with the domain run the other way."""
        assert self.exchange is not None
        return starts[..., ::-1, :] @ self.exchange.T

    def potentials(self, vectors: FloatArray) -> FloatArray:
        """In units of the mean potential."""
        return potential.potential(self.problem, self.coordinates.states(vectors)[:, 0]) / self.mean_potential

    def energies(self, vectors: FloatArray) -> FloatArray:
        """In the units of the coordinates, in which the mean potential is 1 / exponent."""
        return potential.energies(self.problem, self.coordinates.states(vectors)) / self.coordinates.speed**2

    def energy_gradients(self, vectors: FloatArray) -> FloatArray:
        return self.coordinates.flow.jacobi.conjugate(self.flow(vectors))

    def flow(self, vectors: FloatArray) -> FloatArray:
        """The states' derivatives, per unit of `time`."""
        return self.coordinates.symmetry_fields(self.coordinates.states(vectors), self.rotations[:0])[..., 0]

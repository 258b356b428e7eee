"""A periodic orbit as two arcs that meet, and the states from which they start (theory.md, eq. 28).

An arc is a piece of the flow. A fundamental domain is the interval of time from which the problem's group
gives the whole orbit; the group's generator r shifts time, and s, if there is one, reflects it. One arc
starts from each end of the domain, the second with its velocities reversed. They make an orbit if they end
at the same positions with opposite velocities. The two ends are called sides 0 and 1.

- With a time reflection, the first arc starts on a state that s fixes, and the second on one that r s fixes.
- Without one, the first starts anywhere, and the second starts on r's image of the same state.

Everything here is in the inertial frame. The rotation of the problem's frame is made part of r.

The group's kernel is its subgroup that does not act on time. The scaled period is the period of an orbit's
copy at a standard energy, so it is the same for every size of the orbit.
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
from equiloop.dynamics.precision import RoughPrecision
from equiloop.flow_search.scales import (
    energy_per_potential,
    require_searchable_period,
    sum_of_mass_products,
    typical_potential,
)
from equiloop.orbit.scaling import scaled_period
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.group import ROUNDING_MISMATCH
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import free_rotations, null_space

# A potential this many times the mean one is a collision: no closer orbit passes the verification.
COLLISION_POTENTIAL = 1e6
# In units of the orbit's size, how far from the others a body may be without having to fall back.
BOUND_EXTENT = 3
# With a softening the period is fixed, and orbits of different sizes have different scaled periods. Arcs then
# try scaled periods down to this share of the longest.
SHORTEST_PERIOD_SHARE = 0.02
# In time units (a typical size over a typical speed), how far an arc runs past the middle of the longest
# domain, to reach a minimum of the potential, where arcs are compared.
ARC_OVERLAP = 2.5
# In time units, how much too long a pair of arcs may be, since Newton's method changes its duration.
DURATION_ALLOWANCE = 0.2
# The step limits of a search were tuned on this many bodies.
TUNED_BODIES = 3


class TwoArcProblem:
    """The units and the symmetries of a search for orbits with scaled periods up to `max_period`.

    A state is a vector of `coordinates.size` numbers, positions and then velocities, in units in which a
    typical orbit's size and speed are 1. Without a softening, orbits come in every size. The search then
    fixes their `mean_potential`, lets their period vary, and rescales each one at the end. With a softening
    it holds the period instead.
    """

    problem: Problem
    flow: Flow
    reversible: bool  # whether the group has a time reflection
    softened: bool
    mean_potential: float  # of the orbits sought; with a softening, of those with the longest scaled period
    coordinates: ScaledCoordinates
    time_unit: float  # the typical size over the typical speed
    longest_domain: float  # the duration of the fundamental domain of an orbit with `max_period`
    arc_duration: float  # how long an arc is followed to look for a partner
    velocity_reversal: FloatArray  # (size,): a state times this runs backwards
    shift: Generator  # r, in the inertial frame

    # For each side, orthonormal columns that span the states from which its arcs may start.
    bases: tuple[FloatArray, FloatArray]
    # The matrix that takes the starts of side 0 to those of side 1, or None if no symmetry does.
    side_map: FloatArray | None
    # The rotations, (count, dim, dim), and the changes of sign of the axes, (count, dim), that commute with
    # the group. They take its orbits to others of its orbits.
    rotations: FloatArray
    axis_signs: FloatArray

    def __init__(self, flow: Flow, max_period: float) -> None:
        problem = flow.problem
        require_searchable_period(problem, max_period)
        self.problem = problem
        self.flow = flow.with_weights(_equal_weights(problem))
        self.reversible = problem.s is not None
        self.softened = problem.softening > 0
        self._set_units(max_period)
        self._set_symmetries()

    def _set_units(self, max_period: float) -> None:
        problem = self.problem
        alpha = problem.exponent
        energy_ratio = energy_per_potential(alpha)
        if self.softened:
            # With this mean potential, the problem's own period has the scaled period `max_period`.
            self.mean_potential = (max_period / problem.period) ** (2 * alpha / (alpha + 2)) / energy_ratio
        else:
            # With this one, the bodies are about 1 from their centre.
            self.mean_potential = typical_potential(problem) * sum(problem.masses) ** (-alpha / 2)

        length = (typical_potential(problem) / self.mean_potential) ** (1 / alpha)
        speed = (alpha * self.mean_potential) ** 0.5  # by the virial theorem
        self.coordinates = ScaledCoordinates(self.flow, length, speed)
        self.time_unit = length / speed
        self.velocity_reversal = np.repeat([1.0, -1.0], self.coordinates.size // 2)

        energy = energy_ratio * self.mean_potential
        self.longest_domain = max_period / scaled_period(alpha, problem.group.domains, energy)
        if self.softened:
            # Large orbits are then slow, and may have no minimum of the potential near the middle.
            self.arc_duration = self.longest_domain
        else:
            past_middle = self.longest_domain / 2 + ARC_OVERLAP * self.time_unit
            self.arc_duration = min(self.longest_domain, past_middle)

    def _set_symmetries(self) -> None:
        group = self.problem.group
        # `group.shifts` is the number of times that r must be applied to make up a period.
        shift_time = self.problem.period / group.shifts
        self.shift = self._frame_rotation(shift_time) @ group.r

        first_basis = self._fixed_states(group.s)
        # The matrix that makes each start of an orbit into a start on the other side, if the group has one.
        self._side_exchange: FloatArray | None = None
        if group.s is None:
            self.side_map = self.coordinates.matrix(self.shift, reverses_time=True)
            self.bases = first_basis, self.side_map @ first_basis
        elif group.shifts % 2 == 1:
            # If r has an odd order, a power of r conjugates the reflection s to r s.
            half_shift = self._frame_rotation(shift_time / 2)
            for _ in range((group.shifts + 1) // 2):
                half_shift = half_shift @ group.r
            self.side_map = self.coordinates.matrix(half_shift)
            self.bases = first_basis, self.side_map @ first_basis
            self._side_exchange = self.coordinates.matrix(group.s) @ self.side_map.T
        else:
            self.side_map = None
            self.bases = first_basis, self._fixed_states(self.shift @ group.s)

        generators = [*group.generators, self.shift]
        self.rotations = free_rotations(self.problem, generators)
        self.axis_signs = _commuting_axis_signs(self.problem.dim, generators)

    def _frame_rotation(self, time: float) -> Generator:
        """Return the rotation of the problem's frame in a given time, as an element that permutes no body."""
        return Generator.of(frame_rotation(self.problem, time), range(self.problem.bodies))

    def _fixed_states(self, time_reflection: Generator | None) -> FloatArray:
        """Return orthonormal columns that span the states fixed by the group's kernel and a time reflection.

        Each column holds only positions or only velocities.
        """
        matrices = [self.coordinates.matrix(element) for element in self.problem.group.kernel_generators]
        if time_reflection is not None:
            matrices.append(self.coordinates.matrix(time_reflection, reverses_time=True))
        half = self.coordinates.size // 2
        blocks = []
        for part in (slice(half), slice(half, None)):
            conditions = [matrix[part, part] - np.eye(half) for matrix in matrices]
            blocks.append(null_space(np.vstack([np.zeros((0, half)), *conditions])))
        return scipy.linalg.block_diag(*blocks)

    @property
    def can_exchange_sides(self) -> bool:
        """Whether each orbit can be found in two ways, with either of its two starts on side 0."""
        return self._side_exchange is not None

    def with_sides_exchanged(self, starts: FloatArray) -> FloatArray:
        """Return the starts, (..., 2, size), of the same orbits with the domain run the other way."""
        assert self._side_exchange is not None
        return starts[..., ::-1, :] @ self._side_exchange.T

    def rough_precision(self, step_share: float, step_limit: float) -> RoughPrecision:
        """Return the step size of the integrator, and the limits at which it gives an arc up.

        Each step is `step_share` of the radius of convergence. An arc may take `step_limit` times as many
        steps as one without close encounters.
        """
        problem = self.problem
        size_exponent = 2 / (problem.exponent + 2)  # Kepler's third law: sizes go as this power of times.
        # A body that is back within the domain has gone no further than its free fall takes it.
        extent = BOUND_EXTENT + (self.longest_domain / self.time_unit) ** size_exponent
        if self.softened:
            extent /= SHORTEST_PERIOD_SHARE**size_exponent
        # The spread is the sum of m m' r^2 over the pairs of bodies. An arc has escaped beyond this one.
        escape_spread = sum(problem.masses) * (extent * self.coordinates.length) ** 2

        time_units = 1 + self.arc_duration / self.time_unit
        # The closest pair sets the step, and the more bodies there are, the closer it is.
        most_steps = int(step_limit * time_units / step_share * problem.bodies / TUNED_BODIES)
        return RoughPrecision(
            step_share=step_share,
            step_limit=most_steps,
            typical_potential=self.mean_potential,
            collision_potential=COLLISION_POTENTIAL * self.mean_potential,
            escape_spread=escape_spread,
        )

    def is_plausible_domain(self, durations: FloatArray) -> NDArray[np.bool_]:
        """Return whether each total duration of two arcs may be near the domain of an orbit sought."""
        # No orbit closes within a unit of time, while an arc of no length may meet itself.
        shortest = min(self.time_unit, self.longest_domain) / self.problem.group.domains / 2
        # With a softening Newton's method brings the duration to the problem's own, also from far above.
        longest = 2 * self.longest_domain if self.softened else self.longest_domain
        return (shortest < durations) & (durations < longest + DURATION_ALLOWANCE * self.time_unit)

    def potentials(self, states: FloatArray) -> FloatArray:
        """Return the potential of each of the states, (count, size), in units of the mean potential."""
        positions = self.coordinates.states(states)[:, 0]
        return potential.potential(self.problem, positions) / self.mean_potential

    def energies(self, states: FloatArray) -> FloatArray:
        """Return the energy of each of the states, (count, size), in units of the typical speed squared."""
        return potential.energies(self.problem, self.coordinates.states(states)) / self.coordinates.speed**2

    def energy_gradients(self, states: FloatArray) -> FloatArray:
        """Return the gradients, (count, size), of `energies`. By Hamilton's equations the flow gives them."""
        return self.flow.jacobi.conjugate(self.time_derivatives(states))

    def time_derivatives(self, states: FloatArray) -> FloatArray:
        """Return the derivatives of the states, (count, size), per `time_unit`."""
        no_rotations = self.rotations[:0]
        return self.coordinates.symmetry_fields(self.coordinates.states(states), no_rotations)[..., 0]


def _equal_weights(problem: Problem) -> FloatArray:
    """Return one weight for all bodies, so that in a distance a light body counts as much as a heavy one.

    It gives a configuration whose distances are all equal the same size as the masses do.
    """
    masses = problem.mass_array
    if np.ptp(masses) == 0:
        return masses
    weight = 2 * sum_of_mass_products(problem) / masses.sum() / (problem.bodies - 1)
    return np.full(problem.bodies, weight)


def _commuting_axis_signs(dim: int, generators: list[Generator]) -> FloatArray:
    """Return the diagonals, (count, dim), of the matrices diag(+-1, ...) that commute with all generators."""

    def commutes(signs: FloatArray, generator: Generator) -> bool:
        conjugated = np.outer(signs, signs) * generator.matrix
        return bool(np.abs(conjugated - generator.matrix).max() < ROUNDING_MISMATCH)

    every_choice = np.array(list(itertools.product((1.0, -1.0), repeat=dim)))
    return np.array([signs for signs in every_choice if all(commutes(signs, each) for each in generators)])

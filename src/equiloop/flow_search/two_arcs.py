"""A periodic orbit as two arcs that meet, and the states from which they start (theory.md, eq. 28).

An arc is a piece of the flow. A fundamental domain is the interval of time from which the problem's group
gives the whole orbit; the group's generator r shifts time, and s, if there is one, reflects it. One arc
starts from each end of the domain, the second with its velocities reversed. They make an orbit if they end
at the same positions with opposite velocities. The two ends are called sides 0 and 1.

- With a time reflection, the first arc starts on a state that s fixes, and the second on one that r s fixes.
- Without one, the first starts anywhere, and the second starts on r's image of the same state.

Everything here is in the inertial frame. The rotation of the problem's frame is made part of r. A search at
a given angular momentum *rotates freely* instead: the second arc may be turned about the z axis by any angle,
which then gives each orbit a frame of its own.

The group's kernel is its subgroup that does not act on time. The scaled period is the period of an orbit's
copy at a standard energy, so it is the same for every size of the orbit.
"""

from __future__ import annotations

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import FloatArray
from equiloop.dynamics import potential
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import frame_rotation
from equiloop.dynamics.precision import RoughPrecision
from equiloop.flow_search.momenta import HeldMomentum
from equiloop.flow_search.orientation import commuting_elements, rotations_by
from equiloop.flow_search.possible_momenta import typical_angular_momentum
from equiloop.flow_search.scales import (
    energy_per_potential,
    sum_of_mass_products,
    typical_potential,
)
from equiloop.orbit.scaling import scaled_angular_momentum, scaled_period
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.group import ROUNDING_MISMATCH
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import free_rotations, null_space, rotation_generators

# In units of the orbit's size, how far from the others a body may be without having to fall back.
BOUND_EXTENT = 3
# With a softening the period is fixed, and orbits of different sizes have different scaled periods. Arcs then
# try scaled periods down to this share of the longest.
SHORTEST_PERIOD_SHARE = 0.02
# An arc may take the steps of this many time units more than it has lasted, since its pace is uneven.
PACE_ALLOWANCE = 6
# Under any other law than Newton's the integrator must resolve each encounter, and needs so many more steps.
UNREGULARISED_PACE = 3
# In time units, how much too long a pair of arcs may be, since Newton's method changes its duration.
DURATION_ALLOWANCE = 0.2
# The limits on the pace were tuned on this many bodies.
TUNED_BODIES = 3


class TwoArcProblem:
    """The units and the symmetries of a search for orbits with scaled periods up to `max_period`.

    A state is a vector of `coordinates.size` numbers, positions and then velocities, in units in which a
    typical orbit's size and speed are 1. Without a softening, orbits come in every size. The search then
    fixes their `mean_potential`, lets their period vary, and rescales each one at the end. With a softening
    it holds the period instead. If an `angular_momentum` is given, the orbits have that scaled one.
    """

    problem: Problem
    flow: Flow
    reversible: bool  # whether the group has a time reflection
    softened: bool
    angular_momentum: float | None
    mean_potential: float  # of the orbits sought; with a softening, of those with the longest scaled period
    coordinates: ScaledCoordinates
    time_unit: float  # the typical size over the typical speed
    longest_domain: float  # the duration of the fundamental domain of an orbit with `max_period`
    body_distance: float  # how far the bodies of a typical orbit are from their centre
    velocity_reversal: FloatArray  # (size,): a state times this runs backwards
    shift: Generator  # r, in the inertial frame

    # For each side, orthonormal columns that span the states from which its arcs may start.
    bases: tuple[FloatArray, FloatArray]
    # The matrix that takes the starts of side 0 to those of side 1, or None if no symmetry does. With a time
    # reflection it is a symmetry of the flow, and takes whole arcs to arcs.
    side_map: FloatArray | None
    # The generators of the rotations, (count, dim, dim), that commute with the group, and the matrices of the
    # reflections and exchanges, (count, size, size), that do. They take orbits sought to others.
    rotations: FloatArray
    discrete_symmetries: FloatArray
    # The generator of a free rotation, (1, dim, dim), or else none.
    frame_generators: FloatArray

    def __init__(self, flow: Flow, max_period: float, angular_momentum: float | None = None) -> None:
        problem = flow.problem
        self.angular_momentum = angular_momentum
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
        self.body_distance = length / sum(problem.masses) ** 0.5
        self.velocity_reversal = np.repeat([1.0, -1.0], self.coordinates.size // 2)

        energy = energy_ratio * self.mean_potential
        self.longest_domain = max_period / scaled_period(alpha, problem.group.domains, energy)

    def _set_symmetries(self) -> None:
        group = self.problem.group
        # `group.shifts` is the number of times that r must be applied to make up a period.
        shift_time = self.problem.period / group.shifts
        self.shift = self._frame_rotation(shift_time) @ group.r

        first_basis = self._fixed_states(group.s)
        if group.s is None:
            self.side_map = self.coordinates.matrix(self.shift, reverses_time=True)
            self.bases = first_basis, self.side_map @ first_basis
        elif group.shifts % 2 == 1:
            # If r has an odd order, a power of r conjugates the reflection s to r s.
            half_shift = self._frame_rotation(shift_time / 2)
            for _ in range((group.shifts + 1) // 2):
                half_shift = half_shift @ group.r
            self.side_map = self.coordinates.matrix(half_shift @ group.s)
            self.bases = first_basis, self.side_map @ first_basis
        else:
            self.side_map = None
            self.bases = first_basis, self._fixed_states(self.shift @ group.s)

        generators = [*group.generators, self.shift]
        dim = self.problem.dim
        if self.rotates_freely:
            self.frame_generators = np.array([rotation_generator(dim)])
            # What commutes with the rotation by one radian commutes with every rotation about z.
            generators.append(Generator.of(rotation(1.0, dim), range(self.problem.bodies)))
        else:
            self.frame_generators = np.zeros((0, dim, dim))
        self.rotations = free_rotations(self.problem, generators)
        elements = commuting_elements(self.problem, generators)
        self.discrete_symmetries = np.array([self.coordinates.matrix(each) for each in elements])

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
    def rotates_freely(self) -> bool:
        return self.angular_momentum is not None

    @property
    def meeting_rotations(self) -> FloatArray:
        """The generators of the rotations by which one of two independent arcs may be turned to the other."""
        return self.frame_generators if self.rotates_freely else self.rotations

    def frame_rotations(self, angles: FloatArray) -> FloatArray:
        """Return the matrices, (angles, dim, dim), of the rotations about the z axis."""
        return rotations_by(angles, rotation_generator(self.problem.dim))

    def fixed_momenta(self) -> tuple[FloatArray, FloatArray]:
        """Return the components of the angular momentum that all orbits sought share, and their values.

        The flow conserves the angular momentum, so an orbit has none of what the time shift r would change.
        An orbit that rotates about the z axis has none about the others.
        """
        components = rotation_generators(self.problem.dim)
        values = np.zeros(len(components))
        if self.angular_momentum is None:
            rho = self.shift.matrix
            changes = rho @ components @ rho.T - components
            is_changed = np.abs(changes).max(axis=(1, 2)) > ROUNDING_MISMATCH
            return changes[is_changed], values[is_changed]
        alpha = self.problem.exponent
        unit = self.coordinates.length * self.coordinates.speed
        energy = energy_per_potential(alpha) * self.mean_potential
        values[0] = self.angular_momentum / scaled_angular_momentum(alpha, unit, energy)
        return components, values

    def momentum_conditions(self, states: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return how far the states are from the given angular momentum, and the gradients of that.

        The shapes are (count, components) and (count, components, size). With none given, there are none.
        """
        if self.angular_momentum is None:
            return np.zeros((len(states), 0)), np.zeros((len(states), 0, self.coordinates.size))
        return HeldMomentum(self.angular_momentum).errors_and_gradients(self.coordinates, states)

    def rough_precision(self, step_share: float, pace: float, closeness: float) -> RoughPrecision:
        """Return the step size of the integrator, and the limits at which it gives an arc up.

        `regimes.Regime` says what the three numbers mean.
        """
        problem = self.problem
        size_exponent = 2 / (problem.exponent + 2)  # Kepler's third law: sizes go as this power of times.
        # A body that is back within the domain has gone no further than its free fall takes it.
        extent = BOUND_EXTENT + (self.longest_domain / self.time_unit) ** size_exponent
        if self.angular_momentum is not None:
            # A body that circles the others at a distance has an angular momentum that goes as its root.
            extent += BOUND_EXTENT * (self.angular_momentum / typical_angular_momentum(problem)) ** 2
        if self.softened:
            extent /= SHORTEST_PERIOD_SHARE**size_exponent
        # The spread is the sum of m m' r^2 over the pairs of bodies. An arc has escaped beyond this one.
        escape_spread = sum(problem.masses) * (extent * self.coordinates.length) ** 2

        # The closest pair sets the step, and the more bodies there are, the closer it is.
        steps_per_unit = pace / step_share * max(problem.bodies / TUNED_BODIES, 1)
        if problem.exponent != 1 or self.softened:
            steps_per_unit *= UNREGULARISED_PACE
        return RoughPrecision(
            step_share=step_share,
            step_limit=int(PACE_ALLOWANCE * steps_per_unit),
            step_rate=steps_per_unit / self.time_unit,
            typical_potential=self.mean_potential,
            collision_potential=closeness * self.mean_potential,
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

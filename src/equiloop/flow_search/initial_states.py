"""The random states from which the arcs of a search start.

States are rows, (count, size), in the coordinates of a `TwoArcProblem`: positions and then velocities.
Energies are in units of the mean potential of the orbits sought. By the virial theorem, such an orbit has
the energy exponent / 2 - 1.

An arc starts at one end, or "side", of the fundamental domain: the interval of time from which the problem's
group gives the whole orbit. The group's generator r shifts time, and s, if there is one, reflects it. The
"scaled period" is the period of an orbit's copy at a standard energy.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.potential import potential
from equiloop.flow_search.two_arcs import SHORTEST_PERIOD_SHARE, TwoArcProblem
from equiloop.symmetry.spaces import RANK_TOLERANCE

# A time reflection often falls on a close encounter, which a random configuration hardly ever is. So in
# this share of the random states, one pair of bodies is brought closer together.
CLOSE_ENCOUNTER_SHARE = 0.5
# Their separation shrinks by a uniform random number to this power, which favours the closest encounters.
CLOSE_ENCOUNTER_POWER = 1.5
# The least and the greatest size of a perturbation of a known orbit's start. Its logarithm is uniform, since
# the distance to the next orbit depends on how unstable that is.
PERTURBATION_RANGE = (0.003, 0.12)


class InitialStates:
    """Draws the states that the group allows on one `side`, 0 or 1, of the fundamental domain.

    A state that cannot be given the energy of the orbits sought is left out, so the methods may return
    fewer states than they are asked for.
    """

    def __init__(self, two_arcs: TwoArcProblem, side: int) -> None:
        self._two_arcs = two_arcs
        # Orthonormal columns that span the states which the group allows on this side.
        self._basis = two_arcs.bases[side]
        self._exponent = two_arcs.problem.exponent
        self._unsoftened_problem = replace(two_arcs.problem, softening=0.0)
        # The matrix that takes velocities to momenta.
        self._inertia = two_arcs.flow.jacobi.inertia

        _, velocity_basis = np.vsplit(self._basis, 2)
        self._velocity_projector = velocity_basis @ velocity_basis.T
        # If s only reverses time, it fixes only states at rest.
        self._starts_at_rest = round(self._velocity_projector.trace()) == 0

    def random(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return states with any configuration, any directions of motion, and any share of kinetic energy."""
        states = self._normal_deviates(count, rng)
        # For Newton's potential, this makes the ratio of the kinetic energy to the potential uniform.
        kinetic_ratios = rng.random(count)
        least_potential = max(1 - self._exponent / 2, 0)
        self._scale_positions(states, least_potential + kinetic_ratios / (1 - kinetic_ratios) / 2)
        self._add_close_encounters(states, rng)
        states = self._with_orbit_integrals(states)
        if self._two_arcs.softened:
            self._enlarge_at_random(states, rng)
        return states

    def perturbed(self, parents: FloatArray, rng: np.random.Generator) -> FloatArray:
        """Return a state near each of the `parents`, which are the starts of orbits already found."""
        smallest, largest = PERTURBATION_RANGE
        sizes = np.exp(rng.uniform(np.log(smallest), np.log(largest), (len(parents), 1)))
        states = parents + sizes * self._normal_deviates(len(parents), rng)
        if self._two_arcs.softened:
            return states  # The period is held, and the energy is free.
        return self._with_orbit_integrals(states)

    def _normal_deviates(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return states with a standard normal distribution in the space that the group allows."""
        return rng.standard_normal((count, self._basis.shape[1])) @ self._basis.T

    def _unsoftened_potentials(self, states: FloatArray) -> FloatArray:
        positions = self._two_arcs.coordinates.states(states)[:, 0]
        return potential(self._unsoftened_problem, positions) / self._two_arcs.mean_potential

    def _mass_weighted_norms(self, vectors: FloatArray) -> FloatArray:
        """Return the norms, (count, 1), of the positions or of the velocities of some states."""
        return np.sqrt((vectors @ self._inertia * vectors).sum(axis=1, keepdims=True))

    def _scale_positions(self, states: FloatArray, potentials: FloatArray | float) -> None:
        """Scale the positions of the states, in place, so that they have these unsoftened potentials."""
        factors = (self._unsoftened_potentials(states) / potentials) ** (1 / self._exponent)
        positions, _ = np.hsplit(states, 2)
        positions *= factors[:, None]

    def _add_close_encounters(self, states: FloatArray, rng: np.random.Generator) -> None:
        """Move a random pair of bodies closer in some states, in place, and speed it up as in a fall."""
        first_bodies, second_bodies = np.triu_indices(self._two_arcs.problem.bodies, 1)
        has_encounter = rng.random(len(states)) < CLOSE_ENCOUNTER_SHARE
        pairs = rng.integers(len(first_bodies), size=len(states))
        # Each vector of the basis as the positions and velocities of the bodies: (vectors, 2, bodies, dim).
        basis_states = self._two_arcs.coordinates.states(self._basis.T)

        for pair in np.unique(pairs[has_encounter]):
            rows = np.flatnonzero(has_encounter & (pairs == pair))
            distance_factors = rng.random((len(rows), 1)) ** CLOSE_ENCOUNTER_POWER
            speed_factors = distance_factors ** (-self._exponent / 2)
            relative = basis_states[:, :, first_bodies[pair]] - basis_states[:, :, second_bodies[pair]]
            # These matrices, (dim, size), take a state to the pair's separation and relative velocity.
            separation = relative[:, 0].T @ self._basis.T
            relative_velocity = relative[:, 1].T @ self._basis.T
            states[rows] += _least_change(states[rows], separation, distance_factors)
            states[rows] += _least_change(states[rows], relative_velocity, speed_factors)

    def _enlarge_at_random(self, states: FloatArray, rng: np.random.Generator) -> None:
        """Enlarge the states, in place, to suit orbits with shorter scaled periods than the longest.

        The speeds change too, so that each state keeps its ratio of kinetic to potential energy.
        """
        positions, velocities = np.hsplit(states, 2)
        potentials_before = self._unsoftened_potentials(states)
        period_shares = rng.uniform(SHORTEST_PERIOD_SHARE, 1, (len(states), 1))
        positions /= period_shares ** (2 / (self._exponent + 2))
        velocities *= np.sqrt(self._two_arcs.potentials(states) / potentials_before)[:, None]

    def _with_orbit_integrals(self, states: FloatArray) -> FloatArray:
        """Give the states, in place, the energy and an angular momentum that an orbit can have.

        Returns those states for which that is possible.
        """
        alpha = self._exponent
        positions, velocities = np.hsplit(states, 2)
        if alpha == 2:
            # Orbits of every size then have the energy 0, so the moment of inertia fixes the size instead.
            positions /= self._mass_weighted_norms(positions)
        self._remove_forbidden_angular_momentum(positions, velocities)

        if not self._starts_at_rest:
            # A state whose kinetic energy would be negative becomes NaN here.
            kinetic_energies = self._unsoftened_potentials(states) + alpha / 2 - 1
            speeds = np.sqrt(2 * kinetic_energies / alpha)
            velocities *= speeds[:, None] / self._mass_weighted_norms(velocities)
        elif alpha < 2:
            self._scale_positions(states, 1 - alpha / 2)
        else:
            # No state at rest has that energy. Only a softening keeps such bodies from falling together.
            self._scale_positions(states, 1.0)
        return states[np.isfinite(states).all(axis=1)]

    def _remove_forbidden_angular_momentum(self, positions: FloatArray, velocities: FloatArray) -> None:
        """Remove from the velocities, in place, the angular momentum that the time shift r would change.

        The flow conserves the angular momentum, so that of an orbit is invariant under r. Each component
        that r changes is linear in the velocities. They are projected across its gradient, after
        Gram-Schmidt orthogonalisation of the gradients.
        """
        dim = self._two_arcs.problem.dim
        rho = self._two_arcs.shift.matrix
        generators = _rotation_generators(dim)
        directions: list[FloatArray] = []
        for changed_part in rho @ generators @ rho.T - generators:
            rotation_field = (positions.reshape(-1, dim) @ changed_part.T).reshape(positions.shape)
            gradient = rotation_field @ self._inertia @ self._velocity_projector
            for earlier in directions:
                gradient -= _component_along(earlier, gradient)
            direction = _unit_or_zero(gradient)
            velocities -= _component_along(direction, velocities)
            directions.append(direction)


def _least_change(states: FloatArray, quantity: FloatArray, factors: FloatArray) -> FloatArray:
    """Return the least change of each state that multiplies `quantity @ state` by its factor, (count, 1)."""
    return (factors - 1) * (states @ quantity.T @ np.linalg.pinv(quantity, RANK_TOLERANCE).T)


def _rotation_generators(dim: int) -> FloatArray:
    """Return a basis of the antisymmetric matrices, (planes, dim, dim): one for each plane of two axes."""
    unit_matrices = np.eye(dim * dim).reshape(dim, dim, dim, dim)
    return (unit_matrices - unit_matrices.swapaxes(0, 1))[np.triu_indices(dim, 1)]


def _component_along(directions: FloatArray, vectors: FloatArray) -> FloatArray:
    """Return the projection of each row of `vectors` on the unit vector in the same row of `directions`."""
    return directions * (directions * vectors).sum(axis=1, keepdims=True)


def _unit_or_zero(vectors: FloatArray) -> FloatArray:
    """Return each row scaled to length 1, or zero if it is too short to have a direction."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.where(lengths > RANK_TOLERANCE, vectors / np.maximum(lengths, RANK_TOLERANCE), 0.0)

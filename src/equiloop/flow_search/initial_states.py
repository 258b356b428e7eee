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
from equiloop.flow_search.momenta import momenta, momentum_gradients
from equiloop.flow_search.two_arcs import SHORTEST_PERIOD_SHARE, TwoArcProblem
from equiloop.symmetry.spaces import RANK_TOLERANCE

# A time reflection often falls on a close encounter, which a random configuration hardly ever is. So in
# this share of the random states, one pair of bodies is brought closer together.
CLOSE_ENCOUNTER_SHARE = 0.5
# Their separation shrinks by a uniform random number to this power, which favours the closest encounters.
CLOSE_ENCOUNTER_POWER = 1.5
# Keeps the conditions on the angular momentum solvable where they repeat each other, or say nothing.
REDUNDANCY_DAMPING = 1e-12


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
        projector = velocity_basis @ velocity_basis.T
        free_velocities = round(projector.trace())
        # If s only reverses time, it fixes only states at rest.
        self._starts_at_rest = free_velocities == 0
        # The matrix that takes momenta to the allowed velocities.
        self._inverse_inertia = np.linalg.pinv(projector @ self._inertia @ projector, RANK_TOLERANCE)
        # The arcs of side 1 run backwards, and so have the opposite angular momentum.
        self._components, values = two_arcs.fixed_momenta()
        self._momenta = values if side == 0 else -values
        if free_velocities == 1 and two_arcs.rotates_freely:
            # One speed, as that of two bodies at an apsis, cannot give both integrals. It gives the energy,
            # and Newton's method is left to reach the angular momentum.
            self._components, self._momenta = self._components[:0], self._momenta[:0]

    def random(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Return states with any configuration, any directions of motion, and any share of kinetic energy."""
        states = self.normal_deviates(count, rng)
        # For Newton's potential, this makes the ratio of the kinetic energy to the potential uniform.
        kinetic_ratios = rng.random(count)
        least_potential = max(1 - self._exponent / 2, 0)
        potentials = least_potential + kinetic_ratios / (1 - kinetic_ratios) / 2
        self._scale_positions(states, potentials)
        self._add_close_encounters(states, rng)
        if self._two_arcs.rotates_freely:
            # A large angular momentum needs a wide state, in which a close pair has most of the potential.
            self._scale_positions(states[: count // 2], potentials[: count // 2])
        states = self._with_orbit_integrals(states)
        if self._two_arcs.softened:
            self._enlarge_at_random(states, rng)
        return states

    def perturbed(
        self, parents: FloatArray, size_range: tuple[float, float], rng: np.random.Generator
    ) -> FloatArray:
        """Return a state near each of the `parents`. The logarithm of its distance is uniform in a range."""
        smallest, largest = size_range
        sizes = np.exp(rng.uniform(np.log(smallest), np.log(largest), (len(parents), 1)))
        states = parents + sizes * self.normal_deviates(len(parents), rng)
        if self._two_arcs.softened:
            return states  # The period is held, and the energy is free.
        return self._with_orbit_integrals(states)

    def normal_deviates(self, count: int, rng: np.random.Generator) -> FloatArray:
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
        # The least velocities that give the angular momentum, and the rest of them, which adds none.
        rotating = self._least_velocities(states, np.tile(self._momenta, (len(states), 1)))
        velocities -= self._least_velocities(states, momenta(states, self._components, self._inertia))

        if not self._starts_at_rest:
            # A state whose kinetic energy would be negative becomes NaN here.
            kinetic_energies = self._unsoftened_potentials(states) + alpha / 2 - 1
            speeds = np.sqrt(2 * kinetic_energies[:, None] / alpha - self._mass_weighted_norms(rotating) ** 2)
            velocities *= speeds / self._mass_weighted_norms(velocities)
            velocities += rotating
        elif alpha < 2:
            self._scale_positions(states, 1 - alpha / 2)
        else:
            # No state at rest has that energy. Only a softening keeps such bodies from falling together.
            self._scale_positions(states, 1.0)
        return states[np.isfinite(states).all(axis=1)]

    def _least_velocities(self, states: FloatArray, values: FloatArray) -> FloatArray:
        """Return the velocities of least kinetic energy that give the fixed components these `values`."""
        _, gradients = np.dsplit(momentum_gradients(states, self._components, self._inertia), 2)
        directions = gradients @ self._inverse_inertia
        gram_matrices = np.nan_to_num(directions @ gradients.swapaxes(1, 2))
        gram_matrices += REDUNDANCY_DAMPING * np.eye(len(self._components))
        amounts = np.linalg.solve(gram_matrices, values[..., None])
        return (amounts * directions).sum(axis=1)


def _least_change(states: FloatArray, quantity: FloatArray, factors: FloatArray) -> FloatArray:
    """Return the least change of each state that multiplies `quantity @ state` by its factor, (count, 1)."""
    return (factors - 1) * (states @ quantity.T @ np.linalg.pinv(quantity, RANK_TOLERANCE).T)

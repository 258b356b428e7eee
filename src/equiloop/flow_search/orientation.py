"""A standard orientation for states, so that those which differ by a symmetry can be compared.

The symmetries are the rotations, the reflections in the axes and the exchanges of equal masses that commute
with the problem's group. A state is a row of `size` numbers, which is a list of vectors of the plane or of
space: Jacobi's vectors, and then their velocities.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.group import ROUNDING_MISMATCH
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import on_each_axis

# Exchanges of equal masses are used as symmetries for up to this many bodies, since their number soars.
MOST_EXCHANGED_BODIES = 4


class Turns(NamedTuple):
    """For each of some states, a symmetry: first a discrete one, and then a rotation."""

    discrete: IntArray  # (states,): which of an orientation's discrete symmetries
    rotations: FloatArray  # (states, dim, dim)


class StandardOrientation:
    """A rule that picks one orientation of each state: the one best aligned with a random reference state.

    Any such rule is discontinuous somewhere, and there it separates states that are close. Each instance
    draws another rule, so that no orbit is hidden from all of them.

    `discrete` has the matrices, (count, size, size), of a group of symmetries, with the identity first.
    `rotations` has the generators, (0, 1 or 3, dim, dim), of the rotations that may be added.
    """

    def __init__(self, discrete: FloatArray, rotations: FloatArray, rng: np.random.Generator) -> None:
        size = discrete.shape[-1]
        self._dim = rotations.shape[-1]
        self._discrete = discrete
        self._rotations = rotations
        self._reference = rng.standard_normal((size // self._dim, self._dim))

    def standard(self, states: FloatArray) -> FloatArray:
        """Return the states, (count, size), in their standard orientation."""
        return self.turned(states, self.turns(states))

    def turned(self, states: FloatArray, turns: Turns, *, rotate: bool = True) -> FloatArray:
        """Return each of the states after its turn. Unless `rotate`, only the discrete part acts."""
        states = states.copy()
        for number, matrix in enumerate(self._discrete[1:], start=1):
            rows = np.flatnonzero(turns.discrete == number)
            states[rows] = states[rows] @ matrix.T
        if rotate and len(self._rotations) > 0:
            return transformed(states, turns.rotations)
        return states

    def turns(self, states: FloatArray) -> Turns:
        """Return the symmetry that takes each state to its standard orientation."""
        if len(self._rotations) > 1:
            return self._turns_about_any_axis(states)
        generator = self._rotations[0] if len(self._rotations) == 1 else np.zeros((self._dim, self._dim))
        return self._turns_about_one_axis(states, generator)

    def _overlaps(self, states: FloatArray, reference: FloatArray) -> FloatArray:
        """Return the scalar products, (states, discrete symmetries), of each state's images with a state."""
        return states @ (reference.ravel() @ self._discrete).T

    def _turns_about_one_axis(self, states: FloatArray, generator: FloatArray) -> Turns:
        """Use Rodrigues' formula, by which the overlap after a rotation by t is a + b cos t + c sin t."""
        in_plane = -generator @ generator
        on_axis = np.eye(self._dim) - in_plane
        constants, cosines, sines = (
            self._overlaps(states, self._reference @ part) for part in (on_axis, in_plane, generator)
        )
        best = (constants + np.sqrt(cosines**2 + sines**2)).argmax(axis=1)
        rows = np.arange(len(states))
        angles = np.arctan2(sines[rows, best], cosines[rows, best])
        return Turns(best, rotations_by(angles, generator))

    def _turns_about_any_axis(self, states: FloatArray) -> Turns:
        """Choose the discrete symmetry by numbers that no rotation alters, and then axes from the state.

        Each column of the reference gives the weights of one sum of the state's vectors.
        """
        to_sums = on_each_axis(self._reference.T, self._dim) @ self._discrete
        sums = np.einsum("gas,ps->pga", to_sums, states, optimize=True)
        sums = sums.reshape(len(states), len(self._discrete), 3, 3)
        first, second, third = np.moveaxis(sums, 2, 0)
        normals = np.cross(first, second)
        best = (normals * third).sum(axis=2).argmax(axis=1)
        rows = np.arange(len(states))
        x_axes, z_axes = first[rows, best], normals[rows, best]
        axes = np.stack([x_axes, np.cross(z_axes, x_axes), z_axes], axis=1)
        return Turns(best, axes / np.linalg.norm(axes, axis=2, keepdims=True))


def commuting_elements(problem: Problem, generators: list[Generator]) -> list[Generator]:
    """Return the changes of sign of axes, with exchanges of equal masses, that commute with all generators.

    The identity comes first.
    """
    bodies = range(problem.bodies)
    orders = itertools.permutations(bodies) if problem.bodies <= MOST_EXCHANGED_BODIES else [bodies]
    exchanges = [order for order in orders if tuple(problem.masses[k] for k in order) == problem.masses]
    reflections = [np.diag(signs) for signs in itertools.product((1.0, -1.0), repeat=problem.dim)]

    def commute(first: Generator, second: Generator) -> bool:
        one_way, other_way = first @ second, second @ first
        is_same_matrix = np.abs(one_way.matrix - other_way.matrix).max() < ROUNDING_MISMATCH
        return one_way.sigma == other_way.sigma and bool(is_same_matrix)

    elements = [Generator.of(rho, sigma) for sigma in exchanges for rho in reflections]
    return [element for element in elements if all(commute(element, each) for each in generators)]


def rotations_by(angles: FloatArray, generator: FloatArray) -> FloatArray:
    """Return the matrices, (angles, dim, dim), of the rotations with a generator of unit angular speed."""
    dim = len(generator)
    coefficients = np.column_stack([np.ones(len(angles)), np.sin(angles), 1 - np.cos(angles)])
    terms = np.stack([np.eye(dim), generator, generator @ generator]).reshape(3, dim * dim)
    return (coefficients @ terms).reshape(len(angles), dim, dim)


def transformed(states: FloatArray, matrices: FloatArray) -> FloatArray:
    """Return the states, (count, ..., size), after each one's matrix, (count, dim, dim), has acted on it."""
    dim = matrices.shape[-1]
    vectors = states.reshape(len(states), int(np.prod(states.shape[1:])) // dim, dim)
    return (vectors @ np.ascontiguousarray(matrices.swapaxes(1, 2))).reshape(states.shape)

"""Newton's equations with the closest pair regularised, as programs for the precise flow (theory.md).

The regularisation is that of Sperling (ARS J. 31, 1961) and Burdet (ZAMP 18, 1967), which serves in any
dimension. Let x be the gap from the pair's second body to its first, and r its length. In the *fictitious
time* s, with dt = r ds, the pair is a perturbed oscillator whose equations have no singularity at r = 0. So
a close encounter takes no more steps than a wide one, and loses no digits. A prime is a derivative by s.

The pair is always the first two bodies, since the kernel reorders them. The other bodies are measured from
the pair's centre of mass. Softened forces have no singularity, and keep Newton's equations as they are.

A variable's *dimension* is the power of w that scales it, if lengths scale by w^2 and times by w^3.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cache
from itertools import combinations

import numpy as np

from equiloop.backend.programs import Series, SeriesArray, Tape
from equiloop.dynamics.precise_work_kernels import Equations

# The dimensions.
LENGTH = 2
SPEED = -1
ENERGY = 2 * SPEED


@cache
def equations_of(bodies: int, dim: int, softened: bool) -> Equations:
    """Return the programs for such a problem, and the rows that they use. Do not write to them."""
    formulas = _Softened(bodies, dim) if softened else _Regularised(bodies, dim)
    return formulas.equations()


class _Formulas(ABC):
    """Writes the three programs of one form of the equations.

    A *Cartesian* state is the positions, the velocities and the softening, in one flat array.
    """

    def __init__(self, bodies: int, dim: int) -> None:
        self.bodies = bodies
        self.dim = dim
        self.tape = Tape()
        self.masses = self.tape.constants(bodies)
        self.shares = self.tape.constants(2)  # of the first two bodies in their total mass
        self.pair_distance = self.tape.zero  # of the pair that is regularised, if there is one
        self._squares: list[Series] = []
        self._scaled_pulls: list[Series] = []

    @abstractmethod
    def dimensions(self) -> list[int]:
        """Return the dimension of each variable."""

    @abstractmethod
    def variables_from(
        self, positions: SeriesArray, velocities: SeriesArray, softening: Series
    ) -> SeriesArray:
        """Return the variables of a Cartesian state."""

    @abstractmethod
    def rates(self, variables: SeriesArray) -> tuple[SeriesArray, Series]:
        """Return the derivatives of the variables, and that of the time."""

    @abstractmethod
    def cartesian_from(self, variables: SeriesArray) -> SeriesArray:
        """Return the Cartesian state of some variables."""

    def equations(self) -> Equations:
        """Write the programs."""
        tape = self.tape
        state = tape.constants(2, self.bodies, self.dim)
        softening = tape.constants(1)
        entered = tape.rows_of(self.variables_from(state[0], state[1], softening[0]))
        enter = tape.cut()

        variables = tape.variables(len(entered))
        [elapsed] = tape.variables(1)
        rates, time_rate = self.rates(variables)
        for variable, rate in zip([*variables, elapsed], [*rates, time_rate], strict=True):
            tape.integrate(variable, rate)
        [pair_distance] = tape.rows_of([self.pair_distance])
        expand = tape.cut()

        left = tape.rows_of(self.cartesian_from(np.array([variable.at_start() for variable in variables])))
        leave = tape.cut()

        return Equations(
            enter=enter,
            expand=expand,
            leave=leave,
            rows=tape.rows,
            masses=tape.rows_of([*self.masses, *self.shares]),
            cartesian_in=tape.rows_of(_flat(state, softening)),
            cartesian_out=left,
            cartesian_dimensions=np.array(self.cartesian_dimensions()),
            entered=entered,
            variables=tape.rows_of(variables),
            dimensions=np.array(self.dimensions()),
            elapsed=int(elapsed.row),
            pair_distance=int(pair_distance),
            squares=tape.rows_of(self._squares),
            watched=tape.rows_of([*variables, *self._scaled_pulls]),
        )

    def cartesian_dimensions(self) -> list[int]:
        """Return the dimension of each number of a Cartesian state."""
        coordinates = self.bodies * self.dim
        return [LENGTH] * coordinates + [SPEED] * coordinates + [LENGTH]

    def accelerations(
        self, positions: SeriesArray, pairs: list[tuple[int, int]], softening: list[Series]
    ) -> SeriesArray:
        """Return the accelerations by the forces within some `pairs`, with one `softening` or none."""
        accelerations = np.full((self.bodies, self.dim), self.tape.zero)
        for i, j in pairs:
            pull = self._pull(_flat(positions[j] - positions[i], softening))
            accelerations[i] += self.masses[j] * pull
            accelerations[j] -= self.masses[i] * pull
        return accelerations

    def _pull(self, gap: SeriesArray) -> SeriesArray:
        """Return gap / |gap|^3. A softening comes as one more coordinate, and counts only in the length."""
        tape = self.tape
        at_start = np.array([coordinate.stored().at_start() for coordinate in gap])
        self._squares.append(at_start @ at_start)
        # Fixed point needs numbers near 1, so the gap is measured in a unit of its own.
        scale = tape.binary_inverse_root(self._squares[-1])
        scaled_gap = scale * gap
        square = (scaled_gap @ scaled_gap).stored()
        inverse = tape.inverse_root(square.at_start())
        cube = square * tape.root(square, inverse)
        inverse_cube = inverse * inverse * inverse
        scaled_pull = np.array([tape.quotient(each, cube, inverse_cube) for each in scaled_gap[: self.dim]])
        self._scaled_pulls.extend(scaled_pull)
        return scale * scale * scaled_pull


class _Regularised(_Formulas):
    """The variables of Sperling and Burdet. With the pair's mass m and relative velocity v, they are:

    - x and x';
    - the *restoring term* b = r' v - m x / r, which is x'' if nothing perturbs the pair;
    - the positions and the velocities of the other bodies;
    - r and r', and k = v^2 - 2 m / r, which is twice the pair's energy for a unit of reduced mass.
    """

    def dimensions(self) -> list[int]:
        others = self.bodies - 2
        vectors = [LENGTH, LENGTH + SPEED, LENGTH + ENERGY, *[LENGTH] * others, *[SPEED] * others]
        return [*np.repeat(vectors, self.dim), LENGTH, LENGTH + SPEED, ENERGY]

    def variables_from(
        self, positions: SeriesArray, velocities: SeriesArray, softening: Series
    ) -> SeriesArray:
        x = positions[0] - positions[1]
        v = velocities[0] - velocities[1]
        inverse_r = self.tape.inverse_root(x @ x)
        r = (x @ x) * inverse_r
        r_rate = x @ v
        potential = (self.masses[0] + self.masses[1]) * inverse_r
        others = positions[2:] - positions[1] - self.shares[0] * x
        other_velocities = velocities[2:] - velocities[1] - self.shares[0] * v
        b = r_rate * v - potential * x
        return _flat(x, r * v, b, others, other_velocities, [r, r_rate, v @ v - 2 * potential])

    def rates(self, variables: SeriesArray) -> tuple[SeriesArray, Series]:
        x, x_rate, b, others, other_velocities = self._vectors(variables)
        r, r_rate, k = variables[-3:]
        self.pair_distance = r

        other_pairs = list(combinations(range(self.bodies), 2))[1:]
        accelerations = self.accelerations(self._with_pair(x, others), other_pairs, softening=[])
        perturbation = accelerations[0] - accelerations[1]
        of_centre = self.shares @ accelerations[:2]
        r_times_perturbation = r * perturbation
        stiffness = k + x @ perturbation

        rates = _flat(
            x_rate,
            b + r * r_times_perturbation,
            stiffness * x_rate + r_rate * r_times_perturbation,
            r * other_velocities,
            r * (accelerations[2:] - of_centre),
            [r_rate, self.masses[0] + self.masses[1] + r * stiffness, 2 * (x_rate @ perturbation)],
        )
        return rates, r

    def cartesian_from(self, variables: SeriesArray) -> SeriesArray:
        x, x_rate, _, others, other_velocities = self._vectors(variables)
        r = variables[-3]
        v = self.tape.inverse_root(r * r) * x_rate
        return _flat(self._with_pair(x, others), self._with_pair(v, other_velocities), [self.tape.zero])

    def _vectors(self, variables: SeriesArray) -> tuple[SeriesArray, ...]:
        """Return x, x' and b, and the other bodies' positions and velocities."""
        vectors = variables[:-3].reshape(-1, self.dim)
        return *vectors[:3], *np.split(vectors[3:], 2)

    def _with_pair(self, relative: SeriesArray, others: SeriesArray) -> SeriesArray:
        """Return all the bodies' positions, or velocities, from the pair's relative one and the others'."""
        return np.vstack([self.shares[1] * relative, -(self.shares[0] * relative), others])


class _Softened(_Formulas):
    """The variables are the Cartesian state itself, and the fictitious time is the time."""

    def dimensions(self) -> list[int]:
        return self.cartesian_dimensions()

    def variables_from(
        self, positions: SeriesArray, velocities: SeriesArray, softening: Series
    ) -> SeriesArray:
        return _flat(positions, velocities, [softening])

    def rates(self, variables: SeriesArray) -> tuple[SeriesArray, Series]:
        positions, velocities = variables[:-1].reshape(2, self.bodies, self.dim)
        pairs = list(combinations(range(self.bodies), 2))
        accelerations = self.accelerations(positions, pairs, softening=[variables[-1]])
        return _flat(velocities, accelerations, [self.tape.zero]), self.tape.one

    def cartesian_from(self, variables: SeriesArray) -> SeriesArray:
        return variables


def _flat(*parts: SeriesArray | list[Series]) -> SeriesArray:
    """Return all the series of some arrays in one flat array."""
    return np.concatenate([np.array(part, dtype=object).ravel() for part in parts])

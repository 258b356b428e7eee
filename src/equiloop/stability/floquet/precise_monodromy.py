"""The monodromy matrix in 30 or 45 digits, for the orbits that double precision leaves undecided.

Resonant orbits of high order have a pair of multipliers extremely close to 1, and nearly in a Jordan block,
so an error of 1e-9 in the monodromy matrix already moves them by 1e-4.

The matrix is computed along the closed orbit, which has the number 0, and along one or two *neighbours* that
differ from it by about its error. The flow gives each long number as a sum of doubles, along an array's first
axis. The linear algebra is done by mpmath, on NumPy arrays of its numbers.

The *flow* is the integrator. A *shot* gives the orbit as in multiple shooting: by its states at some times,
the *nodes*, and the integrated *arcs* between them. To *close* it is to remove the *mismatches*, the gaps
between each arc's end and the next node. The `Reduction` is the space of variations without the trivial
multipliers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.shooting.boundary_value import Shot
from equiloop.shooting.corrector import Status
from equiloop.shooting.precise import PreciseShot, affordable_bits, close_precisely
from equiloop.stability.floquet.reduction import Reduction
from equiloop.stability.linearisation import Linearisation
from equiloop.stability.thirty_digits import CLOSED_ORBIT

# An array of mpmath's numbers.
LongArray = NDArray[Any]

# Half as many again as the 106 bits of the flow in 30 digits, so that the linear algebra adds no error.
LINEAR_ALGEBRA_BITS = 160
# The accuracy of the flow from which finite differences are taken: about 46 digits.
DIFFERENCE_BITS = 154
# The sizes of those differences along the orbit and along its neighbour. They take about half the bits.
DIFFERENCE_SIZES = (2.0**-83, 2.0**-81)
# For them the orbit is closed to this mismatch, which is below their own error.
DIFFERENCE_CLOSURE = 1e-27


class Monodromy(ABC):
    """The monodromy matrix over the whole period, along so many `orbits`: the closed one and its neighbours.

    Its coordinates are the positions and then the velocities relative to the last body. Unlike Jacobi's, they
    need no irrational basis. `first_node` is the closed orbit's first state, as a sum along its first axis.
    """

    def __init__(self, shot: Shot, first_node: FloatArray, orbits: int) -> None:
        self.mesh = shot.mesh
        self.reduction = Reduction(shot)
        self._orbits = orbits
        # A context of its own, since mpmath's usual one has one precision for all threads.
        self.context = mpmath.MPContext()
        self.context.prec = LINEAR_ALGEBRA_BITS
        # The units of length and speed, (2, 1, 1), are powers of two in which the orbit has about the size 1.
        sizes = np.abs(shot.mesh.nodes).max(axis=(0, 2, 3))
        self._units = 2.0 ** np.rint(np.log2(sizes))[:, None, None]
        self._basis = self._reduced_basis(self._summed(first_node))

    @abstractmethod
    def _carried_over_period(self, variations: FloatArray, orbit_numbers: Sequence[int]) -> FloatArray:
        """Carry some variations of the first node over a period, each along the orbit of its number.

        They and the result are (parts, variations, 2, bodies, dim), to be summed along the first axis.
        """

    def log_multipliers(self) -> list[ComplexArray]:
        """Return the logarithms of the non-trivial multipliers, along the orbit and along each neighbour."""
        size, reduced_size = self._basis.shape
        units = np.repeat(self._units, size // 2)[:, None]
        # The basis is carried along all the orbits at once, since the flow follows eight variations as one.
        columns = np.tile(self._basis * units, self._orbits)
        orbit_numbers = np.repeat(range(self._orbits), reduced_size).tolist()
        reduced = (self._basis / units).T @ self.times(columns, orbit_numbers)
        return [self._log_eigenvalues(matrix) for matrix in np.hsplit(reduced, self._orbits)]

    def times(self, columns: LongArray, orbit_numbers: Sequence[int]) -> LongArray:
        """Return the monodromy matrix times `columns`, each along the orbit of its number."""
        problem = self.mesh.problem
        count = columns.shape[1]
        high = columns.astype(float)
        low = (columns - high).astype(float)
        # The last body is not varied.
        variations = np.zeros((2, count, 2, problem.bodies, problem.dim))
        variations[..., :-1, :] = np.stack([high.T, low.T]).reshape(2, count, 2, -1, problem.dim)
        ends = self._summed(self._carried_over_period(variations, orbit_numbers))
        return _relative_to_last_body(ends).reshape(count, -1).T

    def _log_eigenvalues(self, matrix: LongArray) -> ComplexArray:
        """Return the logarithms of a matrix's eigenvalues, rounded to doubles."""
        values = self.context.eig(self.context.matrix(matrix.tolist()), right=False)
        return np.array([complex(self.context.log(value)) for value in values])

    def _summed(self, parts: FloatArray) -> LongArray:
        """Return the sums of some doubles along their first axis, as long numbers."""
        return np.asarray(np.frompyfunc(self.context.mpf, 1, 1)(parts)).sum(axis=0)

    def _reduced_basis(self, state: LongArray) -> LongArray:
        """Return columns, orthonormal in the units, that span the space of the `Reduction` at a `state`.

        That space is orthogonal to the gradients of the integrals, and to the symmetries' fields that keep
        them.
        """
        masses = np.array([self.context.mpf(mass) for mass in self.mesh.problem.mass_array])
        state = state - (masses @ state / masses.sum())[:, None]
        positions, velocities = state

        rotation_fields = [state @ generator.T for generator in self.reduction.rotations]
        time_shift_fields = []
        if self.reduction.removes_time_shift:
            time_shift_fields.append(np.stack([velocities, self._accelerations(positions, masses)]))
        if self.reduction.has_axis:
            # The angular momentum, as an antisymmetric matrix, generates the rotation about itself.
            moments = (positions.T * masses) @ velocities
            divided_out = [state @ (moments - moments.T), *time_shift_fields]
        else:
            divided_out = rotation_fields + time_shift_fields

        removed = []
        for displacement, velocity_change in rotation_fields + time_shift_fields:
            # The gradient of an integral is the symplectic conjugate of its symmetry's field.
            gradient = np.stack([-velocity_change, displacement]) * masses[:, None] * self._units
            removed.append(gradient[:, :-1])
        removed += [_relative_to_last_body(field) / self._units for field in divided_out]

        columns = self.context.matrix([(part.ravel() / np.abs(part).max()).tolist() for part in removed]).T
        complete_basis, _ = self.context.qr(columns)
        return np.array(complete_basis[:, columns.cols :].tolist())

    def _accelerations(self, positions: LongArray, masses: LongArray) -> LongArray:
        """Return the bodies' accelerations under Newton's law, the only one with a flow in more digits."""
        problem = self.mesh.problem
        separations = positions - positions[:, None]
        # The identity spares a division by zero where a body meets itself, at the separation 0.
        squares = (separations**2).sum(axis=-1) + problem.softening**2 + np.eye(problem.bodies)
        return np.asarray((separations * (masses / squares**1.5)[..., None]).sum(axis=1))


def _relative_to_last_body(states: LongArray) -> LongArray:
    """Return states, (..., bodies, dim), as those of all bodies but the last, seen from that one."""
    return np.asarray(states[..., :-1, :] - states[..., -1:, :])


class ExtendedMonodromy(Monodromy):
    """The monodromy matrix in about 30 digits, from the variational equation."""

    def __init__(self, linearisation: Linearisation) -> None:
        self._extended = linearisation.extended()
        nodes = self._extended.nodes
        super().__init__(self._extended.shot, first_node=nodes[CLOSED_ORBIT, :, 0], orbits=len(nodes))

    def _carried_over_period(self, variations: FloatArray, orbit_numbers: Sequence[int]) -> FloatArray:
        return self._extended.carried_over_period(variations, orbit_numbers)


class PreciseMonodromy(Monodromy):
    """The monodromy matrix from finite differences of the flow in about 45 digits, with one neighbour."""

    @staticmethod
    def of(linearisation: Linearisation) -> PreciseMonodromy | None:
        """Close the orbit in enough digits. Return None if it takes too long to follow, or does not close."""
        shot = linearisation.over_period().best()
        if affordable_bits(shot) < DIFFERENCE_BITS:
            return None
        closing = close_precisely(shot, goal=DIFFERENCE_CLOSURE)
        # A resonant torus is nearly made of periodic orbits. There the closing stalls, at a tiny mismatch
        # that no step removes, and the orbit is still used.
        if closing.status in (Status.CONVERGED, Status.STALLED):
            return PreciseMonodromy(closing.shot)
        return None

    def __init__(self, closed: PreciseShot) -> None:
        self._flow = closed.flow
        self._precision = closed.precision.with_bits(DIFFERENCE_BITS)
        noise = np.random.default_rng(0).standard_normal(closed.mismatches.shape)
        change = closed.coordinates.states(noise * np.abs(closed.mismatches).mean())
        orbits = [closed.nodes, self._precision.plus(closed.nodes, change)]
        ends = [self._flow.ends(nodes, closed.mesh.durations, self._precision) for nodes in orbits]
        # Both are (limbs, orbits, arcs, 2, bodies, dim). The limbs are the doubles that sum to a long number.
        self._starts = np.stack(orbits, axis=1)
        self._ends = np.stack(ends, axis=1)
        super().__init__(closed, first_node=closed.nodes[:, 0] * self._precision.units, orbits=len(orbits))

    def _carried_over_period(self, variations: FloatArray, orbit_numbers: Sequence[int]) -> FloatArray:
        precision = self._precision
        numbers = list(orbit_numbers)
        sizes = np.take(DIFFERENCE_SIZES, numbers)[:, None, None, None]
        high, low = variations
        differences = precision.plus(precision.from_doubles(sizes * high), sizes * low)
        for arc, duration in enumerate(self.mesh.durations):
            # Adding zero carries what has overflowed each limb of the sum.
            starts = precision.plus(self._starts[:, numbers, arc] + differences, np.zeros_like(high))
            ends = self._flow.ends(starts, np.full(len(numbers), duration), precision)
            differences = precision.minus(ends, self._ends[:, numbers, arc])
        return differences * precision.units / sizes

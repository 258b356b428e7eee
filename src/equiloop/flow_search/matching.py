"""The equations that make two arcs meet, linearised for many pairs at once (theory.md, eq. 28).

One arc starts from each end, or "side", of the fundamental domain: the interval of time from which the
problem's group gives the whole orbit (see `two_arcs`). A state is a vector of `size` numbers, and the "basis"
of a side spans the states from which its arcs may start.

The unknowns of a step are the change of each arc's start, within the basis of its side, and then the change
of the second arc's duration. Without a time reflection the two starts share their unknowns. In a search at a
given angular momentum, the second arc may be rotated about the z axis, and that angle is the last unknown.

The equations, in the order of their rows, are:

- the mismatch of the two ends, in `size` rows;
- one that fixes the orbit's scale;
- in such a search, one for each component of the angular momentum;
- the phase conditions, which keep the first start from rotating or sliding along the orbit (eq. 10).

The integrator splits the variation of an arc's end into a part across the flow and a "delay" along it. A
step changes each arc's duration so as to cancel that delay.
"""

from __future__ import annotations

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.frames import angles_about_z
from equiloop.dynamics.precision import RoughPrecision
from equiloop.flow_search.arcs import ArcPairs
from equiloop.flow_search.orientation import transformed
from equiloop.flow_search.two_arcs import TwoArcProblem

# Added to the diagonal of the normal equations. It keeps a step finite along families of orbits.
ABSOLUTE_DAMPING = 1e-10
# This share of their trace is added too. It covers their rounding where the arcs are very unstable.
RELATIVE_DAMPING = 1e-15
# Two Newton iterations on the energy alone remove its error of second order in a step.
ENERGY_CORRECTIONS = 2


class MatchingEquations:
    """The equations at some `pairs` of arcs, which are integrated in a rough `precision`.

    A rough precision is that of the search's fast integrator, which takes long steps and gives up on costly
    arcs. `residuals` is (pairs, equations). It means nothing for a pair whose `endings` is not ARRIVED.
    """

    def __init__(self, two_arcs: TwoArcProblem, pairs: ArcPairs, precision: RoughPrecision) -> None:
        coordinates = two_arcs.coordinates
        self._two_arcs = two_arcs
        self._pairs = pairs
        self._columns = _columns_of_starts(two_arcs)

        starts = coordinates.states(pairs.starts)
        self._ends = [
            two_arcs.flow.scan(
                starts[:, side], pairs.durations[:, side], coordinates.states(basis.T), precision
            )
            for side, basis in enumerate(two_arcs.bases)
        ]
        self._duration_column = self._columns[1].stop
        first_end, second_end = (coordinates.vectors(end.states) for end in self._ends)
        first_images, second_images = (coordinates.vectors(end.variations) for end in self._ends)
        self._angles: FloatArray = np.zeros(len(pairs))
        if two_arcs.rotates_freely:
            second_reversed = second_end * two_arcs.velocity_reversal
            self._angles = _aligning_angles(second_reversed, first_end, two_arcs.problem.dim)
            rotations = two_arcs.frame_rotations(self._angles)
            second_end = transformed(second_end, rotations)
            second_images = transformed(second_images, rotations)
        # For each side, how its unknowns move its end across the flow: (pairs, size, unknowns).
        self._end_derivatives = [first_images.swapaxes(1, 2), second_images.swapaxes(1, 2)]

        momentum_errors, momentum_gradients = two_arcs.momentum_conditions(pairs.starts[:, 0])
        phase_conditions = self._phase_conditions(starts[:, 0])
        scale_row = coordinates.size
        momentum_rows = slice(scale_row + 1, scale_row + 1 + momentum_errors.shape[1])
        equations = momentum_rows.stop + phase_conditions.shape[1]
        unknowns = self._duration_column + 1 + len(two_arcs.frame_generators)
        self.residuals = np.zeros((len(pairs), equations))
        self._jacobians = np.zeros((len(pairs), equations, unknowns))
        self._fill_mismatch(slice(scale_row), first_end, second_end)
        self._fill_scale_condition(scale_row)
        self.residuals[:, momentum_rows] = momentum_errors
        self._jacobians[:, momentum_rows, self._columns[0]] = momentum_gradients @ two_arcs.bases[0]
        self._jacobians[:, momentum_rows.stop :, self._columns[0]] = phase_conditions

    @property
    def endings(self) -> IntArray:
        """For each pair, ARRIVED if both arcs could be integrated, and otherwise why the first failed."""
        first, second = self._ends
        return np.where(first.endings == ArcEnding.ARRIVED, second.endings, first.endings)

    @property
    def mean_spreads(self) -> FloatArray:
        """For each pair, the time average over both arcs of the sum of m m' r^2 over the pairs of bodies."""
        first, second = self._ends
        return (first.spreads + second.spreads) / self._pairs.total_durations

    def _fill_mismatch(self, rows: slice, first_end: FloatArray, second_end: FloatArray) -> None:
        """Fill the rows of the first arc's end less the second's, whose velocities are reversed."""
        two_arcs = self._two_arcs
        reversal = two_arcs.velocity_reversal
        self.residuals[:, rows] = first_end - second_end * reversal
        self._jacobians[:, rows, self._columns[0]] = self._end_derivatives[0]
        self._jacobians[:, rows, self._columns[1]] -= self._end_derivatives[1] * reversal[:, None]
        self._jacobians[:, rows, self._duration_column] = -two_arcs.time_derivatives(second_end) * reversal
        if two_arcs.rotates_freely:
            self._jacobians[:, rows, -1] = -transformed(second_end, two_arcs.frame_generators) * reversal

    def _fill_scale_condition(self, row: int) -> None:
        """Fill the row that fixes the orbit's scale: by its energy if possible, or else by its duration."""
        two_arcs = self._two_arcs
        # With the exponent 2, orbits of every size have the energy 0.
        if not two_arcs.softened and two_arcs.problem.exponent != 2:
            gradients = two_arcs.energy_gradients(self._pairs.starts[:, 0])
            self._jacobians[:, row, self._columns[0]] = gradients @ two_arcs.bases[0]
            return
        for end, columns in zip(self._ends, self._columns, strict=True):
            self._jacobians[:, row, columns] -= end.delays / two_arcs.time_unit
        self._jacobians[:, row, self._duration_column] = 1
        if two_arcs.softened:
            # Such an orbit cannot be rescaled afterwards, so its domain must already last pi, as that of
            # every orbit of a search does.
            self.residuals[:, row] = (self._pairs.total_durations - np.pi) / two_arcs.time_unit

    def _phase_conditions(self, first_starts: FloatArray) -> FloatArray:
        """Return the rows, (pairs, conditions, unknowns of the first start), of the phase conditions."""
        two_arcs = self._two_arcs
        # The directions in which each allowed rotation, and then a shift in time, moves the first start.
        fields = two_arcs.coordinates.symmetry_fields(first_starts, two_arcs.rotations)
        if two_arcs.reversible:
            fields = fields[..., :-1]  # The last is the shift in time, which a time reflection already fixes.
        return fields.swapaxes(1, 2) @ two_arcs.bases[0]

    def solve(self, changes: FloatArray) -> FloatArray:
        """Return the damped least-squares steps that change each pair's residuals by each of k `changes`.

        `changes` is (pairs, equations, k), and the result is (pairs, unknowns, k). It is NaN for a pair whose
        Jacobian is not finite.
        """
        transposed = self._jacobians.swapaxes(1, 2)
        normal_matrices = transposed @ self._jacobians
        is_finite = np.asarray(np.isfinite(normal_matrices).all(axis=(1, 2)))
        normal_matrices[~is_finite] = 0
        diagonals = np.einsum("pii->pi", normal_matrices)  # a view, so that the next line damps the matrices
        diagonals += ABSOLUTE_DAMPING + RELATIVE_DAMPING * diagonals.sum(axis=1, keepdims=True)
        steps = np.linalg.solve(normal_matrices, transposed @ changes)
        return np.where(is_finite[:, None, None], steps, np.nan)

    def instabilities(self, rows: IntArray) -> FloatArray:
        """Return the absolute determinants of some pairs' Jacobians, in the sense of least squares.

        That is about the root of the product of an orbit's unstable multipliers over a time shift. The chance
        that random arcs find the orbit is in inverse proportion to it.
        """
        triangles = np.linalg.qr(self._jacobians[rows], mode="r")
        return np.abs(np.diagonal(triangles, axis1=1, axis2=2).prod(axis=1))

    def angles_after(self, step: FloatArray) -> FloatArray:
        """Return the angle by which each second arc is to be rotated after one step each."""
        return self._angles + step[:, -1] if self._two_arcs.rotates_freely else self._angles

    def lengths(self, steps: FloatArray) -> FloatArray:
        """Return how far each of the steps, (pairs, unknowns, k), moves a start or an end, at the most."""
        end_moves = [
            derivative @ steps[:, columns]
            for derivative, columns in zip(self._end_derivatives, self._columns, strict=True)
        ]
        return np.max([np.linalg.norm(move, axis=1) for move in (steps, *end_moves)], axis=0)

    def pairs_after(self, step: FloatArray) -> ArcPairs:
        """Return the pairs after one step each, (pairs, unknowns)."""
        two_arcs = self._two_arcs
        moved = self._pairs.copy()
        first_starts = moved.starts[:, 0]
        first_change = step[:, self._columns[0]] @ two_arcs.bases[0].T
        energy_changes = (two_arcs.energy_gradients(first_starts) * first_change).sum(axis=1)
        predicted_energies = two_arcs.energies(first_starts) + energy_changes

        moved.durations[:, 1] += step[:, self._duration_column] * two_arcs.time_unit
        for side, basis in enumerate(two_arcs.bases):
            own_step = step[:, self._columns[side]]
            moved.starts[:, side] += own_step @ basis.T
            moved.durations[:, side] -= (self._ends[side].delays * own_step).sum(axis=1)
            # The step's second-order change of energy would put every later encounter out of phase.
            self._restore_energies(moved.starts[:, side], basis, predicted_energies)
        return moved

    def _restore_energies(self, starts: FloatArray, basis: FloatArray, energies: FloatArray) -> None:
        """Move the starts, in place and within the span of a basis, to the given energies."""
        for _ in range(ENERGY_CORRECTIONS):
            gradients = self._two_arcs.energy_gradients(starts) @ basis @ basis.T
            shortfalls = energies - self._two_arcs.energies(starts)
            starts += gradients * (shortfalls / (gradients**2).sum(axis=1))[:, None]


def _aligning_angles(states: FloatArray, targets: FloatArray, dim: int) -> FloatArray:
    """Return the angles about the z axis that rotate the states, (count, size), nearest to their targets."""
    shape = (len(states), 2, -1, dim)
    return angles_about_z(states.reshape(shape), targets.reshape(shape))


def _columns_of_starts(two_arcs: TwoArcProblem) -> tuple[slice, slice]:
    """Return where the unknowns of the first start and those of the second are in a step."""
    first_count, second_count = (basis.shape[1] for basis in two_arcs.bases)
    if two_arcs.reversible:
        return slice(first_count), slice(first_count, first_count + second_count)
    return slice(first_count), slice(first_count)

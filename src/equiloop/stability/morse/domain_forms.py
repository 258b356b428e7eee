"""The second variation on the fundamental domain, reduced to the domain's two ends.

Take the second variation less lambda times the squared L2 norm (theory.md, eq. 16). Fix the variation at both
ends, and let the interior relax to where that is stationary. What is left is a quadratic form on the ends. By
Sylvester's law of inertia, this form and the number of eigenvalues below lambda with both ends held together
count the eigenvalues under any boundary condition (Wittrick and Williams, 1971; eq. 20).

The *fundamental domain* is the interval of time from which the symmetry gives the whole orbit. It may be cut
into short *elements*, which make a *chain*. An element's *stiffness* is its own form on its two ends at
lambda = 0.

A value of lambda is called a *shift*. All forms are in the inertial frame, and in Jacobi coordinates. They
can be restricted to the m columns of a `basis`, such as the variations that keep the symmetries which hold at
every instant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.frames import JacobiCoordinates, frame_rotation
from equiloop.dynamics.potential import weighted_hessian
from equiloop.stability.morse.chain_kernels import condense
from equiloop.symmetry.problem import Problem
from equiloop.variational.discretisation import Positions
from equiloop.variational.sines import gauss_rule, line_and_sines


class EndForms(NamedTuple):
    """The reduced second variation at some shifts."""

    with_ends_held: IntArray  # the number of eigenvalues below each shift, if both ends are held at zero
    matrices: FloatArray  # (shifts, 2 m, 2 m): the form on the ends, the start first
    log_determinants: FloatArray  # the logarithm of the size of the determinant with both ends held


# A form takes some shifts.
Form = Callable[[FloatArray], EndForms]
# This takes a basis, and returns the form on its span.
FormOnBasis = Callable[[FloatArray], Form]


def restricted_to(basis: FloatArray, stiffness: FloatArray) -> FloatArray:
    """Return some elements' forms on their two ends, for the variations in the span of a `basis`."""
    if np.array_equal(basis, np.eye(len(basis))):
        return np.ascontiguousarray(stiffness)
    at_both_ends = np.kron(np.eye(2), basis)
    return at_both_ends.T @ stiffness @ at_both_ends


def chain_form(
    stiffness: FloatArray, lengths: FloatArray, *, lumped: bool = False, masses: FloatArray | None = None
) -> Form:
    """Return the form of some elements in a row. `chain_kernels.condense` explains the arguments."""
    masses_or_empty = stiffness[:0] if masses is None else masses
    return lambda shifts: EndForms(*condense(stiffness, masses_or_empty, lengths, shifts, lumped))


def chain(stiffness: FloatArray, lengths: FloatArray, *, lumped: bool = False) -> FormOnBasis:
    """Return the form of some elements in a row, on any basis."""
    return lambda basis: chain_form(restricted_to(basis, stiffness), lengths, lumped=lumped)


def _tidal_matrices(problem: Problem, path: Positions, times: FloatArray) -> FloatArray:
    """Return W of the variational equation y'' = W y at each time, in the inertial frame (eq. 4)."""
    positions = path(times)
    if problem.omega != 0:
        positions = np.array(
            [x @ frame_rotation(problem, time).T for x, time in zip(positions, times, strict=True)]
        )
    return JacobiCoordinates(problem).restricted(weighted_hessian(problem, positions))


def points(problem: Problem, path: Positions, duration: float, steps: int) -> FormOnBasis:
    """Return the form of a domain of this `duration`, by finite differences and the trapezoidal rule."""
    h = duration / steps
    potential = h / 2 * _tidal_matrices(problem, path, np.linspace(0, duration, steps + 1))
    at_starts, at_ends = potential[:-1], potential[1:]
    kinetic = np.broadcast_to(np.eye(potential.shape[1]) / h, at_starts.shape)
    stiffness = np.block([[kinetic + at_starts, -kinetic], [-kinetic, kinetic + at_ends]])
    return chain(stiffness, np.full(steps, h), lumped=True)


def sines(problem: Problem, path: Positions, duration: float, count: int, nodes: int) -> FormOnBasis:
    """Return the form of a domain of this `duration`, for a line plus `count` sines, by Gauss's rule.

    The rule has so many `nodes`.
    """
    angles, weights = gauss_rule(nodes)
    time_per_angle = duration / np.pi
    tidal = _tidal_matrices(problem, path, angles * time_per_angle)
    values, slopes = line_and_sines(count, angles)
    ends_first = [0, count + 1, *range(1, count + 1)]
    # With these weights, the integral of a product of two functions is their scalar product.
    values = values[ends_first] * np.sqrt(weights * time_per_angle)
    slopes = slopes[ends_first] * np.sqrt(weights / time_per_angle)
    return lambda basis: _SineForm(values, slopes, basis.T @ tidal @ basis, duration)


class _SineForm:
    """The form of a line plus sines. The sines are eliminated through the eigenvectors of their own block.

    `values` and `slopes` are (functions, nodes), weighted for the quadrature, with the two halves of the line
    first. `tidal` is W at the nodes, (nodes, m, m).
    """

    def __init__(self, values: FloatArray, slopes: FloatArray, tidal: FloatArray, duration: float) -> None:
        functions = len(values)
        m = tidal.shape[1]
        blocks = np.kron(slopes @ slopes.T, np.eye(m)).reshape(functions, m, functions, m)
        for a in range(m):
            for b in range(m):
                blocks[:, a, :, b] += (values * tidal[:, a, b]) @ values.T
        stiffness = blocks.reshape(functions * m, -1)
        # Of the mass matrix only the rows of the ends are needed. The sines are orthogonal, and each has the
        # squared norm duration / 2.
        mass = np.kron(values[:2] @ values.T, np.eye(m))
        ends = slice(0, 2 * m)
        interior = slice(2 * m, None)

        self._held_eigenvalues, modes = np.linalg.eigh(stiffness[interior, interior] * (2 / duration))
        self._coupling_stiffness = stiffness[ends, interior] @ modes * np.sqrt(2 / duration)
        self._coupling_mass = mass[ends, interior] @ modes * np.sqrt(2 / duration)
        self._end_stiffness = stiffness[ends, ends].copy()
        self._end_mass = mass[ends, ends].copy()

    def __call__(self, shifts: FloatArray) -> EndForms:
        """Return the reduced second variation at each shift."""
        with_ends_held = np.searchsorted(self._held_eigenvalues, shifts)
        matrices = np.array([self._schur_complement(shift) for shift in shifts])
        log_determinants = np.log(np.abs(self._held_eigenvalues - shifts[:, None])).sum(axis=1)
        return EndForms(with_ends_held, matrices, log_determinants)

    def _schur_complement(self, shift: float) -> FloatArray:
        """Return the form that is left on the ends when the sines are eliminated."""
        on_ends = self._end_stiffness - shift * self._end_mass
        coupling = self._coupling_stiffness - shift * self._coupling_mass
        return on_ends - (coupling / (self._held_eigenvalues - shift)) @ coupling.T

"""The second variation on the fundamental domain, reduced to its two ends.

A form takes values of lambda. For each it gives the number of eigenvalues below lambda with both
ends held, and the matrix of the Hessian minus lambda on the ends, start first, once the interior
has relaxed. By Sylvester's law of inertia the two together count the eigenvalues for any boundary
condition (Wittrick and Williams, 1971; theory.md, eq. 20).

All forms are in the inertial frame, on the columns of a `basis` of centred variations.
"""

from collections.abc import Callable

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import JacobiCoordinates, frame_rotation
from equiloop.dynamics.potential import weighted_hessian
from equiloop.stability.morse.chain_kernels import condense
from equiloop.symmetry.problem import Problem
from equiloop.variational.discretisation import Positions
from equiloop.variational.sines import gauss_rule, line_and_sines

Form = Callable[[FloatArray], tuple[FloatArray, FloatArray]]
FormOn = Callable[[FloatArray], Form]


def chain(stiffness: FloatArray, lengths: FloatArray, lumped: bool) -> FormOn:
    """The form of some elements in a row; the arguments are those of `condense`."""
    return lambda basis: chain_form(on_ends(stiffness, basis), lengths, lumped)


def on_ends(forms: FloatArray, basis: FloatArray) -> FloatArray:
    """Elements' forms, for variations in the span of a `basis` at both ends."""
    if np.array_equal(basis, np.eye(len(basis))):
        return np.ascontiguousarray(forms)
    ends = np.kron(np.eye(2), basis)
    return ends.T @ forms @ ends


def chain_form(
    elements: FloatArray, lengths: FloatArray, lumped: bool, masses: FloatArray | None = None
) -> Form:
    given = elements[:0] if masses is None else masses
    return lambda shifts: condense(elements, given, lengths, shifts, lumped)


def _hessians(problem: Problem, path: Positions, times: FloatArray) -> FloatArray:
    positions = path(times)
    if problem.omega:
        positions = np.array(
            [x @ frame_rotation(problem, time).T for x, time in zip(positions, times, strict=True)]
        )
    return JacobiCoordinates(problem).restricted(weighted_hessian(problem, positions))


def points(problem: Problem, path: Positions, domain: float, steps: int) -> FormOn:
    """Finite differences and the trapezoidal rule."""
    h = domain / steps
    halves = h / 2 * _hessians(problem, path, np.linspace(0, domain, steps + 1))
    spring = np.broadcast_to(np.eye(halves.shape[1]) / h, halves[1:].shape)
    stiffness = np.block([[spring + halves[:-1], -spring], [-spring, spring + halves[1:]]])
    return chain(stiffness, np.full(steps, h), lumped=True)


def sines(problem: Problem, path: Positions, domain: float, count: int, nodes: int) -> FormOn:
    """A line plus `count` sines, with the potential integrated on `nodes` Gauss points."""
    angles, weights = gauss_rule(nodes)
    time_scale = domain / np.pi
    hessians = _hessians(problem, path, angles * time_scale)
    values, slopes = line_and_sines(count, angles)
    order = [0, count + 1, *range(1, count + 1)]
    values, slopes = (
        values[order] * np.sqrt(weights * time_scale),
        slopes[order] * np.sqrt(weights / time_scale),
    )

    def on(basis: FloatArray) -> Form:
        m, local = basis.shape[1], basis.T @ hessians @ basis
        matrix = np.kron(slopes @ slopes.T, np.eye(m)).reshape(count + 2, m, count + 2, m)
        for a in range(m):
            for b in range(m):
                matrix[:, a, :, b] += (values * local[:, a, b]) @ values.T
        stiffness, mass = matrix.reshape((count + 2) * m, -1), np.kron(values[:2] @ values.T, np.eye(m))
        # The sines are orthogonal, each of squared norm domain / 2.
        inner, modes = np.linalg.eigh(stiffness[2 * m :, 2 * m :] * (2 / domain))
        springs, masses = (part[: 2 * m, 2 * m :] @ modes * np.sqrt(2 / domain) for part in (stiffness, mass))
        end_stiffness, end_mass = stiffness[: 2 * m, : 2 * m].copy(), mass[:, : 2 * m].copy()

        def at(shift: float) -> FloatArray:
            coupling = springs - shift * masses
            return end_stiffness - shift * end_mass - (coupling / (inner - shift)) @ coupling.T

        return lambda shifts: (
            np.searchsorted(inner, shifts).astype(float),
            np.array([at(s) for s in shifts]),
        )

    return on

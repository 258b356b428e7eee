"""The paper's own multiplier: the raw monodromy along a path that only approximates an orbit."""

import numpy as np
from scipy.integrate import solve_ivp

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.potential import weighted_hessian
from equiloop.symmetry.problem import rotation_generator
from equiloop.variational.approximation import Approximation


def multiplier_along(path: Approximation) -> float:
    """The largest modulus in the spectrum, with nothing removed (Berti et al., algorithm 1)."""
    problem, jacobi = path.problem, JacobiCoordinates(path.problem)
    size, group = jacobi.size, problem.group
    turn = problem.omega * jacobi.restricted(np.kron(np.eye(problem.bodies), rotation_generator(problem.dim)))

    def slope(time: float, flat: FloatArray) -> FloatArray:
        positions, velocities = flat.reshape(2, size, -1)
        hessian = jacobi.restricted(weighted_hessian(problem, path.positions(time)))
        return np.concatenate(
            [velocities - turn @ positions, hessian @ positions - turn @ velocities]
        ).ravel()

    matrix = np.eye(2 * size).ravel()
    # The path has a corner at each end of a fundamental domain.
    for piece in range(group.domains // group.shifts):
        span = (piece * np.pi, (piece + 1) * np.pi)
        matrix = solve_ivp(slope, span, matrix, method="DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    shift = np.kron(np.eye(2), jacobi.restricted(group.r.operator()))
    one_shift = shift.T @ matrix.reshape(2 * size, -1)
    monodromy = np.linalg.matrix_power(shift, group.shifts) @ np.linalg.matrix_power(one_shift, group.shifts)
    return float(np.abs(np.linalg.eigvals(monodromy)).max())

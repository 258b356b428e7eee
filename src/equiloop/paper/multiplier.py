"""The paper's own multiplier: the raw monodromy along a path that only approximates an orbit.

The symmetry group's generator `r` shifts time by the period over `group.shifts`, and also moves and relabels
the bodies. So only one such shift has to be integrated.
"""

import numpy as np
from scipy.integrate import solve_ivp

from equiloop.arrays import FloatArray
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.potential import weighted_hessian
from equiloop.symmetry.problem import rotation_generator
from equiloop.variational.approximation import Approximation

# A trivial multiplier errs by the square root of the integration's error, and the paper prints four decimals.
_INTEGRATION_TOLERANCES = {"rtol": 1e-11, "atol": 1e-12}


def multiplier_along(path: Approximation) -> float:
    """Return the largest modulus of the monodromy's eigenvalues (Berti et al., algorithm 1).

    Unlike stability/floquet/, this keeps the trivial multipliers, which the path's error moves away from 1.
    """
    group = path.problem.group
    jacobi = JacobiCoordinates(path.problem)
    # Each time shift repeats the one before, moved by r. So with A the propagator over the first, and R the
    # orthogonal matrix of r, the monodromy over n shifts is R^n (R^T A)^n.
    r_matrix = np.kron(np.eye(2), jacobi.restricted(group.r.operator()))
    one_shift = r_matrix.T @ _propagator_over_one_shift(path, jacobi)
    power = np.linalg.matrix_power
    monodromy = power(r_matrix, group.shifts) @ power(one_shift, group.shifts)
    return float(np.abs(np.linalg.eigvals(monodromy)).max())


def _propagator_over_one_shift(path: Approximation, jacobi: JacobiCoordinates) -> FloatArray:
    """Integrate the variational equations along the path, over the group's shortest time shift.

    The result is (2 size, 2 size), in the mass-weighted Jacobi positions and their momenta.
    """
    problem = path.problem
    size = jacobi.size
    rotation_of_bodies = np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
    frame_rate = problem.omega * jacobi.restricted(rotation_of_bodies)

    def derivative(time: float, flat_matrix: FloatArray) -> FloatArray:
        positions, momenta = flat_matrix.reshape(2, size, -1)
        tidal_tensor = jacobi.restricted(weighted_hessian(problem, path.positions(time)))
        position_rates = momenta - frame_rate @ positions
        momentum_rates = tidal_tensor @ positions - frame_rate @ momenta
        return np.concatenate([position_rates, momentum_rates]).ravel()

    flat_matrix = np.eye(2 * size).ravel()
    # A shift spans one fundamental domain of length pi, or two if the group has a time reflection. The path
    # has a corner at each end of a domain, so each is integrated by itself.
    for domain in range(problem.group.domains // problem.group.shifts):
        span = (domain * np.pi, (domain + 1) * np.pi)
        solution = solve_ivp(derivative, span, flat_matrix, method="DOP853", **_INTEGRATION_TOLERANCES)
        flat_matrix = solution.y[:, -1]
    return flat_matrix.reshape(2 * size, 2 * size)

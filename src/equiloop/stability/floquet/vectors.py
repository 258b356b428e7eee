"""The monodromy matrix and its eigenvectors, in the coordinates of a user's state.

A user's state is the positions in the problem's frame and then their time derivatives, each flattened. The
arcs are integrated in scaled Jacobi coordinates, which have inertial velocities and no centre of mass.

An *arc* is a short stretch of the orbit. The arcs begin at the *nodes*, the times at which the orbit's `Mesh`
holds its states.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from equiloop.arrays import ComplexArray, FloatArray
from equiloop.dynamics.frames import frame_rotation
from equiloop.errors import EquiloopError
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.orbit import Orbit
from equiloop.shooting.coordinates import ScaledCoordinates
from equiloop.stability.floquet.multipliers import floquet, in_space
from equiloop.symmetry.problem import Problem, rotation_generator

# Inverse iteration is shifted this far off each multiplier. Multipliers that are equal then differ from the
# shift alike, rounding aside, so that random starts give independent vectors.
INVERSE_ITERATION_OFFSET = 1e-11
# So near an eigenvalue, this many iterations reach the accuracy of the matrices.
VECTOR_ITERATIONS = 2


class FloquetVectors(NamedTuple):
    """The non-trivial multipliers, and the variation that each one multiplies over a period."""

    multipliers: ComplexArray
    vectors: ComplexArray


class _Arcs:
    """An orbit's whole period, cut at its nodes and at any `extra_times`.

    Attributes:
        times: the cuts, from 0 to the period.
        matrices: the state-transition matrix from each cut to the next, in scaled coordinates.
        to_state, from_state: the matrices from scaled coordinates to a user's state, and back.
    """

    def __init__(self, orbit: Orbit, extra_times: FloatArray, *, out_of_plane: bool) -> None:
        mesh: Mesh = orbit.trajectory.mesh()
        if out_of_plane:
            mesh = in_space(mesh)
        mesh = mesh.over_period()
        problem = mesh.problem
        self.problem = problem

        self.times = np.unique(np.concatenate([[0.0, mesh.period], mesh.times % mesh.period, extra_times]))
        starts = mesh.states(self.times[:-1])
        coordinates = ScaledCoordinates.fitting(mesh.new_flow(), starts)
        _, self.matrices = coordinates.propagate(starts, np.diff(self.times))

        size = 2 * problem.bodies * problem.dim
        unit_states = np.eye(size).reshape(size, 2, problem.bodies, problem.dim)
        to_inertial_state = coordinates.states(np.eye(coordinates.size)).reshape(-1, size).T
        self.to_state = _to_frame_velocities(problem) @ to_inertial_state
        self.from_state = coordinates.vectors(unit_states).T @ _to_inertial_velocities(problem)


def _to_inertial_velocities(problem: Problem) -> FloatArray:
    """Return the matrix that adds the frame's own velocity to a flattened state."""
    return _adding_rotation(problem, problem.omega)


def _to_frame_velocities(problem: Problem) -> FloatArray:
    """Return the matrix that takes the frame's own velocity from a flattened state."""
    return _adding_rotation(problem, -problem.omega)


def _adding_rotation(problem: Problem, rate: float) -> FloatArray:
    """Return the matrix that adds to a flattened state the velocities of a turn about z at this `rate`."""
    generator = np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
    return np.eye(2 * len(generator)) + np.kron([[0, 0], [rate, 0]], generator)


def monodromy(orbit: Orbit, out_of_plane: bool = False) -> FloatArray:
    """Compute the monodromy matrix, which carries a small change once round an orbit.

    A state is the array `[orbit.positions(t), orbit.velocities(t)]`, of shape
    (2, bodies, dim). In a rotating frame, both its positions and its
    velocities are those seen in the frame. The matrix acts on the flattened
    state.

    Parameters
    ----------
    orbit : Orbit
        The orbit.
    out_of_plane : bool, default False
        Whether to perturb a planar orbit in space, so that `dim` is 3 in the
        result. It has no effect if the problem is in space already.

    Returns
    -------
    ndarray of shape (2 * bodies * dim, 2 * bodies * dim)
        The matrix M. A small change `d` of the state at time 0 has become
        `M @ d` after `orbit.period`. This includes any drift of the centre of
        mass.

    Notes
    -----
    Do not take the multipliers from this matrix. Its rounding errors hide any
    multiplier that is 1e16 times smaller than the largest. They also move the
    trivial multipliers, which the conservation laws fix, far more than the
    others. Use `floquet` for the multipliers and `floquet_vectors` for the
    eigenvectors, since neither forms the matrix.

    Examples
    --------
    If all three bodies of Lagrange's triangle are moved along x, the whole
    orbit is merely displaced. So that change is the same after a period.

    >>> import equiloop
    >>> r = {"rho": "-Id", "sigma": "()"}
    >>> problem = equiloop.Problem("opposite", bodies=3, r=r)
    >>> triangle = equiloop.search(problem, starts=20)[0]
    >>> matrix = equiloop.monodromy(triangle)
    >>> matrix.shape
    (12, 12)
    >>> import numpy as np
    >>> change = np.zeros((2, 3, 2))
    >>> change[0, :, 0] = 1  # the positions, of every body, along x
    >>> np.allclose(matrix @ change.ravel(), change.ravel())
    True
    """
    arcs = _Arcs(orbit, extra_times=np.zeros(0), out_of_plane=out_of_plane)
    product = arcs.from_state
    for matrix in arcs.matrices:
        product = matrix @ product
    return arcs.to_state @ product + _centre_of_mass_part(arcs.problem, orbit.period)


def _centre_of_mass_part(problem: Problem, period: float) -> FloatArray:
    """Return the part of the monodromy matrix by which the centre of mass drifts, and every body with it."""
    to_centre = np.tile(problem.mass_array / problem.mass_array.sum(), (problem.bodies, 1))
    in_turned_frame = np.kron(to_centre, frame_rotation(problem, period).T)
    drift = np.kron([[1, period], [0, 1]], in_turned_frame)
    return _to_frame_velocities(problem) @ drift @ _to_inertial_velocities(problem)


def floquet_vectors(orbit: Orbit, times: ArrayLike = 0.0, out_of_plane: bool = False) -> FloquetVectors:
    """Compute the perturbation of an orbit that belongs to each Floquet multiplier.

    Each perturbation v(t) solves the variational equation. After one period T
    it has been multiplied by its multiplier mu, so that `v(T) = mu v(0)`. If
    `|mu| > 1`, the perturbation points along the orbit's unstable manifold.

    Parameters
    ----------
    orbit : Orbit
        The orbit.
    times : float or array_like, default 0
        The times at which you want the vectors, from 0 to `orbit.period`.
    out_of_plane : bool, default False
        Whether to perturb a planar orbit in space, so that `dim` is 3 in the
        result. It has no effect if the problem is in space already.

    Returns
    -------
    multipliers : complex ndarray of shape (count,)
        The multipliers of `floquet` without the trivial ones, largest modulus
        first. The result is a named tuple of this field and the next.
    vectors : complex ndarray of shape (count, times, 2, bodies, dim)
        The perturbation for each multiplier at each time. The axis of length 2
        holds the change of the positions and then of the velocities, both in
        the problem's frame. If you give a single time, the axis `times` is
        left out.

    Raises
    ------
    EquiloopError
        If a time lies outside the period, or if a multiplier is too large or
        too small for double precision.

    Notes
    -----
    At time 0 each vector has the Euclidean length 1, and its largest entry is
    real and positive. The vector of a real multiplier has no imaginary part.

    A repeated multiplier gets an arbitrary basis of its eigenspace. A Jordan
    block, such as that of Kepler's ellipses, has only one eigenvector. Each
    multiplier of the block gets that same vector.

    Examples
    --------
    Over one period, the most unstable perturbation of Lagrange's triangle
    grows 85 times.

    >>> import equiloop
    >>> r = {"rho": "-Id", "sigma": "()"}
    >>> problem = equiloop.Problem("opposite", bodies=3, r=r)
    >>> triangle = equiloop.search(problem, starts=20)[0]
    >>> times = [0, triangle.period]
    >>> multipliers, vectors = equiloop.floquet_vectors(triangle, times)
    >>> vectors.shape
    (6, 2, 2, 3, 2)
    >>> import numpy as np
    >>> first, last = vectors[0]
    >>> print(f"{np.linalg.norm(first):.2f} {np.linalg.norm(last):.2f}")
    1.00 85.02
    """
    wanted = np.asarray(times, dtype=float)
    if not np.all((wanted >= 0) & (wanted <= orbit.period)):
        raise EquiloopError(f"a time lies outside the period. Give times from 0 to {orbit.period:.9g}.")
    result = floquet(orbit, out_of_plane=out_of_plane)
    # Only the trivial multipliers are exact.
    multipliers = result.multipliers[result.errors != 0]
    if not np.all(np.isfinite(multipliers) & (multipliers != 0)):
        raise EquiloopError("the multipliers are past the range of doubles. Use the orbit's primitive.")

    arcs = _Arcs(orbit, wanted.ravel(), out_of_plane=out_of_plane)
    wanted_cuts = np.searchsorted(arcs.times, wanted.ravel())
    rng = np.random.default_rng(0)
    vectors = np.empty((len(multipliers), wanted.size, len(arcs.to_state)), dtype=complex)
    for number, multiplier in enumerate(multipliers):
        solution = _floquet_solution(arcs, multiplier, rng) @ arcs.to_state.T
        # Choose the phase that makes the largest entry at time 0 real and positive.
        largest = solution[0, np.abs(solution[0]).argmax()]
        solution *= abs(largest) / largest
        if multiplier.imag == 0:
            solution.imag = 0.0
        vectors[number] = solution[wanted_cuts] / np.linalg.norm(solution[0])
    shape = (len(multipliers), *wanted.shape, 2, arcs.problem.bodies, arcs.problem.dim)
    return FloquetVectors(multipliers, vectors.reshape(shape))


def _floquet_solution(arcs: _Arcs, multiplier: complex, rng: np.random.Generator) -> ComplexArray:
    """Return the variation that grows by `multiplier` over a period, at each cut, (cuts, size).

    By Floquet's theorem it is an exponential times a periodic part, and inverse iteration finds that part on
    all arcs at once. With the growth shared among the arcs, as in theory.md, eq. 14, even a multiplier far
    below the largest gets its vector to full accuracy.
    """
    count, size, _ = arcs.matrices.shape
    growth = np.exp((np.log(multiplier) + INVERSE_ITERATION_OFFSET) * arcs.times / arcs.times[-1])
    # Each arc's matrix takes the periodic part at its start to that at the next, times the arc's growth.
    starts = np.arange(count)
    to_next = scipy.sparse.coo_array((growth[1:] / growth[:-1], (starts, (starts + 1) % count)))
    cyclic = scipy.sparse.block_diag(list(arcs.matrices)) - scipy.sparse.kron(to_next, scipy.sparse.eye(size))
    solve = scipy.sparse.linalg.splu(scipy.sparse.csc_array(cyclic)).solve

    # This converges to the smallest singular vector, which is defined even for a multiple multiplier.
    periodic = rng.standard_normal(count * size).astype(complex)
    for _ in range(VECTOR_ITERATIONS):
        periodic = solve(solve(periodic / np.linalg.norm(periodic), trans="H"))
    periodic = periodic.reshape(count, size)
    return np.concatenate([periodic, periodic[:1]]) * growth[:, None] / np.linalg.norm(periodic[0])

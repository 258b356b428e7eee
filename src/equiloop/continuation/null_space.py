"""The Hessian's null vectors at a bifurcation, and how the orbit's symmetries act on them.

A null vector is a periodic solution of the variational equation, so it is also a null vector of the Jacobian
of multiple shooting over the whole period, and is found as such. It is held as its values at the nodes, in
coordinates in which the orbit has size 1. The *trivial* null vectors are the shift in time and the rotations.

A *mesh* holds the orbit's states at the nodes, and a *shot* is a mesh with the arcs between them integrated.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.continuation.remeshing import node_times
from equiloop.dynamics.frames import frame_rotation
from equiloop.orbit.mesh import Mesh
from equiloop.orbit.symmetries import Symmetry
from equiloop.shooting.boundary_value import BoundaryValueProblem, Shot
from equiloop.shooting.coordinates import independent_directions
from equiloop.symmetry.spaces import free_rotations

# Inverse iteration is damped by this, and a singular value of the Jacobian below it is zero.
NULL_SINGULAR_VALUE = 1e-7
# A singular value also counts as zero if it is at most this many times the largest of those that must be zero
# at the bifurcation.
NULL_SPREAD = 3
# The other singular values are far above the damping, so a few inverse iterations remove their vectors.
INVERSE_ITERATIONS = 3
# This many more vectors are iterated than the event has, for any that are null along the whole family.
SPARE_VECTORS = 4
# The null vectors, and the matrices that act on them, are good to this. It is below the least angle, 3e-3,
# in a group of the largest order allowed.
NULL_VECTOR_TOLERANCE = 1e-3
# At an event, the frame makes a whole number of turns in a period if it does so to this tolerance.
WHOLE_TURN_TOLERANCE = 1e-5


class NullSpace:
    """The null vectors of an orbit, other than the trivial ones. It has at least `nullity` of them.

    If `antiperiodic`, the mesh runs twice through an orbit, and the vectors change sign from the first time
    to the second.
    """

    def __init__(self, mesh: Mesh, symmetries: list[Symmetry], nullity: int, *, antiperiodic: bool) -> None:
        # The orbit with no group, on nodes that each of the symmetries permutes.
        self.mesh = _symmetric_mesh(mesh, symmetries)
        self._shot = BoundaryValueProblem(equivariant=False).first_shot(self.mesh, self.mesh.new_flow())
        # Orthonormal, (nodes, size, vectors).
        self._basis = _null_vectors(self._shot, nullity, antiperiodic=antiperiodic)
        # Each symmetry's matrix in that basis, (symmetries, vectors, vectors).
        self.actions = np.array([self._action_of(symmetry) for symmetry in symmetries])

    def variation(self, coefficients: FloatArray) -> FloatArray:
        """Return a null vector as a change of the nodes. A unit vector moves the orbit by about its size."""
        return self._shot.coordinates.states(self._basis @ coefficients * np.sqrt(len(self._basis)))

    def _action_of(self, symmetry: Symmetry) -> FloatArray:
        """Return a symmetry's matrix on the null vectors."""
        at_image_times = self._basis[self._image_nodes(symmetry)]
        in_space = self._shot.coordinates.matrix(symmetry.element, reverses_time=symmetry.reverses)
        return np.tensordot(at_image_times, in_space @ self._basis, axes=((0, 1), (0, 1)))

    def _image_nodes(self, symmetry: Symmetry) -> IntArray:
        """Return, for each node, the index of the node at the time to which a symmetry takes it."""
        phases = self.mesh.times / self.mesh.period
        sense = -1 if symmetry.reverses else 1
        image_of_first = symmetry.shift + sense * phases[0]
        distances_round_circle = np.abs((image_of_first - phases + 0.5) % 1 - 0.5)
        first = int(distances_round_circle.argmin())
        return (first + sense * np.arange(len(phases))) % len(phases)

    def most_symmetric_subspaces(self) -> list[FloatArray]:
        """Return the smallest subspaces that subgroups fix, one of each conjugate class.

        Each is given by orthonormal columns of coefficients, (vectors, dimension).
        """
        rounded = np.rint(self.actions / NULL_VECTOR_TOLERANCE).astype(int)
        _, distinct = np.unique(rounded, axis=0, return_index=True)
        # Rounding decides the basis, and so the order of the matrices. That of the symmetries is repeatable.
        actions = self.actions[np.sort(distinct)]

        # Starting from the whole space, each subspace is cut down by one more symmetry in every possible way.
        # The list grows while it is being read.
        subspaces: list[FloatArray] = [np.eye(self._basis.shape[-1])]
        smallest = []
        for subspace in subspaces:
            parts = _fixed_parts(subspace, actions)
            if not parts:
                smallest.append(subspace)
            for part in parts:
                if not _is_conjugate_to_any(part, subspaces, actions):
                    subspaces.append(part)
        return smallest


def _fixed_parts(subspace: FloatArray, actions: FloatArray) -> list[FloatArray]:
    """Return the part of a subspace that each of the `actions` fixes, unless that is all or nothing."""
    identity = np.eye(len(subspace))
    _, singular_values, right_vectors = np.linalg.svd((actions - identity) @ subspace)
    parts = [
        subspace @ vectors[values < NULL_VECTOR_TOLERANCE].T
        for values, vectors in zip(singular_values, right_vectors, strict=True)
    ]
    return [part for part in parts if 0 < part.shape[1] < subspace.shape[1]]


def _is_conjugate_to_any(subspace: FloatArray, others: list[FloatArray], actions: FloatArray) -> bool:
    """Return whether one of the `actions` takes a subspace to one of the `others`. It compares projectors."""
    images = actions @ subspace @ subspace.T @ actions.swapaxes(1, 2)
    return any(
        np.abs(images - other @ other.T).max(axis=(1, 2)).min() < NULL_VECTOR_TOLERANCE for other in others
    )


def _symmetric_mesh(mesh: Mesh, symmetries: list[Symmetry]) -> Mesh:
    """Return the orbit over its whole period, with node times that all the `symmetries` permute."""
    shifts = len({symmetry.shift for symmetry in symmetries if not symmetry.reverses})
    reflections = [symmetry for symmetry in symmetries if symmetry.reverses]
    # A reflection takes t to shift * T - t, and so fixes the time shift * T / 2.
    if reflections:
        in_one_shift = node_times(mesh, shifts, reflections[0].shift / 2 * mesh.period, mirrored=True)
    else:
        in_one_shift = node_times(mesh, shifts, 0.0, mirrored=False)
    times = (in_one_shift + mesh.period / shifts * np.arange(shifts)[:, None]).ravel()
    return replace(mesh.over_period(), times=times, nodes=mesh.states(times))


def _null_vectors(shot: Shot, nullity: int, *, antiperiodic: bool) -> FloatArray:
    """Return orthonormal null vectors of a shot's Jacobian, (nodes, size, vectors), by inverse iteration."""
    nodes, size = shot.mismatches.shape
    count = nullity + SPARE_VECTORS
    trivial = _trivial_variations(shot)
    # The trivial variations are projected out, so the phase conditions are not needed.
    jacobian = replace(shot.jacobian, conditions=np.zeros((0, size)))
    no_scalars = np.zeros((0, count))

    vectors: FloatArray = np.random.default_rng(0).standard_normal((nodes, size, count))
    for _ in range(INVERSE_ITERATIONS):
        # The damped solution of J x = 0 that is nearest to each vector is that vector's null part.
        vectors, _ = jacobian.solve_near(np.zeros_like(vectors), NULL_SINGULAR_VALUE, (vectors, no_scalars))
        if antiperiodic:
            vectors = vectors - np.roll(vectors, nodes // 2, axis=0)
        columns = _orthonormal_without(vectors.reshape(nodes * size, count), trivial)
        vectors = columns.reshape(vectors.shape)

    # Within their span, the Jacobian's singular values show which combinations are null.
    images = np.array([jacobian.times(vector, np.zeros(0)).ravel() for vector in np.moveaxis(vectors, -1, 0)])
    combinations, singular_values, _ = np.linalg.svd(images, full_matrices=False)
    threshold = max(NULL_SINGULAR_VALUE, NULL_SPREAD * singular_values[-nullity])
    return vectors @ combinations[:, singular_values <= threshold]


def _orthonormal_without(columns: FloatArray, unwanted: FloatArray) -> FloatArray:
    """Return `columns` made orthonormal, and orthogonal to some `unwanted` orthonormal ones."""
    for _ in range(2):  # The second pass removes what rounding left in the first.
        columns = np.linalg.qr(columns - unwanted @ (unwanted.T @ columns)).Q
    return columns


def _trivial_variations(shot: Shot) -> FloatArray:
    """Return orthonormal columns, (nodes * size, count), that span the time shift and periodic rotations."""
    mesh = shot.mesh
    problem = mesh.problem
    variations = shot.coordinates.symmetry_fields(mesh.nodes, free_rotations(problem))

    # Seen from a rotating frame, a fixed tilt of the orbit is periodic if the frame makes whole turns.
    turns = problem.omega * mesh.period / (2 * np.pi)
    rotates_in_space = problem.dim == 3 and problem.omega != 0
    if rotates_in_space and abs(turns - round(turns)) < WHOLE_TURN_TOLERANCE:
        frames = np.array([frame_rotation(problem, time) for time in mesh.times])
        for inertial_rotation in free_rotations(replace(problem, omega=0.0)):
            in_frame = frames.swapaxes(1, 2) @ inertial_rotation.T @ frames
            tilt = shot.coordinates.vectors(mesh.nodes @ in_frame[:, None])
            variations = np.concatenate([variations, tilt[..., None]], axis=-1)
    return independent_directions(variations)

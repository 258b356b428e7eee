"""The Hessian's null vectors at a branch point, and how the orbit's symmetries act on them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equiloop.arrays import FloatArray
from equiloop.continuation.subgroups import node_times
from equiloop.continuation.symmetries import Symmetry
from equiloop.dynamics.frames import frame_rotation
from equiloop.orbit.mesh import Mesh
from equiloop.shooting.boundary_value import BoundaryValueProblem
from equiloop.shooting.coordinates import independent_directions
from equiloop.symmetry.spaces import free_rotations

# Inverse iteration is shifted by this, and a singular value below it is zero.
NULL = 1e-7
# So many more vectors are iterated than are expected, for those that are null along the whole family.
SPARE = 4
# A representation's entries are good to this. The least angle in a group of the largest order is 3e-3.
FIXED = 1e-3


class NullSpace:
    """`basis` is (nodes, size, vectors), orthonormal, on a `mesh` that every symmetry maps to itself.

    `actions` holds each symmetry's matrix on it. With `odd`, the vectors change sign after half the period.
    """

    def __init__(self, mesh: Mesh, symmetries: list[Symmetry], nullity: int, odd: bool) -> None:
        shifts = len({each.shift for each in symmetries if not each.reverses})
        mirror = next((each for each in symmetries if each.reverses), None)
        start = mirror.shift / 2 * mesh.period if mirror else 0.0
        first = node_times(mesh, shifts, mirror is not None, start)
        times = (first + mesh.period / shifts * np.arange(shifts)[:, None]).ravel()
        self.mesh = Mesh(mesh.over_period().problem, mesh.period, times, mesh.states(times))
        self._shot = BoundaryValueProblem(equivariant=False).shoot(self.mesh)
        self.basis = self._null_vectors(nullity, odd)
        self.actions = np.array([self._action(each) for each in symmetries])

    def states(self, mixture: FloatArray) -> FloatArray:
        """A null vector at the nodes. A mixture of length 1 moves the orbit by about its size."""
        return self._shot.coordinates.states(self.basis @ mixture * np.sqrt(len(self.basis)))

    def _trivial(self) -> FloatArray:
        """The time shift, and the rotations that have the period in the frame."""
        mesh, coordinates, problem = self.mesh, self._shot.coordinates, self.mesh.problem
        fields = coordinates.symmetry_fields(mesh.nodes, free_rotations(problem))
        turns = problem.omega * mesh.period / (2 * np.pi)
        if problem.dim == 3 and problem.omega and abs(turns - round(turns)) < 1e-5:
            frames = np.array([frame_rotation(problem, time) for time in mesh.times])
            for axis in free_rotations(replace(problem, omega=0.0)):
                tilts = mesh.nodes @ (frames.swapaxes(1, 2) @ axis.T @ frames)[:, None]
                fields = np.concatenate([fields, coordinates.vectors(tilts)[..., None]], axis=-1)
        return independent_directions(fields)

    def _null_vectors(self, nullity: int, odd: bool) -> FloatArray:
        shape, trivial = self._shot.mismatches.shape, self._trivial()
        system = replace(self._shot.jacobian, conditions=np.zeros((0, shape[1])))
        vectors: FloatArray = np.random.default_rng(0).standard_normal((*shape, nullity + SPARE))
        for _ in range(3):
            vectors, _ = system.solve_near(0 * vectors, NULL, (vectors, np.zeros((0, vectors.shape[-1]))))
            if odd:
                vectors = vectors - np.roll(vectors, len(vectors) // 2, axis=0)
            flat = vectors.reshape(len(trivial), -1)
            for _ in range(2):
                flat = np.linalg.qr(flat - trivial @ (trivial.T @ flat))[0]
            vectors = flat.reshape(vectors.shape)
        images = np.array([system.times(each, np.zeros(0)).ravel() for each in np.moveaxis(vectors, -1, 0)])
        mixtures, sizes, _ = np.linalg.svd(images, full_matrices=False)
        return vectors @ mixtures[:, sizes <= max(NULL, 3 * sizes[-nullity])]

    def _action(self, symmetry: Symmetry) -> FloatArray:
        phases = self.mesh.times / self.mesh.period
        first = (symmetry.shift + (-phases[0] if symmetry.reverses else phases[0]) - phases + 0.5) % 1 - 0.5
        steps = np.arange(len(phases)) * (-1 if symmetry.reverses else 1)
        images = self.basis[(int(np.abs(first).argmin()) + steps) % len(phases)]
        moved = self._shot.coordinates.matrix(symmetry.element, symmetry.reverses) @ self.basis
        return np.tensordot(images, moved, ((0, 1), (0, 1)))

    def most_symmetric(self) -> list[FloatArray]:
        """The least subspaces that subgroups fix, one of each conjugate class, as orthonormal columns."""
        whole = np.eye(self.basis.shape[-1])
        _, distinct = np.unique(np.rint(self.actions / FIXED).astype(int), axis=0, return_index=True)
        actions, spaces, least = self.actions[distinct], [whole], list[FloatArray]()
        for space in spaces:
            _, sizes, axes = np.linalg.svd((actions - whole) @ space)
            parts = [space @ rows[row < FIXED].T for row, rows in zip(sizes, axes, strict=True)]
            parts = [part for part in parts if 0 < part.shape[1] < space.shape[1]]
            if not parts:
                least.append(space)
            for part in parts:
                conjugates = actions @ part @ part.T @ actions.swapaxes(1, 2)
                if not any(
                    np.abs(conjugates - each @ each.T).max(axis=(1, 2)).min() < FIXED for each in spaces
                ):
                    spaces.append(part)
        return least

"""The second variation in a Fourier basis, split by the time shift's characters (theory.md, eq. 17)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.dynamics.potential import weighted_hessian
from equiloop.limits import MAX_DENSE_HESSIAN, require_within
from equiloop.stability.morse.counting import Counts, characters_of, order_of_r
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import canonical, centred_basis, eigenspaces, kernel_basis, null_space
from equiloop.variational.discretisation import Positions


class Block(NamedTuple):
    """The Hessian on the terms axes[:, j] exp(i harmonics[j] w t), or on the `real` sums of them.

    A block without those stands for its conjugate too.
    """

    matrix: Any
    harmonics: IntArray
    axes: ComplexArray
    real: scipy.sparse.csc_array | None


class FourierHessian:
    """On the harmonics -modes, ..., modes, in the coordinates sqrt(m) x."""

    def __init__(self, problem: Problem, path: Positions, period: float, modes: int, samples: int) -> None:
        size = centred_basis(problem).shape[1] * (2 * modes // problem.group.shifts + 1)
        require_within("the size of the Hessian's blocks", size, 1, MAX_DENSE_HESSIAN)
        self._problem, self._period, self._modes, self._order = problem, period, modes, order_of_r(problem)
        count = scipy.fft.next_fast_len(2 * modes + samples)
        tidal = weighted_hessian(problem, path(np.arange(count) * period / count))
        self._spectrum = scipy.fft.fft(tidal, axis=0) / count

    def on_domain(self) -> Block:
        return self._block(kernel_basis(self._problem), 0, self._problem.group.s)

    def on_period(self) -> Iterator[Block]:
        return (self._block(centred_basis(self._problem), q) for q, _ in characters_of(self._order))

    def _block(self, basis: FloatArray, q: int, mirror: Generator | None = None) -> Block:
        problem, order = self._problem, self._order
        spaces = eigenspaces(problem.group.r.operator(), basis, order)
        axes = np.hstack(list(spaces.values()))
        labels = np.concatenate([[label] * space.shape[1] for label, space in spaces.items()])
        harmonics = np.arange(-self._modes, self._modes + 1)
        k, a = np.nonzero((harmonics[:, None] * (order // problem.group.shifts) - labels - q) % order == 0)
        k, rates = harmonics[k], 2 * np.pi / self._period * harmonics[k]
        matrix = (axes.conj().T @ self._spectrum @ axes)[k[:, None] - k, a[:, None], a]
        turn = problem.omega * np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
        coriolis, centrifugal = ((axes.conj().T @ part @ axes)[a[:, None], a] for part in (turn, turn @ turn))
        matrix += np.diag(rates**2) - (k[:, None] == k) * (2j * rates * coriolis + centrifugal)
        if 2 * q % order:
            return Block(matrix, k, axes[:, a], None)
        real = _real_variations(k, axes[:, a], mirror)
        return Block((real.conj().T @ matrix @ real).real, k, axes[:, a], real)

    def counts(self) -> Counts:
        on_domain = np.linalg.eigvalsh(self.on_domain().matrix)
        parts = [
            np.tile(np.linalg.eigvalsh(each.matrix), 1 + (each.real is None)) for each in self.on_period()
        ]
        on_period = np.sort(np.concatenate(parts))
        return Counts(
            lambda shifts: np.searchsorted(on_domain, shifts),
            lambda shifts: np.searchsorted(on_period, shifts),
        )


def _real_variations(k: IntArray, axes: ComplexArray, mirror: Generator | None) -> scipy.sparse.csc_array:
    """The orthonormal sums of terms axes[:, j] exp(i k[j] w t) that are real and fixed by `mirror`."""
    reflection = mirror.operator() if mirror else None
    rows, blocks = [], []
    for harmonic in np.unique(np.abs(k)):
        chosen = np.flatnonzero(np.abs(k) == harmonic)
        opposite, terms = k[chosen, None] == -k[chosen], axes[:, chosen]
        space = np.eye(len(chosen), dtype=complex)
        if reflection is not None:
            space = null_space(opposite * (terms.conj().T @ reflection @ terms) - space)
        rows.append(chosen)
        blocks.append(canonical(space, opposite * (terms.conj().T @ terms.conj())))
    return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))[np.argsort(np.concatenate(rows))].tocsc()

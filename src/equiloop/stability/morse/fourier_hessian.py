"""The second variation as dense matrices in a Fourier basis.

The orbit's symmetry gives x(t + T / c) = r x(t), where the generator r turns and relabels the bodies, and c
is `group.shifts`. This *time shift* commutes with the second variation, which therefore splits into one block
for each *character* chi, a root of unity: the variations with y(t + T / c) = chi r y(t) (theory.md, eq. 17).

A block's basis consists of *terms*. Each is an eigenvector of r, its *axis*, times a harmonic exp(i k w t)
with w = 2 pi / T. Coordinates are sqrt(m) x, in the problem's own frame. A *mirror* is the group's time
reflection s, with x(-t) = s x(t).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.dynamics.potential import weighted_hessian
from equiloop.limits import MAX_DENSE_HESSIAN, require_within
from equiloop.stability.morse.counting import Character, Counts, characters_up_to_conjugation, order_of_r
from equiloop.stability.morse.spectrum import count_among
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import canonical, centred_basis, eigenspaces, kernel_basis, null_space
from equiloop.variational.discretisation import Positions


class Block(NamedTuple):
    """The Hessian on one class of variations, whose term j is axes[:, j] exp(i harmonics[j] w t).

    For a real character, the `matrix` is real, and belongs to the sums of terms in the columns of
    `real_sums`. For any other it belongs to the terms themselves, and the block stands for its conjugate too.
    """

    matrix: NDArray[Any]
    harmonics: IntArray
    axes: ComplexArray
    real_sums: scipy.sparse.csc_array | None


class FourierHessian:
    """The second variation along a `path`, on the harmonics from -modes to modes.

    The potential's Hessian is sampled at 2 modes + `extra_samples` times, or a few more.
    """

    def __init__(
        self, problem: Problem, path: Positions, period: float, modes: int, extra_samples: int
    ) -> None:
        block_size = centred_basis(problem).shape[1] * (2 * modes // problem.group.shifts + 1)
        require_within("the size of the Hessian's blocks", block_size, 1, MAX_DENSE_HESSIAN)
        self._problem = problem
        self._period = period
        self._modes = modes
        self._order = order_of_r(problem)
        samples = scipy.fft.next_fast_len(2 * modes + extra_samples)
        tidal = weighted_hessian(problem, path(np.arange(samples) * period / samples))
        self._tidal_harmonics = scipy.fft.fft(tidal, axis=0) / samples

    def on_domain(self) -> Block:
        """Return the block of the variations that have the problem's whole symmetry."""
        return self._block(kernel_basis(self._problem), Character(0, self._order), self._problem.group.s)

    def over_period(self) -> Iterator[Block]:
        """Yield the blocks of all periodic variations, one for each character up to conjugation."""
        for character in characters_up_to_conjugation(self._order):
            yield self._block(centred_basis(self._problem), character)

    def counts(self) -> Counts:
        """Find all the eigenvalues, and return the functions that count them."""
        on_domain = np.linalg.eigvalsh(self.on_domain().matrix)
        parts = []
        for block in self.over_period():
            eigenvalues = np.linalg.eigvalsh(block.matrix)
            parts.append(eigenvalues)
            if block.real_sums is None:
                # The conjugate block has the same ones.
                parts.append(eigenvalues)
        over_period = np.sort(np.concatenate(parts))
        return Counts(count_among(on_domain, over_period), domain=np.array([1, 0]), period=np.array([0, 1]))

    def _block(self, basis: FloatArray, character: Character, mirror: Generator | None = None) -> Block:
        """Return a character's block, for variations in the span of `basis` that a time `mirror` fixes."""
        problem = self._problem
        spaces = eigenspaces(problem.group.r.operator(), basis, self._order)
        axes = np.hstack(list(spaces.values()))
        # r multiplies an axis by exp(2 pi i label / order).
        axis_labels = np.concatenate([[label] * space.shape[1] for label, space in spaces.items()])

        # Over a time shift, a harmonic's phase must grow by that of chi plus that of the axis under r. All
        # three are counted here in units of 2 pi / order.
        every_harmonic = np.arange(-self._modes, self._modes + 1)
        phase_gains = every_harmonic[:, None] * (self._order // problem.group.shifts)
        places, axis_numbers = np.nonzero((phase_gains - axis_labels - character.q) % self._order == 0)
        harmonics = every_harmonic[places]

        matrix = self._matrix(harmonics, axes, axis_numbers)
        term_axes = axes[:, axis_numbers]
        if not character.is_real:
            return Block(matrix, harmonics, term_axes, real_sums=None)
        real_sums = _real_sums(harmonics, term_axes, mirror)
        return Block((real_sums.conj().T @ matrix @ real_sums).real, harmonics, term_axes, real_sums)

    def _matrix(self, harmonics: IntArray, axes: ComplexArray, axis_numbers: IntArray) -> ComplexArray:
        """Return the Hessian on the terms axes[:, axis_numbers[j]] exp(i harmonics[j] w t)."""
        problem = self._problem
        rows, columns = axis_numbers[:, None], axis_numbers
        # The potential couples two terms through its harmonic at their difference.
        differences = harmonics[:, None] - harmonics
        matrix = (axes.conj().T @ self._tidal_harmonics @ axes)[differences, rows, columns]

        # The kinetic energy, with the terms of the rotating frame, couples only equal harmonics.
        rates = 2 * np.pi / self._period * harmonics
        turn = problem.omega * np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))
        coriolis = (axes.conj().T @ turn @ axes)[rows, columns]
        centrifugal = (axes.conj().T @ (turn @ turn) @ axes)[rows, columns]
        matrix += np.diag(rates**2) - np.where(differences == 0, 2j * rates * coriolis + centrifugal, 0)
        return matrix


def _real_sums(harmonics: IntArray, axes: ComplexArray, mirror: Generator | None) -> scipy.sparse.csc_array:
    """Return orthonormal sums of the terms, as columns, that are real and that a time `mirror` fixes.

    Both conjugation and the mirror exchange the harmonics k and -k, so each such pair is treated alone.
    """
    reflection = None if mirror is None else mirror.operator()
    rows = []
    blocks = []
    for harmonic in np.unique(np.abs(harmonics)):
        chosen = np.flatnonzero(np.abs(harmonics) == harmonic)
        terms = axes[:, chosen]
        opposite = harmonics[chosen, None] == -harmonics[chosen]
        identity = np.eye(len(chosen), dtype=complex)
        allowed = identity
        if reflection is not None:
            mirror_map = np.where(opposite, terms.conj().T @ reflection @ terms, 0)
            allowed = null_space(mirror_map - identity)
        conjugation = np.where(opposite, terms.conj().T @ terms.conj(), 0)
        rows.append(chosen)
        blocks.append(canonical(allowed, conjugation))
    original_order = np.argsort(np.concatenate(rows))
    return scipy.sparse.csr_array(scipy.sparse.block_diag(blocks))[original_order].tocsc()

"""The number of eigenvalues of the second variation below any lambda, in each discretisation.

Over the period, the Hessian splits by the characters chi of the time shift: into the variations
with y(t + T / c) = chi r y(t). Conjugate characters have the same spectrum (theory.md, eq. 17).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.dynamics.frames import JacobiCoordinates, frame_rotation
from equiloop.dynamics.potential import weighted_hessian
from equiloop.limits import MAX_DENSE_HESSIAN, require_within
from equiloop.stability.domain_forms import FormOn
from equiloop.symmetry.elements import ElementSet, Generator
from equiloop.symmetry.problem import Problem, rotation_generator
from equiloop.symmetry.spaces import (
    canonical,
    centred_basis,
    eigenspaces,
    fixed_part,
    kernel_basis,
    null_space,
)
from equiloop.variational.discretisation import Positions

Count = Callable[[FloatArray], IntArray]


@dataclass(frozen=True)
class Counts:
    domain: Count
    period: Count


def _order_of_r(problem: Problem) -> int:
    return len(ElementSet(Generator.identity(problem.bodies, problem.dim), [problem.group.r]))


def _characters(order: int) -> list[tuple[int, int]]:
    """Each character exp(2 pi i q / order) up to conjugation, with the number that it stands for."""
    return [(q, 1 if 2 * q % order == 0 else 2) for q in range(order // 2 + 1)]


def _negatives(matrices: FloatArray | ComplexArray) -> IntArray:
    return (np.linalg.eigvalsh(matrices) < 0).sum(axis=-1)


def from_form(problem: Problem, domain: float, form_on: FormOn) -> Counts:
    """Counts from the form on one fundamental domain, of length `domain`."""
    jacobi, group, centred = JacobiCoordinates(problem), problem.group, centred_basis(problem)
    turn = jacobi.restricted(np.kron(np.eye(problem.bodies), frame_rotation(problem, domain)))
    shift = jacobi.restricted(group.r.operator())

    def closing(basis: FloatArray, start: NDArray[Any], end: NDArray[Any]) -> ComplexArray:
        """Variations at the two ends, in the problem's frame, on the form's own axes."""
        return np.vstack([basis.T @ start, basis.T @ turn @ end])

    def counter(basis: FloatArray, copies: int, blocks: list[tuple[int, list[ComplexArray]]]) -> Count:
        """The loop is `copies` domains long. A block has a weight, and the ends of each of its pieces."""
        form = cache(lambda: form_on(basis))

        def count(shifts: FloatArray) -> IntArray:
            held, matrices = form()(shifts)
            total = np.zeros(len(shifts))
            for weight, pieces in blocks:
                joined = sum(ends.conj().T @ matrices @ ends for ends in pieces)
                total += weight * _negatives(np.asarray(joined))
            return (total + held * copies).astype(np.int64)

        return count

    fixed = centred.T @ kernel_basis(problem)
    if group.s:
        start, end = (centred.T @ fixed_part(kernel_basis(problem), [mirror]) for mirror in group.mirrors)
        start, end = np.hstack([start, 0 * end]), np.hstack([0 * start, end])
    else:
        start, end = fixed, shift @ fixed
    on_domain = counter(fixed, 1, [(1, [closing(fixed, start, end)])])

    whole, order, c = np.eye(jacobi.size), _order_of_r(problem), group.shifts
    # y has the period just when chi^c r^c y = y.
    spaces = eigenspaces(np.linalg.matrix_power(shift, c), whole, order // c) if order > c else {0: whole}
    blocks = []
    for q, weight in _characters(order):
        if -q % (order // c) not in spaces:
            continue
        space, chi = spaces[-q % (order // c)], np.exp(2j * np.pi * q / order)
        chi = chi.real if weight == 1 else chi
        if group.s:
            # The second half of the shift is the mirror image of the first.
            mirror = jacobi.restricted(group.mirrors[1].operator()).T
            first, middle = np.hstack([space, 0 * space]), np.hstack([0 * space, space])
            pieces = [
                closing(whole, first, middle),
                closing(whole, chi * mirror @ shift @ first, mirror @ middle),
            ]
        else:
            pieces = [closing(whole, space, chi * shift @ space)]
        blocks.append((weight, pieces))
    return Counts(on_domain, counter(whole, group.domains, blocks))


def fourier_blocks(problem: Problem, path: Positions, period: float, modes: int, samples: int) -> Counts:
    """Counts from the eigenvalues of the Hessian on the harmonics -modes, ..., modes."""
    group, c, order = problem.group, problem.group.shifts, _order_of_r(problem)
    size = centred_basis(problem).shape[1]
    require_within("the size of the Hessian's blocks", size * (2 * modes // c + 1), 1, MAX_DENSE_HESSIAN)
    count = scipy.fft.next_fast_len(2 * modes + samples)
    spectrum = (
        scipy.fft.fft(weighted_hessian(problem, path(np.arange(count) * period / count)), axis=0) / count
    )
    turn = problem.omega * np.kron(np.eye(problem.bodies), rotation_generator(problem.dim))

    def block(basis: FloatArray, q: int) -> tuple[ComplexArray, IntArray, ComplexArray]:
        spaces = eigenspaces(group.r.operator(), basis, order)
        axes = np.hstack(list(spaces.values()))
        labels = np.concatenate([[label] * space.shape[1] for label, space in spaces.items()])
        harmonics = np.arange(-modes, modes + 1)
        k, a = np.nonzero((harmonics[:, None] * (order // c) - labels - q) % order == 0)
        k, rates = harmonics[k], 2 * np.pi / period * harmonics[k]
        matrix = (axes.conj().T @ spectrum @ axes)[k[:, None] - k, a[:, None], a]
        coriolis, centrifugal = ((axes.conj().T @ part @ axes)[a[:, None], a] for part in (turn, turn @ turn))
        matrix += np.diag(rates**2) - (k[:, None] == k) * (2j * rates * coriolis + centrifugal)
        return matrix, k, axes[:, a]

    def eigenvalues(basis: FloatArray, q: int, mirror: Generator | None = None) -> FloatArray:
        matrix, k, axes = block(basis, q)
        if 2 * q % order == 0:
            real = _real_variations(k, axes, mirror)
            matrix = (real.conj().T @ matrix @ real).real
        return np.linalg.eigvalsh(matrix)

    on_domain = eigenvalues(kernel_basis(problem), 0, group.s)
    parts = [np.tile(eigenvalues(centred_basis(problem), q), weight) for q, weight in _characters(order)]
    on_period = np.sort(np.concatenate(parts))
    return Counts(
        lambda shifts: np.searchsorted(on_domain, shifts), lambda shifts: np.searchsorted(on_period, shifts)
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

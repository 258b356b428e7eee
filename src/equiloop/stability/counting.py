"""The number of eigenvalues of the second variation below any lambda, in each discretisation.

Over the period, the Hessian splits by the characters chi of the time shift: into the variations
with y(t + T / c) = chi r y(t). Conjugate characters have the same spectrum (theory.md, eq. 17).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.dynamics.potential import weighted_hessian
from equiloop.limits import MAX_DENSE_HESSIAN, require_within
from equiloop.stability.domain_forms import FormOn
from equiloop.stability.joining import Ends, Joint, JointCounter
from equiloop.symmetry.elements import ElementSet, Generator, rotation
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


def from_form(problem: Problem, domain: float, form_on: FormOn) -> Counts:
    """Counts from the form on one fundamental domain, of length `domain`."""

    def counter(basis: FloatArray, copies: int, joints: list[Joint]) -> Count:
        """The loop is `copies` domains long."""
        form, counters = cache(lambda: form_on(basis)), list(map(JointCounter, joints))

        def count(shifts: FloatArray) -> IntArray:
            held, matrices = form()(shifts)
            return (held * copies).astype(np.int64) + sum(
                each.count(shifts, held, matrices) for each in counters
            )

        return count

    fixed, on_domain, on_period = _joints(problem, problem.omega * domain)
    whole = np.eye(len(fixed))
    return Counts(counter(fixed, 1, [on_domain]), counter(whole, problem.group.domains, on_period))


@lru_cache(maxsize=16)
def _joints(problem: Problem, angle: float) -> tuple[FloatArray, Joint, list[Joint]]:
    """The variations that the kernel fixes, their joint, and those of all variations over the period.

    Unknowns are in the problem's frame, which turns by `angle` in a domain.
    """
    jacobi, group, centred = JacobiCoordinates(problem), problem.group, centred_basis(problem)
    whole: FloatArray = np.eye(jacobi.size)
    shift, turn = jacobi.restricted(group.r.operator()), whole
    if angle:
        turn = jacobi.restricted(np.kron(np.eye(problem.bodies), rotation(angle, problem.dim)))
    fixed = centred.T @ kernel_basis(problem) if len(group.kernel) > 1 else whole
    if group.s:
        start, end = (centred.T @ fixed_part(kernel_basis(problem), [mirror]) for mirror in group.mirrors)
    else:
        start, end = fixed, shift @ fixed
    ends = Ends(fixed.T @ start, fixed.T @ turn @ end)
    on_domain = Joint((ends,), np.ones(1, dtype=complex), np.ones(1, dtype=np.int64), apart=bool(group.s))

    order, c = _order_of_r(problem), group.shifts
    # y has the period just when chi^c r^c y = y.
    spaces = eigenspaces(np.linalg.matrix_power(shift, c), whole, order // c) if order > c else {0: whole}
    on_period = []
    for label, space in spaces.items():
        blocks = [(q, weight) for q, weight in _characters(order) if -q % (order // c) == label]
        if not blocks:
            continue
        if group.s:
            # The second half of the shift is the mirror image of the first.
            mirror = jacobi.restricted(group.mirrors[1].operator()).T
            pieces = [Ends(space, turn @ space), Ends(mirror @ shift @ space, turn @ mirror @ space)]
        else:
            pieces = [Ends(space, turn @ shift @ space)]
        numbers, weights = np.array(blocks).T
        characters = np.exp(2j * np.pi * numbers / order)
        on_period.append(Joint(tuple(pieces), np.where(weights == 1, characters.real, characters), weights))
    return fixed, on_domain, on_period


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

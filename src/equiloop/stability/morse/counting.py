"""The number of eigenvalues of the second variation below any lambda, in each discretisation.

Over the period, the Hessian splits by the characters chi of the time shift: into the variations
with y(t + T / c) = chi r y(t). Conjugate characters have the same spectrum (theory.md, eq. 17).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.frames import JacobiCoordinates
from equiloop.stability.morse.boundary_conditions import Ends, Joint, JointCounter
from equiloop.stability.morse.domain_forms import FormOn
from equiloop.symmetry.elements import ElementSet, Generator, rotation
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import (
    centred_basis,
    eigenspaces,
    fixed_part,
    kernel_basis,
)

Count = Callable[[FloatArray], IntArray]


@dataclass(frozen=True)
class Counts:
    domain: Count
    period: Count


def order_of_r(problem: Problem) -> int:
    return len(ElementSet(Generator.identity(problem.bodies, problem.dim), [problem.group.r]))


def characters_of(order: int) -> list[tuple[int, int]]:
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

    order, c = order_of_r(problem), group.shifts
    # y has the period just when chi^c r^c y = y.
    spaces = eigenspaces(np.linalg.matrix_power(shift, c), whole, order // c) if order > c else {0: whole}
    on_period = []
    for label, space in spaces.items():
        blocks = [(q, weight) for q, weight in characters_of(order) if -q % (order // c) == label]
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

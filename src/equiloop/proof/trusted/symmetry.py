"""The exact group that a problem's rounded matrices stand for, and orthonormal axes that suit it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import acb, arb

from equiloop.proof.trusted.balls import Balls, balls, identity, length, product, real
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Frame, check_frame
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

CUBE, ICOSAHEDRON = -1, -2
# Up to this many turns, entries of members of a point group are equal or differ by over 1 / GRAIN.
MOST_TURNS, GRAIN = 1000, 2**20
# The matrices of `Problem.group`, from which any typing error is gone, make a group to twelve digits.
ROUNDING = 1e-10
# The infinitesimal rotations about z, x and y.
ROTATIONS = [np.roll([[0, -1, 0], [1, 0, 0], [0, 0, 0]], axis, (0, 1)) for axis in range(3)]


class Axes(NamedTuple):
    """Orthonormal columns b, with r b = exp(2 pi i label / order) b and omega J b = i omega spin b."""

    vectors: Balls
    labels: list[int]
    spins: list[int]


def _key(rho: Balls) -> Hashable:
    """The same for two members of a point group just if they are equal."""
    digits = [(entry.real * GRAIN + arb(0.5)).floor().unique_fmpz() for entry in rho.ravel()]
    require(all(digit is not None for digit in digits), Condition.EXACT_GROUP)
    return tuple(map(int, digits))


@dataclass(frozen=True, eq=False)
class Element:
    """The map x_i -> rho x_sigma(i)."""

    rho: Balls
    sigma: tuple[int, ...] = ()

    def __matmul__(self, other: Element) -> Element:
        return Element(self.rho @ other.rho, tuple(other.sigma[body] for body in self.sigma))

    def inverse(self) -> Element:
        return Element(self.rho.T, tuple(np.argsort(self.sigma).tolist()))

    def key(self) -> Hashable:
        return _key(self.rho), self.sigma

    def operator(self) -> Balls:
        return np.kron(identity(len(self.sigma))[list(self.sigma)], self.rho)


def _generated(one: Element, generators: Sequence[Element]) -> list[Element]:
    """From one generator, its powers in their order."""
    elements, seen = [one], {one.key()}
    for element in elements:
        for image in (element @ generator for generator in generators):
            if (key := image.key()) not in seen:
                seen.add(key)
                elements.append(image)
    return elements


def point_group(turns: int, dim: int) -> list[Balls]:
    """Every matrix of the full symmetry group of a prism, a cube or an icosahedron."""
    require(0 < turns <= MOST_TURNS or (dim == 3 and turns in (CUBE, ICOSAHEDRON)), Condition.EXACT_GROUP)
    if turns > 0:
        angles = [(arb(2 * step) / turns).sin_cos_pi() for step in range(turns)]
        return [
            balls([[cos, -flip * sin, 0], [sin, flip * cos, 0], [0, 0, up]])[:dim, :dim]
            for sin, cos in angles
            for flip in (1, -1)
            for up in (1, -1)[: dim - 1]
        ]
    golden = (1 + arb(5).sqrt()) / 2
    fivefold = balls([[1, -golden, 1 / golden], [golden, 1 / golden, -1], [1 / golden, 1, golden]]) / 2
    unit = identity(3)
    generators = [unit[[1, 2, 0]], unit * [-1, 1, 1], unit[[1, 0, 2]] if turns == CUBE else fivefold]
    return [member.rho for member in _generated(Element(unit), list(map(Element, generators)))]


def _rotation(quaternion: Sequence[float]) -> Balls:
    scalar, x, y, z = map(arb, quaternion)
    cross = z * ROTATIONS[0] + x * ROTATIONS[1] + y * ROTATIONS[2]
    return identity(3) + 2 * (scalar * cross + cross @ cross) / (scalar * scalar + x * x + y * y + z * z)


def _range(projector: Balls) -> list[Balls]:
    """An orthonormal basis of the range of an orthogonal projector."""
    rank = np.trace(projector).real.unique_fmpz()
    require(rank is not None, Condition.EXACT_GROUP)
    basis = []
    for _ in range(int(rank)):
        pivot = int(np.argmax(balls(real(projector.diagonal()), float)))
        require(projector[pivot, pivot].real > 0, Condition.EXACT_GROUP)
        basis.append(projector[:, pivot] / projector[pivot, pivot].real.sqrt())
        projector = projector - product(basis[-1][:, None], basis[-1][None].conj())
    return basis


class Symmetry:
    """In standard axes, and in the coordinates sqrt(m) x."""

    def __init__(self, problem: Problem, frame: Frame) -> None:
        check_frame(frame)
        group, dim = problem.group, problem.dim
        self.problem, self.shifts = problem, group.shifts
        self.masses = balls(problem.masses, arb) * arb(problem.G)
        require(all(mass > 0 for mass in self.masses), Condition.POSITIVE_MASSES)
        self.roots = np.array([mass.sqrt() for mass in self.masses])
        upright = dim == 2 or problem.omega != 0
        require(not upright or frame.quaternion[1] == frame.quaternion[2] == 0, Condition.EXACT_GROUP)
        self.frame = _rotation(frame.quaternion)[:dim, :dim]
        self.rotations = [turn[:dim, :dim] for turn in ROTATIONS[: 1 if upright else 3]]

        members = point_group(frame.turns, dim)
        one = Element(identity(dim), tuple(range(problem.bodies)))
        kernel = [self._exact(generator, members) for generator in group.kernel_generators]
        r, s = self._exact(group.r, members), group.s and self._exact(group.s, members)
        self.kernel, self.powers, self.s = _generated(one, kernel), _generated(one, [r]), s

        relations = [self.powers[self.shifts % len(self.powers)], *(r @ k @ r.inverse() for k in kernel)]
        if s:
            relations += [s @ s, s @ r @ s.inverse() @ r, *(s @ k @ s.inverse() for k in kernel)]
        inside = {element.key() for element in self.kernel}
        require(
            len(self.powers) % self.shifts == 0 and all(g.key() in inside for g in relations),
            Condition.EXACT_GROUP,
        )
        # The rotations that carry equivariant loops to equivariant loops.
        self.free = [
            turn for turn in self.rotations if all(_carries(g, turn, turn) for g in [*kernel, r, s or one])
        ]
        if problem.omega:
            turn = self.rotations[0]
            require(all(_carries(g, turn, turn) for g in [*kernel, r]), Condition.EXACT_GROUP)
            require(not s or _carries(s, turn, -turn), Condition.EXACT_GROUP)
        self.equivariant_axes, self.all_axes = self._axes(self.kernel), self._axes([one])

    def _exact(self, generator: Generator, members: list[Balls]) -> Element:
        masses = self.problem.masses
        require(
            all(masses[body] == masses[image] for body, image in enumerate(generator.sigma)),
            Condition.EXACT_GROUP,
        )
        given = self.frame.T @ balls(generator.matrix) @ self.frame
        nearest = members[
            np.abs(np.array(members, complex) - given.astype(complex)).sum(axis=(1, 2)).argmin()
        ]
        require(length(nearest - given) < ROUNDING, Condition.EXACT_GROUP)
        return Element(nearest, generator.sigma)

    def _axes(self, fixing: list[Element]) -> Axes:
        """For the configurations that the group `fixing` fixes, with the centre of mass at 0 (P3)."""
        bodies, dim, order = self.problem.bodies, self.problem.dim, len(self.powers)
        centring = identity(bodies) - np.outer(self.roots, self.roots) / self.masses.sum()
        averaging = np.sum([element.operator() for element in fixing], axis=0) / len(fixing)
        spins = {0: identity(dim)}
        if self.problem.omega:
            turn = balls(self.rotations[0])
            spins = {spin: -(turn @ turn + acb(0, spin) * turn) / 2 for spin in (1, -1)}
            spins[0] = identity(dim) + turn @ turn
        phases = [[(acb(-2 * q * j) / order).exp_pi_i() / order for j in range(order)] for q in range(order)]
        by_label = product(np.array(phases), np.array([power.operator().ravel() for power in self.powers]))
        axes = []
        for spin, polarising in spins.items():
            common = product(np.kron(centring, polarising), averaging)
            for label, projector in enumerate(by_label):
                basis = _range(product(common, projector.reshape(common.shape)))
                axes += [(vector, label, spin) for vector in basis]
        require(len(axes) > 0, Condition.EXACT_GROUP)
        vectors, labels, spin_of = zip(*axes, strict=True)
        return Axes(np.array(vectors).T, list(labels), list(spin_of))

    def allowed(self, axes: Axes, harmonics: Sequence[int], character: int = 0) -> Balls:
        """(harmonics, axes): whether each term b exp(i k w t) lies in the class of a character (P4)."""
        order = len(self.powers)
        return (np.array(harmonics)[:, None] * (order // self.shifts) - axes.labels - character) % order == 0

    def pair_classes(self) -> dict[tuple[int, int], set[tuple[int, int]]]:
        """The sets of pairs of bodies that r exchanges, each under its first member."""
        classes: dict[tuple[int, int], set[tuple[int, int]]] = {}
        for second in range(self.problem.bodies):
            for first in range(second):
                images = [(power.sigma[first], power.sigma[second]) for power in self.powers]
                members = {(min(pair), max(pair)) for pair in images}
                classes[min(members)] = members
        return classes


def _carries(element: Element, turn: Balls, image: Balls) -> bool:
    return _key(element.rho @ turn @ element.rho.T) == _key(balls(image))

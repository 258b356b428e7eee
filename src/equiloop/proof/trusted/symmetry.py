"""The exact group that a problem's rounded matrices stand for, and orthonormal axes that suit it.

A problem's group has a *kernel*, the elements that leave time alone; a generator r that shifts time by
T / shifts; and perhaps a generator s that reverses time. Each acts on space by a matrix rho, and on the
bodies by a permutation sigma. In *standard axes*, every rho is a member of the symmetry group of a prism, a
cube or an icosahedron, whose entries are known exactly. Those three kinds are the *point groups*.

The three standard axes are directions in space. `Axes`, however, are a basis of whole configurations. Numbers
are *balls*, each a midpoint and a radius that enclose the true value. (P3) and (P4) are equations of
docs/how/derivation.md.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from equiloop.proof.trusted.balls import Balls, balls, identity, length, product, real
from equiloop.proof.trusted.conditions import Condition, require
from equiloop.proof.trusted.guesses import Frame, check_frame
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.problem import Problem

# Two bodies' numbers, the lower first.
BodyPair: TypeAlias = tuple[int, int]

# The values of `Frame.turns` that name no prism.
CUBE = -1
ICOSAHEDRON = -2
# In prisms of up to this many sides, and in those two groups, corresponding entries of two members are either
# equal or differ by over 1 / ENTRY_RESOLUTION.
MOST_SIDES = 1000
ENTRY_RESOLUTION = 2**20
# The matrices of `Problem.group`, from which any typing error is gone, make a group to twelve digits.
MATRIX_TOLERANCE = 1e-10
# The infinitesimal rotations about z, x and y.
ROTATIONS = [np.roll([[0, -1, 0], [1, 0, 0], [0, 0, 0]], axis, (0, 1)) for axis in range(3)]


class Axes(NamedTuple):
    """An orthonormal basis of configurations, each an eigenvector of r and of the frame's rotation J.

    An axis b has r b = exp(2 pi i label / order of r) b. In a rotating frame it has J b = i spin b, and in
    the inertial frame its spin is 0.
    """

    vectors: Balls  # as columns, (bodies * dim, axes)
    labels: list[int]
    spins: list[int]


@dataclass(frozen=True, eq=False)
class Element:
    """The map x_i -> rho x_sigma(i) of configurations."""

    rho: Balls
    sigma: tuple[int, ...] = ()

    def __matmul__(self, other: Element) -> Element:
        return Element(self.rho @ other.rho, tuple(other.sigma[body] for body in self.sigma))

    def inverse(self) -> Element:
        return Element(self.rho.T, tuple(np.argsort(self.sigma).tolist()))

    def key(self) -> Hashable:
        """Return a value that two elements share if and only if they are equal."""
        return _matrix_key(self.rho), self.sigma

    def operator(self) -> Balls:
        """Return the map's matrix on flattened configurations, (bodies * dim, bodies * dim)."""
        return np.kron(identity(len(self.sigma))[list(self.sigma)], self.rho)

    def carries(self, rotation: Balls, image: Balls) -> bool:
        """Return whether conjugation by rho takes an infinitesimal `rotation` to `image`."""
        return _matrix_key(self.rho @ rotation @ self.rho.T) == _matrix_key(balls(image))


def _matrix_key(rho: Balls) -> Hashable:
    """Return the rounded entries, which two members of a point group share if and only if they are equal.

    Arb's `unique_fmpz` gives the one integer in a ball, or None if there is not exactly one.
    """
    rounded = [(entry.real * ENTRY_RESOLUTION + arb(0.5)).floor().unique_fmpz() for entry in rho.ravel()]
    require(all(entry is not None for entry in rounded), Condition.EXACT_GROUP)
    return tuple(map(int, rounded))


def _generated(unit: Element, generators: Sequence[Element]) -> list[Element]:
    """Return the group that some elements generate. For one generator, these are its powers, in order."""
    elements = [unit]
    seen = {unit.key()}
    # The list grows as it is read, until no product is new.
    for element in elements:
        for generator in generators:
            image = element @ generator
            key = image.key()
            if key not in seen:
                seen.add(key)
                elements.append(image)
    return elements


def point_group(turns: int, dim: int) -> list[Balls]:
    """Return every matrix of the full symmetry group of a prism, a cube or an icosahedron.

    `turns` is the prism's number of sides, or else `CUBE` or `ICOSAHEDRON`.
    """
    if 0 < turns <= MOST_SIDES:
        return _prism_group(turns, dim)
    require(dim == 3 and turns in (CUBE, ICOSAHEDRON), Condition.EXACT_GROUP)
    unit = identity(3)
    cycle_of_axes = unit[[1, 2, 0]]
    reflection = unit * [-1, 1, 1]
    if turns == CUBE:
        third = unit[[1, 0, 2]]  # it exchanges two axes
    else:
        golden = (1 + arb(5).sqrt()) / 2
        # A rotation through a fifth of a turn.
        third = balls([[1, -golden, 1 / golden], [golden, 1 / golden, -1], [1 / golden, 1, golden]]) / 2
    generators = [Element(cycle_of_axes), Element(reflection), Element(third)]
    return [member.rho for member in _generated(Element(unit), generators)]


def _prism_group(sides: int, dim: int) -> list[Balls]:
    """Return the symmetries of a regular prism about the z axis; in the plane, those of its polygon."""
    z_signs = (1, -1) if dim == 3 else (1,)
    members = []
    for step in range(sides):
        sin, cos = (arb(2 * step) / sides).sin_cos_pi()
        for y_sign in (1, -1):
            for z_sign in z_signs:
                matrix = balls([[cos, -y_sign * sin, 0], [sin, y_sign * cos, 0], [0, 0, z_sign]])
                members.append(matrix[:dim, :dim])
    return members


def _rotation(quaternion: Sequence[float]) -> Balls:
    """Return the rotation matrix of a quaternion of any length, by Euler and Rodrigues's formula."""
    scalar, x, y, z = map(arb, quaternion)
    cross = z * ROTATIONS[0] + x * ROTATIONS[1] + y * ROTATIONS[2]
    return identity(3) + 2 * (scalar * cross + cross @ cross) / (scalar * scalar + x * x + y * y + z * z)


def _basis_of_range(projector: Balls) -> list[Balls]:
    """Return an orthonormal basis of the range of an orthogonal projector, by Gram and Schmidt's method."""
    # A projector's trace is its rank, so the trace's ball must hold exactly one integer.
    rank = np.trace(projector).real.unique_fmpz()
    require(rank is not None, Condition.EXACT_GROUP)
    basis = []
    for _ in range(int(rank)):
        pivot = int(np.argmax(balls(real(projector.diagonal()), float)))
        require(projector[pivot, pivot].real > 0, Condition.EXACT_GROUP)
        vector = projector[:, pivot] / projector[pivot, pivot].real.sqrt()
        basis.append(vector)
        projector = projector - product(vector[:, None], vector[None].conj())
    return basis


class Symmetry:
    """A problem's group with exact matrices, in standard axes and in the coordinates sqrt(m) x.

    Making one verifies that these matrices form a group of the right kind, or raises `Unproved`.
    """

    def __init__(self, problem: Problem, frame: Frame) -> None:
        check_frame(frame)
        group = problem.group
        dim = problem.dim
        self.problem = problem
        self.shifts = group.shifts
        # The masses include the constant of gravitation.
        self.masses = balls(problem.masses, arb) * arb(problem.G)
        require(all(mass > 0 for mass in self.masses), Condition.POSITIVE_MASSES)
        self.root_masses = np.array([mass.sqrt() for mass in self.masses])

        # In the plane, and in a rotating frame, only rotations about z keep the equations of motion.
        about_z_only = dim == 2 or problem.omega != 0
        if about_z_only:
            require(frame.quaternion[1] == frame.quaternion[2] == 0, Condition.EXACT_GROUP)
        rotations = ROTATIONS[:1] if about_z_only else ROTATIONS
        self.rotations = [rotation[:dim, :dim] for rotation in rotations]
        # The columns of this matrix are the standard axes, in the problem's coordinates.
        self.frame = _rotation(frame.quaternion)[:dim, :dim]

        members = point_group(frame.turns, dim)
        unit = Element(identity(dim), tuple(range(problem.bodies)))
        kernel_generators = [self._exact(generator, members) for generator in group.kernel_generators]
        r = self._exact(group.r, members)
        self.s = None if group.s is None else self._exact(group.s, members)
        self.kernel = _generated(unit, kernel_generators)
        self.powers = _generated(unit, [r])  # 1, r, r^2, ..., so their number is the order of r
        self._require_relations(kernel_generators, r)
        if problem.omega != 0:
            self._require_frame_kept([*kernel_generators, r])

        # The rotations that commute with the group, and so carry equivariant loops to equivariant loops.
        generators = [*kernel_generators, r, self.s or unit]
        self.free_rotations = [
            rotation
            for rotation in self.rotations
            if all(generator.carries(rotation, rotation) for generator in generators)
        ]
        # The axes from which equivariant loops are built, and those from which all loops are.
        self.equivariant_axes = self._axes(self.kernel)
        self.all_axes = self._axes([unit])

    def _exact(self, generator: Generator, members: list[Balls]) -> Element:
        """Return the generator in standard axes, with the member of the point group that is nearest to it."""
        masses = self.problem.masses
        keeps_masses = all(masses[body] == masses[image] for body, image in enumerate(generator.sigma))
        require(keeps_masses, Condition.EXACT_GROUP)
        given = self.frame.T @ balls(generator.matrix) @ self.frame
        distances = np.abs(np.array(members, complex) - given.astype(complex)).sum(axis=(1, 2))
        nearest = members[distances.argmin()]
        require(length(nearest - given) < MATRIX_TOLERANCE, Condition.EXACT_GROUP)
        return Element(nearest, generator.sigma)

    def _require_relations(self, kernel_generators: list[Element], r: Element) -> None:
        """Verify that the kernel is a normal subgroup, and that the quotient is cyclic or dihedral."""
        order = len(self.powers)
        require(order % self.shifts == 0, Condition.EXACT_GROUP)
        # Each of these products leaves time alone, and so must lie in the kernel.
        products = [self.powers[self.shifts % order]]
        products += [r @ k @ r.inverse() for k in kernel_generators]
        s = self.s
        if s is not None:
            products += [s @ s, s @ r @ s.inverse() @ r]
            products += [s @ k @ s.inverse() for k in kernel_generators]
        kernel_keys = {element.key() for element in self.kernel}
        require(all(element.key() in kernel_keys for element in products), Condition.EXACT_GROUP)

    def _require_frame_kept(self, forward_generators: list[Element]) -> None:
        """Verify that generators keep the sense of the frame's rotation, but for s, which reverses it."""
        about_z = self.rotations[0]
        require(all(each.carries(about_z, about_z) for each in forward_generators), Condition.EXACT_GROUP)
        if self.s is not None:
            require(self.s.carries(about_z, -about_z), Condition.EXACT_GROUP)

    def _axes(self, fixing: list[Element]) -> Axes:
        """Return axes that span the configurations which `fixing`, a group, fixes.

        Only configurations with their centre of mass at the origin count.

        Each label and spin has an orthogonal projector (P3), whose range its axes span.
        """
        bodies = self.problem.bodies
        centring = identity(bodies) - np.outer(self.root_masses, self.root_masses) / self.masses.sum()
        averaging = np.sum([element.operator() for element in fixing], axis=0) / len(fixing)
        label_projectors = self._label_projectors()
        vectors = []
        labels = []
        spins = []
        for spin, spin_projector in self._spin_projectors().items():
            common = product(np.kron(centring, spin_projector), averaging)
            for label, label_projector in enumerate(label_projectors):
                for vector in _basis_of_range(product(common, label_projector.reshape(common.shape))):
                    vectors.append(vector)
                    labels.append(label)
                    spins.append(spin)
        require(len(vectors) > 0, Condition.EXACT_GROUP)
        return Axes(np.array(vectors).T, labels, spins)

    def _spin_projectors(self) -> dict[int, Balls]:
        """Return, for each spin, the projector on that eigenspace of the frame's rotation, (dim, dim)."""
        dim = self.problem.dim
        if self.problem.omega == 0:
            return {0: identity(dim)}
        turn = balls(self.rotations[0])
        projectors = {spin: -(turn @ turn + acb(0, spin) * turn) / 2 for spin in (1, -1)}
        projectors[0] = identity(dim) + turn @ turn
        return projectors

    def _label_projectors(self) -> Balls:
        """Return, for each label, the projector on that eigenspace of r, flattened into one row."""
        order = len(self.powers)
        phases = [
            [(acb(-2 * label * power) / order).exp_pi_i() / order for power in range(order)]
            for label in range(order)
        ]
        return product(np.array(phases), np.array([power.operator().ravel() for power in self.powers]))

    def allowed(self, axes: Axes, harmonics: Sequence[int], character: int = 0) -> NDArray[np.bool_]:
        """Return whether each term b exp(2 pi i k t / T) lies in the class of a character (P4).

        The class of the character p has the loops with y(t + T / shifts) = exp(2 pi i p / order of r) r y(t).
        Equivariant loops have the character 0. The shape is (harmonics, axes).
        """
        order = len(self.powers)
        return (np.array(harmonics)[:, None] * (order // self.shifts) - axes.labels - character) % order == 0

    def pair_classes(self) -> dict[BodyPair, set[BodyPair]]:
        """Return the sets of pairs of bodies that the powers of r exchange, each under its first member."""
        classes: dict[BodyPair, set[BodyPair]] = {}
        for second in range(self.problem.bodies):
            for first in range(second):
                images = [(power.sigma[first], power.sigma[second]) for power in self.powers]
                members = {(min(pair), max(pair)) for pair in images}
                classes[min(members)] = members
        return classes

"""Finding all the symmetry groups of loops that lie in one `Ambient` group.

Every finite group of orthogonal matrices below order 60 lies in the group of a prism (in the plane, of a
regular polygon) or of the cube. Within such a point group times S_n, kernels are built by adding one
normalising element at a time, which reaches every solvable group. Then r and s are added in the same way.

A group may fit into several point groups. It belongs to the first prism whose axis has a high enough order,
and to the cube only if no prism holds it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.symmetry.ambient import IDENTITY, Ambient, SymmetricGroup
from equiloop.symmetry.conjugacy import CanonicalForm, canonical_form
from equiloop.symmetry.elements import rotation

# Every group of the cube that no prism holds has the twelve rotations of a tetrahedron.
_TETRAHEDRAL_ORDER = 12
# A prism's group has at most two elements of order 3: the turns about its axis.
_THREEFOLD_IN_PRISM = 2


class Wanted(NamedTuple):
    """Which groups to list."""

    max_order: int
    coercive: bool  # only those that fix no centred configuration
    with_collisions: bool  # also those that force a collision at a time reflection


class PointGroup(NamedTuple):
    """The symmetry group of a prism or of the cube."""

    generators: list[FloatArray]
    # A group belongs to a prism if it needs an axis of one of these orders. In the cube too, the order of a
    # group that belongs there is a multiple of one of them.
    axis_orders: list[int]
    is_cube: bool


class Kernel(NamedTuple):
    """The subgroup that does not act on time."""

    elements: IntArray
    generators: list[int]


class Subgroup(NamedTuple):
    """A symmetry group of loops, as elements of an ambient group."""

    # The kernel comes first, then its cosets by r, r^2, ..., and then the product of each of those with s.
    elements: IntArray
    kernel: Kernel
    r: int  # the identity if the group has no time shift
    s: int | None


def point_groups(dim: int, max_order: int) -> list[PointGroup]:
    """Return point groups that between them hold every group of matrices up to `max_order`."""
    # In space an axis of even order is needed, for a turn that comes with a reflection.
    orders = {math.lcm(order, dim - 1) for order in range(1, max_order + 1)}
    # A prism holds those whose axis order divides its own, so only the largest ones are kept.
    axes = sorted(order for order in orders if not any(other % order == 0 for other in orders - {order}))
    mirrors = [np.diag(1.0 - 2 * np.eye(dim)[flipped]) for flipped in range(1, dim)]
    groups = []
    for number, axis in enumerate(axes):
        divisors = [order for order in range(1, axis + 1) if axis % order == 0]
        new_orders = [order for order in divisors if all(earlier % order != 0 for earlier in axes[:number])]
        groups.append(PointGroup([rotation(2 * np.pi / axis, dim), *mirrors], new_orders, is_cube=False))
    if dim == 3 and max_order >= _TETRAHEDRAL_ORDER:
        cube = [rotation(np.pi / 2, 3), np.roll(np.eye(3), 1, axis=0), -np.eye(3)]
        groups.append(PointGroup(cube, [_TETRAHEDRAL_ORDER], is_cube=True))
    return groups


class Enumeration:
    """Lists the `wanted` groups that belong to one point group. Conjugate groups may be listed repeatedly."""

    def __init__(self, point_group: PointGroup, symmetric_group: SymmetricGroup, wanted: Wanted) -> None:
        self.ambient = Ambient(point_group.generators, symmetric_group)
        self._point_group = point_group
        self._wanted = wanted
        self._is_rotation = np.linalg.det(self.ambient.matrices) > 0

    def groups(self) -> Iterator[Subgroup]:
        """Yield the groups, kernel by kernel. A kernel with an r added becomes a larger kernel in turn."""
        kernels = [Kernel(np.array([IDENTITY]), generators=[])]
        known_kernels: set[bytes] = set()
        for kernel in kernels:
            normaliser = self._normaliser(kernel)
            for cyclic in self._with_time_shift(kernel, normaliser):
                possible_orders = self._possible_orders(cyclic.elements)
                if self._is_wanted_cyclic(cyclic):
                    yield cyclic
                if 2 * len(cyclic.elements) in possible_orders:
                    yield from self._with_reflection(cyclic, normaliser)
                is_larger_kernel = cyclic.r != IDENTITY and len(possible_orders) > 0
                if is_larger_kernel and not self.ambient.forces_collision(cyclic.elements):
                    key = self.ambient.conjugacy_key(cyclic.elements)
                    if key not in known_kernels:
                        known_kernels.add(key)
                        kernels.append(Kernel(cyclic.elements, [*kernel.generators, cyclic.r]))

    def _normaliser(self, kernel: Kernel) -> IntArray:
        """Return the elements g for which g kernel g^-1 is the kernel. Both r and s must be among them."""
        in_kernel = self.ambient.mask(kernel.elements)
        normaliser = np.arange(self.ambient.size)
        for generator in kernel.generators:
            normaliser = normaliser[in_kernel[self.ambient.conjugates(generator, by=normaliser)]]
        return normaliser

    def _with_time_shift(self, kernel: Kernel, normaliser: IntArray) -> Iterator[Subgroup]:
        """Yield the group of the kernel and r, for one r of each class, the identity included."""
        ambient = self.ambient
        in_kernel = ambient.mask(kernel.elements)
        candidates = self._of_possible_order(kernel, normaliser)
        for r in ambient.class_representatives(candidates, kernel.elements, by=normaliser):
            cosets = [kernel.elements]
            coset = ambient.multiply(r, kernel.elements)
            while not in_kernel[coset[0]]:
                cosets.append(coset)
                coset = ambient.multiply(r, coset)
            yield Subgroup(np.concatenate(cosets), kernel, r, s=None)

    def _of_possible_order(self, kernel: Kernel, candidates: IntArray) -> IntArray:
        """Return the `candidates` for r whose order modulo the kernel leaves room for a wanted group."""
        in_kernel = self.ambient.mask(kernel.elements)
        possible_orders = self._possible_orders(kernel.elements)
        most_shifts = max(possible_orders, default=0) // len(kernel.elements)
        kept = in_kernel[candidates]
        powers = candidates
        for shifts in range(2, most_shifts + 1):
            powers = self.ambient.multiply(powers, candidates)
            if any(order % (shifts * len(kernel.elements)) == 0 for order in possible_orders):
                kept |= in_kernel[powers]
        return candidates[kept]

    def _is_wanted_cyclic(self, cyclic: Subgroup) -> bool:
        """Return whether a group without an s is to be listed."""
        if not self._belongs_here(cyclic.elements):
            return False
        return not self._wanted.coercive or bool(self.ambient.mean_character(cyclic.elements) == 0)

    def _with_reflection(self, cyclic: Subgroup, normaliser: IntArray) -> Iterator[Subgroup]:
        """Yield the wanted groups that add a time reflection s to this one, for one s of each class."""
        ambient = self.ambient
        kernel = cyclic.kernel.elements
        # Modulo the kernel, s must take r to its inverse and square to the identity.
        conjugates_of_r = ambient.conjugates(cyclic.r, by=normaliser)
        inverts_r = ambient.mask(ambient.multiply(kernel, ambient.inverses[cyclic.r]))[conjugates_of_r]
        keeps_r = ambient.mask(ambient.multiply(cyclic.r, kernel))[conjugates_of_r]
        candidates = normaliser[inverts_r]
        candidates = candidates[ambient.mask(kernel)[ambient.multiply(candidates, candidates)]]
        if self._wanted.coercive:
            candidates = self._making_coercive(cyclic, candidates)
        for s in ambient.class_representatives(candidates, kernel, by=normaliser[keeps_r]):
            elements = np.concatenate([cyclic.elements, ambient.multiply(cyclic.elements, s)])
            if not self._belongs_here(elements):
                continue
            if self._wanted.with_collisions or not self._collides_at_a_reflection(kernel, cyclic.r, s):
                yield Subgroup(elements, cyclic.kernel, cyclic.r, s)

    def _making_coercive(self, cyclic: Subgroup, candidates: IntArray) -> IntArray:
        """Return the `candidates` for s with which the group fixes no centred configuration."""
        fixed_dimension = self.ambient.mean_character(cyclic.elements)
        if fixed_dimension == 0:
            return candidates
        # The mean character of the reflections must cancel that of the shifts.
        reflections = self.ambient.multiply(cyclic.elements[:, None], candidates)
        return candidates[self.ambient.mean_character(reflections) == -fixed_dimension]

    def _collides_at_a_reflection(self, kernel: IntArray, r: int, s: int) -> bool:
        """Return whether two bodies must meet at an end of the fundamental domain, which s or r s fixes."""
        for mirror in (s, self.ambient.multiply(r, s)):
            isotropy = np.concatenate([kernel, self.ambient.multiply(mirror, kernel)])
            if self.ambient.forces_collision(isotropy):
                return True
        return False

    def _axis_order(self, elements: IntArray) -> int:
        """Return the least order of an axis that a group's matrices need. It divides the group's order."""
        matrices = list(set(self.ambient.matrix_numbers(elements).tolist()))
        is_planar = self.ambient.matrices.shape[1] == 2
        if is_planar:
            return int(np.count_nonzero(self._is_rotation[matrices]))
        return math.lcm(*self.ambient.matrix_orders[matrices].tolist())

    def _possible_orders(self, subgroup: IntArray) -> set[int]:
        """Return the orders that a wanted group may have, if it holds `subgroup` and belongs here."""
        needed = self._axis_order(subgroup)
        orders: set[int] = set()
        for axis_order in self._point_group.axis_orders:
            if axis_order % needed == 0:
                least = math.lcm(len(subgroup), axis_order)
                orders.update(range(least, self._wanted.max_order + 1, least))
        return orders

    def _belongs_here(self, elements: IntArray) -> bool:
        """Return whether this point group is the first that holds the group."""
        if self._point_group.is_cube:
            orders = self.ambient.matrix_orders[np.unique(self.ambient.matrix_numbers(elements))]
            return int(np.count_nonzero(orders == 3)) > _THREEFOLD_IN_PRISM
        return self._axis_order(elements) in self._point_group.axis_orders

    def form(self, group: Subgroup) -> CanonicalForm:
        """Return the group's `canonical_form`, for which each element is named by its place in the group."""
        order = len(group.elements)
        kernel_order = len(group.kernel.elements)
        first_reflection = order if group.s is None else order // 2
        return canonical_form(
            self._multiplication_table(group.elements, first_reflection).tolist(),
            traces=self.ambient.rounded_traces(group.elements).tolist(),
            sigmas=[tuple(sigma) for sigma in self.ambient.sigmas(group.elements).tolist()],
            kernel=range(kernel_order),
            r=IDENTITY if group.r == IDENTITY else kernel_order,
            s=None if group.s is None else first_reflection,
        )

    def _multiplication_table(self, elements: IntArray, first_reflection: int) -> IntArray:
        """Return the place among the `elements` of the product of any two of them.

        A reflection of time may have the same matrix and permutation as a shift. So an element is looked up
        by a code that is twice its number, plus 1 if it reverses time.
        """
        reversals = np.where(np.arange(len(elements)) < first_reflection, 0, 1)
        codes = 2 * elements + reversals
        product_reversals = (reversals[:, None] + reversals) % 2
        product_codes = 2 * self.ambient.multiply(elements[:, None], elements) + product_reversals
        by_code = np.argsort(codes)
        return by_code[np.searchsorted(codes[by_code], product_codes)]

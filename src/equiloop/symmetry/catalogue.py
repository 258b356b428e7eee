"""All symmetry groups of n equal masses up to conjugacy and a bound on the order.

Every finite group of orthogonal matrices below order 60 lies in a prismatic group or the cube's.
Within such a group times S_n, kernels are built by adding one normalising element at a time, which
reaches every solvable group, and then r and s are added in the same way.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from equiloop.arrays import FloatArray, IntArray
from equiloop.limits import MAX_CATALOGUE_BODIES, MAX_CATALOGUE_ORDER, require_within
from equiloop.symmetry.ambient import Ambient, symmetric_group
from equiloop.symmetry.conjugacy import canonical_form
from equiloop.symmetry.elements import Generator, rotation
from equiloop.symmetry.problem import Problem, require_size

DEFAULT_MAX_ORDER = 12


class Entry(NamedTuple):
    """A group of the catalogue. Checking it, as a `Problem` does, costs more than finding it."""

    order: int
    name: str
    bodies: int
    dim: int
    kernel: tuple[Generator, ...]
    r: Generator | None
    s: Generator | None

    def problem(self) -> Problem:
        return Problem(self.name, self.bodies, self.dim, kernel=self.kernel, r=self.r, s=self.s)

    def data(self) -> list[Any]:
        """As JSON can hold it."""
        return [*self[:4], *(g and (g.rho, g.sigma) for g in (self.r, self.s, *self.kernel))]

    @staticmethod
    def restored(data: list[Any]) -> Entry:
        r, s, *kernel = (g and Generator.of(*g) for g in data[4:])
        return Entry(data[0], data[1], data[2], data[3], tuple(kernel), r, s)


class _Wanted(NamedTuple):
    max_order: int
    coercive: bool
    with_collisions: bool


class _Enumeration:
    """The wanted groups for which one ambient group is the first that holds a conjugate."""

    def __init__(self, ambient: Ambient, axes: list[int], own: int, wanted: _Wanted) -> None:
        """`axes` are the orders of the prisms' axes, and `own` is this ambient's, or 0 for the cube."""
        self.ambient, self.wanted, self._cube = ambient, wanted, own == 0
        self._proper = np.linalg.det(ambient.matrices) > 0
        # Every group of the cube that no prism holds has the twelve rotations of a tetrahedron.
        earlier = axes[: axes.index(own)] if own else []
        divisors = (k for k in range(1, own + 1) if own % k == 0)
        self._exponents = [k for k in divisors if all(axis % k for axis in earlier)] if own else [12]

    def groups(self) -> Iterator[tuple[IntArray, IntArray, list[int], int, int | None]]:
        """Each group's elements, its kernel, the kernel's generators, r and s."""
        space, everything = self.ambient, np.arange(self.ambient.size)
        kernels: list[tuple[IntArray, list[int]]] = [(np.zeros(1, dtype=np.int64), [])]
        seen = set()
        for kernel, generators in kernels:
            inside, normaliser = space.mask(kernel), everything
            for generator in generators:
                normaliser = normaliser[inside[space.conjugates_of(generator, normaliser)]]
            for r, cyclic in self._extensions(kernel, normaliser):
                orders = self._orders_above(cyclic)
                if self._belongs_here(cyclic) and not (
                    self.wanted.coercive and space.fixed_dimension(cyclic)
                ):
                    yield cyclic, kernel, generators, r, None
                if 2 * len(cyclic) in orders:
                    for s, whole in self._reflections(kernel, normaliser, r, cyclic):
                        yield whole, kernel, generators, r, s
                if r and orders and not space.collides(cyclic):
                    key = space.least_conjugate(cyclic)
                    if key not in seen:
                        seen.add(key)
                        kernels.append((cyclic, [*generators, r]))

    def _extensions(self, kernel: IntArray, normaliser: IntArray) -> Iterator[tuple[int, IntArray]]:
        space, inside = self.ambient, self.ambient.mask(kernel)
        power, small, orders = normaliser, inside[normaliser], self._orders_above(kernel)
        for shifts in range(2, max(orders, default=0) // len(kernel) + 1):
            power = space.times(power, normaliser)
            if any(order % (shifts * len(kernel)) == 0 for order in orders):
                small = small | inside[power]
        for r in space.classes(normaliser[small], kernel, normaliser):
            cosets = [kernel]
            while not inside[(coset := space.times(r, cosets[-1]))[0]]:
                cosets.append(coset)
            yield r, np.concatenate(cosets)

    def _reflections(
        self, kernel: IntArray, normaliser: IntArray, r: int, cyclic: IntArray
    ) -> Iterator[tuple[int, IntArray]]:
        space, inside = self.ambient, self.ambient.mask(kernel)
        images = space.conjugates_of(r, normaliser)
        reversing = normaliser[space.mask(space.times(kernel, space.inverses[r]))[images]]
        keeping_r = normaliser[space.mask(space.times(r, kernel))[images]]
        reversing = reversing[inside[space.times(reversing, reversing)]]
        if self.wanted.coercive and (fixed := space.fixed_dimension(cyclic)):
            # The mean character of the reflections must cancel that of the shifts.
            reversing = reversing[space.fixed_dimension(space.times(cyclic[:, None], reversing)) == -fixed]
        for s in space.classes(reversing, kernel, keeping_r):
            whole = np.concatenate([cyclic, space.times(cyclic, s)])
            ends = (np.concatenate([kernel, space.times(m, kernel)]) for m in (s, space.times(r, s)))
            if self._belongs_here(whole) and (
                self.wanted.with_collisions or not any(map(space.collides, ends))
            ):
                yield s, whole

    def _exponent(self, elements: IntArray) -> int:
        """The least order of an axis that the group's matrices need. It divides the group's order."""
        matrices = list(set((elements // self.ambient.count).tolist()))
        if self.ambient.matrices.shape[1] == 2:
            return int(self._proper[matrices].sum())
        return math.lcm(*self.ambient.orders[matrices].tolist())

    def _orders_above(self, elements: IntArray) -> set[int]:
        """The orders that a group may have if it holds these elements and belongs here."""
        exponent = self._exponent(elements)
        steps = [math.lcm(len(elements), each) for each in self._exponents if each % exponent == 0]
        return {order for step in steps for order in range(step, self.wanted.max_order + 1, step)}

    def _belongs_here(self, elements: IntArray) -> bool:
        if self._cube:
            return bool((self.ambient.orders[np.unique(elements // self.ambient.count)] == 3).sum() > 2)
        return self._exponent(elements) in self._exponents

    def form(self, elements: IntArray, kernel: IntArray, s: int | None) -> tuple[object, ...]:
        space, size = self.ambient, len(elements)
        # The reflections are told from the shifts by position, since s may equal an element of the kernel.
        half = size if s is None else size // 2
        flips = np.arange(size) // half
        codes = elements * 2 + flips
        products = space.times(elements[:, None], elements) * 2 + (flips[:, None] ^ flips)
        order = np.argsort(codes)
        table = order[np.searchsorted(codes[order], products)]
        sigmas = [tuple(row) for row in space.sigmas[elements % space.count].tolist()]
        traces = space.traces[elements // space.count].tolist()
        shift = len(kernel) if half > len(kernel) else 0
        return canonical_form(
            table.tolist(), traces, sigmas, range(len(kernel)), shift, None if s is None else half
        )


def _point_groups(dim: int, max_order: int) -> dict[int, list[FloatArray]]:
    """Generators of the largest point groups needed, by the order of their axis; 0 for the cube."""
    orders = {math.lcm(m, dim - 1) for m in range(1, max_order + 1)}
    axes = sorted(m for m in orders if not any(other > m and other % m == 0 for other in orders))
    mirrors = [np.diag(1.0 - 2 * np.eye(dim)[k]) for k in range(1, dim)]
    groups = {m: [rotation(2 * np.pi / m, dim), *mirrors] for m in axes}
    if dim == 3 and max_order >= 12:
        groups[0] = [rotation(np.pi / 2, 3), np.roll(np.eye(3), 1, axis=0), -np.eye(3)]
    return groups


def catalogue(
    bodies: int,
    dim: int,
    max_order: int = DEFAULT_MAX_ORDER,
    coercive: bool = False,
    with_collisions: bool = False,
) -> list[Problem]:
    """One problem for each conjugacy class of groups, sorted by order and name.

    Kernels that keep two bodies together at all times are always left out. Groups that force a
    collision at a time reflection are left out unless `with_collisions`.
    """
    return [each.problem() for each in entries(bodies, dim, max_order, coercive, with_collisions)]


def entries(
    bodies: int, dim: int, max_order: int, coercive: bool, with_collisions: bool = False
) -> list[Entry]:
    """The `catalogue`, before its groups become problems."""
    require_size(bodies, dim)
    require_within("bodies, for a catalogue,", bodies, 2, MAX_CATALOGUE_BODIES)
    require_within("the bound on the order", max_order, 1, MAX_CATALOGUE_ORDER)
    sigmas, sigma_table = symmetric_group(bodies)
    point_groups, wanted = _point_groups(dim, max_order), _Wanted(max_order, coercive, with_collisions)
    found: dict[tuple[object, ...], Entry] = {}
    for axis, matrices in tqdm(
        point_groups.items(), unit=" point groups", disable=None, delay=2, leave=False
    ):
        space = Ambient(matrices, sigmas, sigma_table)
        search = _Enumeration(space, [m for m in point_groups if m], axis, wanted)
        for elements, kernel, generators, r, s in search.groups():
            if (form := search.form(elements, kernel, s)) not in found:
                kind = "cyclic" if s is None else "dihedral" if r else "brake"
                code = hashlib.sha256(repr(form).encode()).hexdigest()[:8]
                found[form] = Entry(
                    order=len(elements),
                    name=f"n{bodies}d{dim}-{kind}{len(elements)}-k{len(kernel)}-{code}",
                    bodies=bodies,
                    dim=dim,
                    kernel=tuple(map(space.generator, generators)),
                    r=space.generator(r) if r else None,
                    s=None if s is None else space.generator(s),
                )
    return sorted(found.values(), key=lambda entry: (entry.order, entry.name))

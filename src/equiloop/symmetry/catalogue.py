"""All symmetry groups of n equal masses up to conjugacy and a bound on the order.

Every finite group of orthogonal matrices below order 60 lies in a prismatic group or the cube's.
Within such a group times S_n, kernels are built by adding one normalising element at a time, which
reaches every solvable group, and then r and s are added in the same way.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
from tqdm import tqdm

from equiloop.arrays import FloatArray, IntArray
from equiloop.limits import MAX_CATALOGUE_BODIES, MAX_CATALOGUE_ORDER, require_within
from equiloop.symmetry.conjugacy import canonical_form
from equiloop.symmetry.elements import ElementSet, Generator, rotation
from equiloop.symmetry.problem import Problem, require_size
from equiloop.symmetry.properties import group_type, is_coercive

DEFAULT_MAX_ORDER = 12


class _Ambient:
    """A point group times S_n. An element is matrix * n! + permutation, and 0 is the identity."""

    def __init__(self, generators: list[FloatArray], sigmas: IntArray, sigma_table: IntArray) -> None:
        identity = Generator.identity(1, len(generators[0]))
        self.matrices = np.array(
            [g.matrix for g in ElementSet(identity, [Generator.of(g, [0]) for g in generators])]
        )
        overlaps = np.einsum("aij,bjk,cik->abc", self.matrices, self.matrices, self.matrices, optimize=True)
        self._tables = overlaps.argmax(axis=2), sigma_table
        self.sigmas, self.count = sigmas, len(sigmas)
        self.size = len(self.matrices) * self.count
        self._rho, self._sigma = np.divmod(np.arange(self.size), self.count)
        self._inverses = (
            self._tables[0].argmin(axis=1)[:, None] * self.count + sigma_table.argmin(axis=1)
        ).ravel()
        self._scrambled = np.random.default_rng(0).integers(2**56, size=self.size)
        self._collides: dict[bytes, bool] = {}
        self.traces = np.rint(np.trace(self.matrices, axis1=1, axis2=2) * 1e4).astype(int)
        self.orders = np.zeros(len(self.matrices), dtype=int)
        every = power = np.arange(len(self.matrices))
        for exponent in range(1, len(self.matrices) + 1):
            self.orders[(power == 0) & (self.orders == 0)] = exponent
            power = self._tables[0][power, every]

    def times(self, a: IntArray | int, b: IntArray | int) -> IntArray:
        rho = self._tables[0].take(self._rho.take(a) * len(self.matrices) + self._rho.take(b))
        return rho * self.count + self._tables[1].take(self._sigma.take(a) * self.count + self._sigma.take(b))

    def conjugates(self, by: IntArray, element: IntArray | int) -> IntArray:
        return self.times(self.times(by, element), self._inverses.take(by))

    def least_conjugate(self, group: IntArray) -> bytes:
        """The same for conjugate subgroups: the conjugate with the least sum of scrambled elements."""
        turned = self.conjugates(np.arange(0, self.size, self.count)[:, None], group - self._sigma[group])
        relabelled = self.conjugates(np.arange(self.count)[:, None], self._sigma[group])
        images = (np.unique(turned, axis=0)[:, None] + np.unique(relabelled, axis=0)).reshape(-1, len(group))
        return np.sort(images[self._scrambled[images].sum(axis=1).argmin()]).tobytes()

    def mask(self, elements: IntArray) -> IntArray:
        flags = np.zeros(self.size, dtype=bool)
        flags[elements] = True
        return flags

    def classes(self, candidates: IntArray, kernel: IntArray, by: IntArray) -> Iterator[int]:
        """One of each class of `candidates`, modulo the kernel and conjugation `by` some elements."""
        left = self.mask(candidates)
        while left.any():
            chosen = int(left.argmax())
            images = np.flatnonzero(self.mask(self.conjugates(by, chosen)))
            left[self.times(images[:, None], kernel)] = False
            yield chosen

    def generator(self, element: int) -> Generator:
        return Generator.of(self.matrices[element // self.count], self.sigmas[element % self.count])

    def collides(self, group: IntArray) -> bool:
        """Whether the configurations that `group` fixes all have two bodies in one place."""
        key, n = np.sort(group).tobytes(), self.sigmas.shape[1]
        if key not in self._collides:
            shuffles = np.eye(n)[self.sigmas[group % self.count]]
            places = np.einsum("gij,gab->iajb", shuffles, self.matrices[group // self.count]).reshape(n, -1)
            self._collides[key] = int((np.abs(places[:, None] - places).max(axis=2) < 1e-9).sum()) > n
        return self._collides[key]


class _Enumeration:
    def __init__(
        self, ambient: _Ambient, axes: list[int], own: int, max_order: int, with_collisions: bool
    ) -> None:
        """`axes` are the orders of the prisms' axes, and `own` is this ambient's, or 0 for the cube."""
        self.ambient, self.axes, self.own = ambient, axes, own
        self.max_order, self.with_collisions = max_order, with_collisions

    def groups(self) -> Iterator[tuple[IntArray, IntArray, list[int], int, int | None]]:
        """Each group's elements, its kernel, the kernel's generators, r and s."""
        space, everything = self.ambient, np.arange(self.ambient.size)
        kernels: list[tuple[IntArray, list[int]]] = [(np.zeros(1, dtype=np.int64), [])]
        seen = set()
        for kernel, generators in kernels:
            inside, normaliser = space.mask(kernel), everything
            for generator in generators:
                normaliser = normaliser[inside[space.conjugates(normaliser, generator)]]
            for r, cyclic in self._extensions(kernel, normaliser):
                yield cyclic, kernel, generators, r, None
                if 2 * len(cyclic) <= self.max_order:
                    for s, whole in self._reflections(kernel, normaliser, r, cyclic):
                        yield whole, kernel, generators, r, s
                if r and not space.collides(cyclic):
                    key = space.least_conjugate(cyclic)
                    if key not in seen:
                        seen.add(key)
                        kernels.append((cyclic, [*generators, r]))

    def _extensions(self, kernel: IntArray, normaliser: IntArray) -> Iterator[tuple[int, IntArray]]:
        space, inside = self.ambient, self.ambient.mask(kernel)
        power, small = normaliser, inside[normaliser]
        for _ in range(self.max_order // len(kernel) - 1):
            power = space.times(power, normaliser)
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
        images = space.conjugates(normaliser, r)
        reversing = normaliser[inside[space.times(images, r)]]
        keeping_r = normaliser[space.mask(space.times(r, kernel))[images]]
        for s in space.classes(reversing[inside[space.times(reversing, reversing)]], kernel, keeping_r):
            ends = (np.concatenate([kernel, space.times(m, kernel)]) for m in (s, space.times(r, s)))
            if self.with_collisions or not any(space.collides(end) for end in ends):
                yield s, np.concatenate([cyclic, space.times(cyclic, s)])

    def belongs_here(self, elements: IntArray) -> bool:
        """Whether this is the first ambient group that holds a conjugate of the group."""
        orders = self.ambient.orders[np.unique(elements // self.ambient.count)]
        if (orders == 3).sum() > 2:
            return True
        exponent = math.lcm(*orders.tolist())
        planar = self.ambient.matrices.shape[1] == 2
        if planar:
            matrices = self.ambient.matrices[np.unique(elements // self.ambient.count)]
            exponent = int((np.linalg.det(matrices) > 0).sum())
        return self.own == next(axis for axis in self.axes if axis % exponent == 0)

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


def _symmetric_group(bodies: int) -> tuple[IntArray, IntArray]:
    sigmas = np.array(list(permutations(range(bodies))))
    digits = bodies ** np.arange(bodies)[::-1]
    numbers = np.zeros(bodies**bodies, dtype=np.int32)
    numbers[sigmas @ digits] = np.arange(len(sigmas))
    return sigmas, np.array([numbers[sigmas[:, first] @ digits] for first in sigmas])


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
    require_size(bodies, dim)
    require_within("bodies, for a catalogue,", bodies, 2, MAX_CATALOGUE_BODIES)
    require_within("the bound on the order", max_order, 1, MAX_CATALOGUE_ORDER)
    sigmas, sigma_table = _symmetric_group(bodies)
    point_groups = _point_groups(dim, max_order)
    found: dict[tuple[object, ...], Problem] = {}
    for axis, matrices in tqdm(
        point_groups.items(), unit=" point groups", disable=None, delay=2, leave=False
    ):
        space = _Ambient(matrices, sigmas, sigma_table)
        search = _Enumeration(space, [m for m in point_groups if m], axis, max_order, with_collisions)
        for elements, kernel, generators, r, s in search.groups():
            if search.belongs_here(elements) and (form := search.form(elements, kernel, s)) not in found:
                problem = Problem(
                    "",
                    bodies,
                    dim,
                    kernel=tuple(map(space.generator, generators)),
                    r=space.generator(r) if r else None,
                    s=None if s is None else space.generator(s),
                )
                code = hashlib.sha256(repr(form).encode()).hexdigest()[:8]
                found[form] = replace(
                    problem,
                    name=f"n{bodies}d{dim}-{group_type(problem)}{len(elements)}-k{len(kernel)}-{code}",
                )
    chosen = [problem for problem in found.values() if not coercive or is_coercive(problem)]
    return sorted(chosen, key=lambda problem: (problem.group.order, problem.name))

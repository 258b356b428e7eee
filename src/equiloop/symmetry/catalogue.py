"""The catalogue: all symmetry groups of n equal masses, up to conjugacy and a bound on the order.

`symmetry.enumeration` finds the groups, and `symmetry.conjugacy` tells which of them are the same.
"""

from __future__ import annotations

import hashlib
from typing import Any, NamedTuple

from tqdm import tqdm

from equiloop.limits import MAX_CATALOGUE_BODIES, MAX_CATALOGUE_ORDER, require_within
from equiloop.symmetry.ambient import IDENTITY, Ambient, SymmetricGroup
from equiloop.symmetry.conjugacy import CanonicalForm
from equiloop.symmetry.elements import Generator
from equiloop.symmetry.enumeration import Enumeration, Subgroup, Wanted, point_groups
from equiloop.symmetry.group import group_type
from equiloop.symmetry.problem import Problem, require_size

DEFAULT_MAX_ORDER = 12
# A group's name ends in so many hexadecimal digits of the hash of its canonical form.
_HASH_DIGITS = 8


class Entry(NamedTuple):
    """A group of the catalogue, still unchecked. Checking it as a `Problem` costs more than finding it."""

    order: int
    name: str
    bodies: int
    dim: int
    kernel: tuple[Generator, ...]
    r: Generator | None
    s: Generator | None

    def problem(self) -> Problem:
        """Return the problem of unit masses with this group."""
        return Problem(self.name, self.bodies, self.dim, kernel=self.kernel, r=self.r, s=self.s)

    def data(self) -> list[Any]:
        """Return the entry as a list that JSON can hold."""
        generators = [None if g is None else (g.rho, g.sigma) for g in (self.r, self.s, *self.kernel)]
        return [self.order, self.name, self.bodies, self.dim, *generators]

    @staticmethod
    def restored(data: list[Any]) -> Entry:
        """Return the entry whose `data()` this is."""
        order, name, bodies, dim, *generators = data
        r, s, *kernel = (None if g is None else Generator.of(*g) for g in generators)
        return Entry(order, name, bodies, dim, tuple(g for g in kernel if g is not None), r, s)


def catalogue(
    bodies: int,
    dim: int,
    max_order: int = DEFAULT_MAX_ORDER,
    coercive: bool = False,
    with_collisions: bool = False,
) -> list[Problem]:
    """Return one problem for each conjugacy class of groups, sorted by order and name.

    With `coercive`, only the groups under which the action is coercive are kept. Kernels that keep two bodies
    together at all times are always left out. Groups that force a collision at a time reflection are left out
    unless `with_collisions`.
    """
    found = entries(bodies, dim, max_order, coercive=coercive, with_collisions=with_collisions)
    return [entry.problem() for entry in found]


def entries(
    bodies: int, dim: int, max_order: int, coercive: bool, *, with_collisions: bool = False
) -> list[Entry]:
    """Return the groups of the `catalogue`, without making problems of them."""
    require_size(bodies, dim)
    require_within("bodies, for a catalogue,", bodies, 2, MAX_CATALOGUE_BODIES)
    require_within("the bound on the order", max_order, 1, MAX_CATALOGUE_ORDER)
    symmetric_group = SymmetricGroup.of(bodies)
    wanted = Wanted(max_order, coercive=coercive, with_collisions=with_collisions)
    found: dict[CanonicalForm, Entry] = {}
    progress = tqdm(point_groups(dim, max_order), unit=" point groups", disable=None, delay=2, leave=False)
    for point_group in progress:
        enumeration = Enumeration(point_group, symmetric_group, wanted)
        for group in enumeration.groups():
            form = enumeration.form(group)
            if form not in found:
                found[form] = _entry(group, form, enumeration.ambient, bodies, dim)
    return sorted(found.values(), key=lambda entry: (entry.order, entry.name))


def _entry(group: Subgroup, form: CanonicalForm, ambient: Ambient, bodies: int, dim: int) -> Entry:
    """Return the group with explicit generators, under a name that depends only on its conjugacy class."""
    r = None if group.r == IDENTITY else ambient.generator(group.r)
    s = None if group.s is None else ambient.generator(group.s)
    order = len(group.elements)
    kind = group_type(has_shift=r is not None, has_reflection=s is not None)
    code = hashlib.sha256(repr(form).encode()).hexdigest()[:_HASH_DIGITS]
    return Entry(
        order=order,
        name=f"n{bodies}d{dim}-{kind}{order}-k{len(group.kernel.elements)}-{code}",
        bodies=bodies,
        dim=dim,
        kernel=tuple(ambient.generator(element) for element in group.kernel.generators),
        r=r,
        s=s,
    )

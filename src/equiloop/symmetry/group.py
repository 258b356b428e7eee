"""A symmetry group of loops: a kernel, a time shift r and a time reflection s."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER, require_within
from equiloop.symmetry.elements import ElementSet, Generator

# Below this, the mismatch in the group's relations is rounding error, not typing error.
ROUNDING_MISMATCH = 1e-12


@dataclass(frozen=True)
class Group:
    """Exact generators. `kernel` holds every element; `r` is the identity when none is given."""

    kernel: tuple[Generator, ...]
    kernel_generators: tuple[Generator, ...]
    r: Generator
    s: Generator | None
    shifts: int  # c, the order of r modulo the kernel

    @property
    def domains(self) -> int:
        """l, the number of fundamental domains in a period."""
        return self.shifts * (2 if self.s else 1)

    @property
    def order(self) -> int:
        return self.domains * len(self.kernel)

    @property
    def generators(self) -> list[Generator]:
        return [*self.kernel_generators, self.r, *([self.s] if self.s else [])]

    @cached_property
    def mirrors(self) -> list[Generator]:
        """The elements that fix the configurations at the two ends of the fundamental domain."""
        return [self.s, self.r @ self.s] if self.s else []


@lru_cache(maxsize=256)
def make_group(
    identity: Generator, kernel: tuple[Generator, ...], r: Generator | None, s: Generator | None
) -> Group:
    """Check that the generators fit together, and remove their typing error."""
    r = r or identity
    for _ in range(3):
        whole = ElementSet(identity, [*kernel, r, s or identity])
        if whole.mismatch < ROUNDING_MISMATCH:
            break
        kernel, r, s = tuple(map(whole.exact, kernel)), whole.exact(r), s and whole.exact(s)
    members = ElementSet(identity, kernel)
    _require_relations(members, kernel, r, s)
    power, shifts = r, 1
    while power not in members:
        power, shifts = power @ r, shifts + 1
    group = Group(tuple(members), kernel, r, s, shifts)
    require_within("the group's order", group.order, 1, MAX_GROUP_ORDER)
    return group


def _require_relations(
    members: ElementSet, kernel: Sequence[Generator], r: Generator, s: Generator | None
) -> None:
    for role, g in (("r", r), ("s", s)):
        for number, k in enumerate(kernel, 1):
            if g and g @ k @ g.inverse() not in members:
                raise EquiloopError(
                    f"{role} does not normalise the kernel: {role} k {role}^-1 is outside it for "
                    f"kernel generator {number}. Add that element to the kernel, or change {role}."
                )
    if s and s @ s not in members:
        raise EquiloopError(
            "the dihedral relation s^2 = 1 fails modulo the kernel. "
            "Choose an s whose square is the identity or lies in the kernel."
        )
    if s and s @ r @ s.inverse() @ r not in members:
        raise EquiloopError(
            "the dihedral relation s r s^-1 = r^-1 fails modulo the kernel. Choose an s that reverses r."
        )

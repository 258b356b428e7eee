"""A symmetry group of loops: a kernel, a time shift r and a time reflection s.

The kernel acts at each instant: x(t) = k x(t). The time shift gives x(t + T / c) = r x(t), where T is the
period, and the time reflection gives x(-t) = s x(t).

Generators may be typed to a few digits. That *typing error* shows as a `mismatch` between their products and
the elements that those should equal, and is removed here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from equiloop.errors import EquiloopError
from equiloop.limits import MAX_GROUP_ORDER, require_within
from equiloop.symmetry.elements import ElementSet, Generator

# Below this, the mismatch in the group's relations is rounding error, not typing error.
ROUNDING_MISMATCH = 1e-12
# Each averaging squares the typing error, so these take six typed digits to rounding.
_AVERAGINGS = 3


@dataclass(frozen=True)
class Group:
    """A group whose generators have been checked, and are exact to rounding."""

    kernel: tuple[Generator, ...]  # every element of the kernel, the identity first
    kernel_generators: tuple[Generator, ...]
    r: Generator  # the identity when none is given
    s: Generator | None
    shifts: int  # c, the order of r modulo the kernel

    @property
    def domains(self) -> int:
        """The number of fundamental domains in a period: the intervals that the group maps to each other."""
        return self.shifts if self.s is None else 2 * self.shifts

    @property
    def order(self) -> int:
        """The number of elements."""
        return self.domains * len(self.kernel)

    @property
    def generators(self) -> list[Generator]:
        """The kernel's generators, then r, and then s if there is one."""
        generators = [*self.kernel_generators, self.r]
        return generators if self.s is None else [*generators, self.s]

    @cached_property
    def mirrors(self) -> list[Generator]:
        """The time reflections about the start and the end of the fundamental domain: s and r s, or none."""
        return [] if self.s is None else [self.s, self.r @ self.s]


def group_type(*, has_shift: bool, has_reflection: bool) -> str:
    """Return Ferrario and Terracini's name for the way in which a group acts on time."""
    if not has_reflection:
        return "cyclic"
    return "dihedral" if has_shift else "brake"


@lru_cache(maxsize=256)
def make_group(
    identity: Generator, kernel: tuple[Generator, ...], r: Generator | None, s: Generator | None
) -> Group:
    """Remove the generators' typing error, check their relations, and return their group."""
    kernel, r, s = _without_typing_error(identity, kernel, r or identity, s)
    kernel_elements = ElementSet(identity, kernel)
    _require_normal_kernel(kernel_elements, kernel, "r", r)
    if s is not None:
        _require_normal_kernel(kernel_elements, kernel, "s", s)
        _require_dihedral_relations(kernel_elements, r, s)
    group = Group(tuple(kernel_elements), kernel, r, s, shifts=_order_modulo(r, kernel_elements))
    require_within("the group's order", group.order, 1, MAX_GROUP_ORDER)
    return group


def _without_typing_error(
    identity: Generator, kernel: tuple[Generator, ...], r: Generator, s: Generator | None
) -> tuple[tuple[Generator, ...], Generator, Generator | None]:
    """Return the nearby generators that make a finite group to rounding."""
    for _ in range(_AVERAGINGS):
        whole = ElementSet(identity, [*kernel, r, s or identity])
        if whole.mismatch < ROUNDING_MISMATCH:
            break
        kernel = tuple(whole.averaged(generator) for generator in kernel)
        r = whole.averaged(r)
        if s is not None:
            s = whole.averaged(s)
    return kernel, r, s


def _order_modulo(element: Generator, subgroup: ElementSet) -> int:
    """Return the least power of the element that lies in the subgroup."""
    order = 1
    power = element
    while power not in subgroup:
        power = power @ element
        order += 1
    return order


def _require_normal_kernel(
    kernel: ElementSet, kernel_generators: Sequence[Generator], role: str, element: Generator
) -> None:
    """Raise an error unless conjugation by `element`, which is r or s, maps the kernel to itself."""
    for number, generator in enumerate(kernel_generators, 1):
        if element @ generator @ element.inverse() not in kernel:
            raise EquiloopError(
                f"{role} does not normalise the kernel: {role} k {role}^-1 is outside it for "
                f"kernel generator {number}. Add that element to the kernel, or change {role}."
            )


def _require_dihedral_relations(kernel: ElementSet, r: Generator, s: Generator) -> None:
    """Raise an error unless r and s compose, modulo the kernel, as a shift and a reflection of time do."""
    if s @ s not in kernel:
        raise EquiloopError(
            "the dihedral relation s^2 = 1 fails modulo the kernel. "
            "Choose an s whose square is the identity or lies in the kernel."
        )
    if s @ r @ s.inverse() @ r not in kernel:
        raise EquiloopError(
            "the dihedral relation s r s^-1 = r^-1 fails modulo the kernel. Choose an s that reverses r."
        )

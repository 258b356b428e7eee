"""Permutations of the bodies as people write them: in cycles, with the bodies counted from 1."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from equiloop.errors import EquiloopError, quoted
from equiloop.limits import MAX_BODIES, MAX_EXPRESSION_LENGTH

_PRODUCT_OF_CYCLES = re.compile(r"\s*(\([0-9,\s]*\)\s*)*")
_INSIDE_BRACKETS = re.compile(r"\(([^)]*)\)")
# Only so many digits of a body's number are read, since Python refuses to convert very long numbers.
_MOST_DIGITS = 9


@dataclass(frozen=True)
class Permutation:
    """A permutation of any number of bodies. Products read from left to right, as in GAP."""

    images: Mapping[int, int]  # a body that is not listed stays in place

    def image(self, body: int) -> int:
        """Return where the permutation takes a body."""
        return self.images.get(body, body)

    def __mul__(self, other: Permutation) -> Permutation:
        bodies = self.images.keys() | other.images.keys()
        return Permutation({body: other.image(self.image(body)) for body in bodies})

    def __pow__(self, exponent: int) -> Permutation:
        """Return a power, by repeated squaring."""
        if exponent < 0:
            inverse = Permutation({image: body for body, image in self.images.items()})
            return inverse**-exponent
        if exponent == 0:
            return Permutation({})
        half = self ** (exponent // 2)
        if exponent % 2 == 0:
            return half * half
        return half * half * self

    def on(self, bodies: int) -> tuple[int, ...]:
        """Return the images of so many bodies, counted from 0, as a `Generator` holds them."""
        if max(self.images, default=0) > bodies:
            raise EquiloopError(
                f"body {max(self.images)} is named, but there are {bodies} bodies. Count from 1 to {bodies}."
            )
        return tuple(self.image(body) - 1 for body in range(1, bodies + 1))


def parse_cycles(text: str) -> Permutation:
    """Return the permutation of some disjoint cycles, such as "(1,2)(3,4)". Commas may be spaces."""
    if len(text) > MAX_EXPRESSION_LENGTH or not _PRODUCT_OF_CYCLES.fullmatch(text):
        raise EquiloopError(
            f'{quoted(text)} is not a product of cycles. Write it like "(1,2,3)(4,5)", or "()".'
        )
    images: dict[int, int] = {}
    for cycle in _INSIDE_BRACKETS.findall(text):
        bodies = [int(word[:_MOST_DIGITS]) for word in cycle.replace(",", " ").split()]
        for body, image in zip(bodies, bodies[1:] + bodies[:1], strict=True):
            if body in images:
                raise EquiloopError(f"body {body} appears twice in {quoted(text)}. Write disjoint cycles.")
            if not 1 <= body <= MAX_BODIES:
                raise EquiloopError(
                    f"there is no body {body}, in {quoted(text)}. Count from 1, with commas between."
                )
            images[body] = image
    return Permutation(images)

"""A small parser for the expressions in problem files, and for the GAP and Julia in SymOrb.jl's.

Values are complex numbers, matrices, permutations and lists. Nothing is ever executed: the only
names are those in the table that the caller passes.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from equiloop.errors import EquiloopError, quoted
from equiloop.limits import MAX_BODIES, MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH

_TOKEN = re.compile(
    r"\s*(?:(?P<cycles>(?:\(\s*(?:\d+\s*(?:,\s*\d+\s*)+)?\)\s*)+)"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S))"
)
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00b7": "*", "\u00d7": "*", "\u03c0": " pi "})
MAX_POWER = 10_000


@dataclass(frozen=True)
class Permutation:
    """Images of the points that move, counted from 1. Products read from left to right, as in GAP."""

    images: Mapping[int, int]

    def __mul__(self, other: Permutation) -> Permutation:
        points = self.images.keys() | other.images.keys()
        return Permutation({i: other.images.get(j := self.images.get(i, i), j) for i in points})

    def __pow__(self, exponent: int) -> Permutation:
        if exponent < 0:
            return Permutation({j: i for i, j in self.images.items()}) ** -exponent
        if exponent == 0:
            return Permutation({})
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def on(self, bodies: int) -> tuple[int, ...]:
        if max(self.images, default=0) > bodies:
            raise EquiloopError(
                f"body {max(self.images)} is named, but there are {bodies} bodies. Count from 1 to {bodies}."
            )
        return tuple(self.images.get(i, i) - 1 for i in range(1, bodies + 1))


def parse_cycles(text: str) -> Permutation:
    """Disjoint cycles, such as "(1,2)(3,4)"; spaces may stand for the commas."""
    if len(text) > MAX_EXPRESSION_LENGTH or not re.fullmatch(r"\s*(\([0-9,\s]*\)\s*)*", text):
        raise EquiloopError(
            f'{quoted(text)} is not a product of cycles. Write it like "(1,2,3)(4,5)", or "()".'
        )
    images: dict[int, int] = {}
    for cycle in re.findall(r"\(([^)]*)\)", text):
        points = [int(point[:9]) for point in cycle.replace(",", " ").split()]
        for point, image in zip(points, points[1:] + points[:1], strict=True):
            if point in images:
                raise EquiloopError(f"body {point} appears twice in {quoted(text)}. Write disjoint cycles.")
            if not 1 <= point <= MAX_BODIES:
                raise EquiloopError(
                    f"there is no body {point}, in {quoted(text)}. Count from 1, with commas between."
                )
            images[point] = image
    return Permutation(images)


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    """The value of `text`. The keys of `names` are lower case; callable values are functions."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise EquiloopError(
            f"the expression is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters. Shorten it."
        )
    try:
        with np.errstate(all="raise", under="ignore"):
            return _Parser(text.translate(_TYPOGRAPHY).strip().rstrip("; \n\t"), names).whole()
    except EquiloopError:
        raise
    except (ArithmeticError, TypeError, ValueError, AttributeError, IndexError):
        raise EquiloopError(
            f"{quoted(text)} cannot be computed. "
            "Check the sizes of its matrices, its arguments and its divisors."
        ) from None


def integer(value: Any) -> int:
    if not isinstance(value, complex) or value != round(value.real) or abs(value) > MAX_POWER:
        raise EquiloopError(
            f"a whole number of at most {MAX_POWER:,} is needed here. Check the powers and arguments."
        )
    return round(value.real)


def _numeric(value: Any) -> Any:
    """Lists of numbers become arrays, so that arithmetic means what it does in GAP."""
    return np.array(value, dtype=complex) if isinstance(value, list) else value


def _multiply(a: Any, b: Any) -> Any:
    a, b = _numeric(a), _numeric(b)
    return a @ b if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) else a * b


def _power(base: Any, exponent: Any) -> Any:
    base = _numeric(base)
    if isinstance(base, np.ndarray):
        return np.linalg.matrix_power(base, integer(exponent))
    return base ** (integer(exponent) if isinstance(base, Permutation) else complex(exponent))


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self.text, self.names, self.at, self.depth = text, names, 0, 0

    def whole(self) -> Any:
        value = self._sum()
        if self._peek()[0]:
            raise self._unexpected("the end")
        return value

    def _peek(self) -> tuple[str, str, int]:
        match = _TOKEN.match(self.text, self.at)
        return (match.lastgroup or "", match[0].strip(), match.end()) if match else ("", "", self.at)

    def _take(self, *signs: str) -> str:
        _, token, end = self._peek()
        # Where a bracket is due, the "(1,2)" of a call is no cycle.
        if signs == ("(",) and token.startswith("("):
            token, end = "(", self.text.index("(", self.at) + 1
        if token not in signs:
            return ""
        self.at = end
        return token

    def _unexpected(self, wanted: str) -> EquiloopError:
        found = quoted(self._peek()[1]) if self._peek()[0] else "the end"
        return EquiloopError(
            f"in {quoted(self.text)}, {wanted} should come where {found} stands. Correct the expression."
        )

    def _sum(self) -> Any:
        value = self._product()
        while sign := self._take("+", "-"):
            left, right = _numeric(value), _numeric(self._product())
            if np.shape(left) != np.shape(right):
                raise ValueError
            value = left + right if sign == "+" else left - right
        return value

    def _product(self) -> Any:
        value = self._signed()
        while True:
            if self._take("/"):
                value = _multiply(value, _power(self._signed(), -1 + 0j))
            elif self._take("*") or (isinstance(value, complex) and self._peek()[0] == "name"):
                value = _multiply(value, self._signed())
            else:
                return value

    def _signed(self) -> Any:
        self.depth += 1
        if self.depth > MAX_EXPRESSION_DEPTH:
            raise EquiloopError(
                f"the expression is nested deeper than the limit of {MAX_EXPRESSION_DEPTH}. Simplify it."
            )
        if sign := self._take("-", "+"):
            value = self._signed()
            value = 0 - _numeric(value) if sign == "-" else value
        else:
            value = self._atom()
            if self._take("^", "**"):
                value = _power(value, self._signed())
        self.depth -= 1
        return value

    def _items(self, closing: str) -> list[Any]:
        items = []
        while not self._take(closing):
            items.append(self._sum())
            if not self._take(",") and self._peek()[1] != closing:
                raise self._unexpected(f"',' or '{closing}'")
        return items

    def _atom(self) -> Any:
        kind, token, end = self._peek()
        if kind not in ("number", "cycles", "name") and token not in ("(", "["):
            raise self._unexpected("a value")
        self.at = end
        if kind == "number":
            return complex(float(token))
        if kind == "cycles":
            return parse_cycles(token)
        if token == "[":
            return self._items("]")
        if token == "(":
            value = self._sum()
            if not self._take(")"):
                raise self._unexpected("')'")
            return value
        if token.lower() not in self.names:
            raise EquiloopError(f"the name {quoted(token)} is unknown. Use one of: {', '.join(self.names)}.")
        meaning = self.names[token.lower()]
        if not callable(meaning):
            return meaning
        if not self._take("("):
            raise self._unexpected("'('")
        return meaning(*self._items(")"))


def real(value: Any) -> Any:
    """A number or an array, which must be real and finite."""
    try:
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise EquiloopError(
            "a number or rows of numbers are needed, all rows of one length. Correct the value."
        ) from None
    if not np.all(np.isfinite(array)) or np.any(np.abs(array.imag) > 1e-9):
        raise EquiloopError("the value is not real and finite. Correct it.")
    return array.real


def _scalar(function: Callable[[complex], complex]) -> Callable[[Any], complex]:
    return lambda value: complex(function(complex(value) + 0j))


ARITHMETIC: dict[str, Any] = {
    "pi": complex(np.pi),
    "sqrt": _scalar(np.sqrt),
    "cos": _scalar(np.cos),
    "sin": _scalar(np.sin),
}

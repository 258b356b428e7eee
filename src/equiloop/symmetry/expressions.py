"""A small parser for the expressions in problem files, and for the GAP and Julia in SymOrb.jl's.

Values are complex numbers, matrices, permutations and lists. Nothing is ever executed: the only
names are those in the table that the caller passes. The grammar, from the loosest binding to the tightest:

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}        a number may also stand directly before a name, as in 2pi
    signed  = ("+" | "-") signed | atom [("^" | "**") signed]
    atom    = number | cycles | "[" items "]" | "(" sum ")" | name | name "(" items ")"
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from equiloop.errors import EquiloopError, quoted
from equiloop.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH
from equiloop.symmetry.permutations import Permutation, parse_cycles

# The largest power or whole argument. It is far above the order of any group that is allowed.
MAX_POWER = 10_000
# An imaginary part below this is the rounding error of a real value that was written with roots of unity.
_ROUNDED_IMAGINARY_PART = 1e-9
# Signs that come with text pasted from a paper: the minus sign, the en dash, the dot, the cross and pi.
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00b7": "*", "\u00d7": "*", "\u03c0": " pi "})
# A cycle is empty or has at least two bodies, so "(2)" is a number in brackets.
_TOKEN = re.compile(
    r"""\s*(?:
        (?P<cycles> (?: \( \s* (?: \d+ \s* (?: , \s* \d+ \s* )+ )? \) \s* )+ )
      | (?P<number> (?: \d+ \.? \d* | \. \d+ ) (?: [eE] [-+]? \d+ )? )
      | (?P<name>   [^\W\d] \w* )
      | (?P<sign>   \*\* | \S )
    )""",
    re.VERBOSE,
)


class _Kind(Enum):
    """The kinds of token. Each value but the last names a group in `_TOKEN`."""

    CYCLES = "cycles"
    NUMBER = "number"
    NAME = "name"
    SIGN = "sign"
    END = "end"


class _Token(NamedTuple):
    kind: _Kind
    text: str
    end: int  # the position just after it


def _token_at(text: str, position: int) -> _Token:
    """Return the first token from this position on."""
    match = _TOKEN.match(text, position)
    if match is None:
        return _Token(_Kind.END, "", position)
    return _Token(_Kind(match.lastgroup), match[0].strip(), match.end())


def evaluate(text: str, names: Mapping[str, Any]) -> Any:
    """Return the value of `text`. The keys of `names` are lower case; callable values are functions."""
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise EquiloopError(
            f"the expression is longer than the limit of {MAX_EXPRESSION_LENGTH:,} characters. Shorten it."
        )
    plain_text = text.translate(_TYPOGRAPHY).strip().rstrip("; \n\t")
    try:
        with np.errstate(all="raise", under="ignore"):
            return _Parser(plain_text, names).whole_text()
    except EquiloopError:
        raise
    except (ArithmeticError, TypeError, ValueError, AttributeError, IndexError):
        raise EquiloopError(
            f"{quoted(text)} cannot be computed. "
            "Check the sizes of its matrices, its arguments and its divisors."
        ) from None


def integer(value: Any) -> int:
    """Return a value of an expression as an int. It must be a whole number up to `MAX_POWER`."""
    is_whole = isinstance(value, complex) and value == round(value.real)
    if not is_whole or abs(value) > MAX_POWER:
        raise EquiloopError(
            f"a whole number of at most {MAX_POWER:,} is needed here. Check the powers and arguments."
        )
    return int(value.real)


def real(value: Any) -> Any:
    """Return a number or rows of numbers as a real array. They must be real and finite."""
    try:
        array = np.array(value, dtype=complex)
    except (TypeError, ValueError, OverflowError):
        raise EquiloopError(
            "a number or rows of numbers are needed, all rows of one length. Correct the value."
        ) from None
    if not np.all(np.isfinite(array)) or np.any(np.abs(array.imag) > _ROUNDED_IMAGINARY_PART):
        raise EquiloopError("the value is not real and finite. Correct it.")
    return array.real


def _numeric(value: Any) -> Any:
    """Return a list of numbers as an array, so that arithmetic means what it does in GAP."""
    return np.array(value, dtype=complex) if isinstance(value, list) else value


def _multiply(left: Any, right: Any) -> Any:
    """Return the product of two values, which for two arrays is the matrix product."""
    left = _numeric(left)
    right = _numeric(right)
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return left @ right
    return left * right


def _power(base: Any, exponent: Any) -> Any:
    """Return a power of a matrix, a permutation or a number. Only a number has fractional powers."""
    base = _numeric(base)
    if isinstance(base, np.ndarray):
        return np.linalg.matrix_power(base, integer(exponent))
    if isinstance(base, Permutation):
        return base ** integer(exponent)
    return base ** complex(exponent)


class _Parser:
    """Evaluates one text by recursive descent. A method reads each rule, and returns its value."""

    def __init__(self, text: str, names: Mapping[str, Any]) -> None:
        self._text = text
        self._names = names
        self._depth = 0
        self._move_to(0)

    def whole_text(self) -> Any:
        """Return the value of the text, which must hold one expression and nothing more."""
        value = self._sum()
        if self._next.kind is not _Kind.END:
            raise self._unexpected("the end")
        return value

    def _move_to(self, position: int) -> None:
        """Go on reading from this position in the text."""
        self._position = position
        self._next = _token_at(self._text, position)

    def _accept(self, *signs: str) -> bool:
        """Pass over the next token if it is one of these signs, and return whether it was."""
        if self._next.text not in signs:
            return False
        self._move_to(self._next.end)
        return True

    def _unexpected(self, wanted: str) -> EquiloopError:
        """Return the error that says what should have come instead of the next token."""
        token = self._next
        found = "the end" if token.kind is _Kind.END else quoted(token.text)
        return EquiloopError(
            f"in {quoted(self._text)}, {wanted} should come where {found} stands. Correct the expression."
        )

    def _sum(self) -> Any:
        value = self._product()
        while True:
            sign = self._next.text
            if not self._accept("+", "-"):
                return value
            left = _numeric(value)
            right = _numeric(self._product())
            if np.shape(left) != np.shape(right):
                raise ValueError("the terms differ in size")  # NumPy would broadcast them.
            value = left + right if sign == "+" else left - right

    def _product(self) -> Any:
        value = self._signed()
        while True:
            is_number_before_name = isinstance(value, complex) and self._next.kind is _Kind.NAME
            if is_number_before_name or self._accept("*"):
                value = _multiply(value, self._signed())
            elif self._accept("/"):
                value = _multiply(value, _power(self._signed(), complex(-1)))
            else:
                return value

    def _signed(self) -> Any:
        # Every recursion of the grammar passes through this rule, so the depth is limited here.
        self._depth += 1
        if self._depth > MAX_EXPRESSION_DEPTH:
            raise EquiloopError(
                f"the expression is nested deeper than the limit of {MAX_EXPRESSION_DEPTH}. Simplify it."
            )
        if self._accept("+"):
            value = self._signed()
        elif self._accept("-"):
            # Plain negation would give the imaginary part -0, and so the other branch of a root.
            value = 0 - _numeric(self._signed())
        else:
            value = self._atom()
            if self._accept("^", "**"):
                value = _power(value, self._signed())
        self._depth -= 1
        return value

    def _atom(self) -> Any:
        if self._accept("["):
            return self._items(closing="]")
        if self._accept("("):
            value = self._sum()
            if not self._accept(")"):
                raise self._unexpected("')'")
            return value
        token = self._next
        if token.kind in (_Kind.SIGN, _Kind.END):
            raise self._unexpected("a value")
        self._move_to(token.end)
        if token.kind is _Kind.NUMBER:
            return complex(float(token.text))
        if token.kind is _Kind.CYCLES:
            return parse_cycles(token.text)
        return self._constant_or_call(token.text)

    def _constant_or_call(self, name: str) -> Any:
        """Return the value of a name that was just read. For a function, read its arguments and call it."""
        if name.lower() not in self._names:
            raise EquiloopError(f"the name {quoted(name)} is unknown. Use one of: {', '.join(self._names)}.")
        meaning = self._names[name.lower()]
        if not callable(meaning):
            return meaning
        # Arguments such as "(1,2)" look like a cycle, so only the bracket of the next token is passed over.
        if not self._next.text.startswith("("):
            raise self._unexpected("'('")
        self._move_to(self._text.index("(", self._position) + 1)
        return meaning(*self._items(closing=")"))

    def _items(self, closing: str) -> list[Any]:
        """Return the values of a list separated by commas, and pass over its `closing` bracket."""
        items = []
        while not self._accept(closing):
            items.append(self._sum())
            if not self._accept(",") and self._next.text != closing:
                raise self._unexpected(f"',' or '{closing}'")
        return items


def _of_one_number(function: Callable[[complex], complex]) -> Callable[[Any], complex]:
    """Return the function for use in expressions, where it refuses a matrix."""
    # Adding 0j turns an imaginary part of -0 into 0, which chooses the principal branch of a root.
    return lambda value: complex(function(complex(value) + 0j))


# The names that every expression may use.
ARITHMETIC: dict[str, Any] = {
    "pi": complex(np.pi),
    "sqrt": _of_one_number(np.sqrt),
    "cos": _of_one_number(np.cos),
    "sin": _of_one_number(np.sin),
}

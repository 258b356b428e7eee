"""The grammar of `--where`: cutting its text into conditions, and a condition into its parts.

    name~eight and action<20 or bodies=3,4

has two alternatives. The first has two conditions, and the second has one, whose value is a list. So "or"
and a comma each have two meanings: they join conditions if a condition follows, and values otherwise.
Between quotes they mean nothing. The text is only parsed, and never run.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from equiloop.errors import EquiloopError, quoted

# The patterns are all in the verbose style, in which spaces and comments are ignored.
_SIGN = r"(?: <= | >= | == | != | = | < | > | ~ )"
_CONDITION = rf"\s* (?P<column> \w+ ) \s* (?P<sign> {_SIGN} ) (?P<value> .* )"
# Brackets and "not" are recognised only so that they can be refused with a remedy.
_BRACKET_OR_NOT = r"(?: \( | not\s )"
_CONDITION_FOLLOWS = rf"""(?=
    [\s(]* (?: not\s [\s(]* )?      # perhaps brackets and a "not",
    \w+ \s* {_SIGN}                 # and then a column and a sign
)"""
_BETWEEN_ALTERNATIVES = rf"(?: \s or \s | \|\|? ) {_CONDITION_FOLLOWS}"  # or, ||, |
_BETWEEN_CONDITIONS = rf"(?: \s and \s | , | &&? ) {_CONDITION_FOLLOWS}"  # and, a comma, &&, &
_BETWEEN_VALUES = r", | \s or \s | \| | \n"  # a comma, or, |, a new line
# A quote elsewhere than at the start of a value is an apostrophe, as in name=Euler's.
_QUOTED_VALUE = r"""
    (?: ^ | (?<= [=~,|] ) | (?<= \s or \s ) ) \s*   # where a value starts,
    (?: "[^"]*" | '[^']*' )                         # text between quotes of either kind
"""


@dataclass(frozen=True)
class Condition:
    """A comparison of a `column` with a `value`, which still has any quotes that it was `typed` with."""

    typed: str
    column: str
    sign: str
    value: str

    @staticmethod
    def parse(typed: str) -> Condition:
        """Return the condition that a text such as `action<20` states, or refuse the text."""
        if re.match(rf"\s* {_BRACKET_OR_NOT}", typed, re.VERBOSE | re.IGNORECASE):
            raise EquiloopError(
                "conditions take no brackets and no 'not'. Use != to exclude a value. For a and (b or c), "
                "write --where a --where 'b or c'."
            )
        parts = re.fullmatch(_CONDITION, typed, re.VERBOSE | re.DOTALL)
        if parts is None:
            raise EquiloopError(
                "this is no condition. Write one like verdict=stable or 'action<20', with the quotes."
            )
        return Condition(typed.strip(), parts["column"].lower(), parts["sign"], parts["value"].strip())

    @property
    def tests_emptiness(self) -> bool:
        """Whether it asks if cells are empty, as `primitive=` and `primitive!=` do."""
        return self.sign in ("=", "==", "!=") and unquoted(self.value) == ""


def as_option(typed: str) -> str:
    """Return the words by which a message names a condition."""
    return f"--where {quoted(typed.strip())}"


def alternatives(text: str) -> list[list[str]]:
    """Return the conditions in one `--where`. It holds for a row if all those of some inner list do."""
    return [_split(alternative, _BETWEEN_CONDITIONS) for alternative in _split(text, _BETWEEN_ALTERNATIVES)]


def listed_values(text: str) -> list[str]:
    """Return the values of a list, which may be in square brackets, as Python prints one.

    Text that has nothing but separators counts as one value.
    """
    in_brackets = text.startswith("[") and text.endswith("]")
    inner = text[1:-1] if in_brackets else text
    values = [unquoted(value.strip()) for value in _split(inner, _BETWEEN_VALUES)]
    return [value for value in values if value] or [text]


def unquoted(text: str) -> str:
    """Return a single value without the quotes around it. A list such as 'a','b' keeps its quotes."""
    in_quotes = len(text) > 1 and text[0] in "'\"" and text[0] == text[-1]
    if not in_quotes:
        return text
    quote = text[0]
    inner = text[1:-1]
    closing_quote_and_separator = rf"{quote} \s* (?: , | \| | or\s )"
    is_list = re.search(closing_quote_and_separator, inner, re.VERBOSE) is not None
    return text if is_list else inner


def _split(text: str, separator: str) -> list[str]:
    """Cut the text at each match of the pattern `separator` that is not inside a quoted value."""
    # A quoted value is matched as a whole, so the scan steps over any separator in it.
    pattern = rf"{_QUOTED_VALUE} | (?P<separator> {separator} )"
    parts = []
    start = 0
    for found in re.finditer(pattern, text, re.VERBOSE | re.IGNORECASE):
        if found["separator"]:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]

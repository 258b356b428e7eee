"""The conditions of `--where`, and the rows that meet them. Conditions are parsed, never run."""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from equiloop.errors import EquiloopError, quoted, require_choice
from equiloop.symmetry.values import number

_SIGN = r"<=|>=|==|!=|=|<|>|~"
_CONDITION = re.compile(rf"\s*(\w+)\s*({_SIGN})(.*)", re.DOTALL)
# A word such as "or" joins two conditions only if something like one follows. Otherwise it is in a value.
_BEFORE_CONDITION = rf"(?=[\s(]*(?:not\s[\s(]*)?\w+\s*(?:{_SIGN}))"
_OR = rf"(?:\sor\s|\|\|?){_BEFORE_CONDITION}"
_AND = rf"(?:\sand\s|,|&&?){_BEFORE_CONDITION}"
_BETWEEN_VALUES = r",|\sor\s|\||\n"
_QUOTED_VALUE = r"""(?:^|(?<=[=~,|])|(?<=\sor\s))\s*(?:"[^"]*"|'[^']*')"""
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
# The columns that hold one of a few words. Any other word is a slip.
_WORDS = {
    "verdict": ("stable", "unstable", "undecided"),
    "status": ("converged", "not periodic", "collided", "invalid", "complete", "incomplete", "failed"),
    "event": ("fold", "branch point", "period doubling", "krein collision", "end"),
    "type": ("cyclic", "brake", "dihedral"),
    "method": ("descent", "shooting"),
    "coverage": ("blind", "not searched", "none found", "growing", "levelling off", "undecided"),
}


@dataclass(frozen=True)
class Match:
    """The `rows` that meet a condition, and the names or identifiers in it that no row has."""

    rows: pd.Series
    unknown: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Condition:
    typed: str
    column: str
    sign: str
    value: str

    @staticmethod
    def of(typed: str) -> Condition:
        if re.match(r"\s*(\(|not\s)", typed, re.IGNORECASE):
            raise EquiloopError(
                "conditions take no brackets and no 'not'. Use != to exclude a value. For a and (b or c), "
                "write --where a --where 'b or c'."
            )
        if not (parts := _CONDITION.fullmatch(typed)):
            raise EquiloopError(
                "this is no condition. Write one like verdict=stable or 'action<20', with the quotes."
            )
        return Condition(typed.strip(), parts[1].lower(), parts[2], parts[3].strip())

    @property
    def place(self) -> str:
        return place_of(self.typed)

    @property
    def tests_emptiness(self) -> bool:
        return self.sign in ("=", "==", "!=") and not _unquoted(self.value)

    def match(self, cells: pd.Series) -> Match:
        """An empty cell passes no test but `COLUMN=`, and `!=` with a value."""
        if self.sign in _ORDERS:
            return Match(self._in_order(cells))
        if self.sign == "~":
            return self._containing(cells)
        equal = self._equal(cells)
        return Match(~equal.rows, equal.unknown) if self.sign == "!=" else equal

    def _in_order(self, cells: pd.Series) -> pd.Series:
        if not pd.api.types.is_numeric_dtype(cells):
            raise EquiloopError(f"{self.column} is text, which has no size. Use =, != or ~.")
        return _flags(_ORDERS[self.sign](cells, number(_unquoted(self.value), self.column)))

    def _containing(self, cells: pd.Series) -> Match:
        texts = cells.astype("string").str.casefold()

        def having(part: str) -> pd.Series:
            return _flags(texts.str.contains(part.casefold(), regex=False))

        rows = having(_unquoted(self.value))
        if rows.any():
            return Match(rows)
        unknown = []
        for part in _listed(self.value):
            found = having(part)
            rows |= found
            if not found.any():
                unknown.append(part)
        return Match(rows, unknown)

    def _equal(self, cells: pd.Series) -> Match:
        if self.tests_emptiness:
            return Match(is_empty(cells))
        if pd.api.types.is_numeric_dtype(cells) or self.column in _WORDS:
            values = [self._parsed(word.lower(), cells) for word in _listed(_unquoted(self.value))]
            return Match(_flags(cells.isin(values)))
        return self._named(cells)

    def _parsed(self, word: str, cells: pd.Series) -> Any:
        if pd.api.types.is_bool_dtype(cells):
            require_choice(f"value of {self.column}", word, _FLAGS)
            return _FLAGS[word]
        if pd.api.types.is_numeric_dtype(cells):
            return number(word, self.column)
        require_choice(self.column, word, dict.fromkeys([*_WORDS[self.column], *held_values(cells)]))
        return word

    def _named(self, cells: pd.Series) -> Match:
        """A name may hold a comma, and two may differ only in case. So the value as typed comes first."""
        spellings: dict[str, list[str]] = {}
        for text in held_values(cells):
            spellings.setdefault(text.casefold(), []).append(text)
        whole = _unquoted(self.value)
        wanted, unknown = [], []
        for name in [whole] if whole.casefold() in spellings else _listed(self.value):
            alike = spellings.get(name.casefold(), [])
            wanted += [name] if name in alike else alike
            if not alike:
                unknown.append(name)
        return Match(_flags(cells.isin(wanted)), unknown)


def place_of(text: str) -> str:
    return f"--where {quoted(text.strip())}"


def alternatives(text: str) -> list[list[str]]:
    """The conditions in one `--where`. It holds if all those of some inner list do."""
    return [_split(alternative, _AND) for alternative in _split(text, _OR)]


def is_empty(cells: pd.Series) -> pd.Series:
    return cells.isna() if pd.api.types.is_numeric_dtype(cells) else _flags(cells.fillna("") == "")


def held_values(cells: pd.Series) -> list[Any]:
    """Those in the filled cells, each once."""
    return list(cells[~is_empty(cells)].unique().tolist())


def _flags(answers: pd.Series) -> pd.Series:
    return answers.fillna(False).astype(bool)


def _split(text: str, separator: str) -> list[str]:
    """At each `separator` that is not inside a quoted value."""
    parts, start = [], 0
    for found in re.finditer(rf"{_QUOTED_VALUE}|(?P<separator>{separator})", text, re.IGNORECASE):
        if found["separator"]:
            parts.append(text[start : found.start()])
            start = found.end()
    return [*parts, text[start:]]


def _unquoted(text: str) -> str:
    in_quotes = len(text) > 1 and text[0] in "'\"" and text[0] == text[-1]
    return text[1:-1] if in_quotes and not re.search(rf"{text[0]}\s*(,|\||or\s)", text[1:-1]) else text


def _listed(text: str) -> list[str]:
    """The values of a list, which may be in square brackets, as Python prints one."""
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    values = [_unquoted(value.strip()) for value in _split(inner, _BETWEEN_VALUES)]
    return list(filter(None, values)) or [text]

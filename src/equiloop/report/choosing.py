"""Which rows and columns of a table a user asks for, and in what order. Conditions are parsed, never run."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from equiloop.errors import EquiloopError, located, quoted, require_choice
from equiloop.limits import MAX_STARTS, require_within
from equiloop.symmetry.values import number

_SIGN = r"<=|>=|==|!=|=|<|>|~"
_CONDITION = re.compile(rf"\s*(\w+)\s*({_SIGN})(.*)", re.DOTALL)
_AND = re.compile(rf"(?:\sand\s|[,&])(?=\s*\w+\s*(?:{_SIGN}))", re.IGNORECASE)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FLAGS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
# A slip in one of these would otherwise give an empty table, which looks like an answer.
_WORDS = {
    "verdict": ("stable", "unstable", "undecided"),
    "status": ("converged", "not periodic", "collided", "invalid", "complete", "incomplete", "failed"),
    "event": ("fold", "branch point", "period doubling", "krein collision", "end"),
}
# Keys of the JSON table that are no columns.
ARRAYS = ("multipliers", "multiplier_errors")
Words = str | Sequence[str]


def _names(given: Words) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    return [word.lower() for text in texts for word in re.split(r"[\s,]+", text) if word]


@dataclass(frozen=True)
class Choice:
    """As the options of `equiloop table`."""

    where: Words = ()
    sort: Words = ()
    columns: Words = ()
    limit: int | None = None

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        for text in [self.where] if isinstance(self.where, str) else self.where:
            for condition in _AND.split(text):
                with located(f"--where {quoted(condition.strip())}"):
                    frame = frame[_holds(frame, condition).fillna(False).astype(bool)]
        if keys := _names(self.sort):
            names, rising = [key.removeprefix("-") for key in keys], [key[0] != "-" for key in keys]
            for name in names:
                require_choice("column", name, list(frame))
            frame = frame.sort_values(
                names, ascending=rising, kind="stable", key=lambda cells: cells.mask(_empty(cells))
            )
        if self.limit is not None:
            require_within("--limit", self.limit, 0, MAX_STARTS)
        return frame.iloc[: self.limit]

    def names(self, known: Sequence[str]) -> list[str]:
        """The columns that were asked for, if any; `all` stands for every one."""
        names = [each for name in _names(self.columns) for each in (known if name == "all" else [name])]
        for name in names:
            require_choice("column", name, known)
        return list(dict.fromkeys(names))


def _empty(cells: pd.Series) -> pd.Series:
    return cells.isna() | (False if pd.api.types.is_numeric_dtype(cells) else cells.fillna("") == "")


def _holds(frame: pd.DataFrame, condition: str) -> pd.Series:
    """An empty cell passes no test but `COLUMN=`, and `!=` with a value."""
    if not (parts := _CONDITION.fullmatch(condition)):
        raise EquiloopError(
            "this is no condition. Write one like verdict=stable or 'action<20', with the quotes."
        )
    name, sign, text = parts[1].lower(), parts[2], parts[3].strip()
    require_choice("column", name, list(frame))
    cells = frame[name]
    text = text[1:-1] if len(text) > 1 and text[0] == text[-1] in "'\"" else text
    if sign == "~":
        return cells.astype("string").str.casefold().str.contains(text.casefold(), regex=False)
    if sign in _ORDERS:
        if not pd.api.types.is_numeric_dtype(cells):
            raise EquiloopError(f"{name} is text, which has no size. Use =, != or ~.")
        return _ORDERS[sign](cells, number(text, name))
    equal = cells.isin(_values(cells, name, text)) if text else _empty(cells)
    return ~equal if sign == "!=" else equal


def _values(cells: pd.Series, name: str, text: str) -> list[Any]:
    """Numbers and fixed words may be listed, with commas between."""
    words = [word.strip().lower() for word in text.split(",")]
    if pd.api.types.is_bool_dtype(cells):
        require_choice(f"value of {name}", text.lower(), _FLAGS)
        return [_FLAGS[text.lower()]]
    if pd.api.types.is_numeric_dtype(cells):
        return [number(word, name) for word in words]
    if name not in _WORDS:
        return [text]
    for word in words:
        require_choice(name, word, _WORDS[name])
    return words

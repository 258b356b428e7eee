"""Which rows and columns of a table a user asks for, and in what order."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from equiloop.errors import InputWarning, located
from equiloop.limits import MAX_STARTS, require_within
from equiloop.report import unmatched
from equiloop.report.conditions import Condition, Match, alternatives, is_empty, place_of

# Keys of the JSON table that are no columns.
ARRAYS = ("multipliers", "multiplier_errors")
Words = str | Sequence[str]


def _texts(given: Words) -> Sequence[str]:
    return [given] if isinstance(given, str) else given


def _names(given: Words) -> list[str]:
    return [word.lower() for text in _texts(given) for word in re.split(r"[\s,]+", text) if word]


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)


@dataclass(frozen=True)
class Choice:
    """As the options of `equiloop table`."""

    where: Words = ()
    sort: Words = ()
    columns: Words = ()
    limit: int | None = None

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        if texts := _texts(self.where):
            frame = _filtered(frame, texts)
        if keys := _names(self.sort):
            frame = _sorted(frame, keys)
        if self.limit is not None:
            require_within("--limit", self.limit, 0, MAX_STARTS)
        return frame.iloc[: self.limit]

    def names(self, known: Sequence[str]) -> list[str]:
        """The columns that were asked for, if any; `all` stands for every one."""
        names = [each for name in _names(self.columns) for each in (known if name == "all" else [name])]
        for name in names:
            unmatched.require_column(name, list(known))
        return list(dict.fromkeys(names))


def _sorted(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    names = [key.removeprefix("-") for key in keys]
    rising = [not key.startswith("-") for key in keys]
    for name in names:
        unmatched.require_column(name, list(frame))
        if unmatched.is_unfilled(name, frame):
            _warn(f"--sort {name}: among the rows chosen, {unmatched.why_unfilled(name)}")
    return frame.sort_values(names, ascending=rising, kind="stable", key=lambda x: x.mask(is_empty(x)))


def _filtered(frame: pd.DataFrame, texts: Sequence[str]) -> pd.DataFrame:
    """Each condition is tried on the whole table, so that what is said of it is true of the store."""
    matches: dict[Condition, Match] = {}
    kept = pd.Series(True, frame.index)
    for text in texts:
        meets_any = pd.Series(False, frame.index)
        for alternative in alternatives(text):
            tried = dict(_tried(frame, typed) for typed in alternative)
            meets_any |= pd.concat([match.rows for match in tried.values()], axis=1).all(axis=1)
            matches |= tried
        kept &= meets_any
    for remark in _remarks(frame, matches, nothing_kept=not kept.any()):
        _warn(remark)
    return frame[kept]


def _tried(frame: pd.DataFrame, typed: str) -> tuple[Condition, Match]:
    with located(place_of(typed)):
        condition = Condition.of(typed)
        unmatched.require_column(condition.column, list(frame))
        match = condition.match(frame[condition.column])
        if not condition.tests_emptiness:
            unmatched.require_filled(condition.column, frame)
    return condition, match


def _remarks(frame: pd.DataFrame, matches: dict[Condition, Match], nothing_kept: bool) -> list[str]:
    """Whatever may make the rows kept differ from those that the user meant."""
    if frame.empty:
        return ["--where: the table has no rows to choose from."]
    remarks = []
    for condition, match in matches.items():
        causes = []
        if match.unknown:
            causes.append(unmatched.why_unknown(condition, match.unknown, frame[condition.column]))
        elif nothing_kept and not match.rows.any():
            causes.append(unmatched.why_none(condition, frame))
        if not condition.tests_emptiness:
            causes.append(unmatched.untested(condition.column, frame))
        remarks += [f"{condition.place}: {cause}" for cause in causes if cause]
    if nothing_kept and all(match.rows.any() for match in matches.values()):
        remarks.append(
            "--where: each condition holds for some rows, but no row meets them together. "
            "To allow either of two, join them with 'or'."
        )
    return remarks

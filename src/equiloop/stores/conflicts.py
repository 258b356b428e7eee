"""The results that a merge drops, because the merged row has a different result in their place.

Copies of one orbit can rightly differ in their verdict on stability or in their Morse indices: these depend
on the symmetry group and on the dimension. A row has room for one result of each kind, so the user is told of
the others.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from equiloop.errors import quoted
from equiloop.formats.columns import COLUMNS
from equiloop.symmetry.problem import Problem

_COMPARED_COLUMNS = ("verdict", "morse_domain", "morse_period", "proved_morse_domain", "proved_morse_period")
# The warning lists at most so many orbits, to stay readable.
_MOST_EXAMPLES = 5


@dataclass(frozen=True)
class _Conflict:
    """One copy of a merged row, and the results in which it differed."""

    identifier: str  # of the merged row
    name: str  # of the copy
    problem: Problem  # of the copy
    results: dict[str, Any]  # by column

    def described(self) -> str:
        results = ", ".join(f"{column} {value}" for column, value in self.results.items())
        return (
            f"{self.identifier} had {results} as {quoted(self.name)}, "
            f"with a group of order {self.problem.group.order} in {self.problem.dim} dimensions"
        )


@dataclass
class Conflicts:
    """How many merged rows have a copy with a different result, and the first few of those copies."""

    count: int = 0
    examples: list[_Conflict] = field(default_factory=list)

    def add(self, rows: pd.DataFrame, copies: pd.DataFrame, problems: Sequence[Problem]) -> None:
        """Note the conflicts between some merged rows and their `copies` in the stores that were merged.

        A row and its copies have the same `label`. A copy's cell `problem` is a place among the `problems`.
        """
        their_rows = rows.set_index("label").loc[copies.label].set_axis(copies.index)
        differs = pd.DataFrame(
            {
                name: _is_decided(copies, name) & (copies[name] != their_rows[name])
                for name in _COMPARED_COLUMNS
            }
        )
        conflicting = copies[differs.any(axis=1)].drop_duplicates("label")
        self.count += len(conflicting)
        room = _MOST_EXAMPLES - len(self.examples)
        for place in conflicting.index[:room]:
            copy = conflicting.loc[place].to_dict()
            problem = problems[copy["problem"]]
            results = {name: copy[name] for name in _COMPARED_COLUMNS if differs.at[place, name]}
            name = copy.get("name", problem.name)
            self.examples.append(_Conflict(their_rows.orbit[place], name, problem, results))

    def described(self) -> str:
        """Return the text of the warning."""
        listed = [example.described() for example in self.examples]
        unlisted_count = self.count - len(self.examples)
        if unlisted_count > 0:
            listed.append(f"and {unlisted_count:,} more")
        return (
            f"{self.count:,} of its orbits had another verdict or index in another copy. Each row has only "
            f"the results for its own group and dimension. {'; '.join(listed)}."
        )


def _is_decided(rows: pd.DataFrame, column: str) -> pd.Series:
    """Say of each row whether its cell in this column is neither empty nor undecided."""
    return ~rows[column].isin([COLUMNS[column].empty, "undecided"])

"""The results that a merge has no room for, because a row has another in their place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from equiloop.errors import quoted
from equiloop.formats.columns import COLUMNS
from equiloop.symmetry.problem import Problem

# These can differ between copies of one orbit: with the group, with the dimension, or by being undecided.
_COMPARED = ("verdict", "morse_domain", "morse_period", "proved_morse_domain", "proved_morse_period")
_MOST_EXAMPLES = 5


@dataclass
class Conflicts:
    """How many rows have a copy with a different result, and what the first few copies had."""

    count: int = 0
    examples: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return self.count > 0

    def add(self, rows: pd.DataFrame, records: pd.DataFrame, problems: Sequence[Problem]) -> None:
        """Each of the `records` is a copy of the row with its `label`."""
        own = rows.set_index("label").loc[records.label].set_axis(records.index)
        differs = pd.DataFrame(
            {
                name: ~records[name].isin([COLUMNS[name][1], "undecided"]) & (records[name] != own[name])
                for name in _COMPARED
            }
        )
        copies = records[differs.any(axis=1)].drop_duplicates("label")
        self.count += len(copies)
        for place in copies.index[: _MOST_EXAMPLES - len(self.examples)]:
            copy = copies.loc[place].to_dict()
            problem = problems[copy["problem"]]
            cells = ", ".join(f"{name} {copy[name]}" for name in _COMPARED if differs.at[place, name])
            self.examples.append(
                f"{own.orbit[place]} had {cells} as {quoted(copy.get('name', problem.name))}, "
                f"with a group of order {problem.group.order} in {problem.dim} dimensions"
            )

    def described(self) -> str:
        more = self.count - len(self.examples)
        return (
            f"{self.count:,} of its orbits had another verdict or index in another copy. Each row has only "
            f"the results for its own group and dimension. {'; '.join(self.examples)}"
            f"{f'; and {more:,} more' if more else ''}."
        )

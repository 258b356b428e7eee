"""How a budget of starts splits into jobs. The workflow imports this, so it loads nothing heavy."""

from pathlib import Path
from typing import Any, NamedTuple

# Whole walks, since a job that takes part of one must follow all its arcs. This many take some minutes.
SHOOTING_BATCH = 2**18


class Budgets(NamedTuple):
    """The starts of each group in a survey, by method, and those of one job of descents."""

    descent: int
    shooting: int
    batch: int

    def names(self, plan: Any, folder: Path) -> list[str]:
        """The batches of one of a plan's folders."""
        if folder.name in plan.get("max_periods", ()):
            return batches(self.shooting, SHOOTING_BATCH, folder)
        return batches(self.descent, self.batch, folder)


def batches(starts: int, size: int, folder: Path | None = None) -> list[str]:
    """Names FIRST-LAST that tile the starts, reusing the batches already finished in `folder`."""
    finished: dict[int, int] = {}
    for marker in folder.glob("*-*.done") if folder else ():
        first, last = map(int, marker.stem.split("-"))
        if last <= starts:
            finished[first] = max(last, finished.get(first, 0))
    names, first = [], 0
    while first < starts:
        last = finished.get(first, min(starts, (first // size + 1) * size))
        names.append(f"{first}-{last}")
        first = last
    return names

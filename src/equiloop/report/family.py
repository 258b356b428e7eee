"""The summary that `equiloop follow` prints when it has finished.

A family's rows are its *members*: orbits at successive values of the parameter, whose name is `vary`. A
member's `event` names any bifurcation at which it lies, its `note` says what the continuation met there, and
its `analysis_remark` is any warning from the analysis of its stability.
"""

from __future__ import annotations

from typing import Any

import pandas as pd

from equiloop.continuation.event_kinds import END_CELL
from equiloop.continuation.request import Request
from equiloop.errors import listed
from equiloop.formats.store import Store

# With at most this many lines of each kind, the summary fits on a screen.
MOST_NOTE_LINES = 40
MOST_WARNING_LINES = 5


def family_summary(store: Store, request: Request) -> str:
    """Return a family's events, the analyses' warnings, the values not reached, and a count of verdicts."""
    assert store.family is not None
    vary = store.family["vary"]
    members = store.read(["branch", "parameter", "event", "note", "analysis_remark", "verdict"])
    lines = [
        *_note_lines(members, vary),
        *_warning_lines(members, vary),
        *_unreached_lines(members, vary, request),
        _closing_line(members, store),
    ]
    return "\n".join(lines)


def _whereabouts(member: Any, vary: str) -> str:
    """Return the branch and the parameter of a row, in words."""
    return f"branch {member.branch}, {vary} = {member.parameter:.10g}"


def _note_lines(members: pd.DataFrame, vary: str) -> list[str]:
    """Return a line for each member that has a note. If there are too many, the last one is still shown."""
    lines = []
    for member in members[members.note != ""].itertuples():
        if member.event in ("", END_CELL):
            lines.append(f"{_whereabouts(member, vary)}: {member.note}")
        else:
            lines.append(f"{_whereabouts(member, vary)}: {member.event}: {member.note}")
    if len(lines) <= MOST_NOTE_LINES:
        return lines
    omission = f"... and {len(lines) - MOST_NOTE_LINES} more; the table has them all."
    return [*lines[: MOST_NOTE_LINES - 1], omission, lines[-1]]


def _warning_lines(members: pd.DataFrame, vary: str) -> list[str]:
    """Return one line for each warning of the analyses, however many members share it."""
    lines = []
    warned = members[members.analysis_remark != ""]
    for warning, sharing in warned.groupby("analysis_remark", sort=False):
        first = _whereabouts(sharing.iloc[0], vary)
        if len(sharing) == 1:
            lines.append(f"{first}: {warning}")
        elif len(sharing) == len(members):
            lines.append(f"All {len(sharing):,} members: {warning}")
        else:
            lines.append(f"{len(sharing):,} members, the first on {first}: {warning}")
    if len(lines) <= MOST_WARNING_LINES:
        return lines
    shown = lines[: MOST_WARNING_LINES - 1]
    return [*shown, f"... and {len(lines) - len(shown):,} other warnings; the table has them all."]


def _unreached_lines(members: pd.DataFrame, vary: str, request: Request) -> list[str]:
    """Return a line that lists the values of --at and --to that no member has, or none if all are there."""
    reached = set(members.parameter)
    missed = [value for value in dict.fromkeys((*request.at, request.to)) if value not in reached]
    if not missed:
        return []
    return [f"Not reached: {vary} = {listed(missed)}."]


def _closing_line(members: pd.DataFrame, store: Store) -> str:
    """Return the line that names the store, and counts its branches and its verdicts."""
    branch_count = members.branch.nunique()
    branches = "1 branch" if branch_count == 1 else f"{branch_count} branches"
    verdicts = ", ".join(f"{count:,} {verdict}" for verdict, count in members.verdict.value_counts().items())
    return f"Wrote {store.path}: {branches}; {verdicts}."

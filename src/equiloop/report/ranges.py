"""The parts of a family that share a verdict, and its ranges of stability."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from equiloop.formats.store import Store

if TYPE_CHECKING:
    from equiloop.survey.families import Line

RANGE_COLUMNS = ("stable_from", "stable_to", "from_event", "to_event")
# A critical member with no `event`: stability can change there, though nothing folds or branches.
PLUS_ONE = "multipliers at +1"


class Run(NamedTuple):
    verdict: str
    rows: list[int]  # in order along one branch


def _runs(verdicts: Sequence[str | None]) -> Iterator[tuple[str, int, int]]:
    """Each verdict with its first and last place. None is a critical member, where one may change.

    Two verdicts with no such member between them are parted by an `undecided` run.
    """
    decided = [(place, verdict) for place, verdict in enumerate(verdicts) if verdict]
    reached = None
    for verdict, group in groupby(decided, key=lambda each: each[1]):
        places = [place for place, _ in group]
        first, last = places[0], places[-1]
        first -= first > 0 and verdicts[first - 1] is None
        last += last + 1 < len(verdicts) and verdicts[last + 1] is None
        if reached is not None and reached < first:
            yield "undecided", reached, first
        yield verdict, first, last
        reached = last


def _members(store: Store) -> pd.DataFrame:
    assert store.family
    rows = store.read(["branch", "parameter", "event", "message", "verdict"])
    rows["verdict"] = rows.verdict.replace("", "undecided")
    rows["critical"] = rows.index.isin(store.family["critical"])
    rows["landmark"] = rows.event.mask(rows.critical & (rows.event == ""), PLUS_ONE)
    return rows


def landmarks(store: Store) -> pd.Series:
    """What a diagram marks at each member of a family: its event, `PLUS_ONE`, or nothing."""
    return _members(store).landmark


def _verdicts(rows: pd.DataFrame) -> list[str | None]:
    return [
        None if critical else verdict for verdict, critical in zip(rows.verdict, rows.critical, strict=True)
    ]


def runs_of(store: Store) -> list[Run]:
    """They join up, and a branch's first begins on the row that it leaves, unless its period doubles."""
    assert store.family
    members, runs = _members(store), []
    for branch, origin in enumerate(store.family["origins"]):
        joined = origin is not None and members.event[origin] != "period doubling"
        places = ([origin] if joined else []) + members.index[members.branch == branch].tolist()
        runs += [
            Run(verdict, places[first : last + 1])
            for verdict, first, last in _runs(_verdicts(members.loc[places]))
        ]
    return runs


def ranges_table(lines: Sequence[Line]) -> pd.DataFrame:
    """A row for each range of stability on each line's first branch, or one with none."""
    table = []
    for line in lines:
        cells: dict[str, Any] = {"orbit": line.orbit, "name": line.name, "across": line.across}
        parts = [rows[rows.branch == 0] for rows in (_members(Store(path)) for path in line.stores)]
        ranges, remarks = [], [line.message]
        if parts:
            # Two stores leave one orbit in opposite directions.
            rows = pd.concat([parts[0][::-1], parts[1][1:]] if len(parts) == 2 else parts, ignore_index=True)
            cells |= {"followed_from": rows.parameter.min(), "followed_to": rows.parameter.max()}
            ranges = _stable_ranges(rows)
            remarks += [text for text in rows.message[rows.event == "end"] if "the target" not in text]
        cells |= {
            "stores": " ".join(path.name for path in line.stores),
            "message": " ".join(filter(None, remarks)),
        }
        table += [cells | each for each in ranges or [{}]]
    columns = ["orbit", "name", "across", *RANGE_COLUMNS, "followed_from", "followed_to", "stores", "message"]
    return pd.DataFrame(table, columns=columns)


def _stable_ranges(rows: pd.DataFrame) -> list[dict[str, Any]]:
    ranges = []
    for verdict, first, last in _runs(_verdicts(rows)):
        if verdict == "stable":
            values = rows.parameter[first : last + 1]
            low, high = rows.loc[values.idxmin()], rows.loc[values.idxmax()]
            cells = low.parameter, high.parameter, *(_bound(rows, each.name) for each in (low, high))
            ranges.append(dict(zip(RANGE_COLUMNS, cells, strict=True)))
    return ranges


def _bound(rows: pd.DataFrame, place: int) -> str:
    """Why a range goes no further."""
    row = rows.loc[place]
    if row.landmark:
        return str(row.landmark)
    return "end" if place in (0, len(rows) - 1) else "undecided"

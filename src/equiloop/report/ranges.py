"""The parts of a family that share a verdict, and the table of its ranges of stability.

A *family* is a store of orbits, its *members*, that were continued in one parameter along one or more
branches. A member's *verdict* is "stable", "unstable" or "undecided". A member is *critical* if it lies on an
*event*: a bifurcation, or a pair of multipliers that passes +1. Stability can change there, so its own
verdict means nothing, and it belongs to the parts on both of its sides.

The workflow follows an orbit in up to two directions of the parameter. Each is a *leg*, with a store and a
target value of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from equiloop.continuation.event_kinds import END_CELL, EventKind
from equiloop.formats.store import Store

if TYPE_CHECKING:
    from equiloop.survey.families import FollowedFamily, Leg

_RANGES_TABLE_COLUMNS = (
    *("orbit", "name", "across"),
    *("stable_from", "stable_to", "from_event", "to_event"),
    *("followed_from", "followed_to", "stores", "message"),
)


class Run(NamedTuple):
    """Consecutive members of one branch that share a verdict."""

    verdict: str
    rows: list[int]  # their places in the table, in order along the branch


def landmarks(store: Store) -> pd.Series:
    """Return what a diagram marks at each member of a family: the name of an `EventKind`, "end", or ""."""
    return _members(store).landmark


def runs_of(store: Store) -> list[Run]:
    """Return the runs of every branch of a family. Drawn as lines, they leave no gaps.

    A branch's first run begins on the row from which the branch leaves, unless its period doubles there.
    """
    assert store.family is not None
    members = _members(store)
    runs = []
    # A branch's origin is the row from which it leaves, or None if it leaves from none.
    for branch, origin in enumerate(store.family["origins"]):
        rows = members.index[members.branch == branch].tolist()
        if origin is not None and members.event[origin] != EventKind.PERIOD_DOUBLING.cell:
            rows.insert(0, origin)
        runs += _runs_along(members.loc[rows])
    return runs


def _members(store: Store) -> pd.DataFrame:
    """Return the columns of a family that this module needs, with `is_critical` and `landmark` added."""
    assert store.family is not None
    members = store.read(["branch", "parameter", "event", "message", "verdict"])
    members["verdict"] = members.verdict.replace("", "undecided")
    members["is_critical"] = members.index.isin(store.family["critical"])
    # The only event that the column `event` does not name is a pair of multipliers at +1.
    is_at_plus_one = members.is_critical & (members.event == "")
    members["landmark"] = members.event.mask(is_at_plus_one, EventKind.PLUS_ONE.value)
    return members


def _runs_along(members: pd.DataFrame) -> list[Run]:
    """Split members that follow each other along a curve into runs.

    Where the verdict changes with no critical member in between, an "undecided" run bridges the gap.
    """
    rows = members.index.tolist()
    verdicts = members.verdict.tolist()
    critical = {place for place, is_critical in enumerate(members.is_critical) if is_critical}
    ordinary = [place for place in range(len(rows)) if place not in critical]

    runs = []
    end_of_previous = None
    for verdict, group in groupby(ordinary, key=lambda place: verdicts[place]):
        places = list(group)
        first = places[0]
        last = places[-1]
        if first - 1 in critical:
            first -= 1
        if last + 1 in critical:
            last += 1
        if end_of_previous is not None and end_of_previous < first:
            runs.append(Run("undecided", rows[end_of_previous : first + 1]))
        runs.append(Run(verdict, rows[first : last + 1]))
        end_of_previous = last
    return runs


def ranges_table(families: Sequence[FollowedFamily]) -> pd.DataFrame:
    """Return a row for each range of stability on each family's first branch, or one row if it has none.

    `stable_from` and `stable_to` bound the range, and `from_event` and `to_event` say what ends it there.
    `followed_from` and `followed_to` bound the whole branch. In a map of stability, `across` is the value of
    the second parameter, which is fixed along each family.
    """
    rows = [row for family in families for row in _rows_of_family(family)]
    return pd.DataFrame(rows, columns=list(_RANGES_TABLE_COLUMNS))


def _rows_of_family(family: FollowedFamily) -> list[dict[str, Any]]:
    """Return one family's rows of the table of ranges."""
    cells = {
        "orbit": family.orbit,
        "name": family.name,
        "across": family.across,
        "stores": " ".join(leg.store.name for leg in family.legs),
        "message": family.message,
    }
    if not family.legs:
        return [cells]

    members = _first_branch(family.legs)
    messages = [family.message, *members.message[members.ends_short_of_target]]
    cells["message"] = " ".join(message for message in messages if message)
    cells["followed_from"] = members.parameter.min()
    cells["followed_to"] = members.parameter.max()

    stable_runs = [run for run in _runs_along(members) if run.verdict == "stable"]
    if not stable_runs:
        return [cells]
    return [cells | _range_cells(members, run) for run in stable_runs]


def _first_branch(legs: Sequence[Leg]) -> pd.DataFrame:
    """Return the members of a family's first branch, from one end to the other, numbered from 0."""
    if len(legs) == 1:
        return _first_branch_of_leg(legs[0]).reset_index(drop=True)
    # The two legs leave one orbit in opposite directions, and both begin with it.
    downwards, upwards = (_first_branch_of_leg(leg) for leg in legs)
    return pd.concat([downwards.iloc[::-1], upwards.iloc[1:]], ignore_index=True)


def _first_branch_of_leg(leg: Leg) -> pd.DataFrame:
    """Return the members of a leg's first branch, with the column `ends_short_of_target` added."""
    members = _members(Store(leg.store))
    # A branch ends as soon as it reaches its target, and the parameter then has exactly that value.
    members["ends_short_of_target"] = (members.event == END_CELL) & (members.parameter != leg.target)
    return members[members.branch == 0]


def _range_cells(members: pd.DataFrame, run: Run) -> dict[str, Any]:
    """Return the lowest and the highest parameter of a stable run, and what happens at each."""
    values = members.parameter[run.rows]
    return {
        "stable_from": values.min(),
        "stable_to": values.max(),
        "from_event": _why_range_stops(members, int(values.idxmin())),
        "to_event": _why_range_stops(members, int(values.idxmax())),
    }


def _why_range_stops(members: pd.DataFrame, row: int) -> str:
    """Return why a range of stability goes no further than the member in this row."""
    if members.landmark[row] != "":
        return str(members.landmark[row])
    if row in (0, len(members) - 1):
        return END_CELL
    return "undecided"

"""The rounds of an atlas. Each doubles the starts of the searches that still yield new orbits."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from equiloop.formats.columns import SIGNATURE
from equiloop.formats.problem_file import problem_from
from equiloop.formats.store import Store
from equiloop.limits import MAX_STARTS
from equiloop.stores.distinct import distinct, system_numbers
from equiloop.survey.batches import Job, Piece, Sizes
from equiloop.survey.plan import Failure, Plan, held_by, planned

# Doubling a search gives about this many new orbits for each that it has found just once. Fewer than one,
# since it finds some of them twice, and other groups find them too.
GAIN = 0.7
_COLUMNS = ["orbit", "problem", "start", "hits", "walk_first", "walk_last", "multiple", "action", *SIGNATURE]


class Aim(NamedTuple):
    """So many primitive `orbits`, in at most so many `rounds`, from searches with the `least_yield`."""

    orbits: int
    rounds: int
    least_yield: float


class Progress(TypedDict):
    """What one round added, and the primitive orbits of all the rounds so far."""

    searches: int
    starts: int
    primitives: int


class Round(Plan):
    """A plan for all the starts so far. One that adds none says why, in `stop`."""

    searches: list[dict[str, Any]]
    history: list[Progress]
    stop: str


def first_round(searches: list[Piece], failed: list[Failure], sizes: Sizes, folder: Path) -> Round:
    added = Progress(searches=len(searches), starts=sum(each.last for each in searches), primitives=0)
    return _round(searches, planned(searches, failed, sizes, folder), [added])


def _round(searches: Sequence[Piece], plan: Plan, history: list[Progress], stop: str = "") -> Round:
    return Round(**plan, searches=[each._asdict() for each in searches], history=history, stop=stop)


def next_round(last: Round, aim: Aim, sizes: Sizes, folder: Path) -> Round:
    """The jobs of the `last` round are in `folder`, and done."""
    searches, history = [Piece(**each) for each in last["searches"]], last["history"]
    found, once = _found_once(last, searches, folder)
    history[-1]["primitives"] = found
    growing = worth_doubling(np.array([each.last for each in searches]), once, aim.orbits - found, aim)
    stop = ""
    if found >= aim.orbits:
        stop = f"it had {aim.orbits:,} primitive orbits"
    elif not growing:
        stop = f"no search still gave {aim.least_yield:g} new orbits a start"
    elif len(history) >= aim.rounds:
        stop = f"it had done its {aim.rounds} rounds"
    if stop:
        return _round(searches, Plan(jobs=last["jobs"], failed=last["failed"]), history, stop)
    added = Progress(searches=len(growing), starts=sum(searches[k].last for k in growing), primitives=0)
    for k in growing:
        searches[k] = searches[k]._replace(last=2 * searches[k].last)
    return _round(searches, planned(searches, last["failed"], sizes, folder), [*history, added])


def worth_doubling(starts: Any, once: Any, lacking: int, aim: Aim) -> list[int]:
    """The searches with the best yield, as many as should find the orbits that are `lacking`.

    The yield is Good and Turing's chance that another start finds a new orbit: `once` over `starts`.
    """
    order = np.argsort(-once / starts, kind="stable")
    worth = (once > 0) & (once >= aim.least_yield * starts) & (2 * starts <= MAX_STARTS)
    order = order[worth[order]]
    return order[GAIN * (np.cumsum(once[order]) - once[order]) < lacking].tolist()


def _found_once(plan: Plan, searches: Sequence[Piece], folder: Path) -> tuple[int, Any]:
    """The number of primitive orbits; and for each search, of those that no other walk of any has found."""
    numbers, parts = {each.key: number for number, each in enumerate(searches)}, []
    for name, places in plan["jobs"].items():
        job = Job(folder, name)
        pieces, held = job.pieces(), held_by(job, paths=False)
        owners = {held[place]: numbers[pieces[place].key] for place in places}
        rows = Store(job.store, verify=False).read(_COLUMNS)
        rows = rows[(rows.multiple == 1) & rows.problem.isin(list(owners))]
        parts.append(rows.assign(problem=rows.problem.map(owners).astype(np.int64)))
    if not parts:
        return 0, np.zeros(0)
    systems = system_numbers([problem_from(tomllib.loads(each.problem)) for each in searches])
    found = pd.concat(parts, ignore_index=True)
    table, seen = distinct(found.assign(system=systems[found.problem], shooting=0))
    alone = seen[(seen.walks == 1) & (table.groups.to_numpy()[seen.row] == 1)]
    return len(table), np.bincount(alone.problem, minlength=len(searches))

"""The rounds of an atlas, a survey that goes on until it has enough orbits.

Each round doubles the starts (attempts) of the searches that still yield new orbits. A search's *yield* is
the chance that its next start finds a new one. By Good and Turing's estimate (Good, 1953), that is the number
of orbits which it found just once, its *singletons*, over its number of starts. Only *primitive* orbits
count: those that repeat no shorter one.

A `Piece` is some consecutive starts of one search, and a `Job` runs a list of pieces (`batches.py`).
"""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.columns import SIGNATURE
from equiloop.formats.problem_file import problem_from
from equiloop.formats.store import Store
from equiloop.limits import MAX_STARTS
from equiloop.stores.distinct import distinct, system_numbers
from equiloop.stores.sightings import FoundBy
from equiloop.survey.batches import Job, Piece, Sizes
from equiloop.survey.gathering import completed_pieces
from equiloop.survey.plan import Failure, Plan, planned

# Doubling a search gives about this many new orbits for each that it has found just once. Fewer than one,
# since it finds some of them twice, and other groups find them too.
NEW_ORBITS_PER_SINGLETON = 0.7
# The columns by which the orbits of different jobs are told apart, and their sightings counted.
_COUNTED_COLUMNS = [
    *("orbit", "problem", "start", "hits", "walk_first", "walk_last", "multiple", "action"),
    *SIGNATURE,
]


class Aim(NamedTuple):
    """When an atlas stops."""

    orbits: int  # once it has so many primitive orbits
    rounds: int  # after so many rounds
    least_yield: float  # or when no search has this yield


class RoundSummary(TypedDict):
    """One line of an atlas's history."""

    searches: int  # how many the round added starts to
    starts: int  # how many it added
    primitives: int  # the orbits of all the rounds so far; 0 until the round is done


class Round(Plan):
    """The contents of a round's file. It plans all the starts so far, and not only the new ones."""

    searches: list[dict[str, Any]]  # each whole search, with the fields of a `Piece`
    history: list[RoundSummary]
    # Empty, unless the round adds no starts. It then ends the summary's sentence "The atlas stopped because".
    stop: str


def first_round(searches: list[Piece], failed: list[Failure], sizes: Sizes, folder: Path) -> Round:
    """Plan the first round. The pieces of its jobs are written to `folder`."""
    plan = planned(searches, failed, sizes, folder)
    return _round(searches, plan, [_summary_of(searches)])


def next_round(last: Round, aim: Aim, sizes: Sizes, folder: Path) -> Round:
    """Plan the round after the `last`, whose jobs in `folder` are done."""
    searches = [Piece(**fields) for fields in last["searches"]]
    primitives, singletons = _count_orbits(last, searches, folder)
    history = [summary.copy() for summary in last["history"]]
    history[-1]["primitives"] = primitives

    starts = np.array([search.last for search in searches])
    to_double = worth_doubling(starts, singletons, aim.orbits - primitives, aim)
    same_plan = Plan(jobs=last["jobs"], failed=last["failed"])
    if primitives >= aim.orbits:
        return _round(searches, same_plan, history, stop=f"it had {aim.orbits:,} primitive orbits")
    if not to_double:
        stop = f"no search still gave {aim.least_yield:g} new orbits a start"
        return _round(searches, same_plan, history, stop=stop)
    if len(history) >= aim.rounds:
        return _round(searches, same_plan, history, stop=f"it had done its {aim.rounds} rounds")

    # Doubling adds as many starts as those searches have had.
    history.append(_summary_of([searches[number] for number in to_double]))
    for number in to_double:
        searches[number] = searches[number].with_starts(range(2 * searches[number].last))
    return _round(searches, planned(searches, last["failed"], sizes, folder), history)


def _round(searches: Sequence[Piece], plan: Plan, history: list[RoundSummary], stop: str = "") -> Round:
    return Round(**plan, searches=[search._asdict() for search in searches], history=history, stop=stop)


def _summary_of(added: Sequence[Piece]) -> RoundSummary:
    """Return the summary of a round that is to add as many starts as these pieces have."""
    return RoundSummary(searches=len(added), starts=sum(len(piece.starts) for piece in added), primitives=0)


def worth_doubling(starts: IntArray, singletons: IntArray, lacking: int, aim: Aim) -> list[int]:
    """Return the places of the searches with the best yield, as many as should find the `lacking` orbits.

    Each search has had so many `starts`, and has found so many orbits just once, its `singletons`.
    """
    yields_enough = (singletons > 0) & (singletons >= aim.least_yield * starts)
    has_room = 2 * starts <= MAX_STARTS
    by_yield = np.argsort(-singletons / starts, kind="stable")
    candidates = by_yield[(yields_enough & has_room)[by_yield]]
    # A search is needed if the better ones are not expected to find enough without it.
    singletons_of_better = np.cumsum(singletons[candidates]) - singletons[candidates]
    return candidates[NEW_ORBITS_PER_SINGLETON * singletons_of_better < lacking].tolist()


def _count_orbits(plan: Plan, searches: Sequence[Piece], folder: Path) -> tuple[int, IntArray]:
    """Return the number of distinct primitive orbits, and each search's number of singletons.

    A singleton is an orbit that only one walk has found, among all the walks of all the searches. A *walk*
    is a stretch of starts that depends on no others, so finds within one walk count as one.
    """
    number_of_key = {search.key: number for number, search in enumerate(searches)}
    parts = [
        _primitive_rows(Job(folder, name), places, number_of_key) for name, places in plan["jobs"].items()
    ]
    if not parts:
        return 0, np.zeros(0, dtype=np.int64)
    found = pd.concat(parts, ignore_index=True)
    systems = system_numbers([problem_from(tomllib.loads(search.problem)) for search in searches])
    # Each search counts as a problem of its own here, so the methods need not be told apart.
    table, sightings = distinct(found.assign(system=systems[found.problem], found_by=FoundBy.DESCENT))
    # There is a sighting for each orbit and search that found it, and `groups` counts those searches.
    by_one_search = table.groups.to_numpy()[sightings.row] == 1
    singletons = sightings[by_one_search & (sightings.walks == 1)]
    return len(table), np.bincount(singletons.problem, minlength=len(searches))


def _primitive_rows(job: Job, places: list[int], number_of_key: dict[str, int]) -> pd.DataFrame:
    """Return the primitive orbits of some of a job's pieces, with their search's number as `problem`."""
    pieces = job.pieces()
    problem_of_piece = completed_pieces(job, verify_paths=False)
    search_of_problem = {problem_of_piece[place]: number_of_key[pieces[place].key] for place in places}
    rows = Store(job.store, verify=False).read(_COUNTED_COLUMNS)
    rows = rows[(rows.multiple == 1) & rows.problem.isin(list(search_of_problem))]
    return rows.assign(problem=rows.problem.map(search_of_problem).astype(np.int64))

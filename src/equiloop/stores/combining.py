"""Planning a merge of users' stores: whether they can be joined, and which of their starts count.

A search makes numbered attempts, its *starts*, and an orbit's *hits* are the starts that ended on it. A store
lists its starts in *batches* of consecutive numbers.

Two stores may hold some of the same starts of one search, and no start may count twice. But a store does not
say which starts hit an orbit, only how many did for each problem. So the hits of one problem in one store
count whole, or not at all. Where they cannot count, the starts that no other store has must be run again.
"""

from __future__ import annotations

import json
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError, InputWarning
from equiloop.formats.store import Batch, Store
from equiloop.stores.naming import digest
from equiloop.stores.notes import analysis_notes, settings_of
from equiloop.stores.parts import Part
from equiloop.symmetry.problem import Problem
from equiloop.version import METHOD_VERSION


@dataclass(frozen=True)
class StoredStarts:
    """Consecutive starts of one search, which the store at `path` holds."""

    path: Path
    problem: Problem
    settings: dict[str, Any]
    starts: range

    @staticmethod
    def of(store: Store, batch: Batch) -> StoredStarts:
        starts = range(batch["first"], batch["first"] + batch["starts"])
        return StoredStarts(store.path, store.problem(batch["problem"]), settings_of(batch), starts)

    @property
    def window(self) -> tuple[float, float]:
        """The lowest and the highest action that the search kept."""
        low, high = self.settings.get("action", (-math.inf, math.inf))
        return low, high

    @property
    def search(self) -> tuple[str, str]:
        """A key for the search. Where it is equal, starts with the same number are the same attempt.

        The window only decides which results are kept, and the problem's name changes nothing. So the key
        leaves both out.
        """
        return self.problem.digest, json.dumps(self.settings | {"action": None}, sort_keys=True)

    def overlaps(self, other: StoredStarts) -> bool:
        return max(self.starts.start, other.starts.start) < min(self.starts.stop, other.starts.stop)

    def window_lies_in(self, other: StoredStarts) -> bool:
        return other.window[0] <= self.window[0] and self.window[1] <= other.window[1]


@dataclass(frozen=True)
class MergePlan:
    """Everything that a merge needs to know before it writes."""

    request: str  # a name for the result, which is the same for the same stores in any order
    parts: list[Part]
    to_run_again: list[StoredStarts]  # their new stores must be merged too
    notes: dict[str, Any]  # for the merged store's attributes


def plan_merge(paths: Sequence[Path]) -> MergePlan:
    """Return the plan for merging the stores at these paths, or raise the reason why they cannot be."""
    if not paths:
        raise EquiloopError("there is nothing to merge. Give at least one store.")
    opened = (Store(path, lazily=True) for path in paths)
    # A seal is a checksum of a whole store. So this drops copies, and the order given changes nothing.
    by_seal = {store.attributes["seal"]: store for store in opened}
    seals = sorted(by_seal)
    stores = [by_seal[seal] for seal in seals]

    stores_of_given_orbits = 0
    for store in stores:
        _refuse_family(store)
        rows = store.read(["path_length", "signature_0"])
        _warn_of_empty_rows(store, int((rows.path_length <= 0).sum()))
        # Only a search gives its rows signatures (`orbit/signature.py`), so a row without one is a user's.
        if rows.signature_0.isna().any():
            stores_of_given_orbits += 1
    # Every file's rows are called input-1, input-2 and so on.
    identifiers_may_clash = stores_of_given_orbits > 1

    notes = analysis_notes(stores) | _failure_notes(stores)
    counted_problems, to_run_again = _count_each_start_once(stores)
    parts = [
        Part(store.path, counted=counted, renames_inputs=identifiers_may_clash, seal=seal)
        for store, counted, seal in zip(stores, counted_problems, seals, strict=True)
    ]
    return MergePlan(digest("merge", seals), parts, to_run_again, notes)


def _refuse_family(store: Store) -> None:
    if store.family:
        raise EquiloopError(
            f"{store.path}: this is a family, whose members would lose their order and their events. "
            "Leave it out, or export the members that you want and analyse them into a store."
        )


def _warn_of_empty_rows(store: Store, count: int) -> None:
    if count > 0:
        message = f"{store.path}: {count:,} of its rows hold no orbit, and were left out."
        warnings.warn(message, InputWarning, stacklevel=1)


def _failure_notes(stores: Sequence[Store]) -> dict[str, Any]:
    """Return the attribute `failed`, with each group that a survey could not search, if there is any."""
    by_name = {failure["name"]: failure for store in stores for failure in store.attributes.get("failed", [])}
    return {"failed": list(by_name.values())} if by_name else {}


@dataclass(frozen=True)
class _Contribution:
    """All the starts of one problem in one store. Their hits count whole, or not at all."""

    store_number: int
    problem_number: int
    batches: list[StoredStarts]

    def coverage(self) -> tuple[float, int]:
        """Return the width of its narrowest window on the action, and its number of starts."""
        widths = [batch.window[1] - batch.window[0] for batch in self.batches]
        return min(widths), sum(len(batch.starts) for batch in self.batches)


class _CountedStarts:
    """The starts that count so far, by search."""

    def __init__(self) -> None:
        self._by_search: dict[tuple[str, str], list[StoredStarts]] = defaultdict(list)

    def add(self, batch: StoredStarts) -> None:
        self._by_search[batch.search].append(batch)

    def missing_from(self, batch: StoredStarts) -> list[StoredStarts]:
        """Return the stretches of the batch that do not count yet.

        A start that counts stands in for the batch's own only if it was run with a window at least as wide.
        """
        gaps = [batch.starts]
        for counted in self._by_search[batch.search]:
            if not batch.overlaps(counted):
                continue
            if not batch.window_lies_in(counted):
                raise EquiloopError(
                    f"{batch.path}: it has some of the same starts as {counted.path}, with another window "
                    "on the action, so they would count twice. Search once with a window that spans both, "
                    "or give the two searches different seeds."
                )
            gaps = [rest for gap in gaps for rest in _without(gap, counted.starts)]
        return [replace(batch, starts=gap) for gap in gaps]


def _without(starts: range, removed: range) -> list[range]:
    """Return what is left of `starts` before and after the `removed` ones: none, one or two ranges."""
    before = range(starts.start, min(starts.stop, removed.start))
    after = range(max(starts.start, removed.stop), starts.stop)
    return [rest for rest in (before, after) if len(rest) > 0]


def _contributions(stores: Sequence[Store]) -> list[_Contribution]:
    contributions = []
    for store_number, store in enumerate(stores):
        # A store of selected rows (`selecting.py`) names its searches, but has lost their other orbits and
        # their sightings, the table of each problem's hits.
        if store.sightings_in_blocks() is None:
            continue
        by_problem = defaultdict(list)
        for batch in store.searches:
            by_problem[batch["problem"]].append(StoredStarts.of(store, batch))
        for problem_number, batches in by_problem.items():
            contributions.append(_Contribution(store_number, problem_number, batches))
    return contributions


def _count_each_start_once(stores: Sequence[Store]) -> tuple[list[set[int]], list[StoredStarts]]:
    """Return, for each store, the problems whose hits count; and the starts that must be run again.

    The contributions with the widest windows and the most starts are taken first, so that little is left.
    """
    counted = _CountedStarts()
    counted_problems: list[set[int]] = [set() for _ in stores]
    overlapping: list[StoredStarts] = []
    for contribution in sorted(_contributions(stores), key=_Contribution.coverage, reverse=True):
        is_all_new = all(counted.missing_from(batch) == [batch] for batch in contribution.batches)
        if is_all_new:
            counted_problems[contribution.store_number].add(contribution.problem_number)
            for batch in contribution.batches:
                counted.add(batch)
        else:
            overlapping += contribution.batches

    to_run_again = []
    for batch in overlapping:
        for gap in counted.missing_from(batch):
            _require_repeatable(gap)
            counted.add(gap)
            if _was_shot_by_another_method(gap):
                _warn_of_uncounted_starts(gap)
            else:
                to_run_again.append(gap)
    return counted_problems, to_run_again


def _was_shot_by_another_method(gap: StoredStarts) -> bool:
    settings = gap.settings
    return bool(settings["strategy"] == "shooting" and settings.get("method_version") != METHOD_VERSION)


def _warn_of_uncounted_starts(gap: StoredStarts) -> None:
    warnings.warn(
        f"{gap.path}: only some of its starts are in the other stores too, and this version of equiloop "
        f"shoots differently, so it cannot run the starts {gap.starts.start:,} to {gap.starts.stop - 1:,} "
        "again. Their orbits are kept, but their hits are not counted.",
        InputWarning,
        stacklevel=1,
    )


def _require_repeatable(gap: StoredStarts) -> None:
    """Raise an error if the search began from a user's orbit, since a store does not keep that orbit."""
    if gap.settings.get("start_from"):
        raise EquiloopError(
            f"{gap.path}: only some of its starts are in the other stores too, and a store cannot be "
            f"split. Run its search with --first {gap.starts.start} --starts {len(gap.starts)}, and "
            "merge that store as well."
        )

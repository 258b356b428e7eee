"""`merge`: which of some stores' starts count, and why some stores cannot be joined."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike as OsPathLike
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError, InputWarning
from equiloop.formats.files import PathLike
from equiloop.formats.store import Batch, Store
from equiloop.parallel.claims import Claim, claiming
from equiloop.parallel.workspace import workspace
from equiloop.parallel.world import World
from equiloop.stores.merging import analysis_notes, merge_parts, settings_of
from equiloop.stores.naming import digest
from equiloop.stores.parts import Part
from equiloop.survey.searching import Budget, search_to_store
from equiloop.survey.strategies import strategy_described
from equiloop.symmetry.problem import Problem

_NO_WINDOW = (-math.inf, math.inf)


@dataclass(frozen=True)
class _Starts:
    """Consecutive starts of one search, from the store at `path`."""

    path: Path
    problem: Problem
    settings: dict[str, Any]
    starts: range

    @staticmethod
    def of(store: Store, batch: Batch) -> _Starts:
        starts = range(batch["first"], batch["first"] + batch["starts"])
        return _Starts(store.path, store.problem(batch["problem"]), settings_of(batch), starts)

    @property
    def window(self) -> tuple[float, ...]:
        return tuple(self.settings.get("action", _NO_WINDOW))

    @property
    def search(self) -> tuple[str, str]:
        """A window changes no start, and nor does the problem's name."""
        return self.problem.digest, json.dumps(self.settings | {"action": None}, sort_keys=True)

    def less(self, counted: Sequence[_Starts]) -> list[_Starts]:
        """Those that are not among the `counted` starts of the same search."""
        left = [self.starts]
        for other in counted:
            first, stop = other.starts.start, other.starts.stop
            if max(first, self.starts.start) >= min(stop, self.starts.stop):
                continue
            if other.window[0] > self.window[0] or other.window[1] < self.window[1]:
                raise EquiloopError(
                    f"{self.path}: it has some of the same starts as {other.path}, with another window "
                    "on the action, so they would count twice. Search once with a window that spans both, "
                    "or give the two searches different seeds."
                )
            ends = [
                (range(gap.start, min(gap.stop, first)), range(max(gap.start, stop), gap.stop))
                for gap in left
            ]
            left = [gap for pair in ends for gap in pair if gap]
        return [_Starts(self.path, self.problem, self.settings, gap) for gap in left]


def _counted(stores: Sequence[Store]) -> tuple[list[set[int]], list[_Starts]]:
    """For each store, the problems whose hits count; and the starts that must be run again to count the rest.

    A store has only the sum of a problem's hits. So they count whole, or not at all.
    """
    units: dict[tuple[int, int], list[_Starts]] = defaultdict(list)
    for number, store in enumerate(stores):
        # A selection of rows names its searches, but has lost their other orbits.
        for batch in store.searches if store.sightings_in_blocks() is not None else ():
            units[number, batch["problem"]].append(_Starts.of(store, batch))

    def reach(unit: tuple[int, int]) -> tuple[float, int]:
        widths = [each.window[1] - each.window[0] for each in units[unit]]
        return min(widths), sum(len(each.starts) for each in units[unit])

    taken: dict[tuple[str, str], list[_Starts]] = defaultdict(list)
    counted: list[set[int]] = [set() for _ in stores]
    partial = []
    for unit in sorted(units, key=reach, reverse=True):
        if all(each.less(taken[each.search]) == [each] for each in units[unit]):
            counted[unit[0]].add(unit[1])
            for each in units[unit]:
                taken[each.search].append(each)
        else:
            partial += units[unit]
    again = []
    for each in partial:
        for gap in each.less(taken[each.search]):
            if gap.settings.get("start_from"):
                raise EquiloopError(
                    f"{gap.path}: only some of its starts are in the other stores too, and a store cannot be "
                    f"split. Run its search with --first {gap.starts.start} --starts {len(gap.starts)}, and "
                    "merge that store as well."
                )
            taken[gap.search].append(gap)
            again.append(gap)
    return counted, again


def _checked(paths: Sequence[Path]) -> tuple[str, list[Part], list[_Starts], dict[str, Any]]:
    """The request, the parts, the starts to run again, and the merged store's notes."""
    if not paths:
        raise EquiloopError("there is nothing to merge. Give at least one store.")
    # In an order of their own, so that the order given changes nothing.
    by_seal = {store.attributes["seal"]: store for store in (Store(path, lazily=True) for path in paths)}
    stores, given = [by_seal[seal] for seal in sorted(by_seal)], 0
    for store in stores:
        if store.family:
            raise EquiloopError(
                f"{store.path}: this is a family, whose members would lose their order and their events. "
                "Leave it out, or export the members that you want and analyse them into a store."
            )
        rows = store.read(["path_length", "signature_0"])
        given += bool(rows.signature_0.isna().any())
        if empty := int((rows.path_length <= 0).sum()):
            message = f"{store.path}: {empty:,} of its rows hold no orbit, and were left out."
            warnings.warn(message, InputWarning, stacklevel=1)
    notes, (counted, again) = analysis_notes(stores), _counted(stores)
    failed = {each["name"]: each for store in stores for each in store.attributes.get("failed", [])}
    parts = [
        Part(store.path, counted=own, renamed=given > 1, seal=store.attributes["seal"])
        for store, own in zip(stores, counted, strict=True)
    ]
    return (
        digest("merge", sorted(by_seal)),
        parts,
        again,
        notes | ({"failed": [*failed.values()]} if failed else {}),
    )


def merge_to_store(
    paths: Sequence[Path], out: Path, force: bool = False, world: World | None = None, shown: bool = False
) -> None:
    """Every rank calls this. They share any starts that must be run again, and rank 0 does the rest."""
    world = world or World()
    with claiming(out, world, paths) as claim:
        _merge(paths, claim, force, world, shown)


def _merge(paths: Sequence[Path], claim: Claim, force: bool, world: World, shown: bool) -> None:
    request, parts, again, notes = world.on_root(lambda: _checked(paths))
    with workspace(claim, request, force, world) as journal:
        if journal is None:
            return
        for number, each in enumerate(again):
            parts.append(Part(journal.folder / f"{number}.zarr"))
            if shown and world.rank == 0:
                print(
                    f"{each.path} shares only some starts with the other stores. To count its hits, "
                    f"starts {each.starts.start:,} to {each.starts.stop - 1:,} are run again.",
                    file=sys.stderr,
                )
            strategy = strategy_described(each.problem, each.settings)
            search_to_store(strategy, Budget(each.starts), parts[-1].path, True, world, shown)
        world.on_root(lambda: merge_parts(parts, claim.out, journal.folder, request=request, **notes))


def merge(stores: Sequence[PathLike], out: PathLike, *, force: bool = False) -> None:
    """Write the distinct orbits of some stores, with their analyses, to the store `out`.

    A start that several stores hold counts once.
    """
    paths = [stores] if isinstance(stores, str | OsPathLike) else stores
    merge_to_store([Path(path) for path in paths], Path(out), force)

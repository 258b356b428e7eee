"""The tables by group and by period, which say how completely a store's groups were searched.

A search tries many first guesses, its *starts*, and cuts them into *walks*, which are independent of each
other. A store's *sightings* say, for each problem and orbit, whether one walk found the orbit or several did.
The orbits that a single walk found tell how many are still unfound. docs/how/searching.md says what these
estimates can tell.

A *problem* is a symmetry group with its masses and potential, so a row of the table by group is one problem.
`store.searches` lists *batches*: each is some consecutive starts of one search, with its settings and the
number of starts that ended in each outcome. Periods here are scaled, as T |E|^(3/2), so that they do not
depend on an orbit's size.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from enum import StrEnum
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError
from equiloop.formats.store import Batch, Store
from equiloop.orbit.results import Outcome
from equiloop.symmetry.properties import group_properties


class Method(StrEnum):
    """How a search looks for orbits: by descent of the action, or by shooting in the flow."""

    DESCENT = "descent"
    SHOOTING = "shooting"


class Coverage(StrEnum):
    """How well a range of periods was searched. No value says "complete": a search cannot know that."""

    BLIND = "blind"  # the method is descent, which cannot see most orbits of any period
    NOT_SEARCHED = "not searched"  # the range lies beyond the longest period that was sought
    NONE_FOUND = "none found"
    GROWING = "growing"  # more than _GROWING_SHARE of its orbits were found by one walk alone
    LEVELLING_OFF = "levelling off"  # at most that share were
    UNDECIDED = "undecided"  # it has too few orbits to tell those two apart


# What each method cannot find, however many starts it has.
BLIND_TO = {
    Method.DESCENT: "orbits with close encounters or a high Morse index, which are most orbits",
    Method.SHOOTING: (
        "orbits past the longest period, and the most unstable or nearly colliding ones below it"
    ),
}
# The table by period cuts the searched periods into so many equal ranges.
_PERIOD_RANGES = 5
# A range is still growing while more than this share of its orbits were found by one walk alone.
_GROWING_SHARE = 0.05


def methods_of(batches: list[Batch]) -> list[Method]:
    """Return the methods that these searches used, with descent first."""
    methods = {Method.SHOOTING if batch["strategy"] == "shooting" else Method.DESCENT for batch in batches}
    return sorted(methods)


def blind_to(method: Method, batches: list[Batch]) -> str:
    """Say what a method cannot find in these searches, given what all its searches were confined to."""
    own = [batch for batch in batches if methods_of([batch]) == [method]]
    parts = [BLIND_TO[method]]
    if all(batch.get("target") == "stable" for batch in own):
        parts.append("unstable orbits")
    if all("angular_momentum" in batch for batch in own):
        momenta = sorted({batch["angular_momentum"] for batch in own})
        parts.append(f"a scaled angular momentum other than {' or '.join(f'{each:g}' for each in momenta)}")
    return ", nor ".join(parts)


def by_group(store: Store) -> pd.DataFrame:
    """Return a row for each group: its properties, how its starts ended, and what they found.

    `chance_new` is Good and Turing's estimate of the chance that one more start finds a new orbit: the
    number of orbits that a single walk found, over the number of starts.
    """
    sightings = _required_sightings(store, by="group")
    outcomes = _outcomes_by_problem(store)
    found = _orbits_by_problem(store, sightings).reindex(outcomes.index, fill_value=0)
    frame = _properties_by_problem(store, outcomes.index).join(outcomes).join(found)
    # With no orbit seen just once, the chance is not zero, only below about one in the number of starts.
    frame["chance_new"] = np.maximum(frame.found_once, 1) / frame.starts
    frame["status"] = "complete"
    frame["message"] = ""
    frame["blind_to"] = _blind_spots_by_problem(store)
    # Columns keep their places from release to release, so the newer ones come last.
    for name in ("outside", "blind_to", "spatial", "stable_spatial"):
        frame[name] = frame.pop(name)
    frame = _with_failures(frame, store)
    return frame.sort_values(["bodies", "dim", "order", "name"]).reset_index(drop=True)


def _required_sightings(store: Store, by: str) -> pd.DataFrame:
    if store.sightings is None:
        raise EquiloopError(
            f"{store.path}: the store holds no whole search, so it has no table by {by}. Use --by orbit."
        )
    return store.sightings


def _searches_by_problem(store: Store) -> dict[int, list[Batch]]:
    batches = defaultdict(list)
    for batch in store.searches:
        batches[batch["problem"]].append(batch)
    return batches


def _outcomes_by_problem(store: Store) -> pd.DataFrame:
    """Count each problem's starts, and those that ended in each outcome."""
    # Only a search with a window on the action, or with a longest period, has the count "outside".
    searches = pd.DataFrame([{"outside": 0} | batch for batch in store.searches])
    return searches.groupby("problem")[["starts", *map(str, Outcome)]].sum()


def _orbits_by_problem(store: Store, sightings: pd.DataFrame) -> pd.DataFrame:
    """Count each problem's orbits, and those that were found once, are stable or are spatial."""
    orbits = store.read(["verdict", "motion_dim"])
    stable = orbits.verdict.to_numpy()[sightings.row] == "stable"
    spatial = orbits.motion_dim.to_numpy()[sightings.row] == 3
    flags = sightings[["problem"]].assign(
        orbits=1,
        found_once=sightings.walks == 1,
        stable=stable,
        spatial=spatial,
        stable_spatial=stable & spatial,
    )
    return flags.groupby("problem").sum()


def _properties_by_problem(store: Store, numbers: pd.Index) -> pd.DataFrame:
    """Return the properties of the groups of the problems with these numbers."""
    rows = []
    for number in numbers:
        problem = store.problem(number)
        rows.append({**asdict(group_properties(problem)), "bodies": problem.bodies, "dim": problem.dim})
    return pd.DataFrame(rows, index=numbers)


def _blind_spots_by_problem(store: Store) -> pd.Series:
    """Say for each problem what the methods that searched it cannot find."""
    texts = {
        number: "; ".join(f"{method}: {blind_to(method, batches)}" for method in methods_of(batches))
        for number, batches in _searches_by_problem(store).items()
    }
    return pd.Series(texts, dtype=object)


def _with_failures(groups: pd.DataFrame, store: Store) -> pd.DataFrame:
    """Mark a survey's groups in which some search failed, and add a row for each in which all did."""
    failed = pd.DataFrame(store.attributes.get("failed", []), columns=["name", "message"])
    messages = dict(zip(failed.name, failed.message, strict=True))
    incomplete = groups.name.isin(failed.name)
    groups.loc[incomplete, "status"] = "incomplete"
    groups.loc[incomplete, "message"] = groups.name[incomplete].map(messages)
    never_searched = failed[~failed.name.isin(groups.name)].assign(status="failed")
    # The added rows have no counts, which only pandas' own types can leave empty.
    return pd.concat([groups.convert_dtypes(), never_searched])


def by_period(store: Store) -> pd.DataFrame:
    """Return, for each group and method, a row for each range of the scaled period.

    `unfound_at_least` is the first-order jackknife: as many orbits as a single walk found. It is too low
    where orbits differ much in how easily they are found.
    """
    orbits = store.read(["scaled_period", "min_distance"])
    sightings = _required_sightings(store, by="period").join(orbits, on="row")
    sightings_by_problem = dict(list(sightings.groupby("problem")))
    rows = []
    for number, batches in _searches_by_problem(store).items():
        found = sightings_by_problem.get(number, sightings[:0])
        name = store.problems[number].name
        rows += [{"name": name, **cells} for cells in _period_rows(batches, found)]
    return pd.DataFrame(rows).astype({"unfound_at_least": "Int64"})


def _period_rows(batches: list[Batch], found: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield one problem's rows of the table by period, from its searches and its sightings."""
    periods = found.scaled_period.to_numpy()
    distances = found.min_distance.to_numpy()
    longest_sought = max((batch["max_period"] for batch in batches if "max_period" in batch), default=0.0)
    longest_found = float(periods.max(initial=0.0))
    # Descent has no longest period, so without shooting the ranges reach to the longest orbit found.
    ranges = _period_ranges(longest_sought if longest_sought > 0 else longest_found)
    for method in methods_of(batches):
        walks = found[f"{method}_walks"].to_numpy()
        for low, high in ranges:
            inside = (walks > 0) & (low < periods) & (periods <= high)
            count = int(inside.sum())
            found_once = int((walks[inside] == 1).sum())
            has_estimate = method is Method.SHOOTING and count > 0
            yield {
                "method": method.value,
                "period_from": low,
                "period_to": high,
                "orbits": count,
                "found_once": found_once,
                "unfound_at_least": found_once if has_estimate else None,
                "min_distance": distances[inside].min() if count > 0 else math.nan,
                "coverage": _coverage(method, count, found_once, searched=high <= longest_sought).value,
            }


def _period_ranges(longest: float) -> list[tuple[float, float]]:
    """Return equal ranges up to the `longest` period, and one more for all that lies beyond."""
    if longest == 0:
        return [(0.0, math.inf)]
    return list(pairwise([*np.linspace(0, longest, _PERIOD_RANGES + 1), math.inf]))


def _coverage(method: Method, orbits: int, found_once: int, *, searched: bool) -> Coverage:
    """Judge one range of periods, in which the method found so many `orbits`.

    `found_once` of them were found by a single walk. `searched` says whether shooting sought such periods.
    """
    if method is Method.DESCENT:
        return Coverage.BLIND
    if not searched:
        return Coverage.NOT_SEARCHED
    if orbits == 0:
        return Coverage.NONE_FOUND
    if found_once > _GROWING_SHARE * orbits:
        return Coverage.GROWING
    if _GROWING_SHARE * orbits < 1:
        # Among so few orbits, even a single one that was found once would exceed _GROWING_SHARE.
        return Coverage.UNDECIDED
    return Coverage.LEVELLING_OFF

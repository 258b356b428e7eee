"""How completely a store's groups were searched. docs/methods.md says what the estimates can tell."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError
from equiloop.formats.store import Batch, Store
from equiloop.orbit.results import Outcome
from equiloop.symmetry.properties import group_properties

BLIND_TO = {
    "descent": "orbits with close encounters or a high Morse index, which are most orbits",
    "shooting": "orbits past the longest period, and the most unstable or nearly colliding ones below it",
}
RANGES = 5
# A range is still growing while more than this share of its orbits were found by one walk alone.
GROWING = 0.05


def blind_to(methods: list[str]) -> str:
    return "; ".join(f"{method}: {BLIND_TO[method]}" for method in methods)


def _sightings(store: Store, by: str) -> pd.DataFrame:
    if store.sightings is None:
        raise EquiloopError(
            f"{store.path}: the store holds no whole search, so it has no table by {by}. Use --by orbit."
        )
    return store.sightings


def _by_problem(store: Store) -> dict[int, list[Batch]]:
    batches = defaultdict(list)
    for batch in store.searches:
        batches[batch["problem"]].append(batch)
    return batches


def methods_of(batches: list[Batch]) -> list[str]:
    return sorted({"shooting" if batch["strategy"] == "shooting" else "descent" for batch in batches})


def by_group(store: Store) -> pd.DataFrame:
    """`chance_new` is Good and Turing's estimate: the share of starts whose orbit no other walk found."""
    orbits, seen = store.read(["verdict", "motion_dim"]), _sightings(store, "group")
    stable = orbits.verdict.to_numpy()[seen.row] == "stable"
    spatial = orbits.motion_dim.to_numpy()[seen.row] == 3
    counted = seen[["problem"]].assign(
        orbits=1, found_once=seen.walks == 1, stable=stable, spatial=spatial, stable_spatial=stable & spatial
    )
    found = counted.groupby("problem").sum()
    searches = pd.DataFrame([{"outside": 0} | search for search in store.searches])
    totals = searches.groupby("problem")[["starts", *map(str, Outcome)]].sum()
    problems = map(store.problem, totals.index)
    properties = [{**asdict(group_properties(p)), "bodies": p.bodies, "dim": p.dim} for p in problems]
    frame = (
        pd.DataFrame(properties, totals.index).join(totals).join(found.reindex(totals.index, fill_value=0))
    )
    # With no orbit seen just once, the chance is not zero, only below about one in the number of starts.
    frame["chance_new"] = np.maximum(frame.found_once, 1) / frame.starts
    frame = frame.assign(status="complete", message="", outside=frame.pop("outside"))
    methods = {problem: methods_of(batches) for problem, batches in _by_problem(store).items()}
    frame["blind_to"] = pd.Series(
        {problem: blind_to(used) for problem, used in methods.items()}, dtype=object
    )
    # Columns keep their places from release to release, so the newer ones come last.
    frame = frame.assign(spatial=frame.pop("spatial"), stable_spatial=frame.pop("stable_spatial"))
    failed = pd.DataFrame(store.attributes.get("failed", []), columns=["name", "message"]).assign(
        status="failed"
    )
    partial = frame.name.isin(failed.name)
    frame.loc[partial, "status"] = "incomplete"
    frame.loc[partial, "message"] = frame.name[partial].map(
        dict(zip(failed.name, failed.message, strict=True))
    )
    frame = pd.concat([frame.convert_dtypes(), failed[~failed.name.isin(frame.name)]])
    return frame.sort_values(["bodies", "dim", "order", "name"]).reset_index(drop=True)


def by_period(store: Store) -> pd.DataFrame:
    """For each group and method, what it found in each range of the scaled period.

    `unfound_at_least` is the first-order jackknife: as many orbits as one walk alone found. It is too
    low where orbits differ much in how easily they are found.
    """
    seen, orbits = _sightings(store, "period"), store.read(["scaled_period", "min_distance"])
    seen = seen.join(orbits, on="row")
    groups, rows = dict(list(seen.groupby("problem"))), []
    for problem, batches in _by_problem(store).items():
        found = groups.get(problem, seen[:0])
        reach = max((batch["max_period"] for batch in batches if "max_period" in batch), default=0.0)
        top = reach or float(found.scaled_period.to_numpy().max(initial=0.0))
        edges = [*np.linspace(0, top, RANGES + 1 if top else 1), math.inf]
        periods, distances = found.scaled_period.to_numpy(), found.min_distance.to_numpy()
        for method in methods_of(batches):
            walks = found[f"{method}_walks"].to_numpy()
            for low, high in pairwise(edges):
                inside = (walks > 0) & (low < periods) & (periods <= high)
                count, once = int(inside.sum()), int((walks[inside] == 1).sum())
                state = _state(method, count, once, searched=high <= reach)
                rows.append(
                    {
                        "name": store.problems[problem].name,
                        "method": method,
                        "period_from": low,
                        "period_to": high,
                        "orbits": count,
                        "found_once": once,
                        "unfound_at_least": once if method == "shooting" and count else None,
                        "min_distance": distances[inside].min() if count else math.nan,
                        "coverage": state,
                    }
                )
    return pd.DataFrame(rows).astype({"unfound_at_least": "Int64"})


def _state(method: str, orbits: int, once: int, searched: bool) -> str:
    """None of these says that a range is complete, since no search can know that."""
    if method == "descent":
        return "blind"
    if not searched:
        return "not searched"
    if not orbits:
        return "none found"
    if once > GROWING * orbits:
        return "growing"
    # Among so few orbits, even one more would be a larger share than that.
    return "levelling off" if GROWING * orbits >= 1 else "undecided"

"""A store as the records that a merge sorts: one for each group and method that saw a row."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.attributes import replaced
from equiloop.formats.columns import SIGNATURE
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.signature import Averages, multiplicity, signature
from equiloop.stores.reuse import is_outdated
from equiloop.stores.sources import rows_of

# Walks of different searches must have different numbers. A hash of the search takes the bits above these.
WALK_BITS = 31
# How a row was found. Of several rows that are one orbit, the least stands for it.
BY_DESCENT, BY_SHOOTING, GIVEN = range(3)


class Analysed(IntEnum):
    """How much of an analysis a row has. `OUTDATED` ones are by a version that got some orbits wrong."""

    NOT = 0
    OUTDATED_MULTIPLIERS = 1
    MULTIPLIERS = 2
    OUTDATED_INDICES = 3
    INDICES = 4


class Proved(IntEnum):
    """How much has been proved of a row."""

    NOTHING = 0
    EXISTENCE = 1
    ONE_INDEX = 2
    BOTH_INDICES = 3


@dataclass(frozen=True)
class Part:
    """A store, of whose problems a merge takes the orbits of those `kept` and the starts of those `counted`.

    Both hold places in its list of problems, and None means all. With `renamed`, identifiers such as
    input-1, which other stores have too, gain a hash of their orbit.
    """

    path: Path
    kept: Collection[int] | None = None
    counted: Collection[int] | None = None
    renamed: bool = False
    seal: str | None = None  # that of the store when the merge was planned

    def store(self, verify: bool = False) -> Store:
        store = Store(self.path, verify)
        if self.seal not in (None, store.attributes["seal"]):
            raise replaced(self.path)
        return store


def records(part: Part, columns: list[str]) -> Iterator[pd.DataFrame]:
    """The `columns`, in blocks, with these others.

    - `seen_by` is the problem whose starts made the `hits`, or -1 if none count. `seen_shooting` is their
      method, and `shooting` says how the row itself was found.
    - `analysed`, `decided` and `proof_extent` say what results the row has.
    - Rows with one `origin` may be compared by their signatures alone. They are one search's, or copies of
      one loop.
    """
    store = part.store()
    outdated = is_outdated(store.attributes["package_version"])
    for rows, seen in _with_sightings(store, columns):
        rows = rows[(rows.path_length > 0) | rows.signature_0.notna()]
        if part.kept is not None:
            rows = rows[rows.problem.isin(list(part.kept))]
        descended = rows.index.isin(seen.row[seen.descent_walks > 0]) | ~rows.index.isin(seen.row)
        rows = rows.assign(
            shooting=np.where(descended, BY_DESCENT, BY_SHOOTING),
            analysed=_how_analysed(rows, outdated),
            decided=_count_decided(rows),
            proof_extent=_how_proved(rows),
            origin=_hashes(_searches(rows)),
        )
        # A search counts some distinct orbits as one, such as Kepler's ellipses. A row with results
        # is therefore not joined by its signature, which could drop them.
        has_results = (rows.analysed > Analysed.NOT) | (rows.proof_extent > Proved.NOTHING)
        alone = rows.signature_0.isna() | has_results
        if alone.any():
            rows = pd.concat([rows[~alone], _with_loops_as_origins(store, rows[alone], part.renamed)])
        counted = seen.row.isin(rows.index)
        if part.counted is not None:
            counted &= seen.problem.isin(list(part.counted))
        yield _by_sighting(rows, seen[counted])


def _how_analysed(rows: pd.DataFrame, outdated: bool) -> IntArray:
    if "verdict" not in rows:
        return np.full(len(rows), Analysed.NOT)
    multipliers = Analysed.OUTDATED_MULTIPLIERS if outdated else Analysed.MULTIPLIERS
    indices = Analysed.OUTDATED_INDICES if outdated else Analysed.INDICES
    return np.select([rows.verdict == "", rows.settled_period < 0], [Analysed.NOT, multipliers], indices)


def _count_decided(rows: pd.DataFrame) -> IntArray:
    """How many of the verdict and the two indices are decided."""
    if "verdict" not in rows:
        return np.zeros(len(rows), dtype=np.int64)
    decided = [~rows.verdict.isin(["", "undecided"]), rows.settled_domain == 1, rows.settled_period == 1]
    return np.sum(decided, axis=0)


def _how_proved(rows: pd.DataFrame) -> IntArray:
    if "proof_radius" not in rows:
        return np.full(len(rows), Proved.NOTHING)
    on_domain = rows.proved_morse_domain >= 0
    over_period = rows.proved_morse_period >= 0
    return np.select(
        [rows.proved != 1, on_domain & over_period, on_domain | over_period],
        [Proved.NOTHING, Proved.BOTH_INDICES, Proved.ONE_INDEX],
        Proved.EXISTENCE,
    )


def _searches(rows: pd.DataFrame) -> list[str]:
    """An identifier is the hash of a search, a dash, and the number of a start."""
    return [name.rpartition("-")[0] for name in rows.orbit]


def _hashes(texts: list[str]) -> IntArray:
    return pd.util.hash_array(np.array(texts, dtype=object)).view(np.int64)


def _with_loops_as_origins(store: Store, rows: pd.DataFrame, renamed: bool) -> pd.DataFrame:
    """The rows, each with its loop as its origin. Those from a user's file gain a signature."""
    changed = []
    rows = rows.sort_values("path_offset")
    for cells in rows_of(rows):
        orbit = store.orbit_with(cells)
        path = store.values("path", cells["path_offset"], cells["path_length"])
        content = hashlib.sha256(orbit.problem.digest.encode() + path.tobytes()).hexdigest()
        given = np.isnan(cells["signature_0"])
        cells["origin"] = _hashes([f"{content} {orbit.period!r} {given}"])[0]
        if given:
            cells |= _signed(orbit)
            if renamed and orbit.id.removeprefix("input-").isdecimal():
                cells["orbit"] = f"{orbit.id}-{content[:8]}"
        changed.append(cells)
    return pd.DataFrame(changed, rows.index)


def _signed(orbit: Orbit) -> dict[str, float]:
    # The closing of a relative orbit may have found that it returns early, up to a turn.
    multiple = max(orbit.multiple, multiplicity(orbit.trajectory))
    mean_lagrangian = orbit.action_period / orbit.period
    numbers = signature(
        orbit.problem, orbit.period / multiple, mean_lagrangian, Averages.along(orbit.trajectory)
    )
    return dict(zip(SIGNATURE, numbers, strict=True)) | {"multiple": multiple, "shooting": GIVEN}


def _with_sightings(store: Store, columns: list[str]) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Sightings are stored in the order of their rows. Without any, each row is its own."""
    later, waiting = store.sightings_in_blocks(), pd.DataFrame()
    for rows in store.blocks(columns):
        if later is None:
            walks = 1 + (rows.walk_first != rows.walk_last)
            own = rows[["problem", "hits"]].assign(row=rows.index, descent_walks=walks, shooting_walks=0)
            yield rows, own[own.hits > 0]
            continue
        while (waiting.empty or waiting.row.iat[-1] <= rows.index[-1]) and (
            more := next(later, None)
        ) is not None:
            waiting = pd.concat([waiting, more], ignore_index=True)
        if waiting.empty:
            waiting = pd.DataFrame(
                columns=["row", "problem", "hits", "descent_walks", "shooting_walks"], dtype=int
            )
        yield rows, waiting[waiting.row <= rows.index[-1]]
        waiting = waiting[waiting.row > rows.index[-1]]


def _by_sighting(rows: pd.DataFrame, seen: pd.DataFrame) -> pd.DataFrame:
    searches = np.array(_searches(rows), dtype=object)
    rows = rows.assign(search=(pd.util.hash_array(searches) >> (WALK_BITS + 3) << WALK_BITS).astype(np.int64))
    parts = [rows[~rows.index.isin(seen.row)].assign(hits=0, seen_by=-1, seen_shooting=0)]
    for method, name in enumerate(("descent_walks", "shooting_walks")):
        some = seen[seen[name] > 0]
        each = rows.loc[some.row].reset_index(drop=True)
        problem, several = some.problem.to_numpy(), some[name].to_numpy() > 1
        # A store names the walks of a row's own search alone. Any other stands apart from all the rest.
        apart = ((problem != each.problem) | (method != each.shooting)) * (problem + 1) * 2**WALK_BITS
        first, last = (each.search + apart + each[end].clip(lower=0) for end in ("walk_first", "walk_last"))
        parts.append(
            each.assign(
                hits=(some.hits * ((method == 0) | (some.descent_walks == 0))).to_numpy(),
                seen_by=problem,
                seen_shooting=method,
                walk_first=first,
                walk_last=np.where(several, last + (last == first) * 2**WALK_BITS, first),
            )
        )
    return pd.concat(parts, ignore_index=True)

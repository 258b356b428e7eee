"""The first step of a merge: reading each of its stores, called its *parts*, as a table of *records*.

A store is a table on disk with one orbit in each row. A row's *loop* is the very trajectory that is stored,
as `path_length` numbers in the store's array "path". A search finds loops from numbered attempts, its
*starts*, either by descent of the action or by shooting. The starts that ended on an orbit are its *hits*,
and a *walk* is a stretch of starts that depends on no others. `sightings.py` says how these are counted.

A record is a row of a store, together with one problem and method whose search found that row. It has the
row's cells, and these further ones, by which the merge joins the copies of an orbit and chooses among them:

- `found_by` says whether descent or shooting found the row's own loop, or whether a user gave it.
- `searched` is the problem whose search found it. That is the row's own, unless the search found its frame.
- `seen_by` and `seen_with` are the problem and the method whose starts made this record's `hits`.
- `walk_offset` is a number for the row's search, which keeps its walks apart from those of other searches.
- `analysis_extent`, `decided_count` and `proof_extent` say how complete the row's results are.
- `origin` is a hash. Records with one origin are taken for one orbit as soon as their *signatures* agree:
  five numbers that no symmetry or change of scale alters (`orbit/signature.py`).

There are two kinds of origin:

- Usually it is the row's search. A search tells its own orbits apart by their signatures alone, and a merge
  of the stores of one search must do the same.
- For a row with an analysis or a proof, it is the row's own loop, which only exact copies share. Distinct
  orbits can have one signature, as Kepler's ellipses do, and joining them would lose the results of one.
  A user's orbit has this kind of origin too, since it belongs to no search.
"""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.arrays import IntArray
from equiloop.formats.attributes import replaced as replaced_store_error
from equiloop.formats.columns import SIGNATURE
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.repeats import count_repeats
from equiloop.orbit.signature import Averages, signature
from equiloop.stores.blocks import rows_of
from equiloop.stores.completeness import (
    AnalysisExtent,
    ProofExtent,
    analysis_extents,
    decided_counts,
    proof_extents,
)
from equiloop.stores.sightings import (
    FoundBy,
    methods_of,
    one_record_per_sighting,
    rows_with_sightings,
    walk_offsets,
)
from equiloop.stores.versions import is_outdated

# An identifier that might clash with another gains so many hexadecimal digits of a hash.
IDENTIFIER_HASH_DIGITS = 8


@dataclass(frozen=True)
class Part:
    """A store that goes into a merge, and how much of it does."""

    path: Path
    # The problems whose orbits are taken, as places in the store's list of problems. None means all.
    kept: Collection[int] | None = None
    # The problems whose starts and hits count, in the same way. Another part may hold the others' starts.
    counted: Collection[int] | None = None
    # Whether identifiers such as input-1 gain a hash of their orbit, because another part has them too.
    renames_inputs: bool = False
    # The store's *seal*, a checksum of all its contents, when the merge was planned. None if it is not known.
    seal: str | None = None

    def open(self, *, verify: bool = False) -> Store:
        """Open the store. Raise an error if another one has taken its place since the merge was planned."""
        store = Store(self.path, verify=verify)
        if self.seal is not None and self.seal != store.attributes["seal"]:
            raise replaced_store_error(self.path)
        return store


def records_of(part: Part, columns: list[str]) -> Iterator[pd.DataFrame]:
    """Yield the part's records in blocks. They have the store's `columns`, and those listed above."""
    store = part.open()
    outdated = is_outdated(store.attributes["package_version"])
    searched_problems = np.array(store.searched_problems, dtype=np.int64)
    for rows, sightings in rows_with_sightings(store, columns):
        rows = _kept_rows(rows, part)
        rows = rows.assign(
            searched=searched_problems[rows.problem],
            found_by=methods_of(rows, sightings),
            analysis_extent=analysis_extents(rows, outdated=outdated),
            decided_count=decided_counts(rows),
            proof_extent=proof_extents(rows),
        )
        rows = _with_origins(rows, store, part)
        rows = rows.assign(walk_offset=walk_offsets(_search_hashes(rows)))
        yield one_record_per_sighting(rows, _counted_sightings(sightings, rows, part))


def _kept_rows(rows: pd.DataFrame, part: Part) -> pd.DataFrame:
    """Return the rows of the problems that are kept, without those in which no periodic orbit was found."""
    # A signature is enough without a stored loop: by it, the row's hits can go to another copy of its orbit.
    stands_for_orbit = (rows.path_length > 0) | rows.signature_0.notna()
    rows = rows[stands_for_orbit]
    if part.kept is not None:
        rows = rows[rows.problem.isin(list(part.kept))]
    return rows


def _counted_sightings(sightings: pd.DataFrame, kept_rows: pd.DataFrame, part: Part) -> pd.DataFrame:
    """Return the sightings of the kept rows by the problems whose starts count."""
    sightings = sightings[sightings.row.isin(kept_rows.index)]
    if part.counted is not None:
        sightings = sightings[sightings.problem.isin(list(part.counted))]
    return sightings


def _with_origins(rows: pd.DataFrame, store: Store, part: Part) -> pd.DataFrame:
    """Return the rows with the column `origin`: a hash of the row's search, or of its own loop."""
    rows = rows.assign(origin=_search_hashes(rows))
    has_analysis = rows.analysis_extent > AnalysisExtent.NOT_ANALYSED
    has_proof = rows.proof_extent > ProofExtent.NOTHING
    # Only a search gives its rows signatures.
    is_from_user = rows.signature_0.isna()
    stands_alone = has_analysis | has_proof | is_from_user
    if not stands_alone.any():
        return rows
    # Loops are read fastest in the order in which they are stored.
    alone = rows[stands_alone].sort_values("path_offset")
    changed_rows = [_with_loop_as_origin(cells, store, part) for cells in rows_of(alone)]
    return pd.concat([rows[~stands_alone], pd.DataFrame(changed_rows, alone.index)])


def _with_loop_as_origin(cells: dict[str, Any], store: Store, part: Part) -> dict[str, Any]:
    """Return one row's cells with its loop as its origin. A user's orbit also gains a signature."""
    orbit = store.orbit_with(cells)
    path = store.values("path", cells["path_offset"], cells["path_length"])
    loop_hash = hashlib.sha256(orbit.problem.digest.encode() + path.tobytes()).hexdigest()
    is_from_user = bool(np.isnan(cells["signature_0"]))
    origin = _hashes([f"{loop_hash} {orbit.period!r} {is_from_user}"])[0]
    cells = cells | {"origin": origin}
    if not is_from_user:
        return cells

    cells |= _signature_cells(orbit)
    cells["found_by"] = FoundBy.USER
    is_numbered_input = orbit.id.removeprefix("input-").isdecimal()
    if part.renames_inputs and is_numbered_input:
        cells["orbit"] = f"{orbit.id}-{loop_hash[:IDENTIFIER_HASH_DIGITS]}"
    return cells


def _signature_cells(orbit: Orbit) -> dict[str, float]:
    """Return the orbit's signature, and its `multiple`: how often it repeats within its period."""
    # Closing may have found more repeats than are counted here: those that return only up to a rotation.
    multiple = max(orbit.multiple, count_repeats(orbit.trajectory))
    primitive_period = orbit.period / multiple
    # `action_period` is the action over the whole period.
    mean_lagrangian = orbit.action_period / orbit.period
    numbers = signature(orbit.problem, primitive_period, mean_lagrangian, Averages.along(orbit.trajectory))
    return dict(zip(SIGNATURE, numbers, strict=True)) | {"multiple": multiple}


def _search_hashes(rows: pd.DataFrame) -> IntArray:
    """Return a hash of each row's search. A row's identifier is its search's name, a dash, and its start."""
    search_names = [identifier.rpartition("-")[0] for identifier in rows.orbit]
    return _hashes(search_names)


def _hashes(texts: list[str]) -> IntArray:
    """Return a 64-bit hash of each text, which is the same in every run."""
    return pd.util.hash_array(np.array(texts, dtype=object)).view(np.int64)

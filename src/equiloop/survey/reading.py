"""`equiloop.read_orbits`: the orbits of a store or of a user's file, as a list."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

from equiloop.errors import InputWarning, located
from equiloop.formats.files import PathLike
from equiloop.formats.stored_orbit import StoredOrbit
from equiloop.stores.options import Options
from equiloop.stores.sources import INPUT_OPTIONS
from equiloop.survey.rowwise import rows_as_stored


def read_orbits(
    path: PathLike, masses: Sequence[float] | None = None, period: float | None = None, **physics: float
) -> list[StoredOrbit]:
    """Return the orbits of a store, or those of a user's file once they are closed, in the order of the rows.

    To close a file's row is to find the exactly periodic orbit that it approximates. If there is none, this
    raises an error. If closing has something to report, the orbit's `message`, this warns.
    `physics` may give the exponent, softening and omega of a CSV file.
    """
    options = Options.named({"masses": masses, "period": period, **physics}, INPUT_OPTIONS)
    source = options.source(Path(path))
    rows = list(rows_as_stored(source))
    with located(path):
        orbits_by_place = {cells["place"]: source.orbit(cells) for cells in rows}

    orbits = []
    for place, orbit in sorted(orbits_by_place.items()):
        if source.store is None and orbit.message:
            warnings.warn(f"{path}: {orbit.name}: {orbit.message}", InputWarning, stacklevel=2)
        orbits.append(StoredOrbit.of(orbit, id=orbit.id or f"input-{place + 1}"))
    return orbits

"""The analysis that a merge makes when it keeps one copy of an orbit, and only another copy was analysed."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from equiloop.formats.records import Record
from equiloop.formats.rows import StoredRow
from equiloop.orbit.orbit import Orbit
from equiloop.stability.linearisation import Linearisation
from equiloop.survey.analysis import Options
from equiloop.survey.stability import with_stability


def analyse_loop(orbit: Orbit, stored_options: Mapping[str, Any], *, with_indices: bool) -> Record:
    """Return the orbit's Floquet multipliers, and its Morse indices if asked, as part of a store's row.

    `stored_options` are those with which the merged stores were analysed: their attribute `analysis`.
    """
    options = Options(
        out_of_plane=bool(stored_options.get("out_of_plane")),
        discretisation=stored_options.get("discretisation"),
        size=stored_options.get("size"),
        morse=with_indices,
    )
    linearisation = lru_cache(lambda: Linearisation(orbit.trajectory.mesh()))
    with np.errstate(all="ignore"):
        return with_stability(Record(StoredRow()), orbit, linearisation, options, critical=False)

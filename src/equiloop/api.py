"""The public functions that join several packages. Each takes files, stores or orbits, and returns a table.

Without `out`, they keep their results in memory and write nothing. They run in the calling process alone,
even if that is one rank of an MPI program.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from equiloop.formats.files import PathLike
from equiloop.formats.memory_store import MemoryStore
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.report.tables import by_orbit, by_orbit_in_memory
from equiloop.stores.identifying import Finder, identities
from equiloop.stores.options import Options
from equiloop.stores.sources import INPUT_OPTIONS, as_input
from equiloop.survey.analysis import analyse_in_memory, analyse_to_store
from equiloop.survey.proofs import prove_in_memory, prove_to_store


def analyse(
    source: PathLike | Orbit | Sequence[Orbit],
    out: PathLike | None = None,
    *,
    force: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Analyse some orbits, a store, samples, states or a SymOrb.jl result. The table is in their order.

    With `out`, the results are kept in that store. `options` are masses, period, exponent, softening,
    omega, out_of_plane, discretisation, size and morse, as for `equiloop analyse`.
    """
    given = as_input(source)
    chosen = Options.named(options)
    if out is None:
        return _table_in(analyse_in_memory(given, chosen))
    analyse_to_store(given, Path(out), chosen, force=force)
    return _table_at(out)


def identify(source: PathLike | Orbit | Sequence[Orbit], store: PathLike, **options: Any) -> pd.DataFrame:
    """Find each orbit of `source` among those of `store`. The table is in their order.

    Its column `match` names the stored orbit, and `multiple` says how often the given one runs through it.
    `options` are the masses, period, exponent, softening and omega that a CSV file leaves out.
    """
    chosen = Options.named(options, INPUT_OPTIONS)
    return identities(chosen.source(as_input(source)), Finder(Path(store)))


def prove(
    source: PathLike | Orbit | Sequence[Orbit],
    out: PathLike | None = None,
    *,
    force: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Prove what can be proved of each orbit, and check any stored proof again. The table is in their order.

    With `out`, the proofs are kept in that store. `options` are as for `identify`.
    """
    given = as_input(source)
    chosen = Options.named(options, INPUT_OPTIONS)
    if out is None:
        return _table_in(prove_in_memory(given, chosen))
    prove_to_store(given, Path(out), chosen, force=force)
    return _table_at(out)


def _table_at(out: PathLike) -> pd.DataFrame:
    """Return the public table of a store that was just written or verified."""
    return by_orbit(Store(out, verify=False), sort=False)


def _table_in(memory: MemoryStore) -> pd.DataFrame:
    """Return the same table for results that were kept in memory."""
    return by_orbit_in_memory(memory.table, in_family=memory.family is not None)

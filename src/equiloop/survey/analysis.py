"""The Floquet and Morse analyses of every orbit of a store, of a user's file or of a list.

The results go into a table in memory or into a *store*, its form on disk. `rowwise.py` shares out the rows.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError, InputWarning
from equiloop.formats.columns import ANALYSIS
from equiloop.formats.memory_store import MemoryStore
from equiloop.formats.records import Record
from equiloop.formats.store import Store
from equiloop.parallel.claims import claiming
from equiloop.parallel.world import World
from equiloop.stores.naming import digest
from equiloop.stores.options import Options
from equiloop.stores.sources import Input, Source
from equiloop.stores.stability import Announce, stability_record
from equiloop.stores.versions import is_outdated
from equiloop.survey.rowwise import RunOptions, Task, closed_orbit, work_in_memory, work_to_store
from equiloop.version import ANALYSIS_VERSION


def analyse_in_memory(given: Input, options: Options) -> MemoryStore:
    """Analyse every orbit in this process, and return the table that `analyse_to_store` would write."""
    source = options.source(given)
    return work_in_memory(source, _analysis_task(source, options))


def analyse_to_store(
    given: Input,
    out: Path,
    options: Options,
    *,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
    cache: Path | None = None,
    resumable: bool = True,
) -> None:
    """Analyse every orbit, and write the store `out`. Every rank of the `world` calls this.

    The other keywords are fields of `RunOptions`. If `out` holds this analysis already, nothing is done. But
    if that was made by a version that got some orbits wrong, this warns, and `force` repeats the work.
    """
    world = world or World()
    with claiming(out, world, [given]) as claim:
        source = options.shared_source(given, world)
        outdated = world.on_root(lambda: _is_from_outdated_version(out))
        run = RunOptions(force=force, redo=force and outdated, shown=shown, cache=cache, resumable=resumable)
        written = work_to_store(source, _analysis_task(source, options), claim, world, run)
    if outdated and not written:
        message = f"{out} is from an earlier version, which got some orbits wrong. Add --force."
        warnings.warn(message, InputWarning, stacklevel=1)


def _analysis_task(source: Source, options: Options) -> Task:
    key_prefix = digest(ANALYSIS_VERSION, options.description)
    return Task(
        work=partial(_analyse_row, source, options),
        key_prefix=key_prefix,
        request=digest("analyse", source.identity, key_prefix),
        columns=ANALYSIS,
        notes={"analysis": options.description},
    )


def _analyse_row(source: Source, options: Options, cells: Mapping[str, Any], announce: Announce) -> Record:
    """Return the new cells of one row: its analysis, or why it holds no orbit."""
    # To close a row of a user's file is to find the exactly periodic orbit that it approximates.
    announce("closing")
    orbit, record = closed_orbit(source, cells)
    if orbit is None:
        return record
    critical = source.is_critical(cells["place"])
    analysis = stability_record(orbit, options, critical=critical, announce=announce)
    # The remark of an earlier analysis is cleared, even if this one has none to put in its place.
    return record.with_cells(analysis_remark="") | analysis


def _is_from_outdated_version(out: Path) -> bool:
    """Return whether there is a store at `out`, written by a version that got some analyses wrong."""
    try:
        return is_outdated(Store(out, verify=False).attributes["package_version"])
    except EquiloopError:
        return False

"""The public functions that join several packages. Each takes files, stores or orbits, and returns a table.

A *store* is a Zarr folder or zip file of orbits, as the commands write it. `out` names a store for the
results, and `force` lets it replace another store that is there. Without `out`, the functions keep their
results in memory and write nothing. They run in the calling process alone, even if that is one rank of an MPI
program.
"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from equiloop.continuation.request import Request
from equiloop.errors import EquiloopError
from equiloop.formats.files import PathLike
from equiloop.formats.memory_store import MemoryStore
from equiloop.formats.store import Store
from equiloop.limits import STEP, STEPS
from equiloop.orbit.orbit import Orbit
from equiloop.report.escaping import one_line
from equiloop.report.tables import by_orbit, by_orbit_in_memory
from equiloop.stores.finder import Finder
from equiloop.stores.identifying import identities
from equiloop.stores.options import Options
from equiloop.stores.sources import INPUT_OPTIONS, as_input
from equiloop.survey.analysis import analyse_in_memory, analyse_to_store
from equiloop.survey.following import FOLLOWING_OPTIONS, follow_in_memory, follow_to_store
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


def follow(
    source: PathLike | Orbit,
    orbit: str | None = None,
    *,
    vary: str | Sequence[str],
    to: float,
    at: float | Sequence[float] = (),
    depth: int = 0,
    out: PathLike | None = None,
    force: bool = False,
    step: float = STEP,
    max_steps: int = STEPS,
    **options: Any,
) -> pd.DataFrame:
    """Follow the family of an `Orbit`, or of the `orbit` of a store or a file, and return its table.

    The parameter `vary` goes from the orbit's own value towards `to`, and the family gets a member at each
    of the values `at`. `depth` is how many times in a row it may switch to another branch. `step` is the
    longest step along a branch, and `max_steps` limits their number.

    With `out`, the members stay in that store. `options` are masses, period, exponent, softening, omega,
    out_of_plane and morse. All mean what they do for `equiloop follow`.
    """
    request = Request.checked(vary=vary, to=to, at=at, depth=depth, step=step, max_steps=max_steps)
    chosen = Options.named(options, FOLLOWING_OPTIONS)
    start = _start_of_family(source, orbit, chosen)
    place = one_line(start.name)  # what an error's message begins with
    if out is None:
        return _table_in(follow_in_memory(start, request, chosen, place=place))
    follow_to_store(start, request, Path(out), chosen, place=place, force=force, shown=False)
    return _table_at(out)


def _start_of_family(source: PathLike | Orbit, name: str | None, options: Options) -> Orbit:
    """Return the `Orbit` that was given, or the one of this `name` in a store or a file."""
    if not isinstance(source, Orbit):
        return options.source(Path(source)).chosen(name)
    if name or options.masses or options.period or options.physics:
        raise EquiloopError("an Orbit has its own name, masses, period and potential. Drop those arguments.")
    return source


def _table_at(out: PathLike) -> pd.DataFrame:
    """Return the public table of a store that was just written or verified."""
    return by_orbit(Store(out, verify=False), sort=False)


def _table_in(memory: MemoryStore) -> pd.DataFrame:
    """Return the same table for results that were kept in memory."""
    return by_orbit_in_memory(memory.table, in_family=memory.family is not None)

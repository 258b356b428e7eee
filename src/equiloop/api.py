"""`analyse`, `identify` and `prove` for Python: they take files, stores or orbits, and give tables."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from equiloop.formats.files import PathLike
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.report.tables import by_orbit
from equiloop.stores.identifying import Finder, identities
from equiloop.stores.sources import INPUT_OPTIONS, as_input
from equiloop.survey.analysis import Options, analyse_to_store
from equiloop.survey.proofs import prove_to_store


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
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "results.zarr") if out is None else Path(out)
        analyse_to_store(as_input(source), store, Options.named(options), force)
        return by_orbit(Store(store, verify=False), sort=False)


def identify(source: PathLike | Orbit | Sequence[Orbit], store: PathLike, **options: Any) -> pd.DataFrame:
    """For each orbit of `source`, in order, the orbit of `store` that it is: `match` and `multiple`.

    `options` are the masses, period, exponent, softening and omega that a CSV file leaves out.
    """
    return identities(Options.named(options, INPUT_OPTIONS).source(as_input(source)), Finder(Path(store)))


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
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch, "proofs.zarr") if out is None else Path(out)
        prove_to_store(as_input(source), store, Options.named(options, INPUT_OPTIONS), force)
        return by_orbit(Store(store, verify=False), sort=False)

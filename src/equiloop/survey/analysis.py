"""Floquet and Morse for every orbit of a store or of a user's file, shared among the ranks."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from equiloop.errors import EquiloopError, InputWarning, located, require_choice
from equiloop.formats.columns import ANALYSIS
from equiloop.formats.files import PathLike
from equiloop.formats.records import Record
from equiloop.formats.remarks import Remarks
from equiloop.formats.rows import StoredRow
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.parallel.claims import claiming
from equiloop.parallel.world import World
from equiloop.stability.linearisation import Linearisation
from equiloop.stores.naming import digest
from equiloop.stores.reuse import is_outdated
from equiloop.stores.sources import INPUT_OPTIONS, Input, Source, each_row
from equiloop.survey.rowwise import Task, closed, work_to_store
from equiloop.survey.stability import with_stability
from equiloop.symmetry.problem import PHYSICS
from equiloop.variational.approximation import require_discretisation
from equiloop.version import ANALYSIS_VERSION


@dataclass(frozen=True)
class Options:
    masses: tuple[float, ...] | None = None
    period: float | None = None
    exponent: float | None = None
    softening: float | None = None
    omega: float | None = None
    out_of_plane: bool = False
    discretisation: str | None = None
    size: int | None = None
    morse: bool = True

    def __post_init__(self) -> None:
        if self.discretisation is not None:
            require_discretisation(self.discretisation, self.size)
        elif self.size is not None:
            raise EquiloopError("a size needs a discretisation. Choose fourier, sines or points.")

    @property
    def physics(self) -> dict[str, float]:
        return {name: value for name in PHYSICS if (value := getattr(self, name)) is not None}

    @staticmethod
    def named(options: Mapping[str, Any], known: Collection[str] = ()) -> Options:
        """From a function's keywords, which must be among those `known`, if any are named."""
        for name in options:
            require_choice("option", name, known or [field.name for field in fields(Options)])
        masses = options.get("masses")
        return Options(
            **{**options, "masses": masses if masses is None else tuple(np.ravel(masses).tolist())}
        )

    def source(self, given: Input, verify: bool = True) -> Source:
        return Source(given, self.masses, self.period, self.physics, verify)

    def shared_source(self, given: Input, world: World) -> Source:
        """For every rank. Rank 0 opens it first and verifies it, so that bad input is reported once."""
        sources: list[Source] = []
        world.on_root(lambda: sources.append(self.source(given)))
        return sources[0] if sources else self.source(given, verify=False)


def _analysed(
    source: Source, options: Options, cells: Mapping[str, Any], tell: Callable[[str], None]
) -> Record:
    tell("closing")
    orbit, record = closed(source, cells)
    if orbit is None:
        return record
    remarks = Remarks.of(orbit.message)
    record |= Record(StoredRow(message=remarks.closing))
    critical = source.is_critical(cells["place"])
    record = with_stability(
        record, orbit, lru_cache(lambda: Linearisation(orbit.trajectory.mesh())), options, critical, tell
    )
    return record | Record(StoredRow(message=Remarks(record.row.message, "", remarks.proof).joined()))


def _holds_outdated(out: Path) -> bool:
    try:
        return is_outdated(Store(out, verify=False).attributes["package_version"])
    except EquiloopError:
        return False


def analyse_to_store(
    path: Input,
    out: Path,
    options: Options,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
    cache: Path | None = None,
    resumable: bool = True,
) -> None:
    """Every rank calls this. The last arguments are those of `work_to_store`."""
    world = world or World()
    salt = digest(ANALYSIS_VERSION, asdict(options))
    with claiming(out, world, [path]) as claim:
        source = options.shared_source(path, world)
        request = digest("analyse", source.identity, salt)
        notes = {"analysis": asdict(options)}
        task = Task(partial(_analysed, source, options), salt, request, ANALYSIS, notes)
        outdated = world.on_root(lambda: _holds_outdated(out))
        redo = force and outdated
        worked = work_to_store(source, task, claim, force, world, shown, cache, resumable, redo)
    if outdated and not worked:
        message = f"{out} is from an earlier version, which got some orbits wrong. Add --force."
        warnings.warn(message, InputWarning, stacklevel=1)


def read_orbits(
    path: PathLike, masses: Sequence[float] | None = None, period: float | None = None, **physics: float
) -> list[Orbit]:
    """The orbits of a store, or those of a user's file, closed.

    A row that does not close raises, and one whose orbit has a `message` warns.
    `physics` may give the exponent, softening and omega of a CSV file.
    """
    source = Options.named({"masses": masses, "period": period, **physics}, INPUT_OPTIONS).source(Path(path))
    rows = sorted(each_row(source.rows()), key=lambda cells: cells["path_offset"])
    with located(path):
        orbits = {cells["place"]: source.orbit(cells) for cells in rows}
    for orbit in orbits.values():
        if orbit.message and not source.store:
            warnings.warn(f"{path}: {orbit.name}: {orbit.message}", InputWarning, stacklevel=2)
    return [
        orbit if orbit.id else replace(orbit, id=f"input-{row + 1}") for row, orbit in sorted(orbits.items())
    ]

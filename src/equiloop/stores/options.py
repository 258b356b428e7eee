"""The options of an analysis, which also say how a user's file is to be read."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from equiloop.errors import EquiloopError, require_choice
from equiloop.parallel.world import World
from equiloop.stores.sources import Input, Source, open_source
from equiloop.symmetry.problem import PHYSICS
from equiloop.variational.approximation import require_discretisation


@dataclass(frozen=True)
class Options:
    """Each field means what the option of `equiloop analyse` with the same name does.

    Finished work is recognised by a hash of these fields, and a store lists them in its attribute `analysis`.
    """

    # What a user's file may leave out.
    masses: tuple[float, ...] | None = None
    period: float | None = None
    exponent: float | None = None
    softening: float | None = None
    omega: float | None = None
    # How each orbit is analysed.
    out_of_plane: bool = False
    discretisation: str | None = None
    size: int | None = None
    morse: bool = True

    def __post_init__(self) -> None:
        if self.discretisation is not None:
            require_discretisation(self.discretisation, self.size)
        elif self.size is not None:
            raise EquiloopError("a size needs a discretisation. Choose fourier, sines or points.")

    @staticmethod
    def named(keywords: Mapping[str, Any], allowed: Collection[str] = ()) -> Options:
        """Make options from a public function's keywords. If some names are `allowed`, no others are."""
        for name in keywords:
            require_choice("option", name, allowed or [field.name for field in fields(Options)])
        values = dict(keywords)
        if values.get("masses") is not None:
            values["masses"] = tuple(np.ravel(values["masses"]).tolist())
        return Options(**values)

    @property
    def physics(self) -> dict[str, float]:
        """Those of the exponent, the softening and omega that were given."""
        values = {name: getattr(self, name) for name in PHYSICS}
        return {name: value for name, value in values.items() if value is not None}

    def source(self, given: Input, *, verify: bool = True) -> Source:
        """Open a store, a user's file or some orbits. With `verify`, a store's checksums are checked."""
        return open_source(given, self.masses, self.period, self.physics, verify=verify)

    def shared_source(self, given: Input, world: World) -> Source:
        """Open the input on every MPI rank.

        Rank 0 goes first and verifies it, so that bad input is reported once.
        """
        opened_on_root: list[Source] = []
        world.on_root(lambda: opened_on_root.append(self.source(given)))
        if world.rank == 0:
            return opened_on_root[0]
        return self.source(given, verify=False)

"""The options of an analysis, which also say how a user's file is to be read."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from equiloop.errors import EquiloopError, quoted
from equiloop.limits import TOLERANCE
from equiloop.parallel.world import World
from equiloop.stores.sources import Input, Source, open_source
from equiloop.symmetry.problem import PHYSICS
from equiloop.variational.approximation import require_discretisation


@dataclass(frozen=True)
class Options:
    """Each field means what the option of `equiloop analyse` with the same name does.

    Finished work is recognised by a hash of their `description`, which is a store's attribute `analysis` too.
    """

    # What a user's file may leave out.
    masses: tuple[float, ...] | None = None
    period: float | None = None
    exponent: float | None = None
    softening: float | None = None
    omega: float | None = None
    # How far from a user's input its orbit may lie, as a share of the orbit's size.
    tolerance: float = TOLERANCE
    # How each orbit is analysed.
    out_of_plane: bool = False
    discretisation: str | None = None
    size: int | None = None
    morse: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.tolerance, Real) and 0 < self.tolerance < 1):
            raise EquiloopError(
                f"the tolerance is {quoted(self.tolerance)}. Give a share of the orbit's size above 0 and "
                "below 1, such as 0.1 for 10%."
            )
        if self.discretisation is not None:
            require_discretisation(self.discretisation, self.size)
        elif self.size is not None:
            raise EquiloopError("a size needs a discretisation. Choose fourier, sines or points.")

    @property
    def physics(self) -> dict[str, float]:
        """Those of the exponent, the softening and omega that were given."""
        values = {name: getattr(self, name) for name in PHYSICS}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def description(self) -> dict[str, Any]:
        """The options as plain data.

        The default tolerance is left out, so that the work of releases without that option is recognised.
        """
        values = asdict(self) | {"tolerance": float(self.tolerance)}
        if self.tolerance == TOLERANCE:
            del values["tolerance"]
        return values

    def source(self, given: Input, *, verify: bool = True) -> Source:
        """Open a store, a user's file or some orbits. With `verify`, a store's checksums are checked."""
        return open_source(given, self.masses, self.period, self.physics, self.tolerance, verify=verify)

    def shared_source(self, given: Input, world: World) -> Source:
        """Open the input on every MPI rank.

        Rank 0 goes first and verifies it, so that bad input is reported once.
        """
        opened_on_root: list[Source] = []
        world.on_root(lambda: opened_on_root.append(self.source(given)))
        if world.rank == 0:
            return opened_on_root[0]
        return self.source(given, verify=False)


def as_masses(given: ArrayLike | None) -> tuple[float, ...] | None:
    """Return the masses that a user gave to a public function, in the form that `Options` holds.

    Whole numbers stay whole, since the hash of finished work tells 1 from 1.0.
    """
    return None if given is None else tuple(np.ravel(given).tolist())

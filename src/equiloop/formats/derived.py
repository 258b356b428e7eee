"""The columns that follow from a row's other cells and its path. A store that lacks one gets it when read."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import DERIVED_FROM
from equiloop.orbit import scaling
from equiloop.orbit.extent import fills_the_plane, motion_dimension
from equiloop.symmetry.problem import Problem

# The columns that `motion_dims` reads.
MOTION_FROM = ["problem", "period", "path_kind", "path_offset", "path_length"]


def scaled_columns(table: pd.DataFrame, problems: Sequence[Problem]) -> dict[str, FloatArray]:
    """The columns `DERIVED`."""
    cells = table.reindex(columns=DERIVED_FROM).astype(float)
    physics = np.array([*((each.exponent, each.G, each.omega) for each in problems), [np.nan] * 3])
    exponent, gravity, omega = physics[cells.problem.fillna(-1).to_numpy(dtype=int)].T
    period, momentum = cells.period.to_numpy(), cells.angular_momentum.to_numpy()
    with np.errstate(all="ignore"):
        scale = scaling.energy_scale(exponent, cells.energy, cells.action_period / period)
        return {
            "scaled_period": scaling.scaled_period(exponent, period, scale, gravity),
            "scaled_angular_momentum": scaling.scaled_angular_momentum(exponent, momentum, scale, gravity),
            "rotation": omega * period,
        }


def motion_dims(
    table: pd.DataFrame, problems: Sequence[Problem], path_at: Callable[[int, int], FloatArray]
) -> IntArray:
    """The column `motion_dim`, keeping the cells that `table` has. `path_at` takes an offset and a length."""
    counts = table.reindex(columns=["motion_dim", "problem", "path_offset", "path_length"]).astype(float)
    dims, numbers, offsets, lengths = counts.fillna(-1).to_numpy(dtype=np.int64, copy=True).T
    wanted = np.flatnonzero((dims < 0) & (numbers >= 0) & (lengths > 0))
    planar = np.array([fills_the_plane(problem) for problem in problems], dtype=bool)[numbers[wanted]]
    dims[wanted[planar]] = 2
    others = wanted[~planar]
    if len(others):
        periods, kinds = table.period.to_numpy(), table.path_kind.to_numpy()
        # In the order of storage, so that each chunk is read once.
        for row in others[np.argsort(offsets[others])]:
            path = path_at(int(offsets[row]), int(lengths[row]))
            dims[row] = motion_dimension(problems[numbers[row]], periods[row], kinds[row], path)
    return dims

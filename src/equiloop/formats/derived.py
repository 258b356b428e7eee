"""The columns that follow from a row's other cells and its path.

A *store* is a table on disk with one row per orbit, and a row's *path* is the numbers that define its
trajectory. A store's writer fills these columns. If an earlier release wrote the store without one of them,
it is computed as the store is read. Throughout, a row's cell `problem` is an index into `problems`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from equiloop.arrays import FloatArray, IntArray
from equiloop.formats.columns import DERIVED_FROM
from equiloop.formats.message import joined
from equiloop.formats.rows import COUNT
from equiloop.orbit import scaling
from equiloop.orbit.extent import fills_the_plane, motion_dimension
from equiloop.symmetry.problem import Problem

# The columns that `motion_dims` reads.
MOTION_FROM = ["problem", "period", "path_kind", "path_offset", "path_length"]


def scaled_columns(table: pd.DataFrame, problems: Sequence[Problem]) -> dict[str, FloatArray]:
    """Return the scaled period and angular momentum, and the angle by which the frame turns in a period.

    The scaled values do not depend on the orbit's size: T |E|^(3/2) and |L| |E|^(1/2) in Newton's problem.
    """
    cells = {name: _reals(table, name) for name in DERIVED_FROM}
    # A row without a problem has the number -1, and so picks the NaNs at the end of this array.
    physics = np.array([*((each.exponent, each.G, each.omega) for each in problems), [np.nan] * 3])
    exponent, gravity, omega = physics[_counts(table, "problem")].T
    period = cells["period"]
    momentum = cells["angular_momentum"]
    with np.errstate(all="ignore"):
        scale = scaling.energy_scale(exponent, cells["energy"], cells["action_period"] / period)
        return {
            "scaled_period": scaling.scaled_period(exponent, period, scale, gravity),
            "scaled_angular_momentum": scaling.scaled_angular_momentum(exponent, momentum, scale, gravity),
            "rotation": omega * period,
        }


def motion_dims(
    table: pd.DataFrame, problems: Sequence[Problem], path_at: Callable[[int, int], FloatArray]
) -> IntArray:
    """Return the column `motion_dim`, the dimension of the space that each row's motion fills.

    Cells that `table` has already are kept, and a row without an orbit gets -1, the empty cell.
    `path_at(offset, length)` returns a slice of the array in which all the rows' paths lie end to end.
    """
    dims = _counts(table, "motion_dim")
    problem_numbers = _counts(table, "problem")
    offsets = _counts(table, "path_offset")
    lengths = _counts(table, "path_length")
    holds_orbit = (problem_numbers >= 0) & (lengths > 0)
    unknown = np.flatnonzero(holds_orbit & (dims < 0))

    # In most planar problems every orbit fills the plane, and no path need be read.
    problem_is_planar = np.array([fills_the_plane(problem) for problem in problems], dtype=bool)
    is_planar = problem_is_planar[problem_numbers[unknown]]
    dims[unknown[is_planar]] = 2

    others = unknown[~is_planar]
    if len(others) == 0:
        return dims
    periods = table.period.to_numpy()
    path_kinds = table.path_kind.to_numpy()
    # In the order of storage, so that each of that array's files is read once.
    for row in others[np.argsort(offsets[others])]:
        path = path_at(int(offsets[row]), int(lengths[row]))
        dims[row] = motion_dimension(problems[problem_numbers[row]], periods[row], path_kinds[row], path)
    return dims


def message_column(table: pd.DataFrame) -> NDArray[Any]:
    """Return the column `message`: each row's note, analysis remark and proof remark, in that order."""
    messages = np.full(len(table), "", dtype=object)
    for name in ("note", "analysis_remark", "proof_remark"):
        if name not in table:
            continue
        remarks = table[name].to_numpy(dtype=object, na_value="")
        for row in np.flatnonzero(remarks != ""):
            messages[row] = joined(messages[row], remarks[row])
    return messages


def _counts(table: pd.DataFrame, name: str) -> IntArray:
    """Return a new array with a column of whole numbers. Empty cells, and a missing column, give -1."""
    values = _reals(table, name)
    return np.where(np.isnan(values), COUNT.empty, values).astype(np.int64)


def _reals(table: pd.DataFrame, name: str) -> FloatArray:
    """Return a column of numbers. Empty cells, and a missing column, give NaN."""
    if name not in table:
        return np.full(len(table), np.nan)
    return table[name].to_numpy(dtype=float, na_value=np.nan)

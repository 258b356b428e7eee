"""Tables of a store, by orbit and by group, in each format."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import require_choice
from equiloop.formats.columns import OF_FAMILY, OF_PROOF, PUBLIC, SCALED, in_released_order
from equiloop.formats.exports import inert
from equiloop.formats.files import PathLike
from equiloop.formats.rows import COUNT, FLAG
from equiloop.formats.store import Store
from equiloop.report.choosing import ARRAYS, Choice, Words
from equiloop.report.coverage import by_group, by_period
from equiloop.report.escaping import latex, latex_number, markdown, one_line
from equiloop.report.terminal import Column, fitted

# A page has no room for every column.
PRINTED = (
    *("orbit", "branch", "parameter", "event"),
    *("name", "status", "hits", "action", "min_distance", "residual", "moved"),
    *("morse_domain", "morse_period", "nullity_period", "floquet_max", "floquet_error", "verdict"),
    *SCALED,
    *("rotation", "period_moved", "multiple"),
    *OF_PROOF,
    "motion_dim",
)
# Columns that a page leaves out where every cell has this value.
_USUAL = {"rotation": "0", "period_moved": "0.0e+00", "multiple": "1"}
_DIGITS = {
    "action": ".11g",
    "parameter": ".10g",
    "scaled_period": ".10g",
    "floquet_max": ".10g",
    "residual": ".1e",
    "moved": ".1e",
    "period_moved": ".1e",
    "rotation": ".9g",
    "floquet_error": ".1e",
    "gradient_norm": ".1e",
    "distance": ".1e",
    # These keep every digit, since rounding would falsify a bound.
    "proof_radius": ".1e",
    "action_lower": ".14g",
    "action_upper": ".14g",
}
_CSV_ROWS = 50_000
_COVERAGE = {"group": by_group, "period": by_period}


def table(
    store: PathLike,
    by: str = "orbit",
    *,
    where: Words = (),
    sort: Words = (),
    columns: Words = (),
    limit: int | None = None,
) -> pd.DataFrame:
    """A store's orbits, lowest action first, or a family's along each branch.

    By "group" or "period", how completely it was searched. The keywords are the options of `equiloop table`.
    """
    require_choice("table by", by, ("orbit", *_COVERAGE))
    choice = Choice(where, sort, columns, limit)
    frame = choice.rows(_whole(Store(store), by))
    return frame[choice.names(list(frame)) or list(frame)].reset_index(drop=True)


def _whole(store: Store, by: str, sort: bool = True) -> pd.DataFrame:
    return by_orbit(store, sort) if by == "orbit" else _COVERAGE[by](store)


def by_orbit(store: Store, sort: bool = True) -> pd.DataFrame:
    """Return a store's table by orbit. Its index holds each row's place in the store.

    With `sort`, the lowest action comes first. A family always keeps its order along each branch.
    """
    in_family = store.family is not None
    kinds = _public_columns(in_family=in_family, with_proofs="proved" in store.columns)
    frame = _with_empty_cells(store.read(list(kinds)), kinds)
    if sort and not in_family and not frame.action.is_monotonic_increasing:
        return frame.sort_values("action", kind="stable")
    return frame


def by_orbit_in_memory(stored: pd.DataFrame, *, in_family: bool = False) -> pd.DataFrame:
    """Return the table by orbit of rows that are in no store, in their own order.

    `stored` has every column of a store, with a store's types and empty cells, as `Store.table` has.
    """
    has_proofs = bool((stored.proved >= 0).any())
    kinds = _public_columns(in_family=in_family, with_proofs=has_proofs)
    return _with_empty_cells(stored[list(kinds)].reset_index(drop=True), kinds)


def _public_columns(*, in_family: bool, with_proofs: bool) -> dict[str, tuple[Any, Any]]:
    """Return the columns of a table by orbit, in order, each with the way in which it is stored."""
    kinds = OF_FAMILY if in_family else PUBLIC
    if with_proofs:
        kinds = kinds | OF_PROOF
    return {name: kinds[name] for name in in_released_order(kinds)}


def _with_empty_cells(stored: pd.DataFrame, kinds: dict[str, tuple[Any, Any]]) -> pd.DataFrame:
    """Replace the -1 that stands for an empty count or flag in a store by pandas' own empty cell."""
    for name, kind in kinds.items():
        values = stored[name].to_numpy()
        if kind is COUNT:
            stored[name] = pd.arrays.IntegerArray(values, mask=values < 0)
        elif kind is FLAG:
            stored[name] = pd.arrays.BooleanArray(values > 0, mask=values < 0)
    return stored


def plain(value: Any) -> Any:
    """A cell as JSON has it: null where it is empty, or too large for a double."""
    value = value.item() if isinstance(value, np.generic) else value
    empty = value is pd.NA or value == "" or (isinstance(value, float) and not math.isfinite(value))
    return None if empty else value


def records(frame: pd.DataFrame, store: Store | None = None) -> Iterator[dict[str, Any]]:
    """With the `store` that a table by orbit came from, the records gain the multipliers."""
    # Keys keep their places from release to release, so later columns follow the multipliers.
    later_columns = list(frame.columns[frame.columns.get_loc("message") + 1 :]) if store else []
    for row, *cells in frame.itertuples():
        record = {name: plain(cell) for name, cell in zip(frame.columns, cells, strict=True)}
        if store:
            triples = [
                [plain(x) for x in triple]
                for triple in store.ragged("multipliers", row).reshape(-1, 3).tolist()
            ]
            later = {name: record.pop(name) for name in later_columns}
            record["multipliers"] = [triple[:2] for triple in triples] or None
            record["multiplier_errors"] = [triple[2] for triple in triples] or None
            record |= later
        yield record


def as_json(frame: pd.DataFrame, store: Store | None = None, keys: Sequence[str] = ()) -> Iterator[str]:
    yield "["
    for number, whole in enumerate(records(frame, store)):
        record = {key: whole[key] for key in keys} or whole
        yield ("," if number else "") + "\n" + json.dumps(record, allow_nan=False)
    yield "\n]\n"


def as_csv(frame: pd.DataFrame) -> Iterator[str]:
    for first in range(0, max(len(frame), 1), _CSV_ROWS):
        part = frame.iloc[first : first + _CSV_ROWS]
        texts = {
            name: part[name].map(inert, na_action="ignore")
            for name in ("name", "message", "catalogue")
            if name in part
        }
        yield part.assign(**texts).to_csv(index=False, header=not first, lineterminator="\n")


def cell_text(name: str, value: Any) -> str:
    value = value if isinstance(value, float) and math.isinf(value) else plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return format(value, _DIGITS.get(name, ".6g"))
    return "" if value is None else str(value)


def printable(frame: pd.DataFrame) -> pd.DataFrame:
    """The chief columns of a table by orbit, less those with nothing in them."""

    def tells(name: str) -> bool:
        if name == "motion_dim":
            # Only where some orbit fills less than the space of its problem.
            return "dim" in frame and bool((frame.motion_dim < frame.dim).any())
        return any(cell_text(name, cell) not in ("", _USUAL.get(name)) for cell in frame[name])

    return frame[[name for name in PRINTED if name in frame and (frame.empty or tells(name))]]


def _numeric(frame: pd.DataFrame) -> list[bool]:
    return [
        pd.api.types.is_numeric_dtype(kind) and not pd.api.types.is_bool_dtype(kind) for kind in frame.dtypes
    ]


def _texts(frame: pd.DataFrame) -> Iterator[list[str]]:
    for cells in frame.itertuples(index=False):
        yield [cell_text(name, cell) for name, cell in zip(frame.columns, cells, strict=True)]


def as_markdown(frame: pd.DataFrame) -> Iterator[str]:
    numeric, rows = (
        _numeric(frame),
        [list(frame.columns), *([markdown(text) for text in row] for row in _texts(frame))],
    )
    widths = [min(40, max(3, *map(len, column))) for column in zip(*rows, strict=True)]
    rows.insert(
        1, ["-" * (width - 1) + (":" if right else "-") for width, right in zip(widths, numeric, strict=True)]
    )
    for row in rows:
        cells = (
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(row, widths, numeric, strict=True)
        )
        yield "| " + " | ".join(cells) + " |\n"


def as_latex(frame: pd.DataFrame) -> Iterator[str]:
    numeric = _numeric(frame)
    yield "\\begin{tabular}{" + "".join("r" if right else "l" for right in numeric) + "}\n\\hline\n"
    yield " & ".join(map(latex, frame.columns)) + " \\\\\n\\hline\n"
    for row in _texts(frame):
        yield (
            " & ".join(
                latex_number(text) if right else latex(text) for text, right in zip(row, numeric, strict=True)
            )
            + " \\\\\n"
        )
    yield "\\hline\n\\end{tabular}\n"


def as_page(frame: pd.DataFrame, width: int | None, all_wanted: bool = False) -> Iterator[str]:
    """For a terminal of that `width`; without one, as Markdown."""
    if width is None:
        return as_markdown(frame)
    if not all_wanted and "status" in frame and set(frame.status) <= {"converged", "complete"}:
        frame = frame.drop(columns="status")
    columns = [
        Column(name, [one_line(cell_text(name, cell)) for cell in frame[name]], numeric)
        for name, numeric in zip(frame, _numeric(frame), strict=True)
    ]
    return fitted(columns, width, all_wanted)


def rendered(
    store: Store,
    form: str,
    by: str = "orbit",
    sort: bool = True,
    choice: Choice | None = None,
    width: int | None = None,
) -> Iterator[str]:
    """The pieces of a table's text. `form` is csv, md, tex or json. `width` is that of a terminal."""
    choice = choice or Choice()
    frame = choice.rows(_whole(store, by, sort))
    if form == "json":
        keys = choice.names([*frame, *(ARRAYS if by == "orbit" else ())])
        return as_json(frame, store if by == "orbit" else None, keys)
    if names := choice.names(list(frame)):
        frame = frame[names]
    elif by == "orbit" and form != "csv":
        frame = printable(frame)
    if form == "md":
        return as_page(frame, width, all_wanted=bool(names))
    return as_csv(frame) if form == "csv" else as_latex(frame)

"""Why a condition finds no rows. An empty table looks like an answer, so it never comes without a reason."""

from __future__ import annotations

from enum import Enum

import pandas as pd

from equiloop.errors import EquiloopError, listed, require_choice, suggestion
from equiloop.formats.columns import ANALYSIS, OF_FAMILY, OF_PROOF, PUBLIC
from equiloop.report.conditions import Condition, held_values, is_empty

# A slip is compared with no more of a column's values than this, which takes a fraction of a second.
_MOST_COMPARED = 20_000


class _Origin(Enum):
    """What fills a column. Until it has, an empty cell means "not known" rather than "none"."""

    FLOQUET = "equiloop analyse fills it: run that on the store, and use the store that it writes."
    MORSE = (
        "equiloop analyse fills it, unless it is given --no-morse. "
        "Where it could not, the column message says why."
    )
    PROOF = "equiloop prove fills it. Where it could not, the column message says why."
    FAMILY = "Only a family from equiloop follow has it."
    SEARCH = "Only orbits from a search have it. Leave it out."
    MULTIPLE = "A family does not record it, and nor does a row without an orbit. Leave it out."


def _origin(column: str) -> _Origin | None:
    if column in ("verdict", "floquet_max", "floquet_error"):
        return _Origin.FLOQUET
    # An orbit of index 0 has no negative eigenvalue, so those cells are rightly empty.
    if column in ANALYSIS and column in PUBLIC and not column.startswith("max_negative"):
        return _Origin.MORSE
    if column in OF_PROOF:
        return _Origin.PROOF
    if column in OF_FAMILY and column not in PUBLIC:
        return _Origin.FAMILY
    return {"hits": _Origin.SEARCH, "groups": _Origin.SEARCH, "multiple": _Origin.MULTIPLE}.get(column)


def require_column(column: str, known: list[str]) -> None:
    origin = _origin(column)
    if column not in known and "orbit" in known and origin:
        raise EquiloopError(f"this store has no column {column}. {origin.value}")
    require_choice("column", column, known)


def require_filled(column: str, frame: pd.DataFrame) -> None:
    """Refuse a question that the store cannot answer."""
    if _origin(column) not in (None, _Origin.FAMILY) and is_unfilled(column, frame):
        raise EquiloopError(why_unfilled(column))


def is_unfilled(column: str, frame: pd.DataFrame) -> bool:
    return not frame.empty and bool(is_empty(frame[column]).all())


def why_unfilled(column: str) -> str:
    origin = _origin(column)
    return f"the column {column} is empty in every row." + (f" {origin.value}" if origin else "")


def untested(column: str, frame: pd.DataFrame) -> str:
    """On the orbits that lack an analysis which others have, as in a merged store; nothing if none does."""
    origin = _origin(column)
    if origin not in (_Origin.FLOQUET, _Origin.MORSE):
        return ""
    orbits = frame[column][frame.status == "converged"]
    if not (count := int(is_empty(orbits).sum())):
        return ""
    return f"the column {column} is empty for {count:,} of the {len(orbits):,} orbits. {origin.value}"


def why_unknown(condition: Condition, unknown: list[str], cells: pd.Series) -> str:
    """For names or identifiers that no row has."""
    if condition.sign == "~":
        return f"no row has {listed(unknown)} in its {condition.column}."
    offer = suggestion(unknown[0], held_values(cells)[:_MOST_COMPARED])
    remedy = offer.strip() or f"Put commas between several, or write {condition.column}~TEXT for part of one."
    return f"no row has the {condition.column} {listed(unknown)}. {remedy}"


def why_none(condition: Condition, frame: pd.DataFrame) -> str:
    """For a condition that no row meets: what the column holds instead."""
    column, cells = condition.column, frame[condition.column]
    if is_unfilled(column, frame):
        return why_unfilled(column)
    if condition.tests_emptiness:
        return f"every row has a value in the column {column}."
    if column in ("stable", "stable_spatial") and not cells.any():
        return f"{column} is 0 in every group. Only orbits that equiloop analyse has seen count as stable."
    if not pd.api.types.is_float_dtype(cells):
        return f"no row meets this. The column {column} holds {listed(sorted(held_values(cells)))}."
    extent = f"no row meets this. The column {column} runs from {cells.min():.12g} to {cells.max():.12g}."
    if condition.sign in ("=", "=="):
        return f"{extent} A table rounds its numbers, and = needs every digit, so give a range with < and >."
    return extent

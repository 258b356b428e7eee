"""Picking the paper's orbits out of a search's results, by the printed values alone."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.errors import EquiloopError, NotPeriodicError, located
from equiloop.formats.columns import COLUMNS, PUBLIC, morse_row
from equiloop.formats.csvfile import column_name, read_table
from equiloop.formats.files import read_text
from equiloop.formats.store import Store
from equiloop.limits import MAX_TOML_BYTES
from equiloop.report.tables import by_orbit, plain, records
from equiloop.solve.approximation import Approximation, polish
from equiloop.stability.morse import morse
from equiloop.stability.truncated import multiplier_along

SINES = 24
# The paper prints four decimals of a truncated action, which lies this near the true one.
PRINTED_ACTION = 1e-4
TRUNCATION = 0.01
PRINTED_MULTIPLIER = 1e-3
NEAREST = 3
_PRINTED = (
    "action",
    "gradient_norm",
    "morse_domain",
    "max_negative_domain",
    "morse_period",
    "max_negative_period",
    "floquet_max",
)


def read_printed(path: Path) -> list[dict[str, Any]]:
    """The figures, each with its number, the name of its problem file and the paper's values."""
    with located(path):
        needed = {column_name(name) for name in ("figure", "problem", *_PRINTED)}
        table = read_table(read_text(path, MAX_TOML_BYTES), needed.issubset)
        if table is None:
            raise EquiloopError(
                f"the header is incomplete. Give the columns figure, problem, {', '.join(_PRINTED)}."
            )
        return [
            {"figure": round(row.number("figure")), "problem": row.cells["problem"]}
            | {
                name: row.number(key)
                if row.cells.get(key := column_name(name)) or name in ("action", "floquet_max")
                else None
                for name in _PRINTED
            }
            for row in table[1]
        ]


def shortlist(store: Store, figures: list[dict[str, Any]]) -> list[int]:
    """The rows worth analysing: those that could be a figure's orbit, and the nearest to each."""
    actions, rows = store.read(["action"]).action.to_numpy(), set()
    for figure in figures:
        gaps = np.abs(actions - figure["action"])
        rows |= {*np.flatnonzero(gaps < TRUNCATION).tolist(), *np.argsort(gaps)[:NEAREST].tolist()}
    return sorted(rows)


def match(store: Store, figure: dict[str, Any]) -> dict[str, Any]:
    """A figure's three rows, the place of its orbit in the analysed `store`, and the nearest orbits."""
    frame = by_orbit(store)
    frame = frame.iloc[np.argsort(np.abs(frame.action.to_numpy() - figure["action"]))]
    name = store.problems[0].name if store.problems else figure["problem"]
    printed = {key: figure[key] for key in _PRINTED} | {"name": name, "status": "printed"}
    result = {
        "figure": figure["figure"],
        "row": None,
        "nearest": list(records(frame.head(NEAREST))),
        "starts": sum(search["starts"] for search in store.attributes["searches"]),
        "printed": printed,
        **{source: {"name": name, "status": "not found"} for source in ("sine24", "converged")},
    }
    for row, converged in zip(frame.index, records(frame), strict=True):
        if abs(converged["action"] - figure["action"]) > TRUNCATION:
            break
        try:
            truncated = polish(store.orbit(row), "sines", SINES)
        except NotPeriodicError:
            continue
        if abs(truncated.action - figure["action"]) > PRINTED_ACTION:
            continue
        multiplier = multiplier_along(truncated)
        # Where the sines do not resolve the orbit, their multiplier depends on the quadrature too.
        slack = PRINTED_MULTIPLIER * multiplier + 0.5 * abs(
            multiplier - (converged["floquet_max"] or multiplier)
        )
        if abs(multiplier - figure["floquet_max"]) <= slack:
            return result | {
                "row": int(row),
                "sine24": _truncated_row(converged, truncated, multiplier),
                "converged": converged,
            }
    return result


def _truncated_row(converged: dict[str, Any], truncated: Approximation, multiplier: float) -> dict[str, Any]:
    cells = {name: plain(value) for name, value in morse_row(morse(truncated))[0].items()}
    return (
        {name: converged[name] for name in ("orbit", "name", "hits", "period", "bodies", "dim")}
        | cells
        | {
            "status": "truncated",
            "action": truncated.action,
            "action_period": truncated.action * truncated.problem.group.domains,
            "gradient_norm": truncated.gradient_norm,
            "floquet_max": multiplier,
        }
    )


def paper_frame(matches: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        {"figure": m["figure"], "source": source, **m[source]}
        for m in matches
        for source in ("printed", "sine24", "converged")
    ]
    columns = [
        name
        for name in PUBLIC
        if name not in ("multiple", "primitive", "groups", "moved", "action_discrete", "message")
    ]
    nullable: dict[Any, str] = {np.float64: "float64", np.int64: "Int64", np.int8: "boolean", str: "object"}
    kinds = {name: nullable[COLUMNS[name][0]] for name in columns}
    return pd.DataFrame(rows, columns=["figure", "source", *columns], dtype=object).astype(
        kinds | {"figure": "Int64"}
    )

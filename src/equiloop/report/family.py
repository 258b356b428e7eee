"""`equiloop.follow`, and a family in a few lines."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from equiloop.continuation.family import Request
from equiloop.errors import EquiloopError, listed
from equiloop.formats.files import PathLike
from equiloop.formats.remarks import Remarks
from equiloop.formats.store import Store
from equiloop.limits import STEP, STEPS
from equiloop.orbit.orbit import Orbit
from equiloop.report.escaping import one_line
from equiloop.report.tables import table
from equiloop.survey.analysis import Options
from equiloop.survey.following import FOLLOWING_OPTIONS, follow_to_store

_MOST_LINES = 40
_MOST_WARNINGS = 5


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

    With `out`, the members stay in that store. `options` are masses, period, exponent, softening, omega,
    out_of_plane and morse. All mean what they do for `equiloop follow`.
    """
    request, analysis = (
        Request.of(vary, to, at, depth, step, max_steps),
        Options.named(options, FOLLOWING_OPTIONS),
    )
    if not isinstance(source, Orbit):
        source = analysis.source(Path(source)).chosen(orbit)
    elif orbit or analysis.masses or analysis.period or analysis.physics:
        raise EquiloopError("an Orbit has its own name, masses, period and potential. Drop those arguments.")
    with tempfile.TemporaryDirectory() as scratch:
        store = Path(scratch) / "family.zarr" if out is None else Path(out)
        follow_to_store(source, request, store, analysis, force, False, one_line(source.name))
        return table(store)


def _place(row: Any, vary: str) -> str:
    return f"branch {row.branch}, {vary} = {row.parameter:.10g}"


def _event_lines(rows: pd.DataFrame, vary: str) -> list[str]:
    """A line for each member of which the continuation has something to say."""
    lines = [
        f"{_place(row, vary)}: " + (f"{row.event}: " if row.event not in ("", "end") else "") + row.note
        for row in rows[rows.note != ""].itertuples()
    ]
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 : -1] = [f"... and {len(lines) - _MOST_LINES} more; the table has them all."]
    return lines


def _warning_lines(rows: pd.DataFrame, vary: str) -> list[str]:
    """A line for each warning of the analyses, however many members share it."""
    lines = []
    for warning, members in rows[rows.warning != ""].groupby("warning", sort=False):
        first = _place(members.iloc[0], vary)
        if len(members) == 1:
            lines.append(f"{first}: {warning}")
        elif len(members) == len(rows):
            lines.append(f"All {len(members):,} members: {warning}")
        else:
            lines.append(f"{len(members):,} members, the first on {first}: {warning}")
    if len(lines) > _MOST_WARNINGS:
        others = len(lines) - _MOST_WARNINGS + 1
        lines[-others:] = [f"... and {others:,} other warnings; the table has them all."]
    return lines


def family_summary(store: Store, request: Request) -> str:
    """The events, the analyses' warnings, and what was asked for but not reached."""
    assert store.family
    vary = store.family["vary"]
    rows = store.read(["branch", "parameter", "event", "message", "verdict"])
    remarks = [Remarks.of(message) for message in rows.message]
    rows["note"] = [each.closing for each in remarks]
    rows["warning"] = [each.analysis for each in remarks]
    lines = _event_lines(rows, vary) + _warning_lines(rows, vary)
    if missed := [
        value for value in dict.fromkeys((*request.at, request.to)) if value not in rows.parameter.to_numpy()
    ]:
        lines.append(f"Not reached: {vary} = {listed(missed)}.")
    branches = rows.branch.nunique()
    verdicts = ", ".join(f"{count:,} {verdict}" for verdict, count in rows.verdict.value_counts().items())
    return "\n".join([*lines, f"Wrote {store.path}: {branches} branch{'es' * (branches > 1)}; {verdicts}."])

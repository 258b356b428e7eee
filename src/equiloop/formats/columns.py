"""The columns of stores and tables, and an orbit or an analysis as a row of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from equiloop.action.mesh import Mesh
from equiloop.action.paths import Series, leading_bodies
from equiloop.arrays import FloatArray
from equiloop.formats.rows import COUNT, FLAG, REAL, TEXT, Row
from equiloop.solve.orbit import Orbit
from equiloop.solve.signature import SIGNATURE_LENGTH
from equiloop.stability.floquet import Floquet
from equiloop.stability.morse import Morse
from equiloop.symmetry.problem import Problem

_SPECTRUM = {"morse": COUNT, "nullity": COUNT, "eigenvalue_min": REAL, "max_negative": REAL, "settled": FLAG}
MEASURES = (
    "action",
    "action_period",
    "period",
    "energy",
    "angular_momentum",
    "min_distance",
    "gradient_norm",
    "residual",
)
EXTRA_MEASURES = ("moved", "action_discrete")
ANALYSIS = {
    **{f"{name}_{space}": kind for space in ("domain", "period") for name, kind in _SPECTRUM.items()},
    "floquet_max": REAL,
    "floquet_error": REAL,
    "verdict": TEXT,
}
PUBLIC = Row.kinds()
SIGNATURE = [f"signature_{k}" for k in range(SIGNATURE_LENGTH)]
RAGGED = ("path", "multipliers", "lowest_domain", "lowest_period")
COLUMNS: dict[str, tuple[Any, Any]] = {
    **PUBLIC,
    **dict.fromkeys(("problem", "start", "walk_first", "walk_last"), COUNT),
    "path_kind": TEXT,
    **dict.fromkeys(SIGNATURE, REAL),
    **{f"{name}_{part}": COUNT for name in RAGGED for part in ("offset", "length")},
}
SIGHTINGS = ("row", "problem", "hits", "walks")


def orbit_row(orbit: Orbit) -> tuple[dict[str, Any], FloatArray]:
    """An orbit's cells, and its path as a flat array."""
    cells = {name: float(getattr(orbit, name)) for name in (*MEASURES, *EXTRA_MEASURES)}
    path = orbit._path
    if isinstance(path, Series):
        return {**cells, "path_kind": "series"}, np.ascontiguousarray(path.curves).view(float).ravel()
    return {**cells, "path_kind": "mesh"}, np.column_stack(
        [path.times, path.nodes.reshape(len(path.times), -1)]
    ).ravel()


def orbit_from(problem: Problem, cells: dict[str, Any], flat: FloatArray) -> Orbit:
    if problem.name != cells["name"]:
        problem = replace(problem, name=cells["name"])
    period, flat = float(cells["period"]), np.array(flat)
    path: Series | Mesh
    if cells["path_kind"] == "series":
        path = Series(
            problem, period, flat.view(complex).reshape(-1, len(leading_bodies(problem)), problem.dim)
        )
    else:
        rows = flat.reshape(-1, 1 + 2 * problem.bodies * problem.dim)
        path = Mesh(problem, period, rows[:, 0], rows[:, 1:].reshape(-1, 2, problem.bodies, problem.dim))
    names = [name for name in (*MEASURES, *EXTRA_MEASURES) if name not in ("action_period", "period")]
    return Orbit(
        problem,
        path,
        hits=max(int(cells["hits"]), 1),
        id=cells["orbit"],
        **{name: float(cells[name]) for name in names},
    )


def floquet_row(result: Floquet) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    triples = np.column_stack([result.multipliers.real, result.multipliers.imag, result.errors])
    cells = {"floquet_max": result.max, "floquet_error": result.error, "verdict": result.verdict}
    return cells, {"multipliers": triples.ravel()}


def morse_row(result: Morse) -> tuple[dict[str, Any], dict[str, FloatArray]]:
    cells: dict[str, Any] = {}
    arrays = {}
    for space, inertia in (("domain", result.domain), ("period", result.period)):
        cells[f"settled_{space}"] = inertia.settled
        # Unsettled segments have lost their digits. A discretisation that was asked for still has
        # its own count.
        if inertia.settled or result.discretisation != "segments":
            nearest = np.nan if inertia.max_negative is None else inertia.max_negative
            values = (inertia.index, inertia.nullity, inertia.eigenvalue_min, nearest)
            cells |= {f"{name}_{space}": value for name, value in zip(_SPECTRUM, values, strict=False)}
            arrays[f"lowest_{space}"] = np.array(inertia.lowest)
    return cells, arrays

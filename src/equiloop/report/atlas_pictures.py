"""An atlas's page of pictures: sheets of its stable orbits, and of those that are in no catalogue.

An *atlas* is a survey whose orbits are compared with published catalogues. A *sheet* is one PNG file with a
grid of orbits. Only *primitive* orbits are drawn: those that are traversed once in their period. In the
tables here, `name` is the name of an orbit's symmetry group, `dim` is the dimension of that group's space,
and `motion_dim` is the dimension that the motion really fills.
"""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from equiloop.formats.files import write_text
from equiloop.formats.store import Store
from equiloop.orbit.drawing import draw, view_of
from equiloop.report.escaping import markdown
from equiloop.report.figures import save_figure
from equiloop.report.phrases import verdict_scope

_PICTURES_PER_ROW = 6
_PICTURES_PER_SHEET = 3 * _PICTURES_PER_ROW
# The unlisted orbits get a smaller sheet. They are picked from the shortest, which draw most clearly.
_UNLISTED_PICTURES = 2 * _PICTURES_PER_ROW
_UNLISTED_CANDIDATES = 10 * _PICTURES_PER_SHEET
# An orbit's pulsation is about the variance of its moment of inertia, over the squared mean. Below this,
# the orbit turns almost rigidly, and its picture shows mere rings.
_LEAST_PULSATION = 1e-3


def write_pictures(store: Store, primitives: pd.DataFrame, compared: pd.DataFrame, folder: Path) -> None:
    """Write pictures.md and its sheets, in place of any earlier ones.

    `primitives` has the primitive rows of the table by orbit, shortest first, with the flags `stable` and
    `listed`, which says that an orbit is in a catalogue. `compared` is the table of `catalogues.compare`.
    """
    for old_sheet in [*folder.glob("stable-*.png"), *folder.glob("unlisted-*.png")]:
        old_sheet.unlink()
    paragraphs = [
        "# The atlas in pictures\n",
        "Primitive orbits, each with its identifier and its scaled period T. A star marks those that "
        "are in a catalogue of the [summary](summary.md#catalogues). An orbit marked 3D is spatial: its "
        "motion fills space, and it is seen along its axis. One marked 2D in 3D is a planar orbit of a group "
        f"in space. {verdict_scope(store)}\n",
        "## Stable orbits\n",
    ]
    for bodies, rows in primitives.groupby("bodies"):
        paragraphs.append(_on_stable_orbits(bodies, rows))
        sheet = folder / f"stable-{bodies}.png"
        paragraphs += _draw_sheet(store, _stable_to_draw(rows), sheet, f"Stable orbits of {bodies} bodies")
    if not compared.empty:
        paragraphs.append("## In none of the catalogues\n")
        for bodies, rows in primitives.groupby("bodies"):
            paragraphs.append(_on_unlisted_orbits(bodies, rows, compared))
            sheet = folder / f"unlisted-{bodies}.png"
            title = f"Unlisted orbits of {bodies} bodies"
            paragraphs += _draw_sheet(store, _unlisted_to_draw(store, rows), sheet, title)
    write_text(folder / "pictures.md", "\n".join(paragraphs))


def _on_stable_orbits(bodies: int, rows: pd.DataFrame) -> str:
    """Say how many of these orbits, which have so many bodies, are stable."""
    stable = int(rows.stable.sum())
    undecided = int((rows.verdict == "undecided").sum())
    counts = f"**{bodies} bodies:** {stable:,} of {len(rows):,} are stable"
    if undecided > 0:
        counts += f", and {undecided:,} undecided"
    sentences = [f"{counts}."]

    spatial = rows[rows.motion_dim == 3]
    searched_in_space = (rows.dim == 3).any()
    if not spatial.empty:
        sentences.append(f"Of the spatial orbits, {spatial.stable.sum():,} of {len(spatial):,} are stable.")
    elif searched_in_space:
        sentences.append("None is spatial.")
    if stable > _PICTURES_PER_SHEET:
        sentences.append("Here are the shortest, taking the groups in turn.")
    return " ".join(sentences) + "\n"


def _on_unlisted_orbits(bodies: int, rows: pd.DataFrame, compared: pd.DataFrame) -> str:
    """Say how many of these orbits are in no catalogue, and with how many they were compared."""
    unlisted = int((~rows.listed).sum())
    catalogued = int(((compared.bodies == bodies) & (compared.status == "converged")).sum())
    return (
        f"**{bodies} bodies:** {unlisted:,} orbits, against {catalogued:,} in the catalogues. "
        "Here are the shortest that are far from turning rigidly, with their largest multipliers.\n"
    )


def _stable_to_draw(rows: pd.DataFrame) -> pd.DataFrame:
    return _from_each_group_in_turn(rows[rows.stable])


def _unlisted_to_draw(store: Store, rows: pd.DataFrame) -> pd.DataFrame:
    """Pick short orbits that are in no catalogue, are not on the sheet of stable ones, and are not rigid."""
    unlisted = rows[~rows.listed].drop(_stable_to_draw(rows).index, errors="ignore")
    # The last number of an orbit's signature (orbit/signature.py) is log(<I^2> / <I>^2), for the moment of
    # inertia I. That is the pulsation meant here.
    pulsation = store.table.signature_4[unlisted.index]
    candidates = unlisted[pulsation > _LEAST_PULSATION].iloc[:_UNLISTED_CANDIDATES]
    return _from_each_group_in_turn(candidates).iloc[:_UNLISTED_PICTURES]


def _from_each_group_in_turn(rows: pd.DataFrame) -> pd.DataFrame:
    """Fill a sheet with each group's first row, then each one's second, and so on. They keep their order."""
    place_in_group = rows.groupby("name").cumcount()
    chosen = place_in_group.sort_values(kind="stable").index[:_PICTURES_PER_SHEET]
    return rows[rows.index.isin(chosen)]


def _draw_sheet(store: Store, rows: pd.DataFrame, path: Path, title: str) -> list[str]:
    """Draw these orbits into one file, and return the paragraph that shows it. No rows give no paragraph."""
    if rows.empty:
        return []
    grid_rows = math.ceil(len(rows) / _PICTURES_PER_ROW)
    figure = Figure(figsize=(2.2 * _PICTURES_PER_ROW, 2.5 * grid_rows), layout="constrained")
    for number, row in enumerate(rows.itertuples(), start=1):
        trajectory = store.orbit(row.Index).trajectory
        ax = figure.add_subplot(grid_rows, _PICTURES_PER_ROW, number)
        draw(trajectory, ax, view_of(trajectory), arrows=True)
        for line in ax.lines:
            line.set(linewidth=0.7, markersize=0.7 * line.get_markersize())
        ax.set_title(_caption(row), fontsize=9)
        ax.set_axis_off()
    save_figure(figure, path, "png", dpi=90)
    return [f"![{markdown(title)}]({path.name})\n"]


def _caption(row: Any) -> str:
    """Return two lines: the orbit's identifier with its marks, and its period and largest multiplier."""
    heading = row.orbit
    if row.listed:
        heading += " ★"
    if row.motion_dim < row.dim:
        heading += f" {row.motion_dim}D in {row.dim}D"
    elif row.motion_dim == 3:
        heading += " 3D"
    numbers = f"T = {row.scaled_period:.6g}"
    if not row.stable:
        numbers += f", |μ| = {row.floquet_max:.4g}"
    return f"{heading}\n{numbers}"

"""The pages of an atlas: its summary, and its best pictures."""

from __future__ import annotations

import math
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from equiloop.formats.files import write_text
from equiloop.formats.store import Store
from equiloop.orbit.drawing import draw, view_of
from equiloop.report.coverage import by_group
from equiloop.report.escaping import markdown
from equiloop.report.figures import save_figure
from equiloop.report.summary import survey_summary, verdict_scope
from equiloop.report.tables import as_markdown, by_orbit
from equiloop.survey.rounds import Round

# The pictures in a row of a sheet, and on a whole one.
ACROSS, SHEET = 6, 18
# The variance of the moment of inertia, over its squared mean, below which an orbit is drawn as mere rings.
LIVELY = 1e-3
# The columns of a comparison: for each row of each catalogue, what `identify` says.
COMPARED = ["catalogue", "name", "bodies", "status", "match", "multiple", "distance"]


def write_pages(store: Store, last: Round, compared: pd.DataFrame, folder: Path) -> None:
    """`last` is the round that ended the search."""
    orbits = by_orbit(store)
    primitives = orbits[orbits.multiple == 1].sort_values("scaled_period", kind="stable")
    # A catalogue may hold an orbit of which the atlas has only a repeat. That marks no primitive one.
    primitives = primitives.assign(
        listed=primitives.orbit.isin(compared.match), stable=primitives.verdict == "stable"
    )
    sections = [
        survey_summary(store, by_group(store), orbits, "Atlas"),
        _rounds(last),
        _comparison(primitives, compared),
    ]
    write_text(folder / "summary.md", "\n".join(sections))
    write_text(folder / "pictures.md", _pictures(store, primitives, compared, folder))


def _rounds(last: Round) -> str:
    history = pd.DataFrame(last["history"]).rename(columns={"primitives": "primitive orbits so far"})
    history.insert(0, "round", history.index + 1)
    return (
        "## Rounds\n\nEach round after the first doubles the searches that were most likely to find a "
        f"new orbit. The atlas stopped because {last['stop']}.\n\n{''.join(as_markdown(history))}"
    )


def _comparison(primitives: pd.DataFrame, compared: pd.DataFrame) -> str:
    if compared.empty:
        return "## Catalogues\n\nNone was compared. Name some under `compare` in config/atlas.yaml.\n"
    tried = compared[compared.status != ""]
    counts = {
        "rows": compared.catalogue,
        "with masses that the atlas has": tried.catalogue,
        "not closed": tried.catalogue[tried.status != "converged"],
        "in the atlas": tried.catalogue[tried.match != ""],
    }
    by_file = (
        pd.DataFrame({name: files.value_counts() for name, files in counts.items()}).fillna(0).astype(int)
    )
    unlisted = primitives[~primitives.listed]
    counts = {
        "catalogue orbits compared": tried.bodies[tried.status == "converged"],
        "primitive orbits": primitives.bodies,
        "in no catalogue": unlisted.bodies,
        "stable": primitives.bodies[primitives.stable],
        "stable and in no catalogue": unlisted.bodies[unlisted.stable],
    }
    by_bodies = pd.DataFrame({name: sizes.astype(int).value_counts() for name, sizes in counts.items()})
    return "\n".join(
        [
            "## Catalogues\n",
            "".join(as_markdown(by_file.sort_index().rename_axis("catalogue").reset_index())),
            "".join(
                as_markdown(by_bodies.fillna(0).astype(int).sort_index().rename_axis("bodies").reset_index())
            ),
            "An orbit that is in none of these catalogues need not be new: it may be published "
            "elsewhere. Where few or none were compared, the count says nothing.\n",
        ]
    )


def _pictures(store: Store, primitives: pd.DataFrame, compared: pd.DataFrame, folder: Path) -> str:
    for old in [*folder.glob("stable-*.png"), *folder.glob("unlisted-*.png")]:
        old.unlink()
    lines = [
        "# The atlas in pictures\n",
        "Primitive orbits, each with its identifier and its scaled period T. A star marks those that "
        "are in a catalogue of the [summary](summary.md#catalogues). An orbit marked 3D is spatial: its "
        "motion fills space, and it is seen along its axis. One marked 2D in 3D is a planar orbit of a group "
        f"in space. {verdict_scope(store)}\n",
        "## Stable orbits\n",
    ]
    for bodies, rows in primitives.groupby("bodies"):
        stable, undecided = rows[rows.stable], int((rows.verdict == "undecided").sum())
        lines.append(
            f"**{bodies} bodies:** {len(stable):,} of {len(rows):,} are stable"
            + (f", and {undecided:,} undecided." if undecided else ".")
            + _spatial(rows)
            + (" Here are the shortest, taking the groups in turn.\n" if len(stable) > SHEET else "\n")
        )
        lines += _sheet(
            store, _varied(stable), folder / f"stable-{bodies}.png", f"Stable orbits of {bodies} bodies"
        )
    if compared.empty:
        return "\n".join(lines)
    lines.append("## In none of the catalogues\n")
    for bodies, rows in primitives.groupby("bodies"):
        unlisted = rows[~rows.listed]
        tried = int(((compared.bodies == bodies) & (compared.status == "converged")).sum())
        shown = _varied(rows[rows.stable]).index
        lines.append(
            f"**{bodies} bodies:** {len(unlisted):,} orbits, against {tried:,} in the catalogues. "
            "Here are the shortest that are far from turning rigidly, with their largest multipliers.\n"
        )
        others = unlisted.drop(shown, errors="ignore")
        lively = others[store.table.signature_4[others.index] > LIVELY]
        chosen = _varied(lively.iloc[: 10 * SHEET])[: 2 * ACROSS]
        lines += _sheet(
            store, chosen, folder / f"unlisted-{bodies}.png", f"Unlisted orbits of {bodies} bodies"
        )
    return "\n".join(lines)


def _spatial(rows: pd.DataFrame) -> str:
    """A sentence after a space; nothing if only planar groups were searched."""
    if not (rows.dim == 3).any():
        return ""
    spatial = rows[rows.motion_dim == 3]
    if spatial.empty:
        return " None is spatial."
    return f" Of the spatial orbits, {spatial.stable.sum():,} of {len(spatial):,} are stable."


def _dimension_mark(dim: int, motion_dim: int) -> str:
    if motion_dim < dim:
        return f" {motion_dim}D in {dim}D"
    return " 3D" if motion_dim == 3 else ""


def _varied(rows: pd.DataFrame) -> pd.DataFrame:
    """A sheet of them: each group's first, then each one's second, and so on; in their own order."""
    turns = rows.groupby("name").cumcount().sort_values(kind="stable")
    return rows[rows.index.isin(turns.index[:SHEET])]


def _sheet(store: Store, rows: pd.DataFrame, path: Path, title: str) -> list[str]:
    """Draws it, and returns the line that shows it, if there is anything to show."""
    if rows.empty:
        return []
    down = math.ceil(len(rows) / ACROSS)
    figure = Figure(figsize=(2.2 * ACROSS, 2.5 * down), layout="constrained")
    for number, row in enumerate(rows.itertuples(), 1):
        trajectory, ax = store.orbit(row.Index).trajectory, figure.add_subplot(down, ACROSS, number)
        draw(trajectory, ax, view_of(trajectory), arrows=True)
        for line in ax.lines:
            line.set(linewidth=0.7, markersize=0.7 * line.get_markersize())
        growth = "" if row.stable else f", |μ| = {row.floquet_max:.4g}"
        marks = (" ★" if row.listed else "") + _dimension_mark(row.dim, row.motion_dim)
        label = f"{row.orbit}{marks}\nT = {row.scaled_period:.6g}{growth}"
        ax.set_title(label, fontsize=9)
        ax.set_axis_off()
    save_figure(figure, path, "png", dpi=90)
    return [f"![{markdown(title)}]({path.name})\n"]

"""The pages of an atlas, which is a survey in rounds whose orbits are compared with published catalogues.

A *primitive* orbit is traversed once in its period, and a *listed* one is in some catalogue.
"""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from equiloop.formats.files import write_text
from equiloop.formats.store import Store
from equiloop.report.atlas_pictures import write_pictures
from equiloop.report.coverage import by_group
from equiloop.report.rendering import markdown_table
from equiloop.report.survey_pages import survey_summary
from equiloop.report.tables import by_orbit
from equiloop.survey.rounds import Round


def write_pages(store: Store, last: Round, compared: pd.DataFrame, folder: Path) -> None:
    """Write summary.md and pictures.md, with its pictures, into the folder.

    `last` is the round that ended the search. `compared` is the table of `catalogues.compare`, with a row
    for each row of a published catalogue. These of its columns are used:

    - `catalogue`: the name of the catalogue's file.
    - `bodies`: the row's number of bodies.
    - `status`: "converged" if the row was *closed*, that is, refined to an exactly periodic orbit. Otherwise
      it says how that failed, or is "" if it was not tried, since the atlas has no orbit with those masses.
    - `match`: the identifier of the same orbit in the atlas, or "" if none was found.
    """
    orbits = by_orbit(store)
    primitives = orbits[orbits.multiple == 1].sort_values("scaled_period", kind="stable")
    # A row's match may be a repeat, which runs through an orbit several times. Such a match does not make
    # any primitive orbit listed.
    primitives = primitives.assign(
        listed=primitives.orbit.isin(compared.match), stable=primitives.verdict == "stable"
    )
    sections = [
        survey_summary(store, by_group(store), orbits, title="Atlas"),
        _rounds_section(last),
        _catalogues_section(primitives, compared),
    ]
    write_text(folder / "summary.md", "\n".join(sections))
    write_pictures(store, primitives, compared, folder)


def _rounds_section(last: Round) -> str:
    """Say what each round added, and why the atlas stopped."""
    history = pd.DataFrame(last["history"]).rename(columns={"primitives": "primitive orbits so far"})
    history.insert(0, "round", history.index + 1)
    return (
        "## Rounds\n\nEach round after the first doubles the searches that were most likely to find a "
        f"new orbit. The atlas stopped because {last['stop']}.\n\n{markdown_table(history)}"
    )


def _catalogues_section(primitives: pd.DataFrame, compared: pd.DataFrame) -> str:
    """Count how much of each catalogue the atlas has, and how much of the atlas is in no catalogue."""
    if compared.empty:
        return "## Catalogues\n\nNone was compared. Name some under `compare` in config/atlas.yaml.\n"
    # A row has no status if the atlas has no orbit with its masses.
    tried = compared[compared.status != ""]
    by_catalogue = {
        "rows": compared.catalogue,
        "with masses that the atlas has": tried.catalogue,
        "not closed": tried.catalogue[tried.status != "converged"],
        "in the atlas": tried.catalogue[tried.match != ""],
    }
    unlisted = primitives[~primitives.listed]
    by_bodies = {
        "catalogue orbits compared": tried.bodies[tried.status == "converged"].astype(int),
        "primitive orbits": primitives.bodies,
        "in no catalogue": unlisted.bodies,
        "stable": primitives.bodies[primitives.stable],
        "stable and in no catalogue": unlisted.bodies[unlisted.stable],
    }
    paragraphs = [
        "## Catalogues\n",
        _table_of_counts("catalogue", by_catalogue),
        _table_of_counts("bodies", by_bodies),
        "An orbit that is in none of these catalogues need not be new: it may be published "
        "elsewhere. Where few or none were compared, the count says nothing.\n",
    ]
    return "\n".join(paragraphs)


def _table_of_counts(heading: str, columns: dict[str, pd.Series]) -> str:
    """Return a Markdown table with one row per distinct value, and one column of counts per Series.

    The values stand in the first column, under the `heading`. The keys of `columns` head the others.
    """
    counts = pd.DataFrame({title: values.value_counts() for title, values in columns.items()})
    counts = counts.fillna(0).astype(int).sort_index()
    return markdown_table(counts.rename_axis(heading).reset_index())

"""The files of the paper's workflow: the matches that pass between its steps, and the finished tables.

A *match* holds the values printed for one of the paper's figures, and those of the orbit that we found for
it. Its `place` is that orbit's row in its store, or None if none was found.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from equiloop.formats.files import write_text
from equiloop.formats.store import Store
from equiloop.paper.matching import Match
from equiloop.paper.pages import paper_frame, paper_latex, paper_markdown, picture_name
from equiloop.report.rendering import as_csv
from equiloop.stores.selecting import select


def write_matches(path: Path, matches: Sequence[Match]) -> None:
    """Keep the matches as JSON."""
    write_text(path, json.dumps([asdict(match) for match in matches]))


def read_matches(path: Path) -> list[Match]:
    """Return the matches that `write_matches` kept."""
    return [Match.restored(data) for data in json.loads(path.read_text())]


def write_results(matches: Sequence[Match], folder: Path) -> None:
    """Write table.md, table.tex and table.csv, and the pictures and a store of the orbits that were found."""
    matches = sorted(matches, key=lambda match: match.figure.number)
    stores = {path: Store(path) for path in {match.store for match in matches}}
    chosen_rows = []
    for match in matches:
        _write_pictures(match, stores[match.store], folder)
        places = [] if match.place is None else [match.place]
        chosen_rows.append((stores[match.store], places))
    figure_numbers = [match.figure.number for match in matches if match.found]
    select(chosen_rows, folder / "orbits.zarr", figure=figure_numbers)
    write_text(folder / "table.md", paper_markdown(matches))
    write_text(folder / "table.tex", paper_latex(matches))
    write_text(folder / "table.csv", "".join(as_csv(paper_frame(matches))))


def _write_pictures(match: Match, store: Store, folder: Path) -> None:
    """Draw a figure's orbit for both pages. If it was not found, only remove any earlier picture."""
    # The steps that only pass matches on need not wait for matplotlib to load.
    from equiloop.report.pictures import save_picture

    for form in ("png", "pdf"):
        path = folder / picture_name(match, form)
        path.unlink(missing_ok=True)
        if match.place is not None:
            save_picture(store.orbit(match.place), path, form)

"""Saving a matplotlib figure, with no date in the file."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from equiloop.formats.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For each form, or file format, the metadata that keeps the date out of the file.
_WITHOUT_DATE: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
FIGURE_FORMS = tuple(_WITHOUT_DATE)


def save_figure(figure: Figure, path: Path, form: str, dpi: int = 130) -> None:
    """Write the figure in one of the `FIGURE_FORMS`. The file appears only when it is complete."""
    with replacing(path) as draft:
        figure.savefig(draft, format=form, dpi=dpi, metadata=_WITHOUT_DATE[form])

"""A family's bifurcation diagram, and a map of stability over two parameters."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from equiloop.errors import EquiloopError, quoted
from equiloop.formats.files import replacing
from equiloop.formats.store import Store
from equiloop.report.ranges import PLUS_ONE, landmarks, runs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# No dates in the files, so that the same figure gives the same bytes.
FORMS: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
# The columns that a diagram may show. Unlike `action`, they do not depend on a branch's group.
HEIGHTS = {
    "scaled_period": "scaled period",
    "scaled_angular_momentum": "scaled angular momentum",
    "min_distance": "closest approach",
    "action_period": "action over the period",
    "energy": "energy",
    "angular_momentum": "angular momentum",
    "floquet_max": "largest multiplier",
}
# Each differs in more than colour, for print.
_LINES: dict[str, Any] = {
    "stable": {"color": "#0072b2", "linewidth": 2.8, "zorder": 3},
    "unstable": {"color": "#d55e00", "linewidth": 1.1, "linestyle": (0, (4, 1.5))},
    "undecided": {"color": "#555555", "linewidth": 1.1, "linestyle": ":"},
}


class Marker(NamedTuple):
    """One shape, by its names in the libraries that draw the figures and the gallery."""

    matplotlib: str
    plotly: str


# Every kind of point at which a family's stability can change.
MARKERS = {
    "fold": Marker("o", "circle"),
    "branch point": Marker("s", "square"),
    "period doubling": Marker("^", "triangle-up"),
    "krein collision": Marker("D", "diamond"),
    PLUS_ONE: Marker("v", "triangle-down"),
}
_MARKED: dict[str, Any] = {"linestyle": "", "color": "black", "markerfacecolor": "white", "zorder": 4}
# A branch's number interrupts its line, so that it cannot be taken for a neighbour's.
_LABEL: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "fontsize": "small",
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 1},
}


def _figure(height: float) -> Figure:
    from matplotlib.figure import Figure  # Most galleries have no diagram, and need not load it.

    return Figure(figsize=(5.6, height), layout="constrained")


def save_figure(figure: Figure, path: Path, form: str, dpi: int = 130) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format=form, dpi=dpi, metadata=FORMS[form])


def default_height(store: Store) -> str:
    """Branches leave with nearly the same period and action, but their closest approaches part at once."""
    return "min_distance" if store.family and len(store.family["origins"]) > 1 else "scaled_period"


def _symbol(vary: str) -> str:
    names = {"exponent": r"exponent $\alpha$", "softening": r"softening $\varepsilon$", "omega": r"$\omega$"}
    return (
        names.get(vary.strip().lower())
        or "$" + " = ".join(f"m_{{{body}}}" for body in re.findall(r"\d+", vary)) + "$"
    )


def _legend(figure: Figure, axes: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), entries, loc="outside upper center", ncols=3, frameon=False, fontsize="small"
    )


def _mark(axes: Any, landmark: str, x: pd.Series, y: pd.Series) -> None:
    if len(x):
        label = landmark.replace("krein", "Krein")
        axes.plot(x, y, marker=MARKERS[landmark].matplotlib, markersize=5, label=label, **_MARKED)


def save_diagram(store: Store, path: Path, form: str, height: str | None = None) -> None:
    """The column `height` against the parameter, above the largest multiplier."""
    if not store.family:
        raise EquiloopError(
            f"{store.path}: this is no family, so it has no diagram. Name one of its orbits after it."
        )
    if form not in FORMS:
        raise EquiloopError(
            f"a diagram cannot be written as {form}. Choose pdf, svg or png, or name an orbit."
        )
    height = (height or default_height(store)).lower()
    if height not in HEIGHTS:
        raise EquiloopError(f"a diagram cannot show {quoted(height)}. Choose from {', '.join(HEIGHTS)}.")
    rows = store.read(["branch", "parameter", *HEIGHTS]).assign(landmark=landmarks(store))
    shown = list(dict.fromkeys([height, "floquet_max"]))
    figure, runs = _figure(height=5.2), runs_of(store)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=[2.2, 1][: len(shown)])[
        :, 0
    ]
    for axes, name in zip(panels, shown, strict=True):
        for verdict, places in runs:
            style = _LINES[verdict] | {"marker": "o" if len(places) == 1 else "", "markersize": 3}
            axes.plot(rows.parameter[places], rows[name][places], label=verdict, **style)
        for landmark in MARKERS:
            marked = rows[rows.landmark == landmark]
            _mark(axes, landmark, marked.parameter, marked[name])
        axes.set_ylabel(HEIGHTS[name])
    if rows.floquet_max.max() > 10:
        panels[-1].set_yscale("log")
    else:
        # Rounding would fill the panel of a stable family.
        panels[-1].set_ylim(0.95, max(1.2, 1.05 * rows.floquet_max.max()))
    if len(store.family["origins"]) > 1:
        for branch, members in rows.groupby("branch"):
            marks = [members.index[0], *members.index[members.landmark != ""]]
            before, after = max(pairwise(marks), key=lambda ends: ends[1] - ends[0])
            clear = members.loc[(before + 2 * after) // 3]
            panels[0].text(clear.parameter, clear[height], str(branch), **_LABEL)
    panels[-1].set_xlabel(_symbol(store.family["vary"]))
    _legend(figure, panels[0])
    save_figure(figure, path, form, dpi=200)


def save_map(ranges: pd.DataFrame, across: str, vary: str, path: Path, form: str) -> None:
    """A line for each value `across`, thick where its family is stable."""
    figure = _figure(height=4.6)
    axes = figure.subplots()
    axes.vlines(
        ranges.across,
        ranges.followed_from,
        ranges.followed_to,
        color="#bbbbbb",
        linewidth=1,
        label="followed",
    )
    stable = ranges.dropna(subset="stable_from")
    axes.vlines(
        stable.across,
        stable.stable_from,
        stable.stable_to,
        label="stable",
        **_LINES["stable"] | {"linewidth": 5},
    )
    for landmark in MARKERS:
        for side in ("from", "to"):
            marked = stable[stable[f"{side}_event"] == landmark]
            _mark(axes, landmark, marked.across, marked[f"stable_{side}"])
    axes.set(xlabel=_symbol(across), ylabel=_symbol(vary))
    _legend(figure, axes)
    save_figure(figure, path, form, dpi=200)

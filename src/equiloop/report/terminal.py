"""A table that fits the width of a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# Columns get their room in this order, and any others after them.
_WANTED = (
    *("orbit", "match", "branch", "parameter", "event", "proved", "verdict", "status", "multiple", "action"),
    *("floquet_max", "morse_period", "motion_dim", "name", "method", "period_from", "period_to", "orbits"),
    *("coverage", "unfound_at_least"),
    *("starts", "stable", "chance_new", "hits", "scaled_period", "morse_domain", "min_distance"),
)
# Text in these may be cut, down to so many cells. An identifier never is, since users copy it.
_SHORTEST = {"name": 12, "match_name": 12, "message": 20, "blind_to": 40}
_GAP = 2


class Column(NamedTuple):
    name: str
    cells: list[str]
    numeric: bool


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(0 if unicodedata.combining(x) else 1 + (unicodedata.east_asian_width(x) in "WF") for x in text)


def _padded(text: str, width: int, right: bool) -> str:
    if _width(text) > width:
        text = text[:width]
        while _width(text) >= width:
            text = text[:-1]
        text += "…"
    room = " " * (width - _width(text))
    return room + text if right else text + room


def fitted(columns: Sequence[Column], room: int, all_wanted: bool = False) -> Iterator[str]:
    """What does not fit is left out and named. If `all_wanted`, it follows in further tables instead."""
    full = {each.name: max(map(_width, [each.name, *each.cells])) for each in columns}
    ranked = [each.name for each in columns]
    if not all_wanted:
        ranked.sort(key=lambda name: _WANTED.index(name) if name in _WANTED else len(_WANTED))
    widths: dict[str, int] = {}
    left = room + _GAP
    for name in ranked:
        width = min(full[name], _SHORTEST.get(name, full[name]))
        if width + _GAP <= left or not widths:
            widths[name], left = width, left - width - _GAP
        elif all_wanted:
            break
        if name == "name" and name in widths and not all_wanted:
            # A name tells more than the numbers after it.
            more = max(0, min(left, full[name] - width, 20))
            widths[name], left = width + more, left - more
    for name in widths:
        more = max(0, min(left, full[name] - widths[name]))
        widths[name], left = widths[name] + more, left - more
    shown, others = ([each for each in columns if (each.name in widths) == fits] for fits in (True, False))
    for row in zip(*([each.name, "-" * widths[each.name], *each.cells] for each in shown), strict=True):
        cells = (
            _padded(text, widths[each.name], each.numeric) for text, each in zip(row, shown, strict=True)
        )
        yield (" " * _GAP).join(cells).rstrip() + "\n"
    if others and all_wanted:
        yield "\n"
        again = (
            [shown[0]]
            if len(shown) > 1 and widths[shown[0].name] + _GAP + full[others[0].name] <= room
            else []
        )
        yield from fitted([*again, *others], room, True)
    elif others:
        note = f"No room for {', '.join(each.name for each in others)}. Pipe the output to see them."
        yield from (f"{line}\n" for line in ["", *textwrap.wrap(note, max(room, 1))])

"""Many families, shared among the ranks. Each has a store of its own, so a stopped run keeps those it has."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from equiloop.continuation.family import Request
from equiloop.continuation.parameter import Parameter
from equiloop.errors import EquiloopError, located
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.parallel.world import World
from equiloop.survey.analysis import Options
from equiloop.survey.following import follow_to_store


@dataclass(frozen=True)
class Line:
    """An orbit's family between two values: a store for each direction, or why there is none."""

    orbit: str
    name: str
    across: float = math.nan  # in a map, the other parameter
    stores: tuple[Path, ...] = ()
    message: str = ""


def _directions(request: Request, start: float, between: Sequence[float]) -> list[Request]:
    low, high = min(start, *between), max(start, *between)
    ends = [(to, behind) for to, behind in ((low, high), (high, low)) if to != start] or [(start, start)]
    return [replace(request, to=to, behind=behind) for to, behind in ends]


def _follow_all(
    world: World,
    starts: list[tuple[Line, Orbit | None]],
    request: Request,
    between: Sequence[float],
    folder: Path,
) -> list[Line]:
    """`starts` counts on rank 0, and so does the result. A line with no orbit is passed through."""
    lines, tasks = [line for line, _ in starts], []
    for number, (line, orbit) in enumerate(starts):
        try:
            start = Parameter.named(request.vary, orbit).value(orbit.problem) if orbit else None
        except EquiloopError as error:
            lines[number], start = replace(line, message=str(error)), None
        label = line.orbit if math.isnan(line.across) else repr(line.across)
        for each in [] if start is None else _directions(request, start, between):
            name = re.sub(r"[^\w.+-]+", "_", f"{label}-{request.vary}-to-{each.to!r}", flags=re.ASCII)
            tasks.append((number, orbit, each, folder / f"{name}.zarr"))
    outcomes = []
    for _, (number, orbit, each, out) in world.shared(tasks, world.on_root(lambda: len(tasks))):
        assert orbit
        try:
            follow_to_store(orbit, each, out, Options(), True, False, f"towards {each.to:g}")
            outcomes.append((number, each.to, out, ""))
        except EquiloopError as error:
            outcomes.append((number, each.to, out, str(error)))
    for number, _, out, message in sorted(world.gathered(outcomes)):
        line = lines[number]
        lines[number] = (
            replace(line, message=message) if message else replace(line, stores=(*line.stores, out))
        )
    return lines


def _request(settings: Mapping[str, Any], vary: str, at: Sequence[float] = ()) -> Request:
    return Request.of(vary, 0.0, at, settings.get("depth", 0), settings["step"], settings["max_steps"])


def follow_chosen(world: World, settings: Mapping[str, Any], folder: Path) -> list[Line]:
    """The config's section `families`. Every rank calls this, and rank 0 gets the lines."""
    starts: list[tuple[Line, Orbit | None]] = []

    def choose() -> None:
        source = Options().source(Path(settings["input"]))
        known = source.identifiers()
        for name in dict.fromkeys(settings["orbits"] or known[: settings["count"]]):
            try:
                orbit = source.chosen(name)
                if orbit.id not in (line.orbit for line, _ in starts):
                    starts.append((Line(orbit.id, orbit.name), orbit))
            except EquiloopError as error:
                if name not in known and type(error) is EquiloopError:
                    raise
                starts.append((Line(name, "", message=str(error)), None))

    world.on_root(choose)
    return _follow_all(world, starts, _request(settings, settings["vary"]), settings["between"], folder)


def follow_map(world: World, settings: Mapping[str, Any], folder: Path) -> list[Line]:
    """The section `stability_map`: one family goes across, and others leave its members."""
    first: list[tuple[Line, Orbit | None]] = []
    starts: list[tuple[Line, Orbit | None]] = []
    values = sorted(set(map(float, settings["at"])))

    def choose() -> None:
        orbit = Options().source(Path(settings["input"])).chosen(settings.get("orbit"))
        with located("stability_map"):
            for name, asked in ((settings["across"], values), (settings["vary"], settings["between"])):
                for value in asked:
                    Parameter.named(name, orbit).require(f"a value of {name}", value)
        first.append((Line(orbit.id, orbit.name), orbit))

    def members() -> None:
        (line,), stores = spine, list(map(Store, spine[0].stores))
        for value in values:
            found = [
                each.orbit(int(row))
                for each in stores
                for row in each.table.index[each.table.parameter == value]
            ]
            message = (
                ""
                if found
                else line.message or f"the family does not reach {settings['across']} = {value:g}."
            )
            starts.append(
                (
                    Line(found[0].id if found else "", line.name, value, (), message),
                    found[0] if found else None,
                )
            )

    world.on_root(choose)
    spine = _follow_all(world, first, _request(settings, settings["across"], values), values, folder)
    world.on_root(members)
    return _follow_all(world, starts, _request(settings, settings["vary"]), settings["between"], folder)

"""Which orbit of a store another orbit is. The table narrows it down, and the motions decide."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from equiloop.closing.readings import is_lost
from equiloop.errors import CollisionError, EquiloopError
from equiloop.formats.candidate import Candidate
from equiloop.formats.inputs import status_of
from equiloop.formats.store import Store
from equiloop.orbit.likeness import (
    NEAR,
    PERIOD_FITS,
    SAME,
    SAME_PHYSICS,
    Glimpse,
    Shape,
    Units,
    are_one,
    distance,
    system_traits,
)
from equiloop.orbit.orbit import Orbit
from equiloop.parallel.progress import progress
from equiloop.parallel.world import World
from equiloop.stores.sources import OF_ORBIT, Source, each_row
from equiloop.symmetry.problem import Problem

# A state that cannot be closed is a stored orbit's if it lies this near it, and its period fits as well.
ON_ORBIT = 1e-8
# A row with at most so many bodies usually closes in less than a second.
QUICK_BODIES = 12
_UNLIKE = "the store has no orbit with these masses and this potential."
_LOST = (
    "the row is too unstable to close from one state, and was not found by its state and period. "
    "Give its shortest period, or samples."
)


@dataclass(frozen=True)
class Identity:
    """A row of `identify`'s table. docs/conventions.md says what each column means."""

    orbit: str = ""
    name: str = ""
    status: str = "converged"
    match: str = ""
    match_name: str = ""
    multiple: float | None = None
    distance: float = math.nan
    message: str = ""


class Finder:
    """A store's orbits by their period and angular momentum, which are made free of scale."""

    def __init__(self, path: Path) -> None:
        self.store = store = Store(path, lazily=True)
        rows = store.read(OF_ORBIT)
        self._rows = rows = rows[rows.path_length > 0]
        # As plain data, since building thousands of groups would take seconds.
        problems = store.attributes["problems"]
        self._traits = [
            system_traits(each["masses"], each["exponent"], each["softening"]) for each in problems
        ]
        self.body_counts = {len(each["masses"]) for each in problems}
        physics = np.array([(sum(each["masses"]), each.get("G", 1.0), each["exponent"]) for each in problems])
        mass, gravity, exponent = physics.reshape(-1, 3)[rows.problem].T
        units = Units.of(mass, gravity, exponent, (rows.action_period / rows.period).to_numpy())
        self._periods = rows.period.to_numpy() / units.time
        self._spins = units.spin(rows.angular_momentum.to_numpy(), mass)

    def rows_like(self, problem: Problem) -> Any:
        """The places of the rows with the problem's bodies and potential."""
        own = system_traits(problem.masses, problem.exponent, problem.softening)
        numbers = np.flatnonzero([len(each) == len(own) for each in self._traits])
        theirs = np.reshape([self._traits[number] for number in numbers], (-1, len(own)))
        alike = np.isclose(theirs, own, rtol=SAME_PHYSICS, atol=0).all(axis=1)
        return np.flatnonzero(np.isin(self._rows.problem, numbers[alike]))

    def _candidates(self, shape: Shape) -> list[tuple[int, float]]:
        """Rows, each with how often the orbit would run through it; the shortest first."""
        orbit = shape.orbit
        places = self.rows_like(orbit.problem)
        spin = shape.units.spin(orbit.angular_momentum, sum(orbit.problem.masses))
        places = places[np.abs(self._spins[places] - spin) < NEAR * shape.size]
        ratios = self._periods[places] / shape.period
        if shape.rigid:
            # In a suitable frame a rigid rotation has any period.
            places = places[np.abs(self._spins[places] - spin) < SAME * spin]
            fits = {int(place): shape.period / self._periods[place] for place in places}
        else:
            fits = {}
            for count in shape.repeats() if len(places) else ():
                whole = np.rint(ratios * count)
                good = np.abs(ratios * count - whole) < PERIOD_FITS * whole
                fits |= dict(zip(places[good].tolist(), (count / whole[good]).tolist(), strict=True))
        fits = {place: round(x) if abs(x - round(x)) < PERIOD_FITS * x else x for place, x in fits.items()}
        return sorted(fits.items(), key=lambda fit: (not isinstance(fit[1], int), -fit[1]))

    def identity(self, orbit: Orbit) -> Identity:
        shape, found = Shape(orbit), []
        for place, multiple in self._candidates(shape):
            cells = self._rows.iloc[place].to_dict()
            gap = distance(shape, Shape(self.store.orbit_with(cells)), multiple)
            found.append((gap, cells, multiple))
        nearest = min((gap for gap, _, _ in found), default=np.inf)
        if nearest > SAME:
            near = [cells["orbit"] for gap, cells, _ in found if gap == nearest < np.inf]
            remark = f"it is not {near[0]}, but comes within {nearest:.1e} of it." if near else ""
            return Identity(message=remark)
        # Of the repeats and copies of the nearest orbit, the first.
        gap, cells, multiple = next(each for each in found if each[0] < min(10 * nearest + 1e-8, SAME))
        return Identity(match=cells["orbit"], match_name=cells["name"], multiple=multiple, distance=gap)

    def through(self, row: Candidate) -> Identity | None:
        """The one stored orbit that passes through a row's state, and has its period or a whole part of it.

        Where errors grow too much in that period, closing fails, or ends on an orbit that shadows this one.
        """
        if row.problem is None or row.state is None or not Glimpse.suits(row.problem, row.state):
            return None
        glimpse, found = Glimpse(row.problem, row.state, row.period), []
        for place, multiple in self._candidates(glimpse):
            fits = abs(multiple * self._periods[place] / glimpse.period - 1) < ON_ORBIT
            if fits and isinstance(multiple, int):
                cells = self._rows.iloc[place].to_dict()
                shape = Shape(self.store.orbit_with(cells))
                if (gap := distance(glimpse, shape, multiple)) < ON_ORBIT:
                    found.append((gap, cells, multiple, shape))
        if not found:
            return None
        (gap, cells, multiple, shape), *others = found
        if not all(are_one(other, shape, multiple / times) for _, _, times, other in others):
            return None
        remark = (
            f"the row does not close to {cells['orbit']}, but has its state and its period to {ON_ORBIT:.0e}."
        )
        return Identity(
            match=cells["orbit"], match_name=cells["name"], multiple=multiple, distance=gap, message=remark
        )


def _is_surely_absent(problem: Problem, row: Candidate | None, finder: Finder) -> bool:
    """Whether the masses and the potential decide. Closing the row would show if assumed masses are wrong."""
    if row and row.masses_assumed:
        return problem.bodies not in finder.body_counts
    return not len(finder.rows_like(problem))


def _identity(source: Source, cells: Mapping[str, Any], finder: Finder, close_absent: bool) -> Identity:
    problem = source.problem(cells["problem"])
    row = None if source.store else source.candidates[cells["place"]]
    absent = problem is not None and _is_surely_absent(problem, row, finder)
    if problem is not None and absent:
        if not close_absent:
            return Identity(status="", message=_UNLIKE)
        if row is None or source.orbits:
            return Identity(message=_UNLIKE)
        # Closing cannot change the answer. It only fills the status, which is not worth minutes.
        if problem.bodies > QUICK_BODIES:
            return Identity(status="", message=_UNLIKE)

    if row and row.problem and row.state is not None and is_lost(row.problem, row.state, row.period):
        found = Identity(status="not periodic", message=_LOST)
    else:
        try:
            orbit = source.orbit(cells)
        except EquiloopError as error:
            if source.store:
                raise
            found = Identity(status=status_of(error), message=str(error))
        else:
            found = finder.identity(orbit)
            remarks = [orbit.message if row else "", found.message]
            found = replace(found, message=" Also, ".join(filter(None, remarks)))
    if absent:
        return replace(found, message=" Also, ".join(filter(None, [found.message, _UNLIKE])))
    with suppress(CollisionError):
        if row and not found.match:
            found = finder.through(row) or found
    return found


def identities(
    source: Source, finder: Finder, world: World | None = None, shown: bool = False, close_absent: bool = True
) -> pd.DataFrame:
    """Every rank calls this, and rank 0 gets a row for each of the source's, in order.

    A file's row whose masses the store lacks is closed only if it has few bodies, and never without
    `close_absent`. If it is not closed, it has no status.
    """
    world, labels = world or World(), source.labels()
    work = sorted(each_row(source.rows()), key=lambda cells: cells["path_offset"]) if world.rank == 0 else []
    found = []
    with progress(world, len(work), " orbits", shown) as bar, np.errstate(all="ignore"):
        for number, cells in world.shared(work, len(work)):
            found.append((cells["place"], _identity(source, cells, finder, close_absent)))
            bar.update(number + 1 - bar.n)
    results = dict(world.gathered(found))
    rows = [
        replace(
            results.get(place) or Identity(status=row.status, message=row.message),
            orbit=row.orbit,
            name=row.name,
        )
        for place, row in enumerate(labels)
    ]
    frame = pd.DataFrame(map(vars, rows), columns=list(vars(Identity())))
    whole = all(isinstance(row.multiple, int | None) for row in rows)
    multiples = pd.Series([row.multiple for row in rows], dtype="Int64" if whole else object)
    return frame.assign(multiple=multiples)

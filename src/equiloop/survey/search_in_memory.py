"""`equiloop.search`: a search of one problem in this process, whose orbits are returned as a list.

A search makes numbered attempts, its *starts*. An orbit's `hits` are the number of starts that ended on it.
"""

from __future__ import annotations

from numpy.typing import ArrayLike

from equiloop.formats.stored_orbit import StoredOrbit
from equiloop.limits import MAX_MODES
from equiloop.orbit.orbit import Orbit
from equiloop.survey.searching import Budget
from equiloop.survey.strategies import settings_from, strategy_for
from equiloop.survey.tally import Tally
from equiloop.survey.walking import Clock, distinct_in
from equiloop.symmetry.problem import Problem
from equiloop.variational.starts import Samples
from equiloop.window import Window


def search(
    problem: Problem,
    starts: int | None = None,
    seed: int = 1,
    target: str = "minima",
    *,
    strategy: str = "random",
    discretisation: str = "fourier",
    size: int | None = None,
    max_modes: int = MAX_MODES,
    start_from: Orbit | ArrayLike | None = None,
    action: tuple[float, float] | str | None = None,
    max_period: float | None = None,
    minutes: float | None = None,
) -> list[StoredOrbit]:
    """Return the distinct orbits that `starts` starts lead to, lowest action first.

    The keywords mean what the options of `equiloop search` do; `action` is (low, high). There are 100
    starts by default, or as many as fit in the `minutes`. `start_from` may also be positions,
    (times, bodies, dim), evenly spaced over the period. This runs on one core.
    """
    budget = Budget.of(starts, minutes)
    window = None if action is None else Window.of(action)
    first_loop = start_from if isinstance(start_from, Orbit | None) else Samples(start_from)
    settings = settings_from(
        strategy,
        max_period,
        seed=seed,
        target=target,
        discretisation=discretisation,
        size=size,
        max_modes=max_modes,
        start_from=first_loop,
        action=window,
    )
    searcher = strategy_for(problem, settings)

    tally = Tally()
    clock = Clock(budget.minutes)
    for result in searcher.run(0, budget.starts.stop):
        tally.add(result)
        if clock.expired():
            break

    # There is only one search, so every sighting of an orbit belongs to problem number 0.
    table, _ = distinct_in([searcher], tally.frame().assign(problem=0))
    orbits = tally.orbits_by_start()
    return [
        StoredOrbit.of(orbits[start], hits=int(hits), multiple=int(multiple))
        for start, hits, multiple in zip(table.start, table.hits, table.multiple, strict=True)
    ]

"""`equiloop.search`: a search of one problem in this process, whose orbits are returned as a list.

A search makes numbered attempts, its *starts*. An orbit's `hits` are the number of starts that ended on it.
"""

from __future__ import annotations

import logging

from numpy.typing import ArrayLike

from equiloop.formats.stored_orbit import StoredOrbit
from equiloop.limits import MAX_MODES
from equiloop.orbit.orbit import Orbit
from equiloop.survey.searching import Budget
from equiloop.survey.strategies import note_on_chosen_period, settings_from, strategy_for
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
    angular_momentum: float | None = None,
) -> list[StoredOrbit]:
    """Search for the periodic orbits that have a problem's symmetry.

    A search makes many attempts, called starts. By default each start draws a
    random loop with the symmetry, and lowers its action until it reaches a
    minimum. A result counts as an orbit only if it solves Newton's equations
    to about nine digits.

    The search runs on one core, and writes no file. For a long search use the
    command `equiloop search`, which can be resumed and can use many cores.

    Parameters
    ----------
    problem : Problem
        The bodies and their symmetry.
    starts : int, optional
        The number of starts. The default is 100, or no limit if you give
        `minutes`.
    seed : int, default 1
        The seed of the random starts. Another seed gives other starts.
    target : {"minima", "saddles", "all", "stable"}, default "minima"
        The critical points of the action to look for. `"minima"` descends.
        `"saddles"` uses Newton's method, which can end on a critical point of
        any index, minima included. `"all"` alternates between the two.
        Shooting ignores those three. `"stable"` is for shooting only. It
        spends the search on linearly stable orbits, and keeps none that it can
        show to be unstable in double precision.
    strategy : str, default "random"
        How the starts are made:

        - `"random"`: from random loops.
        - `"perturb"`: by perturbing the minima that earlier starts found.
        - `"circular"`: from the slowest rotating polygon that the symmetry
          allows.
        - `"perturbed-circular"`: by perturbing that polygon.
        - `"shooting"`: by integrating arcs, and joining those that meet. This
          finds orbits of any index, also with close encounters. It suits three
          or four bodies.
    discretisation : {"fourier", "sines", "points"}, default "fourier"
        The basis in which each start is solved first. The result is always
        refined to a true orbit. If you choose another basis or a `size`, the
        orbit's `action_discrete` is its action in that basis.
    size : int, optional
        The size of that basis: the harmonics of the period for `"fourier"`,
        and otherwise the sines or time steps on the fundamental domain. By
        default there are 24 sines or 100 steps, and a Fourier series grows as
        needed.
    max_modes : int, default 20000
        Give up a start that needs more harmonics than this. Shooting ignores
        this parameter.
    start_from : Orbit or array_like of shape (times, bodies, dim), optional
        A loop to start from. The first start is this loop, made symmetric and
        rescaled to the problem's period. The other starts perturb it. An array
        holds positions at three or more evenly spaced times, from 0 up to but
        not including the period.
    action : (float, float) or str, optional
        Keep only the orbits whose `action` lies in this range, given as
        `(low, high)` or `"low:high"`.
    max_period : float, optional
        The longest scaled period that shooting looks for. The scaled period is
        `T |E|^(3/2)` for Newton's potential, and the figure eight of unit
        masses has 9.24. Only shooting takes this parameter. By default it
        chooses a period that suits the problem, and logs it.
    minutes : float, optional
        Stop after about this many minutes, even if some `starts` are left.
    angular_momentum : float, optional
        Find the orbits with this scaled angular momentum, `|L| |E|^(1/2)` for
        Newton's potential, that are periodic up to any rotation about the z
        axis. Each orbit's `problem.omega` is that of the frame in which it
        closes. Only shooting takes this parameter.

    Returns
    -------
    list of Orbit
        The distinct orbits, lowest action first. The list is empty if no start
        found one. An orbit's `hits` counts the starts that found it. A loop
        that runs several times through a shorter orbit is listed too, and its
        `multiple` says how often.

    Raises
    ------
    CollisionError
        If the symmetry forces a collision.
    EquiloopError
        If a parameter is outside its limits, or if shooting is combined with
        `start_from`, `discretisation` or `size`. Also if the problem has a
        massless body, a `G` other than 1, or an `omega` whose size is above
        1000. Also if the group allows no `angular_momentum` of that size.

    See Also
    --------
    analyse : Find the stability of the orbits, and save them.

    Examples
    --------
    Here each body must be opposite its starting point after half a period. The
    search finds Lagrange's triangle, the criss-cross orbit and Euler's line.

    >>> import equiloop
    >>> r = {"rho": "-Id", "sigma": "()"}
    >>> problem = equiloop.Problem("opposite", bodies=3, r=r)
    >>> orbits = equiloop.search(problem, starts=200, target="all")
    >>> [round(orbit.action, 4) for orbit in orbits[:3]]
    [9.8022, 10.442, 10.9365]

    Shooting finds the figure eight as the shortest orbit of its group.

    >>> r = {"rho": "Id", "sigma": "(1,2,3)"}
    >>> s = {"rho": "-Id", "sigma": "(2,3)"}
    >>> problem = equiloop.Problem("eight", bodies=3, r=r, s=s)
    >>> orbits = equiloop.search(problem, 30, strategy="shooting", max_period=10)
    >>> round(orbits[0].scaled_period, 4)
    9.2377
    """
    budget = Budget.of(starts, minutes)
    window = None if action is None else Window.of(action)
    first_loop = start_from if isinstance(start_from, Orbit | None) else Samples(start_from)
    settings = settings_from(
        strategy,
        max_period,
        angular_momentum,
        seed=seed,
        target=target,
        discretisation=discretisation,
        size=size,
        max_modes=max_modes,
        start_from=first_loop,
        action=window,
    )
    searcher = strategy_for(problem, settings)
    if note := note_on_chosen_period(searcher):
        logging.getLogger("equiloop").warning(note)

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

"""The commands search, analyse and polish.

A *start* is one first guess of a search. A *store* is the Zarr folder in which a command keeps its orbits.
`arguments.world`, which cli/main.py adds, stands for the MPI ranks, or for this process alone. Its `on_root`
does some work on rank 0, and gives every rank the result or the error.
"""

import sys
import tempfile
from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from equiloop.cli.options import analysis_options, is_unusable
from equiloop.cli.printing import say, say_efforts, say_row_messages, terminal_width
from equiloop.cli.process import ExitCode
from equiloop.errors import EquiloopError, located
from equiloop.formats.problem_file import read_problem
from equiloop.formats.store import Store
from equiloop.formats.store_paths import is_store
from equiloop.orbit.orbit import Orbit
from equiloop.report.rendering import as_json, as_markdown, as_page
from equiloop.report.summary import AnalysisCounts, search_summary
from equiloop.report.tables import by_orbit, chief_columns
from equiloop.survey.analysis import analyse_to_store
from equiloop.survey.reading import read_orbits
from equiloop.survey.searching import Budget, search_to_store
from equiloop.survey.strategies import Settings, note_on_chosen_period, settings_from, strategy_for
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import is_coercive
from equiloop.variational import search as descent


def search(arguments: Namespace) -> None:
    """Search a problem's group into a store, and sum up what was found. Every rank calls this."""
    world = arguments.world
    problem, settings, budget = world.on_root(lambda: _checked_search(arguments))
    strategy = strategy_for(problem, settings)
    search_to_store(
        strategy, budget, arguments.out, force=arguments.force, world=world, shown=not arguments.quiet
    )
    say_efforts(arguments, "starts")
    if world.rank == 0 and not arguments.quiet:
        say(search_summary(Store(arguments.out, verify=False)))


def _checked_search(arguments: Namespace) -> tuple[Problem, Settings, Budget]:
    """Read and check all that a search needs. One rank does this, so that each message appears once."""
    problem = read_problem(arguments.problem)
    budget = Budget.of(arguments.starts, arguments.minutes, arguments.first)
    # Each setting of a search by descent of the action has an argument of the same name.
    given = {field.name: getattr(arguments, field.name) for field in fields(descent.Settings)}
    if arguments.start_from:
        given["start_from"] = _orbit_to_start_from(arguments.start_from)
    settings = settings_from(
        max_period=arguments.max_period, angular_momentum=arguments.angular_momentum, **given
    )
    with located(arguments.problem):
        # Building the strategy checks that it suits the problem.
        note = note_on_chosen_period(strategy_for(problem, settings))
    if note and not arguments.quiet:
        say(note)
    _warn_of_wasted_starts(arguments, problem)
    return problem, settings, budget


def _orbit_to_start_from(words: list[str]) -> Orbit:
    """Return the orbit that `--start-from FILE ORBIT` names. A file with a single orbit needs no ORBIT."""
    path = Path(words[0])
    names = words[1:]
    if len(names) == 1 and is_store(path):
        return Store(path).find(names[0])
    orbits = read_orbits(path)
    if names:
        orbits = [orbit for orbit in orbits if names in ([orbit.id], [orbit.name])]
    if len(orbits) != 1:
        raise EquiloopError(f"{path}: {len(orbits)} orbits match. Name one: --start-from FILE ORBIT.")
    return orbits[0]


def _warn_of_wasted_starts(arguments: Namespace, problem: Problem) -> None:
    if arguments.strategy != "shooting" and not is_coercive(problem):
        say(
            f"Warning: the action of {arguments.problem} is not coercive. "
            "Some starts will escape, and any minima are local."
        )
    has_nothing_to_perturb = arguments.target == "saddles" and not arguments.start_from
    if arguments.strategy == "perturb" and has_nothing_to_perturb and not arguments.quiet:
        say("Warning: --strategy perturb perturbs minima, so with --target saddles every start is random.")


def analyse(arguments: Namespace) -> int:
    """Analyse the input's orbits, and print their table or keep it in a store. Every rank calls this."""
    world = arguments.world
    options = world.on_root(lambda: analysis_options(arguments))
    keeps_work = arguments.out is not None or arguments.cache is not None
    # Without --out the table still goes through a store, so that a large one need not fit in memory.
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch) / "results.zarr"
        analyse_to_store(
            arguments.input,
            out,
            options,
            force=arguments.force,
            world=world,
            shown=not arguments.quiet,
            cache=arguments.cache,
            resumable=keeps_work,
        )
        say_efforts(arguments, "orbits")
        if world.rank > 0:
            return ExitCode.SUCCESS
        return _show_analysis(arguments, Store(out, verify=False))


def _show_analysis(arguments: Namespace, store: Store) -> int:
    """Print the rows' messages, and the table or its totals. Return the exit code."""
    counts = AnalysisCounts()
    for rows in store.blocks(["name", "message", *AnalysisCounts.COLUMNS]):
        say_row_messages(arguments.input, rows)
        counts.add(rows)
    if counts.unsettled > 0:
        say(
            f"The Morse index of {counts.unsettled} of {counts.outcomes.total()} orbits is not settled: "
            "see the columns settled_domain and settled_period."
        )
    if arguments.json:
        sys.stdout.writelines(as_json(by_orbit(store, sort=False), store))
    elif arguments.out is None:
        sys.stdout.writelines(as_page(chief_columns(by_orbit(store, sort=False)), terminal_width()))
    if arguments.out is not None and not arguments.quiet:
        say(f"Wrote {arguments.out}: {counts.phrase()}.")
    return ExitCode.FAILURE if is_unusable(arguments, counts.outcomes) else ExitCode.SUCCESS


def polish(arguments: Namespace) -> None:
    """Solve for a stored orbit in one of the paper's discretisations, and print that path's values."""
    # This loads SciPy's integrators, which the other commands here do without.
    from equiloop.paper.polishing import polished_table

    orbit = Store(arguments.store).find(arguments.orbit)
    with located(arguments.store):
        frame = polished_table(orbit, arguments.discretisation, arguments.size)
    sys.stdout.writelines(as_json(frame) if arguments.json else as_markdown(frame))

"""The commands that compute: search, analyse and polish."""

import sys
import tempfile
from argparse import Namespace
from collections import Counter
from dataclasses import fields
from pathlib import Path

import pandas as pd

from equiloop.cli.main import say
from equiloop.cli.outputs import show_efforts, show_messages, terminal_width
from equiloop.errors import EquiloopError, located
from equiloop.formats.problem_file import read_problem
from equiloop.formats.records import morse_record
from equiloop.formats.store import Store, is_store
from equiloop.orbit.orbit import Orbit
from equiloop.report.summary import search_summary
from equiloop.report.tables import as_json, as_markdown, rendered
from equiloop.stability.morse.indices import morse
from equiloop.survey.analysis import Options, analyse_to_store, read_orbits
from equiloop.survey.searching import Budget, search_to_store
from equiloop.survey.strategies import Settings, settings_from, strategy_for
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import is_coercive
from equiloop.variational import approximation
from equiloop.variational import search as descent


def _given_orbit(words: list[str]) -> Orbit:
    path = Path(words[0])
    if len(words) == 2 and is_store(path):
        return Store(path).find(words[1])
    orbits = [orbit for orbit in read_orbits(path) if words[1:] in ([], [orbit.id], [orbit.name])]
    if len(orbits) != 1:
        raise EquiloopError(f"{path}: {len(orbits)} orbits match. Name one: --start-from FILE ORBIT.")
    return orbits[0]


def search(options: Namespace) -> None:
    def checked() -> tuple[Problem, Settings, Budget]:
        problem, budget = (
            read_problem(options.problem),
            Budget.of(options.starts, options.minutes, options.first),
        )
        given = {field.name: getattr(options, field.name) for field in fields(descent.Settings)}
        given["start_from"] = options.start_from and _given_orbit(options.start_from)
        settings = settings_from(max_period=options.max_period, **given)
        with located(options.problem):
            strategy_for(problem, settings)
        if options.strategy != "shooting" and not is_coercive(problem):
            say(
                f"Warning: the action of {options.problem} is not coercive. "
                "Some starts will escape, and any minima are local."
            )
        if (options.strategy, options.target) == ("perturb", "saddles") and not (
            options.start_from or options.quiet
        ):
            say(
                "Warning: --strategy perturb perturbs minima, so with --target saddles every start is random."
            )
        return problem, settings, budget

    world = options.world
    problem, settings, budget = world.on_root(checked)
    search_to_store(
        strategy_for(problem, settings), budget, options.out, options.force, world, not options.quiet
    )
    show_efforts(options, "starts")
    if world.rank == 0 and not options.quiet:
        say(search_summary(Store(options.out, verify=False)))


def analyse(options: Namespace) -> int:
    world = options.world
    settings = world.on_root(
        lambda: Options(**{field.name: getattr(options, field.name) for field in fields(Options)})
    )
    with tempfile.TemporaryDirectory() as scratch:
        out, shared = options.out or Path(scratch) / "results.zarr", bool(options.out or options.cache)
        analyse_to_store(
            options.input, out, settings, options.force, world, not options.quiet, options.cache, shared
        )
        show_efforts(options, "orbits")
        return _show_analysis(options, Store(out, verify=False)) if world.rank == 0 else 0


def _show_analysis(options: Namespace, store: Store) -> int:
    counts: Counter[str] = Counter()
    unsettled = 0
    for block in store.blocks(["name", "message", "status", "verdict", "settled_period", "settled_domain"]):
        show_messages(options, block)
        unsettled += int(((block.settled_period == 0) | (block.settled_domain == 0)).sum())
        counts.update(block.verdict.where(block.verdict != "", block.status))
    if unsettled:
        say(
            f"The Morse index of {unsettled} of {counts.total()} orbits is not settled: "
            "see the columns settled_domain and settled_period."
        )
    if options.json or not options.out:
        sys.stdout.writelines(
            rendered(store, "json" if options.json else "md", sort=False, width=terminal_width())
        )
    if options.out and not options.quiet:
        tally = ", ".join(f"{count:,} {kind}" for kind, count in counts.most_common())
        say(f"Wrote {options.out}: {tally or 'no orbits'}.")
    return int(list(counts) == ["invalid"])


def polish(options: Namespace) -> None:
    from equiloop.paper.multiplier import multiplier_along

    orbit = Store(options.store).find(options.orbit)
    with located(options.store):
        result = approximation.polish(orbit, options.discretisation, options.size)
        indices = morse_record(morse(result)).row
    row = {
        "orbit": orbit.id,
        "discretisation": result.discretisation,
        "size": result.size,
        "action": result.action,
    }
    row |= {"gradient_norm": result.gradient_norm, "floquet_max": multiplier_along(result)}
    row |= {
        name: getattr(indices, name)
        for name in ("settled_domain", "morse_domain", "settled_period", "morse_period")
    }
    sys.stdout.writelines((as_json if options.json else as_markdown)(pd.DataFrame([row])))

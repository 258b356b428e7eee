"""Many starts, shared among the ranks, to a list of orbits or to a store."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from numpy.typing import ArrayLike

from equiloop.errors import EquiloopError, quoted
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store import Store, writing
from equiloop.formats.stored_orbit import StoredOrbit
from equiloop.limits import MAX_MINUTES, MAX_MODES, MAX_STARTS, positive, require_within, whole_or_none
from equiloop.orbit.orbit import Orbit
from equiloop.parallel.claims import Claim, claiming
from equiloop.parallel.progress import progress
from equiloop.parallel.workspace import store_at, workspace
from equiloop.parallel.world import World
from equiloop.stores.merging import analysis_notes, merge_parts, settings_of
from equiloop.stores.naming import digest
from equiloop.stores.parts import Part
from equiloop.survey.strategies import Strategy, settings_from, strategy_for
from equiloop.survey.tally import SavedTally, Tally, saved_tallies
from equiloop.survey.walking import Clock, Search, distinct_in, walk, write_searches
from equiloop.symmetry.problem import Problem
from equiloop.variational.starts import Samples
from equiloop.window import Window

# Without a number of starts or of minutes.
DEFAULT_STARTS = 100


@dataclass(frozen=True)
class Budget:
    """A search does its `starts` in order, as far as it gets in its `minutes`."""

    starts: range
    minutes: float | None = None

    @staticmethod
    def of(starts: int | None, minutes: float | None, first: int = 0) -> Budget:
        if minutes is not None:
            minutes = positive("the time (--minutes)", minutes, MAX_MINUTES)
        if starts is None:
            starts = MAX_STARTS if minutes else DEFAULT_STARTS
        if (whole := whole_or_none(starts)) is None:
            raise EquiloopError(f"--starts is {quoted(starts)}. Give a whole number.")
        require_within("--starts", whole, 1, MAX_STARTS)
        require_within("--first", first, 0, MAX_STARTS)
        return Budget(range(first, first + whole), minutes)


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
    """The distinct orbits that `starts` starts lead to, lowest action first.

    The keywords mean what the options of `equiloop search` do; `action` is (low, high). There are 100
    starts by default, or as many as fit in the `minutes`. `start_from` may also be positions,
    (times, bodies, dim), evenly spaced over the period. This runs on one core.
    """
    budget, window = Budget.of(starts, minutes), None if action is None else Window.of(action)
    given = start_from if start_from is None or isinstance(start_from, Orbit) else Samples(start_from)
    options = {"seed": seed, "target": target, "discretisation": discretisation, "size": size}
    settings = settings_from(
        strategy, max_period, **options, max_modes=max_modes, start_from=given, action=window
    )
    searcher, tally, clock = strategy_for(problem, settings), Tally(), Clock(budget.minutes)
    for result in searcher.run(0, budget.starts.stop):
        tally.add(result)
        if clock.expired():
            break
    table, orbits = distinct_in([searcher], tally.frame().assign(problem=0))[0], tally.orbits
    return [
        StoredOrbit.of(orbits[start], hits=int(hits), multiple=int(multiple))
        for start, hits, multiple in zip(table.start, table.hits, table.multiple, strict=True)
    ]


def request_for(strategy: Strategy, budget: Budget) -> str:
    extent = [budget.starts.start, budget.starts.stop, *([budget.minutes] if budget.minutes else [])]
    return digest("search", problem_data(strategy.problem), strategy.described(), *extent)


def _starts_held(store: Store | None, strategy: Strategy, budget: Budget, force: bool) -> int:
    """How many of the budget's first starts a store has, if it holds no others."""
    if store is None or len(store.searches) != 1 or store.sightings_in_blocks() is None:
        return 0
    (batch,), asked = store.searches, strategy.described()
    theirs = settings_of(batch)
    other = [f"--{key.replace('_', '-')}" for key in theirs | asked if theirs.get(key) != asked.get(key)]
    if store.attributes["problems"] != [problem_data(strategy.problem)]:
        cause = "another problem"
    elif other or batch["first"] != budget.starts.start:
        cause = (
            f"a search with another {'--strategy' if '--strategy' in other else (other or ['--first'])[0]}"
        )
    elif batch["starts"] > len(budget.starts):
        cause = f"{batch['starts']:,} starts of this search, which is more"
    else:
        return batch["starts"]
    if force:
        return 0
    raise EquiloopError(
        f"{store.path}: a store already exists here, with {cause}. Choose another name (equiloop merge joins "
        "stores), or pass --force to replace it."
    )


def search_to_store(
    strategy: Strategy,
    budget: Budget,
    out: Path,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
) -> None:
    """Every rank calls this. A store with the first of these starts grows by the others.

    An interrupted call carries on where it stopped, with the time that is left, or with more starts.
    """
    world = world or World()
    with claiming(out, world) as claim:
        _search_or_grow(strategy, budget, claim, force, world, shown)


def _journal_name(strategy: Strategy, budget: Budget) -> str:
    """Searches that differ only in their number of starts share a journal, so its name leaves that out."""
    if budget.minutes:
        return request_for(strategy, budget)
    return request_for(strategy, Budget(range(budget.starts.start, 0)))


def _starts_in_turn(claim: Claim, strategy: Strategy, budget: Budget, force: bool) -> int:
    """Wait for this search's turn, if it has work to do, and count the starts that the store then holds."""
    out, request = claim.out, request_for(strategy, budget)

    def count(store: Store | None, force: bool) -> int:
        if store and store.attributes.get("request") == request:
            return len(budget.starts)
        return _starts_held(store, strategy, budget, force)

    # A glance at the store's attributes, since another run may replace it at any moment.
    held = 0
    with suppress(EquiloopError):
        held = count(Store(out, verify=False), force=True)
    if held == 0:
        claim.take_for(_journal_name(strategy, budget))
    elif held < len(budget.starts):
        claim.wait_for_turn()

    held = count(store_at(out, damage_is_error=not force), force or claim.overtaken)
    if held == 0 and claim.overtaken:
        raise claim.refusal()
    return held


def _search_or_grow(
    strategy: Strategy, budget: Budget, claim: Claim, force: bool, world: World, shown: bool
) -> None:
    out, request = claim.out, request_for(strategy, budget)
    held = world.on_root(lambda: _starts_in_turn(claim, strategy, budget, force))
    rest = replace(budget, starts=budget.starts[held:])
    if not rest.starts:
        return
    may_replace = force or held > 0
    with workspace(claim, request, may_replace, world, name=_journal_name(strategy, budget)) as journal:
        if journal is None:
            return
        latest = _run(strategy, rest, journal, world, shown)

        def write() -> None:
            tallies = _unbroken(journal, rest, latest, out)
            # Possible only on a file system that has no locks.
            if _starts_held(store_at(out, damage_is_error=False), strategy, budget, force=True) != held:
                raise EquiloopError(f"{out}: another run has changed the store. Run this command again.")
            new = journal.folder / "new.zarr" if held else out
            with writing(new, may_replace, journal.folder) as writer:
                write_searches(writer, [(strategy, tallies)], request=request)
            if held:
                notes = analysis_notes([Store(out, verify=False)])
                merge_parts([Part(out), Part(new)], out, journal.folder, request=request, **notes)

        world.on_root(write)


def _run(strategy: Strategy, budget: Budget, journal: Journal, world: World, shown: bool) -> list[int]:
    """Do the starts that the journal lacks. Rank 0 gets the first start of each rank's latest walk."""
    starts = budget.starts
    held = saved_tallies(journal, starts)[0] if world.rank == 0 else []
    spent = world.on_root(lambda: max((tally.seconds for tally in held), default=0.0))
    walks, count = Search(lambda: strategy, starts).walks_left(held)
    clock, latest = Clock(budget.minutes, spent), []
    if held and held[0].first == starts.start and clock.expired():
        walks, count = iter(()), 0
    total, unit = (math.ceil(60 * budget.minutes), " s") if budget.minutes else (len(starts), " starts")

    def seconds() -> int:
        return min(int(clock.seconds()), total)

    with progress(world, total, unit, shown, seconds if budget.minutes else None) as bar:
        for _, some in world.shared(walks, count, clock.expired, size=len):
            walk(strategy, some, journal, clock)
            latest = [some.start]
            if not budget.minutes:
                bar.update(some.stop - starts.start - bar.n)
    return world.gathered(latest)


def _unbroken(journal: Journal, budget: Budget, latest: list[int], out: Path) -> list[SavedTally]:
    """The tallies up to the first start that time did not allow. Each rank's `latest` walk must be there."""
    tallies, kept, reached = saved_tallies(journal, budget.starts)[0], [], budget.starts.start
    for tally in tallies:
        if tally.first == reached:
            kept.append(tally)
            reached = tally.last
    finished = bool(kept) if budget.minutes else reached == budget.starts.stop
    if not finished or not all(any(each.first <= start < each.last for each in tallies) for start in latest):
        raise EquiloopError(
            f"{out}: some ranks' results are missing. "
            "Give an --out on a file system that all ranks share, and run again."
        )
    return kept

"""Searching one problem from many starts, shared among the ranks, into a store.

A *start* is one numbered attempt. The MPI ranks share the starts in *walks*, stretches that depend on no
others. What a walk finds is saved as *tallies* in a *journal* on disk, from which the store is written at the
end. A run's *claim* is its turn to write that store (`parallel/claims.py`).

A store that holds the first starts of a search *grows* when more are asked for: only the new starts are run,
and their orbits are merged into it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from equiloop.errors import EquiloopError, quoted
from equiloop.formats.journal import Journal
from equiloop.formats.problem_file import problem_data
from equiloop.formats.store import Batch, Store
from equiloop.formats.store_writer import writing
from equiloop.limits import MAX_MINUTES, MAX_STARTS, positive, require_within, whole_or_none
from equiloop.parallel.claims import Claim, claiming
from equiloop.parallel.progress import progress
from equiloop.parallel.workspace import Work, workspace_for
from equiloop.parallel.world import World
from equiloop.stores.merging import merge_parts
from equiloop.stores.naming import digest
from equiloop.stores.notes import analysis_notes, joined_batches, settings_of
from equiloop.stores.parts import Part
from equiloop.survey.strategies import Strategy
from equiloop.survey.tally import SavedTally, saved_tallies
from equiloop.survey.walking import Clock, FinishedSearch, Search, walk, write_searches

# The number of starts, if the user gives neither that nor a time.
DEFAULT_STARTS = 100


@dataclass(frozen=True)
class Budget:
    """A search does its `starts` in order, as far as it gets in its `minutes`."""

    starts: range
    minutes: float | None = None

    @staticmethod
    def of(starts: int | None, minutes: float | None, first: int = 0) -> Budget:
        """Check a user's options, and return the budget that they ask for."""
        if minutes is not None:
            minutes = positive("the time (--minutes)", minutes, MAX_MINUTES)
        if starts is None:
            starts = DEFAULT_STARTS if minutes is None else MAX_STARTS
        count = whole_or_none(starts)
        if count is None:
            raise EquiloopError(f"--starts is {quoted(starts)}. Give a whole number.")
        require_within("--starts", count, 1, MAX_STARTS)
        require_within("--first", first, 0, MAX_STARTS)
        return Budget(range(first, first + count), minutes)


def request_for(strategy: Strategy, budget: Budget) -> str:
    """Return the hash by which a search recognises its own finished store."""
    extent: list[float] = [budget.starts.start, budget.starts.stop]
    if budget.minutes is not None:
        extent.append(budget.minutes)
    return digest("search", problem_data(strategy.problem), strategy.described(), *extent)


def search_to_store(
    strategy: Strategy,
    budget: Budget,
    out: Path,
    *,
    force: bool = False,
    world: World | None = None,
    shown: bool = False,
) -> None:
    """Search, and write the store `out`, or let it grow. Every rank of the `world` calls this.

    An interrupted call carries on where it stopped, with the time that is left, or with more starts. With
    `force`, any other store at `out` is replaced. With `shown`, there is a progress bar.
    """
    world = world or World()
    with claiming(out, world) as claim:
        target = _TargetStore(strategy, budget, claim, force=force)
        held = world.on_root(target.take_turn)
        rest = replace(budget, starts=budget.starts[held:])
        if len(rest.starts) == 0:
            return
        work = Work(target.request, force=force or held > 0, journal_name=target.journal_name)
        with workspace_for(claim, work, world) as journal:
            if journal is None:
                return
            latest_walks = _run_missing_starts(strategy, rest, journal, world, shown=shown)
            world.on_root(lambda: target.write(_unbroken(journal, rest, latest_walks, out), held, journal))


class _TargetStore:
    """The store that a search is to write or to grow. Only rank 0 calls its methods."""

    def __init__(self, strategy: Strategy, budget: Budget, claim: Claim, *, force: bool) -> None:
        self._strategy = strategy
        self._budget = budget
        self._claim = claim
        self._force = force
        self.request = request_for(strategy, budget)
        if budget.minutes is None:
            # Searches that differ only in their number of starts share a journal. So its name is the request
            # with 0 in place of the end of the starts.
            self.journal_name = request_for(strategy, Budget(range(budget.starts.start, 0)))
        else:
            self.journal_name = self.request

    def take_turn(self) -> int:
        """Wait for this search's turn, if it has work to do. Return how many of its starts the store has."""
        claim = self._claim
        # This is only a glance at the store's attributes, since another run may replace it at any moment.
        try:
            held = self._starts_in(Store(claim.out, verify=False))
        except EquiloopError:
            held = 0
        if held == 0:
            claim.take_for(self.journal_name)
        elif held < len(self._budget.starts):
            claim.wait_for_turn()

        store = claim.sound_store(damage_is_error=not self._force)
        held = self._starts_in(store)
        if held > 0:
            return held
        if claim.overtaken:
            raise claim.refusal()
        if store is not None and _one_search(store) is not None and not self._force:
            raise self._refusal_to_replace(store)
        return 0

    def _starts_in(self, store: Store | None) -> int:
        """Return how many of the budget's first starts a store has, or 0 if it holds anything else."""
        if store is None:
            return 0
        if store.attributes.get("request") == self.request:
            return len(self._budget.starts)
        return self._starts_to_grow_from(store)

    def _starts_to_grow_from(self, store: Store | None) -> int:
        """Return how many of the budget's first starts a store has, judging by the search that it lists."""
        if store is None or (batch := _one_search(store)) is None:
            return 0
        if not self._has_same_problem(store) or self._differing_options(batch):
            return 0
        return batch["starts"] if batch["starts"] <= len(self._budget.starts) else 0

    def _has_same_problem(self, store: Store) -> bool:
        searched = store.attributes["problems"][store.searches[0]["problem"]]
        return bool(searched == problem_data(self._strategy.problem))

    def _differing_options(self, batch: Batch) -> list[str]:
        """Return the names of the settings in which a store's one search differs from this one."""
        theirs = settings_of(batch) | {"first": batch["first"]}
        ours = _without_version(self._strategy.described()) | {"first": self._budget.starts.start}
        names = [name for name in theirs | ours if theirs.get(name) != ours.get(name)]
        # Another strategy explains every other difference, and the first start matters least.
        return sorted(names, key=lambda name: {"strategy": 0, "first": 2}.get(name, 1))

    def _refusal_to_replace(self, store: Store) -> EquiloopError:
        """Return the error that says why this search cannot grow the store of another."""
        batch = _one_search(store)
        assert batch is not None
        options = self._differing_options(batch)
        if not self._has_same_problem(store):
            contents = "another problem"
        elif options:
            contents = f"a search with another --{options[0].replace('_', '-')}"
        else:
            contents = f"{batch['starts']:,} starts of this search, which is more"
        return EquiloopError(
            f"{store.path}: a store already exists here, with {contents}. Choose another name "
            "(equiloop merge joins stores), or pass --force to replace it."
        )

    def write(self, tallies: list[SavedTally], held: int, journal: Journal) -> None:
        """Write the tallies as the store, or merge them into it if it `held` some starts already."""
        out = self._claim.out
        # This can happen only on a file system that has no locks.
        if self._starts_to_grow_from(self._claim.sound_store(damage_is_error=False)) != held:
            raise EquiloopError(f"{out}: another run has changed the store. Run this command again.")
        finished = [FinishedSearch(self._strategy, tallies)]
        if held == 0:
            with writing(out, force=self._force, scratch=journal.folder) as writer:
                write_searches(writer, finished, self.request)
            return
        addition = journal.folder / "new.zarr"
        with writing(addition, force=True, scratch=journal.folder) as writer:
            write_searches(writer, finished, self.request)
        notes = analysis_notes([Store(out, verify=False)])
        merge_parts([Part(out), Part(addition)], out, scratch=journal.folder, request=self.request, **notes)


def _one_search(store: Store) -> Batch | None:
    """Return all the starts of a store as one batch, if it is the result of one search and can grow.

    For that it needs its *sightings*, the table of how often the search found each orbit. Its earlier starts
    may be by an earlier version of the method.
    """
    batches = joined_batches([_without_version(batch) for batch in store.searches])
    if len(batches) != 1 or store.sightings_in_blocks() is None:
        return None
    # Only a search at a given angular momentum has more problems than its own: one for each orbit's frame.
    has_other_orbits = len(store.attributes["problems"]) > 1 and "angular_momentum" not in batches[0]
    return None if has_other_orbits else batches[0]


def _without_version(settings: Mapping[str, Any]) -> Any:
    return {key: value for key, value in settings.items() if key != "method_version"}


def _run_missing_starts(
    strategy: Strategy, budget: Budget, journal: Journal, world: World, *, shown: bool
) -> list[int]:
    """Run the starts that the journal lacks. Rank 0 gets the first start of each rank's latest walk."""
    starts = budget.starts
    # Only rank 0 deals out walks, so only it needs to know what is done.
    # The journal holds one search, whose number is 0.
    done = saved_tallies(journal, starts)[0] if world.rank == 0 else []
    seconds_spent = world.on_root(lambda: max((tally.seconds for tally in done), default=0.0))
    clock = Clock(budget.minutes, seconds_spent)

    walks: Iterable[range] = ()
    count = 0
    # Even when the time is up, there must be a first start to make a store of.
    has_first_start = len(done) > 0 and done[0].first == starts.start
    if not (clock.expired() and has_first_start):
        whole = Search(lambda: strategy, starts)
        walks = whole.walks_left(done)
        count = whole.count_walks_left(done)

    if budget.minutes is None:
        progress_bar = progress(world, len(starts), " starts", shown=shown)
    else:
        total = math.ceil(60 * budget.minutes)
        progress_bar = progress(
            world, total, " s", shown=shown, position=lambda: min(int(clock.seconds()), total)
        )

    latest_walk = []
    with progress_bar as bar:
        for _, walk_starts in world.shared(walks, count, enough=clock.expired, size=len):
            walk(strategy, walk_starts, journal, clock)
            latest_walk = [walk_starts.start]
            if budget.minutes is None:
                bar.update(walk_starts.stop - starts.start - bar.n)
    return world.gathered(latest_walk)


def _unbroken(journal: Journal, budget: Budget, latest_walks: list[int], out: Path) -> list[SavedTally]:
    """Return the journal's tallies up to the first start that is missing, as one may be when time ran out.

    It is an error if rank 0 cannot see the other ranks' work, as when each has a disk of its own. To notice
    that, each rank's latest walk is looked for, by its first start.
    """
    tallies = saved_tallies(journal, budget.starts)[0]
    unbroken = []
    reached = budget.starts.start
    for tally in tallies:
        if tally.first == reached:
            unbroken.append(tally)
            reached = tally.last

    is_finished = reached == budget.starts.stop or (budget.minutes is not None and len(unbroken) > 0)
    sees_every_rank = all(
        any(tally.first <= start < tally.last for tally in tallies) for start in latest_walks
    )
    if not (is_finished and sees_every_rank):
        raise EquiloopError(
            f"{out}: some ranks' results are missing. "
            "Give an --out on a file system that all ranks share, and run again."
        )
    return unbroken

"""The MPI ranks of a run, which together are its *world*. Rank 0 is also called the root.

Without a launcher, such as mpiexec or srun, there is one rank, and MPI is never loaded. Every rank must call
the same methods of the world in the same order, since most of them wait for the others.
"""

from __future__ import annotations

import hashlib
import socket
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

from equiloop.errors import EquiloopError

T = TypeVar("T")

# Seconds between a rank's looks at whether the others have reached a barrier.
_BARRIER_PAUSE = 0.002


class SharedError(EquiloopError):
    """An error that every rank raises, so that all can leave in good order."""


@dataclass
class _Effort:
    """How much one rank did of some shared work."""

    done: int = 0  # the sum of the sizes of its items
    busy_seconds: float = 0.0
    total_seconds: float = 0.0  # with the time that it waited


class World:
    """The ranks of an MPI `communicator`, or without one, this process alone."""

    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        self._last_effort = _Effort()

    @staticmethod
    def launched(expected: int | None = None) -> World:
        """Return the world that the launcher started, and check its size.

        `expected` is the number of ranks that the user named. If that is 1, no launcher is looked for.
        """
        from equiloop.parallel import launchers

        if expected == 1:
            return World()
        started = launchers.ranks_started()
        communicator = None
        if started != 1:
            communicator = launchers.join_world(started, wait_forever=expected is not None)
        world = World(communicator)
        asked = expected or started
        if asked is not None and world.size != asked:
            raise EquiloopError(
                f"the launcher was asked for {asked} ranks, but this MPI world has {world.size}: the "
                "launcher does not match the MPI library. Use the mpiexec beside equiloop, or "
                "srun --mpi=pmi2. To run alone, add --ranks 1."
            )
        # A user who named the number of ranks gets all of them, whatever their arguments.
        if communicator is None or expected:
            return world
        return world._ranks_with_same_command()

    def _ranks_with_same_command(self) -> World:
        """Return the world of the ranks that were given this one's arguments. Others do their own work."""
        own_command = hashlib.sha256(repr(sys.argv[1:]).encode()).digest()
        first_rank_with_it = self._communicator.allgather(own_command).index(own_command)
        return World(self._communicator.Split(first_rank_with_it))

    def wait(self) -> None:
        """Wait until all ranks are here. It sleeps, and so leaves the cores to the ranks that still work."""
        if self.size > 1:
            barrier = self._communicator.Ibarrier()
            while not barrier.Test():
                time.sleep(_BARRIER_PAUSE)

    def on_root(self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0, and give every rank its result or its error."""
        if self.size == 1:
            return work()
        result: Any = None
        error_message = None
        if self.rank == 0:
            try:
                result = work()
            except EquiloopError as error:
                error_message = str(error)
        self.wait()
        result, error_message = self._communicator.bcast((result, error_message))
        if error_message is not None:
            raise SharedError(error_message)
        return result

    def gathered(self, items: list[T]) -> list[T]:
        """Return the items of all ranks on rank 0, and an empty list on the others."""
        if self.size == 1:
            return list(items)
        items_by_rank = self._communicator.gather(items)
        if self.rank > 0:
            return []
        return [item for own_items in items_by_rank for item in own_items]

    def shared(
        self,
        items: Iterable[T],
        count: int,
        enough: Callable[[], bool] = lambda: False,
        size: Callable[[T], int] = lambda item: 1,
    ) -> Iterator[tuple[int, T]]:
        """Yield this rank's share of the `count` items that rank 0 gives, each with its number.

        The items go out in order, each to whichever rank is free first. After each item a rank calls
        `enough`, and stops if that returns True. `size` says how much an item counts in the report that
        `efforts` makes. Only rank 0's `items` and `count` are used.
        """
        effort = _Effort()
        share = self._own_share(items, count, enough)
        began = time.monotonic()
        for number, item in share:
            item_began = time.monotonic()
            yield number, item
            effort.done += size(item)
            effort.busy_seconds += time.monotonic() - item_began
        self.wait()
        effort.total_seconds = time.monotonic() - began
        self._last_effort = effort

    def _own_share(
        self, items: Iterable[T], count: int, enough: Callable[[], bool]
    ) -> Iterator[tuple[int, T]]:
        from equiloop.parallel.dealing import Deck, share_of_other_rank, share_of_root

        if self.size == 1:
            return _all_until_enough(items, enough)
        if self.rank == 0:
            return share_of_root(self._communicator, Deck(items, count, self.size), enough)
        return share_of_other_rank(self._communicator, enough)

    def efforts(self, unit: str) -> list[str]:
        """Return on rank 0 a line for each host, on how much of the last shared work its ranks did."""
        efforts_by_host: dict[str, list[_Effort]] = defaultdict(list)
        for host, effort in self.gathered([(socket.gethostname(), self._last_effort)]):
            efforts_by_host[host].append(effort)
        lines = []
        for host, efforts in efforts_by_host.items():
            done = sum(effort.done for effort in efforts)
            busy_seconds = sum(effort.busy_seconds for effort in efforts)
            total_seconds = sum(effort.total_seconds for effort in efforts)
            ranks = "1 rank" if len(efforts) == 1 else f"{len(efforts)} ranks"
            if total_seconds > 0:
                lines.append(
                    f"{host}: {ranks} did {done:,} {unit} in {busy_seconds:.1f} s of work, "
                    f"and waited for {total_seconds - busy_seconds:.1f} s."
                )
        return lines

    def abort(self, code: int) -> None:
        """End every rank with this exit code. Those that wait for this one would otherwise hang."""
        if self.size > 1:
            self._communicator.Abort(code)


def _all_until_enough(items: Iterable[T], enough: Callable[[], bool]) -> Iterator[tuple[int, T]]:
    """Yield the share of a rank that works alone."""
    for number, item in enumerate(items):
        yield number, item
        if enough():
            return

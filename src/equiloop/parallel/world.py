"""The MPI ranks of a run. Without a launcher there is one, and MPI is never loaded."""

from __future__ import annotations

import hashlib
import socket
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from equiloop.errors import EquiloopError

T = TypeVar("T")


class SharedError(EquiloopError):
    """An error that every rank raises, so that all can leave in good order."""


class World:
    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1
        # Of this rank's last share of work: its items, the seconds spent on them, and all the seconds.
        self._effort = 0, 0.0, 0.0

    @staticmethod
    def launched(expected: int | None = None) -> World:
        """The world that the launcher started, checked against what it was asked for."""
        from equiloop.parallel import launchers

        started = 1 if expected == 1 else launchers.ranks_started()
        communicator = None if started == 1 else launchers.joined(started, patient=expected is not None)
        world, asked = World(communicator), expected or started
        if asked and world.size != asked:
            raise EquiloopError(
                f"the launcher was asked for {asked} ranks, but this MPI world has {world.size}: the "
                "launcher does not match the MPI library. Use the mpiexec beside equiloop, or "
                "srun --mpi=pmi2. To run alone, add --ranks 1."
            )
        if communicator is None or expected:
            return world
        # Tasks that were given different commands each do their own.
        commands = communicator.allgather(hashlib.sha256(repr(sys.argv[1:]).encode()).digest())
        return World(communicator.Split(commands.index(commands[world.rank])))

    def wait(self) -> None:
        """A barrier that sleeps, and so leaves the cores to the ranks that still work."""
        if self.size > 1:
            request = self._communicator.Ibarrier()
            while not request.Test():
                time.sleep(0.002)

    def on_root(self, work: Callable[[], T]) -> T:
        """Do `work` on rank 0, and give every rank its result or its error."""
        if self.size == 1:
            return work()
        outcome: tuple[Any, str | None] = None, None
        if self.rank == 0:
            try:
                outcome = work(), None
            except EquiloopError as error:
                outcome = None, str(error)
        self.wait()
        result, message = self._communicator.bcast(outcome)
        if message is not None:
            raise SharedError(message)
        return result

    def gathered(self, items: list[T]) -> list[T]:
        """On rank 0, the items of all ranks."""
        parts = self._communicator.gather(items) if self.size > 1 else [items]
        return [item for part in parts or () for item in part]

    def shared(
        self,
        items: Iterable[T],
        count: int,
        enough: Callable[[], bool] = lambda: False,
        size: Callable[[T], int] = lambda _: 1,
    ) -> Iterator[tuple[int, T]]:
        """Rank 0's `count` items with their numbers, each to whichever rank is free first, in order.

        After each, a rank asks whether it has had `enough`. An item counts as `size` in the `efforts`.
        """
        from equiloop.parallel.dealing import Deck, dealt_by_root, dealt_to_other

        share: Iterator[tuple[int, T]] = enumerate(items)
        if self.size > 1:
            deck, others = Deck(items, count, self.size), self._communicator
            share = dealt_to_other(others, enough) if self.rank else dealt_by_root(others, deck, enough)
        done, busy, began = 0, 0.0, time.monotonic()
        for item in share:
            started = time.monotonic()
            yield item
            done, busy = done + size(item[1]), busy + time.monotonic() - started
            if self.size == 1 and enough():
                break
        self.wait()
        self._effort = done, busy, time.monotonic() - began

    def efforts(self, unit: str) -> list[str]:
        """On rank 0, a line for each host: how much of the last shared work its ranks did."""
        hosts: dict[str, list[tuple[int, float, float]]] = {}
        for host, effort in self.gathered([(socket.gethostname(), self._effort)]):
            hosts.setdefault(host, []).append(effort)
        lines = []
        for host, ranks in hosts.items():
            done, busy, seconds = map(sum, zip(*ranks, strict=True))
            if seconds:
                lines.append(
                    f"{host}: {len(ranks)} rank{'s' * (len(ranks) > 1)} did {done:,} {unit} in {busy:.1f} s "
                    f"of work, and waited for {seconds - busy:.1f} s."
                )
        return lines

    def abort(self, code: int) -> None:
        """End every rank: those that wait for this one would hang otherwise."""
        if self.size > 1:
            self._communicator.Abort(code)

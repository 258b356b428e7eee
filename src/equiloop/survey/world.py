"""The MPI ranks of a run. Without a launcher there is one, and MPI is never loaded."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from equiloop.errors import EquiloopError

T = TypeVar("T")

# What MPICH, Open MPI, MVAPICH and srun say that they started; the innermost launcher comes first.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("PMI_RANK", "PMIX_RANK", "PALS_RANKID")


class SharedError(EquiloopError):
    """An error that every rank raises, so that all can leave in good order."""


class World:
    def __init__(self, communicator: Any = None) -> None:
        self._communicator = communicator
        self.rank: int = communicator.rank if communicator else 0
        self.size: int = communicator.size if communicator else 1

    @staticmethod
    def launched(expected: int | None = None) -> World:
        """The world that the launcher started, checked against what it was asked for."""
        asked = expected or next(
            (int(os.environ[name]) for name in _SIZES if os.environ.get(name, "").isdigit()), 0
        )
        if asked <= 1 and not any(name in os.environ for name in _RANKS):
            return World()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise EquiloopError(
                f"no MPI library could be loaded ({str(error).splitlines()[0]}). See docs/clusters.md."
            ) from None
        if asked and MPI.COMM_WORLD.size != asked:
            raise EquiloopError(
                f"the launcher was asked for {asked} ranks, but this MPI world "
                f"has {MPI.COMM_WORLD.size}: the launcher does "
                "not match the MPI library. Use the mpiexec beside equiloop, or srun --mpi=pmi2."
            )
        return World(MPI.COMM_WORLD)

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

    def tickets(self, count: int, enough: Callable[[], bool] = lambda: False) -> Iterator[int]:
        """The numbers below `count`, each to whichever rank is free first, in increasing order.

        After each, a rank asks whether it has had `enough`.
        """
        if self.size == 1:
            for number in range(count):
                yield number
                if enough():
                    break
            return
        import numpy as np
        from mpi4py import MPI

        # A counter that ranks advance themselves, so that rank 0 is free to compute.
        window = MPI.Win.Allocate(8 * (self.rank == 0), 8, comm=self._communicator)
        one, ticket = np.ones(1, dtype=np.int64), np.zeros(1, dtype=np.int64)
        window.Lock_all()
        if self.rank == 0:
            window.Put(ticket, 0)
            window.Flush(0)
        self._communicator.Barrier()
        while True:
            window.Fetch_and_op(one, ticket, 0)
            window.Flush(0)
            if ticket[0] >= count:
                break
            yield int(ticket[0])
            if enough():
                break
        window.Unlock_all()
        self.wait()
        window.Free()

    def serve(self) -> None:
        """Let MPI answer other ranks' requests for tickets, where the network does not do so itself."""
        if self.size > 1 and self.rank == 0:
            self._communicator.Iprobe()

    def abort(self, code: int) -> None:
        """End every rank: those that wait for this one would hang otherwise."""
        if self.size > 1:
            self._communicator.Abort(code)

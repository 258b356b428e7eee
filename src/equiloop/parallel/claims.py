"""Only one run at a time may write a store.

When a second run names the same store, there are three cases:

- It builds on that store, as `merge C X --out C` and a growing search do. It waits, and reads the store only
  then, so that it keeps what the first run added.
- It asks for the same work. It waits, and then finds the work done.
- It asks for other work. It is refused, even with --force, since one of the two results would be lost.
"""

from __future__ import annotations

import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from equiloop.errors import EquiloopError
from equiloop.formats.files import followed, stamp
from equiloop.formats.locks import locked_with_note
from equiloop.parallel.world import World

# What a run that builds on the store tells the others of its work.
_BUILDING = "building on the store"


class Claim:
    """A run's turn to write the store `out`. Rank 0 holds its lock, and alone calls these methods."""

    def __init__(self, out: Path, locks: ExitStack) -> None:
        self.out = out
        self._locks = locks
        self.held = False
        self._waited = False
        self._first_stamp = stamp(out)

    def wait_for_turn(self) -> None:
        """For a run that builds on the store."""
        self._take(_BUILDING, may_wait_for=lambda _: True)

    def take_for(self, work: str) -> None:
        """For any other run. It waits only for the same work."""
        # The other run's note is empty for an instant after it has taken the lock.
        self._take(work, may_wait_for=lambda other_work: other_work in (work, ""))

    @property
    def overtaken(self) -> bool:
        """Whether another run wrote the store while this one waited. No --force was meant for that result."""
        return self._waited and stamp(self.out) != self._first_stamp

    def refusal(self) -> EquiloopError:
        return EquiloopError(
            f"{self.out}: another command has been writing here, and one of the two results would be lost. "
            "Choose another name."
        )

    def _take(self, work: str, may_wait_for: Callable[[str], bool]) -> None:
        """It does nothing if this run has its turn already."""

        def before_waiting(other_work: str) -> None:
            if not may_wait_for(other_work):
                raise self.refusal()
            if not self._waited:
                print(f"Waiting for another run that is writing {self.out}.", file=sys.stderr, flush=True)
            self._waited = True

        if not self.held:
            self._locks.enter_context(locked_with_note(_lock_file(self.out), work, before_waiting))
            self.held = True


def _lock_file(out: Path) -> Path:
    """Beside the store itself, so that every path and link that leads to the store finds the same file."""
    target = followed(out)
    return target.with_name(f".{target.name[-100:]}.lock")


@contextmanager
def claiming(out: Path, world: World, inputs: Sequence[object] = ()) -> Iterator[Claim]:
    """Every rank calls this, before it reads its `inputs`. If one of them is `out`, the run builds on it."""
    if not out.name or out.name == "..":
        raise EquiloopError(f"{out}: a store needs a name of its own. Give one such as orbits.zarr.")
    with ExitStack() as locks:
        claim = Claim(out, locks)

        def wait_if_building() -> None:
            is_input = any(isinstance(each, Path) and _is_same_path(each, out) for each in inputs)
            if is_input and followed(out).parent.is_dir():
                claim.wait_for_turn()

        world.on_root(wait_if_building)
        yield claim


@contextmanager
def writing_alone(out: Path) -> Iterator[None]:
    """For an exported file or a gallery. No run builds on those, so every second one is refused."""
    with ExitStack() as locks:
        Claim(out, locks).take_for(uuid.uuid4().hex)
        yield


def _is_same_path(first: Path, second: Path) -> bool:
    return os.path.realpath(first) == os.path.realpath(second)

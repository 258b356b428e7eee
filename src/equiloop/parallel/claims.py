"""Only one run at a time may write a store. A run's *claim* is its turn to do so, kept by a lock.

A store is the folder or file of results that `--out` names. When a second run names the same store, there are
three cases:

- It builds on that store, as `merge C X --out C` does, or a search that adds more starts to its own earlier
  result. It waits, and reads the store only then, so that it keeps what the first run added.
- It asks for the same work. It waits, and then finds the work done.
- It asks for other work. It is refused, even with --force, since one of the two results would be lost.

To tell the last two apart, the run that holds the lock writes the name of its work into the lock's file.
"""

from __future__ import annotations

import os
import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from equiloop.errors import EquiloopError, StoreError
from equiloop.formats.files import followed, hidden_sibling, stamp
from equiloop.formats.locks import locked_with_note
from equiloop.formats.store import Store
from equiloop.parallel.world import World

# The name of the work of any run that builds on the store.
_BUILDING = "building on the store"


class Claim:
    """A run's turn to write the store `out`. Rank 0 holds its lock, and alone calls these methods.

    Once the lock is `held`, it stays so until `locks` is closed.
    """

    def __init__(self, out: Path, locks: ExitStack) -> None:
        self.out = out
        self.held = False
        self._locks = locks
        self._waited = False
        self._first_stamp = stamp(out)  # its inode and time of last change, or None if there is no store
        self._verified_store: Store | None = None

    def wait_for_turn(self) -> None:
        """Take the lock for a run that builds on the store. It waits for any other run."""
        self._take(_BUILDING, may_wait_for=lambda other_work: True)

    def take_for(self, work: str) -> None:
        """Take the lock for the named work. Wait for a run that does the same work, and refuse any other."""
        # The other run's work has no name for an instant, between its taking the lock and writing the file.
        self._take(work, may_wait_for=lambda other_work: other_work in (work, ""))

    @property
    def overtaken(self) -> bool:
        """Whether another run wrote the store while this one waited.

        The user cannot have known of that result, so --force must not overwrite it.
        """
        return self._waited and stamp(self.out) != self._first_stamp

    def refusal(self) -> EquiloopError:
        """Return the error for a run that must give way to another."""
        return EquiloopError(
            f"{self.out}: another command has been writing here, and one of the two results would be lost. "
            "Choose another name."
        )

    def sound_store(self, *, damage_is_error: bool) -> Store | None:
        """Return the store that lies at `out`, with its checksums verified, or None if there is none.

        A damaged store, or one in a newer format, raises an error if `damage_is_error`, and otherwise
        counts as none. A store is verified only once, however often this is called.
        """
        if self._verified_store is not None and self._verified_store.is_untouched():
            return self._verified_store
        self._verified_store = None
        try:
            self._verified_store = Store(self.out)  # Opening it verifies its checksums.
        except StoreError:
            # There is a store, but it is damaged, in a newer format, or was replaced as it was read.
            if damage_is_error:
                raise
        except EquiloopError:
            # Whatever lies there is no store.
            pass
        return self._verified_store

    def _take(self, work: str, may_wait_for: Callable[[str], bool]) -> None:
        """Take the lock, unless this run has it already. `may_wait_for` judges the other holder's work."""

        def before_waiting(other_work: str) -> None:
            if not may_wait_for(other_work):
                raise self.refusal()
            if not self._waited:
                print(f"Waiting for another run that is writing {self.out}.", file=sys.stderr, flush=True)
            self._waited = True

        if not self.held:
            self._locks.enter_context(locked_with_note(_lock_file(self.out), work, before_waiting))
            self.held = True


@contextmanager
def claiming(out: Path, world: World, inputs: Sequence[object] = ()) -> Iterator[Claim]:
    """Give a claim on the store `out`, whose lock is freed after the block.

    Every rank calls this, before it reads its `inputs`. If one of those is `out`, the run builds on the
    store, and waits for its turn here. Any other run takes the lock later, when it knows its work.
    """
    if not out.name or out.name == "..":
        raise EquiloopError(f"{out}: a store needs a name of its own. Give one such as orbits.zarr.")
    with ExitStack() as locks:
        claim = Claim(out, locks)

        def wait_if_building() -> None:
            is_input = any(isinstance(each, Path) and _is_same_path(each, out) for each in inputs)
            # If its folder is missing, there is no store to read, and taking the lock would make that folder.
            if is_input and followed(out).parent.is_dir():
                claim.wait_for_turn()

        world.on_root(wait_if_building)
        yield claim


@contextmanager
def writing_alone(out: Path) -> Iterator[None]:
    """Hold the lock on an exported file or a gallery, and refuse to start if another run holds it."""
    with ExitStack() as locks:
        # No other run's work has this name, so this run gives up if the holder has named its work. If the
        # lock's file is still empty, this run waits instead, and goes ahead once the lock is free.
        Claim(out, locks).take_for(uuid.uuid4().hex)
        yield


def _lock_file(out: Path) -> Path:
    """Return a file beside the store itself, so that every path and link to the store finds the same one."""
    return hidden_sibling(followed(out), suffix=".lock")


def _is_same_path(first: Path, second: Path) -> bool:
    return os.path.realpath(first) == os.path.realpath(second)

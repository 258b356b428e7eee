"""Locks on files, which keep two runs apart. The system frees a lock when its process dies, even by force.

A lock's holder may write a *note* into its file, to tell any run that finds it locked what the holder is
doing.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def locked(path: Path) -> IO[bytes]:
    """Wait for the lock on `path`, and return an open file that holds it until it is closed."""

    def say_waiting(note: str) -> None:
        print(f"Waiting for another run that is working in {path.parent}.", file=sys.stderr)

    return _acquire(path, say_waiting)


@contextmanager
def locked_with_note(path: Path, note: str, before_waiting: Callable[[str], None]) -> Iterator[None]:
    """Hold the lock on `path` during the block, with the `note` in its file. The file is removed afterwards.

    If another run holds the lock, `before_waiting` is called with that run's note. It may raise an error so
    as not to wait.
    """
    with _acquire(path, before_waiting) as file:
        try:
            # On a full disk the note stays empty, which only makes the others wait.
            with suppress(OSError):
                file.truncate(0)
                file.write(note.encode())
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _acquire(path: Path, before_waiting: Callable[[str], None]) -> IO[bytes]:
    """Return the file at `path`, open and locked. Where there are no locks, warn and do without.

    `before_waiting` is called with the holder's note each time that the lock is found to be held.
    """
    while True:
        file = _open_lock_file(path)
        try:
            if not _lock(file, before_waiting):
                print(
                    f"Warning: {path} cannot be locked here. Until this run ends, start no other that "
                    "writes to the same place.",
                    file=sys.stderr,
                )
                return file
        except BaseException:
            file.close()
            raise
        if _is_still_at(file, path):
            return file
        # The run that this one waited for has removed the file, and a third run may have made a new one.
        file.close()


def _open_lock_file(path: Path) -> IO[bytes]:
    """Open the file for writing if that is allowed, and make it if it is missing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return path.open("a+b", buffering=0)
    except PermissionError:
        if not path.exists():
            raise
        # The file is another user's. It can be locked all the same, though no note can be written into it.
        return path.open("rb", buffering=0)


def _is_still_at(file: IO[bytes], path: Path) -> bool:
    """Say whether `path` still leads to this open file."""
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _lock(file: IO[bytes], before_waiting: Callable[[str], None]) -> bool:
    """Lock an open file, waiting for any other holder. Return False if the system has no locks here."""
    try:
        import fcntl
    except ImportError:
        return False

    def lock_with(system_call: Callable[[IO[bytes], int], object]) -> None:
        try:
            system_call(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            # Another run holds it.
            file.seek(0)
            before_waiting(file.read().decode(errors="replace"))
            system_call(file, fcntl.LOCK_EX)

    # Some cluster file systems have only `lockf`, and some have neither.
    for system_call in (fcntl.flock, fcntl.lockf):
        with suppress(OSError):
            lock_with(system_call)
            return True
    return False

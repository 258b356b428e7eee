"""Locks that keep two runs apart. The system frees one when its process dies, even by force."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def locked(path: Path) -> IO[bytes]:
    """An open file that holds a lock until it is closed. This waits for any other holder."""

    def say_waiting(_: str) -> None:
        print(f"Waiting for another run that is working in {path.parent}.", file=sys.stderr)

    return _acquired(path, say_waiting)


@contextmanager
def locked_with_note(path: Path, note: str, before_waiting: Callable[[str], None]) -> Iterator[None]:
    """Hold a lock whose file tells other runs the `note`, and is removed afterwards.

    If another run holds the lock, `before_waiting` hears its note, and may raise an error so as not to wait.
    """
    with _acquired(path, before_waiting) as file:
        try:
            # On a full disk the note stays empty, which only makes the others wait.
            with suppress(OSError):
                file.truncate(0)
                file.write(note.encode())
            yield
        finally:
            with suppress(OSError):
                path.unlink()


def _acquired(path: Path, before_waiting: Callable[[str], None]) -> IO[bytes]:
    while True:
        file = _opened(path)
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
        # The run that we waited for has removed its file, and a third run may have made a new one.
        if _is_at(file, path):
            return file
        file.close()


def _opened(path: Path) -> IO[bytes]:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        return path.open("a+b", buffering=0)
    except PermissionError:
        if not path.exists():
            raise
        # The file is a colleague's. It can be locked all the same, though it takes no note.
        return path.open("rb", buffering=0)


def _is_at(file: IO[bytes], path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False


def _lock(file: IO[bytes], before_waiting: Callable[[str], None]) -> bool:
    """False if the file system has no locks."""
    try:
        import fcntl
    except ImportError:
        return False
    # Some cluster file systems have only the second kind of lock, and some have neither.
    for lock in (fcntl.flock, fcntl.lockf):
        try:
            try:
                lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                file.seek(0)
                before_waiting(file.read().decode(errors="replace"))
                lock(file, fcntl.LOCK_EX)
        except OSError:
            continue
        return True
    return False

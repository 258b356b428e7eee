"""Keeping two runs out of one folder."""

import os
import sys
from pathlib import Path
from typing import IO


def locked(path: Path) -> IO[bytes]:
    """An open file that holds a lock until it is closed or its process dies, even by force."""
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("ab")
        if not _lock(file, path.parent):
            print(
                f"Warning: {path.parent} cannot be locked here. Start no second run on it until this ends.",
                file=sys.stderr,
            )
            return file
        # The run that we waited for may have cleared the folder away.
        if os.fstat(file.fileno()).st_nlink:
            return file
        file.close()


def _lock(file: IO[bytes], folder: Path) -> bool:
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
                print(f"Waiting for another run that is working in {folder}.", file=sys.stderr)
                lock(file, fcntl.LOCK_EX)
        except OSError:
            continue
        return True
    return False

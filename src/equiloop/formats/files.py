"""Paths, and writing files and folders so that a kill or a full disk loses nothing.

Whatever is written goes first to a *draft* with a hidden name, which takes the real name once it is whole.
"""

import ctypes
import errno
import glob
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from equiloop.errors import EquiloopError, suggestion

PathLike = str | os.PathLike[str]

# What file browsers, NFS and Snakemake leave in a folder, unasked.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|Icon\r|Thumbs\.db|desktop\.ini|\.directory|\.nfs[0-9a-f]+|\.snakemake_timestamp", re.I
)
# A file is suggested for a mistyped name only if it is this alike, since a folder has many similar names.
_LEAST_LIKENESS = 0.8
# A hidden name repeats at most so many characters of the real one, to stay within the system's limit.
_LONGEST_REPEATED_NAME = 100
# So many random hexadecimal digits keep apart the drafts of different runs.
_RANDOM_DIGITS = 8
# Two constants of Linux's renameat2; see rename(2).
_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


class Stamp(NamedTuple):
    """The identity and age of a file or a folder, which change whenever it is replaced or touched."""

    inode: int
    modified_ns: int


def stamp(path: Path) -> Stamp | None:
    """Return the stamp of whatever lies at `path`, or None if nothing does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return Stamp(status.st_ino, status.st_mtime_ns)


def contents(folder: Path) -> list[Path]:
    """Return the entries of a folder that a user would miss, which leaves out other programs' litter."""
    return [path for path in folder.iterdir() if not _LITTER.fullmatch(path.name)]


def similar_file(path: Path) -> str:
    """Return a sentence that suggests a similar name for a path that leads nowhere, or else ""."""
    try:
        return suggestion(path.name, os.listdir(path.parent), least=_LEAST_LIKENESS)
    except OSError:
        return ""


def followed(path: Path) -> Path:
    """Return where a write to `path` should go, which is the end of any symbolic links."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise EquiloopError(f"{path}: this is a device or a pipe. Give the name of a file or a folder.")
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise EquiloopError(f"{path}: this symbolic link leads round in a circle. Remove it.")
    return target


def hidden_sibling(path: Path, prefix: str = "", suffix: str = "") -> Path:
    """Return a path beside `path`, with a name like .<prefix><name><suffix>."""
    return path.with_name(f".{prefix}{path.name[-_LONGEST_REPEATED_NAME:]}{suffix}")


def require_free(path: Path, *, force: bool) -> None:
    """Raise an error if something lies at `path`, unless `force` allows it to be replaced."""
    if followed(path).exists() and not force:
        raise EquiloopError(
            f"{path}: this already exists. Choose another name, or pass --force to replace it."
        )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Add `path` to any `OSError` from the block that names no file, such as the error of a full disk."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or path
        raise


def write_text(path: Path, text: str) -> None:
    """Write a text file in UTF-8. Any file at `path` stays until the new one is whole."""
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Give the path of a draft, a file or a folder, that takes the place of `path` if the block succeeds.

    The draft lies beside `path`, or in a folder `scratch` that the caller clears away.
    """
    path = followed(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = hidden_sibling(path, prefix=f"draft-{_random_digits()}-")
    if scratch is not None:
        draft = scratch / draft.name
    # Where an old folder goes to make room for the draft, if the two cannot be swapped in one step.
    aside = hidden_sibling(path, prefix=f"old-{_random_digits()}-")
    try:
        with naming(path):
            yield draft
            # Flush before renaming, or a crash of the machine could leave the name on files that are empty.
            for part in (*draft.rglob("*"), draft):
                _sync(part)
        _move_into_place(draft, path, aside)
        _sync(path.parent)
        _remove(aside)
    finally:
        # This is the unfinished draft after a failure, and the old folder after an exchange.
        _remove(draft)


def set_aside(path: Path) -> Path | None:
    """Return the old folder that `replacing` had moved away from `path` when it was killed, if any."""
    any_digits = "?" * _RANDOM_DIGITS
    name = glob.escape(path.name[-_LONGEST_REPEATED_NAME:])
    return next(path.parent.glob(f".old-{any_digits}-{name}"), None)


def _random_digits() -> str:
    return uuid.uuid4().hex[:_RANDOM_DIGITS]


def _move_into_place(draft: Path, path: Path, aside: Path) -> None:
    """Give the draft the name `path`, in one step if possible. An old folder ends at `draft` or `aside`."""
    # A rename replaces a file, but not a folder that holds anything.
    needs_room = draft.is_dir() and path.exists()
    if not needs_room:
        draft.replace(path)
    elif not _exchanged(draft, path):
        path.rename(aside)
        draft.replace(path)


def _exchanged(first: Path, second: Path) -> bool:
    """Try to swap two folders in one step, and say whether that worked. Not every file system can."""
    if sys.platform != "linux":
        return False
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None)
    if renameat2 is None:
        return False
    status: int = renameat2(_AT_FDCWD, os.fsencode(first), _AT_FDCWD, os.fsencode(second), _RENAME_EXCHANGE)
    return status == 0


def _sync(path: Path) -> None:
    """Wait until a file's bytes, or a folder's list of names, are on the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        # Not every system can open or sync a folder. A full or failing disk is another matter.
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):
            raise


def _remove(path: Path) -> None:
    """Remove a file or a whole folder, if there is one."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)

"""Reading text as people save it, and writing files so that nothing is lost."""

import codecs
import ctypes
import errno
import glob
import os
import re
import shutil
import sys
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from equiloop.errors import EquiloopError, suggestion

PathLike = str | os.PathLike[str]
Stamp = tuple[int, int]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What file browsers, NFS and Snakemake leave in a folder, unasked.
_LITTER = re.compile(
    r"\.DS_Store|\._.*|Icon\r|Thumbs\.db|desktop\.ini|\.directory|\.nfs[0-9a-f]+|\.snakemake_timestamp", re.I
)


def read_text(path: PathLike, limit: int) -> str:
    """The file's text, with plain line ends. Messages do not name the file: callers do."""
    try:
        with open(path, "rb") as file:
            data = b"" if (too_large := os.fstat(file.fileno()).st_size > limit) else file.read(limit + 1)
    except OSError as error:
        similar = similar_file(Path(path)) if isinstance(error, FileNotFoundError) else ""
        raise EquiloopError(f"cannot read the file ({error.strerror}). {similar}Check the path.") from None
    if too_large or len(data) > limit:
        raise EquiloopError(
            f"the file is larger than the limit of {limit // 2**20} MB. Split it or shorten it."
        )
    text = _decoded(data, path).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise EquiloopError(
            f"the file is not text: line {line} has a zero byte. Save it as plain text, in UTF-8."
        )
    # The fences that come along with text copied from a web page or a chat.
    return re.sub(r"^```\w*$", "", text, flags=re.MULTILINE) if "```" in text else text


def read_filled_text(path: PathLike, limit: int) -> str:
    """`read_text`, for a file that means nothing when it is empty."""
    text = read_text(path, limit)
    if not text.strip():
        raise EquiloopError("the file is empty. Check that whatever wrote it has finished, or save it again.")
    return text


def _decoded(data: bytes, path: PathLike) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    head = data[:400]
    if not encodings and 4 * head.count(0) > len(head):
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    # Bytes that are not UTF-8 can only be in names and comments, so a guess changes no number.
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if not encoding.startswith("utf"):
            message = (
                f"{path} is not in UTF-8, and was read as {encoding}. If names look wrong, save it in UTF-8."
            )
            warnings.warn(message, UnicodeWarning, stacklevel=1)
        return text
    raise EquiloopError("the file's encoding is broken. Save it again, in UTF-8.")


def contents(folder: Path) -> list[Path]:
    """What a user would miss in a folder."""
    return [path for path in folder.iterdir() if not _LITTER.fullmatch(path.name)]


def similar_file(path: Path) -> str:
    """The `suggestion` for a path that leads nowhere."""
    try:
        return suggestion(path.name, os.listdir(path.parent), least=0.8)
    except OSError:
        return ""


def followed(path: Path) -> Path:
    """Where a write to `path` should go: to the end of any symbolic links."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise EquiloopError(f"{path}: this is a device or a pipe. Give the name of a file or a folder.")
    target = Path(os.path.realpath(path))
    if target.is_symlink():
        raise EquiloopError(f"{path}: this symbolic link leads round in a circle. Remove it.")
    return target


def stamp(path: Path) -> Stamp | None:
    """This changes whenever the file or folder is replaced or touched. None if there is nothing at `path`."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def require_free(path: Path, force: bool) -> None:
    if followed(path).exists() and not force:
        raise EquiloopError(
            f"{path}: this already exists. Choose another name, or pass --force to replace it."
        )


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Errors from a write, such as a full disk, name no file by themselves."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or path
        raise


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """A draft path that takes the place of `path` only if the block succeeds.

    The draft lies beside `path`, or in a folder `scratch` that the caller clears away.
    """
    path = followed(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    draft, old = (
        path.with_name(f".{role}-{uuid.uuid4().hex[:8]}-{path.name[-100:]}") for role in ("draft", "old")
    )
    if scratch:
        draft = scratch / draft.name
    try:
        with naming(path):
            yield draft
            # Otherwise a crash of the machine could leave the new name on files that are still empty.
            for part in (*draft.rglob("*"), draft):
                _sync(part)
        if not (draft.is_dir() and path.exists()):
            draft.replace(path)
        elif not _exchanged(draft, path):
            path.rename(old)
            draft.replace(path)
        _sync(path.parent)
        _remove(old)
    finally:
        _remove(draft)


def _exchanged(first: Path, second: Path) -> bool:
    """Swap two folders in one step, so that a kill finds one of them in place. Not every file system can."""
    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE, of Linux's rename(2)
    call = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return bool(call and call(here, os.fsencode(first), here, os.fsencode(second), exchange) == 0)


def set_aside(path: Path) -> Path | None:
    """The folder that `replacing` had moved away from `path` when it was killed."""
    return next(path.parent.glob(f".old-????????-{glob.escape(path.name[-100:])}"), None)


def _sync(path: Path) -> None:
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
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8")


def hidden_sibling(path: Path, prefix: str = "", suffix: str = "") -> Path:
    return path.with_name(f".{prefix}{path.name[-100:]}{suffix}")

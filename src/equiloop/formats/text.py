"""Reading a text file as people save it: in any common encoding, and with any line ends."""

import codecs
import os
import re
import warnings
from pathlib import Path

from equiloop.errors import EquiloopError
from equiloop.formats.files import PathLike, similar_file

# The byte order marks with which a file may declare its encoding. That of UTF-32 begins like that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In UTF-16, every second byte of plain text is zero. A file with no mark is taken for UTF-16 if more than
# this share of its first `_INSPECTED_BYTES` are zero.
_UTF16_ZERO_SHARE = 0.25
_INSPECTED_BYTES = 400
_MEGABYTE = 2**20


def read_text(path: PathLike, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, with plain line ends.

    The errors do not name the file, since the callers do.
    """
    text = _decoded(_read_bytes(path, limit), path)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have byte order marks in the middle, and old programs end a file with Ctrl-Z or zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise EquiloopError(
            f"the file is not text: line {line} has a zero byte. Save it as plain text, in UTF-8."
        )
    if "```" in text:
        # These fences come along with text that is copied from a web page or a chat.
        text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE)
    return text


def read_filled_text(path: PathLike, limit: int) -> str:
    """Return what `read_text` does, but raise an error if the file holds only white space."""
    text = read_text(path, limit)
    if not text.strip():
        raise EquiloopError("the file is empty. Check that whatever wrote it has finished, or save it again.")
    return text


def _read_bytes(path: PathLike, limit: int) -> bytes:
    """Return the bytes of a file, or raise an error if it cannot be read or has more than `limit`."""
    too_large = EquiloopError(
        f"the file is larger than the limit of {limit // _MEGABYTE} MB. Split it or shorten it."
    )
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > limit:
                raise too_large
            data = file.read(limit + 1)
    except OSError as error:
        similar = similar_file(Path(path)) if isinstance(error, FileNotFoundError) else ""
        raise EquiloopError(f"cannot read the file ({error.strerror}). {similar}Check the path.") from None
    # A pipe does not tell its size beforehand.
    if len(data) > limit:
        raise too_large
    return data


def _decoded(data: bytes, path: PathLike) -> str:
    """Return the text in the first likely encoding that fits. Warn if that is a guess outside Unicode."""
    for encoding in _likely_encodings(data):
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


def _likely_encodings(data: bytes) -> list[str]:
    """Return the encodings to try on these bytes, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:_INSPECTED_BYTES]
    if head.count(0) > _UTF16_ZERO_SHARE * len(head):
        zeros_come_second = head[1::2].count(0) > head[::2].count(0)
        return ["utf-16-le" if zeros_come_second else "utf-16-be"]
    # Bytes that are not UTF-8 can only be in names and comments, so a guess changes no number.
    return ["utf-8", "cp1252", "latin-1"]

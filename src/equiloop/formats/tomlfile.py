"""Reading TOML files as people type them, and writing TOML strings."""

import re
import tomllib
from typing import Any

from equiloop.errors import EquiloopError
from equiloop.formats.files import PathLike
from equiloop.formats.text import read_filled_text
from equiloop.limits import MAX_TOML_BYTES

# The parser's cost is quadratic in the depth of a dotted key, so a deeper one is refused unread.
DEEPEST_KEY = 100
# The parser's message may quote the file, so only this many of its characters are shown.
LONGEST_PARSER_MESSAGE = 200

_UNDO_WORD_PROCESSOR = str.maketrans(
    {
        "\N{LEFT DOUBLE QUOTATION MARK}": '"',
        "\N{RIGHT DOUBLE QUOTATION MARK}": '"',
        "\N{LEFT SINGLE QUOTATION MARK}": "'",
        "\N{RIGHT SINGLE QUOTATION MARK}": "'",
        "\N{NO-BREAK SPACE}": " ",
        "\N{MINUS SIGN}": "-",
    }
)
# A quote, a backslash or a control character.
_NEEDS_ESCAPE = re.compile(r'["\\\x00-\x1f\x7f]')


def read_toml(path: PathLike) -> dict[str, Any]:
    """Return a file's keys and values. If it is not valid, it is tried again without typographic quotes."""
    text = read_filled_text(path, MAX_TOML_BYTES)
    # A key such as a.b.c holds no comma or line break, so it has no more dots than the text between two of
    # those.
    if any(part.count(".") > DEEPEST_KEY for part in re.split(r"[,\n]", text)):
        raise EquiloopError(
            f"a key is nested deeper than the limit of {DEEPEST_KEY}. Use the keys of a problem file."
        )
    complaints = []
    for attempt in (text, text.translate(_UNDO_WORD_PROCESSOR)):
        try:
            return tomllib.loads(attempt)
        except ValueError as error:
            complaints.append(str(error)[:LONGEST_PARSER_MESSAGE])
        except RecursionError:
            complaints.append("brackets are nested too deeply")
    # The first complaint is about the text that the user sees.
    raise EquiloopError(f"this is not valid TOML: {complaints[0]}. Correct that line; text needs quotes.")


def toml_string(text: str) -> str:
    """Return any text as a TOML string, in double quotes."""
    escaped = _NEEDS_ESCAPE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)
    return f'"{escaped}"'

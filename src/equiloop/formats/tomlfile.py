"""TOML files as people type them."""

import re
import tomllib
from typing import Any

from equiloop.errors import EquiloopError
from equiloop.formats.files import PathLike, read_filled_text
from equiloop.limits import MAX_TOML_BYTES

_WORD_PROCESSOR = str.maketrans(
    {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'", "\u00a0": " ", "\u2212": "-"}
)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_filled_text(path, MAX_TOML_BYTES)
    # The parser's cost is quadratic in the depth of a dotted key.
    if any(part.count(".") > 100 for part in re.split(r"[,\n]", text)):
        raise EquiloopError("a key is nested deeper than the limit of 100. Use the keys of a problem file.")
    problems = []
    for attempt in (text, text.translate(_WORD_PROCESSOR)):
        try:
            return tomllib.loads(attempt)
        except ValueError as error:
            problems.append(str(error)[:200])
        except RecursionError:
            problems.append("brackets are nested too deeply")
    raise EquiloopError(f"this is not valid TOML: {problems[0]}. Correct that line; text needs quotes.")


def toml_string(value: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda match: f"\\u{ord(match[0]):04x}", value) + '"'

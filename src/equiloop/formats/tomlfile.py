"""TOML files as people type them, and typed access to their values."""

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Mapping
from typing import Any

from equiloop.errors import EquiloopError, located, quoted
from equiloop.formats.expressions import ARITHMETIC, evaluate, real
from equiloop.formats.files import PathLike, read_text
from equiloop.limits import MAX_TOML_BYTES

_WORD_PROCESSOR = str.maketrans(
    {"\u201c": '"', "\u201d": '"', "\u2018": "'", "\u2019": "'", "\u00a0": " ", "\u2212": "-"}
)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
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


def known_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """`table` under the spelling of its keys in `known`, whatever their letter case."""
    if not isinstance(table, Mapping):
        raise EquiloopError(f"{quoted(table)} is not a table. Give it the keys {', '.join(known)}.")
    spellings, result = {key.lower(): key for key in known}, {}
    for key, value in table.items():
        name = spellings.get(key.strip().lower())
        if name is None:
            close = difflib.get_close_matches(key.lower()[:50], spellings, 1)
            remedy = (
                f"Did you mean {spellings[close[0]]!r}?"
                if close
                else f"The keys here are {', '.join(known)}."
            )
            raise EquiloopError(f"the key {quoted(key)} is unknown. {remedy}")
        if name in result:
            raise EquiloopError(f"the key {name!r} is given twice. Remove one.")
        result[name] = value
    for key in required:
        if key not in result:
            raise EquiloopError(f"the key {key!r} is missing. Add it.")
    return result


def number(value: Any, key: str) -> float:
    """A number, or an expression for one, such as "1/3"."""
    if type(value) is float and math.isfinite(value):
        return value
    with located(key):
        result = real(evaluate(value, ARITHMETIC) if isinstance(value, str) else value)
        if result.ndim or isinstance(value, bool):
            raise EquiloopError(f"{quoted(value)} is not a number. Give one.")
    return float(result)


def whole_number(value: Any, key: str) -> int:
    result = number(value, key)
    if result != round(result) or abs(result) > 1e15:
        raise EquiloopError(f"{key}: {quoted(value)} is not a whole number within the limits. Give one.")
    return round(result)


def numbers(value: Any, key: str) -> tuple[float, ...]:
    if not isinstance(value, list) or not value:
        raise EquiloopError(f"{key}: {quoted(value)} is not a list of numbers. Write it like [1, 1, 2].")
    return tuple(number(item, key) for item in value)


def text(value: Any, key: str) -> str:
    if not isinstance(value, str):
        raise EquiloopError(f"{key}: {quoted(value)} is not text. Put it in quotes.")
    return value


def toml_string(value: str) -> str:
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda match: f"\\u{ord(match[0]):04x}", value) + '"'

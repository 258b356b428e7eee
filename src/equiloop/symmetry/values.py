"""Typed access to values as people write them, in a file or in Python."""

import math
from collections.abc import Collection, Mapping
from typing import Any

from equiloop.errors import EquiloopError, located, quoted, suggestion
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, real


def known_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """`table` under the spelling of its keys in `known`, whatever their letter case."""
    if not isinstance(table, Mapping):
        raise EquiloopError(f"{quoted(table)} is not a table. Give it the keys {', '.join(known)}.")
    spellings, result = {key.lower(): key for key in known}, {}
    for key, value in table.items():
        name = spellings.get(str(key).strip().lower())
        if name is None:
            remedy = suggestion(key, known).strip() or f"The keys here are {', '.join(known)}."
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

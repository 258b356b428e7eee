"""Checked conversions of values as people write them, in a file or in Python.

Each function raises an `EquiloopError` for a value of the wrong kind. That error names the `key`.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

from equiloop.errors import EquiloopError, located, quoted, suggestion
from equiloop.symmetry.expressions import ARITHMETIC, evaluate, real

# Up to this size, a float holds every whole number exactly.
_LARGEST_WHOLE_NUMBER = 1e15


def known_keys(table: Any, known: Collection[str], required: Collection[str] = ()) -> dict[str, Any]:
    """Return the `table` with its keys spelled as in `known`, whatever their letter case.

    It must have no other key, and must have all the `required` ones.
    """
    if not isinstance(table, Mapping):
        raise EquiloopError(f"{quoted(table)} is not a table. Give it the keys {', '.join(known)}.")
    spellings = {key.lower(): key for key in known}
    result = {}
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
    """Return the value of a finite number, or of an expression for one, such as "1/3"."""
    if type(value) is float and math.isfinite(value):
        return value
    with located(key):
        evaluated = evaluate(value, ARITHMETIC) if isinstance(value, str) else value
        result = real(evaluated)
        if result.ndim > 0 or isinstance(value, bool):
            raise EquiloopError(f"{quoted(value)} is not a number. Give one.")
    return float(result)


def whole_number(value: Any, key: str) -> int:
    """Return the value of a `number` that must be whole."""
    result = number(value, key)
    if result != round(result) or abs(result) > _LARGEST_WHOLE_NUMBER:
        raise EquiloopError(f"{key}: {quoted(value)} is not a whole number within the limits. Give one.")
    return round(result)


def numbers(value: Any, key: str) -> tuple[float, ...]:
    """Return the values of a list of at least one `number`."""
    if not isinstance(value, list) or not value:
        raise EquiloopError(f"{key}: {quoted(value)} is not a list of numbers. Write it like [1, 1, 2].")
    return tuple(number(item, key) for item in value)


def text(value: Any, key: str) -> str:
    """Return a value that must be a string."""
    if not isinstance(value, str):
        raise EquiloopError(f"{key}: {quoted(value)} is not text. Put it in quotes.")
    return value

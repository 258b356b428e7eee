"""Checksums that show damage to a store, but pass over what other programs harmlessly do to it."""

import json
import zlib
from collections.abc import Mapping
from itertools import combinations
from typing import Any

_ALWAYS = ("format", "format_version", "package_version", "problems", "searches", "checksums")
_SOMETIMES = ("request", "analysis", "failed", "family", "unfinished")


def checksum(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


def seal(attributes: Mapping[str, Any]) -> str:
    return checksum(json.dumps(attributes, sort_keys=True).encode())


def sealed_part(attributes: Mapping[str, Any]) -> dict[str, Any] | None:
    """The attributes that the seal covers, less the user's own; None if any of those was altered."""
    optional = [key for key in _SOMETIMES if key in attributes]
    for count in range(len(optional), -1, -1):
        for chosen in combinations(optional, count):
            ours = {key: attributes.get(key) for key in (*_ALWAYS, *chosen)}
            if seal(ours) == attributes.get("seal"):
                return ours | {"seal": attributes["seal"]}
    return None


def is_intact(name: str, data: bytes, expected: str) -> bool:
    """An array's description may have gained a user's attributes, or other line ends."""
    if checksum(data) == expected:
        return True
    if not name.endswith("zarr.json"):
        return False
    try:
        as_written = json.loads(data) | {"attributes": {}}
    except (ValueError, TypeError):
        return False
    return checksum(json.dumps(as_written, indent=2).encode()) == expected

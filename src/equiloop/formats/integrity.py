"""Checksums that show damage to a store, but pass over what other programs harmlessly do to it.

A *store* is a table of orbits in the Zarr format. Its *attributes*, the metadata in its top zarr.json, hold a
checksum of each of its other files. The *seal* is a checksum of those attributes.
"""

import json
import zlib
from collections.abc import Mapping
from itertools import combinations
from typing import Any

# The attributes that the seal covers: those of every store, and those that only some stores have.
_REQUIRED_ATTRIBUTES = ("format", "format_version", "package_version", "problems", "searches", "checksums")
_OPTIONAL_ATTRIBUTES = ("request", "analysis", "failed", "family", "unfinished")


def checksum(data: bytes) -> str:
    """Return the CRC-32 of the bytes, as eight hexadecimal digits."""
    return f"{zlib.crc32(data):08x}"


def seal(attributes: Mapping[str, Any]) -> str:
    """Return the checksum of some attributes, whatever their order."""
    return checksum(json.dumps(attributes, sort_keys=True).encode())


def sealed_part(attributes: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the attributes that equiloop wrote, without a user's own, or None if one of them was altered.

    A user may have added an attribute with the name of an optional one. So each subset of those is tried,
    the largest first, until one gives the seal.
    """
    present = [name for name in _OPTIONAL_ATTRIBUTES if name in attributes]
    for count in range(len(present), -1, -1):
        for subset in combinations(present, count):
            candidate = {name: attributes.get(name) for name in (*_REQUIRED_ATTRIBUTES, *subset)}
            if seal(candidate) == attributes.get("seal"):
                return candidate | {"seal": attributes["seal"]}
    return None


def is_intact(name: str, data: bytes, expected: str) -> bool:
    """Say whether the file `name`, with these bytes, is as it was written with the `expected` checksum.

    An array's description, zarr.json, may have gained a user's attributes or other line ends. It counts as
    intact if it matches the checksum once it is written out afresh, with no attributes and plain line ends.
    """
    if checksum(data) == expected:
        return True
    if not name.endswith("zarr.json"):
        return False
    try:
        as_written = json.loads(data) | {"attributes": {}}
    except (ValueError, TypeError):
        return False
    return checksum(json.dumps(as_written, indent=2).encode()) == expected

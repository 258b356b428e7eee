"""An orbit together with what a table's row says about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from equiloop.formats.message import MessageParts
from equiloop.orbit.orbit import Orbit


@dataclass(frozen=True, eq=False)
class StoredOrbit(Orbit):
    """The orbit that public functions return. The fields mean what the columns of the same names do.

    Only an orbit from an analysed store has a verdict and indices.
    """

    hits: int = 1
    verdict: str = ""
    floquet_max: float = math.nan
    floquet_error: float = math.nan
    morse_domain: int | None = None
    nullity_domain: int | None = None
    settled_domain: bool | None = None
    morse_period: int | None = None
    nullity_period: int | None = None
    settled_period: bool | None = None
    # For the package's own use, through `message_parts_of`.
    stored_parts: MessageParts = field(default=MessageParts(), repr=False)

    @staticmethod
    def of(orbit: Orbit, **changes: Any) -> StoredOrbit:
        """Return any orbit as a `StoredOrbit`, with `changes` to some fields."""
        values = {each.name: getattr(orbit, each.name) for each in fields(orbit)}
        return StoredOrbit(**(values | changes))


def message_parts_of(orbit: Orbit) -> MessageParts:
    """Return the parts of an orbit's message.

    The message is all a note, unless the orbit came from a store and still has the message that it had there.
    """
    if isinstance(orbit, StoredOrbit) and orbit.stored_parts.message() == orbit.message:
        return orbit.stored_parts
    return MessageParts(note=orbit.message)

"""An orbit together with what a table's row says about it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import Any

from equiloop.formats.message import MessageParts
from equiloop.orbit.orbit import Orbit

# The fields that `repr` shows, in order. Finished work on a list of orbits is recognised by a hash of that
# text, so it stays as it was released.
_SHOWN_FIELDS = (
    *("action", "energy", "angular_momentum", "min_distance", "residual", "gradient_norm", "moved"),
    *("action_discrete", "hits", "id", "period_moved", "multiple", "message"),
    *("verdict", "floquet_max", "floquet_error"),
    *("morse_domain", "nullity_domain", "settled_domain", "morse_period", "nullity_period", "settled_period"),
)


@dataclass(frozen=True, eq=False, repr=False)
class StoredOrbit(Orbit):
    """The public `equiloop.Orbit`. The fields mean what the columns of the same names do.

    docs/reference/columns.md defines those columns. Only an orbit that was read from analysed results has a
    `verdict` on its linear stability, and Morse indices. The `_domain` fields are for variations with the
    problem's symmetry, and the `_period` fields for all variations of the period.
    """

    hits: int = 1  # how many of a search's starts found the orbit
    verdict: str = ""
    floquet_max: float = math.nan
    floquet_error: float = math.nan
    morse_domain: int | None = None
    nullity_domain: int | None = None
    settled_domain: bool | None = None  # whether that index and nullity can be trusted
    morse_period: int | None = None
    nullity_period: int | None = None
    settled_period: bool | None = None
    # For the package's own use, through `message_parts_of`.
    stored_parts: MessageParts = field(default=MessageParts(), repr=False)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={getattr(self, name)!r}" for name in _SHOWN_FIELDS)
        return f"Orbit({shown})"

    @staticmethod
    def of(orbit: Orbit, **changes: Any) -> StoredOrbit:
        """Return any orbit as a `StoredOrbit`, with `changes` to some fields."""
        values = {each.name: getattr(orbit, each.name) for each in fields(orbit)}
        return StoredOrbit(**(values | changes))


def message_parts_of(orbit: Orbit) -> MessageParts:
    """Return the parts of an orbit's message: a note on its origin, and the remarks of analysis and proof.

    They are known only if the orbit was read from disk and still has the message that it had there. Any
    other message counts as a note, in full.
    """
    if isinstance(orbit, StoredOrbit) and orbit.stored_parts.message() == orbit.message:
        return orbit.stored_parts
    return MessageParts(note=orbit.message)

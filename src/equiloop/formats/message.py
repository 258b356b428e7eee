"""The parts of the `message` in an orbit's row of a table.

Closing an orbit (refining a user's approximate one until it is periodic), analysing it and proving it may
each have something to tell the user. A store, which is the table on disk, keeps each remark in a column of
its own, so that a new analysis or proof replaces its own remark and leaves the others.
Tables do not show those columns. They show `message`, which is the remarks one after another.
"""

from __future__ import annotations

from typing import NamedTuple


class MessageParts(NamedTuple):
    """One row's cells in the columns of the same names. Each is empty if there is nothing to say."""

    # From whatever made the orbit, such as closing or continuation; or why the row holds no orbit.
    note: str = ""
    # Why the Floquet or Morse analysis left a cell empty.
    analysis_remark: str = ""
    # Why something was not proved.
    proof_remark: str = ""
    # The same for programs, as a value of `proof.reasons.FailureKind`. The message does not show it.
    proof_failure: str = ""

    def message(self) -> str:
        """Return the text that tables show."""
        return joined(self.note, self.analysis_remark, self.proof_remark)


MESSAGE_PARTS = MessageParts._fields


def joined(*remarks: str) -> str:
    """Return the remarks that are not empty, with a space between each and the next."""
    return " ".join(remark for remark in remarks if remark)

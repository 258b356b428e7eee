"""Reading the stores and journals of earlier releases, which kept a row's `message` but not its parts.

A *store* is a table of orbits on disk, and a *journal* keeps the finished rows of a run that is under way.
`message.py` describes the parts: a note, the analysis's remark and the proof's remark.

This is the only code that looks for words in a message. The words are those that the earlier releases wrote,
so they stay as they are here, even if the messages of today change.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from equiloop.formats.message import MESSAGE_PARTS, MessageParts
from equiloop.proof.reasons import FailureKind

_ANALYSIS_OPENINGS = (
    "no Floquet analysis: ",
    "no Morse analysis: ",
    "the Floquet analysis is incomplete: ",
    "no Morse index on the domain: ",
    "no Morse index over the period: ",
    "no Morse index: ",
)
_PROOF_OPENINGS = {
    "Too large to prove: ": FailureKind.TOO_LARGE,
    "Outside the theorem's hypotheses: ": FailureKind.OUTSIDE_HYPOTHESES,
    "Not proved: ": FailureKind.NOT_PROVED,
    "The index over the period is not proved: ": FailureKind.NO_INDEX,
    "The stored proof fails: ": FailureKind.REJECTED,
}


def split_released_message(status: str, message: str) -> MessageParts:
    """Return the parts of the `message` that an earlier release gave to a row with this `status`.

    It wrote the note, then the analysis's remark, then the proof's. Each remark had a fixed opening.
    """
    if status != "converged":
        # The row holds no orbit, and the whole message says why.
        return MessageParts(note=message)
    before_proof, proof_remark = _cut_at_first(message, _PROOF_OPENINGS)
    note, analysis_remark = _cut_at_first(before_proof, _ANALYSIS_OPENINGS)
    kinds = (kind.value for opening, kind in _PROOF_OPENINGS.items() if proof_remark.startswith(opening))
    return MessageParts(note, analysis_remark, proof_remark, proof_failure=next(kinds, ""))


def _cut_at_first(text: str, openings: Iterable[str]) -> tuple[str, str]:
    """Return the text before the earliest of the openings, and the rest. The rest is empty if none occurs."""
    start = min((text.index(opening) for opening in openings if opening in text), default=len(text))
    return text[:start].strip(), text[start:]


def lacks_message_parts(names: Collection[str]) -> bool:
    """Return whether a store's columns, or the cells of a journal's entry, have a message but no parts."""
    return "message" in names and not any(part in names for part in MESSAGE_PARTS)


def parts_of_messages(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the columns `MESSAGE_PARTS` for rows of an earlier store, from their `status` and `message`."""
    parts = pd.DataFrame("", index=rows.index, columns=list(MESSAGE_PARTS), dtype=object)
    has_message = (rows.message != "").to_numpy()
    if has_message.any():
        remarked = rows[has_message]
        parts.loc[has_message] = list(map(split_released_message, remarked.status, remarked.message))
    return parts


def journal_cells(header: Mapping[str, Any]) -> dict[str, Any]:
    """Return the filled cells of a journal's entry, with its message's parts, whichever release wrote it."""
    cells = dict(header["cells"])
    if lacks_message_parts(cells) and cells["message"]:
        parts = split_released_message(cells["status"], cells["message"])
        cells |= {name: text for name, text in parts._asdict().items() if text}
    return cells

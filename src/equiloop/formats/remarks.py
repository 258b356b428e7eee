"""The parts of a row's `message`, so that each command can replace its own and keep the others."""

from __future__ import annotations

import re
from typing import NamedTuple

from equiloop.proof.reasons import OPENINGS

# Each remark on an analysis begins with one of these.
NO_FLOQUET = "no Floquet analysis: "
NO_MORSE = "no Morse analysis: "
NO_FLOQUET_VALUE = "the Floquet analysis is incomplete: "
NO_DOMAIN_INDEX = "no Morse index on the domain: "
NO_PERIOD_INDEX = "no Morse index over the period: "
NO_INDEX = "no Morse index: "
_ANALYSIS_OPENINGS = (NO_FLOQUET, NO_MORSE, NO_FLOQUET_VALUE, NO_DOMAIN_INDEX, NO_PERIOD_INDEX, NO_INDEX)


def _split(text: str, openings: tuple[str, ...]) -> tuple[str, str]:
    pattern = "|".join(map(re.escape, openings))
    start = found.start() if (found := re.search(pattern, text)) else len(text)
    return text[:start].strip(), text[start:]


class Remarks(NamedTuple):
    closing: str
    analysis: str
    proof: str

    @staticmethod
    def of(message: str) -> Remarks:
        rest, proof = _split(message, OPENINGS)
        return Remarks(*_split(rest, _ANALYSIS_OPENINGS), proof)

    def joined(self) -> str:
        return " ".join(filter(None, self))

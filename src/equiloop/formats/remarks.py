"""TRANSITIONAL: see message.py."""

from __future__ import annotations

from typing import NamedTuple

from equiloop.formats.migration import split_released_message


class Remarks(NamedTuple):
    closing: str
    analysis: str
    proof: str

    @staticmethod
    def of(message: str) -> Remarks:
        return Remarks(*split_released_message("converged", message)[:3])

    def joined(self) -> str:
        return " ".join(filter(None, self))

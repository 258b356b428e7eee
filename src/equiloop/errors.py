"""The errors that users see. Each message names the place, the cause and the remedy.

A *store* is the Zarr folder in which a command keeps its orbits.
"""

import difflib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager


class EquiloopError(ValueError):
    """Input or a request that equiloop cannot serve."""


class CollisionError(EquiloopError):
    """Two bodies meet, or come too close to follow."""


class NotPeriodicError(EquiloopError):
    """No periodic orbit was found near the input."""


class PeriodLimitError(NotPeriodicError):
    """The input's period is too long to follow, so whether it closes was never found out."""


class StoreError(EquiloopError):
    """There is a store at the path, but it is damaged, of a newer format, or was replaced as it was read.

    The message is the `finding`, which names the place and the cause, and then the remedy. A caller that
    knows a better remedy uses the finding alone.
    """

    def __init__(self, finding: str, remedy: str = "") -> None:
        super().__init__(f"{finding} {remedy}".rstrip())
        self.finding = finding


class InputWarning(UserWarning):
    """Something in the input was passed over, or had to be changed."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any error raised inside."""
    try:
        yield
    except EquiloopError as error:
        raise type(error)(f"{place}: {error}") from None


def quoted(value: object, width: int = 60) -> str:
    """Return a user's value as a message quotes it: printable, on one line, and at most `width` long."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def encodable(text: str) -> str:
    """Return the text with "?" for each byte of a file's name that is not UTF-8, so it can be written out."""
    return text.encode(errors="replace").decode()


def listed(values: Sequence[object], most: int = 8) -> str:
    """Return the first `most` values, each `quoted`, with commas between them and a count of any others."""
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + more


def suggestion(typed: object, known: Iterable[str], least: float = 0.6) -> str:
    """Return "Did you mean ...? " with the `known` word that is most like the `typed` one.

    The result is empty if no word has the `least` similarity, on difflib's scale from 0 to 1.
    """
    spellings = {word.lower(): word for word in known}
    close = difflib.get_close_matches(str(typed).lower()[:100], spellings, 1, least)
    return f"Did you mean {quoted(spellings[close[0]])}? " if close else ""


def require_choice(what: str, typed: object, known: Collection[str]) -> None:
    """Refuse a `typed` word that is not `known`. `what` is the message's noun for it, such as "column"."""
    if typed not in known:
        raise EquiloopError(
            f"there is no {what} {quoted(typed)}. {suggestion(typed, known)}Choose from {', '.join(known)}."
        )

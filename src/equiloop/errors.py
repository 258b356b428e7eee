"""The errors that users see. Each message names the place, the cause and the remedy."""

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
    """There is a store at the path, but it is damaged, of a newer format, or was replaced as it was read."""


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
    """Users' text, made short and printable for a one-line message."""
    text = repr(value)
    return text if len(text) <= width else text[: width - 3] + "..."


def encodable(text: str) -> str:
    """With "?" for each byte of a file's name that is not UTF-8, so that the text can be written anywhere."""
    return text.encode(errors="replace").decode()


def listed(values: Sequence[object], most: int = 8) -> str:
    """Several of them, each `quoted`."""
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + more


def suggestion(typed: object, known: Iterable[str], least: float = 0.6) -> str:
    """A sentence and a space that offer the likest word; empty if none has the `least` likeness."""
    spellings = {word.lower(): word for word in known}
    close = difflib.get_close_matches(str(typed).lower()[:100], spellings, 1, least)
    return f"Did you mean {quoted(spellings[close[0]])}? " if close else ""


def require_choice(what: str, typed: object, known: Collection[str]) -> None:
    if typed not in known:
        raise EquiloopError(
            f"there is no {what} {quoted(typed)}. {suggestion(typed, known)}Choose from {', '.join(known)}."
        )

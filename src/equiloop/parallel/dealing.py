"""Handing out work to whichever rank is free, in plain messages, which every MPI and network carry.

Rank 0 works too, so a thread of its own answers the others: an MPI library makes no progress between calls.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from typing import Any, Generic, TypeVar

T = TypeVar("T")

# Seconds between looks for a message: by rank 0, whose work each look interrupts, and by a waiting rank.
DEALER_PAUSE, WAITING_PAUSE = 0.003, 0.0003
# A rank asks for about this many seconds of work, so that it waits 1% of its time. With many ranks it asks
# for more, so that rank 0 has 2 ms for each request.
HAND_SECONDS, SECONDS_PER_REQUEST = 0.3, 0.002


class Deck(Generic[T]):
    """Rank 0's items, numbered and in order. `count` is how many there are."""

    def __init__(self, items: Iterable[T], count: int, ranks: int) -> None:
        self._items, self._left, self._ranks = enumerate(items), count, ranks
        self._lock = threading.Lock()

    def take(self, wanted: int) -> list[tuple[int, T]]:
        """Hands shrink towards the end, so that the ranks finish together."""
        with self._lock:
            hand = list(islice(self._items, min(wanted, 1 + self._left // (4 * self._ranks))))
            self._left -= len(hand)
            return hand


def _serve(communicator: Any, deck: Deck[T], stop: threading.Event) -> None:
    """Until every other rank has been given an empty hand."""
    playing = communicator.size - 1
    while playing and not stop.is_set():
        if (message := communicator.improbe()) is None:
            time.sleep(DEALER_PAUSE)
            continue
        rank, wanted = message.recv()
        hand = deck.take(wanted)
        communicator.send(hand, rank)
        playing -= not hand


def dealt_by_root(communicator: Any, deck: Deck[T], enough: Callable[[], bool]) -> Iterator[tuple[int, T]]:
    """Rank 0's own share."""
    from mpi4py import MPI

    stop = threading.Event()
    if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
        # This library may not be called from a second thread, so rank 0 only deals.
        _serve(communicator, deck, stop)
        return
    with ThreadPoolExecutor(1) as thread:
        serving = thread.submit(_serve, communicator, deck, stop)
        try:
            while not (serving.done() and serving.exception()) and (hand := deck.take(1)):
                yield hand[0]
                if enough():
                    break
            serving.result()
        finally:
            stop.set()


def dealt_to_other(communicator: Any, enough: Callable[[], bool]) -> Iterator[tuple[int, Any]]:
    wanted, seconds = 1, max(HAND_SECONDS, SECONDS_PER_REQUEST * communicator.size)
    while True:
        communicator.send((communicator.rank, wanted), 0)
        while (message := communicator.improbe(0)) is None:
            time.sleep(WAITING_PAUSE)
        hand, started = message.recv(), time.monotonic()
        if not hand:
            return
        for item in hand:
            yield item
            if enough():
                wanted = 0
                break
        else:
            # Some items take a hundred times as long as their neighbours, so a hand at most doubles.
            wanted = int(len(hand) * seconds / max(time.monotonic() - started, seconds / 2)) or 1

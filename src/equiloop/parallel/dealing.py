"""Handing out items of work to whichever rank is free.

Rank 0 holds all the items in a *deck*. Another rank asks it for some number of items, and gets a *hand* of at
most that many. An empty hand tells it to stop. Only plain messages are used, which every MPI library and
network carry.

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

# Seconds between rank 0's looks for a request. Each look interrupts its own work.
_DEALER_PAUSE = 0.003
# Seconds between a waiting rank's looks for its hand.
_WAITING_PAUSE = 0.0003
# A rank asks for about so many seconds of work, so that it waits 1% of its time.
_HAND_SECONDS = 0.3
# With many ranks each asks for more, so that rank 0 has so many seconds for each request.
_SECONDS_PER_REQUEST = 0.002
# One rank's share of the items left makes at least about so many hands, so that all ranks finish together.
_HANDS_PER_SHARE = 4
# Some items take a hundred times as long as their neighbours, so a hand grows by at most this factor.
_MOST_GROWTH = 2


class Deck(Generic[T]):
    """The `count` items that rank 0 deals to so many `ranks`, numbered and in order. Threads may share it."""

    def __init__(self, items: Iterable[T], count: int, ranks: int) -> None:
        self._numbered_items = enumerate(items)
        self._left = count
        self._ranks = ranks
        self._lock = threading.Lock()

    def take(self, wanted: int) -> list[tuple[int, T]]:
        """Remove and return the next items with their numbers: those `wanted`, or fewer towards the end."""
        with self._lock:
            largest_hand = 1 + self._left // (_HANDS_PER_SHARE * self._ranks)
            hand = list(islice(self._numbered_items, min(wanted, largest_hand)))
            self._left -= len(hand)
            return hand


def share_of_root(communicator: Any, deck: Deck[T], enough: Callable[[], bool]) -> Iterator[tuple[int, T]]:
    """Yield rank 0's own items, until none is left or it has had `enough`. Meanwhile deal to the others.

    `enough` is asked after each item, and returns True if this rank is to stop, as when its time is up.
    """
    from mpi4py import MPI

    stop = threading.Event()
    if MPI.Query_thread() < MPI.THREAD_SERIALIZED:
        # This library may not be called from a second thread, so rank 0 only deals.
        _deal(communicator, deck, stop)
        return
    with ThreadPoolExecutor(1) as thread:
        dealing = thread.submit(_deal, communicator, deck, stop)

        def dealing_has_failed() -> bool:
            return dealing.done() and dealing.exception() is not None

        try:
            while not dealing_has_failed():
                hand = deck.take(1)
                if not hand:
                    break
                yield hand[0]
                if enough():
                    break
            # This waits until all the others have been told to stop, or raises the thread's error.
            dealing.result()
        finally:
            stop.set()


def _deal(communicator: Any, deck: Deck[T], stop: threading.Event) -> None:
    """Answer the other ranks' requests until each has been given an empty hand, or `stop` is set."""
    working_ranks = communicator.size - 1
    while working_ranks > 0 and not stop.is_set():
        request = communicator.improbe()  # the next message, or at once None if there is none
        if request is None:
            time.sleep(_DEALER_PAUSE)
            continue
        rank, wanted = request.recv()
        hand = deck.take(wanted)
        communicator.send(hand, rank)
        if not hand:
            working_ranks -= 1


def share_of_other_rank(communicator: Any, enough: Callable[[], bool]) -> Iterator[tuple[int, Any]]:
    """Yield the items that rank 0 deals to this rank, until none is left or it has had `enough`."""
    target_seconds = max(_HAND_SECONDS, _SECONDS_PER_REQUEST * communicator.size)
    hand = _ask_for_hand(communicator, wanted=1)
    while hand:
        started = time.monotonic()
        for item in hand:
            yield item
            if enough():
                # Rank 0 counts this rank as finished once it has sent it an empty hand.
                _ask_for_hand(communicator, wanted=0)
                return
        # The next hand should last for the target time, at the pace of this one.
        seconds = max(time.monotonic() - started, target_seconds / _MOST_GROWTH)
        hand = _ask_for_hand(communicator, wanted=max(1, int(len(hand) * target_seconds / seconds)))


def _ask_for_hand(communicator: Any, wanted: int) -> list[tuple[int, Any]]:
    """Ask rank 0 for some items, and sleep until they come. A blocking receive would keep a core busy."""
    communicator.send((communicator.rank, wanted), dest=0)
    while True:
        reply = communicator.improbe(source=0)
        if reply is not None:
            return reply.recv()
        time.sleep(_WAITING_PAUSE)

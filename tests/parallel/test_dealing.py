"""Sharing work among ranks, with threads for ranks and queues for MPI."""

import queue
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from equiloop.parallel.dealing import Deck, share_of_other_rank, share_of_root

RANKS = 3
THREAD_SINGLE = 0
THREAD_SERIALIZED = 2


class Mailboxes:
    """One rank's communicator, as far as dealing uses it."""

    def __init__(self, rank, queues):
        self.rank = rank
        self.size = len(queues)
        self._queues = queues

    def send(self, message, dest):
        self._queues[dest].put(message)

    def improbe(self, source=None):
        try:
            message = self._queues[self.rank].get_nowait()
        except queue.Empty:
            return None
        return SimpleNamespace(recv=lambda: message)


def shares(monkeypatch, items, thread_level=THREAD_SERIALIZED, enough=lambda: False):
    """Deal the items, and return what each rank got."""
    library = SimpleNamespace(Query_thread=lambda: thread_level, THREAD_SERIALIZED=THREAD_SERIALIZED)
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=library))
    queues = [queue.Queue() for _ in range(RANKS)]
    root = share_of_root(Mailboxes(0, queues), Deck(items, len(items), RANKS), enough)
    others = [share_of_other_rank(Mailboxes(rank, queues), enough) for rank in range(1, RANKS)]
    with ThreadPoolExecutor(RANKS) as ranks:
        return list(ranks.map(list, [root, *others]))


@pytest.mark.parametrize("thread_level", [THREAD_SINGLE, THREAD_SERIALIZED])
@pytest.mark.parametrize("count", [0, 1, 500])
def test_each_item_goes_to_one_rank_and_in_order(monkeypatch, thread_level, count):
    items = [f"item {number}" for number in range(count)]
    dealt = shares(monkeypatch, items, thread_level)
    assert sorted(item for share in dealt for item in share) == list(enumerate(items))
    assert all(share == sorted(share) for share in dealt)


def test_a_root_that_may_not_use_a_thread_only_deals(monkeypatch):
    assert shares(monkeypatch, range(50), THREAD_SINGLE)[0] == []


def test_ranks_that_have_had_enough_stop_after_one_item_and_none_hangs(monkeypatch):
    threads_before = threading.active_count()
    assert [len(share) for share in shares(monkeypatch, range(50), enough=lambda: True)] == [1] * RANKS
    assert threading.active_count() == threads_before


def test_hands_shrink_to_one_item_at_the_end():
    deck = Deck(range(1000), 1000, RANKS)
    sizes = [len(hand) for hand in iter(lambda: deck.take(1000), [])]
    assert sizes == sorted(sizes, reverse=True)
    assert sum(sizes) == 1000
    assert sizes[-RANKS:] == [1] * RANKS

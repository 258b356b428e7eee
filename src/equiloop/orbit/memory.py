"""The orbits that a search has verified, so that it recognises one that it finds again.

That spares the costly polish: the final refinement and verification of an orbit. A search makes numbered
attempts, its "starts", and each of them gives a `Result`.
"""

import bisect
import operator
from dataclasses import replace
from typing import NamedTuple

from equiloop.arrays import FloatArray
from equiloop.orbit.results import Result

# Forgetting an orbit only costs a second polish, so a bounded memory changes no result.
MEMORY_CAPACITY = 200_000


class _Entry(NamedTuple):
    key: list[float]
    result: Result


class Memory:
    """Results, looked up by a key: a few numbers of the orbit, such as its `signature.signature`.

    A key that is looked up may be off by the tolerances `rough`, one for each number. Two keys that agree to
    the tolerances `exact` belong to one orbit. The entries are kept in the order of their keys' first number,
    which should tell most orbits apart.
    """

    def __init__(self, rough: FloatArray, exact: FloatArray) -> None:
        # Plain floats are quicker than arrays for so few numbers.
        self._rough = rough.tolist()
        self._exact = exact.tolist()
        self._entries: list[_Entry] = []
        self._first_numbers: list[float] = []
        self._next_start = 0

    def begin(self, first: int, last: int) -> None:
        """Prepare for the starts first, ..., last - 1.

        An orbit must be reported by the first start that finds it. So if these starts come before some that
        were already done, the memory is emptied.
        """
        if first < self._next_start:
            self._entries.clear()
            self._first_numbers.clear()
        self._next_start = last

    def recall(self, key: FloatArray) -> Result | None:
        """Return the result whose key matches roughly, if exactly one does. It holds no orbit."""
        matches = self._matches(key.tolist(), self._rough)
        return matches[0] if len(matches) == 1 else None

    def add(self, key: FloatArray, result: Result) -> None:
        """Remember the result without its orbit, unless the key is known or the memory is full."""
        numbers = key.tolist()
        if len(self._entries) >= MEMORY_CAPACITY or self._matches(numbers, self._exact):
            return
        place = bisect.bisect(self._first_numbers, numbers[0])
        self._first_numbers.insert(place, numbers[0])
        self._entries.insert(place, _Entry(numbers, replace(result, orbit=None)))

    def _matches(self, key: list[float], tolerances: list[float]) -> list[Result]:
        """Return the results whose keys are within `tolerances` of this one."""
        low = bisect.bisect_left(self._first_numbers, key[0] - tolerances[0])
        high = bisect.bisect_right(self._first_numbers, key[0] + tolerances[0])
        return [entry.result for entry in self._entries[low:high] if _agree(entry.key, key, tolerances)]


def _agree(first: list[float], second: list[float], tolerances: list[float]) -> bool:
    """Return whether each pair of numbers differs by less than its tolerance."""
    # Every start of a search comes here, and `map` takes half the time of a loop.
    gaps = map(abs, map(operator.sub, first, second))
    return all(map(operator.lt, gaps, tolerances))

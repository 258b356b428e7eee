"""The orbits that a search has verified, so that it recognises one before the costly polish."""

import bisect
from dataclasses import replace
from operator import lt, sub

from equiloop.arrays import FloatArray
from equiloop.orbit.results import Result

# Forgetting an orbit only costs a second polish, so a bounded memory changes no result.
REMEMBERED = 200_000


class Memory:
    """Results by some numbers of their orbits, of which the first tells most orbits apart.

    A start's numbers may be off by `rough`. Two entries whose numbers agree to `exact` are one.
    """

    def __init__(self, rough: FloatArray, exact: FloatArray) -> None:
        self._rough, self._exact, self._reached = rough.tolist(), exact.tolist(), 0
        self._firsts: list[float] = []
        self._entries: list[tuple[list[float], Result]] = []

    def begin(self, first: int, last: int) -> None:
        """Before the starts first, ..., last - 1. An orbit must come from the first start that finds it."""
        if first < self._reached:
            self._firsts, self._entries = [], []
        self._reached = last

    def _near(self, given: FloatArray, tolerances: list[float]) -> list[Result]:
        numbers = given.tolist()
        first = bisect.bisect_left(self._firsts, numbers[0] - tolerances[0])
        last = bisect.bisect_right(self._firsts, numbers[0] + tolerances[0])
        return [
            result
            for known, result in self._entries[first:last]
            if all(map(lt, map(abs, map(sub, known, numbers)), tolerances))
        ]

    def recall(self, numbers: FloatArray) -> Result | None:
        """The result that matches, if just one does. It holds no orbit."""
        found = self._near(numbers, self._rough)
        return found[0] if len(found) == 1 else None

    def add(self, numbers: FloatArray, result: Result) -> None:
        if len(self._firsts) < REMEMBERED and not self._near(numbers, self._exact):
            place = bisect.bisect(self._firsts, numbers[0])
            self._firsts.insert(place, float(numbers[0]))
            self._entries.insert(place, (numbers.tolist(), replace(result, orbit=None)))

"""What a reader of users' files gives for each orbit in them."""  # TRANSITIONAL

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from equiloop.arrays import FloatArray
from equiloop.orbit.orbit import Orbit
from equiloop.symmetry.problem import Problem


@dataclass(frozen=True)
class Candidate:
    """Something that may be an orbit. `close` finds out, or raises; `problem` is None for a bad row.

    A row of states has the `state` and the `period` that it gives. Samples may name no masses, and
    their problem then has `masses_assumed`.
    """

    name: str
    problem: Problem | None
    close: Callable[[], Orbit]
    state: FloatArray | None = None
    period: float = 0.0
    masses_assumed: bool = False

"""The flow to about eight digits, for the millions of arcs of a search. All is in the inertial frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.dynamics.flow import system_of
from equiloop.dynamics.scan_kernels import Arcs, Bounds, Sections, empty_lanes, scan_plane, scan_space
from equiloop.dynamics.taylor_kernels import empty_terms
from equiloop.symmetry.problem import Problem


class Ends(NamedTuple):
    """Where some arcs end. A variation's whole image is its `variations` plus the flow times its `delays`."""

    states: FloatArray  # (arcs, 2, bodies, dim)
    variations: FloatArray  # (arcs, variations, 2, bodies, dim)
    delays: FloatArray  # (arcs, variations)
    spreads: FloatArray  # the integral of the sum of m m' r^2, if there are variations
    endings: IntArray  # ARRIVED, or why the other cells mean nothing


class Scan:
    """Like a `Flow`, it holds scratch space, and belongs to one thread."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._system, self._terms = problem, system_of(problem), empty_terms(problem.bodies)

    def ends(self, states: FloatArray, durations: FloatArray, variations: FloatArray, bounds: Bounds) -> Ends:
        """`variations` is (variations, 2, bodies, dim), the same for every arc."""
        arcs, dim = self._follow(states, durations, variations, bounds, room=0)[0], self.problem.dim
        return Ends(
            arcs.states[..., :dim], arcs.variations[..., :dim], arcs.delays, arcs.spreads, arcs.endings
        )

    def sections(self, states: FloatArray, durations: FloatArray, bounds: Bounds, room: int) -> Sections:
        """The first `room` minima of the potential that the arcs pass before they end or fail."""
        found = self._follow(states, durations, states[:0], bounds, room)[1]
        return Sections(found.arcs, found.times, found.states[..., : self.problem.dim])

    def _follow(
        self, states: FloatArray, durations: FloatArray, variations: FloatArray, bounds: Bounds, room: int
    ) -> tuple[Arcs, Sections]:
        count, columns, dim = len(states), len(variations), self.problem.dim
        shape = 2, self.problem.bodies, 3
        arcs = Arcs(
            states=np.zeros((count, *shape)),
            durations=np.array(durations, dtype=float),
            variations=np.zeros((count, columns, *shape)),
            delays=np.zeros((count, columns)),
            spreads=np.zeros(count),
            endings=np.zeros(count, dtype=np.int64),
        )
        arcs.states[..., :dim], arcs.variations[..., :dim] = states, variations
        sections = Sections(np.empty(room, dtype=np.int64), np.empty(room), np.empty((room, *shape)))
        kernel, lanes = scan_plane if dim == 2 else scan_space, empty_lanes(self.problem.bodies, columns)
        used = kernel(self._system, self._terms, lanes, bounds, arcs, sections) if count else 0
        return arcs, Sections(sections.arcs[:used], sections.times[:used], sections.states[:used])

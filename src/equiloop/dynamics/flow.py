"""Integration of Newton's equations and their variations (theory.md, eq. 1, 4 and 8)."""

from __future__ import annotations

from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import with_fixed_type
from equiloop.backend.memory import LANES, aligned_zeros, padded
from equiloop.dynamics.flow_kernels import MAX_STEPS, Output, StepControl, advance, empty_lanes
from equiloop.dynamics.frames import JacobiCoordinates, body_weights, frame_rotation, in_frame
from equiloop.dynamics.potential import pairs
from equiloop.dynamics.taylor_kernels import System, empty_terms
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

# In units of the fastest pair's time scale. Variations need this limit even where the motion itself is
# smooth enough for longer steps.
LONGEST_STEP = 0.6
# Room for the most steps allowed may be set aside up to this size, which spares counting them first.
SPARE_BYTES = 2**25
# Each arc as one piece.
WHOLE = with_fixed_type(StepControl(LONGEST_STEP, 1.0, np.inf))

_NO_OUTPUT = with_fixed_type(
    Output(
        places=np.zeros(0, dtype=np.int64),
        counts=np.zeros(0, dtype=np.int64),
        wanted=np.zeros(0),
        samples=np.zeros((0, 2, 0, 3)),
        pieces=np.zeros((0, 2)),
        states=np.zeros((0, 2, 0, 3)),
        tangents=np.zeros((0, 0, 2, 0, 3, LANES)),
        totals=np.zeros(0),
    )
)


class Steps(NamedTuple):
    """The integrator's own steps along an arc: the time, time scale and inertial state at each start."""

    times: FloatArray
    timescales: FloatArray
    states: FloatArray


class Pieces(NamedTuple):
    """Short arcs in a row, with the time scale and inertial state at each start, and their matrices."""

    lengths: FloatArray
    timescales: FloatArray
    states: FloatArray
    matrices: FloatArray
    steps: list[Steps]  # of each of the long arcs that they make up


def system_of(problem: Problem) -> System:
    """The problem as the kernels see it."""
    first, second = pairs(problem.bodies)
    exponent, softening2 = float(problem.exponent), float(problem.softening) ** 2
    return with_fixed_type(System(problem.dim, exponent, softening2, problem.mass_array, first, second))


class Flow:
    """Follows arcs, given by their first `states`, (arcs, 2, bodies, dim), and their `durations`.

    State-transition matrices are in `jacobi` coordinates, by default with the `body_weights`. An instance is
    the kernels' scratch space: hand it to whatever integrates, and give each thread its own. No call depends
    on an earlier one.
    """

    def __init__(self, problem: Problem, weights: FloatArray | None = None) -> None:
        self.problem, self._system = problem, system_of(problem)
        self.jacobi = JacobiCoordinates(problem, body_weights(problem) if weights is None else weights)
        self._terms = with_fixed_type(empty_terms(problem.bodies))
        self._lanes = with_fixed_type(empty_lanes(problem.bodies, padded(2 * self.jacobi.size) // LANES))

    def for_problem(self, problem: Problem) -> Flow:
        """The flow of the same bodies under other forces, with the default weights. It shares the scratch."""
        flow = copy(self)
        flow.problem, flow._system = problem, system_of(problem)
        if problem.masses != self.problem.masses:
            flow.jacobi = JacobiCoordinates(problem, body_weights(problem))
            flow.__dict__.pop("_identity", None)
        return flow

    @cached_property
    def _identity(self) -> FloatArray:
        size = 2 * self.jacobi.size
        return self._tangents(np.eye(size, padded(size))[None])[0]

    def ends(self, states: FloatArray, durations: FloatArray) -> FloatArray:
        return in_frame(self.problem, self._advance(states, durations, WHOLE)[0], durations)

    def propagate(
        self,
        states: FloatArray,
        durations: FloatArray,
        step_safety: float = 1.0,
        along: FloatArray | None = None,
    ) -> tuple[FloatArray, FloatArray]:
        """The end states and the state-transition matrices. Steps shrink by the factor `step_safety`.

        With `along`, (arcs, 2 * size, a multiple of 8), the matrices' products with those variations.
        """
        problem = self.problem
        tangents = self._identities(len(states)) if along is None else self._tangents(along)
        control = StepControl(LONGEST_STEP, step_safety, np.inf)
        ends = self._advance(states, durations, control, tangents=tangents)[0]
        if problem.omega:
            turns = np.array([frame_rotation(problem, duration).T for duration in durations])
            tangents[..., : problem.dim, :] = turns[:, None, None, None] @ tangents[..., : problem.dim, :]
        return in_frame(problem, ends, durations), self._matrices(tangents)

    def sample(self, states: FloatArray, arcs: IntArray, times: FloatArray) -> FloatArray:
        """The states at `times` after the starts of the given `arcs`."""
        order = np.lexsort((times, arcs))
        used, places = np.unique(arcs[order], return_index=True)
        places, wanted = np.append(places, len(order)), times[order].astype(float)
        samples = np.empty((len(times), 2, self.problem.bodies, 3))
        self._advance(states[used], wanted[places[1:] - 1], WHOLE, places, wanted=wanted, samples=samples)
        return in_frame(self.problem, samples[np.argsort(order)], times)

    def totals(self, states: FloatArray, durations: FloatArray) -> tuple[float, float]:
        """The integral of the potential, and the closest approach, over all the arcs."""
        totals = np.array([0.0, np.inf])
        self._advance(states, durations, WHOLE, totals=totals)
        return float(totals[0]), float(np.sqrt(max(totals[1], 0.0)))

    def steps(self, states: FloatArray, durations: FloatArray, longest: float = LONGEST_STEP) -> list[Steps]:
        """Each is at most `longest` time scales long."""
        n, dim, control = self.problem.bodies, self.problem.dim, StepControl(longest, 1.0, 0.0)
        state_bytes = 2 * n * 3 * 8
        roomy = state_bytes * MAX_STEPS * len(states) < SPARE_BYTES
        places = MAX_STEPS * np.arange(len(states) + 1) if roomy else self._places(states, durations, control)
        pieces, starts = np.zeros((places[-1], 2)), np.empty((places[-1], 2, n, 3))
        counts = self._advance(states, durations, control, places, pieces=pieces, states=starts)[1]
        parts = [slice(first, first + count) for first, count in zip(places, counts, strict=False)]
        return [
            Steps(np.cumsum(pieces[at, 0]) - pieces[at, 0], pieces[at, 1], starts[at, ..., :dim])
            for at in parts
        ]

    def short_arcs(self, states: FloatArray, durations: FloatArray, longest: float) -> Pieces:
        """The arcs, in pieces up to `longest` time scales long."""
        control, steps = StepControl(longest, 1.0, longest), self.steps(states, durations, longest)
        # A piece has at least one step, so this is room enough.
        places = np.cumsum([0, *(len(arc.times) for arc in steps)])
        pieces, tangents = np.zeros((places[-1], 2)), self._identities(places[-1])
        starts = np.empty((places[-1], 2, self.problem.bodies, 3))
        self._advance(states, durations, control, places, pieces=pieces, states=starts, tangents=tangents)
        used = slice(None) if pieces[:, 1].all() else pieces[:, 1] > 0
        lengths, timescales = pieces[used].T.copy()
        return Pieces(
            lengths, timescales, starts[used][..., : self.problem.dim], self._matrices(tangents[used]), steps
        )

    def _identities(self, count: int) -> FloatArray:
        tangents = aligned_zeros(count, *self._identity.shape)
        tangents[:] = self._identity
        return tangents

    def _tangents(self, variations: FloatArray) -> FloatArray:
        """(arcs, 2 * size, columns) as the kernel's (arcs, blocks, 2, bodies, 3, 8)."""
        count, n, dim = len(variations), self.problem.bodies, self.problem.dim
        columns = self.jacobi.expanded(variations.swapaxes(1, 2)).reshape(count, -1, LANES, 2, n, dim)
        tangents = aligned_zeros(count, columns.shape[1], 2, n, 3, LANES)
        tangents[..., :dim, :] = np.moveaxis(columns, 2, -1)
        return tangents

    def _places(self, states: FloatArray, durations: FloatArray, control: StepControl) -> IntArray:
        """Where each arc's pieces begin among those of all."""
        return np.append(0, np.cumsum(self._advance(states, durations, control)[1]))

    def _advance(
        self,
        starts: FloatArray,
        durations: FloatArray,
        control: StepControl,
        places: IntArray | None = None,
        **outputs: Any,
    ) -> tuple[FloatArray, IntArray]:
        """The inertial end states, in space, and the number of pieces in each arc."""
        ends, counts = np.zeros((len(starts), 2, self.problem.bodies, 3)), np.zeros(len(starts), np.int64)
        ends[..., : self.problem.dim] = starts
        places = np.arange(len(starts) + 1) if places is None else places
        output = _NO_OUTPUT._replace(places=places, counts=counts, **outputs)
        durations = np.array(durations, dtype=float)
        if len(starts) and not advance(
            self._system, self._terms, self._lanes, ends, durations, control, output
        ):
            raise CollisionError(f"two bodies collide, or stay too close to follow in {MAX_STEPS:,} steps.")
        return ends, counts

    def _matrices(self, tangents: FloatArray) -> FloatArray:
        lead, size = tangents.shape[:-5], 2 * self.jacobi.size
        columns = np.moveaxis(tangents[..., : self.problem.dim, :], -5, -2)
        halves = self.jacobi.from_flat @ columns.reshape(*lead, 2, len(self.jacobi.basis), -1)
        return halves.reshape(*lead, size, -1)[..., :size]

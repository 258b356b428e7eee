"""The `Flow` by Taylor series in physical time (Jorba and Zou, Exp. Math. 14, 2005; theory.md, eq. 8).

An *arc* is given by its first state, (2, bodies, dim), and its duration. `flow.Flow` describes the public
methods in full. This file lays out the arrays for the kernel of double precision, and passes the other
precisions on to `rough_flow` and `precise_flow`.

The kernel works in the inertial frame, and always with x, y and z. It keeps variations as *tangents*, (arcs,
blocks, 2, bodies, 3, 8): blocks of eight, which it carries along in one vector.

A *piece* is a run of steps over which variations are carried before they start afresh. A *time scale* is that
of the fastest pair of bodies.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from equiloop.arrays import FloatArray, IntArray
from equiloop.backend.compiled import with_fixed_type
from equiloop.backend.memory import LANES, padded
from equiloop.dynamics import precise_flow, rough_flow
from equiloop.dynamics.endings import ArcEnding
from equiloop.dynamics.flow import FlowFactory, Pieces, Propagation, RoughArcs, Sections, Steps, Totals
from equiloop.dynamics.flow_kernels import MAX_STEPS, advance
from equiloop.dynamics.flow_lane_kernels import (
    PIECE_LENGTH,
    PIECE_TIMESCALE,
    Output,
    StepControl,
    empty_lanes,
)
from equiloop.dynamics.frames import JacobiCoordinates, body_weights, in_frame
from equiloop.dynamics.potential import pairs
from equiloop.dynamics.precision import (
    DOUBLE,
    DoublePrecision,
    MultiplePrecision,
    Precision,
    RoughPrecision,
)
from equiloop.dynamics.taylor_kernels import LONGEST_TAYLOR_STEP, System, empty_terms
from equiloop.errors import CollisionError
from equiloop.symmetry.problem import Problem

# Each arc as one piece, and no output but its end.
_WHOLE_ARCS = with_fixed_type(StepControl(LONGEST_TAYLOR_STEP, step_safety=1.0, piece=np.inf))
_NO_OUTPUT = with_fixed_type(
    Output(
        places=np.zeros(0, dtype=np.int64),
        counts=np.zeros(0, dtype=np.int64),
        sample_times=np.zeros(0),
        samples=np.zeros((0, 2, 0, 3)),
        pieces=np.zeros((0, 2)),
        states=np.zeros((0, 2, 0, 3)),
        tangents=np.zeros((0, 0, 2, 0, 3, LANES)),
        totals=np.zeros(0),
    )
)


class _Advanced(NamedTuple):
    """What every run of the kernel gives."""

    ends: FloatArray  # (arcs, 2, bodies, 3), in the inertial frame
    piece_counts: IntArray  # (arcs,)


def system_of(problem: Problem) -> System:
    """Return the problem as the kernels see it."""
    first, second = pairs(problem.bodies)
    exponent = float(problem.exponent)
    softening2 = float(problem.softening) ** 2
    return with_fixed_type(System(problem.dim, exponent, softening2, problem.mass_array, first, second))


class TaylorFlow:
    """A `Flow` in every precision. It owns the kernels' scratch arrays, and so belongs to one thread."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.jacobi = JacobiCoordinates(problem, body_weights(problem))
        self._system = system_of(problem)
        self._terms = with_fixed_type(empty_terms(problem.bodies))
        blocks = padded(2 * self.jacobi.size) // LANES
        self._lanes = with_fixed_type(empty_lanes(problem.bodies, blocks))
        self._layout = _TangentLayout(self.jacobi)

    @property
    def factory(self) -> FlowFactory:
        """Makes new Taylor flows, with scratch arrays of their own."""
        return type(self)

    def for_problem(self, problem: Problem) -> TaylorFlow:
        """Return another problem's flow. It shares the scratch arrays and the coordinates where they fit."""
        scratch_fits = problem.bodies == self.problem.bodies and problem.dim == self.problem.dim
        if not scratch_fits:
            return type(self)(problem)
        flow = self._copy()
        flow.problem = problem
        flow._system = system_of(problem)
        if problem.masses == self.problem.masses and problem.G == self.problem.G:
            return flow
        return flow._with_coordinates(JacobiCoordinates(problem, body_weights(problem)))

    def with_weights(self, weights: FloatArray) -> TaylorFlow:
        """Return the same flow, with Jacobi coordinates for these `weights` of the bodies."""
        if weights.tolist() == self.jacobi.weights.tolist():
            return self
        return self._with_coordinates(JacobiCoordinates(self.problem, weights))

    def _with_coordinates(self, jacobi: JacobiCoordinates) -> TaylorFlow:
        flow = self._copy()
        flow.jacobi = jacobi
        flow._layout = _TangentLayout(jacobi)
        return flow

    def _copy(self) -> TaylorFlow:
        """Return what `copy.copy` would, but sooner. A family makes many flows for each member."""
        flow = object.__new__(type(self))
        vars(flow).update(vars(self))
        return flow

    def supports(self, precision: type[Precision]) -> bool:
        """Return whether the kernel of that precision serves this problem."""
        if precision is MultiplePrecision:
            return precise_flow.can_follow(self.problem)
        return True

    def ends(self, states: FloatArray, durations: FloatArray, precision: Precision = DOUBLE) -> FloatArray:
        """Return the states at the ends of the arcs, from the kernel of that `precision`."""
        match precision:
            case DoublePrecision():
                return in_frame(self.problem, self._advance(states, durations, _WHOLE_ARCS).ends, durations)
            case RoughPrecision():
                arcs = self.scan(states, durations, states[:0], precision)
                arcs.states[arcs.endings != ArcEnding.ARRIVED] = np.nan
                return in_frame(self.problem, arcs.states, durations)
            case MultiplePrecision():
                return precise_flow.ends(self.problem, states, durations, precision)

    def propagate(
        self,
        states: FloatArray,
        durations: FloatArray,
        step_safety: float = 1.0,
        along: FloatArray | None = None,
    ) -> Propagation:
        """Return the arcs' ends and state-transition matrices, or those matrices times variations `along`."""
        problem = self.problem
        tangents = self._layout.identities(len(states)) if along is None else self._layout.tangents(along)
        control = StepControl(LONGEST_TAYLOR_STEP, step_safety, np.inf)
        ends = self._advance(states, durations, control, tangents=tangents).ends
        if problem.omega != 0:
            _rotate_about_z(tangents, -problem.omega * np.asarray(durations))
        return Propagation(in_frame(problem, ends, durations), self._layout.matrices(tangents))

    def sample(self, states: FloatArray, arcs: IntArray, times: FloatArray) -> FloatArray:
        """Return, for each k, the state at `times[k]` after the start of the arc numbered `arcs[k]`."""
        # The kernel wants the times arc by arc, and increasing within each.
        order = np.lexsort((times, arcs))
        sorted_times = times[order].astype(float)
        sampled_arcs, first_places = np.unique(arcs[order], return_index=True)
        places = np.append(first_places, len(order))
        last_times = sorted_times[places[1:] - 1]
        samples = np.empty((len(times), 2, self.problem.bodies, 3))
        self._advance(
            states[sampled_arcs], last_times, _WHOLE_ARCS, places, sample_times=sorted_times, samples=samples
        )
        return in_frame(self.problem, samples[np.argsort(order)], times)

    def totals(self, states: FloatArray, durations: FloatArray) -> Totals:
        """Return the time integral of the potential, and the closest approach, over all the arcs."""
        totals = np.array([0.0, np.inf])
        self._advance(states, durations, _WHOLE_ARCS, totals=totals)
        potential_integral, least_square = totals
        return Totals(float(potential_integral), float(np.sqrt(max(least_square, 0.0))))

    def steps(
        self, states: FloatArray, durations: FloatArray, longest: float = LONGEST_TAYLOR_STEP
    ) -> list[Steps]:
        """Return the steps along each arc, none of which is more than `longest` time scales long."""
        control = StepControl(longest, step_safety=1.0, piece=0.0)  # Every step is a piece.
        counts = self._advance(states, durations, control).piece_counts
        places = np.concatenate([[0], counts.cumsum()])
        pieces = np.zeros((places[-1], 2))
        starts = np.empty((places[-1], 2, self.problem.bodies, 3))
        self._advance(states, durations, control, places, pieces=pieces, states=starts)
        steps = []
        for first, last in pairwise(places.tolist()):
            lengths = pieces[first:last, PIECE_LENGTH]
            timescales = pieces[first:last, PIECE_TIMESCALE]
            arc_states = starts[first:last, ..., : self.problem.dim]
            steps.append(Steps(lengths.cumsum() - lengths, timescales, arc_states, lengths))
        return steps

    def short_arcs(self, states: FloatArray, durations: FloatArray, longest: float) -> Pieces:
        """Return the arcs cut into pieces at most `longest` time scales long, each with its own matrix."""
        steps = self.steps(states, durations, longest)
        # A piece has at least one step, so a row for each step is room enough.
        places = np.array([0, *(len(arc.times) for arc in steps)]).cumsum()
        pieces = np.zeros((places[-1], 2))
        tangents = self._layout.identities(places[-1])
        starts = np.empty((places[-1], 2, self.problem.bodies, 3))
        control = StepControl(longest, step_safety=1.0, piece=longest)
        ends, _ = self._advance(
            states, durations, control, places, pieces=pieces, states=starts, tangents=tangents
        )
        # A row that no piece took still has a time scale of zero. If there is none, a slice spares a copy.
        taken = pieces[:, PIECE_TIMESCALE] > 0
        rows = slice(None) if taken.all() else taken
        lengths, timescales = pieces[rows].T.copy()
        matrices = self._layout.matrices(tangents[rows])
        dim = self.problem.dim
        return Pieces(lengths, timescales, starts[rows][..., :dim], matrices, steps, ends[..., :dim])

    def scan(
        self, states: FloatArray, durations: FloatArray, variations: FloatArray, precision: RoughPrecision
    ) -> RoughArcs:
        """Return how and where each arc ends in rough precision, with the images of some `variations`."""
        return rough_flow.scan(self._system, states, durations, variations, precision)

    def sections(
        self, states: FloatArray, durations: FloatArray, variations: FloatArray, precision: RoughPrecision
    ) -> Sections:
        """Return the minima of the potential along the arcs, in rough precision."""
        return rough_flow.sections(self._system, states, durations, variations, precision)

    def _advance(
        self,
        starts: FloatArray,
        durations: FloatArray,
        control: StepControl,
        places: IntArray | None = None,
        **outputs: Any,
    ) -> _Advanced:
        """Run the kernel, which also fills the arrays given as `outputs`. See `Output`.

        `places` gives the row of those arrays at which each arc's samples or pieces begin. By default each
        arc has one row.
        """
        count = len(starts)
        ends = np.zeros((count, 2, self.problem.bodies, 3))
        ends[..., : self.problem.dim] = starts
        piece_counts = np.zeros(count, np.int64)
        if count == 0:
            return _Advanced(ends, piece_counts)
        if places is None:
            places = np.arange(count + 1)
        output = _NO_OUTPUT._replace(places=places, counts=piece_counts, **outputs)
        durations = np.array(durations, dtype=float)
        arrived = advance(self._system, self._terms, self._lanes, ends, durations, control, output)
        if not arrived:
            raise CollisionError(f"two bodies collide, or stay too close to follow in {MAX_STEPS:,} steps.")
        return _Advanced(ends, piece_counts)


class _TangentLayout:
    """Converts between the kernel's tangents and matrices in some Jacobi coordinates."""

    def __init__(self, jacobi: JacobiCoordinates) -> None:
        self._jacobi = jacobi
        self._size = 2 * jacobi.size
        self._identity: FloatArray | None = None

    def identities(self, count: int) -> FloatArray:
        """Return the identity matrix as the tangents of so many arcs. Zeros fill the last block."""
        if self._identity is None:
            self._identity = self.tangents(np.eye(self._size, padded(self._size))[None])
        return self._identity.repeat(count, axis=0)

    def tangents(self, variations: FloatArray) -> FloatArray:
        """Return variations in the coordinates, (arcs, coordinates, columns), as tangents."""
        count = len(variations)
        bodies, dim = self._jacobi.problem.bodies, self._jacobi.problem.dim
        blocks = self._jacobi.expanded(variations.swapaxes(1, 2)).reshape(count, -1, LANES, 2, bodies, dim)
        tangents = np.zeros((count, blocks.shape[1], 2, bodies, 3, LANES))
        tangents[..., :dim, :] = blocks.transpose(0, 1, 3, 4, 5, 2)
        return tangents

    def matrices(self, tangents: FloatArray) -> FloatArray:
        """Return tangents in the coordinates, (arcs, coordinates, columns), without the filling."""
        count = len(tangents)
        from_flat = self._jacobi.from_flat
        columns = tangents[..., : self._jacobi.problem.dim, :].transpose(0, 2, 3, 4, 1, 5)
        positions_and_velocities = columns.reshape(count, 2, from_flat.shape[1], -1)
        return (from_flat @ positions_and_velocities).reshape(count, self._size, -1)[..., : self._size]


def _rotate_about_z(tangents: FloatArray, angles: FloatArray) -> None:
    """Rotate each arc's tangents by its angle, in place."""
    in_plane = (tangents[..., 0, :] + 1j * tangents[..., 1, :]) * np.exp(1j * angles).reshape(-1, 1, 1, 1, 1)
    tangents[..., 0, :] = in_plane.real
    tangents[..., 1, :] = in_plane.imag

"""Integration of Newton's equations and their variations. States are as in `paths`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from equiloop.action.compiled import LANES, aligned, padded, pinned
from equiloop.action.flow_kernels import Record, advance
from equiloop.action.taylor_kernels import System, empty_terms
from equiloop.arrays import FloatArray
from equiloop.errors import CollisionError
from equiloop.symmetry.elements import rotation
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import centred_basis

# The longest step, in units of the fastest pair's time scale: variations need this even where
# the motion itself is smooth enough for longer ones.
REACH = 0.6
MAX_STEPS = 100_000
RECORD_BYTES = 2**31

_NO_TANGENT = np.zeros((0, 2, 0, 3, LANES))
_NOTHING = Record(
    wanted=np.zeros(0),
    samples=np.zeros((0, 2, 0, 3)),
    steps=np.zeros((0, 2)),
    states=np.zeros((0, 2, 0, 3)),
    tangents=np.zeros((0, 0, 2, 0, 3, LANES)),
    totals=np.zeros(0),
)


class Steps(NamedTuple):
    """The integrator's own steps along a stretch; `states` are those at their starts."""

    lengths: FloatArray
    timescales: FloatArray
    states: FloatArray

    @property
    def times(self) -> FloatArray:
        return np.cumsum(self.lengths) - self.lengths


class Flow:
    """Transition matrices act on (E^T sqrt(m) dx, E^T sqrt(m) dv), with E the centred basis."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        n, dim = problem.bodies, problem.dim
        first, second = np.triu_indices(n, 1)
        self.system = System(
            dim, float(problem.exponent), float(problem.softening) ** 2, problem.mass_array, first, second
        )
        self._terms = pinned(empty_terms(n))
        pinned(self.system)
        pinned(_NOTHING)
        self.basis = centred_basis(problem)
        self.size = self.basis.shape[1]
        self._roots = np.sqrt(np.repeat(problem.mass_array, dim))
        self._reduction = self.basis.T * self._roots
        columns = np.zeros((2, n, 3, padded(2 * self.size)))
        displacements = (self.basis / self._roots[:, None]).reshape(n, dim, -1)
        columns[0, :, :dim, : self.size] = columns[1, :, :dim, self.size : 2 * self.size] = displacements
        self._identity = np.moveaxis(columns.reshape(2, n, 3, -1, LANES), 3, 0).copy()

    def reduced(self, states: FloatArray) -> FloatArray:
        """(..., 2, bodies, dim) as (..., 2 * size)."""
        lead = states.shape[:-3]
        return (states.reshape(*lead, 2, -1) @ self._reduction.T).reshape(*lead, -1)

    def expanded(self, vectors: FloatArray) -> FloatArray:
        lead = vectors.shape[:-1]
        flat = vectors.reshape(*lead, 2, -1) @ self.basis.T / self._roots
        return flat.reshape(*lead, 2, self.problem.bodies, self.problem.dim)

    def restricted(self, operator: FloatArray) -> FloatArray:
        """A map of flattened configurations, on the centred basis."""
        return self.basis.T @ operator @ self.basis

    def frame(self, time: float) -> FloatArray:
        """From the problem's axes to the inertial ones, with which they agree at time 0."""
        return rotation(self.problem.omega * time, self.problem.dim)

    def transition(
        self, state: FloatArray, duration: float, care: float = 1.0
    ) -> tuple[FloatArray, FloatArray]:
        """The state after `duration`, and its derivative with respect to the first; steps shrink by
        `care`.
        """
        tangent = aligned(self._identity)
        end, _ = self._advance(state, tangent, duration, REACH, _NOTHING, care)
        if self.problem.omega:
            turn = self.frame(duration)
            end = end @ turn
            tangent[..., : len(turn), :] = turn.T @ tangent[..., : len(turn), :]
        return end, self._matrices(tangent)

    def sample(self, state: FloatArray, times: FloatArray) -> FloatArray:
        """The states at increasing `times` after the start."""
        samples = np.empty((len(times), 2, self.problem.bodies, 3))
        record = _NOTHING._replace(wanted=np.array(times, dtype=float), samples=samples)
        self._advance(state, _NO_TANGENT, float(times[-1]), REACH, record)
        return self._in_frame(samples, times)

    def totals(self, state: FloatArray, duration: float) -> tuple[float, float]:
        """The integral of the potential, and the closest approach."""
        totals = np.array([0.0, np.inf])
        self._advance(state, _NO_TANGENT, duration, REACH, _NOTHING._replace(totals=totals))
        return float(totals[0]), float(np.sqrt(max(totals[1], 0.0)))

    def steps(self, state: FloatArray, duration: float) -> Steps:
        record = self._recorder(_NO_TANGENT)
        _, count = self._advance(state, _NO_TANGENT, duration, REACH, record)
        lengths, scales = record.steps[:count].T.copy()
        return Steps(lengths, scales, self._in_frame(record.states[:count], np.cumsum(lengths) - lengths))

    def step_transitions(
        self, state: FloatArray, duration: float, reach: float
    ) -> tuple[FloatArray, FloatArray]:
        """The length and the transition matrix of each step, in the inertial frame."""
        record = self._recorder(self._identity)
        _, count = self._advance(state, self._identity, duration, reach, record)
        return record.steps[:count, 0].copy(), self._matrices(record.tangents[:count])

    def _recorder(self, tangent: FloatArray) -> Record:
        # The pages that the steps do not reach are never touched, so they cost no memory.
        capacity = min(MAX_STEPS, RECORD_BYTES // max(tangent.nbytes, 48 * self.problem.bodies))
        return _NOTHING._replace(
            steps=np.empty((capacity, 2)),
            states=np.empty((capacity, 2, self.problem.bodies, 3)),
            tangents=np.empty((capacity if tangent.size else 0, *tangent.shape)),
        )

    def _advance(
        self,
        state: FloatArray,
        tangent: FloatArray,
        duration: float,
        reach: float,
        record: Record,
        care: float = 1.0,
    ) -> tuple[FloatArray, int]:
        spatial = np.zeros((2, self.problem.bodies, 3))
        spatial[..., : self.problem.dim] = state
        budget = len(record.steps) or MAX_STEPS
        count = advance(
            self.system, self._terms, spatial, tangent, float(duration), reach, care, budget, record
        )
        if count < 0:
            raise CollisionError(
                f"two bodies collide, or stay too close to follow in {budget:,} steps. "
                "Check the initial state and the period."
            )
        return spatial[..., : self.problem.dim], count

    def _in_frame(self, states: FloatArray, times: FloatArray) -> FloatArray:
        states = states[..., : self.problem.dim].copy()
        if self.problem.omega:
            turned = (states[..., 0] + 1j * states[..., 1]) * np.exp(-1j * self.problem.omega * times)[
                :, None, None
            ]
            states[..., 0], states[..., 1] = turned.real, turned.imag
        return states

    def _matrices(self, tangents: FloatArray) -> FloatArray:
        lead = tangents.shape[:-5]
        columns = np.moveaxis(tangents[..., : self.problem.dim, :], -5, -2)
        halves = self._reduction @ columns.reshape(*lead, 2, len(self._roots), -1)
        return halves.reshape(*lead, 2 * self.size, -1)[..., : 2 * self.size]


@lru_cache(maxsize=16)
def flow_of(problem: Problem) -> Flow:
    return Flow(problem)


@dataclass(frozen=True, eq=False)
class Mesh:
    """An orbit as states at some `times`, joined by integration, within one time shift by r.

    The segment from the last node ends on r's image of the first.
    """

    problem: Problem
    period: float
    times: FloatArray
    nodes: FloatArray

    @property
    def span(self) -> float:
        return self.period / self.problem.group.shifts

    @property
    def durations(self) -> FloatArray:
        return np.diff(self.times, append=self.times[0] + self.span)

    def states(self, times: FloatArray) -> FloatArray:
        shifts, offsets = np.divmod((times - self.times[0]) % self.period, self.span)
        starts = self.times - self.times[0]
        segments = np.searchsorted(starts, offsets, side="right") - 1
        states = np.empty((len(times), *self.nodes.shape[1:]))
        for segment in np.unique(segments):
            chosen = np.flatnonzero(segments == segment)
            chosen = chosen[np.argsort(offsets[chosen])]
            states[chosen] = flow_of(self.problem).sample(
                self.nodes[segment], offsets[chosen] - starts[segment]
            )
        for shift in range(int(shifts.max(initial=0))):
            states[shifts > shift] = self.problem.group.r.apply(states[shifts > shift])
        return states

    def positions(self, times: FloatArray) -> FloatArray:
        return self.states(times)[:, 0]

    def even_states(self, count: int) -> FloatArray:
        return self.states(np.arange(count) * self.period / count)

    def even_positions(self, count: int) -> FloatArray:
        return self.even_states(count)[:, 0]

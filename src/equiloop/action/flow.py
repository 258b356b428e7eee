"""Integration of Newton's equations and their variations. States are as in `paths`."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from equiloop.action.compiled import LANES, aligned_zeros, padded, pinned
from equiloop.action.flow_kernels import MAX_STEPS, Pace, Record, advance, empty_lanes
from equiloop.action.taylor_kernels import System, empty_terms
from equiloop.arrays import FloatArray, IntArray
from equiloop.errors import CollisionError
from equiloop.symmetry.elements import rotation
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.spaces import centred_basis

# The longest step, in units of the fastest pair's time scale: variations need this even where
# the motion itself is smooth enough for longer ones.
REACH = 0.6
# Room for the most steps allowed may be set aside up to this size, which spares counting them first.
SPARE_BYTES = 2**28
WHOLE, STEPWISE = Pace(REACH, 1.0, np.inf), Pace(REACH, 1.0, 0.0)

_NOTHING = Record(
    places=np.zeros(0, dtype=np.int64),
    counts=np.zeros(0, dtype=np.int64),
    wanted=np.zeros(0),
    samples=np.zeros((0, 2, 0, 3)),
    pieces=np.zeros((0, 2)),
    states=np.zeros((0, 2, 0, 3)),
    tangents=np.zeros((0, 0, 2, 0, 3, LANES)),
    totals=np.zeros(0),
)


class Steps(NamedTuple):
    """The integrator's own steps along a stretch: the time, time scale and inertial state at each start."""

    times: FloatArray
    timescales: FloatArray
    states: FloatArray


class Flow:
    """Follows stretches of orbit, given as `states`, (stretches, 2, bodies, dim), and `durations`.

    Transition matrices act on (E^T sqrt(m) dx, E^T sqrt(m) dv), with E the centred basis.
    """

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
        pinned(WHOLE)
        self.basis = centred_basis(problem)
        self.size = self.basis.shape[1]
        self._roots = np.sqrt(np.repeat(problem.mass_array, dim))
        self._reduction = self.basis.T * self._roots
        self._identity = self._tangents(np.eye(2 * self.size, padded(2 * self.size))[None])[0]
        self._lanes = pinned(empty_lanes(n, len(self._identity)))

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

    def transitions(
        self, states: FloatArray, durations: FloatArray, care: float = 1.0, along: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The end states, and their derivatives with respect to the first; steps shrink by `care`.

        The derivatives may be `along` some variations only, (stretches, 2 * size, a multiple of 8).
        """
        tangents = self._identities(len(states)) if along is None else self._tangents(along)
        ends = self._advance(states, durations, Pace(REACH, care, np.inf), tangents=tangents)[0]
        if self.problem.omega:
            turns = np.array([self.frame(duration).T for duration in durations])[:, None, None, None]
            tangents[..., : self.problem.dim, :] = turns @ tangents[..., : self.problem.dim, :]
        return self.in_frame(ends, durations), self._matrices(tangents)

    def sample(self, states: FloatArray, stretches: IntArray, times: FloatArray) -> FloatArray:
        """The states at `times` after the starts of the given `stretches`."""
        order = np.lexsort((times, stretches))
        used, places = np.unique(stretches[order], return_index=True)
        places, wanted = np.append(places, len(order)), times[order].astype(float)
        samples = np.empty((len(times), 2, self.problem.bodies, 3))
        self._advance(states[used], wanted[places[1:] - 1], WHOLE, places, wanted=wanted, samples=samples)
        return self.in_frame(samples[np.argsort(order)], times)

    def totals(self, states: FloatArray, durations: FloatArray) -> tuple[float, float]:
        """The integral of the potential, and the closest approach, over all the stretches."""
        totals = np.array([0.0, np.inf])
        self._advance(states, durations, WHOLE, totals=totals)
        return float(totals[0]), float(np.sqrt(max(totals[1], 0.0)))

    def steps(self, states: FloatArray, durations: FloatArray) -> list[Steps]:
        n, dim = self.problem.bodies, self.problem.dim
        roomy = 48 * n * MAX_STEPS * len(states) < SPARE_BYTES
        places = (
            MAX_STEPS * np.arange(len(states) + 1) if roomy else self._places(states, durations, STEPWISE)
        )
        pieces, starts = np.zeros((places[-1], 2)), np.empty((places[-1], 2, n, 3))
        counts = self._advance(states, durations, STEPWISE, places, pieces=pieces, states=starts)[1]
        parts = [slice(first, first + count) for first, count in zip(places, counts, strict=False)]
        return [
            Steps(np.cumsum(pieces[at, 0]) - pieces[at, 0], pieces[at, 1], starts[at, ..., :dim])
            for at in parts
        ]

    def short_transitions(
        self, states: FloatArray, durations: FloatArray, reach: float
    ) -> tuple[FloatArray, FloatArray]:
        """The lengths and inertial transition matrices of pieces up to `reach` time scales long."""
        pace = Pace(reach, 1.0, reach)
        places = self._places(states, durations, pace)
        pieces, tangents = np.zeros((places[-1], 2)), self._identities(places[-1])
        self._advance(states, durations, pace, places, pieces=pieces, tangents=tangents)
        return pieces[:, 0].copy(), self._matrices(tangents)

    def in_frame(self, states: FloatArray, times: FloatArray) -> FloatArray:
        """Inertial states at `times`, on the problem's axes."""
        states = states[..., : self.problem.dim].copy()
        if self.problem.omega:
            phases = np.exp(-1j * self.problem.omega * times)[:, None, None]
            turned = (states[..., 0] + 1j * states[..., 1]) * phases
            states[..., 0], states[..., 1] = turned.real, turned.imag
        return states

    def _identities(self, count: int) -> FloatArray:
        tangents = aligned_zeros(count, *self._identity.shape)
        tangents[:] = self._identity
        return tangents

    def _tangents(self, variations: FloatArray) -> FloatArray:
        """(stretches, 2 * size, columns) as the kernel's (stretches, blocks, 2, bodies, 3, 8)."""
        count, n, dim = len(variations), self.problem.bodies, self.problem.dim
        columns = self.expanded(variations.swapaxes(1, 2)).reshape(count, -1, LANES, 2, n, dim)
        tangents = aligned_zeros(count, columns.shape[1], 2, n, 3, LANES)
        tangents[..., :dim, :] = np.moveaxis(columns, 2, -1)
        return tangents

    def _places(self, states: FloatArray, durations: FloatArray, pace: Pace) -> IntArray:
        """Where each stretch's pieces begin among those of all."""
        return np.append(0, np.cumsum(self._advance(states, durations, pace)[1]))

    def _advance(
        self,
        starts: FloatArray,
        durations: FloatArray,
        pace: Pace,
        places: IntArray | None = None,
        **outputs: Any,
    ) -> tuple[FloatArray, IntArray]:
        """The inertial end states, in space, and the number of pieces in each stretch."""
        ends, counts = np.zeros((len(starts), 2, self.problem.bodies, 3)), np.zeros(len(starts), np.int64)
        ends[..., : self.problem.dim] = starts
        places = np.arange(len(starts) + 1) if places is None else places
        record = _NOTHING._replace(places=places, counts=counts, **outputs)
        durations = np.array(durations, dtype=float)
        if len(starts) and not advance(self.system, self._terms, self._lanes, ends, durations, pace, record):
            raise CollisionError(
                f"two bodies collide, or stay too close to follow in {MAX_STEPS:,} steps. "
                "Check the initial state and the period."
            )
        return ends, counts

    def _matrices(self, tangents: FloatArray) -> FloatArray:
        lead = tangents.shape[:-5]
        columns = np.moveaxis(tangents[..., : self.problem.dim, :], -5, -2)
        halves = self._reduction @ columns.reshape(*lead, 2, len(self._roots), -1)
        return halves.reshape(*lead, 2 * self.size, -1)[..., : 2 * self.size]


@lru_cache(maxsize=16)
def flow_of(problem: Problem) -> Flow:
    return Flow(problem)

"""A trajectory given by some states and the flow between them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy

from equiloop.arrays import ComplexArray, FloatArray, IntArray
from equiloop.dynamics.flow import Flow
from equiloop.dynamics.frames import turn_between, turned
from equiloop.errors import EquiloopError
from equiloop.limits import MAX_MODES
from equiloop.symmetry.problem import Problem

# An arc lasts this many of the fastest time scales, so errors grow about a hundredfold along it.
ARC_LENGTH = 3.0
MAX_NODES = 64
# Nodes avoid the closest encounters: this share of the time.
ENCOUNTER_SHARE = 0.15
# A sampled series is complete when its last quarter is this far below its largest term.
SERIES_TAIL = 1e-12
# A step spans a sixth of the radius of convergence, so this many Gauss points integrate to rounding.
GAUSS_POINTS = 6
# A motion has returned when it is this near its start, relative to its size: a thousand times the
# mismatch that closing may leave.
RETURNED = 1e-6


def choose_nodes(times: FloatArray, timescales: FloatArray) -> IntArray:
    """Which of some increasing `times` to take as nodes, given the fastest time scale at each."""
    lengths = np.gradient(times) if len(times) > 1 else np.ones(1)
    order = np.argsort(timescales)
    share = np.cumsum(lengths[order]) / lengths.sum()
    threshold = timescales[order[np.searchsorted(share, ENCOUNTER_SHARE)]]
    # The allowance keeps every time of a circular orbit, whose time scales differ only by rounding.
    allowed = np.flatnonzero(timescales >= 0.9 * threshold)
    progress = np.cumsum(lengths / timescales)[allowed]
    stride = max(ARC_LENGTH, (progress[-1] - progress[0]) / (MAX_NODES - 0.01))
    return allowed[np.unique((progress - progress[0]) // stride, return_index=True)[1]]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A `Trajectory`: the states `nodes` at increasing `times`, within one time shift by r.

    An arc joins each node to the next. The last one ends on r's image of the first node.
    """

    kind: ClassVar[str] = "mesh"

    problem: Problem
    period: float
    times: FloatArray
    nodes: FloatArray

    @staticmethod
    def unflattened(problem: Problem, period: float, flat: FloatArray) -> Mesh:
        rows = flat.reshape(-1, 1 + 2 * problem.bodies * problem.dim)
        return Mesh(problem, period, rows[:, 0], rows[:, 1:].reshape(-1, 2, problem.bodies, problem.dim))

    def flattened(self) -> FloatArray:
        return np.column_stack([self.times, self.nodes.reshape(len(self.times), -1)]).ravel()

    @property
    def span(self) -> float:
        """The time shift by r."""
        return self.period / self.problem.group.shifts

    @property
    def durations(self) -> FloatArray:
        return np.diff(self.times, append=self.times[0] + self.span)

    @property
    def targets(self) -> FloatArray:
        """The state on which each arc should end."""
        return np.concatenate([self.nodes[1:], self.problem.group.r.apply(self.nodes[:1])])

    def mesh(self) -> Mesh:
        return self

    def from_node(self, first: int) -> Mesh:
        """The same orbit, with another first node."""
        times = np.concatenate([self.times[first:], self.times[:first] + self.span])
        return replace(
            self,
            times=times,
            nodes=np.concatenate([self.nodes[first:], self.problem.group.r.apply(self.nodes[:first])]),
        )

    def over_period(self) -> Mesh:
        """The same orbit, as a mesh with no group."""
        group, nodes = self.problem.group, [self.nodes]
        if group.order == 1:
            return self
        for _ in range(group.shifts - 1):
            nodes.append(group.r.apply(nodes[-1]))
        times = (self.times + self.span * np.arange(len(nodes))[:, None]).ravel()
        plain = replace(self.problem, kernel=(), r=None, s=None)
        return Mesh(plain, self.period, times, np.concatenate(nodes))

    def states(self, times: FloatArray) -> FloatArray:
        shifts, offsets = np.divmod((times - self.times[0]) % self.period, self.span)
        starts = self.times - self.times[0]
        arcs = np.asarray(np.searchsorted(starts, offsets, side="right") - 1)
        states = Flow(self.problem).sample(self.nodes, arcs, offsets - starts[arcs])
        for shift in range(int(shifts.max(initial=0))):
            states[shifts > shift] = self.problem.group.r.apply(states[shifts > shift])
        return states

    def positions(self, times: FloatArray) -> FloatArray:
        return self.states(times)[:, 0]

    def even_positions(self, count: int) -> FloatArray:
        return self.positions(np.arange(count) * self.period / count)

    def samples_needed(self) -> int:
        return 100 * len(self.times) * self.problem.group.shifts

    def coefficients(self, accuracy: float = 0.0) -> ComplexArray:
        modes = 32
        while True:
            spectrum = scipy.fft.rfft(self.even_positions(2 * modes), axis=0)[:modes] / modes
            spectrum[0] /= 2
            sizes = np.abs(spectrum).max(axis=(1, 2))
            if sizes[-modes // 4 :].max() < max(SERIES_TAIL, accuracy) * sizes.max():
                return spectrum
            if modes == MAX_MODES:
                raise EquiloopError(
                    f"{MAX_MODES:,} Fourier modes do not resolve this orbit's close encounters. "
                    "Export its state or samples instead."
                )
            modes = min(2 * modes, MAX_MODES)

    @cached_property
    def step_times(self) -> FloatArray:
        """Where the integrator's steps begin and end. They crowd into the close encounters."""
        arcs = Flow(self.problem).steps(self.nodes, self.durations)
        starts = [start + steps.times for start, steps in zip(self.times, arcs, strict=True)]
        return np.append(np.concatenate(starts), self.times[0] + self.span)

    def quadrature(self) -> tuple[FloatArray, FloatArray]:
        edges, (points, weights) = self.step_times, np.polynomial.legendre.leggauss(GAUSS_POINTS)
        halves = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + halves * (points + 1)
        return (halves * weights).ravel() / self.span, self.positions(times.ravel())

    def outline(self, most: int) -> tuple[FloatArray, FloatArray]:
        edges = self.over_period().step_times
        count = min(most * 4, max(400, max(3, most // 400) * len(edges)))
        times = np.interp(np.arange(count) * (len(edges) - 1) / count, np.arange(len(edges)), edges)
        times = np.unique(np.append(times % self.period, 0.0))
        return times / self.period, self.positions(times)

    def multiplicity(self, turning: bool = False) -> int:
        """With `turning`, a motion that returns turned about the z axis has returned too."""
        # No orbit closes in fewer than four steps.
        most = max(1, len(self.step_times) * self.problem.group.shifts // 4)
        size = np.abs(self.nodes).max(axis=(0, 2, 3))[:, None, None]
        first = self.nodes[0] / size
        later = self.states(self.times[0] + self.period / np.arange(1, most + 1)) / size
        if turning:
            later = turned(later, -turn_between(first, later))
        returned = np.abs(later - first).max(axis=(1, 2, 3)) < RETURNED
        if turning and most > 2 and returned.all():
            return 1  # A rigid rotation is a turned copy of itself at every time.
        return int(np.flatnonzero(returned).max(initial=0)) + 1

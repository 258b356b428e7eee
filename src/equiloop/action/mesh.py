"""An orbit given by states and the flow between them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from equiloop.action.flow import flow_of
from equiloop.arrays import FloatArray
from equiloop.symmetry.problem import Problem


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
        segments = np.asarray(np.searchsorted(starts, offsets, side="right") - 1)
        states = flow_of(self.problem).sample(self.nodes, segments, offsets - starts[segments])
        for shift in range(int(shifts.max(initial=0))):
            states[shifts > shift] = self.problem.group.r.apply(states[shifts > shift])
        return states

    def positions(self, times: FloatArray) -> FloatArray:
        return self.states(times)[:, 0]

    def even_states(self, count: int) -> FloatArray:
        return self.states(np.arange(count) * self.period / count)

    def even_positions(self, count: int) -> FloatArray:
        return self.even_states(count)[:, 0]

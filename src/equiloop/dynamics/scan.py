# TRANSITIONAL: the whole file. Use Flow.scan and Flow.sections.
from typing import Any

from equiloop.dynamics.default import default_flow
from equiloop.dynamics.flow import RoughArcs, Sections
from equiloop.dynamics.precision import RoughPrecision
from equiloop.dynamics.scan_lane_kernels import Bounds

Ends = RoughArcs
Bounds.steps = property(lambda bounds: bounds.step_limit)  # type: ignore[attr-defined]


class Scan:
    def __init__(self, problem: Any) -> None:
        self.problem, self._flow = problem, default_flow(problem)

    def ends(self, states: Any, durations: Any, variations: Any, bounds: Any) -> RoughArcs:
        return self._flow.scan(states, durations, variations, RoughPrecision(*bounds))

    def sections(self, states: Any, durations: Any, bounds: Any, room: int) -> Sections:
        return self._flow.sections(states, durations, RoughPrecision(*bounds), room)

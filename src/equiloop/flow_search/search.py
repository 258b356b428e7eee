"""The search by shooting: what becomes of each of its numbered starts.

A "start" is one pair of arcs that nearly meet, which is joined by Newton's method and then verified. Starts
are grouped in "walks". Each walk has its own random numbers and its own regime, and its generations supply
the pairs. So start k depends on the problem, the settings and k, and on nothing else.

An arc is a piece of the flow, and two that meet make an orbit (see `two_arcs`). A generation is one round of
drawing arcs and pairing them. The scaled period is the period of an orbit's copy at a standard energy.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from equiloop.dynamics.default import default_flow
from equiloop.flow_search.fingerprints import FINE_TOLERANCES
from equiloop.flow_search.measuring import result_with
from equiloop.flow_search.possible_momenta import require_possible_momentum
from equiloop.flow_search.regimes import regime_of_walk
from equiloop.flow_search.scales import searchable_period
from equiloop.flow_search.screening import Screening, screened
from equiloop.flow_search.two_arcs import TwoArcProblem
from equiloop.flow_search.verifying import Find, verified
from equiloop.flow_search.walk import Walk
from equiloop.limits import not_negative, positive, require_within
from equiloop.orbit.memory import Memory
from equiloop.orbit.orbit import Orbit
from equiloop.orbit.results import Outcome, Result, Walks
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.variational.refinement import MAX_ORBIT_RESIDUAL
from equiloop.version import METHOD_VERSION
from equiloop.window import Window

# Only an orbit with a lower residual is remembered. One that only just passes may fail from another start,
# and a start's result must not depend on which walks came before it.
REMEMBERED_RESIDUAL = MAX_ORBIT_RESIDUAL / 10


@dataclass(frozen=True)
class Settings:
    """What to search for: orbits with scaled periods up to `max_period`, and an `action` in the window.

    Without a `max_period`, one is chosen from the problem. With an `angular_momentum`, the orbits have that
    scaled one, and are periodic up to a rotation.
    """

    max_period: float | None = None
    seed: int = 1
    action: Window | None = None
    stable_only: bool = False
    angular_momentum: float | None = None

    def __post_init__(self) -> None:
        # The numbers may have been given as text.
        if self.max_period is not None:
            max_period = positive("the longest scaled period (--max-period)", self.max_period)
            object.__setattr__(self, "max_period", max_period)
        if self.angular_momentum is not None:
            momentum = not_negative("the scaled angular momentum (--angular-momentum)", self.angular_momentum)
            object.__setattr__(self, "angular_momentum", momentum)
        require_within("the seed", self.seed, 0, 2**63 - 1)


class Shooter:
    """The search by shooting in one problem. It is a `survey.strategies.Strategy`."""

    # The number of starts in the first walks, and the number up to which it doubles in later ones. A walk
    # builds only on its own orbits, so it takes a long one to reach the most unstable orbits. The short ones
    # give even a brief search several independent walks, from which its coverage is estimated.
    walks = Walks(256, 65_536)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        require_no_collision(problem)
        if settings.angular_momentum is not None:
            require_possible_momentum(problem, settings.angular_momentum)
        self.problem = problem
        self.settings = settings
        self.max_period = searchable_period(problem, settings.max_period, stable_only=settings.stable_only)
        self._flow = default_flow(problem)
        # The orbits verified so far, by their fingerprints, so that none is verified twice.
        self._memory = Memory(FINE_TOLERANCES, FINE_TOLERANCES)
        # A window only decides which orbits are kept, so it changes no identifier.
        identity = problem.digest, self.described() | {"action": None}
        self._prefix = hashlib.sha256(repr(identity).encode()).hexdigest()[:8]

    def identifier(self, start: int) -> str:
        """Return the name of the orbit that a start finds."""
        return f"{self._prefix}-{start}"

    def described(self) -> dict[str, object]:
        """Return the settings as a store records them."""
        settings = self.settings
        description: dict[str, object] = {
            "strategy": "shooting",
            "method_version": METHOD_VERSION,
            "seed": settings.seed,
            "max_period": self.max_period,
        }
        if settings.stable_only:
            description["target"] = "stable"
        if settings.angular_momentum is not None:
            description["angular_momentum"] = settings.angular_momentum
        if settings.action is not None:
            description["action"] = [settings.action.low, settings.action.high]
        return description

    def run(self, first: int, last: int) -> Iterator[Result]:
        """Yield the results of the starts first, ..., last - 1."""
        self._memory.begin(first, last)
        for number in range(self.walks.number(first), self.walks.number(last - 1) + 1):
            yield from self._run_walk(number, range(first, last))

    def _run_walk(self, number: int, wanted: range) -> Iterator[Result]:
        """Yield the results of those starts of a walk that are `wanted`."""
        settings = self.settings
        regime = regime_of_walk(number, stable_only=settings.stable_only)
        two_arcs = TwoArcProblem(self._flow, regime.period_share * self.max_period, settings.angular_momentum)
        rng = np.random.default_rng([settings.seed, number])
        walk = Walk(two_arcs, regime, rng, stable_only=settings.stable_only)

        # A walk is always run from its beginning, since its later starts depend on the earlier ones.
        whole = self.walks.starts(number)
        starts = range(whole.start, min(whole.stop, wanted.stop))
        results: dict[Find, Result] = {}
        for start, attempt in zip(starts, walk.attempts(len(whole)), strict=False):
            if start not in wanted:
                continue
            if isinstance(attempt, Outcome):
                yield Result(start, whole.start, attempt)
            elif attempt in results:
                yield replace(results[attempt], start=start)
            else:
                result = self._result(two_arcs, attempt, start, whole.start)
                results[attempt] = replace(result, orbit=None)
                yield result

    def _result(self, two_arcs: TwoArcProblem, find: Find, start: int, walk: int) -> Result:
        """Return the result of a start whose arcs meet. `walk` is the first start of its walk."""
        known = self._memory.recall(find.fingerprint)
        if known is not None:
            return replace(known, start=start, walk=walk)

        orbit = verified(two_arcs, find)
        if orbit is None:
            return Result(start, walk, Outcome.UNRESOLVED)
        is_in_range = self._is_in_range(orbit)
        screening = screened(orbit) if self.settings.stable_only and is_in_range else Screening.NOT_NEEDED
        if is_in_range and screening.keeps_orbit:
            named = replace(orbit, id=self.identifier(start))
            result = result_with(named, self._flow, start, walk, up_to_rotation=two_arcs.rotates_freely)
        else:
            result = Result(start, walk, Outcome.OUTSIDE)
        if orbit.residual < REMEMBERED_RESIDUAL and screening.is_clear:
            self._memory.add(find.fingerprint, result)
        return result

    def _is_in_range(self, orbit: Orbit) -> bool:
        """Return whether an orbit has a period and an action of those sought."""
        window = self.settings.action
        if window is not None and window.excludes(orbit.action):
            return False
        return orbit.scaled_period <= self.max_period

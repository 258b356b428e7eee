"""What a way of searching must offer, and the choice among those that exist."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

from equiloop.errors import EquiloopError, require_choice
from equiloop.flow_search import search as shooting
from equiloop.orbit.results import Result, Walks
from equiloop.symmetry.problem import Problem, require_standard
from equiloop.variational import search as descent
from equiloop.window import Window


class Strategy(Protocol):
    """A way from numbered starts to orbits, of either kind of trajectory."""

    problem: Problem
    walks: Walks

    def described(self) -> dict[str, object]:
        """Its settings, as plain data for a store. With the problem they decide what each start gives."""

    def identifier(self, start: int) -> str:
        """The name of the orbit that `start` is the first to find."""

    def run(self, first: int, last: int) -> Iterator[Result]:
        """The results of starts first, ..., last - 1."""


Settings = descent.Settings | shooting.Settings


def settings_from(strategy: str, max_period: float | None, **options: Any) -> Settings:
    """`options` are the other fields of a descent's settings."""
    require_choice("strategy", strategy, (*descent.STRATEGIES, "shooting"))
    if strategy != "shooting":
        if max_period is not None:
            raise EquiloopError(
                "only shooting has a longest period. Drop --max-period, or add --strategy shooting."
            )
        return descent.Settings(strategy=strategy, **options)
    if max_period is None:
        raise EquiloopError(
            "shooting needs the longest scaled period to look for. "
            "Add --max-period P; the figure eight of unit masses has 9.24."
        )
    common = descent.Settings(**options)
    if common.start_from or common.size or common.discretisation != "fourier":
        raise EquiloopError(
            "shooting makes its own starts, and uses no discretisation. "
            "Drop --start-from, --discretisation and --size, or choose another --strategy."
        )
    return shooting.Settings(max_period, common.seed, common.action)


def strategy_for(problem: Problem, settings: Settings) -> Strategy:
    require_standard(problem)
    if isinstance(settings, shooting.Settings):
        return shooting.Shooter(problem, settings)
    return descent.Searcher(problem, settings)


def strategy_described(problem: Problem, described: Mapping[str, Any]) -> Strategy:
    """From settings as plain data. They must name no orbit to start from."""
    options: dict[str, Any] = {"max_period": None, **described}
    options.pop("perturbs_in_basis", None)
    options["action"] = options.get("action") and Window.of(options["action"])
    return strategy_for(problem, settings_from(**options))

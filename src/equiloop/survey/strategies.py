"""What a way of searching must offer, and the choice among those that exist.

A search turns numbered *starts* into orbits. A *descent* lowers the action from a random loop, by one of
several strategies. *Shooting* instead integrates many arcs of the flow, and joins those whose ends meet.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, Protocol, TypeAlias

from equiloop.errors import EquiloopError, require_choice
from equiloop.flow_search import search as shooting
from equiloop.orbit.results import Result, Walks
from equiloop.symmetry.problem import Problem, require_standard
from equiloop.variational import search as descent
from equiloop.window import Window


class Strategy(Protocol):
    """A way from numbered starts to orbits, by descent or by shooting."""

    problem: Problem
    # How the starts fall into walks: runs of consecutive starts that depend on no others.
    walks: Walks

    def described(self) -> dict[str, object]:
        """Return its settings as plain data. With the problem, they decide what each start gives."""

    def identifier(self, start: int) -> str:
        """Return the name of the orbit that `start` is the first to find."""

    def run(self, first: int, last: int) -> Iterator[Result]:
        """Yield the results of the starts first, ..., last - 1."""


Settings: TypeAlias = descent.Settings | shooting.Settings


def settings_from(strategy: str, max_period: float | None, **options: Any) -> Settings:
    """Return the settings of the named strategy. `options` are the other fields of a descent's settings.

    `max_period` is for shooting alone. It bounds the scaled period, which under Newton's law is T |E|^(3/2).
    """
    require_choice("strategy", strategy, (*descent.STRATEGIES, "shooting"))
    if strategy == "shooting":
        return _shooting_settings(max_period, options)
    if max_period is not None:
        raise EquiloopError(
            "only shooting has a longest period. Drop --max-period, or add --strategy shooting."
        )
    return descent.Settings(strategy=strategy, **options)


def _shooting_settings(max_period: float | None, options: Mapping[str, Any]) -> shooting.Settings:
    if max_period is None:
        raise EquiloopError(
            "shooting needs the longest scaled period to look for. "
            "Add --max-period P; the figure eight of unit masses has 9.24."
        )
    # A descent's settings check the options that the two methods share.
    checked = descent.Settings(**options)
    if checked.start_from is not None or checked.size is not None or checked.discretisation != "fourier":
        raise EquiloopError(
            "shooting makes its own starts, and uses no discretisation. "
            "Drop --start-from, --discretisation and --size, or choose another --strategy."
        )
    return shooting.Settings(max_period, checked.seed, checked.action)


def strategy_for(problem: Problem, settings: Settings) -> Strategy:
    """Return a strategy that is ready to search the problem with these settings."""
    require_standard(problem)
    if isinstance(settings, shooting.Settings):
        return shooting.Shooter(problem, settings)
    return descent.Searcher(problem, settings)


def strategy_described(problem: Problem, described: Mapping[str, Any]) -> Strategy:
    """Return the strategy whose `described()` is given. It must name no orbit to start from."""
    options: dict[str, Any] = {"max_period": None, **described}
    # This key only tells stores of different versions apart. It is no setting.
    options.pop("perturbs_in_basis", None)
    window = options.get("action")
    options["action"] = Window.of(window) if window else None
    return strategy_for(problem, settings_from(**options))

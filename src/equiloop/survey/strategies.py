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


def settings_from(
    strategy: str, max_period: float | None = None, angular_momentum: float | None = None, **options: Any
) -> Settings:
    """Return the settings of the named strategy. `options` are the other fields of a descent's settings.

    The target "stable" and the two numbers are for shooting alone. They are the longest scaled period, which
    under Newton's law is T |E|^(3/2), and the scaled angular momentum, |L| |E|^(1/2).
    """
    require_choice("strategy", strategy, (*descent.STRATEGIES, "shooting"))
    target = options.get("target", descent.Settings.target)
    require_choice("target", target, (*descent.SEARCH_TARGETS, "stable"))
    if strategy == "shooting":
        shared = _shared_with_descent({key: value for key, value in options.items() if key != "target"})
        return shooting.Settings(max_period, shared.seed, shared.action, target == "stable", angular_momentum)

    if max_period is not None:
        raise _only_for_shooting("has a longest period", "--max-period")
    if angular_momentum is not None:
        raise _only_for_shooting("can hold the angular momentum", "--angular-momentum")
    if target == "stable":
        raise _only_for_shooting("can aim at stable orbits", "--target stable")
    return descent.Settings(strategy=strategy, **options)


def _only_for_shooting(ability: str, option: str) -> EquiloopError:
    return EquiloopError(f"only shooting {ability}. Drop {option}, or add --strategy shooting.")


def _shared_with_descent(options: Mapping[str, Any]) -> descent.Settings:
    """Check the options that shooting shares with a descent, and refuse those that it cannot use."""
    checked = descent.Settings(**options)
    if checked.start_from is not None or checked.size is not None or checked.discretisation != "fourier":
        raise EquiloopError(
            "shooting makes its own starts, and uses no discretisation. "
            "Drop --start-from, --discretisation and --size, or choose another --strategy."
        )
    return checked


def strategy_for(problem: Problem, settings: Settings) -> Strategy:
    """Return a strategy that is ready to search the problem with these settings."""
    require_standard(problem)
    if isinstance(settings, shooting.Settings):
        return shooting.Shooter(problem, settings)
    return descent.Searcher(problem, settings)


def note_on_chosen_period(strategy: Strategy) -> str | None:
    """Return a sentence that says which longest period a search by shooting has chosen, if it had to."""
    if not isinstance(strategy, shooting.Shooter) or strategy.settings.max_period is not None:
        return None
    return f"Searching up to the scaled period {strategy.max_period:g}. To choose another, give --max-period."


def strategy_described(problem: Problem, described: Mapping[str, Any]) -> Strategy:
    """Return the strategy whose `described()` is given. It must name no orbit to start from."""
    options: dict[str, Any] = dict(described)
    # These keys only tell stores of different versions apart. They are no settings.
    options.pop("perturbs_in_basis", None)
    options.pop("method_version", None)
    window = options.get("action")
    options["action"] = Window.of(window) if window else None
    return strategy_for(problem, settings_from(**options))

"""Picking the paper's orbits out of a search's results, by the printed values alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from equiloop.errors import NotPeriodicError
from equiloop.formats.problem_file import problem_data
from equiloop.formats.records import morse_record
from equiloop.formats.store import Store
from equiloop.orbit.orbit import Orbit
from equiloop.paper import eigenvalues
from equiloop.paper.multiplier import multiplier_along
from equiloop.paper.printed import ACTION, EIGENVALUES, MULTIPLIER, Figure, PaperRow
from equiloop.report.summary import window_phrase
from equiloop.stability.morse.indices import morse
from equiloop.symmetry.problem import Problem
from equiloop.variational.approximation import Approximation, polish, polish_over_phases
from equiloop.variational.discretisation import Positions

SINES = 24
# A printed action lies this near the true one: three times the truncation error of figure 9's.
TRUNCATION = 0.01
# A misprinted multiplier still lies within this share of ours. Those of neighbours in action
# differ by orders of magnitude.
MISPRINT = 0.01
NEAREST = 3
# Origins of time at which the eigenvalue on the domain is sampled, to show its range.
ORIGINS = 24


@dataclass(frozen=True)
class Choice:
    """The choice of last body (from 1) that brings an eigenvalue nearest the printed one."""

    last_body: int
    value: float
    others: list[float]  # with the other bodies last
    origins: list[float] = field(default_factory=list)  # its range over the origins of time, if that is free
    finer: list[float] = field(
        default_factory=list
    )  # if it disagrees: with twice the sines, and on the orbit


@dataclass(frozen=True)
class Match:
    """What a problem's search gave for a figure. `place` is its orbit's row in `store`, if it was found."""

    figure: Figure
    problem: dict[str, Any]
    store: str
    starts: int
    strategies: list[str]
    window: str
    nearest: list[PaperRow]
    sine24: PaperRow
    converged: PaperRow
    place: int | None = None
    choices: dict[str, Choice] = field(default_factory=dict)
    misprinted: bool = False

    @staticmethod
    def restored(data: dict[str, Any]) -> Match:
        """The inverse of `dataclasses.asdict`."""
        return replace(
            Match(**data),
            figure=Figure(**data["figure"]),
            nearest=[PaperRow(**row) for row in data["nearest"]],
            sine24=PaperRow(**data["sine24"]),
            converged=PaperRow(**data["converged"]),
            choices={space: Choice(**choice) for space, choice in data["choices"].items()},
        )

    def with_proofs(self, store: Store) -> Match:
        """`store` is its own, once proved."""
        converged = self.converged if self.place is None else PaperRow.stored(store.row(self.place).filled())
        return replace(self, store=str(store.path), converged=converged)

    @property
    def rows(self) -> dict[str, PaperRow]:
        printed = replace(self.figure.row, name=self.problem["name"])
        return {"printed": printed, "sine24": self.sine24, "converged": self.converged}


def shortlist(store: Store, figures: list[Figure]) -> list[int]:
    """The rows worth analysing: those that could be a figure's orbit, and the nearest to each."""
    actions, rows = store.read(["action"]).action.to_numpy(), set()
    for figure in figures:
        gaps = np.abs(actions - figure.row.action)
        rows |= {*np.flatnonzero(gaps < TRUNCATION).tolist(), *np.argsort(gaps)[:NEAREST].tolist()}
    return sorted(rows)


def match(figure: Figure, found: Store, analysed: Store) -> Match:
    """`found` is the whole search, and `analysed` its shortlist.

    An orbit is the figure's if in 24 sines it has the printed action and multiplier. Failing that, one
    orbit alone may come near both and have every other printed value, an eigenvalue among them.
    """
    printed, searches = figure.row, found.searches
    gaps = np.abs(analysed.table.action.to_numpy() - printed.action)
    rows = {place: PaperRow.stored(analysed.row(place).filled()) for place in np.argsort(gaps).tolist()}
    missing = PaperRow(name=found.problems[0].name, status="not found")
    not_found = Match(
        figure,
        problem_data(found.problems[0]),
        str(analysed.path),
        starts=sum(search["starts"] for search in searches),
        strategies=sorted({search["strategy"] for search in searches}),
        window=window_phrase(found),
        nearest=list(rows.values())[:NEAREST],
        sine24=missing,
        converged=missing,
    )
    suspects = []
    for place, converged in rows.items():
        if gaps[place] > TRUNCATION:
            break
        near_multiplier = math.isclose(converged.floquet_max, printed.floquet_max, rel_tol=MISPRINT)
        # Truncation can only raise the action of a minimum.
        too_high = converged.morse_domain == 0 and converged.action > printed.action + ACTION.absolute
        if too_high and not near_multiplier:
            continue
        orbit = analysed.orbit(place)
        try:
            truncated = polish_over_phases(orbit, "sines", SINES)
        except NotPeriodicError:
            continue
        same_action = figure.agrees(ACTION, PaperRow(action=truncated.action))
        if not (same_action or near_multiplier):
            continue
        sine24, choices = _truncated_row(figure, converged, orbit, truncated)
        candidate = replace(not_found, place=place, sine24=sine24, converged=converged, choices=choices)
        # Where the sines do not resolve the orbit, their multiplier depends on the quadrature too.
        slack = np.nan_to_num(abs(sine24.floquet_max - converged.floquet_max) / 2)
        if same_action and figure.agrees(MULTIPLIER, sine24, slack):
            return candidate
        has_eigenvalue = any(quantity in figure.quantities for quantity in EIGENVALUES.values())
        if near_multiplier and has_eigenvalue and set(figure.differing(sine24)) <= {ACTION, MULTIPLIER}:
            suspects.append(replace(candidate, misprinted=True))
    return suspects[0] if len(suspects) == 1 else not_found


def _truncated_row(
    figure: Figure, converged: PaperRow, orbit: Orbit, truncated: Approximation
) -> tuple[PaperRow, dict[str, Choice]]:
    row = (
        PaperRow(
            orbit=converged.orbit,
            name=converged.name,
            status="truncated",
            hits=converged.hits,
            action=truncated.action,
            action_period=truncated.action * truncated.problem.group.domains,
            period=converged.period,
            gradient_norm=truncated.gradient_norm,
            floquet_max=multiplier_along(truncated),
            bodies=converged.bodies,
            dim=converged.dim,
            motion_dim=converged.motion_dim,
        )
        | morse_record(morse(truncated)).row
    )
    choices = {}
    for space, quantity in EIGENVALUES.items():
        # Like the paper, give none where the index is 0: the lowest eigenvalue is then a null one's error.
        if getattr(row, f"morse_{space}") and (choice := _chosen(figure, space, orbit, truncated)):
            choices[space] = choice
            row |= PaperRow.stored({quantity.column: choice.value})
    return row, choices


def _eigenvalue(problem: Problem, space: str, path: Positions, last: int, sines: int = SINES) -> float:
    if space == "domain":
        return eigenvalues.on_domain(problem, path, last, sines)
    return eigenvalues.over_period(problem, path, last)


def _chosen(figure: Figure, space: str, orbit: Orbit, truncated: Approximation) -> Choice | None:
    problem, quantity = orbit.problem, EIGENVALUES[space]
    bodies = range(problem.bodies) if space == "domain" else eigenvalues.unlike_bodies(problem)
    values = {last: _eigenvalue(problem, space, truncated.positions, last) for last in bodies}
    values = {last: value for last, value in values.items() if math.isfinite(value)}
    if not values:
        return None
    printed = quantity in figure.quantities
    target = getattr(figure.row, quantity.column) if printed else min(values.values())
    last = min(values, key=lambda last: abs(values[last] - target))
    choice = Choice(last + 1, values.pop(last), sorted(values.values()))
    if space == "domain" and not problem.s:
        shifted = [
            _eigenvalue(problem, space, lambda times, t=origin: orbit.positions(times + t), last)  # type: ignore[misc]
            for origin in np.arange(ORIGINS) * np.pi / ORIGINS
        ]
        choice = replace(choice, origins=[min(shifted), max(shifted)])
    if printed and not figure.agrees(quantity, PaperRow.stored({quantity.column: choice.value})):
        try:
            doubled = _eigenvalue(
                problem, space, polish(orbit, "sines", 2 * SINES).positions, last, 2 * SINES
            )
        except NotPeriodicError:
            doubled = math.nan
        choice = replace(
            choice, finer=[doubled, _eigenvalue(problem, space, orbit.positions, last, 2 * SINES)]
        )
    return choice

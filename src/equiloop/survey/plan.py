"""Which groups a survey searches, and gathering what their jobs produced.

Each search of a group works in a folder named by a hash of its problem and settings. So users' names never
reach a shell, and a change to one group or to the budget leaves all other work valid.
"""

import json
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from equiloop.errors import EquiloopError, located
from equiloop.formats.files import write_text
from equiloop.formats.problem_file import problem_data, problem_text, read_problem
from equiloop.shooting.reach import require_reach
from equiloop.survey.batches import Budgets
from equiloop.survey.merging import merge_searches
from equiloop.survey.workspace import digest
from equiloop.symmetry.problem import Problem
from equiloop.symmetry.properties import require_no_collision
from equiloop.symmetry.spaces import kernel_basis


class Failure(TypedDict):
    """A group that was not searched, or not completely."""

    name: str
    message: str


class Plan(TypedDict):
    groups: dict[str, str]  # each folder's name, and that of its problem
    max_periods: dict[str, float]  # of the folders that are searched by shooting
    failed: list[Failure]


class Searches(NamedTuple):
    """The settings of each method; None for one that the survey does not use."""

    descent: dict[str, Any] | None
    shooting: dict[str, Any] | None
    max_period: float | dict[str, float] | None  # for all groups, or by their number of bodies

    def of(self, problem: Problem) -> list[dict[str, Any]]:
        searches = [self.descent] if self.descent else []
        longest = (
            self.max_period.get(str(problem.bodies)) if isinstance(self.max_period, dict) else self.max_period
        )
        if self.shooting and longest:
            require_reach(problem, longest)
            searches.append(self.shooting | {"max_period": longest})
        if not searches:
            raise EquiloopError(f"survey.max_period has no value for {problem.bodies} bodies. Add one.")
        return searches


def _fills_its_space(problem: Problem) -> bool:
    """Whether the bodies can leave every line or plane; if not, a lower `dim` has their orbits."""
    spread = (
        kernel_basis(problem).reshape(problem.bodies, problem.dim, -1).swapaxes(0, 1).reshape(problem.dim, -1)
    )
    return bool(np.linalg.matrix_rank(spread, 1e-6) == problem.dim)


def make_plan(
    catalogues: Sequence[Path], files: Sequence[Path], per_catalogue: int, searches: Searches, out: Path
) -> None:
    """Write the list of groups to `out`, and each one's problem file into its folder beside it."""
    paths = []
    for folder in catalogues:
        # By the hash that ends each name: a fair sample, which only grows when more are asked for.
        shuffled = sorted(folder.glob("*.toml"), key=lambda path: path.stem[-8:])
        paths += list(
            islice((path for path in shuffled if _fills_its_space(read_problem(path))), per_catalogue)
        )
    plan = Plan(groups={}, max_periods={}, failed=[])
    for path in [*paths, *files]:
        try:
            problem = read_problem(path)
            with located(path):
                require_no_collision(problem)
                chosen = searches.of(problem)
        except EquiloopError as error:
            plan["failed"].append(Failure(name=path.stem, message=str(error)))
            continue
        for settings in chosen:
            key = digest(problem_data(problem), settings)
            plan["groups"][key] = problem.name
            if "max_period" in settings:
                plan["max_periods"][key] = settings["max_period"]
            target = out.parent / "groups" / key / "problem.toml"
            if not target.exists():
                write_text(target, problem_text(problem))
    write_text(out, json.dumps(plan, indent=1))


def gather(plan_file: Path, budgets: Budgets, out: Path) -> None:
    """Merge every finished batch, and record the groups that are not complete."""
    plan: Plan = json.loads(plan_file.read_text())
    sources, failed = [], plan["failed"]
    for key, name in plan["groups"].items():
        folder = plan_file.parent / "groups" / key
        names = budgets.names(plan, folder)
        missing = [each for each in names if not (folder / f"{each}.done").exists()]
        sources += [folder / f"{each}.zarr" for each in names if each not in missing]
        if missing:
            message = f"{len(missing)} of {len(names)} batches failed. See {folder / missing[0]}.log."
            failed.append(Failure(name=name, message=message))
    if not sources:
        causes = (
            " ".join(each["message"] for each in failed[:3]) or "Give the survey some bodies or problems."
        )
        raise EquiloopError(f"no group of the survey was searched. {causes}")
    merge_searches(sources, out, failed=failed)
